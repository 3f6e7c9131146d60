"""The residuals of rows in the order of their samples, and what they show of the noise."""

import numpy as np
from scipy import fft

from nuabel._samples.fitting import asymmetry
from nuabel._samples.rows import Rows, alike
from nuabel._samples.solution import Solution
from nuabel._support.locks import cached_property
from nuabel._support.typing import Bools, Floats, Integers

_MOST_SAMPLES = 1 << 14  # that are examined, to bound the time
_WILD = 3.0  # a score counts for no more, so that one spike cannot hide a correlation


def views(rows: Rows, solution: Solution, has_axis: bool) -> list["View"]:
    sides = np.any(rows.used & (rows.positions < rows.center), axis=1)
    return [
        View(rows, solution, own, has_axis)
        for own in alike(len(rows), rows.positions, rows.center, sides)
    ]


class View:
    """Rows with the same offsets from the axis. Every array is zero at unused samples."""

    def __init__(self, rows: Rows, solution: Solution, members: Integers, has_axis: bool) -> None:
        first, self.members = rows.take(members[:1]), members
        offsets = first.positions[0] - first.center[0, 0]
        offsets[~(rows.used if len(members) == len(rows) else rows.used[members]).any(axis=0)] = (
            np.nan
        )
        samples = _ordered_subset(offsets)

        def pick(array: np.ndarray) -> np.ndarray:
            return (array if len(members) == len(array) else array[members]).take(samples, axis=1)

        self.offsets, self.used = offsets[samples], pick(rows.used)
        self.count, self.sigma = self.used.sum(axis=1), pick(solution.sigma)
        self.scores = pick(solution.residual) / self.sigma
        self.source = pick(solution.fit) - solution.background[members, None]
        self.source -= solution.background_slope[members, None] * self.offsets
        if not self.used.all():
            self.scores[~self.used], self.source[~self.used], self.sigma[~self.used] = 0, 0, np.inf
        exact = self.sigma.min(axis=1) < 1e-9 * np.abs(self.source).max(axis=1)
        self.scores[exact] = 0  # round-off has patterns too
        self._reach, terms = asymmetry.overlap(self.offsets) if has_axis else (0.0, 0)
        self.sided = terms > 0
        self.terms = 6 * self.sided  # that `unexplained` takes out

    @cached_property
    def unexplained(self) -> Floats:
        """The scores, less what an uneven gain, a shifted axis and a crooked baseline leave."""
        if not self.sided:
            return self.scores
        offsets, source = self.offsets / np.abs(self.offsets).max(), self.source
        slope, run = np.zeros_like(source), np.maximum(offsets[2:] - offsets[:-2], 1e-12)
        slope[:, 1:-1] = (
            (source[:, 2:] - source[:, :-2]) / run * (self.used[:, 2:] & self.used[:, :-2])
        )
        rest = self.scores.copy()
        for shape in (source * offsets, slope):
            shape /= self.sigma
            shape *= (dot(rest, shape) / (dot(shape, shape) + 1e-300))[:, None]
            rest -= shape
        smooth = np.linalg.qr(asymmetry.odd_waves(self.offsets, self._reach, 4).T)[0]
        return (rest - rest @ smooth @ smooth.T) * self.used

    @cached_property
    def neighbours(self) -> tuple[Floats, Floats]:
        """The correlation of neighbours, and its ratio to an error that allows for uneven noise."""
        scores, apart = np.clip(self.unexplained, -_WILD, _WILD), np.diff(self.offsets) > 0
        products = scores[:, 1:] * scores[:, :-1] * apart
        total = products.sum(axis=1)
        pairs = np.maximum((self.used[:, 1:] & self.used[:, :-1] & apart).sum(axis=1), 1)
        variance = dot(scores, scores) / np.maximum(self.count, 1) + 1e-300
        significance = total / np.sqrt(dot(products, products) + 1e-300)
        return np.minimum(total / pairs / variance, 0.999), significance

    @property
    def redundancy(self) -> Floats:
        """How many samples are worth one independent sample, were the noise a Markov process."""
        correlation = np.maximum(self.neighbours[0], 0)
        return (1 + correlation) / (1 - correlation)

    def fine_structure(self, rows: Bools) -> tuple[Floats, int]:
        """The fit less a stiff spline, over sigma; and the number of the spline's terms."""
        from scipy.interpolate import BSpline

        knots = np.linspace(self.offsets[0], self.offsets[-1], 13)
        splines = BSpline.design_matrix(self.offsets, np.pad(knots, 3, mode="edge"), 3).toarray()
        used, source = self.used[rows], self.source[rows]
        gram = np.einsum("rj,ja,jb->rab", used, splines, splines, optimize=True)
        smooth = np.linalg.solve(gram + 1e-9 * np.eye(15), (source @ splines)[..., None])[..., 0]
        return (source - smooth @ splines.T) / self.sigma[rows], splines.shape[1]

    def correlation_length(self, scores: Floats) -> Floats:
        """Where the autocorrelation falls to 1/e, rounded up to a power of √2 of the spacing."""
        length, steps = scores.shape[1], np.diff(self.offsets)
        auto = fft.irfft(np.abs(fft.rfft(scores, 2 * length)) ** 2)[:, :length]
        auto /= auto[:, :1] + 1e-300
        after = np.maximum(np.argmax(auto < np.exp(-1), axis=1), 1)
        above, below = (auto[np.arange(len(auto)), lag] for lag in (after - 1, after))
        lags = after - 1 + (above - np.exp(-1)) / (above - below)
        spacing = np.mean(steps[steps <= 20 * np.median(steps[steps > 0])])  # without the gaps
        return spacing * 2 ** (np.ceil(2 * np.log2(lags)) / 2)


def is_even(scores: Floats, used: Bools) -> Bools:
    """Whether no fifth of a row has under a twentieth of the mean power, as noise seldom has."""
    starts = np.arange(5) * scores.shape[1] // 5
    counts = np.add.reduceat(used, starts, axis=1, dtype=int)
    power = np.add.reduceat(scores**2, starts, axis=1)
    mean = power.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
    return np.all(power >= 0.05 * mean * counts, axis=1)


def has_white_lull(view: View, rows: Bools, fine: Floats) -> Bools:
    """Whether the row is calm somewhere, and only white noise is left there.

    The calmest fifth of the sharp suite's profiles has under 0.14 of the mean square slope.
    So has a tenth of short rows of smoothed noise, but the third differences of white noise have
    10/3 of the power of the second, and those of noise smoothed over one sample have about 2.
    """
    grid, found = np.linspace(view.offsets[0], view.offsets[-1], len(view.offsets)), []
    for structure, scores, used in zip(fine, view.scores[rows], view.used[rows], strict=True):
        at, data = view.offsets[used], (structure + scores)[used]
        slopes = np.diff(np.interp(grid, at, structure[used]), prepend=structure[used][0]) ** 2
        fifths = np.array([part.mean() for part in np.array_split(slopes, 5)])
        second, third = (
            np.array([np.sum(np.diff(part, order) ** 2) for part in np.array_split(data, 5)])
            for order in (2, 3)
        )
        found.append(fifths.min() < 0.17 * slopes.mean() and np.any(third > 2.7 * second))
    return np.array(found, bool)


def dot(first: Floats, second: Floats) -> Floats:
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
