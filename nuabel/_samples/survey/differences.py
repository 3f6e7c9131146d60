"""Differences between neighbouring samples, which hold the noise and little of a smooth source.

The fourth divided difference of five samples vanishes for any cubic, however they are spaced.
Scaled to unit gain for independent noise, it is the pseudo-residual of Gasser, Sroka and
Jennen-Steinmetz, Biometrika 73, 625 (1986), two orders higher.
"""

import itertools

import numpy as np

from nuabel._samples.survey.ordered import Ordered, mean, median
from nuabel._support.typing import Bools, Floats

# Neighbouring differences share samples, so this many of them are worth one independent value: the
# sum of the squares of their correlations, 1 + 2 (56² + 28² + 8² + 1) / 70².
OVERLAP = 2.63
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_CAP = 9.0  # in variances: a square counts for at most three standard deviations
_CAPPED_MEAN = 0.995  # of the square of a standard normal variable, under that cap
_TIE = 1e-6  # of the spacing: repeated positions are set this far apart, to keep the weights finite
# The ceiling lies this many standard errors above the scatter, and a fifth more (arbitrary), since
# a weak correlation between neighbours makes differences too small.
_CEILING_ERRORS, _CEILING_MARGIN = 3.0, 1.2
_FEWEST_FOR_A_CEILING = 4  # differences


def differences(samples: Ordered, lag: int = 1) -> Floats:
    """Each sample less the cubic through those 1 and 2 lags to either side, over its sigma.

    Independent noise of the size of `samples.sigma` gives them unit variance. They are NaN near
    the ends, and where all five samples are equal: padding says nothing of the noise's size.
    """
    length = samples.values.shape[1]
    result = np.full(samples.values.shape, np.nan)
    if length <= 4 * lag:
        return result
    stencil = [np.s_[:, k * lag : length - (4 - k) * lag] for k in range(5)]
    weights = _weights(samples, stencil)
    middle = samples.values[stencil[2]]
    total = np.zeros(middle.shape)
    varies = np.zeros(middle.shape, bool)
    for k in (0, 1, 3, 4):
        step = samples.values[stencil[k]] - middle
        varies |= step != 0
        total += weights[k] * step
    unit = np.fmax.reduce(samples.sigma, axis=1, keepdims=True)  # so that squares cannot overflow
    sigma = samples.sigma / unit
    variance = sum(
        (weight * sigma[part]) ** 2 for weight, part in zip(weights, stencil, strict=True)
    )
    np.divide(total, unit * np.sqrt(variance), out=result[stencil[2]], where=varies)
    return result


def _weights(samples: Ordered, stencil: list[tuple[slice, slice]]) -> list[Floats]:
    """The weight of each of the five samples: 1 / Π (its position − another's)."""
    offsets = samples.offsets
    spacing = samples.spacing[: len(offsets), None]
    places = (offsets - offsets[:, :1]) / np.where(spacing > 0, spacing, 1.0)
    places += _TIE * np.arange(offsets.shape[1])
    products = [np.ones(places[part].shape) for part in stencil]
    for lower, upper in itertools.combinations(range(5), 2):
        gap = places[stencil[upper]] - places[stencil[lower]]
        products[lower] *= gap
        products[upper] *= gap
    return [(-1) ** k / product for k, product in enumerate(products)]


def roughness(values: Floats) -> Floats:
    """The rms white noise of ordered values along the last axis, from their second differences."""
    return np.sqrt(np.mean(np.diff(values, 2) ** 2, axis=-1) / 6)


def flat(samples: Ordered) -> Bools:
    """The samples in runs of five or more equal values."""
    level = samples.values[:, 1:] == samples.values[:, :-1]
    starts = level[:, :-3] & level[:, 1:-2] & level[:, 2:-1] & level[:, 3:]
    found = np.zeros(samples.values.shape, bool)
    for shift in range(5):
        found[:, shift : shift + starts.shape[1]] |= starts
    return found


def quantum(samples: Ordered) -> Floats:
    """Each row's smallest step between neighbours, which for whole counts is one count."""
    steps = np.abs(np.diff(samples.values, axis=1))
    smallest = np.min(steps, axis=1, where=steps > 0, initial=np.inf)
    return np.where(np.isfinite(smallest), smallest, 0.0)


def typical_size(scores: Floats) -> Floats:
    """The standard deviation along the last axis, from the median: half may hold the source."""
    return median(np.abs(scores)) / np.sqrt(_MEDIAN_SQUARE)


def robust_size(scores: Floats) -> Floats:
    """As `typical_size`, but nearly as precise as the rms. A tenth may hold the source."""
    size = typical_size(scores)
    unit = np.where(size > 0, size, 1.0)
    squares = (scores / unit[..., None]) ** 2
    variance: Floats = np.ones(size.shape)
    for _ in range(2):
        variance = mean(np.minimum(squares, _CAP * variance[..., None])) / _CAPPED_MEAN
    return size * np.sqrt(variance)


def noise_ceiling(scores: Floats) -> Floats:
    """The most that each row's noise can be, from its `differences`; inf if nothing shows that.

    The source only adds to the differences, so their rms bounds the noise from above.
    """
    count = np.isfinite(scores).sum(axis=1)
    relative_error = np.sqrt(OVERLAP / (2 * np.maximum(count, 1)))
    ceiling = _CEILING_MARGIN * np.sqrt(mean(scores**2)) * np.exp(_CEILING_ERRORS * relative_error)
    return np.where(count >= _FEWEST_FOR_A_CEILING, ceiling, np.inf)
