"""Scoring priors by marginal likelihood, and choosing each one's strength and noise level."""

from typing import NamedTuple

import numpy as np

from nuabel._support.typing import Floats

# Total signal-to-noise power (strength × weight) beyond which the normal equations are not trusted.
NORMAL_REACH = 1e12
_WEAKEST = 4.0  # total signal-to-noise power: a prior must allow what the data could have hidden
_PRECISE_REACH = 1e32  # the same power, for data exact to double precision
# What −2 log L must gain before a wider model is believed, such as more noise than was stated. With
# one more parameter, chance gives that 5 times in 10,000.
DECISIVE = 12.0
# The factor by which the noise must exceed a stated sigma to matter. Arbitrary.
NOISE_EXCESS = 1.5
# With the noise free, the likelihood of few samples is flat in the limit of exact interpolation.
# This slope against the log of the strength picks the start of that plateau: it takes more
# than one sample that the fit cannot bend to before the noise is believed to be smaller.
PLATEAU_SLOPE = 1.2


def log_strengths(weight: Floats, precise: bool) -> tuple[Floats, Floats]:
    """A grid of log λ, and for each row a penalty that is infinite outside its own range."""
    lowest = np.ceil(np.log(_WEAKEST / weight))
    highest = np.floor(np.log((_PRECISE_REACH if precise else 10 * NORMAL_REACH) / weight))
    grid = np.arange(lowest.min(), highest.max() + 1)
    return grid, np.where((grid < lowest[:, None]) | (grid > highest[:, None]), np.inf, 0.0)


class NoiseLimits(NamedTuple):
    """What is known of the noise before the fit, in whitened units. Arrays have one entry a row."""

    known: bool  # its standard deviation is 1, unless it is decisively more
    ceiling: Floats  # its largest standard deviation: what a fit leaves beyond that is a misfit
    least_misfit: Floats  # the χ² of round-off
    samples: Floats  # how many samples tell its size


def best_strength(misfit: Floats, volume: Floats, grid: Floats, noise: NoiseLimits) -> Floats:
    """Minimise −2 log L over the grid on the last axis; rows lie on the axis before it.

    Returns the score, log λ and the noise level, stacked on a new first axis.
    """
    count = noise.samples[:, None]
    scatter = np.maximum(misfit, noise.least_misfit[:, None]) / count
    variance = np.minimum(scatter, noise.ceiling[:, None] ** 2)
    log_variance = np.log(variance)
    free = count * (scatter / variance + log_variance) + volume + PLATEAU_SLOPE * grid
    best = _minimum(free, grid, log_variance)
    if noise.known:
        best[0] += DECISIVE
        stated = _minimum(np.maximum(misfit, 0) + volume, grid, np.zeros_like(volume))
        best = np.where((best[0] < stated[0]) & (best[2] > 0), best, stated)
    best[2] = np.minimum(np.exp(best[2] / 2), noise.ceiling)
    return best


def score(
    misfit: Floats, volume: Floats, log_strength: Floats, noise: NoiseLimits
) -> tuple[Floats, Floats]:
    """−2 log L and the noise level at one strength, as `best_strength` reckons them."""
    count = noise.samples
    variance = np.minimum(misfit / count, noise.ceiling**2)
    free = misfit / variance + count * np.log(variance) + volume + PLATEAU_SLOPE * log_strength
    free += DECISIVE * noise.known
    stated = noise.known & ((misfit < count) | (misfit + volume < free))
    return np.where(stated, misfit + volume, free), np.where(stated, 1.0, np.sqrt(variance))


def _minimum(score: Floats, grid: Floats, companion: Floats) -> Floats:
    """The least score, its place and the companion there, by a parabola through three nodes."""
    node = score.argmin(axis=-1)[..., None]
    around = np.clip(node + np.array([-1, 0, 1]), 0, len(grid) - 1)
    values = np.take_along_axis(score, around, axis=-1)
    others = np.take_along_axis(companion, around, axis=-1)
    inside = (around[..., 2] - around[..., 0] == 2) & np.isfinite(values).all(axis=-1)
    both = np.stack([values, others])
    middle = both[..., 1].copy()
    both[:, ~inside] = 0
    slope = (both[..., 2] - both[..., 0]) / 2
    bend = both[..., 2] - 2 * both[..., 1] + both[..., 0]
    shift = -slope[0] / np.maximum(bend[0], 1e-300)
    least, other = middle + shift * (slope + shift * bend / 2)
    return np.stack([least, grid[node[..., 0]] + shift, other])
