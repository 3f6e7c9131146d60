"""Checks of the outermost samples: whether the data fall to zero, and show the baseline."""

import numpy as np

from nuabel._samples.checks.base import Check
from nuabel._samples.rows import Rows, extreme, limits
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._samples.status import Status
from nuabel._support.typing import Bools, Floats

_MOST_SAMPLES = 4096
_NEGLIGIBLE = 0.01  # of the peak
_DECISIVE = 12.0  # in χ²


class Rim:
    """The outer quarter of each row's samples, edge first, less the baseline and over the peak."""

    def __init__(self, rows: Rows, settings: Settings, solution: Solution) -> None:
        self.geometry, self.extent = settings.geometry, rows.extent
        thinned = np.s_[:, :: -(-rows.used.shape[1] // _MOST_SAMPLES)]
        used = rows.used[thinned]
        offsets = np.broadcast_to(rows.positions[thinned] - rows.center, used.shape)
        inward = not self.geometry.has_axis
        depth = np.where(used, offsets if inward else -np.abs(offsets), np.inf)
        count = min(max(used.shape[1] // 4, 6), used.shape[1])
        index = np.arange(len(rows))[:, None]
        pick = index, np.argsort(depth, axis=1, kind="stable")[:, :count]
        self.used = used[pick]
        self.at = np.where(self.used, depth[pick] + rows.center if inward else -depth[pick], 0)
        level, slope = solution.background[:, None], solution.background_slope[:, None]
        low, high = limits(solution.fit[thinned], used)
        sigma = np.where(self.used, solution.sigma[thinned][pick], np.inf)
        peak = np.maximum(np.maximum(high - level, level - low), sigma.min(axis=1, keepdims=True))
        self.data, self.source = (
            np.where(self.used, values[thinned][pick] - level - slope * offsets[pick], 0) / peak
            for values in (rows.values, solution.fit)
        )
        self.sigma = sigma / peak
        self.redundancy = settings.correlation.redundancy(rows)
        self.level = np.abs(level) / peak

    def nonzero(self) -> Bools:
        """The data stay above zero at the edge, where those of a bounded profile fall as √x."""
        if not self.geometry.has_rim:
            return np.zeros(len(self.data), bool)
        root = np.sin(self.geometry.sized(self.extent).angles(self.at) / 2)
        best = self.sigma.min(axis=1, keepdims=True)
        weights = best / self.sigma
        variance = best[:, 0] ** 2 * self.redundancy
        # Samples on or beyond the edge need no extrapolation.
        outside = (root == 0) * weights**2
        total = outside.sum(axis=1) + 1e-300
        mean = np.sum(outside * self.data, axis=1) / total
        found = (np.abs(mean) > _NEGLIGIBLE) & (mean**2 * total > 16 * variance)
        count = root.shape[1]
        for size in {count, max(count // 2, 6), max(count // 6, 6)}:
            window = np.s_[:, :size]
            found |= _levels_off(root[window], self.data[window], weights[window], variance)
        return found

    def hides_baseline(self) -> Bools:
        """The source has not faded over the outer tenth of the samples' range."""
        reach = self.at[:, :1] - self.geometry.lowest
        if not self.geometry.has_axis:
            outer = self.at - self.at[:, :1] <= 0.1 * (self.extent - self.geometry.lowest)
        else:
            outer = self.at >= self.at[:, :1] - 0.1 * reach
        outer[:, :2] = True
        # An unbounded source never quite fades, so what counts is its size beside the baseline.
        faint = 0.3 * self.level if not self.geometry.has_rim else 2 * _NEGLIGIBLE
        visible = np.abs(self.source) > np.maximum(1.5 * self.sigma, faint)
        return np.any(outer & visible, axis=1)


def _levels_off(root: Floats, data: Floats, weights: Floats, variance: Floats) -> Bools:
    """Whether a line in x fits well, ends above zero, and beats √x times a line."""
    root = root / np.maximum(extreme(root, weights > 0, largest=True), 1e-300)
    level, smooth = _line(weights, root**2, weights * data)
    _, falling = _line(weights * root, root**2, weights * data)
    freedom = np.maximum((weights > 0).sum(axis=1) - 2, 1)
    noise = np.maximum(variance, smooth / freedom)
    adequate = smooth / freedom < 4 * variance + (_NEGLIGIBLE * level) ** 2
    standing = (np.abs(level) > _NEGLIGIBLE) & (2 * level * data[:, 0] > data[:, 0] ** 2)
    return adequate & standing & (falling - smooth > _DECISIVE * noise)


def _line(factor: Floats, x: Floats, target: Floats) -> tuple[Floats, Floats]:
    """The intercept and the misfit of target ≈ factor × (intercept + slope x), row by row."""
    design = np.stack([factor, factor * x], axis=-1)
    solved = np.linalg.solve(design.mT @ design + 1e-12 * np.eye(2), design.mT @ target[..., None])
    return solved[:, 0, 0], np.sum((target - (design @ solved)[..., 0]) ** 2, axis=1)


CHECKS = (
    Check(
        Status.NONZERO_EDGE,
        lambda fitted: fitted.once(Rim).nonzero(),
        "the data do not fall to zero at the edge; give a larger radius, use Unbounded for a source"
        " with no edge, or background='fit' for a baseline",
    ),
    Check(
        Status.UNCERTAIN_BACKGROUND,
        lambda fitted: fitted.settings.fit_background and fitted.once(Rim).hides_baseline(),
        "no samples show the baseline free of the source, so the two cannot be told apart; measure "
        "further out or give a known background",
    ),
)
