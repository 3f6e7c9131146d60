"""The linear map from total electron content to electron density, and what it does to noise."""

import functools

import numpy as np

from nuabel._samples.geometry import Cylinder, resolve
from nuabel._spectral import interpolant, series
from nuabel._spectral.cutoff import Cutoff
from nuabel._support.typing import Floats
from nuabel.ro._physics import propagation

_COMBS = 128


class Inversion:
    """Along straight rays at these radii, from the top down, inside an orbit."""

    def __init__(self, radius: Floats, orbit: float) -> None:
        chart = resolve(Cylinder(inner=radius[-1])).sized(orbit)
        self._radius, self._gain, self._t = radius, chart.gain, chart.angles(radius)
        self.half_chords = self._gain * np.sin(self._t / 2)
        self._modes = int(np.clip(1 << (2 * len(radius)).bit_length(), 2048, 1 << 16))
        self.kept = self._modes

    def cut_off(self, rule: Cutoff | None, tec: Floats, sigma: Floats) -> None:
        """From now on keep only the modes that the rule asks for."""
        if rule is not None:
            self.kept = interpolant.kept_modes(
                self._series(tec), rule, self._t, tec / self._gain, sigma / self._gain
            )

    def _series(self, tec: Floats) -> Floats:
        return interpolant.coefficients(
            self._t, tec / self.half_chords, self._modes, times_root=True
        )

    def __call__(self, tec: Floats) -> Floats:
        return series.evaluate(self._series(tec)[..., : self.kept], self._t, interpolant.ACCURACY)

    def of_noise(self, white: Floats, sigma: Floats, length: float) -> Floats:
        """The density from noise of this size and correlation length, made from each white row."""
        memory = propagation.correlation_steps(self._radius, length)
        return self(sigma * propagation.colour(white, memory))

    def responses(self, sigma: Floats, length: float) -> Floats:
        """Rows whose products give the covariance of the density between near levels.

        Each is the response to a comb of unit impulses. That to one impulse dies within a few
        levels, so the teeth hardly overlap, and random signs keep what does from adding up.
        """
        levels = len(self._t)
        index, combs, signs = np.arange(levels), min(_COMBS, levels), _signs(levels)
        if length or self.kept < self._modes or not interpolant.resolves(self._t, self._modes):
            white = np.zeros((combs, levels))
            white[index % combs, index] = signs
            return self.of_noise(white, sigma, length)
        sources, weights = interpolant.near_responses(self._t, self._modes)
        weights *= (signs * sigma / self.half_chords)[sources]
        places = (index % combs * levels)[sources] + index
        sums = np.bincount(places.ravel(), weights.ravel(), combs * levels)
        return np.asarray(sums, float).reshape(combs, levels)


@functools.lru_cache(maxsize=512)
def _signs(count: int) -> Floats:
    return np.random.default_rng(0).choice([-1.0, 1.0], count)
