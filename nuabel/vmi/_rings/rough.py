"""A quick angular fit of each shell, with no inversion. It sets the weights of the real fit."""

import numpy as np

from nuabel._support.typing import Floats

_ENOUGH = 30.0  # counts in a window, so that a weight is known to a fifth
_DIFFERENT = 4.0  # times the counts, which for a Gaussian window is 2.4 sigma
_WIDEST = 1 / 16  # of the radius
# An anisotropy may put a zero in the expected counts, which is no exact measurement.
LEAST_SHARE = 0.2  # of the shell's mean


def smooth(sums: Floats, width: float) -> Floats:
    """Over shells, by a Gaussian, as a sum over its window rather than a mean."""
    from scipy.signal import fftconvolve

    offsets = np.arange(-int(4 * width) - 1, int(4 * width) + 2)
    window = np.exp(-((offsets / width) ** 2) / 2).reshape(-1, *[1] * (sums.ndim - 1))
    return fftconvolve(sums, window, mode="same", axes=0)


def solve(gram: Floats, sums: Floats) -> Floats:
    """The coefficients of each shell. Those that its angles cannot show are zero."""
    ridge = 1e-9 * gram[:, :1, :1] + 1e-9 * gram[:, 0, 0].max()
    return np.linalg.solve(gram + ridge * np.eye(sums.shape[1]), sums[..., None])[..., 0]


def expected(
    gram: Floats, sums: Floats, squares: Floats, finest: float, hits: bool = False
) -> tuple[Floats, Floats]:
    """The coefficients, and the least that may be expected, from the finest window with enough.

    `gram` and `sums` are unweighted. `squares` sums the squared values: for hits, it counts them.
    Hits have windows so fine that their weights would follow their noise, and bias a flat level by
    3%. So for them a finer window must also differ from the last.
    """
    width, found = max(_WIDEST * len(sums), finest), None
    while width >= finest:
        area, total = smooth(gram, width), smooth(sums, width)
        size = np.maximum(area[:, 0, 0], 1e-6 * area[:, 0, 0].max())
        own = np.column_stack(
            [solve(area, total), np.maximum(LEAST_SHARE * total[:, 0], 0.5) / size]
        )
        enough = (total[:, 0] > 0) & (total[:, 0] ** 2 > _ENOUGH * np.abs(smooth(squares, width)))
        enough &= total[:, 0] > 1e-9 * total[:, 0].max()  # not round-off
        if hits and found is not None:
            foreseen = np.sum(area[:, 0] * found[:, :-1], axis=1)
            enough &= (total[:, 0] - foreseen) ** 2 > _DIFFERENT * np.maximum(foreseen, total[:, 0])
        found = own if found is None else np.where(enough[:, None], own, found)
        width /= 2
    assert found is not None
    return found[:, :-1], found[:, -1]
