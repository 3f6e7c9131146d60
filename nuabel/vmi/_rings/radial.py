"""The radial series of each order, and its projection.

The series is q(r) = Σ aₖ cos(π k r), with f = q/(r² + core²). That is nearly the distribution in
radius, whose rings are alike in size and in noise, where those of f are not.
"""

import functools

import numpy as np
from scipy import fft

from nuabel._support.typing import Floats
from nuabel.vmi._rings.shells import middles

CORE = 0.03  # of the radius. It is arbitrary, but gives saved coefficients their meaning.
_FINER = 4  # f is taken as linear in r² between so many points a mode, which widens a ring by 1%


def table(radii: Floats, modes: int) -> Floats:
    """f of each mode at these radii. It is zero beyond 1."""
    scale = (radii < 1 + 1e-9) / (radii**2 + CORE**2)
    return np.cos(np.outer(np.pi * radii, np.arange(modes))) * scale[:, None]


def coefficients(values: Floats, axis: int) -> Floats:
    """The aₖ, from q at the middles of equal steps."""
    series = fft.dct(values, axis=axis) / values.shape[axis]
    np.moveaxis(series, axis, 0)[0] /= 2
    return series


@functools.lru_cache(maxsize=1)
def _hats(modes: int) -> tuple[Floats, Floats, Floats]:
    """The projection of each hat function, in closed form; and the radii of its two axes."""
    at, radii = middles(2 * modes)[:, None], np.linspace(0, 1, _FINER * modes + 1)
    squares = np.maximum(radii**2 - at**2, 0)
    steps = 4 / 3 * np.diff(squares * np.sqrt(squares)) / np.diff(radii**2)
    return np.diff(steps, prepend=0, append=2 * np.sqrt(1 - at**2)), at, radii


@functools.lru_cache(maxsize=16)
def _projection(modes: int, power: int) -> Floats:
    hats, at, radii = _hats(modes)
    parts = hats / (radii**2 + CORE**2)
    if power:
        parts *= (at / np.maximum(radii, at)) ** power
    parts[:, [0, -1]] *= 2
    of_modes = fft.dct(parts, type=1, overwrite_x=True)[:, :modes] / 2
    return fft.dct(fft.idct(of_modes) * 2, axis=0)[:modes] / (2 * modes)


def projection(modes: int, power: int, shells: int) -> Floats:
    """From q at the nodes, for a source f cosᵖθ, to the factor of cosᵖφ at each shell.

    It holds no higher frequency than the series does, so that sums over the shells are exact.
    """
    return fft.dct(_projection(modes, power), type=3, n=shells, axis=0) / 2
