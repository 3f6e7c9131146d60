"""A round point-spread function.

To blur a projection with it is to blur the source with the spherical kernel that has the same
Fourier transform. That keeps each Legendre order to itself, and multiplies its Hankel transform.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from nuabel._support.typing import Floats
from nuabel.vmi._rings import radial
from nuabel.vmi._rings.shells import middles


@dataclass(frozen=True)
class Spread:
    """A Gaussian of this standard deviation, or else shares of the signal at these distances."""

    distances: Floats | float
    shares: Floats | None = None

    def transfer(self, wavenumbers: Floats) -> Floats:
        if self.shares is None:
            return np.exp(-((wavenumbers * self.distances) ** 2) / 2)
        return special.j0(np.outer(wavenumbers, self.distances)) @ self.shares

    def blurred(self, shapes: Floats, order: int, radius: float) -> Floats:
        """Functions q of this order, each a line of values at even nodes."""
        radii = middles(nodes := shapes.shape[1])
        k = np.pi * nodes * middles(2 * nodes)  # twice as fine as the nodes need, so nothing wraps
        passed, waves = self.transfer(k / radius), special.spherical_jn(order, np.outer(radii, k))
        per_f = radii**2 + radial.CORE**2
        # What passes even at the highest wavenumber is kept whole, since quadrature would spoil it.
        spectra = (shapes * (radii**2 / per_f)) @ waves * (k**2 * (passed - passed[-1]) / nodes)
        return passed[-1] * shapes + spectra @ waves.T * per_f
