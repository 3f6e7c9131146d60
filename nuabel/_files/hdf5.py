"""The arrays of an HDF5 file, with their dimension scales and NeXus's signal and axes."""

import posixpath
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from nuabel._files import netcdf
from nuabel._files.variables import Entry

_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value")


def entries(h5py: Any, file: Any, matlab: bool) -> Iterator[Entry]:
    default, seen = file, {file.id}
    for _ in range(8):  # NeXus leads from the root to the group to plot
        if isinstance(default, h5py.Group) and (name := _text(default, "default")) in default:
            default = default[name]

    def walk(group: Any) -> Iterator[Entry]:
        links = {name: group.get(name, getlink=True) for name in sorted(group)}
        soft = {name for name, link in links.items() if isinstance(link, h5py.SoftLink)}
        items = {n: group.get(n) for n in links if not isinstance(links[n], h5py.ExternalLink)}
        # Values kept in other files are not this file's to give.
        arrays = {n: own for n, own in items.items() if isinstance(own, h5py.Dataset) and own.shape}
        arrays = {n: own for n, own in arrays.items() if not (own.external or own.is_virtual)}
        marked = (name for name, item in arrays.items() if _text(item, "signal") == "1")
        signal = _text(group, "signal") or next(marked, "")
        axes = _nexus_axes(group, arrays, signal) if signal in arrays else {}
        own = {item.id for name, item in arrays.items() if name not in soft}
        for name, item in items.items():
            if isinstance(item, h5py.Group) and name not in soft and item.id not in seen:
                seen.add(item.id)
                yield from walk(item)
            elif name in arrays and (name not in soft or item.id not in own or name == signal):
                priority = 1 + (group == default) if name == signal else -(item.id in seen)
                seen.update([item.id] * (name not in soft))
                edges = name in axes and item.shape == (arrays[signal].shape[axes[name][0]] + 1,)
                for entry in _dataset(group, name, matlab, edges):
                    placed = {_path(group, n): on for n, on in axes.items() if n != name}
                    coords = {**entry.coords, **(placed if name == signal else {})}
                    rank = -1 if name in soft and name != signal else priority
                    yield entry._replace(priority=rank, coords=coords)

    return walk(file)


def _path(group: Any, name: str) -> str:
    return posixpath.join(group.name, name).lstrip("/")


def _text(item: Any, key: str) -> str:
    """An attribute, which may be bytes or an array; several values are joined by colons."""
    values = np.ravel(item.attrs.get(key, ())).tolist()
    return ":".join(v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values)


def _nexus_axes(group: Any, arrays: dict[str, Any], signal: str) -> dict[str, list[int]]:
    """The dimensions of the signal that each of its axes spans."""
    listed = re.split(r"\s*[:,]\s*", (_text(group, "axes") or _text(arrays[signal], "axes")))
    axes = {name.strip("[]"): [axis] for axis, name in enumerate(listed)}
    for name in arrays:
        if indices := re.findall(r"\d+", _text(group, f"{name}_indices")):
            axes[name] = list(map(int, indices))
    return {n: on for n, on in axes.items() if n in arrays and max(on) < arrays[signal].ndim}


def _dataset(group: Any, name: str, matlab: bool, edges: bool) -> Iterator[Entry]:
    item, path = group[name], _path(group, name)

    def load() -> np.ndarray:
        packing = {key: np.squeeze(item.attrs[key])[()] for key in _PACKING if key in item.attrs}
        values = np.squeeze(item[()].T if matlab else item[()])
        values = netcdf.decoded(None, values, packing).values if packing else values
        if _text(group, "NX_class") == "NXdata" and item.dtype.kind in "fiu":
            bare = name == _text(group, "signal")
            offset, factor = (
                group.get(f"{name}_{key}", group.get(key, usual) if bare else usual)
                for key, usual in (("offset", 0.0), ("scaling_factor", 1.0))
            )
            values = (values + np.squeeze(offset).astype(float)) * np.squeeze(factor)
        return values[:-1] / 2 + values[1:] / 2 if edges else values

    for field in item.dtype.names or ():
        numeric = item.dtype[field].kind in "fiu"
        column = partial(item.__getitem__, field)
        yield Entry(f"{path}/{field}", item.shape, column, numeric=numeric)
    void = _text(item, "MATLAB_class") == "char" or "MATLAB_empty" in item.attrs
    if not (item.dtype.names or void or (matlab and path.startswith("#"))):
        steps = [(0.0, float(own), "um") for own in np.ravel(item.attrs.get("element_size_um", ()))]
        # `item.dims` reads the same, but fails in some builds of h5py once netCDF4 is loaded.
        listed = enumerate(item.attrs.get("DIMENSION_LIST", ()))
        scales = ((axis, item.file[link]) for axis, links in listed for link in links if link)
        yield Entry(
            path,
            tuple(size - edges for size in item.shape[:: -1 if matlab else 1] if size != 1),
            load,
            {"units": _text(item, "units") or _text(item, "unit")},
            numeric=item.dtype.kind in "fiu",
            calibration=steps.copy if steps else None,
            coords={scale.name.lstrip("/"): [axis] for axis, scale in scales if scale.name},
            stored=item.shape,
        )
