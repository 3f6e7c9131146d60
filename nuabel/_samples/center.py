"""Finding the axis of symmetry from samples on both sides of it."""

from dataclasses import replace

import numpy as np
from scipy import fft

from nuabel._samples import screening
from nuabel._samples.rows import Rows, Settings, column, limits, line
from nuabel._samples.scale import half_radius
from nuabel._samples.solve import solve
from nuabel._support.typing import Bools, Floats

NOT_FOUND = (
    "center='auto' needs samples on both sides of the axis, but these data are not "
    "mirror-symmetric about any point; give the centre as a number"
)
_NODES = 1024
_MOST_MISMATCH = 0.12  # the odd share of the variation, where the two sides overlap


def locate(rows: Rows, settings: Settings) -> tuple[Rows, Bools]:
    """Rows with their centres, and which were found. The others get the middle of their samples."""
    samples = rows.used.shape[1]
    low, high = (end[:, 0] for end in limits(rows.positions, rows.used))
    centers = np.array(
        [
            _guess(line(rows.positions, row, samples)[used], rows.values[row, used], settings)
            for row, used in enumerate(rows.used)
        ]
    )
    plain = replace(settings.preliminary(), side="both")
    moving = np.flatnonzero(np.isfinite(centers))
    spacing = (high - low) / np.minimum(rows.used.sum(axis=1), 100)
    for _ in range(6):
        trial = replace(rows, center=column(centers), center_std=column(np.nan)).take(moving)
        trial, faults = screening.frame(trial, plain)
        sound = np.setdiff1d(np.arange(len(moving)), list(faults))
        trial, moving = trial.take(sound), moving[sound]
        if not len(moving):
            break
        if not plain.geometry.has_rim and plain.geometry.given is None:
            trial = replace(trial, extent=2 * half_radius(trial, plain))
        solution = solve(trial, plain)
        centers[moving] += np.clip(solution.center_step, -spacing[moving], spacing[moving])
        moving = moving[np.abs(solution.center_step) > 0.2 * solution.center_std]
    found = (centers > low) & (centers < high)
    centers = np.where(found, centers, (low + high) / 2)
    return replace(
        rows, center=column(centers), center_std=column(np.where(found, np.nan, 0))
    ), found


def _guess(positions: Floats, values: Floats, settings: Settings) -> float:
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
    if settings.fit_background:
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
    first = rows.take(np.array([0]))
    used = 2 * counts >= counts.max()
    mean = np.where(used, total / np.maximum(counts, 1), np.nan)
    return replace(first, values=mean, used=used, sigma=None, background=column(0.0))
