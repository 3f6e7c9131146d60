"""The rows that speak for a batch: some of the brighter ones, or a weighted mean of all."""

from dataclasses import replace

import numpy as np

from nuabel._samples.rows import Rows, column, nowhere
from nuabel._samples.survey.differences import roughness
from nuabel._samples.survey.ordered import ratio
from nuabel._support.typing import Floats, Integers

_ROUND_OFF = 1e-9  # of the largest value: the least noise that a row is credited with
_POWER_STEPS = 3  # towards the first principal component; rough weights lose very little


def brighter(rows: Rows, count: int) -> Integers:
    """A few rows, spread evenly among those that vary at least a third as much as the most."""
    size = np.std(np.nan_to_num(rows.values), axis=1, where=rows.used)
    lit = np.flatnonzero(3 * size >= np.quantile(size, 0.98))
    return lit[np.unique(((np.arange(count) + 0.5) * len(lit) / count).astype(int))]


def mean_row(rows: Rows) -> Rows:
    """A weighted mean of rows that share their positions, with its noise left to be estimated."""
    values = np.where(rows.used, rows.values - rows.background, np.nan)
    weights = _matched_weights(values[:, np.argsort(rows.positions[0])])
    counts = np.abs(weights)[None] @ rows.used
    total = weights[None] @ np.nan_to_num(values)
    used = 2 * counts >= counts.max()
    return replace(
        rows.take(np.array([0])),
        values=np.where(used, ratio(total, counts), np.nan),
        sigma=None,
        measured=used,
        used=used,
        wild=nowhere(),
        clipped=nowhere(),
        background=column(0.0),
    )


def _matched_weights(values: Floats) -> Floats:
    """Each row's share of the common shape over its variance, as a matched filter has it."""
    levelled = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    if not levelled.any():
        return np.ones(len(values))
    noise = roughness(levelled)
    # Rows with hardly a count in them look quiet, and must not take over.
    noise = np.maximum(noise, np.median(noise)) + _ROUND_OFF * np.abs(levelled).max()
    levelled /= noise[:, None]
    shares = np.linalg.norm(levelled, axis=1)
    shares *= np.sign(levelled @ levelled[shares.argmax()])
    for _ in range(_POWER_STEPS):
        shares = levelled @ (shares @ levelled) / np.sum(shares**2)
    return shares / noise
