"""The robust fit: leaving out hot pixels and other lone wild samples."""

from dataclasses import replace

import numpy as np

from nuabel._samples.noise.base import Noise, Trial, Update
from nuabel._samples.rows import Rows, line
from nuabel._samples.solution import Solution
from nuabel._support.typing import Bools, Floats

THRESHOLD = 4.5  # standard deviations, which Gaussian noise exceeds 7 times in a million


class Outliers(Noise):
    learns = True

    def __init__(self, odd: bool) -> None:
        self._odd = odd

    def start(self, rows: Rows) -> Rows:
        """Leave out samples far from the median of their neighbours."""
        wild = np.zeros_like(rows.used)
        for row, used in enumerate(rows.used):
            order = rows.in_order(row, used)
            values = rows.values[row, order]
            # The steps between neighbours measure noise and slope together.
            steps = np.abs(np.diff(values, prepend=values[1]))
            scale = np.maximum(_running_median(steps, 11), np.median(steps))
            if rows.sigma is not None:
                scale = np.maximum(scale, line(rows.sigma, row, len(used))[order])
            far = np.abs(values - _running_median(values, 7)) > THRESHOLD * scale
            wild[row, order] = far & (scale > 0)
        return replace(rows, wild=wild, used=rows.used & ~wild)

    def update(self, rows: Rows, solution: Solution, trial: Trial) -> Update:
        wild = standing_out(rows, solution, self._odd)
        return replace(rows, wild=wild), (wild != rows.wild).any(axis=1)


def standing_out(rows: Rows, solution: Solution, odd: bool) -> Bools:
    """A wild sample stands out from sigma, from its neighbours' residuals and from one count.

    So a stretch that is noisier or poorly fitted is kept, and so are sparse counts.
    """
    wild, scores = np.zeros_like(rows.used), np.abs(solution.residual / solution.sigma)
    for row in np.flatnonzero(np.any(scores > THRESHOLD, axis=1)).tolist():
        sizes = scores[row]
        order = rows.in_order(row, (rows.used | rows.wild)[row] & np.isfinite(sizes))
        scale = np.maximum(1.4826 * _running_median(sizes[order], 21), 1)  # as for Gaussian sizes
        steps = np.diff(np.unique(rows.values[row, order]))
        count = steps.min() if len(steps) else 0.0
        wild[row, order] = sizes[order] > THRESHOLD * (scale + count / solution.sigma[row, order])
        # What both sides show is the source's. Among very many, twins arise by chance.
        offsets = line(rows.positions, row, len(sizes)) - line(rows.center, row, 1)
        own, spacing = offsets[wild[row]], np.ptp(offsets[order]) / len(order)
        if len(own) < 64:
            twins = (np.abs(own + own[:, None]) < spacing / 2) & (own * own[:, None] < 0)
            heights = solution.residual[row, wild[row]] * (np.sign(own) if odd else 1)
            alike = np.abs(heights - heights[:, None]) < np.abs(heights) / 2
            wild[row, wild[row]] = ~np.any(twins & alike, axis=1)
    return wild


def _running_median(values: Floats, window: int) -> Floats:
    from scipy.ndimage import median_filter

    return median_filter(values, min(window, len(values)), mode="mirror")
