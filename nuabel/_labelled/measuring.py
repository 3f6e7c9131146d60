"""The arguments that say how the samples see the source, and their record in a result."""

from typing import Any

import numpy as np
import xarray as xr

from nuabel._labelled import units
from nuabel._labelled.inputs import Labelled, in_units, is_evenly_spaced
from nuabel._samples import measurement
from nuabel._samples.geometry import Geometry
from nuabel._samples.measurement import Comb, Measurement

KINDS = ("projection", "deflection", "transmission")
NAMES = ("blur", "blur_kernel", "blur_offset")


def is_slope(measured: Any, geometry: Geometry) -> bool:
    if not isinstance(measured, str) or measured not in KINDS:
        raise ValueError(
            f"measured must be 'transmission', 'projection' or 'deflection', not {measured!r}"
        )
    if measured == "deflection":
        _check_whole_source("measured='deflection'", geometry)
    return measured == "deflection"


def _check_whole_source(what: str, geometry: Geometry) -> None:
    if not geometry.has_axis or geometry.lowest:
        raise ValueError(f"{what} needs Unbounded, or a Cylinder with inner=0, not {geometry}")


def choose(
    measured: Any, blur: Any, wide: bool, geometry: Geometry, labelled: Labelled
) -> Measurement:
    line = spread(blur, geometry, labelled.positions, labelled.position_units)
    return measurement.choose(width=wide, blur=line, slope=is_slope(measured, geometry))


def spread(blur: Any, geometry: Geometry, positions: xr.Variable, length: Any) -> float | Comb:
    """The line-spread function of a detector with samples at these positions."""
    line = 0.0 if blur is None else _spread(blur, positions, length)
    if line:
        _check_whole_source("blur", geometry)
    return line


def gaussian_width(blur: Any, length: Any) -> float:
    if not 0 <= (std := float(in_units(blur, "blur", length))) < np.inf:
        raise ValueError(f"blur must be a standard deviation, 0 or more, not {blur!r}")
    return std


def _spread(blur: Any, positions: xr.Variable, length: Any) -> float | Comb:
    if np.ndim(blur) == 0:
        return gaussian_width(blur, length)
    shares = np.asarray(in_units(blur, "blur", None))
    if shares.ndim != 1 or not np.isfinite(shares).all() or shares.sum() <= 0:
        raise ValueError(
            "blur must be one number, or a one-dimensional kernel with a finite, positive sum"
        )
    if isinstance(blur, xr.DataArray) and blur.dims[0] in blur.coords:
        offsets = in_units(blur[blur.dims[0]], "the offsets of blur", length)
        if not np.isfinite(offsets).all() or len(np.unique(offsets)) < len(offsets):
            raise ValueError("the offsets of blur must be finite and distinct")
        order = np.argsort(offsets)
        offsets, shares = offsets[order], shares[order]
        shares = shares * (np.gradient(offsets) if len(offsets) > 1 else 1)
    else:
        if not is_evenly_spaced(positions):
            raise ValueError(
                "a plain blur kernel has the samples' spacing, but that is uneven; give a "
                "DataArray whose coordinate holds the kernel's offsets"
            )
        step = np.diff(positions.values).mean()
        offsets = (np.arange(len(shares)) - (len(shares) - 1) / 2) * step
    return Comb(offsets, shares / shares.sum())


def record(spread: float | Comb, length: str | None) -> xr.Dataset:
    if isinstance(spread, Comb):
        offsets = xr.Variable(
            "blur_offset", spread.offsets, units.attributes("offset", length), {"_FillValue": None}
        )
        shares = ("blur_offset", spread.shares, units.attributes("line-spread function", "1"))
        return xr.Dataset({"blur_kernel": shares}, {"blur_offset": offsets})
    title = "standard deviation of the line-spread function"
    return xr.Dataset({"blur": ((), spread, units.attributes(title, length))} if spread else {})
