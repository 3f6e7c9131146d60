"""Scaling a climatology to the measured angles, and letting it take over where they are noise.

The angles' relative departure from the climatology is a Gaussian process with three parts: a
constant, the hydrostatic effect of broad anomalies of temperature, and short waves. The sizes of
the last two are judged from the profile itself. Where noise matters, and above the data, the
angles become the process's posterior mean, and its covariance becomes their error.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from nuabel._support.typing import Floats
from nuabel.ro._physics.bending import Angles
from nuabel.ro._physics.bins import Bins
from nuabel.ro._physics.body import EARTH
from nuabel.ro._physics.options import Background

# Heights are impact heights in m.
_BOTTOM, _TOP = 22e3, 120e3  # from above any tropopause, to where the rest weighs nothing
_LEAST_SPAN = 10e3  # of data that are compared, if they end low
_BIN, _ABOVE = 700.0, 1.5e3  # the spacing of the process, in the data and above them
_NOISY = 0.02  # the relative noise of a bin from which the process replaces the data
_WORST_SCALE = 2.0  # a factor: no real stratosphere departs further from the climatology


class _Part(NamedTuple):
    """Of relative size `usual` at 45 km, within a factor exp(`spread`), and growing upwards."""

    usual: float
    spread: float
    growth: float  # the height over which the size grows by e, up to 90 km

    def covariance(self, height: Floats, length: float, smooth: bool) -> Floats:
        size = self.usual * np.exp((np.minimum(height, 90e3) - 45e3) / self.growth)
        lag = np.abs(height - height[:, None]) / length
        return np.outer(size, size) * np.exp(-lag) * (1 + lag + lag**2 / 3 if smooth else 1)


# Anomalies of 4.5 K and gravity waves of 0.7 K. The figures were set so that the errors hold on
# eight kinds of simulated atmosphere, four of which are in benchmarks/atmospheres.py.
_ANOMALIES, _ANOMALY_LENGTHS = _Part(usual=0.018, spread=0.5, growth=200e3), (4e3, 8e3, 16e3)
_WAVES, _WAVE_LENGTH = _Part(usual=0.003, spread=1.0, growth=60e3), 2e3
_STEPS = np.linspace(-2, 2, 5)  # the sizes that are tried for each, in spreads


class Blend(NamedTuple):
    angles: Angles
    scale: float  # of the climatology, at the level where it starts to take over

    @property
    def sound(self) -> bool:
        return 1 / _WORST_SCALE < self.scale < _WORST_SCALE


def blend(
    measured: Angles, climatology: Background, sea_level: float, scale_error: float, judge: bool
) -> Blend:
    """`scale_error` is the relative error of the climatology before it is scaled.

    Unless `judge` is set, the parts have their usual sizes.
    """
    own = measured.impact - sea_level
    count = max(np.count_nonzero(own > min(_BOTTOM, own[0] - _LEAST_SPAN)), 2)
    above = np.arange(own[0] + _ABOVE, _TOP, _ABOVE)[::-1]
    impact = np.append(sea_level + above, measured.impact)
    expected = np.exp(np.interp(impact, climatology.positions, np.log(climatology.angles)))

    bins, (noise,) = Bins(own[:count], _BIN), measured.noises
    heights, usual = bins.means(own[:count]), bins.means(expected[len(above) :][:count])
    departures = bins.means(measured.values[:count]) / usual - 1
    sigma = bins.noise(own[:count], noise._replace(sigma=noise.sigma[:count])).sigma / usual
    lags = np.abs(heights - heights[:, None]) / max(noise.correlation_length, 1e-9)
    nodes = np.append(above, heights)
    mean, factor = _posterior(
        nodes, departures, np.outer(sigma, sigma) * np.exp(-lags), scale_error, judge
    )

    # The highest bin that noise hardly touches; stated errors may well be larger again below it.
    clean = np.argmax(np.append(sigma[:-1] < _NOISY, True))
    replaced = len(above) + np.count_nonzero(own > heights[clean])
    places = sea_level - impact[:replaced]
    values = np.append(np.zeros(len(above)), measured.values)
    values[:replaced] = expected[:replaced] * np.maximum(1 + np.interp(places, -nodes, mean), 0.05)
    shapes = np.zeros((len(factor), len(impact)))
    shapes[:, :replaced] = expected[:replaced] * [np.interp(places, -nodes, row) for row in factor]
    kept = np.append(np.zeros(replaced), noise.sigma[replaced - len(above) :])
    total = np.hypot(kept, np.linalg.norm(shapes, axis=0))
    angles = Angles(impact, values, total, [noise._replace(sigma=kept)], shapes)
    return Blend(angles, 1 + float(mean[len(above) + clean]))


def _posterior(
    nodes: Floats, data: Floats, noise: Floats, scale_error: float, judge: bool
) -> tuple[Floats, Floats]:
    """The departure at the nodes, of which the last have data: its mean, and rows of its error."""
    # Warmer air is thinner where it is, and lifts the air above it.
    steps = -np.gradient(nodes) / EARTH.scale_height
    density = np.triu(np.ones((len(nodes), 1)) * steps) - np.diag(1 + steps / 2)
    anomalies = [_ANOMALIES.covariance(nodes, length, smooth=True) for length in _ANOMALY_LENGTHS]
    waves = _WAVES.covariance(nodes, _WAVE_LENGTH, smooth=False)
    parts = np.array([*(density @ np.array(anomalies) @ density.T), waves])
    seen = np.s_[len(nodes) - len(data) :]
    sizes = np.append(np.full(len(anomalies), 1 / len(anomalies)), 1)
    if judge:
        sizes = _sizes(parts[:, seen, seen], noise + scale_error**2, data)
    prior = np.tensordot(sizes, parts, 1) + scale_error**2
    gain = np.linalg.solve(prior[seen, seen] + noise, prior[seen]).T
    variances, directions = np.linalg.eigh(prior - gain @ prior[seen])
    return gain @ data, (directions * np.sqrt(np.maximum(variances, 0))).T


def _sizes(parts: Floats, rest: Floats, data: Floats) -> Floats:
    """The posterior mean of the factor on each part's covariance."""
    kind, anomaly, wave = (
        own.ravel() for own in np.meshgrid(range(len(parts) - 1), _STEPS, _STEPS)
    )
    factors = np.eye(len(parts))[kind] * np.exp(2 * _ANOMALIES.spread * anomaly)[:, None]
    factors[:, -1] = np.exp(2 * _WAVES.spread * wave)
    roots = np.linalg.cholesky(np.tensordot(factors, parts, 1) + rest)
    whitened = np.array([blas.dtrsv(root.T, data, trans=1) for root in roots])
    costs = (whitened**2).sum(axis=1) + anomaly**2 + wave**2
    costs += 2 * np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
    weights = np.exp((costs.min() - costs) / 2)
    return weights @ factors / weights.sum()
