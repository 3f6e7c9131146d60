"""Finding samples that the detector has clipped."""

import numpy as np

from nuabel._samples.rows import Rows
from nuabel._spectral.evidence import DECISIVE
from nuabel._support.typing import Bools, Floats

_FEWEST = 3  # samples on a plateau: two may be mirror images
_PILE_UP = 4  # over the next level down. A smooth peak, rounded, gives at most 2.4.


def clipped(rows: Rows, level: float | None) -> Bools:
    """The samples at or above a stated level, or else on each row's plateau if it has one."""
    if level is not None:
        return rows.measured & (rows.values >= level)
    sound = rows.measured & np.isfinite(rows.values)
    values = rows.values if sound.all() else np.where(sound, rows.values, np.nan)
    high, low = np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)
    # The source's extreme, not the level of the empty wings.
    extreme = low.copy()
    np.copyto(extreme, high, where=high + low >= 2 * rows.background[:, 0])
    plateau = values == extreme[:, None]
    counts = np.count_nonzero(plateau, axis=1)
    plateau[counts < _FEWEST] = False
    for row in np.flatnonzero(counts >= _FEWEST).tolist():
        order = rows.in_order(row, sound[row])
        plateau[row] &= _is_clipped(np.abs(values[row, order] - extreme[row]))
    return plateau


def _is_clipped(depths: Floats) -> bool:
    """Whether so many ordered samples at a depth of 0 are too many to be ties by chance."""
    tied, levels = depths == 0, np.unique(depths)
    # A plateau that takes in both ends is a baseline, with a dip in it.
    if (
        len(levels) < 4
        or (tied[0] and tied[-1])
        or tied.sum() < _PILE_UP * np.sum(depths == levels[1]) - 1
    ):
        return False
    free = ~(tied[:-2] | tied[1:-1] | tied[2:])
    bends = np.abs(np.diff(depths, 2))[free]
    if len(bends) < 3:
        return False
    # Noise of this size parts two equal values unless it is under a step of the digitiser.
    noise, step = np.mean(np.sort(bends)[: 1 + 3 * len(bends) // 4]) / 1.3, np.diff(levels).min()
    odds = max(np.sqrt(2 * np.pi) * noise / step, 1.0)
    return bool(2 * (np.sum(tied[1:] & tied[:-1]) - 1) * np.log(odds) > DECISIVE)
