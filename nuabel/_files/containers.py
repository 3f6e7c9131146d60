"""The bytes of a file, decompressed and within a size limit. Kinds are told by content."""

import bz2
import gzip
import io
import lzma
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

MOST_BYTES = 1 << 30
TOO_LARGE = f"the file holds more than the limit of {MOST_BYTES >> 30} GiB; split it"
ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError)

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}


def is_netcdf(content: bytes) -> bool:
    return content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n"))


@contextmanager
def damaged(what: str, *faults: type[Exception]) -> Iterator[None]:
    """Say that a file is damaged if its decoder fails: in reading, or with one of these faults."""
    caught: tuple[type[Exception], ...] = (*ERRORS, RuntimeError, struct.error, *faults)
    try:
        yield
    except caught as error:
        if isinstance(error, NotImplementedError):
            raise ValueError(f"this kind of {what} is not supported ({error})") from error
        raise ValueError(f"the {what} is damaged or cut short ({error})") from error


def decompressed(stream: IO[bytes]) -> IO[bytes]:
    start = stream.read(6)
    stream.seek(0)
    openers = [opener for magic, opener in _OPENERS.items() if start.startswith(magic)]
    return openers[0](stream) if openers else stream


def head(path: Path, count: int) -> bytes:
    """The first bytes after decompression; empty if they cannot be had."""
    try:
        if path.is_file():
            with path.open("rb") as stream:
                return decompressed(stream).read(count)
    except ERRORS:
        pass
    return b""


def read(path: Path) -> bytes:
    if path.stat().st_size > MOST_BYTES:
        raise ValueError(TOO_LARGE)
    with path.open("rb") as stream:
        return unpack(_limited(stream))


def unpack(content: bytes) -> bytes:
    if not content.startswith(tuple(_OPENERS)):
        return content
    with damaged("compressed file"):
        return _limited(decompressed(io.BytesIO(content)))


def _limited(stream: IO[bytes]) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(1 << 24):
        size += len(piece)
        if size > MOST_BYTES:
            raise ValueError(TOO_LARGE)
        pieces.append(piece)
    return b"".join(pieces)
