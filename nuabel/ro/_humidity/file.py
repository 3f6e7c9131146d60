"""A background in a netCDF file, for workers that retrieve one record at a time."""

import os
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from nuabel._files.netcdf import library
from nuabel.ro._humidity.prior import Sounding
from nuabel.ro._humidity.sources import source
from nuabel.ro._physics.levels import Record


@dataclass(frozen=True)
class Background:
    """The file's name, size and time of change. It is open only while a record is looked up, so no
    handle crosses a fork or is closed outside the library's lock."""

    path: Path
    size: int
    modified: int

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Background":
        """Raises OSError if there is no such file, and ValueError if it is not a background."""
        state = Path(path).stat()
        background = cls(Path(path).resolve(), state.st_size, state.st_mtime_ns)
        with background._dataset() as dataset:
            source(dataset, None, {})
        return background

    def at(self, record: Record, index: Mapping[Hashable, int]) -> Sounding:
        with self._dataset() as dataset:
            return source(dataset, None, {}).at(record, index)

    @contextmanager
    def _dataset(self) -> Iterator[xr.Dataset]:
        try:
            state = self.path.stat()
            if (state.st_size, state.st_mtime_ns) != (self.size, self.modified):
                raise ValueError(f"the background {self.path} changed while it was in use")
            with library() as netcdf, netcdf.Dataset(self.path) as file:
                if _least_size(file) > self.size:
                    raise ValueError(f"the background {self.path} is cut short; get it again")
                # The lock is ours already, so xarray must not take it.
                store = xr.backends.NetCDF4DataStore(file, lock=False)
                yield xr.open_dataset(store, engine="store", decode_timedelta=False)
        except (OSError, RuntimeError) as error:
            raise ValueError(
                f"the background {self.path} cannot be read as netCDF: {error}"
            ) from error


def _least_size(file: Any) -> int:
    """Of a classic file, past whose end the library would read zeros."""
    if not file.data_model.startswith("NETCDF3"):
        return 0
    return sum(int(own.size) * own.dtype.itemsize for own in file.variables.values())
