"""Counts. The variance comes from the fit, since weights from the counts would bias it."""

from dataclasses import replace

import numpy as np

from nuabel._samples.noise.base import Noise, Trial, Update
from nuabel._samples.rows import Rows
from nuabel._samples.solution import Solution
from nuabel._support.typing import Bools, Floats

_LEAST_VARIANCE = 0.25  # counts²: an empty channel is not an exact measurement. Arbitrary.
_WINDOW = 7  # samples in the running mean that is the first guess. Arbitrary.


class Poisson(Noise):
    learns = True

    def objections(self, values: Floats) -> list[tuple[Floats, Bools, str]]:
        message = "sigma='poisson' needs raw counts, but data hold {}; subtract nothing first"
        return [(values, values < 0, message)]

    def start(self, rows: Rows) -> Rows:
        from scipy.ndimage import uniform_filter1d

        variance = np.ones(rows.values.shape)
        for row, used in enumerate(rows.used):
            order = rows.in_order(row, used)
            variance[row, order] = uniform_filter1d(
                rows.values[row, order], _WINDOW, mode="nearest"
            )
        return replace(rows, sigma=np.sqrt(np.maximum(variance, _LEAST_VARIANCE)))

    def update(self, rows: Rows, solution: Solution, trial: Trial) -> Update:
        return replace(rows, sigma=np.sqrt(np.fmax(solution.fit, _LEAST_VARIANCE))), False
