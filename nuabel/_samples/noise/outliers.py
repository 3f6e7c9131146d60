"""The robust fit: leaving out hot pixels and other lone wild samples."""

from dataclasses import replace

import numpy as np

from nuabel._samples.noise.base import Noise, Trial, Update
from nuabel._samples.rows import Rows, line
from nuabel._samples.solution import Solution
from nuabel._support.typing import Floats

_THRESHOLD = 4.5  # standard deviations, which Gaussian noise exceeds 7 times in a million
_MOST_PAIRS = 64  # among more wild samples than this, twins arise by chance
_MEDIAN_TO_STD = 1.4826  # for the sizes of Gaussian values


class Outliers(Noise):
    learns = True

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
            far = np.abs(values - _running_median(values, 7)) > _THRESHOLD * scale
            wild[row, order] = far & (scale > 0)
        return replace(rows, wild=wild, used=rows.used & ~wild)

    def update(self, rows: Rows, solution: Solution, trial: Trial) -> Update:
        """A sample must stand out from its neighbours' residuals as well as from sigma.

        So a stretch that is noisier or poorly fitted is kept.
        """
        wild = np.zeros_like(rows.used)
        for row, sizes in enumerate(np.abs(solution.residual / solution.sigma)):
            order = rows.in_order(row, (rows.used[row] | rows.wild[row]) & np.isfinite(sizes))
            scale = np.maximum(_MEDIAN_TO_STD * _running_median(sizes[order], 21), 1)
            wild[row, order] = sizes[order] > _THRESHOLD * scale
            # What both sides show is the source's.
            offsets = line(rows.positions, row, len(sizes)) - line(rows.center, row, 1)
            own, spacing = offsets[wild[row]], np.ptp(offsets[order]) / len(order)
            if len(own) < _MOST_PAIRS:
                twins = (np.abs(own + own[:, None]) < spacing / 2) & (own * own[:, None] < 0)
                heights = solution.residual[row, wild[row]]
                wild[row, wild[row]] = ~np.any(
                    twins & (np.abs(heights - heights[:, None]) < np.abs(heights) / 2), axis=1
                )
        return replace(rows, wild=wild), (wild != rows.wild).any(axis=1)


def _running_median(values: Floats, window: int) -> Floats:
    from scipy.ndimage import median_filter

    return median_filter(values, min(window, len(values)), mode="mirror")
