"""Arrays from .npy files."""

import io
from typing import IO

import numpy as np

from nuabel._files.containers import damaged
from nuabel._files.variables import check_size

NPY = b"\x93NUMPY"


def npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    format = np.lib.format
    with damaged("array", ValueError):
        old = format.read_magic(stream) == (1, 0)
        shape, _, dtype = (format.read_array_header_1_0 if old else format.read_array_header_2_0)(
            stream
        )
    return shape, dtype


def npy(content: bytes) -> np.ndarray:
    shape, dtype = npy_header(io.BytesIO(content))
    check_size(shape)
    if dtype.hasobject:
        raise ValueError("the file holds Python objects; save a plain array of numbers")
    with damaged("array", ValueError):
        return np.load(io.BytesIO(content), allow_pickle=False)
