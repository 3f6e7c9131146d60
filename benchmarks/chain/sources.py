"""Random sources: radial profiles on `RADII`, with a peak of 1, that are zero at radius 1.

The ranges of widths are the benchmark's definition. They run from a feature that fills the source
to one a few hundredths of its radius across.
"""

import numpy as np
from numpy.random import Generator

from .projection import RADII


def gaussian(rng: Generator) -> np.ndarray:
    """A bell on the axis."""
    width = rng.uniform(0.2, 0.4)
    return np.exp(-((RADII / width) ** 2))


def flat_top(rng: Generator) -> np.ndarray:
    """A super-Gaussian."""
    width = rng.uniform(0.4, 0.7)
    order = rng.uniform(3, 8)
    return np.exp(-((RADII / width) ** order))


def parabolic(rng: Generator) -> np.ndarray:
    """A power of a parabola, as in a confined plasma."""
    power = rng.uniform(1, 4)
    return (1 - RADII**2) ** power


def ring(rng: Generator) -> np.ndarray:
    """A hollow shell."""
    radius = rng.uniform(0.3, 0.7)
    width = rng.uniform(0.05, 0.13)
    return np.exp(-(((RADII - radius) / width) ** 2))


def cusp(rng: Generator) -> np.ndarray:
    """An exponential, pointed on the axis."""
    scale_length = rng.uniform(0.1, 0.2)
    return np.exp(-RADII / scale_length) * (1 - RADII**4)


def pedestal(rng: Generator) -> np.ndarray:
    """A plateau with a steep, smooth edge."""
    radius = rng.uniform(0.5, 0.85)
    edge_width = rng.uniform(0.008, 0.025)
    return 1 / (1 + np.exp((RADII - radius) / edge_width))


SHAPES = (gaussian, flat_top, parabolic, ring, cusp, pedestal)


def draw_source(rng: Generator) -> np.ndarray:
    """A sum of one to three shapes, (radii,). It may drop to zero in its last interval."""
    profile = np.zeros(RADII.size)
    for _ in range(rng.integers(1, 4)):
        shape = SHAPES[rng.integers(len(SHAPES))]
        profile += rng.uniform(0.3, 1.0) * shape(rng)
    profile[-1] = 0.0
    return profile / profile.max()


def draw_tapered_source(rng: Generator) -> np.ndarray:
    """A source, (radii,), with no drop at its rim, where a jump would deflect without bound."""
    taper = 1 - RADII**20  # takes away under 4% within a radius of 0.85
    profile = draw_source(rng) * taper
    return profile / profile.max()


def draw_column(rng: Generator, rows: int) -> np.ndarray:
    """A source, (rows, radii), whose shape, radius and brightness change smoothly with height."""
    bottom = draw_source(rng)
    top = draw_source(rng)
    top_share = np.linspace(0.0, rng.uniform(0.2, 1.0), rows)
    radius = np.linspace(1.0, rng.uniform(0.6, 1.0), rows)
    brightness = np.linspace(rng.uniform(0.4, 1.0), rng.uniform(0.4, 1.0), rows)
    column = np.empty((rows, RADII.size))
    for row in range(rows):
        blend = (1 - top_share[row]) * bottom + top_share[row] * top
        column[row] = brightness[row] * np.interp(RADII / radius[row], RADII, blend)
    return column / column.max()


def fade(column: np.ndarray, rng: Generator) -> np.ndarray:
    """The same source, (rows, radii), dying away to nothing at 60 to 90% of the height."""
    height = np.linspace(0.0, 1.0, len(column))
    tip = rng.uniform(0.6, 0.9)
    envelope = np.maximum(1 - (height / tip) ** 2, 0.0) ** 2
    faded = envelope[:, None] * column
    return faded / faded.max()
