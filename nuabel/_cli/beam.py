"""The flat and the dark of ``nuabel invert``."""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nuabel._files.read import read


def load(name: str, table: xr.Dataset, arguments: argparse.Namespace) -> Any:
    """A number, a file like the data's, or another column of theirs; on the data's dimensions."""
    if (text := getattr(arguments, name)) is None:
        return None
    with suppress(ValueError):
        return float(text)
    options = {key: getattr(arguments, key) for key in ("decimal", "encoding", "channel")}
    image, data = table.attrs["layout"] == "image", table["data"]
    if image:
        own = read(text, sigma=False, layout="image", frames=arguments.frames, **options)
    elif Path(text).expanduser().exists():
        own = read(text, sigma=False, **options)
    else:
        options |= {key: getattr(arguments, key) for key in ("coord", "group", "sheet")}
        own = read(arguments.file, data=text, sigma=False, **options)
    values = own["data"].values.squeeze()
    if own.attrs["layout"] == "table" and own["position"].shape == table["position"].shape:
        step = np.ptp(np.nan_to_num(table["position"].values)) / table["position"].shape[-1]
        if not np.allclose(own["position"], table["position"], 0, step / 10, equal_nan=True):
            raise ValueError(f"--{name} is at other positions than the data; give it at theirs")
    if values.ndim == 1 and arguments.dim in data.dims:
        return xr.DataArray(values, dims=arguments.dim)
    dims = ["exposure", *data.dims][-values.ndim :] if values.ndim <= data.ndim + 1 else []
    if len(dims) > (2 if image else 1) and len(values) != data.sizes.get(dims[0]):
        dims[0] = "exposure"
    if not dims or any(data.sizes.get(d, n) != n for d, n in zip(dims, values.shape, strict=True)):
        raise ValueError(f"--{name} has shape {values.shape}, but the data have {data.shape}")
    return xr.DataArray(values, dims=dims)


def flattened(data: xr.DataArray, flat: Any, dark: Any) -> xr.DataArray:
    """Roughly, so that an uneven beam does not hide which way the axis runs."""
    if flat is None:
        return data
    flat, dark = (
        own.mean(set(own.dims) - set(data.dims)) if isinstance(own, xr.DataArray) else own or 0
        for own in (flat, dark)
    )
    return (data - dark) / xr.where(flat > dark, flat - dark, np.nan)
