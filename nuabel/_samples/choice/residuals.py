"""The residuals of rows in the order of their samples, for the comparison of frames."""

import numpy as np
from scipy import fft

from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._samples.survey.ordered import by_position
from nuabel._support.locks import cached_property
from nuabel._support.typing import Floats


class Residuals:
    """Each row's used samples come first, and its arrays are zero after them.

    `offsets` and `used` have a single line where all the rows agree.
    """

    def __init__(self, rows: Rows, solution: Solution, settings: Settings) -> None:
        samples = by_position(rows)
        self.used = samples.present

        def pick(array: Floats, empty: float = 0.0) -> Floats:
            return np.where(self.used, samples.gather(array), empty)

        self.offsets = np.where(self.used, samples.offsets, 0.0)
        self.sigma = pick(solution.sigma, np.inf)
        self.count = np.broadcast_to(self.used.sum(axis=1), len(rows))
        self.scores = pick(solution.residual) / self.sigma
        self.source = pick(solution.fit) - self.used * solution.background[:, None]
        if settings.fit_background:
            self.source -= solution.background_slope[:, None] * self.offsets
        exact = self.sigma.min(axis=1) < 1e-9 * np.abs(self.source).max(axis=1)
        self.scores[exact] = 0  # round-off has patterns too
        self.sided, self._odd = np.isfinite(solution.asymmetry), settings.odd
        self._pairs = self.used[:, 1:] & (np.diff(self.offsets) > 0)

    @cached_property
    def unexplained(self) -> Floats:
        """The scores, less what a lopsided source, a shifted axis and a crooked baseline leave.

        Those are odd about the axis, as half the noise is, but smooth.
        """
        offsets, source = self.offsets, self.source
        reach = np.minimum(-offsets.min(axis=1), offsets.max(axis=1))[:, None]
        both = self.used & self.sided[:, None] & (np.abs(offsets) <= 1.05 * reach)
        slope, rest = np.zeros_like(source), self.scores.copy()
        run = (offsets[:, 2:] - offsets[:, :-2]) * self.used[:, 2:]
        np.divide(source[:, 2:] - source[:, :-2], run, out=slope[:, 1:-1], where=run > 0)
        phase = np.pi * offsets / np.where(reach > 0, reach, np.inf)
        waves = [np.sin((k + 0.5) * phase + self._odd * np.pi / 2) for k in range(4)]
        for shape in (source * offsets / self.sigma, slope / self.sigma, *waves):
            own = both * shape / (np.abs(shape).max(axis=1, keepdims=True) + 1e-300)
            rest -= own * (dot(rest, own) / (dot(own, own) + 1e-300))[:, None]
        return rest

    def neighbours(self, scores: Floats) -> tuple[Floats, Floats]:
        """The correlation of neighbours, and its ratio to an error that allows for uneven noise."""
        scores = np.clip(scores, -3, 3)  # so that one spike cannot hide a correlation
        products = scores[:, 1:] * scores[:, :-1] * self._pairs
        total, variance = products.sum(axis=1), dot(scores, scores) / self.count + 1e-300
        correlation = total / np.maximum(self._pairs.sum(axis=1), 1) / variance
        return np.clip(correlation, 0, 0.999), total / np.sqrt(dot(products, products) + 1e-300)

    @cached_property
    def redundancy(self) -> Floats:
        """How many samples are worth an independent one, where a correlation shows.

        That of a Markov process, or for smoother noise three times its length.
        """
        correlation, significance = self.neighbours(self.unexplained)
        worth = np.minimum((1 + correlation) / (1 - correlation), 3 * lags(self.unexplained))
        return np.where(significance > 2, np.maximum(worth, 1), 1)

    @cached_property
    def roughness(self) -> Floats:
        """The mean square step between neighbours' scores: 2 for white noise."""
        steps = np.diff(self.scores) * self.used[:, 1:]
        return dot(steps, steps) / self.count

    @cached_property
    def outline(self) -> tuple[Floats, Floats]:
        """The size of the fitted source's mean over position, and of its peak."""
        gaps = np.diff(self.offsets) * self.used[:, 1:]
        mean = np.abs(dot(self.source[:, 1:], gaps)) / (gaps.sum(axis=1) + 1e-300)
        return mean, np.maximum(self.source.max(axis=1), -self.source.min(axis=1))


def lags(scores: Floats) -> Floats:
    """After how many samples each line's autocorrelation has fallen to 1/e."""
    auto = fft.irfft(np.abs(fft.rfft(scores, 2 * scores.shape[1])) ** 2)
    auto = auto / (auto[:, :1] + 1e-300) - np.exp(-1)
    after = np.maximum(np.argmax(auto < 0, axis=1), 1)
    above, below = (auto[np.arange(len(auto)), lag] for lag in (after - 1, after))
    return after - 1 + np.abs(above) / (np.abs(above) + np.abs(below))


def dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("...j,...j->...", first, second)
