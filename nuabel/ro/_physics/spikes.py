"""Wild bending angles: a few levels that stand far from those on both sides of them."""

import numpy as np

from nuabel._support.typing import Bools, Floats, Integers

_STEP = 1 / 70  # scale heights: the levels are thinned to this spacing, 100 m on Earth
_WINDOW, _NEIGHBOURS = 9, 31  # of those, for the median and for the scatter
_ROUGH = 7.0  # times the median step between neighbours, which for white noise is 6.7 sigma
# The factor by which a real layer may change the angle, at these heights in scale heights. The
# sharpest tropopause gives about 1.25, but the top of a moist boundary layer can give 3.
_HEIGHTS, _FACTORS = (0.93, 1.07), (4.0, 1.3)
MANY = 10  # thinned levels


def _thinned(heights: Floats) -> Integers:
    return np.flatnonzero(np.diff(np.floor(heights / _STEP), prepend=np.inf))


def find(heights: Floats, angles: Floats) -> Bools:
    """Among levels in any order, with NaN. Impact heights are in scale heights."""
    from scipy.ndimage import median_filter

    wild, order = np.zeros(len(heights), bool), np.argsort(heights, kind="stable")
    order = order[np.isfinite(heights + angles)[order]]
    heights = heights[order]
    if len(nodes := _thinned(heights)) < 2 * _WINDOW:
        return wild
    level = angles[order] * np.exp(np.clip(heights, -30, 30))
    usual = median_filter(level[nodes], _WINDOW, mode="nearest")
    steps = median_filter(np.abs(np.diff(level[nodes])), _NEIGHBOURS, mode="mirror")
    usual, steps = (
        np.interp(heights, heights[nodes], usual),
        np.interp(heights, heights[nodes[1:]], steps),
    )
    factor, miss = np.interp(heights, _HEIGHTS, _FACTORS), (level - usual) * np.sign(usual)
    far = np.where(miss > 0, miss, -miss * factor) > (factor - 1) * np.abs(usual)
    wild[order] = far & (np.abs(miss) > _ROUGH * steps)
    return wild


def extent(heights: Floats, wild: Bools) -> int:
    """How many thinned levels hold a wild one."""
    return len(np.unique(np.floor(heights[wild] / _STEP)))


def bridged(heights: Floats, angles: Floats, wild: Bools) -> tuple[Floats, Floats]:
    """Levels from the top down, with the wild ones interpolated; and the error of doing so.

    That is how far the levels nearby lie from a line across as wide a gap.
    """
    growth = np.exp(np.clip(heights, -30, 30))
    depths, level = -heights[~wild], (angles * growth)[~wild]
    errors = np.zeros(len(angles))
    for gap in np.flatnonzero(np.diff(places := np.flatnonzero(~wild)) > 1):
        half = (depths[gap + 1] - depths[gap]) / 2
        near = depths[gap] + half + half * np.r_[-8:-2:0.5, 2.5:8.5:0.5]
        below, own, above = (np.interp(near + way, depths, level) for way in (half, 0, -half))
        errors[places[gap] + 1 : places[gap + 1]] = 2 * np.std(own - (below + above) / 2)
    return np.where(wild, np.interp(-heights, depths, level) / growth, angles), errors / growth
