"""Sorting rows into the sets that can share a design."""

from collections.abc import Iterator

import numpy as np

from nuabel._samples.group import baseline_terms
from nuabel._samples.rows import Rows, alike, extreme
from nuabel._samples.settings import Settings
from nuabel._support.typing import Integers

_MOST_DEAD = 40  # beyond this, a factorisation of its own is cheaper than a row's correction
_MOST_VALUES = 1 << 22  # in one group, to bound the work arrays


def split(rows: Rows, settings: Settings) -> Iterator[Integers]:
    """The sets of rows that can share a design."""
    pattern = None
    if rows.sigma is not None and min(rows.sigma.shape) > 1:
        # Rounded, so that sigmas that differ only by a factor count as one pattern.
        pattern = np.round(np.log(rows.sigma / extreme(rows.sigma, rows.used, largest=False)), 11)
    where = rows.positions, rows.width, rows.center, rows.extent, rows.correlation_length
    for members in alike(len(rows), *where, pattern, baseline_terms(rows, settings)):
        for part in _split_by_mask(rows.take(members), settings):
            pieces = -(-len(part) * rows.values.shape[1] // _MOST_VALUES)
            yield from np.array_split(members[part], min(pieces, len(part)))


def _split_by_mask(rows: Rows, settings: Settings) -> Iterator[Integers]:
    """Rows that lack only a few samples stay together; the rest share only with identical masks."""
    remaining = np.arange(len(rows))
    independent = not settings.correlation.correlates
    if len(rows) > 1 and independent and not settings.measurement.tabulated:
        ever = rows.used.any(axis=0)
        together = (ever & ~rows.used).sum(axis=1) <= min(_MOST_DEAD, ever.sum() // 4)
        if rows.sigma is not None and rows.sigma.shape[1] > 1:
            # The smallest sigma is the unit of the prior's strength, so no row may lack it.
            sigma = np.where(ever, rows.sigma[0], np.inf)
            together &= rows.used[:, sigma == sigma.min()].any(axis=1)
        if together.any():
            yield remaining[together]
        remaining = remaining[~together]
    if len(remaining):
        yield from (remaining[same] for same in alike(len(remaining), rows.used[remaining]))
