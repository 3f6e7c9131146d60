"""Noise with the correlation exp(−distance / `Rows.correlation_length`)."""

from dataclasses import replace

import numpy as np

from nuabel._samples.noise.base import Noise, Trial, Update, Whitener
from nuabel._samples.rows import Rows, column, extreme, line
from nuabel._samples.solution import Solution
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
        memory, innovation = np.exp(-gaps), np.sqrt(-np.expm1(-2 * gaps))

        def whiten(values: Floats) -> Floats:
            values = values[..., order]
            values[..., 1:] = (values[..., 1:] - memory * values[..., :-1]) / innovation
            return values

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
        left = 1 - np.minimum((solution.cutoff + 1) / independent, 0.5)
        freedom = np.maximum(left * independent, 4)  # few samples raise it, as in Student's t
        variance = np.mean(solution.residual**2, axis=1, where=rows.used) / left
        sigma = column(np.sqrt(variance * freedom / (freedom - 2)))
        likeliest = extreme(solution.sigma, rows.used, largest=False)
        if rows.sigma is None:
            thinned = extreme(trial(_thinned(rows)).sigma, rows.used, largest=False)
            likeliest = np.maximum(likeliest, thinned)
        else:
            likeliest *= column(np.sqrt(np.maximum(solution.reduced_chi2, 1e-6)))
        return replace(rows, sigma=np.maximum(sigma, likeliest)), rows.sigma is None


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
