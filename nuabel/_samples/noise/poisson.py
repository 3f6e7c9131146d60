"""Counts: their variance is their expectation, which is estimated by smoothing them."""

from dataclasses import replace

import numpy as np

from nuabel._samples.noise.base import Noise
from nuabel._samples.rows import Rows, alike
from nuabel._support.typing import Bools, Floats

# An empty stretch is not an exact measurement. With this variance a stray count is two standard
# deviations. A row that averages under one count has that much less, or its total would be too
# uncertain.
_LEAST_VARIANCE = 0.25
_GAINS = 0.5, 4.0  # the limits of the correction, which only rows of a few counts reach


class Poisson(Noise):
    corrects = True

    def objections(self, values: Floats) -> list[tuple[Floats, Bools, str]]:
        message = "sigma='poisson' needs raw counts, but data hold {}; subtract nothing first"
        return [(values, values < 0, message)]

    def start(self, rows: Rows) -> Rows:
        variance = np.full(rows.values.shape, np.nan)
        for members in alike(len(rows), rows.used.sum(axis=1)):
            orders = [rows.in_order(row, rows.used[row]) for row in members.tolist()]
            smooth = expectation(rows.values[members[:, None], orders])
            variance[members[:, None], orders] = smooth
            for row, own in zip(members.tolist(), smooth, strict=True):
                if rows.wild.any():  # a wild sample gets its neighbours', in case it is taken back
                    every = rows.in_order(row, rows.measured[row])
                    ranks = np.flatnonzero(rows.used[row, every])
                    variance[row, every] = np.interp(np.arange(len(every)), ranks, own)
        return replace(rows, sigma=np.sqrt(variance))

    def gain(self, rows: Rows, source: Floats, baseline: Floats) -> Floats:
        """The most likely size of the fitted source: with no baseline, that which keeps the total.

        A prior shrinks the fit, and so do weights that follow the counts, each by about one count
        for every parameter fitted.
        """
        assert rows.sigma is not None
        share = np.clip(1 - baseline / rows.sigma**2, 0, 1)  # of the counts, that are the source's
        seen, fitted = (
            np.sum(share * part, axis=1, where=rows.used)
            for part in (rows.values - baseline, source)
        )
        return np.clip(np.divide(seen, fitted, out=np.ones(len(rows)), where=fitted > 0), *_GAINS)


def expectation(counts: Floats) -> Floats:
    """Rows of ordered counts, smoothed as far as they allow.

    The estimate starts level. Over ever shorter windows it moves to the counts where they differ
    from it significantly (a garrotte, after Anscombe's square root). So a sample's own noise
    hardly enters its weight, which would bias the fit.
    """
    from scipy.ndimage import uniform_filter1d

    mean, length = counts.mean(axis=1, keepdims=True), counts.shape[1]
    least = _LEAST_VARIANCE * np.clip(mean, 1 / length, 1)
    expected = np.repeat(np.maximum(mean, least), length, axis=1)
    for half in np.unique((length / 4 * 0.6 ** np.arange(40)).astype(int))[::-1]:
        window = 2 * half + 1
        seen, now = window * np.maximum(uniform_filter1d([counts, expected], window), 0)
        root = np.sqrt(now + 3 / 8)
        excess = 2 * (np.sqrt(seen + 3 / 8) - root)
        chance = 2 * np.log(1 + length / window)  # the largest square that noise would give
        excess *= 1 - chance / np.maximum(excess**2, chance)
        expected *= uniform_filter1d(((root + excess / 2) ** 2 - 3 / 8) / now, window)
        np.maximum(expected, least, out=expected)
    return expected
