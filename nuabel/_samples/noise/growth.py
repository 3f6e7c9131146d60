"""Noise that grows with the signal, found from the residuals of a fit with one sigma."""

import numpy as np

from nuabel._samples.residuals import View, dot
from nuabel._spectral.evidence import DECISIVE
from nuabel._support.typing import Floats

# The variance is 1 + rise × (signal/peak)^power: shot noise, or an uneven gain, over a floor.
_SHAPES = [(rise, power) for power in (1, 2) for rise in 10 ** np.arange(0.5, 3 * power + 0.1, 0.5)]
_WILD = 25.0  # a squared score counts for no more than this, so that a few misfits prove nothing


def shapes(view: View) -> list[tuple[int, float, float, int]]:
    """The rows of the view whose noise decisively grows, each with its floor, rise and power."""
    level = np.abs(view.source)
    level /= level.max(axis=1, keepdims=True) + 1e-300
    squares, count = view.unexplained**2, view.count
    capped = np.minimum(squares, _WILD)
    centred = (level - (level.sum(axis=1) / count)[:, None]) * view.used
    correlation = np.maximum(view.neighbours[0], 0) ** 2
    needed = DECISIVE * (1 + correlation) / (1 - correlation)
    # A score test first, since nearly all rows fail it.
    spread = 2 * (capped.sum(axis=1) / count) ** 2 * dot(centred, centred)
    found = []
    for row in np.flatnonzero(np.maximum(dot(capped, centred), 0) ** 2 > needed * spread / 2):
        own, size = squares[row, view.used[row]], level[row, view.used[row]]
        variances = np.array(
            [np.ones(len(own))] + [1 + rise * size**power for rise, power in _SHAPES]
        )
        scores = _deviance(own, variances)
        if scores[0] - scores.min() > needed[row] + 2 * np.log(len(_SHAPES)):
            floor = float(np.sqrt(np.mean(own / variances[scores.argmin()])))
            found.append((int(view.members[row]), floor, *_SHAPES[scores.argmin() - 1]))
    return found


def _deviance(squares: Floats, variances: Floats) -> Floats:
    """−2 log L under each shape at its best size, with tails that forgive a few wild samples."""
    ratios = squares / variances
    size = ratios.mean(axis=1, keepdims=True)
    for _ in range(4):
        size = np.minimum(ratios, _WILD * size).mean(axis=1, keepdims=True) + 1e-300
    ratios = ratios / size
    tamed = np.minimum(ratios, _WILD) + _WILD * np.log(np.maximum(ratios / _WILD, 1))
    return np.sum(tamed + np.log(variances * size), axis=1)


def relative_sigma(source: Floats, rise: float, power: int) -> Floats:
    level = np.abs(np.nan_to_num(source))
    return np.sqrt(1 + rise * (level / level.max()) ** power)
