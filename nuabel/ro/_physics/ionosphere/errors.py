"""What an occultation's own data show of their errors."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nuabel._support.typing import Floats
from nuabel.ro._physics.levels import between

_LEAST_NOISE = 1e14  # m⁻²: 0.01 TECU
_UNRESOLVED = 4.5  # sigma; noise passes this at one level in 150,000


class Roughness:
    """How far each level lies from the cubic through four neighbours, scaled as white noise is."""

    def __init__(self, half_chords: Floats) -> None:
        nodes = sliding_window_view(half_chords, len(half_chords) - 4)
        weights = 1 / (nodes[:, None] - nodes + np.eye(5)[..., None]).prod(axis=1)
        self._weights = weights / np.sqrt(np.sum(weights**2, axis=0))

    def _departures(self, tec: Floats) -> Floats:
        return np.abs(np.sum(self._weights * sliding_window_view(tec, len(tec) - 4), axis=0))

    def noise(self, tec: Floats) -> float:
        return max(1.48 * float(np.median(self._departures(tec))), _LEAST_NOISE)

    def widened(self, sigma: Floats, tec: Floats) -> Floats:
        """Where the levels do not resolve the content, its interpolant is off by about as much."""
        departures = self._departures(tec)[np.clip(np.arange(len(tec)) - 2, 0, len(tec) - 5)]
        return np.where(departures > _UNRESOLVED * sigma, departures, sigma)


def std_between(at: Floats, descending: Floats, responses: Floats) -> Floats:
    """Of interpolated densities. Neighbours' errors are opposed, so it is less than theirs."""
    squares = np.einsum("ri,ri->i", responses, responses)
    products = np.einsum("ri,ri->i", responses[:, 1:], responses[:, :-1])
    upper, share = between(at, descending)
    mixed = 2 * share * (1 - share) * products[upper]
    return np.sqrt((1 - share) ** 2 * squares[upper] + mixed + share**2 * squares[upper + 1])
