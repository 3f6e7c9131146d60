"""How a detector sees a source. Each part is a change of coordinates, so nothing is resampled.

A place is a complex number: its real part runs along the vertical and its imaginary part across.
"""

from dataclasses import dataclass, field

import numpy as np

from nuabel._support.typing import Complexes, Floats

HARMONICS = np.arange(2, 7)  # of a distortion. The first is an ellipse


@dataclass(frozen=True, eq=False)
class View:
    """A distortion c of harmonic m moves a ring outwards by Re(c̄ e^{imφ}) of its radius.

    It also slides the ring along itself so that areas, and so counts and backgrounds, are kept.
    """

    center: complex
    radius: float
    distortion: Complexes = field(default_factory=lambda: np.zeros(len(HARMONICS), complex))
    angle: float = 0.0  # of the axis, in radians

    def offsets(self, places: Complexes) -> Complexes:
        """From the centre of the round, upright source, in units of the radius."""
        offsets = _stretched(places - self.center, -self.distortion[0])
        if self.distortion[1:].any():
            offsets = offsets / self._ripple(offsets)
        return offsets * (np.exp(-1j * self.angle) / self.radius)

    def places(self, offsets: Complexes) -> Complexes:
        """The inverse of `offsets`."""
        places = offsets = offsets * (np.exp(1j * self.angle) * self.radius)
        for _ in range(3 * self.distortion[1:].any()):
            places = offsets * self._ripple(places)
        return _stretched(places, self.distortion[0]) + self.center

    def _ripple(self, offsets: Complexes) -> Complexes:
        unit = offsets / np.maximum(lengths(offsets), 1e-300)
        power, total = unit * unit, np.zeros(offsets.shape, complex)
        for m, size in zip(HARMONICS[1:], self.distortion[1:], strict=True):
            power = power * unit
            if size:
                wave = size.conjugate() * power
                total += wave.real - 2j / m * wave.imag
        return np.exp(total)


def _stretched(offsets: Complexes, by: complex) -> Complexes:
    if not by:
        return offsets
    return np.cosh(abs(by)) * offsets + np.sinh(abs(by)) * by / abs(by) * offsets.conj()


def lengths(offsets: Complexes) -> Floats:
    return np.sqrt(offsets.real**2 + offsets.imag**2)  # several times faster than `abs`
