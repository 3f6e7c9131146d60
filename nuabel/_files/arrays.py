"""Arrays from .npy and Parquet files."""

import io
from typing import IO

import numpy as np
import pandas as pd

from nuabel._files import containers
from nuabel._files.containers import damaged
from nuabel._files.variables import check_size
from nuabel._support.extras import require

NPY = b"\x93NUMPY"


def npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    format = np.lib.format
    with damaged("array", ValueError):
        old = format.read_magic(stream) == (1, 0)
        header = format.read_array_header_1_0 if old else format.read_array_header_2_0
        shape, _, dtype = header(stream)
    return shape, dtype


def npy(content: bytes) -> np.ndarray:
    shape, dtype = npy_header(io.BytesIO(content))
    check_size(shape)
    if dtype.hasobject:
        raise ValueError("the file holds Python objects; save a plain array of numbers")
    with damaged("array", ValueError):
        return np.load(io.BytesIO(content), allow_pickle=False)


def parquet(content: bytes) -> dict[str, np.ndarray]:
    """The columns by name, with pandas's index first unless it only counts the rows."""
    library = require("pyarrow.parquet", extra="parquet", purpose="reading Parquet")
    with damaged("Parquet file", ValueError):
        about = library.read_metadata(io.BytesIO(content))
    check_size((about.num_rows, about.num_columns), "the table")
    sizes = (about.row_group(index).total_byte_size for index in range(about.num_row_groups))
    if sum(sizes) > containers.MOST_BYTES:
        raise ValueError(containers.TOO_LARGE)
    with damaged("Parquet file", ValueError):
        frame = pd.read_parquet(io.BytesIO(content), engine="pyarrow")
    if any(frame.index.names) or frame.index.dtype.kind == "f":
        names = [own or "" for own in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    numeric = {name: float for name, kind in frame.dtypes.items() if kind.kind in "fiu"}
    return {str(name): own.to_numpy() for name, own in frame.astype(numeric).items()}
