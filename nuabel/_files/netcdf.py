"""Using the netCDF library, which is not safe under threads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from nuabel._support.locks import held_across_fork

# Taken before xarray's lock, so that a fork never finds that one held by us.
_lock = held_across_fork(threading.Lock())


@contextmanager
def library() -> Iterator[Any]:
    """The netCDF4 module, with xarray's reads and writes held off. Those must not run inside."""
    import netCDF4

    with _lock, NETCDF4_PYTHON_LOCK:
        yield netCDF4


@contextmanager
def opened(content: bytes) -> Iterator[Any]:
    """From memory the library notices a truncated file; from disk it would read zeros."""
    try:
        with library() as netcdf, netcdf.Dataset("memory", memory=content) as dataset:
            yield dataset
    except (OSError, RuntimeError) as error:
        if content.startswith(b"\x89HDF") and not is_marked(content):
            raise ValueError(
                "this HDF5 file is not one that the netCDF library can read"
            ) from error
        raise ValueError("the netCDF file is damaged or cut short; get it again") from error


def decoded(dims: tuple[str, ...] | None, raw: np.ndarray, attrs: dict[str, Any]) -> xr.Variable:
    """Unpacked and masked as the CF conventions say."""
    alone = xr.Dataset({"loaded": (dims or tuple(map(str, range(raw.ndim))), raw, attrs)})
    return xr.decode_cf(alone, decode_timedelta=False)["loaded"].variable.load()


def is_marked(content: bytes) -> bool:
    """Whether an HDF5 file has the attributes that netCDF writes."""
    return b"_NCProperties" in content or b"_Netcdf4Dimid" in content


def can_open(content: bytes) -> bool:
    try:
        with opened(content):
            return True
    except ValueError:
        return False
