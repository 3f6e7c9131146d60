"""The error of taking the ionosphere to be spherical.

A ray crosses each layer above its tangent point far from that point. The error is therefore a share
of the densest layer so far, and it grows with the content that has been crossed. Under the
ionosphere the true density is zero, so what is retrieved there is the error itself.

The constants were set on PyIRI along real rays; see benchmarks/gradients.py.
"""

import numpy as np

from nuabel._support.typing import Bools, Floats

_EMPTY = 80e3  # m: on Earth, densities below this are under a thousandth of the peak
_LOWEST = 5  # levels, that show a negative error where none is that low
_SHOWN = 0.55  # of that error, that the levels above share
_UNSEEN = 0.7  # floors, in its place for a profile that ends too high to show it
# The correlation of two heights: a part that all share, and a Gaussian of this length in m.
_SHARED, _LENGTH = 0.35, 110e3
_ORDINARY = 2.5  # times this error, within which a negative density is no surprise
_NOISY = 5.0  # sigma; noise passes this in one profile of 400 levels in 9000
PEAK_SHIFT = 0.05  # of the range of heights within this error of the peak: the error of hmF2


def std(altitude: Floats, density: Floats, floor: float, on_earth: bool) -> Floats:
    """At levels from the top down. `floor` is the least, as a share of the density."""
    if not floor:
        return np.zeros(len(density))
    densest = np.maximum.accumulate(np.abs(density))
    content = np.cumsum(np.abs(density * np.gradient(altitude)))
    if on_earth and (empty := altitude < _EMPTY).any():
        band = empty & (altitude >= min(_EMPTY / 2, altitude[empty][0]))
        shown = _SHOWN * float(np.sqrt(np.mean(density[band] ** 2)))
    else:
        shown = max(-float(np.median(density[-_LOWEST:])), _UNSEEN * floor * densest[-1])
    return np.hypot(floor * densest, shown * np.sqrt(content / (content[-1] or 1)))


def too_negative(density: Floats, noise: Floats, gradient: Floats) -> Bools:
    return density < -_NOISY * noise - _ORDINARY * gradient


def shapes(altitude: Floats) -> Floats:
    """Rows whose products give the error's correlation between these heights."""
    middles = np.arange(
        np.nanmin(altitude) - 2 * _LENGTH, np.nanmax(altitude) + 2 * _LENGTH, _LENGTH / 2
    )
    bells = np.exp(-(((altitude - middles[:, None]) / _LENGTH) ** 2))
    bells *= np.sqrt((1 - _SHARED) / np.sum(bells**2, axis=0))
    return np.vstack([np.full(len(altitude), np.sqrt(_SHARED)), bells])
