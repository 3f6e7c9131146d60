"""Noise with the correlation exp(−distance / `Rows.correlation_length`)."""

from dataclasses import replace

import numpy as np

from nuabel._samples.noise.base import Noise, Trial, Update
from nuabel._samples.rows import Rows, column, line
from nuabel._samples.solution import Solution
from nuabel._spectral.system import Whitener
from nuabel._support.typing import Floats, Integers

_FEWEST_THINNED = 12  # samples from which to estimate sigma: to a fifth, roughly


class Exponential(Noise):
    correlates = True

    def __init__(self, sigma_unknown: bool) -> None:
        self.learns = sigma_unknown

    def whitener(self, rows: Rows, samples: Integers | slice) -> Whitener | None:
        """Only the previous sample matters. Repeats are independent scans, in the order given."""
        if not rows.correlation_length[0, 0]:
            return None
        positions = rows.positions[0, samples]
        order = np.argsort(positions, kind="stable")
        scan = np.arange(len(order)) - np.searchsorted(positions[order], positions[order])
        order, scan = order[np.argsort(scan, kind="stable")], np.sort(scan)
        gaps = np.where(np.diff(scan) == 0, np.diff(positions[order]), np.inf)
        gaps /= rows.correlation_length[0, 0]
        gains = np.append(1, 1 / np.sqrt(-np.expm1(-2 * gaps)))
        memory, ordered = np.exp(-gaps) * gains[1:], bool(np.all(np.diff(order) == 1))

        def whiten(values: Floats, back: bool = False) -> Floats:
            values = values if ordered or back else values[..., order]
            white = values * gains
            if not back:
                white[..., 1:] -= memory * values[..., :-1]
                return white
            white[..., :-1] -= memory * values[..., 1:]
            return white if ordered else white[..., np.argsort(order)]

        return whiten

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
        factor = scatter_factor(scatter, independent, solution.cutoff)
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


def scatter_factor(variance: Floats, independent: Floats, cutoff: Integers) -> Floats:
    """The rms of residuals, raised for what was fitted and for few samples, as in Student's t."""
    left = 1 - np.minimum((cutoff + 1) / independent, 0.5)
    freedom = np.maximum(left * independent, 4)
    return np.sqrt(variance / left * freedom / (freedom - 2))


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
    return replace(rows, used=used, correlation_length=column(0.0), center_std=column(0.0))
