"""All that the samples say, as sums on thin shells. Radii are in units of the outermost."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from nuabel._spectral import nufft
from nuabel._spectral.series import blocks
from nuabel._support.typing import Floats, Integers

# The shells are this many times finer than the finest fit. The Gram matrix needs twice its
# frequencies, and the test of the residual half as many again.
OVERSAMPLING = 4


class Orders:
    """Legendre orders, and the powers of the cosine that make them up."""

    def __init__(self, orders: tuple[int, ...]) -> None:
        table = np.zeros((len(orders), max(orders) + 1))
        for row, order in zip(table, orders, strict=True):
            row[: order + 1] = np.polynomial.legendre.leg2poly([0] * order + [1])
        self.orders, self.powers = orders, np.flatnonzero(table.any(axis=0))
        self.odd = any(order % 2 for order in orders)
        self.expansion = table[:, self.powers]
        self.products, self._pairs = np.unique(
            self.powers[:, None] + self.powers, return_inverse=True
        )

    def as_gram(self, sums: Floats) -> Floats:
        """From sums of each of the `products`, on the last axis, to a matrix between powers."""
        return sums[..., self._pairs.reshape(len(self.powers), -1)]


class Shells(NamedTuple):
    """χ² = energy − 2 Σ sums·p + Σ p·gram·p, for a projection p by shell and power."""

    gram: Floats
    sums: Floats
    energy: float

    def less(self, level: float) -> "Shells":
        """For the data less a flat background."""
        weight, total = self.gram[:, 0, 0].sum(), self.sums[:, 0].sum()
        energy = self.energy - level * (2 * total - level * weight)
        return Shells(self.gram, self.sums - level * self.gram[:, 0], energy)

    def outer_level(self, share: float) -> tuple[float, float]:
        """The mean of the outermost data that hold this share of the weight, and its error."""
        weights = np.cumsum(self.gram[::-1, 0, 0])
        last = int(np.argmax(weights >= share * weights[-1]))
        return self.sums[::-1, 0][: last + 1].sum() / weights[last], weights[last] ** -0.5


def middles(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def powers_of(cosines: Floats, powers: Integers) -> Floats:
    """One line a power, by multiplication, which is several times faster than `**`."""
    table, step = np.ones((len(powers), len(cosines))), np.diff(powers)
    for index, rise in enumerate(step):
        np.multiply(table[index], cosines, out=table[index + 1])
        for _ in range(rise - 1):
            table[index + 1] *= cosines
    return table


def moments(
    radii: Floats, cosines: Floats, weights: Floats, powers: Integers, count: int
) -> Floats:
    """Σ weight cosᵖφ cos(π k ρ), by power and k."""
    total = np.zeros((len(powers), count))
    for block in blocks(len(radii), 16):
        strengths = powers_of(cosines[block], powers) * weights[block]
        total += nufft.paired_cosine_sums(np.pi * radii[block], strengths, count)
    return total


def on_shells(sums: Floats) -> Floats:
    """Weights, by shell and power, that have the same `moments` as the samples."""
    return fft.dct(sums, type=3).T / sums.shape[-1]


def of_pixels(
    radii: Floats, cosines: Floats, values: Floats, variance: Floats, orders: Orders, modes: int
) -> Shells:
    count, weighted = OVERSAMPLING * modes, values / variance
    gram = on_shells(moments(radii, cosines, 1 / variance, orders.products, count))
    sums = on_shells(moments(radii, cosines, weighted, orders.powers, count))
    return Shells(orders.as_gram(gram), sums, float(weighted @ values))


def at(coefficients: Floats, radii: Floats, powers: Floats) -> Floats:
    """Coefficients by shell and power, at each pixel."""
    place = np.clip(radii * len(coefficients) - 0.5, 0, len(coefficients) - 1)
    below, total = place.astype(int), np.zeros(len(radii))
    place -= below
    for own, power in zip(coefficients.T, powers, strict=False):
        total += (own[below] + np.diff(own, append=own[-1])[below] * place) * power
    return total
