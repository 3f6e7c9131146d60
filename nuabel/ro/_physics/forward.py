"""Bending angles from refractivity."""

import numpy as np

from nuabel._samples.geometry import Cylinder, resolve
from nuabel._samples.projection import merge_repeats, transform
from nuabel._support.typing import Floats
from nuabel.ro._physics.body import Body
from nuabel.ro._physics.levels import Place, Record, series_modes
from nuabel.ro._physics.status import Status
from nuabel.ro._physics.tail import Tail


def bend(record: Record, body: Body, at: Floats | None) -> Record:
    """α(a) = −2a ∫ (d ln n/dx) / √(x² − a²) dx, at the levels' own x = n r or at `at`."""
    from scipy.interpolate import CubicSpline

    place = Place(record, body)
    altitude, refractivity = record["altitude"], record["refractivity"]
    valid = np.isfinite(altitude) & np.isfinite(refractivity)
    if len(np.unique(altitude[valid])) < 4:
        raise ValueError(
            "too few levels: at least 4 distinct altitudes with a finite refractivity are needed, "
            f"but there are {len(np.unique(altitude[valid]))}"
        )
    heights, values = merge_repeats(altitude[valid], refractivity[valid])
    nodes = (place.sea_level + heights) * (1 + 1e-6 * values)
    # No ray has its tangent point in a super-refractive layer, and those below cannot be told by x.
    trapped = np.flatnonzero(np.diff(nodes) <= 0)
    start = trapped[-1] + 1 if len(trapped) else 0
    if len(nodes) - start < 4:
        raise ValueError("the profile is super-refractive up to its top; give altitude in metres")
    nodes, log_index = nodes[start:], np.log1p(1e-6 * values[start:])

    positive = bool((log_index > 0).all())
    spline = CubicSpline(nodes, np.log(log_index) if positive else log_index)

    def gradient(x: Floats) -> Floats:
        return -spline(x, 1) * (np.exp(spline(x)) if positive else 1) / x

    impact = at
    if impact is None:
        impact = (place.sea_level + altitude) * (1 + 1e-6 * refractivity)
    reached = (impact >= nodes[0] - 1e-6) & (
        altitude >= heights[start] - 1e-6 if at is None else True
    )
    chart = resolve(Cylinder(inner=nodes[0])).sized(nodes[-1])
    inner = transform(chart, gradient, impact[reached], 2 * series_modes(len(nodes)))
    above = _continuation(nodes, log_index, body.scale_height)
    angles = np.full(len(impact), np.nan)
    angles[reached] = impact[reached] * (inner + 2 * np.pi * above.log_index(impact[reached]))
    status = Status.SUPER_REFRACTION * bool(start) | Status.ASSUMED_GEOMETRY * place.assumed
    return {"impact_parameter": impact, "bending_angle": angles, "status": int(status)}


def _continuation(nodes: Floats, log_index: Floats, scale_height: float) -> Tail:
    """−d ln n/dx above the top, where ln n decays as it did over the last scale height."""
    below = min(int(np.searchsorted(nodes, nodes[-1] - scale_height)), len(nodes) - 2)
    ratio = log_index[below] / log_index[-1] if log_index[-1] else 0.0
    height = (nodes[-1] - nodes[below]) / np.log(ratio) if ratio > 1 else scale_height
    return Tail(nodes[-1], log_index[-1] / height, height)
