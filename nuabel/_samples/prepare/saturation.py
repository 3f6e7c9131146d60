"""Finding samples that the detector has clipped."""

import numpy as np

from nuabel._samples.rows import Rows, limits, line
from nuabel._samples.settings import Settings
from nuabel._spectral.evidence import DECISIVE
from nuabel._support.typing import Bools, Floats


def clipped(rows: Rows, settings: Settings) -> Bools:
    """The samples at or above a stated level, or else on each row's plateau if it has one."""
    if settings.saturation is not None:
        return rows.measured & (rows.values >= settings.saturation)
    sound, found = rows.measured & np.isfinite(rows.values), np.zeros(rows.values.shape, bool)
    values = rows.values if sound.all() else np.where(sound, rows.values, np.nan)
    ends = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    for extreme, other in (ends, ends[::-1]):
        plateau = values == extreme[:, None]
        # Two samples may be mirror images. A plateau that takes in both ends is a baseline.
        if (many := np.count_nonzero(plateau, axis=1) > 2).any():
            own_ends, all_ends = (np.hstack(limits(rows.positions, at)) for at in (plateau, sound))
            many &= (own_ends != all_ends).any(axis=1)
        for row in np.flatnonzero(many).tolist():
            order = rows.in_order(row, sound[row])
            own, at = values[row, order], line(rows.positions, row, len(sound[row]))[order]
            # The source's extreme is the one further from the wings. Deflections have two.
            at = np.abs(at - (at[0] if rows.center_free.any() else rows.center[0, 0]))
            wings = np.median(own[np.argsort(-at if settings.geometry.has_axis else at)[:3]])
            source = settings.odd or abs(extreme[row] - wings) >= abs(other[row] - wings)
            if source and _is_clipped(np.abs(own - extreme[row])):
                found[row] |= plateau[row]
    return found


def _is_clipped(depths: Floats) -> bool:
    """Whether so many ordered samples at a depth of 0 are too many to be ties by chance."""
    tied, levels = depths == 0, np.unique(depths)
    # A smooth peak, rounded, piles up at most 2.4 times as many as the next level down.
    if len(levels) < 4 or tied.sum() < 4 * np.sum(depths == levels[1]) - 1:
        return False
    free = ~(tied[:-2] | tied[1:-1] | tied[2:])
    bends = np.abs(np.diff(depths, 2))[free]
    if len(bends) < 3:
        return False
    # Noise of this size parts two equal values unless it is under a step of the digitiser.
    noise, step = np.mean(np.sort(bends)[: 1 + 3 * len(bends) // 4]) / 1.3, np.diff(levels).min()
    odds = max(np.sqrt(2 * np.pi) * noise / step, 1.0)
    return bool(2 * (np.sum(tied[1:] & tied[:-1]) - 1) * np.log(odds) > DECISIVE)
