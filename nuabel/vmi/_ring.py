"""The sums over the rings of a result, fresh or reloaded."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from nuabel._labelled import units
from nuabel._labelled.inputs import in_units
from nuabel._labelled.saved.table import refuse
from nuabel._support import provenance
from nuabel._support.typing import Floats
from nuabel.vmi import _result
from nuabel.vmi._rings import peaks, radial
from nuabel.vmi._rings.shells import middles

_NEEDED = ("extent", "coefficients", "covariance_factor", "profile", "r")
_FINER = 3  # points a mode, at which peaks are fitted

# For each name: a value, and beneath it its standard deviation.
Sums = dict[str, Floats]


def ring(result: xr.Dataset, start: Any, stop: Any) -> xr.Dataset:
    frames = list(_frames(result))
    length, batch = result["extent"].attrs.get("units"), result["extent"]
    start, stop = (float(in_units(end, "the limit", length)) for end in (start, stop))
    if not 0 <= start < stop or start >= batch.max():
        raise ValueError(
            f"start={start:g} and stop={stop:g} must be in order, from 0 to {batch.max().item():g}"
        )
    found = [
        [_between(series, factor, start / extent, min(stop / extent, 1.0), extent)]
        if extent > start
        else []
        for series, factor, extent in frames
    ]
    titles = {"total": "counts in the ring", "radius": "mean radius"}
    return _summary(result, found, titles).isel(ring=0)


def rings(result: xr.Dataset) -> xr.Dataset:
    found = [list(_peaks(*frame)) if frame[2] > 0 else [] for frame in _frames(result)]
    titles = {
        "total": "counts above the continuum",
        "radius": "radius of the peak",
        "width": "width of the peak, as a standard deviation",
    }
    summary = _summary(result, found, titles)
    radii = np.ravel(result["r"])
    if "energy" in result.coords and radii.any():
        ratios = np.ravel(result["energy"])[radii > 0] / radii[radii > 0] ** 2
        for name in sorted({"energy", "binding_energy"} & set(map(str, result.coords))):
            slope, attrs = (
                np.nanmedian(ratios) * (1 if name == "energy" else -1),
                result[name].attrs,
            )
            zero = np.nanmedian(np.ravel(result[name]) - slope * radii**2)
            summary[name] = (zero + slope * summary["radius"] ** 2).drop_attrs().assign_attrs(attrs)
        std = 2 * abs(slope) * summary["radius"] * summary["radius_std"]
        attrs = units.attributes("standard deviation of the energy", attrs.get("units"))
        summary["energy_std"] = std.drop_attrs().assign_attrs(attrs)
    count = max(map(len, found), default=0)
    return summary.isel(ring=slice(count)).assign_coords(ring=np.arange(count, dtype=np.int32))


def _frames(result: xr.Dataset) -> Iterator[tuple[Floats, Floats, float]]:
    """The series, its factor and its extent, for order 0 and the orders that are selected."""
    provenance.check(result.attrs, _result.KIND, "nuabel.vmi")
    if not all(name in result.variables for name in _NEEDED) or "term" not in result.dims:
        raise ValueError(f"this needs a result of nuabel.vmi, with its variables {_NEEDED}")
    batch, orders = result["extent"], [0, *np.ravel(result["order"])]
    if "term" in result.coords and set(orders) <= set(result["term"].values):
        result = result.sel(term=orders)
    if result.sizes["term"] != len(orders):
        refuse("has lost some of its orders")
    series = result["coefficients"].transpose(*batch.dims, *_result.SERIES).values
    factors = result["covariance_factor"].transpose(*batch.dims, *_result.FACTOR).values
    shown = result["profile"].transpose(*batch.dims, ...).values
    for index in np.ndindex(batch.shape):
        # Joining results pads the smaller with NaN. An order that one lacks stays NaN.
        lacking = np.where(np.isnan(series[index][0]), np.nan, 0)
        own, extent = np.nan_to_num(series[index]) + lacking, float(batch.values[index])
        _check(own, np.ravel(result["r"]) / extent, np.ravel(shown[index]))
        yield own, np.nan_to_num(factors[index]), extent


def _check(series: Floats, radii: Floats, profile: Floats) -> None:
    step = 1 + len(radii) // 64
    table = radial.table(radii[::step], len(series))
    if np.any(
        np.abs(table @ series[:, 0] - profile[::step]) > 1e-5 * np.abs(table) @ np.abs(series[:, 0])
    ):
        refuse("has a profile, or radii, that its coefficients no longer give")


def _summary(result: xr.Dataset, found: list[list[Sums]], titles: dict[str, str]) -> xr.Dataset:
    """On the batch's dimensions and `ring`, padded with NaN."""
    batch, order = result["extent"], result["order"]
    length, count = batch.attrs.get("units"), max([1, *map(len, found)])
    counts = units.combine(result["profile"].attrs.get("units"), length, 3)
    placed = ["r", "energy", "binding_energy", "order"]
    summary = xr.Dataset(coords=batch.drop_vars(placed, errors="ignore").coords)
    by_order = {"beta": "anisotropy parameter", "amplitude": "counts of each order"}
    for name, title in (titles | by_order).items():
        unit = {"total": counts, "amplitude": counts, "beta": "1"}.get(name, length)
        last = {"order": order.size} if name in by_order else {}
        table = np.full((2, batch.size, count, *last.values()), np.nan)
        for frame, own in enumerate(found):
            for index, sums in enumerate(own):
                table[:, frame, index] = sums[name]
        for part, suffix, prefix in zip(
            table, ("", "_std"), ("", "standard deviation of the "), strict=True
        ):
            summary[name + "_fit" * (name in summary.coords) + suffix] = (
                (*batch.dims, "ring", *last),
                part.reshape(*batch.shape, *part.shape[1:]),
                units.attributes(prefix + title, unit),
            )
    summary.coords["order"] = "order", np.ravel(order), order.attrs
    return summary if order.ndim else summary.isel(order=0)


def _with_std(lines: Floats) -> Floats:
    return np.array([lines[0], np.linalg.norm(lines[1:], axis=0)])


def _ratios(lines: Floats) -> Floats:
    """Of the other columns to the first, from values with their loadings beneath."""
    return np.array(_result.ratio(lines[0, 1:], lines[0, :1], lines[1:, 1:], lines[1:, :1]))


def _between(series: Floats, factor: Floats, start: float, stop: float, extent: float) -> Sums:
    edges = np.linspace(start, stop, 8 + int(len(series) * (stop - start)))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = (edges[1] - edges[0]) / 2
    radii = (edges[:-1, None] + half * (nodes + 1)).ravel()
    volume = 4 * np.pi * extent**3 * radii**2 * half * np.tile(weights, len(edges) - 1)
    count, moment = np.array([volume, volume * radii * extent]) @ radial.table(radii, len(series))
    lines = np.concatenate([series[None], factor])
    totals = count @ lines
    return {
        "total": _with_std(totals[:, 0]),
        "radius": _ratios(np.column_stack([totals[:, 0], lines[..., 0] @ moment]))[:, 0],
        "beta": _ratios(totals),
        "amplitude": _with_std(totals[:, 1:]),
    }


def _peaks(series: Floats, factor: Floats, extent: float) -> Iterator[Sums]:
    modes = 1 + np.flatnonzero(series[:, 0]).max(initial=0)
    radii = middles(_FINER * modes)
    table = 4 * np.pi * (extent * radii[:, None]) ** 2 * radial.table(radii, modes)
    errors = np.tensordot(factor[:, :modes], table, (1, 1)).swapaxes(1, 2)
    for peak in peaks.find(extent * radii, table @ series[:modes], errors):
        yield {name: _with_std(getattr(peak, name)) for name in ("total", "radius", "width")} | {
            "beta": _ratios(peak.amplitudes),
            "amplitude": _with_std(peak.amplitudes[:, 1:]),
        }
