"""Choosing the extent of a geometry that has no rim to fix it."""

from dataclasses import replace

import numpy as np

from nuabel._samples.geometry import Geometry
from nuabel._samples.noise.base import Trial, Update
from nuabel._samples.rows import Rows, column, extreme, limits
from nuabel._samples.solution import Solution

_FACTORS = np.array([1, 0.25, 0.5, 2, 4, 8])  # on the first guess; the range is arbitrary


def start(rows: Rows, geometry: Geometry) -> Rows:
    """Twice where the data last exceed half their range, rounded so that rows share a design."""
    at, size = rows.places(geometry), np.abs(rows.values - rows.background)
    low, high = limits(size, rows.used)
    outermost = rows.last_place(geometry)
    innermost = extreme(at, rows.used & (at > 1e-9 * outermost), largest=False)
    radius = np.maximum(extreme(at, rows.used & (2 * size >= low + high), largest=True), innermost)
    return replace(rows, extent=2 * outermost * 2 ** np.round(np.log2(radius / outermost)))


def update(rows: Rows, solution: Solution, trial: Trial) -> Update:
    """The scale with the greatest marginal likelihood."""
    fixed = replace(rows, center_std=column(0.0))
    others = [trial(replace(fixed, extent=rows.extent * factor)).score for factor in _FACTORS[1:]]
    best = _FACTORS[np.argmin([solution.score, *others], axis=0)]
    return replace(rows, extent=rows.extent * column(best)), False
