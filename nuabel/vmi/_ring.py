"""The sums over one ring of a result, fresh or reloaded."""

from typing import Any

import numpy as np
import xarray as xr

from nuabel._labelled import units
from nuabel._labelled.inputs import in_units
from nuabel._labelled.saved.table import refuse
from nuabel._support import provenance
from nuabel._support.typing import Floats
from nuabel.vmi import _result
from nuabel.vmi._rings import radial

_NEEDED = ("extent", "coefficients", "covariance_factor", "profile", "r")


def ring(result: xr.Dataset, start: Any, stop: Any) -> xr.Dataset:
    provenance.check(result.attrs, _result.KIND, "nuabel.vmi")
    if not all(name in result.variables for name in _NEEDED) or "term" not in result.dims:
        raise ValueError(f"ring needs a result of nuabel.vmi, with its variables {_NEEDED}")
    length, batch = result["extent"].attrs.get("units"), result["extent"]
    start, stop = (float(in_units(end, "the limit", length)) for end in (start, stop))
    if not 0 <= start < stop or start >= batch.max():
        raise ValueError(
            f"start={start:g} and stop={stop:g} must be in order, from 0 to {batch.max().item():g}"
        )
    series = result["coefficients"].transpose(*batch.dims, *_result.SERIES).values
    factors = result["covariance_factor"].transpose(*batch.dims, *_result.FACTOR).values
    shown = result["profile"].transpose(*batch.dims, ...).values
    if series.shape[-1] != 1 + result["order"].size:
        refuse("has lost some of its orders")
    sums = np.full((2, *batch.shape, 1 + series.shape[-1]), np.nan)
    for index in np.ndindex(batch.shape):
        if (extent := float(batch.values[index])) > start:
            _check(series[index], np.ravel(result["r"]) / extent, np.ravel(shown[index]))
            limits = start / extent, min(stop / extent, 1.0)
            sums[(..., *index, slice(None))] = _sums(series[index], factors[index], *limits, extent)
    summary = xr.Dataset(coords=batch.drop_vars(["r", "energy"], errors="ignore").coords)
    counts = units.combine(result["profile"].attrs.get("units"), length, 3)
    for own, suffix, prefix in zip(
        sums, ("", "_std"), ("", "standard deviation of the "), strict=True
    ):
        for name, part, dims, title, unit in (
            ("total", own[..., 0], (), "counts in the ring", counts),
            ("radius", own[..., 1], (), "mean radius", length),
            ("beta", own[..., 2:], ("order",), "anisotropy parameter", "1"),
        ):
            summary[name + suffix] = (
                (*batch.dims, *dims),
                part,
                units.attributes(prefix + title, unit),
            )
    return summary.assign_coords(order=("order", np.ravel(result["order"]), result["order"].attrs))


def _check(series: Floats, radii: Floats, profile: Floats) -> None:
    step = 1 + len(radii) // 64
    table = radial.table(radii[::step], len(series))
    if np.any(
        np.abs(table @ series[:, 0] - profile[::step]) > 1e-5 * np.abs(table) @ np.abs(series[:, 0])
    ):
        refuse("has a profile, or radii, that its coefficients no longer give")


def _sums(series: Floats, factor: Floats, start: float, stop: float, extent: float) -> Floats:
    """The total, the mean radius and each beta; and beneath them their standard deviations."""
    edges = np.linspace(start, stop, 8 + int(len(series) * (stop - start)))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = (edges[1] - edges[0]) / 2
    radii = (edges[:-1, None] + half * (nodes + 1)).ravel()
    volume = 4 * np.pi * extent**3 * radii**2 * half * np.tile(weights, len(edges) - 1)
    count, moment = np.array([volume, volume * radii * extent]) @ radial.table(radii, len(series))
    totals, errors = count @ series, count @ factor
    above = np.append(moment @ series[:, 0], totals[1:])
    above_errors = np.column_stack([factor[..., 0] @ moment, errors[:, 1:]])
    values, stds = _result.ratio(above, totals[:1], above_errors, errors[:, :1])
    return np.array([[totals[0], *values], [np.linalg.norm(errors[:, 0]), *stds]])
