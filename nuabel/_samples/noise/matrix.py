"""Noise whose correlation matrix is given."""

import numpy as np
from scipy import linalg

from nuabel._samples.noise.base import Noise
from nuabel._samples.rows import Rows
from nuabel._spectral.system import Whitener
from nuabel._support.typing import Floats, Integers


class _Cholesky:
    def __init__(self, matrix: Floats) -> None:
        # A smooth kernel is singular to round-off.
        self._factor = linalg.cholesky(matrix + 1e-9 * np.eye(len(matrix)), lower=True)
        self.log_determinant = 2 * float(np.log(np.diag(self._factor)).sum())

    def __call__(self, values: Floats, back: bool = False) -> Floats:
        columns = values.reshape(-1, len(self._factor)).T
        white = linalg.solve_triangular(self._factor, columns, int(back), True)
        return white.T.reshape(values.shape)

    def products(self, first: Floats, second: Floats, weights: Floats) -> Floats:
        return np.array([np.sum(self(first * own) * self(second * own), axis=1) for own in weights])


class Matrix(Noise):
    correlates = True

    def __init__(self, correlation: Floats) -> None:
        self.correlation = correlation

    def whitener(self, rows: Rows, samples: Integers | slice) -> Whitener:
        return _Cholesky(self.correlation[samples][:, samples])

    def redundancy(self, rows: Rows) -> Floats:
        return np.full(len(rows), np.abs(self.correlation).sum(axis=1).mean())
