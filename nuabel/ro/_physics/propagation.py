"""Propagating correlated errors of the bending angle, at a cost linear in the number of levels.

In the depth u = a_top² − a², ln n is the convolution of α/(2πa) with 1/√u. That kernel is a short
sum of exponentials, each of which obeys a one-step recurrence down the levels. So does noise with
exponential correlation, and so does the hydrostatic sum. Their covariances therefore obey one-step
recurrences too, which are solved as bidiagonal systems.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from nuabel._support.typing import Floats

_LOG_STEP = 1.6  # between decay rates; the kernel is then good to 0.5%
_BLOCK = 64  # levels at a time, so that a block of the dense kernel stays in cache


class Noise(NamedTuple):
    """Errors of this size at each level, with the correlation exp(−distance/correlation_length)."""

    sigma: Floats
    correlation_length: float


class Moments(NamedTuple):
    """At each level: the variances of ln n and of its running sum, and their covariance."""

    log_index: Floats
    cross: Floats
    total: Floats


def _recur(memory: Floats, source: Floats) -> Floats:
    """Solve y[i] = memory[i] y[i−1] + source[i] along the last axis, where memory[0] is 0."""
    bands = np.empty((source.size, 2))
    bands[:-1, 1] = -np.broadcast_to(memory, source.shape).ravel()[1:]
    solved = lapack.dtbtrs(bands.T, source.reshape(-1, 1), uplo="L", diag="U")[0]
    return solved.reshape(source.shape)


def _previous(array: Floats) -> Floats:
    shifted = np.zeros_like(array)
    shifted[..., 1:] = array[..., :-1]
    return shifted


def fixed_draws(count: int, size: int) -> Floats:
    """Rows of unit noise that are always the same, so that a profile's errors are too."""
    return _noise(count, 1 << size.bit_length())[:size].T


@functools.lru_cache(maxsize=16)
def _noise(count: int, size: int) -> Floats:
    return np.random.default_rng(0).standard_normal((size, count))


def correlation_steps(impact: Floats, length: float) -> Floats:
    """The correlation of each level's noise with that of the level before."""
    memory = np.zeros(len(impact))
    if length:
        memory[1:] = np.exp(-np.abs(np.diff(impact)) / length)
    return memory


def colour(white: Floats, memory: Floats) -> Floats:
    """Unit noise with these correlation steps, from independent noise along the last axis."""
    return _recur(memory, white * np.sqrt(1 - memory**2))


def times_correlation(vectors: Floats, memory: Floats) -> Floats:
    """The noise's correlation matrix times each vector."""
    backward = np.concatenate([[0], memory[:0:-1]])
    return _recur(memory, vectors) + _recur(backward, vectors[..., ::-1])[..., ::-1] - vectors


def log_indices(impact: Floats, angles: Floats) -> Floats:
    """What `Kernel` does, for many rows of angles at once, by matrix products."""
    depth, density = (impact[0] - impact) * (impact[0] + impact), angles / (2 * np.pi * impact)
    jumps = np.diff(np.diff(density) / np.diff(depth), prepend=0) * (4 / 3)
    result = 2 * density[:, :1] * np.sqrt(depth)
    for start in range(0, len(depth), _BLOCK):
        stop = min(start + _BLOCK, len(depth))
        below = np.maximum(depth[start:stop] - depth[: stop - 1, None], 0)
        result[:, start:stop] += jumps[:, : stop - 1] @ (below * np.sqrt(below))
    return result


class Kernel:
    """The map from angles, linear between levels given from the top down, to ln n."""

    def __init__(self, impact: Floats) -> None:
        steps = -np.diff(impact) * (impact[1:] + impact[:-1])
        # 1/√u = ∫ exp(−s u) ds/√(πs), by the trapezoid rule in ln s. The rates below the slowest
        # are merged into one term.
        logs = np.arange(np.log(0.2 / steps.sum()), np.log(300 / np.median(steps)), _LOG_STEP)
        rates = np.exp(logs)
        weights = _LOG_STEP * np.sqrt(rates / np.pi)
        slow_weight = weights[0] / np.expm1(_LOG_STEP / 2)
        slow_rate = rates[0] * weights[0] / np.expm1(1.5 * _LOG_STEP) / slow_weight
        rates, weights = np.append(rates, slow_rate), np.append(weights, slow_weight)
        decay = rates[:, None] * steps
        whole = -np.expm1(-decay) / decay
        upper = np.where(decay > 1e-4, (whole - np.exp(-decay)) / decay, 0.5)
        scale = weights[:, None] * steps / (2 * np.pi * impact[1:])
        self._memory, self._upper, self._lower = (
            np.pad(array, ((0, 0), (1, 0)))
            for array in (np.exp(-decay), scale * upper, scale * (whole - upper))
        )

    def __call__(self, angles: Floats) -> Floats:
        return _recur(self._memory, self._upper * _previous(angles) + self._lower * angles).sum(
            axis=0
        )

    def moments(self, sigma: Floats, memory: Floats, weights: Floats) -> Moments:
        """For noise of size `sigma`, and the running sum of `weights` times ln n."""
        fresh = np.sqrt(1 - memory**2)
        # Each term is z[i] = φ z[i−1] + carried × noise[i−1] + added × (an independent draw).
        carried = self._upper * _previous(sigma) + self._lower * sigma * memory
        added = self._lower * sigma * fresh
        with_noise = _recur(self._memory * memory, memory * carried + fresh * added)
        earlier = self._memory * _previous(with_noise)
        with_index = np.zeros_like(carried)
        for term in range(len(carried)):
            rest = np.s_[term:]
            source = (earlier[term] + carried[term]) * carried[rest]
            source += carried[term] * earlier[rest] + added[term] * added[rest]
            pairs = _recur(self._memory[term] * self._memory[rest], source)
            with_index[rest] += pairs
            with_index[term] += pairs[1:].sum(axis=0)
        index = with_index.sum(axis=0)
        total_with_noise = _recur(memory, weights * with_noise.sum(axis=0))
        source = carried * _previous(total_with_noise) + weights * with_index
        cross = _recur(self._memory, source).sum(axis=0)
        return Moments(index, cross, np.cumsum(weights * (2 * cross - weights * index)))
