"""Samples that were interpolated between others, and so are no measurements of their own.

Such data look far less noisy than they are. Linear interpolation shows plainly: most samples lie
on the line between their neighbours, and the rest are isolated kinks.
"""

import numpy as np

from nuabel._samples.rows import Rows
from nuabel._support.typing import Bools

_STRAIGHT = 1e-3  # of the largest bend nearby, which noise gives about once in a thousand samples
_NEARBY = 12  # samples to either side, which is also the largest factor of upsampling that is seen
_FEWEST_KINKS = 12  # of different sizes: the steps of a digitiser have only a few
_MOST_IN_THREES = 0.1  # of the kinks. One between two samples bends both, but never a third.
_MOST_SAMPLES = 1 << 14  # to bound the time


def interpolated(rows: Rows) -> Bools:
    """The columns that linear interpolation has filled in, in every row; shape (samples,)."""
    found = np.zeros(rows.values.shape[1], bool)
    if len(rows.positions) > 1 or not 2 * _FEWEST_KINKS < len(found) <= _MOST_SAMPLES:
        return found
    columns = np.flatnonzero(rows.used.any(axis=0))
    columns = columns[np.argsort(rows.positions[0, columns])]
    steps = np.diff(rows.positions[0, columns])
    if len(columns) <= 2 * _FEWEST_KINKS or not np.all((steps > 0) & np.isfinite(steps)):
        return found
    values = np.where(rows.used & np.isfinite(rows.values), rows.values, np.nan)[:, columns]
    slopes = np.diff(values, axis=1) / steps
    bends = np.nansum(np.abs(np.diff(slopes, axis=1)), axis=0)

    windows = np.lib.stride_tricks.sliding_window_view(np.pad(bends, _NEARBY), 2 * _NEARBY + 1)
    kinked = bends > _STRAIGHT * windows.max(axis=1)
    in_threes = kinked[:-2] & kinked[1:-1] & kinked[2:]
    sizes = np.unique(np.round(np.log(bends[kinked]), 3))
    if len(sizes) < _FEWEST_KINKS or in_threes.sum() > _MOST_IN_THREES * kinked.sum():
        return found
    around = np.pad(bends, 1)
    nearest_a_knot = kinked & (bends >= around[:-2]) & (bends > around[2:])
    if nearest_a_knot.sum() < _FEWEST_KINKS:
        return found
    # A blank stretch has no kinks, so there as many samples are kept as elsewhere.
    step = round(float(np.median(np.diff(np.flatnonzero(nearest_a_knot)))))
    lone = ~np.convolve(nearest_a_knot, np.ones(2 * step - 1), "same").astype(bool)
    kept = nearest_a_knot | (lone & (np.arange(len(bends)) % step == 0))
    found[columns[1:-1]] = ~kept
    return found
