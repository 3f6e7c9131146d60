"""Fewer levels that stand for a profile's many, where errors change slowly."""

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics.propagation import Noise


class Bins:
    """Runs of levels, from the top down, that span `width` in `height`.

    The middle level of each stands for it. The level `anchor` stands for its own, and the last is
    one alone.
    """

    def __init__(self, height: Floats, width: float, anchor: int = 0) -> None:
        places = np.arange(len(height))
        if width:
            places = np.maximum.accumulate(np.rint((height[anchor] - height) / width))
            places[-1] += 1
        self._starts = np.flatnonzero(np.diff(places, prepend=-np.inf))
        self._counts = np.diff(self._starts, append=len(height))
        self.levels = self._starts + self._counts // 2
        self.anchor = int(np.searchsorted(self._starts, anchor, side="right") - 1)
        self.levels[self.anchor] = anchor

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts, axis=-1)

    def means(self, values: Floats) -> Floats:
        return self.sums(values) / self._counts

    def noise(self, impact: Floats, noise: Noise) -> Noise:
        """Noise at the bins that has the same effect on any integral over several of them."""
        steps, length = -np.gradient(impact), noise.correlation_length
        widths = self.sums(steps)

        def power(step: Floats) -> Floats:
            """The sum of the correlations with all other samples at this spacing, times it."""
            return step / np.tanh(step / (2 * length)) if length else step

        variance = self.sums(noise.sigma**2 * steps * power(steps)) / (widths * power(widths))
        return Noise(np.sqrt(variance), length)
