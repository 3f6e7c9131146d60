"""Noise whose correlation matrix is given."""

import numpy as np
from scipy import linalg

from nuabel._samples.noise.base import Noise
from nuabel._samples.rows import Rows
from nuabel._spectral.system import Whitener
from nuabel._support.typing import Floats, Integers

_RIDGE = 1e-9  # a smooth kernel is singular to round-off


class Matrix(Noise):
    correlates = True

    def __init__(self, correlation: Floats) -> None:
        self.correlation = correlation

    def whitener(self, rows: Rows, samples: Integers | slice) -> Whitener:
        matrix = self.correlation[samples][:, samples]
        factor = linalg.cholesky(matrix + _RIDGE * np.eye(len(matrix)), lower=True)

        def whiten(values: Floats, back: bool = False) -> Floats:
            columns = values.reshape(-1, len(factor)).T
            return linalg.solve_triangular(factor, columns, int(back), True).T.reshape(values.shape)

        return whiten

    def redundancy(self, rows: Rows) -> Floats:
        return np.full(len(rows), np.abs(self.correlation).sum(axis=1).mean())
