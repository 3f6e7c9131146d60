"""Listing the arrays in each format that names them, without loading any."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from nuabel._files import arrays, fits, hdf5, igor, netcdf
from nuabel._files.containers import damaged, is_netcdf
from nuabel._files.encoding import decode
from nuabel._files.variables import Entry
from nuabel._support.extras import require

_HDF5 = b"\x89HDF\r\n"
# MATLAB 4 has no mark: five integers in either byte order, which describe an array, then its name.
_MATLAB_4 = re.compile(rb"(?s)([\0-4]\0{3}|\0\0[\3\4].).{8}[\0\1]\0\0[\0\1].{4}[A-Za-z]\w*\0")


@contextmanager
def opened(content: bytes) -> Iterator[list[Entry] | None]:
    """The entries, which can be loaded inside the block; None if it is none of these formats."""
    matlab = content.startswith(b"MATLAB ")
    plain = _HDF5 in (content[:6], content[512:518]) and not netcdf.is_marked(content)
    if plain and (_has_h5py() or not netcdf.can_open(content)):
        h5py = require("h5py", extra="hdf5", purpose="reading HDF5")
        with damaged("HDF5 file"), h5py.File(io.BytesIO(content)) as file:
            yield list(hdf5.entries(h5py, file, matlab))
    elif is_netcdf(content):
        with netcdf.opened(content) as file:
            yield list(_netcdf(file))
    elif content.startswith(b"SIMPLE  ="):
        library = require("astropy.io.fits", extra="fits", purpose="reading FITS")
        with damaged("FITS file", TypeError), library.open(io.BytesIO(content)) as file:
            yield list(fits.entries(file))
    elif matlab or _MATLAB_4.match(content):
        from scipy.io.matlab import MatReadError

        with damaged("MATLAB file", MatReadError, TypeError):
            yield list(_matlab(content))
    elif content.startswith(b"PK\x03\x04") and content[30:300].find(b".npy") > 0:
        with damaged("archive", zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as file:
            yield [_npz(file, name) for name in file.namelist() if name.endswith(".npy")]
    elif re.match(rb"(\xef\xbb\xbf)?IGOR\s*[\r\n]", content):
        yield list(igor.entries("\n".join(decode(content, None)[0])))
    else:
        yield None


def _has_h5py() -> bool:
    with suppress(ImportError):
        return bool(require("h5py", extra="hdf5", purpose="reading HDF5"))
    return False


def _netcdf(group: Any) -> Iterator[Entry]:
    def load(variable: Any) -> xr.Variable:
        from netCDF4 import default_fillvals

        variable.set_auto_maskandscale(False)
        variable.set_auto_chartostring(False)
        raw, attrs = np.asarray(variable[...]), dict(variable.__dict__)
        # What was never written holds the default fill. Bytes may use their whole range.
        wide = raw.dtype.kind in "fiu" and raw.itemsize > 1
        fill = default_fillvals.get(raw.dtype.str[1:]) if wide else None
        if fill is not None and "_FillValue" not in attrs and np.any(raw == raw.dtype.type(fill)):
            attrs["_FillValue"] = raw.dtype.type(fill)
        attrs.pop("coordinates", None)
        return netcdf.decoded(variable.dimensions, raw, attrs)

    for name, variable in group.variables.items():
        attrs, kind = variable.__dict__, getattr(variable.dtype, "kind", "O")
        numeric = kind in "fiu" and " since " not in str(attrs.get("units"))
        path = f"{group.path}/{name}".lstrip("/")
        loader = partial(load, variable)
        yield Entry(path, variable.shape, loader, attrs, variable.dimensions, numeric)
    for inner in group.groups.values():
        yield from _netcdf(inner)


def _matlab(content: bytes) -> Iterator[Entry]:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        with damaged("MATLAB file", ValueError):
            return loadmat(io.BytesIO(content), variable_names=[name], simplify_cells=True)[name]

    def fields(path: str, value: Any) -> Iterator[Entry]:
        for key, own in value.items() if isinstance(value, dict) else ():
            yield from fields(f"{path}/{key}", own)
        if isinstance(value, np.ndarray):
            yield Entry(path, value.shape, lambda: value, numeric=value.dtype.kind in "fiu")

    for name, shape, kind in whosmat(io.BytesIO(content)):
        if kind == "struct":
            yield from fields(name, load(name))
        elif kind in ("double", "single") or "int" in kind:
            yield Entry(name, tuple(size for size in shape if size != 1), partial(load, name))


def _npz(file: zipfile.ZipFile, name: str) -> Entry:
    with file.open(name) as stream:
        shape, dtype = arrays.npy_header(stream)
    return Entry(name[:-4], shape, lambda: arrays.npy(file.read(name)), numeric=dtype.kind in "fiu")
