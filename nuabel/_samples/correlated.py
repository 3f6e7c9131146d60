"""The second fit of rows whose noise is correlated."""

from dataclasses import replace

import numpy as np

from nuabel._samples.rows import Rows, Settings, column, extreme, line, redundancy
from nuabel._samples.solution import Solution
from nuabel._samples.solve import solve
from nuabel._support.typing import Floats

_FEWEST_THINNED = 12


def refit(rows: Rows, settings: Settings, at: Floats, first: Solution) -> Solution:
    """Fit again with the correlation, and an unknown sigma taken from the residuals' scatter.

    The likelihood would take it from the differences between neighbours. Noise that is smoother
    than the exponential model has small differences, and would then be fitted as structure.
    """
    if rows.sigma is not None:
        return solve(rows, settings, at)
    plain = settings.preliminary()
    least = extreme(first.sigma, rows.used, largest=False)[:, 0]
    sigma = extreme(solve(_thinned(rows), plain).sigma, rows.used, largest=False)[:, 0]
    sigma = np.maximum(sigma, _scatter(rows, settings, first))
    trial = solve(replace(rows, sigma=column(np.maximum(sigma, least))), plain)
    sigma = np.maximum(_scatter(rows, settings, trial), least)
    return solve(replace(rows, sigma=column(sigma)), settings, at)


def _scatter(rows: Rows, settings: Settings, solution: Solution) -> Floats:
    """The rms residual, raised for what was fitted and for few samples, as in Student's t."""
    independent = rows.used.sum(axis=1) / redundancy(rows, settings)
    left = 1 - np.minimum((solution.cutoff + 1) / independent, 0.5)
    freedom = np.maximum(left * independent, 4)
    variance = np.mean(solution.residual**2, axis=1, where=rows.used) / left
    return np.sqrt(variance * freedom / (freedom - 2))


def _thinned(rows: Rows) -> Rows:
    """The rows with only samples far enough apart to have nearly independent noise."""
    used, samples = np.zeros_like(rows.used), rows.used.shape[1]
    steps = np.minimum(1.5 * rows.correlation_length, rows.span() / _FEWEST_THINNED)
    for row, own in enumerate(rows.used):
        order = np.flatnonzero(own)
        positions = line(rows.positions, row, samples)
        order = order[np.argsort(positions[order], kind="stable")]
        cells = (positions[order] - positions[order[0]]) // steps[row]
        chosen = order[np.unique(cells, return_index=True)[1]]
        used[row, chosen if len(chosen) >= _FEWEST_THINNED // 2 else order] = True
    return replace(rows, used=used, correlation_length=column(0.0), center_std=column(0.0))
