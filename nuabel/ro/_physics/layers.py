"""The tropopause, the cold point and the top of the boundary layer, on Earth.

Each finder takes levels from the bottom up, and columns of trials: the profile itself, then draws
of it. It gives NaN for a trial that has no such feature.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nuabel._support.typing import Bools, Floats, Integers
from nuabel.ro._physics.levels import Record, vertices

NAMES = (
    *("tropopause_altitude", "tropopause_temperature"),
    *("cold_point_altitude", "cold_point_temperature"),
    "boundary_layer_altitude",
)
_LAPSE, _DEPTH = 2e-3, 2e3  # K/m and m, of the WMO's definition (1957)
_CEILING, _HIGHEST = 22e3, 30e3  # m: no tropopause is higher; and the levels that are looked at
_TROPICS = 30.0  # degrees, as in ROPP. Beyond them the coldest level is no tropopause
_WARMING = 2.0  # K on both sides of a cold point: about the error of temperature at 25 km
_BOUNDARY_CEILING = 5e3  # m, as is usual for occultations
_BOUNDARY_REACHED = 2e3  # m: a profile that ends higher has probably not entered the layer
# Times the median relative gradient. The usual 1% of noise on the angles reaches about 1.2, and a
# dry inversion of 3 K in 200 m gives 1.7.
_SHARP = 1.3


class _Feature(NamedTuple):
    altitude: Floats
    value: Floats
    unresolved: float  # the error in the profile's own altitude from the spacing of levels


def describe(
    altitude: Floats, profiles: Mapping[str, Floats], errors: Mapping[str, Floats], latitude: float
) -> Record:
    """The features of `profiles` given from the top down; with rows of `errors`, their own too."""
    levels = np.flatnonzero(np.isfinite(profiles["dry_temperature"]) & (altitude < _HIGHEST))[::-1]
    levels = levels[np.diff(np.maximum.accumulate(altitude[levels]), prepend=-np.inf) > 0]
    z = altitude[levels]

    def trials(name: str, inside: Bools) -> tuple[Floats, Floats]:
        own = levels[inside]
        offsets = errors[name].T[own] if errors else np.empty((len(own), 0))
        return z[inside], profiles[name][own, None] + np.insert(offsets, 0, 0, axis=1)

    # Water vapour makes dry temperature rise with height, up to 10 km in the tropics.
    floor = 5e3 * (1 + np.cos(np.radians(latitude)) ** 2)
    found: dict[str, _Feature] = {}
    if np.count_nonzero(upper := z > floor - _DEPTH) > 5:
        own = trials("dry_temperature", upper)
        found["tropopause"] = _tropopause(*own, floor)
        if abs(latitude) <= _TROPICS:
            found["cold_point"] = _cold_point(*own, floor)
    if np.count_nonzero(lower := z < _BOUNDARY_CEILING) > 5 and z[0] < _BOUNDARY_REACHED:
        found["boundary_layer"] = _boundary_layer(*trials("refractivity", lower))

    result = dict.fromkeys([*NAMES, *(f"{name}_std" for name in NAMES if errors)], np.nan)
    for kind, feature in found.items():
        for name, values, unresolved in (
            (f"{kind}_altitude", feature.altitude, feature.unresolved),
            (f"{kind}_temperature", feature.value, feature.unresolved * _LAPSE),
        ):
            if name in NAMES and np.isfinite(values[0]):
                result[name] = float(values[0])
                misses = (values - values[0])[np.isfinite(values)]
                if errors:
                    scatter = np.sum(misses**2) / max(len(misses) - 1, 1)
                    result[f"{name}_std"] = float(np.sqrt(scatter + unresolved**2))
    return result


def _tropopause(z: Floats, temperature: Floats, floor: float) -> _Feature:
    """The lowest level from which the mean lapse rate to all those within 2 km is 2 K/km at most.

    The lapse rate below it must be steeper, so that there is a troposphere for it to end.
    """
    stable = temperature + _LAPSE * z[:, None]  # which rises where the lapse rate is less
    allowed = (z > max(floor, z[0] + _DEPTH / 2)) & (z < min(_CEILING, z[-1] - _DEPTH))
    own = np.flatnonzero(allowed)
    spans = np.column_stack([own + 1, np.searchsorted(z, z[own] + _DEPTH, side="right")])
    passes = np.zeros(stable.shape, bool)
    least = np.minimum.reduceat(stable, spans.ravel())[::2]
    passes[own] = stable[own] <= np.minimum(least, stable[0] - _WARMING)
    passes[1:] &= stable[1:] < stable[:-1]
    level = np.clip(passes.argmax(axis=0), 2, len(z) - 3)
    height, value, unresolved = _lowest_point(z, stable, level, np.asarray(passes.any(axis=0)))
    height += _corner_shift(z, stable, level)
    return _Feature(height, value - _LAPSE * height, unresolved)


def _corner_shift(z: Floats, values: Floats, level: Integers) -> Floats:
    """From the vertex of a parabola through three levels to the corner that they may straddle.

    Sampling rounds a corner, and moves its lowest point towards the gentler side. The corner stays
    where the slope is midway between those of the sides, which for a parabola is the vertex.
    """
    around = level + np.arange(-2, 3)[:, None]
    gaps = np.diff(z[around], axis=0)
    lowest, lower, upper, highest = np.diff(values[around, np.arange(len(level))], axis=0) / gaps
    turn = np.maximum(upper - lower, 1e-9)
    share = np.clip(-lower / turn, 0, 1)
    midway = (lowest + upper + share * (lower - lowest + highest - upper)) / 2
    return np.clip(midway / turn, -0.5, 0.5) * (gaps[1] + gaps[2]) / 2


def _cold_point(z: Floats, temperature: Floats, floor: float) -> _Feature:
    """The coldest level at which a tropopause may be, if it is warmer both above and below."""
    allowed = (z > floor) & (z < _CEILING)
    level = np.where(allowed[:, None], temperature, np.inf).argmin(axis=0)
    trial = np.arange(len(level))
    below = np.maximum.accumulate(temperature)[level, trial]
    above = np.maximum.accumulate(temperature[::-1])[::-1][level, trial]
    warmer = np.minimum(below, above) > temperature[level, trial] + _WARMING
    inside = allowed[np.clip(level + np.array([[-1], [1]]), 0, len(z) - 1)].all(axis=0)
    return _lowest_point(z, temperature, level, warmer & inside)


def _boundary_layer(z: Floats, refractivity: Floats) -> _Feature:
    """Where refractivity falls fastest, among the layers that stand out from its usual fall."""
    middles, gradient = (z[1:] + z[:-1]) / 2, np.diff(refractivity, axis=0) / np.diff(z)[:, None]
    relative = gradient / (refractivity[1:] + refractivity[:-1])
    sharp = relative < _SHARP * np.median(relative[:, 0])
    sharp[1:-1] &= gradient[1:-1] <= np.minimum(gradient[:-2], gradient[2:])
    sharp[[0, -1]] = False
    level = np.where(sharp, gradient, np.inf).argmin(axis=0)
    return _lowest_point(middles, gradient, level, np.asarray(sharp.any(axis=0)))


def _lowest_point(z: Floats, values: Floats, level: Integers, found: Bools) -> _Feature:
    level = np.clip(level, 1, len(z) - 2)
    place, value = vertices(z, values.T, level)
    # A corner may be anywhere between two levels. Over twice the span it looks at most 3/4 as
    # curved, while a rounded minimum looks the same and is placed three times better.
    spans = np.clip(level[0] + np.array([[-1, -2], [0, 0], [1, 2]]), 0, len(z) - 1)
    slopes = np.diff(values[spans, 0], axis=0) / np.diff(z[spans], axis=0)
    near, far = (slopes[1] - slopes[0]) / (z[spans[2]] - z[spans[0]])
    corner = np.clip(4 * (1 - far / near), 1 / 3, 1) if near > 0 else 1
    unresolved = corner * (z[spans[2, 0]] - z[spans[0, 0]]) / 2 / np.sqrt(12)
    return _Feature(np.where(found, place, np.nan), np.where(found, value, np.nan), unresolved)
