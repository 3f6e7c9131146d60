"""Inverting one image, in which each pixel is a sample at its exact radius."""

from dataclasses import dataclass

import numpy as np

from nuabel._samples.status import Status
from nuabel._support.typing import Bools, Complexes, Floats
from nuabel.vmi._rings import checks, pixel_noise, polar, shells
from nuabel.vmi._rings.blur import Spread
from nuabel.vmi._rings.fit import Rings, fit, keeping_counts, most_modes
from nuabel.vmi._rings.outcome import Outcome
from nuabel.vmi._rings.shells import Orders
from nuabel.vmi._rings.view import View, lengths

_SHARED = 1.3  # the excess variance of a square of pixels that matters, as for a row
# The series is good to about this share of the brightest pixel, so none is trusted further.
_PRECISION = 1e-4
_FEWEST_PIXELS = 64
_MOST_POLAR_SHELLS = 4096


@dataclass(frozen=True)
class Pixels:
    image: Floats  # NaN where there is no measurement
    places: Complexes
    steps: tuple[float, float]
    sigma: Floats | str | None
    background: Floats  # that is known: a number or a frame
    orders: Orders
    blur: Spread | None

    def checked(self, radii: Floats) -> Bools:
        """The pixels to use."""
        used, sigma = (radii <= 1) & ~np.isnan(self.image), self.sigma
        _check(self.image[used], sigma[used] if isinstance(sigma, np.ndarray) else sigma)
        return used

    def polar(self, view: View) -> polar.Polar:
        offsets, pixels = view.offsets(self.places), view.radius / min(self.steps)
        used = self.checked(radii := lengths(offsets))
        count = min(32 * int(np.ceil(pixel_noise.THIN * pixels / 32)), _MOST_POLAR_SHELLS)
        index = polar.cells(radii[used], offsets[used], count)
        values = (self.image - self.background)[used]
        areas = polar.summed(index, None, count) * np.prod(self.steps) / view.radius**2
        sums = polar.summed(index, values / (np.abs(values).max() or 1.0), count)
        return polar.Polar(sums, areas, max(1 / pixels, 4 / count))

    def reduced(self, view: View) -> "Weighed":
        return Weighed(self, view)


class Weighed:
    """The pixels in one view, with their noise."""

    def __init__(self, pixels: Pixels, view: View) -> None:
        self.pixels, self.view, orders, sigma = pixels, view, pixels.orders, pixels.sigma
        self._offsets = view.offsets(pixels.places)
        self._radii = lengths(self._offsets)
        self._cosines = self._offsets.real / np.maximum(self._radii, 1e-300)
        used = self._used = pixels.checked(self._radii)
        radii, cosines = self._radii[used], self._cosines[used]
        values, across = (pixels.image - pixels.background)[used], view.radius / min(pixels.steps)
        variance, residual = pixel_noise.variances(
            values, radii, cosines, orders, across, sigma, pixels.background, used
        )
        variance = np.maximum(variance, (_PRECISION * np.abs(values).max()) ** 2)
        self._sigma = _picture(used, np.sqrt(variance))
        size, shared = pixel_noise.excess(residual / np.sqrt(variance), *np.nonzero(used))
        self._status = Status.CORRELATED_NOISE * (shared > _SHARED)
        self._status |= Status.POOR_FIT * (sigma is not None and size > _SHARED**2)
        self._variance = variance * max(size, 1) * (shared if shared > _SHARED else 1)
        modes = most_modes(across, orders)
        self.shells = shells.of_pixels(radii, cosines, values, self._variance, orders, modes)

    def invert(self, background: bool) -> Outcome:
        pixels, radius, used = self.pixels, self.view.radius, self._used
        rings = fit(self.shells, pixels.orders, background, pixels.blur, radius)
        rings = _with_pixel_blur(rings, radius / np.sqrt(np.mean(np.square(pixels.steps))))
        inside, counts = self._radii <= 1, pixels.image[used]
        powers = shells.powers_of(self._cosines[inside], pixels.orders.powers)
        fitted = _picture(inside, shells.at(rings.projection, self._radii[inside], powers))
        if counts.min() >= 0 and not isinstance(pixels.sigma, np.ndarray):  # or a multiple of them
            gain = keeping_counts(counts.sum(), (fitted + pixels.background)[used].sum())
            rings, fitted = rings.times(gain), gain * fitted
        fitted += pixels.background

        radii, shape = self._radii[used], (checks.BANDS, checks.SECTORS)
        cells, edge = polar.cells(radii, self._offsets[used], *shape), radii > checks.EDGE
        scores = (counts - fitted[used]) / np.sqrt(self._variance)
        sums = (polar.summed(cells, own, *shape) for own in (scores, None))
        status = self._status | Status.POOR_FIT * checks.has_a_pattern(*sums)
        level = (pixels.image - pixels.background)[used][edge].sum()
        rim = np.array([level, np.sqrt(self._variance[edge].sum())]) / max(edge.sum(), 1)
        status |= checks.flags(rings, *rim)
        pictures = {"sigma": self._sigma, "fit": fitted}
        return Outcome(rings, radius, float(np.prod(pixels.steps)), int(status), pictures)


def _with_pixel_blur(rings: Rings, pixels: float) -> Rings:
    """A pixel may see a point, or its whole area, which adds 1/12 to a ring's variance.

    Anything between is taken to be as likely, and the error includes what that would change.
    """
    loss = (np.pi * np.arange(len(rings.coefficients)) / pixels) ** 2 / 24
    shift = rings.coefficients * loss[:, None] / np.sqrt(3)
    return rings._replace(factor=np.concatenate([rings.factor, shift[None]]))


def _check(values: Floats, sigma: Floats | str | None) -> None:
    if len(values) < _FEWEST_PIXELS:
        raise ValueError(
            f"at least {_FEWEST_PIXELS} pixels are needed within the radius, but {len(values)} "
            "have data; check the centre and the radius"
        )
    if np.isinf(values).any():
        raise ValueError("the image must be finite; mark bad pixels with NaN")
    if not np.ptp(values):
        raise ValueError("every pixel is the same, so there is nothing to invert")
    if isinstance(sigma, str) and values.min() < 0:
        raise ValueError("sigma='poisson' needs raw counts, but some pixels are negative")
    if isinstance(sigma, np.ndarray) and sigma.min() <= 0:
        raise ValueError("sigma must be positive; give sigma='poisson' for counts")


def _picture(where: Bools, values: Floats) -> Floats:
    picture = np.full(where.shape, np.nan)
    picture[where] = values
    return picture
