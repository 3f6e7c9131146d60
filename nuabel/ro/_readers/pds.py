"""Pairing the tables of the Planetary Data System with their labels."""

from pathlib import Path

from nuabel._files import containers
from nuabel._files.encoding import decode
from nuabel._files.table import to_sheet
from nuabel._support.status import warn_text
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import pds3, pds4, table

_PDS4 = (".xml", ".lblx")


def _beside(path: Path, *suffixes: str) -> Path | None:
    own = (path.with_suffix(cased) for s in suffixes for cased in (s, s.upper()) if path.name)
    return next((other for other in own if other.is_file() and other != path), None)


def _is_pds4(path: Path) -> bool:
    return path.suffix.lower() in _PDS4 and b"pds.nasa.gov/pds4" in containers.head(path, 4096)


def table_of(path: Path) -> Path:
    """The table that a label stands for; any other file stands for itself."""
    is_label = path.suffix.lower() == ".lbl" or _is_pds4(path)
    return (is_label and _beside(path, ".tab", ".txt", ".dat", ".csv")) or path


def read(content: bytes, path: Path | None) -> Record:
    """A table by its label, which is beside it or at its head, or else by its own header."""
    if path and (label := _beside(path, ".lbl")):
        return table.read(pds3.sheet(content, label.read_text("latin-1"), path))
    if b"PDS_VERSION_ID" in content[:256] and b"START_BYTE" in content:
        return table.read(pds3.sheet(content, content.decode("latin-1"), path))
    if not (path and (label := _beside(path, *_PDS4)) and _is_pds4(label)):
        return _unlabelled(content)
    try:
        return table.read(pds4.sheet(label, path))
    except ImportError as lack:
        try:
            profile = _unlabelled(content)
        except ValueError:
            raise lack from None
        warn_text(f"{path.name} was read without its label's units, scaling and fills. {lack}")
        return profile


def _unlabelled(content: bytes) -> Record:
    return table.read(to_sheet(decode(content, None)[0], None))
