"""A first guess of the axis of symmetry, from samples on both sides of it."""

from dataclasses import replace

import numpy as np
from scipy import fft

from nuabel._samples.rows import Rows, column, line, nowhere
from nuabel._support.typing import Floats, Integers

_NODES = 1024  # of the grid: finer than the 50 cosines that the guess looks at need


class NoAxisError(ValueError):
    def __str__(self) -> str:
        return (
            "finding the centre needs samples on both sides of the axis, but these data are not "
            "mirror-symmetric about any point; give the centre as a number"
        )


def start(rows: Rows, odd: bool) -> Rows:
    """The rows with a first guess of the centres that are free."""
    if not rows.center_free.any():
        return rows
    centers, first = np.zeros(len(rows)), _guess_from_slopes if odd else guess
    for row in np.flatnonzero(np.broadcast_to(rows.center_free[:, 0], len(rows))):
        used = rows.used[row]
        centers[row] = first(line(rows.positions, row, len(used))[used], rows.values[row, used])
    return rows.centered(column(centers), column(centers) < np.inf)


def guess(positions: Floats, values: Floats) -> float:
    """The point about which the data best match their mirror image, or NaN if none does."""
    low, span = positions.min(), np.ptp(positions)
    cells = np.rint((positions - low) * ((_NODES - 1) / span)).astype(int)
    counts = np.bincount(cells)
    filled = np.flatnonzero(counts)
    even = np.interp(np.arange(_NODES), filled, np.bincount(cells, values)[filled] / counts[filled])
    # Smooth away the noise, whose variance in each cosine follows from the samples' own steps.
    cosines, modes = fft.dct(even - even.mean(), norm="ortho"), np.arange(_NODES)
    variance = _roughness(values[np.argsort(positions)]) ** 2 * _NODES / len(values)
    width = 1 + np.argmax(np.cumsum(cosines[:50] ** 2 - 4 * variance)) if len(values) > 30 else 50
    even = fft.idct(cosines * np.exp(-((modes / min(2 * width, 50)) ** 2)))
    if np.ptp(even) <= 1e-12 * np.abs(values).max():
        return np.nan
    even /= np.ptp(even)
    node, mismatch = _mirror(even)
    tilt = np.linspace(even[: _NODES // 20].mean(), even[-_NODES // 20 :].mean(), _NODES)
    level_node, level_mismatch = _mirror(level := even - tilt)
    # Taking away a slope makes many one-sided curves look symmetric. So it must do much better,
    # and be modest or leave both ends level.
    size, ends = np.ptp(level), max(np.ptp(level[: _NODES // 8]), np.ptp(level[-_NODES // 8 :]))
    if 4 * level_mismatch < mismatch and (np.ptp(tilt) < 1.3 * size or ends < 0.15 * size):
        node, mismatch = level_node, 4 * level_mismatch
    center = low + span * node / (_NODES - 1)
    sides = min(np.sum(positions < center), np.sum(positions > center))
    # The odd part may be a third of the variation, in rms. Arbitrary.
    return center if mismatch < 0.12 and sides >= 3 else np.nan


def _guess_from_slopes(positions: Floats, slopes: Floats) -> float:
    """Their integral is even. Any offset of theirs tilts it, and their noise makes it wander."""
    order = np.argsort(positions)
    positions, slopes = positions[order], slopes[order]
    integral = np.append(0, np.cumsum(np.diff(positions) * (slopes[1:] + slopes[:-1])))
    level = integral - np.interp(positions, positions[[0, -1]], integral[[0, -1]])
    found = guess(positions, level)
    return guess(positions, integral) if np.isnan(found) else found


def _roughness(values: Floats) -> Floats:
    """The white noise of ordered values along the last axis, from their second differences."""
    return np.sqrt(np.mean(np.diff(values, 2) ** 2, axis=-1) / 6)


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


def brighter(rows: Rows, count: int) -> Integers:
    """A few rows, spread evenly among those that vary at least a third as much as the most."""
    size = np.std(np.nan_to_num(rows.values), axis=1, where=rows.used)
    lit = np.flatnonzero(3 * size >= np.quantile(size, 0.98))
    return lit[np.unique(((np.arange(count) + 0.5) * len(lit) / count).astype(int))]


def mean_row(rows: Rows) -> Rows:
    """A weighted mean of rows that share their positions, with its noise left to be estimated.

    Each row counts by its share of their common shape over its variance, as a matched filter does.
    """
    order = np.argsort(rows.positions[0])
    values = np.where(rows.used, rows.values - rows.background, np.nan)
    levelled = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))[:, order]
    noise = _roughness(levelled)[:, None]
    # Rows with hardly a count in them look quiet, and must not take over.
    noise = np.maximum(noise, np.median(noise)) + 1e-9 * np.abs(levelled).max() + 1e-300
    levelled /= noise
    shares = np.sqrt(np.einsum("rj,rj->r", levelled, levelled))
    shares *= np.sign(levelled @ levelled[shares.argmax()])
    for _ in range(3):  # towards the first principal component
        shares = levelled @ (shares @ levelled) / (np.sum(shares**2) + 1e-300)
    weights = shares[:, None] / noise + 1e-300
    counts, total = np.abs(weights).T @ rows.used, weights.T @ np.nan_to_num(values)
    first = replace(
        rows.take(np.array([0])),
        wild=nowhere(),
        clipped=nowhere(),
        background=column(0.0),
    )
    used = 2 * counts >= counts.max()
    mean = np.where(used, total / np.maximum(counts, 1e-300), np.nan)
    return replace(first, values=mean, measured=used, used=used, sigma=None)
