"""Finding the files behind what a user names, and telling their formats by content."""

import glob
import os
import tarfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from nuabel._files import containers
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import aws, bufr, cdaac, eumetsat, pds, ropp
from nuabel.ro._readers.netcdf import opened
from nuabel.ro._readers.phases import READERS as PHASE_READERS

_NO_PHASES = "the file holds no excess phases"


class Source(NamedTuple):
    """A file, or a member of an archive, which then brings its `content` or its `fault`."""

    name: str
    path: Path
    content: bytes | None = None
    fault: str | None = None


class Skipped(NamedTuple):
    name: str
    reason: str
    needs_extra: bool = False

    def __str__(self) -> str:
        return f"{self.name}: {self.reason}"


def files(paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Each file once, in order. A name that matches nothing is kept, to be reported."""
    found: dict[Path, Path] = {}
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(given).expanduser()
        matches = [] if path.exists() else sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
        for match in list(map(Path, matches)) or [path]:
            inside = _visible(match) if match.is_dir() else [match]
            for file in map(pds.table_of, inside):
                found.setdefault(file.resolve(), file)
    return list(found.values())


def _visible(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]


def find(paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> Iterator[Source]:
    """The files, with archives opened member by member. Nothing is extracted to disk."""
    for path in files(paths):
        yield from members(path) if is_archive(path) else [Source(str(path), path)]


def is_archive(path: Path) -> bool:
    return containers.head(path, 262)[257:] == b"ustar"


def members(path: Path) -> Iterator[Source]:
    """tarfile stops in silence at a bad header or a missing end, so every header is watched."""
    outcomes: list[str] = []

    class Watched(tarfile.TarInfo):
        @classmethod
        def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
            try:
                member = super().fromtarfile(archive)
            except tarfile.HeaderError as error:
                outcomes.append(type(error).__name__)
                raise
            outcomes[:] = [outcome for outcome in set(outcomes) if outcome != "EOFHeaderError"]
            return member

    try:
        # Our decompressors read every member of a gzip or bzip2 file, where tarfile's stop at one.
        with (
            path.open("rb") as file,
            tarfile.open(
                fileobj=containers.decompressed(file), mode="r|", tarinfo=Watched, ignore_zeros=True
            ) as archive,
        ):
            while member := archive.next():
                archive.members.clear()  # type: ignore[attr-defined]  # or it grows with the archive
                name = f"{path}:{member.name}"
                if not member.isfile() or Path(member.name).name.startswith("."):
                    continue
                if member.size > containers.MOST_BYTES:
                    yield Source(name, path, fault=containers.TOO_LARGE)
                elif stream := archive.extractfile(member):
                    yield Source(name, path, stream.read())
        if "InvalidHeaderError" in outcomes:
            raise ValueError("a header is bad, so its member was lost")
        if "EOFHeaderError" not in outcomes:
            raise ValueError("it has no end marker, so it may be cut short")
    except (tarfile.TarError, ValueError, *containers.ERRORS) as error:
        yield Source(str(path), path, fault=f"the archive is damaged ({error}); download it again")


def load(
    source: Source, raw: bool = False, phases: bool = False
) -> tuple[list[Record], list[Skipped]]:
    """The occultations in one source, and whatever of it could not be read."""
    if source.fault:
        return [], [Skipped(source.name, source.fault)]
    try:
        content = source.content
        content = containers.read(source.path) if content is None else containers.unpack(content)
        records, problems = _decode(
            content, raw, phases, source.path if source.content is None else None
        )
    except ImportError as error:
        return [], [Skipped(source.name, str(error), needs_extra=True)]
    except OSError as error:
        return [], [Skipped(source.name, error.strerror or str(error))]
    except ValueError as error:
        return [], [Skipped(source.name, str(error))]
    short = Path(source.name.removeprefix(f"{source.path}:")).name
    short = short.encode(errors="replace").decode()
    for index, record in enumerate(records):
        record["file"] = short
        record["occultation_id"] = record.get("occultation_id") or f"{short}#{index}"
    return records, [Skipped(source.name, problem) for problem in problems]


def _decode(
    content: bytes, raw: bool, phases: bool, path: Path | None
) -> tuple[list[Record], list[str]]:
    if containers.is_netcdf(content):
        with opened(content) as file:
            for own in PHASE_READERS:
                if (phases or not own.has_angles(file)) and own.recognises(file):
                    return own.read(file)
            if phases:
                raise ValueError(_NO_PHASES)
            for reader in (cdaac, ropp, aws, eumetsat):
                if reader.recognises(file):
                    return reader.read(file, raw), []
        raise ValueError(
            "this netCDF file is not an atmPrf, ionPrf, atmPhs, conPhs, ROPP, AWS or EUMETSAT file"
        )
    if phases:
        raise ValueError(_NO_PHASES)
    if b"BUFR" in content[:4096]:
        return bufr.read(content)
    if not content:
        raise ValueError("the file is empty")
    try:
        return [pds.read(content, path)], []
    except ValueError as error:
        raise ValueError(
            f"the file is neither netCDF nor BUFR, and as a table of bending angles, {error}"
        ) from error


def refuse(skipped: Sequence[Skipped]) -> NoReturn:
    """Say why nothing could be read."""
    if not skipped:
        raise ValueError("no occultations were found; name files, or folders or archives of them")
    first = skipped[0]
    more = f" (and {len(skipped) - 1} more could not be read)" * (len(skipped) > 1)
    missing = FileNotFoundError if first.reason == os.strerror(2) else ValueError
    raise (ImportError if first.needs_extra else missing)(f"{first}{more}")
