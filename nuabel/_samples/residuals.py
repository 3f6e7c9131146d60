"""Patterns in the residuals: a difference between the two sides, and correlated noise."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from nuabel._samples.checks.base import FALSE_ALARM, Check, Fitted
from nuabel._samples.rows import Rows, alike
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._samples.status import Status
from nuabel._spectral.design import MOST_TABLE_SAMPLES
from nuabel._support.typing import Bools, Floats, Integers

_MOST_SAMPLES = 1 << 14
_FEWEST_FOR_CORRELATION = 30
_ROUGH_CUTOFF = 20


class Patterns(NamedTuple):
    asymmetry: Floats  # rms of the odd part over rms of the even part; NaN for one-sided data
    asymmetric: Bools
    correlated: Bools
    correlation_length: Floats  # of the residuals where they look like noise, otherwise 0


def examine(rows: Rows, settings: Settings, solution: Solution) -> Patterns:
    count = len(rows)
    found = Patterns(
        np.full(count, np.nan), np.zeros(count, bool), np.zeros(count, bool), np.zeros(count)
    )
    modelled = settings.correlation.redundancy(rows)
    sided = settings.side == "both" and settings.geometry.has_axis
    for members in alike(count, rows.positions, rows.center):
        view = _View(rows, solution, members, sided)
        neighbours, significance = view.neighbour_correlation()
        enough = view.count >= _FEWEST_FOR_CORRELATION
        correlated = enough & (neighbours > 0.2) & (significance > 3.2)
        cutoff = solution.cutoff[members]
        # Far below the stated noise, what is left is the fit's own smoothing.
        correlated &= _dot(view.scores, view.scores) > np.maximum(view.count / 10, 12)
        found.correlated[members] = correlated
        # A pattern that follows the source is a misfit, and treating it as noise would blur it.
        noise = correlated & _even(view.unexplained, view.used)
        if noise.any():
            lags = _decay_lag(view.unexplained[noise])
            found.correlation_length[members[noise]] = lags * _spacing(view.offsets)
        rough = enough & ~correlated & (cutoff >= _ROUGH_CUTOFF) & (rows.sigma is None)
        if rough.any():
            found.correlated[members[rough]] = view.wiggles_everywhere(rough)
        if view.basis.shape[1]:
            # Correlated noise has more power than its variance in the smooth terms tested.
            seen = np.where(correlated, (1 + neighbours) / (1 - neighbours), 1)
            excess = np.maximum(seen, modelled[members])
            found.asymmetric[members] = view.asymmetric(np.where(excess > 1, 2 * excess, 1), cutoff)
            found.asymmetry[members] = view.asymmetry()
    return found


class _View:
    """The residuals of rows with the same offsets from the axis, in order, zero where unused."""

    def __init__(self, rows: Rows, solution: Solution, members: Integers, sided: bool) -> None:
        first = rows.take(members[:1])
        offsets = first.positions[0] - first.center[0, 0]
        samples = _ordered_subset(offsets)

        def pick(array: np.ndarray) -> np.ndarray:
            return (array if len(members) == len(array) else array[members]).take(samples, axis=1)

        self.offsets, self.used = offsets[samples], pick(rows.used)
        self.stated = rows.sigma is not None
        self.count = self.used.sum(axis=1)
        self.residual, self.sigma = pick(solution.residual), pick(solution.sigma)
        self.source = pick(solution.fit) - solution.background[members, None]
        if not self.used.all():
            self.residual[~self.used], self.source[~self.used], self.sigma[~self.used] = (
                0,
                0,
                np.inf,
            )
        size = np.maximum(np.abs(self.source).max(axis=1, keepdims=True), 1e-300)
        size = np.maximum(size, self.sigma.min(axis=1, keepdims=True))
        for array in (self.residual, self.source, self.sigma):
            array /= size
        self.residual[np.abs(self.residual).max(axis=1) < 1e-9] = 0  # round-off has patterns too
        self.scores = self.residual / self.sigma
        self.basis = _odd_basis(self.offsets) if sided else np.empty((len(samples), 0))
        self.odd = self.scores @ self.basis
        self.unexplained, self.gain = self.scores, np.zeros(len(members))
        if self.basis.shape[1]:
            self._explain()

    def _explain(self) -> None:
        """Take out what an uneven gain, a shifted axis and a crooked baseline would leave."""
        offsets, source = self.offsets / np.abs(self.offsets).max(), self.source
        run = np.maximum(offsets[2:] - offsets[:-2], 1e-12)
        slope = np.zeros_like(source)
        slope[:, 1:-1] = (
            (source[:, 2:] - source[:, :-2]) / run * (self.used[:, 2:] & self.used[:, :-2])
        )
        rest = self.scores.copy()
        for shape in (source * offsets, slope):
            shape /= self.sigma
            shape /= np.sqrt(_dot(shape, shape) + 1e-300)[:, None]
            amount = _dot(rest, shape)
            self.gain = np.maximum(self.gain, amount**2)
            shape *= amount[:, None]
            rest -= shape
        rest -= rest @ self.basis[:, :4] @ self.basis[:, :4].T
        self.unexplained = rest * self.used

    def neighbour_correlation(self) -> tuple[Floats, Floats]:
        """The correlation of neighbours, and its ratio to an error that allows for uneven noise."""
        scores, apart = self.unexplained, np.diff(self.offsets) > 0
        products = scores[:, 1:] * scores[:, :-1] * apart
        total = products.sum(axis=1)
        pairs = np.maximum((self.used[:, 1:] & self.used[:, :-1] & apart).sum(axis=1), 1)
        variance = _dot(scores, scores) / np.maximum(self.count, 1) + 1e-300
        significance = total / np.sqrt(_dot(products, products) + 1e-300)
        return np.minimum(total / pairs / variance, 0.999), significance

    def asymmetric(self, excess: Floats, cutoff: Integers) -> Bools:
        """F-tests of the smoothest odd terms, and of the gain and the shift."""
        terms = self.basis.shape[1]
        rest = _dot(self.scores, self.scores) - _dot(self.odd, self.odd)
        left = np.maximum(self.count - terms - np.minimum(cutoff + 1, self.count / 2), 1)
        noise = excess * np.maximum(rest / left, np.where(self.stated | (excess > 1), 0.5, 1e-300))
        found = special.fdtrc(1, left, self.gain / noise) < FALSE_ALARM
        for size in {min(size, terms) for size in (4, 8, 16, 32)}:
            power = np.mean(self.odd[:, :size] ** 2, axis=1)
            found |= special.fdtrc(size, left, power / noise) < FALSE_ALARM
        return found

    def asymmetry(self) -> Floats:
        odd = self.residual @ self.basis
        share = np.maximum(self.count, 1) / self.used.shape[1]
        return np.sqrt(_dot(odd, odd) / share / np.maximum(_dot(self.source, self.source), 1))

    def wiggles_everywhere(self, rows: Bools) -> Bools:
        """Whether the fit has fine structure of even strength from end to end.

        Smooth noise of unknown size is fitted as structure and leaves clean residuals. Unlike most
        real structure, it does not die away where the source does.
        """
        from scipy.interpolate import BSpline

        knots = np.linspace(self.offsets[0], self.offsets[-1], 13)
        splines = BSpline.design_matrix(self.offsets, np.pad(knots, 3, mode="edge"), 3).toarray()
        used, source = self.used[rows], self.source[rows]
        gram = np.einsum("rj,ja,jb->rab", used, splines, splines, optimize=True)
        smooth = np.linalg.solve(gram + 1e-9 * np.eye(15), (source @ splines)[..., None])[..., 0]
        fine = (source - smooth @ splines.T) / self.sigma[rows]
        return (_dot(fine, fine) > self.count[rows]) & _even(fine, used)


def _even(scores: Floats, used: Bools) -> Bools:
    """Whether no fifth of a row is much quieter than the whole."""
    starts = np.arange(5) * scores.shape[1] // 5
    counts = np.add.reduceat(used, starts, axis=1, dtype=int)
    power = np.add.reduceat(scores**2, starts, axis=1)
    mean = power.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
    return np.all(power >= 0.1 * mean * counts, axis=1)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("rj,rj->r", first, second)


def _ordered_subset(offsets: Floats) -> Integers:
    """The samples in order; of very many, those in evenly spread windows, neighbours intact."""
    finite = np.isfinite(offsets)
    if len(offsets) > _MOST_SAMPLES:
        phase = np.abs(offsets)
        phase *= 64 / np.max(phase, where=finite, initial=0)
        phase -= np.floor(phase)
        windows = phase < _MOST_SAMPLES / len(offsets)
        finite = windows if len(np.unique(offsets[windows][:1000])) > 100 else finite
    samples = np.flatnonzero(finite)
    return samples[np.argsort(offsets[samples], kind="stable")]


def _spacing(offsets: Floats) -> float:
    """The mean step between neighbours, leaving out the gaps."""
    steps = np.diff(offsets)
    return float(np.mean(steps[steps <= 20 * np.median(steps[steps > 0])]))


def _odd_basis(offsets: Floats) -> Floats:
    """Orthonormal odd functions, smoothest first, where the two sides overlap."""
    reach = min(-offsets[0], offsets[-1])
    inside = np.abs(offsets) <= 1.05 * reach
    if min(np.sum(inside & (offsets < 0)), np.sum(inside & (offsets > 0))) < 3:
        return np.empty((len(offsets), 0))
    terms = min(32 if len(offsets) < 2048 else 8, max(2, inside.sum() // 8))
    waves = np.sin(np.outer(offsets / reach, np.pi * (np.arange(terms) + 0.5))) * inside[:, None]
    gram = waves.T @ waves
    return waves @ np.linalg.inv(np.linalg.cholesky(gram + 1e-10 * gram[0, 0] * np.eye(terms))).T


def _decay_lag(scores: Floats) -> Floats:
    """The lag at which the autocorrelation falls to 1/e, rounded up to a power of √2."""
    length = scores.shape[1]
    auto = fft.irfft(np.abs(fft.rfft(scores, 2 * length)) ** 2)[:, :length]
    auto /= auto[:, :1]
    after = np.maximum(np.argmax(auto < np.exp(-1), axis=1), 1)
    above, below = (auto[np.arange(len(auto)), lag] for lag in (after - 1, after))
    return 2 ** (np.ceil(2 * np.log2(after - 1 + (above - np.exp(-1)) / (above - below))) / 2)


def _correlated(fitted: Fitted) -> Bools:
    settings, solution = fitted.settings, fitted.solution
    unstated = settings.correlation_length is None and not settings.correlation.correlates
    # A cutoff that the user set low leaves a pattern of its own.
    complete = solution.reduced_chi2 < 1.15 * solution.noise**2
    return fitted.once(examine).correlated & unstated & complete


def noise_lengths(fitted: Fitted) -> Floats:
    """The correlation length with which to fit each row again, or 0."""
    lengths, rows = fitted.once(examine).correlation_length * _correlated(fitted), fitted.rows
    if not lengths.any() or rows.values.shape[1] > MOST_TABLE_SAMPLES:
        return 0 * lengths
    return lengths * (lengths < rows.span()[:, 0] / 16)  # a longer pattern is a misfit, not noise


CHECKS = (
    Check(
        Status.ASYMMETRIC,
        lambda fitted: fitted.once(examine).asymmetric,
        "the two sides differ by more than the noise; try center='auto', or invert each with "
        "side='left' or side='right'",
    ),
    Check(
        Status.CORRELATED_NOISE,
        _correlated,
        "the noise seems correlated between neighbours; give correlation_length (0 for independent "
        "noise) or covariance",
    ),
)
