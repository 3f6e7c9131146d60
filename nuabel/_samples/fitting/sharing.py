"""Sorting rows into the sets that can share a design."""

from collections.abc import Iterator

import numpy as np

from nuabel._samples.fitting.group import baseline_terms, modes_for
from nuabel._samples.rows import Rows, alike, extreme, limits
from nuabel._samples.settings import Settings
from nuabel._spectral.system import LONGEST_WEIGHTED
from nuabel._support.typing import Integers

_MOST_DEAD = 40  # beyond this, a factorisation of its own is cheaper than a row's correction
# For the sake of memory: the most values in a set, and entries in its rows' multiscale factors.
# Each of those has fewer lines than there are samples, and seldom as many as `_MOST_ACTIVE`.
_MOST_VALUES, _MOST_FACTORS, _MOST_ACTIVE = 1 << 22, 1 << 27, 700
# Rows with their own weights each hold Gram matrices, of many modes unless the prior adapts.
_MOST_WEIGHTED, _MOST_ENTRIES = 256, 1 << 23
_FEWEST_SHARING = 16  # rows with one pattern of sigma, to be worth an eigendecomposition
_OWN = -1


def split(rows: Rows, settings: Settings) -> Iterator[Integers]:
    """The sets of rows that can share a design."""
    samples, patterns = rows.values.shape[1], _patterns(rows)
    most = _MOST_VALUES // samples
    if settings.adaptive:
        most = min(most, _MOST_FACTORS // min(samples, _MOST_ACTIVE) ** 2)
    modes = min(settings.modes, modes_for(samples, settings.cutoff))
    weighted = min(most, _MOST_WEIGHTED, most if settings.adaptive else _MOST_ENTRIES // modes**2)
    where = rows.positions, rows.width, rows.center, rows.extent, rows.correlation_length
    ends = () if rows.used.all() else limits(rows.positions, rows.used)
    for members in alike(len(rows), *where, *ends, patterns, baseline_terms(rows, settings)):
        for part in _by_mask(rows.take(members), settings):
            size = max(weighted if patterns[members[0]] == _OWN else most, 1)
            yield from np.array_split(members[part], -(-len(part) // size))


def _patterns(rows: Rows) -> Integers:
    """A label for each pattern of sigma that many rows have. The other rows have their own."""
    labels, pattern = np.zeros(len(rows), int), None
    if rows.sigma is not None and rows.sigma.shape[1] > 1 and len(rows) > 1:
        pattern = extreme(rows.sigma, rows.used, largest=False)  # the unit of the weights
        if len(rows.sigma) > 1:  # rounded, so that sigmas that differ by a factor count as one
            pattern = np.round(np.log(rows.sigma / pattern), 11)
    weighable = rows.values.shape[1] <= LONGEST_WEIGHTED
    for label, members in enumerate(alike(len(rows), pattern)):
        labels[members] = _OWN if weighable and len(members) < _FEWEST_SHARING else label
    return labels


def _by_mask(rows: Rows, settings: Settings) -> Iterator[Integers]:
    """Rows that lack only a few samples stay together; the rest share only with identical masks."""
    remaining = np.arange(len(rows))
    if len(rows) > 1 and not settings.correlation.correlates:
        ever = rows.used.any(axis=0)
        together = (ever & ~rows.used).sum(axis=1) <= min(_MOST_DEAD, ever.sum() // 4)
        if together.any():
            yield remaining[together]
        remaining = remaining[~together]
    if len(remaining):
        yield from (remaining[same] for same in alike(len(remaining), rows.used[remaining]))
