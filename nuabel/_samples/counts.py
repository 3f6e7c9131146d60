"""Poisson noise. The variance comes from the fit, since weights from the counts would bias it."""

from dataclasses import replace

import numpy as np

from nuabel._samples.rows import Rows, Settings, line
from nuabel._samples.solve import solve

_LEAST_VARIANCE = 0.25  # counts²: an empty channel is not an exact measurement
_WINDOW = 7


def first_guess(rows: Rows) -> Rows:
    """Sigma from a running mean of the counts."""
    from scipy.ndimage import uniform_filter1d

    variance = np.ones(rows.values.shape)
    for row, used in enumerate(rows.used):
        samples = np.flatnonzero(used)
        positions, counts = line(rows.positions, row, len(used))[samples], rows.values[row, samples]
        order = np.lexsort((counts, positions))
        variance[row, samples[order]] = uniform_filter1d(counts[order], _WINDOW, mode="nearest")
    return replace(rows, sigma=np.sqrt(np.maximum(variance, _LEAST_VARIANCE)))


def refine(rows: Rows, settings: Settings) -> Rows:
    """Sigma from a fit made with the first guess."""
    fit = solve(rows, settings.preliminary()).fit
    return replace(rows, sigma=np.sqrt(np.fmax(fit, _LEAST_VARIANCE)))
