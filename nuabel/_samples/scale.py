"""Choosing the scale of an unbounded source."""

from dataclasses import replace

import numpy as np

from nuabel._samples.rows import Rows, Settings, extreme, limits
from nuabel._samples.solve import solve
from nuabel._support.typing import Floats

_FACTORS = 2.0 ** np.arange(-1, 5)


def half_radius(rows: Rows, settings: Settings) -> Floats:
    """Where the data last exceed half their range, rounded so that rows can share a design."""
    at = rows.places(settings.geometry)
    size = np.abs(rows.values - rows.background)
    low, high = limits(size, rows.used)
    outermost = extreme(at, rows.used, largest=True)
    innermost = extreme(at, rows.used & (at > 1e-9 * outermost), largest=False)
    radius = np.maximum(extreme(at, rows.used & (2 * size >= low + high), largest=True), innermost)
    return outermost * 2 ** np.round(np.log2(radius / outermost))


def most_likely(rows: Rows, settings: Settings) -> Rows:
    """The rows, each with the scale that has the greatest marginal likelihood."""
    plain = settings.preliminary()
    fixed = replace(rows, center_std=np.zeros((1, 1)))
    base = half_radius(rows, settings)
    scores = [solve(replace(fixed, extent=base * factor), plain).score for factor in _FACTORS]
    return replace(rows, extent=base * _FACTORS[np.argmin(scores, axis=0), None])
