"""The forward transform of a sampled profile."""

from collections.abc import Callable

import numpy as np

from nuabel._samples.geometry import Geometry
from nuabel._samples.measurement.blur import Comb, blurred
from nuabel._samples.measurement.slope import STEP
from nuabel._samples.rows import distinct
from nuabel._spectral import series
from nuabel._spectral.design import PointDesign
from nuabel._support.typing import Floats


def transform(
    geometry: Geometry, profile: Callable[[Floats], Floats], at: Floats, modes: int
) -> Floats:
    """The data that a profile, given as a function of place, produces at these places."""

    def canonical(angles: Floats) -> Floats:
        nodes = geometry.places_at(angles)
        return profile(nodes) / geometry.weight(nodes)

    design = PointDesign(geometry.angles(at), np.full(len(at), geometry.gain) * geometry.taper(at))
    return design.predict(series.expand(canonical, modes))


def merge_repeats(places: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The distinct places in order, with the mean of the values at each."""
    nodes = distinct(places)
    index = np.searchsorted(nodes, places, side="right") - 1
    return nodes, np.bincount(index, values) / np.bincount(index)


def project(geometry: Geometry, places: Floats, values: Floats, at: Floats) -> Floats:
    """The transform of the cubic spline through the finite samples of one profile."""
    from scipy.interpolate import CubicSpline

    at, finite = geometry.places(at, 0.0), np.isfinite(places) & np.isfinite(values)
    if len(distinct(places[finite])) < 2:
        raise ValueError(
            "too few samples: at least 2 distinct positions with a finite profile are needed, "
            f"but there are {len(distinct(places[finite]))}"
        )
    nodes, values = merge_repeats(places[finite], values[finite])
    extent = geometry.given
    if not geometry.has_rim:
        extent = extent or np.sqrt(nodes[nodes > 0][0] * nodes[-1])
    geometry = geometry.sized(nodes[-1] if extent is None else extent)
    known = np.isfinite(at)
    reach = 3 * np.diff(nodes).max()
    _check_cover(geometry, nodes, at[known], reach)
    spline = CubicSpline(nodes, values)

    def profile(where: Floats) -> Floats:
        inside = spline(np.clip(where, nodes[0] - reach, nodes[-1] + reach))
        if not geometry.has_rim:
            return np.where(where > nodes[-1], _power_tail(nodes, values, where), inside)
        return inside

    data = np.full(len(at), np.nan)
    modes = int(np.clip(1 << (8 * len(nodes)).bit_length(), 2048, 1 << 16))
    data[known] = transform(geometry, profile, at[known], modes)
    return data


def measure(
    geometry: Geometry, places: Floats, values: Floats, at: Floats, slope: bool, blur: float | Comb
) -> Floats:
    """`project` or its slope, through any blur, at these offsets from the axis."""
    if slope:
        sizes = places[np.isfinite(places) & (places > 0)]
        step = 0.1 * STEP * (np.median(sizes) if len(sizes) else 1.0)
        ends = np.concatenate([at + step / 2, at - step / 2])
        return (
            np.subtract(*np.split(measure(geometry, places, values, ends, False, blur), 2)) / step
        )
    if not blur or not (known := np.isfinite(at)).any():
        return project(geometry, places, values, at)

    def sharp(offsets: Floats, _: object) -> Floats:
        return project(geometry, places, values, offsets)[:, None]

    data = np.full(len(at), np.nan)
    data[known] = blurred(sharp, blur, at[known], None)[:, 0]
    return data


def _check_cover(geometry: Geometry, nodes: Floats, at: Floats, reach: float) -> None:
    """The integrals must not need the profile far from its samples."""
    if not len(at):
        return
    undefined = at[np.isnan(geometry.weight(at))]
    if len(undefined):
        raise ValueError(f"cannot project at {undefined[0]:g}, which lies outside {geometry}")
    first = at.min() if geometry.has_axis else geometry.lowest
    last = geometry.extent if geometry.has_axis else at.max()
    last = last if geometry.has_rim else nodes[-1]
    if first < nodes[0] - reach or last > nodes[-1] + reach:
        raise ValueError(
            f"the profile is given from {nodes[0]:g} to {nodes[-1]:g}, but the transform needs it "
            f"from {first:g} to {last:g}; add samples, or change the geometry or `at`"
        )


def _power_tail(nodes: Floats, values: Floats, where: Floats) -> Floats:
    """The power law through the last two samples, or zero unless it falls faster than 1/r."""
    if values[-1] * np.sign(values[-2]) <= 0 or nodes[-2] <= 0:
        return np.zeros_like(where)
    slope = np.log(values[-1] / values[-2]) / np.log(nodes[-1] / nodes[-2])
    return (slope < -1) * values[-1] * np.maximum(where / nodes[-1], 1) ** min(slope, 0)
