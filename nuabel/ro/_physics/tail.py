"""The exponential that continues bending angles above the last useful level."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from nuabel._support.typing import Floats
from nuabel.ro._physics.propagation import Noise

_WINDOW = 2.0  # scale heights
_FEWEST = 8
_SLOWEST, _FASTEST = 0.5, 2.5  # the decay rates that pass for an atmosphere's, over the body's own
_PRIOR_SPREAD = 0.3  # of the decay rate about the body's own; it matters only for noisy tops


class Tail(NamedTuple):
    """α = amplitude × exp(−(a − base)/height) for a above base."""

    base: float
    amplitude: float
    height: float

    def angle(self, impact: Floats) -> Floats:
        return self.amplitude * np.exp((self.base - impact) / self.height)

    def log_index(self, impact: Floats) -> Floats:
        """The tail's share of ln n: (1/π) ∫ α / √(a² − x²) da, over a above both x and base."""
        start = np.maximum(impact, self.base)
        depth = (start - impact) / self.height
        scaled = special.erfcx(np.sqrt(depth))
        # a + x is taken at the integrand's centroid, which leaves an error of order (height/a)².
        centroid = self.height * (0.5 - depth + np.sqrt(depth / np.pi) / scaled)
        root = np.sqrt(self.height / (np.pi * (start + centroid + impact)))
        return self.angle(start) * root * scaled


class TailFit(NamedTuple):
    tail: Tail
    first: int  # the index of the level at its base
    gain: Floats  # the derivatives of the amplitude and of ln(height) by each angle
    sound: bool


def fit(
    impact: Floats, angles: Floats, sigma: Floats, scale_height: float, highest: float
) -> TailFit:
    """Fit the top of a profile given from the top down, with the base at most `highest`.

    Where noise swamps the signal the base moves down, and the tail replaces the levels above it.
    """
    lowest = impact[-1] + 2 * _WINDOW * scale_height
    top = min(impact[0], highest)
    while True:
        result = _fit_window(impact, angles, sigma, top, scale_height)
        top -= scale_height / 2
        if result.sound or top < lowest or np.sum(impact <= top) < 2 * _FEWEST:
            break
    if result.sound:
        return result
    # Nothing decays as an atmosphere should: keep every level, under the body's own scale height.
    decay = np.exp((impact[0] - impact[:_FEWEST]) / scale_height)
    gain = np.zeros((2, len(impact)))
    gain[0, :_FEWEST] = decay / (decay @ decay)
    return TailFit(Tail(impact[0], gain[0] @ angles, scale_height), 0, gain, False)


def _fit_window(
    impact: Floats, angles: Floats, sigma: Floats, top: float, scale_height: float
) -> TailFit:
    """Gauss-Newton with Huber weights, on the angles themselves, since noisy ones are negative."""
    first = int(np.searchsorted(-impact, -top))
    stop = max(
        int(np.searchsorted(-impact, _WINDOW * scale_height - impact[first])), first + _FEWEST
    )
    depth, values = (impact[first] - impact[first:stop]) / scale_height, angles[first:stop]
    gain = np.zeros((2, len(impact)))
    rate, amplitude = 1.0, float(np.median(values * np.exp(-np.minimum(depth, 50))))
    if amplitude <= 0 or depth[-1] > 20:
        return TailFit(Tail(impact[first], amplitude, scale_height), first, gain, False)
    for _ in range(12):
        shape = np.exp(rate * depth)
        residual = values - amplitude * shape
        # The atmosphere's own departures from an exponential grow with the angle.
        size = np.hypot(sigma[first:stop], 0.05 * amplitude * shape)
        scores = np.abs(residual) / size
        spread = 1.48 * np.median(scores) + 1e-12
        weights = np.minimum(1, 2 * spread / (scores + 1e-300)) / size**2
        slopes = np.stack([shape * amplitude, amplitude * shape * depth])
        pull = (spread / _PRIOR_SPREAD) ** 2
        inverse = np.linalg.inv((slopes * weights) @ slopes.T + np.diag([0, pull]))
        step = np.clip(
            inverse @ (slopes @ (weights * residual) + [0, pull * (1 - rate)]), -0.5, 0.5
        )
        amplitude, rate = amplitude * np.exp(step[0]), float(np.clip(rate + step[1], 0.2, 5))
        if np.abs(step).max() < 1e-5:
            break
    gain[:, first:stop] = inverse @ (slopes * weights) * np.array([[amplitude], [-1 / rate]])
    noise = 1.48 * np.median(np.abs(residual[: len(depth) // 2]))
    # High above the air, noise or an ionosphere may decay too, but is too strong for its height.
    strongest = angles.max() * np.exp(_SLOWEST * (impact[-1] - impact[first]) / scale_height)
    sound = bool(_SLOWEST < rate < _FASTEST and noise < amplitude < strongest)
    return TailFit(Tail(impact[first], amplitude, scale_height / rate), first, gain, sound)


def offset(impact: Floats, angles: Floats, noise: Noise, tail: Tail) -> float:
    """The mean bending beyond the tail's, a scale height above its base, if not noise.

    An ionosphere leaves that, and about as much in the angles below.
    """
    above = np.abs(impact - tail.base - tail.height) < tail.height / 2
    count = int(np.count_nonzero(above))
    if count < _FEWEST:
        return 0.0
    mean = float(np.mean(angles[above] - tail.angle(impact[above])))
    independent = min(count, float(np.ptp(impact[above])) / max(2 * noise.correlation_length, 1e-9))
    return mean if mean**2 * max(independent, 1) > 9 * np.mean(noise.sigma[above] ** 2) else 0.0


def height_spread(impact: Floats, angles: Floats, base: float, scale_height: float) -> float:
    """How much the scale height varies, relatively, over the four scale heights below the base.

    It is taken as a measure of how far the atmosphere above departs from the tail.
    """
    edges = np.searchsorted(-impact, scale_height * np.arange(5) - base)
    rates, variances = [], []
    for start, stop in pairwise(edges):
        positive = np.flatnonzero(angles[start:stop] > 0) + start
        if len(positive) >= 4:
            depth = (impact[positive].mean() - impact[positive]) / scale_height
            logarithm = np.log(angles[positive])
            rate = depth @ logarithm / (depth @ depth)
            rates.append(rate)
            variances.append(np.var(logarithm - rate * depth) / (depth @ depth))
    if len(rates) < 2:
        return 0.15
    weights = 1 / (np.array(variances) + 1e-4)
    mean = weights @ rates / weights.sum()
    excess = weights @ ((np.array(rates) - mean) ** 2 - variances) / weights.sum()
    # The layer above is one more draw, set against a fit that is itself a draw.
    return float(min(2 * np.sqrt(max(excess, 0)) / max(abs(mean), 0.2), 0.5))
