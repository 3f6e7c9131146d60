"""The finished parts of an archive run, on disk beside its output.

A part is one file, written whole: a line of JSON about its sources, then the float64 levels of
their profiles. A source's key changes with its file, the settings and the version, so stale parts
are never used.
"""

import hashlib
import json
import os
import pickle
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nuabel._spectral.threads import single_threaded
from nuabel._support.files import replacing
from nuabel._support.version import __version__
from nuabel.ro import _humidity
from nuabel.ro._phases.profile import angles
from nuabel.ro._physics import profile
from nuabel.ro._physics.levels import Record, has
from nuabel.ro._physics.options import Options
from nuabel.ro._readers.sources import Skipped, Source, load

_SUFFIX = ".part"


class Entry(NamedTuple):
    """One source in a part. Each record's arrays are given as [offset, length] in the part."""

    key: str
    skipped: list[Skipped]
    records: list[dict[str, Any]]


class Job(NamedTuple):
    """How each source is read and retrieved."""

    options: Options
    raw: bool
    defaults: dict[str, float]  # for what a file does not state
    phases: bool = False
    humidity: _humidity.Background | None = None


def settings_digest(job: Job) -> bytes:
    return hashlib.sha256(pickle.dumps((__version__, job))).digest()


def key(source: Source, ordinal: int, settings: bytes) -> str:
    """`ordinal` tells apart the members of one archive."""
    try:
        stat = source.path.stat()
        stamp = stat.st_size, stat.st_mtime_ns
    except OSError:
        stamp = -1, -1
    identity = repr((str(source.path.resolve()), ordinal, stamp)).encode()
    return hashlib.sha256(settings + identity).hexdigest()[:24]


def path_of(folder: Path, batch: Sequence[tuple[str, Source]]) -> Path:
    name = hashlib.sha256("".join(key for key, _ in batch).encode()).hexdigest()[:24]
    return folder / f"{name}{_SUFFIX}"


def make(folder: Path, job: Job, batch: Sequence[tuple[str, Source]]) -> None:
    """Read and retrieve a batch of sources, and write their part. Doing it twice does no harm."""
    entries, arrays, offset = [], [], 0
    with single_threaded():
        for source_key, source in batch:
            found, skipped = load(source, job.raw, job.phases)
            for record in found:
                record |= {k: value for k, value in job.defaults.items() if not has(record, k)}
            records = [_retrieved(record, job) for record in found]
            for record in records:
                for name, value in record.items():
                    if np.ndim(value):
                        arrays.append(np.ascontiguousarray(value, dtype="<f8"))
                        record[name], offset = [offset, len(value)], offset + len(value)
                    elif isinstance(value, np.generic):
                        record[name] = str(value) if name == "time" else value.item()
            entries.append(Entry(source_key, skipped, records))
    with replacing(path_of(folder, batch)) as scratch, scratch.open("wb") as stream:
        stream.write(json.dumps([offset, entries]).encode() + b"\n")
        stream.writelines(array.data for array in arrays)


def _retrieved(record: Record, job: Job) -> Record:
    if has(record, "excess_phase_l1") or "impact_parameter" not in record:
        record = angles(record, job.options.body)
        if record["message"]:
            return record
    record = profile.retrieve(record, job.options)
    if job.humidity is None:
        return record
    return _humidity.add(record, job.humidity, job.options.body, job.options.altitude)


def entries(path: Path) -> list[Entry]:
    """What a part holds; nothing if it is not whole."""
    try:
        with path.open("rb") as stream:
            size, listed = json.loads(stream.readline())
            if path.stat().st_size == stream.tell() + 8 * size:
                return [
                    Entry(key, [Skipped(*s) for s in skipped], found)
                    for key, skipped, found in listed
                ]
    except (ValueError, TypeError, FileNotFoundError):
        pass
    return []


def finished(folder: Path) -> Iterator[tuple[str, Path]]:
    """The sources that are done. Those that gave nothing are cheap, and are tried again."""
    for path in sorted(folder.glob(f"[!.]*{_SUFFIX}")):
        yield from ((entry.key, path) for entry in entries(path) if entry.records)


def records(path: Path, wanted: Sequence[Entry]) -> list[Record]:
    with path.open("rb") as stream:
        stream.readline()
        levels = np.fromfile(stream, "<f8")
        if hasattr(os, "posix_fadvise"):  # a part is read once, so the output may have its cache
            os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return [
        {
            name: levels[v[0] : v[0] + v[1]] if isinstance(v, list) else v
            for name, v in record.items()
        }
        for entry in wanted
        for record in entry.records
    ]
