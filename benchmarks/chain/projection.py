"""The exact Abel transform of a profile that is given at fixed radii, and is zero beyond."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

# 300 intervals put two or more across the sharpest edge that `sources` draws.
RADII = np.linspace(0.0, 1.0, 301)
RADIAL_STEP = RADII[1]
# From a profile to its spline's slope, in falling powers of the distance from each interval's
# inner end: (3, intervals, radii).
SPLINE_SLOPES = CubicSpline(RADII, np.eye(RADII.size)).derivative().c


class Primitives(NamedTuple):
    """Integrals along half a chord, from its middle out to each of `RADII`: (samples, radii).

    Attributes
    ----------
    length
        Of 1, which gives z = sqrt(r² − y²), or 0 for a circle that the chord misses.
    inverse_radius
        Of 1/r, which gives arsinh(z/|y|). On the axis it is set to 0, since y multiplies it.
    radius
        Of r, which gives (r z + y² arsinh(z/|y|))/2.
    """

    length: np.ndarray
    inverse_radius: np.ndarray
    radius: np.ndarray


def primitives(offsets: np.ndarray) -> Primitives:
    """The integrals for chords at these distances from the axis, (samples,)."""
    distance = np.abs(offsets)[:, None]
    length = np.sqrt(np.maximum(RADII**2 - distance**2, 0.0))
    tangent = np.divide(length, distance, out=np.zeros_like(length), where=distance > 0)
    inverse_radius = np.arcsinh(tangent)
    radius = (RADII * length + distance**2 * inverse_radius) / 2
    return Primitives(length, inverse_radius, radius)


def projection_matrix(offsets: np.ndarray) -> np.ndarray:
    """The matrix, (samples, radii), that takes a profile f to F(y) = ∫ f dz along each chord.

    Here f is linear between the radii.
    """
    integrals = primitives(offsets)
    path = 2 * np.diff(integrals.length)
    moment = 2 * np.diff(integrals.radius)
    outer_share = (moment - RADII[:-1] * path) / RADIAL_STEP
    matrix = np.zeros((offsets.size, RADII.size))
    matrix[:, 1:] += outer_share
    matrix[:, :-1] += path - outer_share
    return matrix


def slope_matrix(offsets: np.ndarray) -> np.ndarray:
    """The matrix, (samples, radii), that takes f to dF/dy = y ∫ f′(r)/r dz. It needs f(1) = 0.

    Here f is the cubic spline through its values. The kinks of a linear one would put ripples in
    the slope that exceed the noise near a steep edge.
    """
    integrals = primitives(offsets)
    # In each interval f′ = constant + linear r + quadratic r². Each is (intervals, radii).
    inner = RADII[:-1, None]
    quadratic = SPLINE_SLOPES[0]
    linear = SPLINE_SLOPES[1] - 2 * inner * quadratic
    constant = SPLINE_SLOPES[2] - inner * SPLINE_SLOPES[1] + inner**2 * quadratic
    half_chord = np.diff(integrals.inverse_radius) @ constant
    half_chord += np.diff(integrals.length) @ linear
    half_chord += np.diff(integrals.radius) @ quadratic
    return 2 * offsets[:, None] * half_chord
