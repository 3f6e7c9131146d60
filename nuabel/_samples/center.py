"""Finding the axis of symmetry from samples on both sides of it."""

from dataclasses import replace

import numpy as np
from scipy import fft

from nuabel._samples.noise.base import Trial, Update
from nuabel._samples.rows import Rows, column, limits, line
from nuabel._samples.solution import Solution
from nuabel._support.typing import Floats

NOT_FOUND = (
    "center='auto' needs samples on both sides of the axis, but these data are not "
    "mirror-symmetric about any point; give the centre as a number"
)
_NODES = 1024  # of the grid for the first guess
_SETTLED = 0.2  # a step of this many standard deviations adds 4% to the variance
_MOST_MISMATCH = 0.12  # the odd share of the variation, where the two sides overlap


def start(rows: Rows, tilted: bool) -> Rows:
    """The rows with a first guess of their centres, on a baseline that may be `tilted`."""
    centers = [
        _guess(line(rows.positions, row, len(used))[used], rows.values[row, used], tilted)
        for row, used in enumerate(rows.used)
    ]
    return _placed(rows, column(np.array(centers)))


def update(rows: Rows, solution: Solution, trial: Trial) -> Update:
    """A Gauss-Newton step, of at most the spacing of the samples."""
    free = np.isnan(rows.center_std[:, 0])
    spacing = rows.span()[:, 0] / np.minimum(rows.used.sum(axis=1), 100)
    step = np.where(free, np.clip(solution.center_step, -spacing, spacing), np.nan)
    moving = free & (np.abs(solution.center_step) > _SETTLED * solution.center_std)
    return _placed(rows, rows.center + column(step)), moving


def _placed(rows: Rows, centers: Floats) -> Rows:
    """Rows with no centre among their samples get the middle of them, and a `center_std` of 0."""
    low, high = limits(rows.positions, rows.measured)
    found = (centers > low) & (centers < high)
    centers = np.where(found, centers, (low + high) / 2)
    return replace(rows, center=centers, center_std=np.where(found, np.nan, 0))


def _guess(positions: Floats, values: Floats, tilted: bool) -> float:
    """The point about which the data best match their mirror image, or NaN if none does."""
    low, span = positions.min(), np.ptp(positions)
    cells = np.rint((positions - low) * ((_NODES - 1) / span)).astype(int)
    counts = np.bincount(cells)
    filled = np.flatnonzero(counts)
    even = np.interp(np.arange(_NODES), filled, np.bincount(cells, values)[filled] / counts[filled])
    even = fft.idct(fft.dct(even - even.mean()) * np.exp(-((np.arange(_NODES) / 50) ** 2)))
    if np.ptp(even) <= 1e-12 * np.abs(values).max():
        return np.nan
    even /= np.ptp(even)
    node, mismatch = _mirror(even)
    if tilted:
        tilt = np.linspace(even[: _NODES // 20].mean(), even[-_NODES // 20 :].mean(), _NODES)
        level_node, level_mismatch = _mirror(even - tilt)
        # Taking away a slope makes many one-sided curves look symmetric, so it must be modest
        # and do much better.
        if 4 * level_mismatch < mismatch and np.ptp(tilt) < 1.3 * np.ptp(even - tilt):
            node, mismatch = level_node, 4 * level_mismatch
    center = low + span * node / (_NODES - 1)
    sides = min(np.sum(positions < center), np.sum(positions > center))
    return center if mismatch < _MOST_MISMATCH and sides >= 3 else np.nan


def _mirror(values: Floats) -> tuple[float, float]:
    """The best mirror point of evenly spaced values, and the odd share of their variation there."""
    ones = np.ones(len(values))
    overlap = np.convolve(ones, ones)
    mean_part = np.convolve(values, ones) ** 2 / overlap
    total = np.convolve(values**2, ones) - mean_part
    odd = (total - (np.convolve(values, values) - mean_part)) / 2
    share = np.where(total > 0.01 * total.max(), odd / np.maximum(total, 1e-300), 1.0)
    # The amount of matched variation finds the right feature; the share then pins it down without
    # favouring a larger overlap.
    best = int(np.argmax(np.where(share < 1, total - 6 * odd, -np.inf)))
    near = slice(max(best - len(values) // 8, 0), best + len(values) // 8)
    best = near.start + int(np.argmin(share[near]))
    return best / 2, float(share[best])


def mean_row(rows: Rows) -> Rows:
    """The mean of rows that share their positions, with its noise left to be estimated."""
    counts = rows.used.sum(axis=0, keepdims=True)
    total = np.sum(rows.values - rows.background, axis=0, where=rows.used, keepdims=True)
    first = replace(rows.take(np.array([0])), wild=np.zeros((1, 1), bool), background=column(0.0))
    used = 2 * counts >= counts.max()
    mean = np.where(used, total / np.maximum(counts, 1), np.nan)
    return replace(first, values=mean, measured=used, used=used, sigma=None)
