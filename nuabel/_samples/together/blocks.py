"""Overlapping blocks of rows, each expanded in cosines of the height."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nuabel._spectral.evidence import DECISIVE
from nuabel._support.typing import Floats, Integers

# Short blocks gather a moving feature best. They are doubled while they hold fewer components than
# this on average, as a source does that hardly changes over them. Set on benchmarks/images.py.
_SHORTEST, _LONGEST, _FEWEST_COMPONENTS = 16, 512, 2.5
_OVERLAP = 4  # blocks that hold each row
_SPARE = 2  # components beyond those that surely hold signal, for what is faint and its error bar


class Components(NamedTuple):
    """Those that hold more than noise. The matrices have a line a row and a column a component."""

    values: Floats
    means: sparse.csr_array  # each row is this blend of the components
    errors: sparse.csr_array  # and its error is this blend of theirs, taken as independent


def components(values: Floats, levels: Floats, heights: Floats, scores: Floats) -> Components:
    """`values` have noise in proportion to `levels`. `scores` are the same in units of the noise,
    with the samples in order of their place.

    The blocks are blended by a sin² window. Their errors are nearly the same error, so the
    variances are blended as the means are; with the window's root as the weights, sums across rows
    keep their variance too.
    """
    order, length = np.argsort(heights), _SHORTEST
    while length < min(len(order), _LONGEST):
        blocks = _blocks(order, length, length)
        held = [_needed(_basis(heights[own], levels[own]).T @ scores[own]) for own in blocks]
        if np.mean([count for count in held if count] or [0]) >= _FEWEST_COMPONENTS:
            break
        length *= 2
    blocks = _blocks(order, length, length // _OVERLAP)
    window = np.sin(np.pi * (np.arange(blocks.shape[1]) + 0.5) / blocks.shape[1]) ** 2
    total = np.bincount(blocks.ravel(), np.tile(window, len(blocks)))
    found, columns, shares, members = [], [], [], []
    for own in blocks:
        basis = _basis(heights[own], levels[own])
        basis = basis[:, : _needed(basis.T @ scores[own]) + _SPARE]
        found.append(basis.T @ (values[own] / levels[own]))
        columns.append((levels[own] * basis).T)
        shares += [window / total[own]] * basis.shape[1]
        members += [own] * basis.shape[1]

    def blend(power: float) -> sparse.csr_array:
        entries, starts = np.vstack(columns) * np.power(shares, power), np.arange(len(members) + 1)
        parts = entries.ravel(), np.ravel(members), starts * blocks.shape[1]
        return sparse.csc_array(parts, (len(order), len(members))).tocsr()

    return Components(np.vstack(found), blend(1.0), blend(0.5))


def _blocks(order: Integers, length: int, step: int) -> Integers:
    spare = max(len(order) - length, 0)
    starts = np.rint(np.linspace(0, spare, 1 + -(-spare // step))).astype(int)
    return order[starts[:, None] + np.arange(min(length, len(order)))]


def _basis(heights: Floats, levels: Floats) -> Floats:
    """Orthonormal columns whose first k span the first k cosines in height, over the noise levels.

    With even rows and one level, that is the cosine transform.
    """
    gaps = np.diff(heights)
    low, span = heights[0] - gaps[0] / 2, np.ptp(heights) + (gaps[0] + gaps[-1]) / 2
    cosines = np.cos(np.outer(np.pi * (heights - low) / span, np.arange(len(heights))))
    return np.linalg.qr(cosines / levels)[0]


def _needed(components: Floats) -> int:
    """How many come up to the last in which some run of samples holds more than noise could."""
    count, totals = components.shape[1], np.pad(np.cumsum(components, axis=1), ((0, 0), (1, 0)))
    runs = 1 << np.arange(count.bit_length())
    most = [np.max((totals[:, run:] - totals[:, :-run]) ** 2, axis=1) / run for run in runs]
    return 1 + np.flatnonzero(np.max(most, axis=0) > 2 * np.log(count) + DECISIVE).max(initial=-1)
