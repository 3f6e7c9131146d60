"""Noise with the correlation exp(−distance / `Rows.correlation_length`)."""

from dataclasses import replace

import numpy as np

from nuabel._samples.noise.base import Noise, Trial, Update
from nuabel._samples.rows import Rows, column, line, nowhere
from nuabel._samples.solution import Solution
from nuabel._spectral.system import Whitener
from nuabel._support.typing import Floats, Integers

_FEWEST_THINNED = 12  # samples from which to estimate sigma: to a fifth, roughly


class Markov:
    """Only the previous sample matters. Repeats are independent scans, in the order given."""

    def __init__(self, positions: Floats, length: float) -> None:
        order = np.argsort(positions, kind="stable")
        scan = np.arange(len(order)) - np.searchsorted(positions[order], positions[order])
        order, scan = order[np.argsort(scan, kind="stable")], np.sort(scan)
        gaps = np.where(np.diff(scan) == 0, np.diff(positions[order]), np.inf) / length
        self._gains = np.append(1, 1 / np.sqrt(-np.expm1(-2 * gaps)))
        self._memory = np.exp(-gaps) * self._gains[1:]
        self._order = None if np.all(np.diff(order) == 1) else order
        self.log_determinant = -2 * float(np.log(self._gains).sum())

    def __call__(self, values: Floats, back: bool = False) -> Floats:
        values = values if self._order is None or back else values[..., self._order]
        white = values * self._gains
        if not back:
            white[..., 1:] -= self._memory * values[..., :-1]
            return white
        white[..., :-1] -= self._memory * values[..., 1:]
        return white if self._order is None else white[..., np.argsort(self._order)]

    def products(self, first: Floats, second: Floats, weights: Floats) -> Floats:
        """The inverse of the correlation matrix is tridiagonal."""
        if self._order is not None:
            first, second, weights = (own[:, self._order] for own in (first, second, weights))
        main = weights**2 * (self._gains**2 + np.append(self._memory**2, 0))
        side = weights[:, 1:] * weights[:, :-1] * (self._gains[1:] * self._memory)
        crossed = first[:, 1:] * second[:, :-1] + first[:, :-1] * second[:, 1:]
        return main @ (first * second).T - side @ crossed.T


class Exponential(Noise):
    correlates = True

    def __init__(self, sigma_unknown: bool) -> None:
        self.learns = sigma_unknown

    def whitener(self, rows: Rows, samples: Integers | slice) -> Whitener | None:
        length = float(rows.correlation_length[0, 0])
        return Markov(rows.positions[0, samples], length) if length else None

    def redundancy(self, rows: Rows) -> Floats:
        return np.maximum(
            2 * rows.used.sum(axis=1) * (rows.correlation_length / rows.span())[:, 0], 1
        )

    def update(self, rows: Rows, solution: Solution, trial: Trial) -> Update:
        """Take sigma from the residuals' scatter.

        The likelihood takes it from the differences between neighbours. Noise that is smoother than
        this model has small differences, and would then be fitted as structure.
        """
        independent = rows.used.sum(axis=1) / self.redundancy(rows)
        scatter = np.mean((solution.residual / solution.sigma) ** 2, axis=1, where=rows.used)
        # It is raised for what was fitted, and for few samples as in Student's t.
        left = 1 - np.minimum((solution.cutoff + 1) / independent, 0.5)
        freedom = np.maximum(left * independent, 4)
        factor = np.sqrt(scatter / left * freedom / (freedom - 2))
        factor = np.maximum(factor, np.sqrt(solution.reduced_chi2 + 1e-12))
        first = bool(solution.sigma_fitted.any())
        if first:
            thinned = np.max(
                trial(_thinned(rows)).sigma / solution.sigma, axis=1, where=rows.used, initial=1
            )
            factor = np.maximum(factor, thinned)
        sigma = (
            solution.sigma
            if rows.sigma is not None and rows.sigma.shape[1] > 1
            else solution.sigma[:, :1]
        )
        return replace(rows, sigma=sigma * column(factor)), first


def _thinned(rows: Rows) -> Rows:
    """The rows with only samples far enough apart to have nearly independent noise."""
    used = np.zeros_like(rows.used)
    steps = np.minimum(1.5 * rows.correlation_length, rows.span() / _FEWEST_THINNED)
    for row, own in enumerate(rows.used):
        order = rows.in_order(row, own)
        positions = line(rows.positions, row, len(own))[order]
        cells = (positions - positions[0]) // steps[row]
        chosen = order[np.unique(cells, return_index=True)[1]]
        used[row, chosen if len(chosen) >= _FEWEST_THINNED // 2 else order] = True
    fixed = replace(rows, center_std=column(0.0), center_free=nowhere())
    return replace(fixed, used=used, correlation_length=column(0.0))
