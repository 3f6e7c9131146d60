"""Listing the arrays in each format that names them, without loading any."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from nuabel._files import arrays, netcdf
from nuabel._files.containers import damaged, is_netcdf
from nuabel._files.variables import Entry
from nuabel._support.extras import require

_HDF5 = b"\x89HDF\r\n"


@contextmanager
def opened(content: bytes) -> Iterator[list[Entry] | None]:
    """The entries, which can be loaded inside the block; None if it is none of these formats."""
    matlab = content.startswith(b"MATLAB ")
    hdf5 = _HDF5 in (content[:6], content[512:518]) and not netcdf.is_marked(content)
    if hdf5 and (_has_h5py() or not netcdf.can_open(content)):
        h5py = require("h5py", extra="hdf5", purpose="reading HDF5")
        with damaged("HDF5 file"), h5py.File(io.BytesIO(content)) as file:
            yield list(_hdf5(h5py, file, matlab))
    elif is_netcdf(content):
        with netcdf.opened(content) as file:
            yield list(_netcdf(file))
    elif content.startswith(b"SIMPLE  ="):
        fits = require("astropy.io.fits", extra="fits", purpose="reading FITS")
        with damaged("FITS file", TypeError), fits.open(io.BytesIO(content)) as file:
            yield list(_fits(file))
    elif matlab:
        from scipy.io.matlab import MatReadError

        with damaged("MATLAB file", MatReadError):
            yield list(_matlab(content))
    elif content.startswith(b"PK\x03\x04") and content[30:300].find(b".npy") > 0:
        with damaged("archive", zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as file:
            yield [_npz(file, name) for name in file.namelist() if name.endswith(".npy")]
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
        fill = (
            default_fillvals.get(raw.dtype.str[1:])
            if raw.dtype.kind in "fiu" and raw.itemsize > 1
            else None
        )
        if fill is not None and "_FillValue" not in attrs and np.any(raw == raw.dtype.type(fill)):
            attrs["_FillValue"] = raw.dtype.type(fill)
        attrs.pop("coordinates", None)
        alone = xr.Dataset({"loaded": (variable.dimensions, raw, attrs)})
        return xr.decode_cf(alone, decode_timedelta=False)["loaded"].variable.load()

    for name, variable in group.variables.items():
        numeric = getattr(variable.dtype, "kind", "O") in "fiu" and " since " not in str(
            variable.__dict__.get("units")
        )
        path = f"{group.path}/{name}".lstrip("/")
        yield Entry(
            path,
            variable.shape,
            partial(load, variable),
            variable.__dict__,
            variable.dimensions,
            numeric,
        )
    for inner in group.groups.values():
        yield from _netcdf(inner)


def _hdf5(h5py: Any, file: Any, matlab: bool) -> Iterator[Entry]:
    found: list[Any] = []
    file.visititems(lambda _, item: found.append(item))
    # Values kept in other files are not this file's to give.
    for item in (
        one
        for one in found
        if isinstance(one, h5py.Dataset) and one.shape and not (one.external or one.is_virtual)
    ):
        path, attrs = (
            item.name.lstrip("/"),
            {key: item.attrs[key] for key in ("units", "unit") if key in item.attrs},
        )
        if (steps := item.attrs.get("element_size_um")) is not None:
            attrs["axes"] = [(0.0, float(step), "um") for step in np.ravel(steps)]
        for field in item.dtype.names or ():
            yield Entry(
                f"{path}/{field}",
                item.shape,
                partial(item.__getitem__, field),
                numeric=item.dtype[field].kind in "fiu",
            )
        shape = tuple(size for size in item.shape[:: -1 if matlab else 1] if size != 1)
        text = matlab and (item.attrs.get("MATLAB_class") == b"char" or path.startswith("#"))
        if not (item.dtype.names or text):
            yield Entry(
                path,
                shape,
                partial(_squeezed, item, matlab),
                attrs,
                numeric=item.dtype.kind in "fiu",
            )


def _squeezed(item: Any, transposed: bool) -> np.ndarray:
    return np.squeeze(item[()].T if transposed else item[()])


def _fits(file: Any) -> Iterator[Entry]:
    def column(unit: Any, name: str, null: Any) -> np.ndarray:
        values = np.squeeze(np.asarray(unit.data[name]))
        return values if null is None else np.where(values == null, np.nan, values)

    def pixels(unit: Any) -> np.ndarray:
        return np.squeeze(unit.data)

    for index, unit in enumerate(file):
        header, name = unit.header, unit.name or f"HDU{index}"
        if not unit.is_image:
            for own in unit.columns:
                shape = tuple(size for size in (header["NAXIS2"], *own.dtype.shape) if size != 1)
                load = partial(column, unit, own.name, own.null)
                yield Entry(
                    f"{name}/{own.name}",
                    shape,
                    load,
                    {"units": own.unit},
                    numeric=own.dtype.base.kind in "fiu",
                )
        elif unit.shape:
            axes = [
                _fits_axis(header, axis)
                for axis in range(len(unit.shape), 0, -1)
                if header.get(f"NAXIS{axis}") != 1
            ]
            attrs = {"units": header.get("BUNIT"), "axes": axes}
            shape = tuple(size for size in unit.shape if size != 1)
            yield Entry(name, shape, partial(pixels, unit), attrs)


def _fits_axis(header: Any, axis: int) -> tuple[float, float, str | None]:
    """On the sky, the offset from the reference pixel. Otherwise the linear coordinate."""
    turned = (header.get(f"CD{other}_{axis}", 0.0) for other in (1, 2))
    step = float(np.hypot(*turned)) or header.get(f"CDELT{axis}")
    if not step:
        return 0.0, 1.0, None
    on_sky = str(header.get(f"CTYPE{axis}", ""))[4:5] == "-"
    start = step * (1 - header.get(f"CRPIX{axis}", 1.0)) + (
        0.0 if on_sky else header.get(f"CRVAL{axis}", 0.0)
    )
    return start, step, header.get(f"CUNIT{axis}") or ("deg" if on_sky else None)


def _matlab(content: bytes) -> Iterator[Entry]:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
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
