"""Putting the levels of a file in order, and results back on those levels."""

from typing import Any

import numpy as np

from nuabel._support.typing import Floats, Integers
from nuabel.ro._physics.body import MEAN_LATITUDE, Body, surface_radius
from nuabel.ro._physics.status import Status

_FEWEST = 10
_SAME = 1e-3  # m: closer impact parameters are one level
_REACH = 500.0  # m that a stated error is carried, or to the next level: one correlation length

Record = dict[str, Any]
"""One occultation: a one-dimensional array or a scalar for each variable that it has."""
GRIDDED = "gridded"
"""Under this key a retrieval gives any variable that interpolation to a grid would get wrong."""


def between(at: Floats, descending: Floats) -> tuple[Integers, Floats]:
    """The level above each place, and the share of the way to the next; NaN outside the levels."""
    place = np.interp(-at, -descending, np.arange(len(descending)), np.nan, np.nan)
    upper = np.minimum(np.nan_to_num(place), len(descending) - 2).astype(int)
    return upper, place - upper


def vertices(altitude: Floats, rows: Floats, level: Integers) -> tuple[Floats, Floats]:
    """For each row, the place and value at which the parabola through three levels turns."""
    around = level + np.array([[-1], [0], [1]])
    z, values = altitude[around], rows[np.arange(len(rows)), around]
    (first, second), middles = np.diff(values, axis=0) / np.diff(z, axis=0), (z[1:] + z[:-1]) / 2
    share = np.divide(first, first - second, out=np.full(len(first), 0.5), where=first != second)
    place = middles[0] + np.clip(share, 0, 1) * (middles[1] - middles[0])
    bend = (second - first) / (z[2] - z[0])
    return place, values[1] + (place - z[1]) * (first + bend * (place - z[0]))


def scalar(record: Record, name: str, default: float) -> float:
    value = float(record.get(name, np.nan))
    return value if np.isfinite(value) else default


def has(record: Record, name: str) -> bool:
    return name in record and bool(np.isfinite(record[name]).any())


class Place:
    """Where an occultation is, with what is missing assumed."""

    def __init__(self, record: Record, body: Body) -> None:
        self.latitude = scalar(record, "latitude", MEAN_LATITUDE)
        if abs(self.latitude) > 90:
            raise ValueError(f"latitude must lie between -90 and 90 degrees, not {self.latitude:g}")
        ellipsoid = float(surface_radius(body, self.latitude))
        self.curvature = scalar(record, "radius_of_curvature", ellipsoid)
        if not 0.9 < self.curvature / body.radius < 1.1:
            raise ValueError(
                f"radius_of_curvature is {self.curvature:g} m, far from the radius of {body.name}; "
                "give it in metres, or name the right body"
            )
        self.sea_level = self.curvature + scalar(record, "geoid_undulation", 0.0)
        # Away from Earth, impact parameters are measured from the planet's centre.
        centred = has(record, "radius_of_curvature") or body.name != "Earth"
        self.assumed = bool(body.flattening) and not (centred and has(record, "latitude"))


class Levels:
    """The distinct impact parameters that have data, from the top down."""

    def __init__(self, impact: Floats, values: Floats, name: str, body: Body) -> None:
        self.valid = np.isfinite(impact) & np.isfinite(values)
        own = impact[self.valid]
        order = np.argsort(-own, kind="stable")
        first = -np.diff(own[order], prepend=np.inf) > _SAME
        if first.sum() < _FEWEST:
            raise ValueError(
                f"too few levels: at least {_FEWEST} distinct impact parameters with a finite "
                f"{name} are needed, but there are {first.sum()}"
            )
        self.impact = own[order][first]
        if not 0.9 * body.radius < self.impact[-1] < 1.5 * body.radius:
            raise ValueError(
                f"the lowest impact_parameter is {self.impact[-1]:g} m, far from the radius of "
                f"{body.name}; give it in m from the centre of curvature, or name the right body"
            )
        self._index = np.empty(len(own), int)
        self._index[order] = np.cumsum(first) - 1
        self._counts = np.bincount(self._index)
        steps = np.diff(own)
        turns = np.count_nonzero(np.diff(np.sign(steps[np.abs(steps) > _SAME])))
        # Levels in no order at all are merely unsorted.
        self.status = Status.FOLDED if 0 < turns < len(own) / 4 else Status(0)

    def merged(self, values: Floats) -> Floats:
        """The mean of the values at each distinct level."""
        return np.bincount(self._index, values[self.valid]) / self._counts

    def errors(self, record: Record, name: str, model: Floats, independent: bool) -> Floats:
        """The stated errors, which also serve their near neighbours, and elsewhere the model's."""
        stated = record.get(name, np.full(len(self.valid), np.nan))
        sigma = self.merged(np.where((stated > 0) & (stated < np.inf), stated, np.nan))
        known, depth = np.isfinite(sigma), -self.impact
        if not known.all():
            above = np.maximum.accumulate(np.where(known, depth, -np.inf))
            below = np.minimum.accumulate(np.where(known, depth, np.inf)[::-1])[::-1]
            reach = np.maximum(_REACH, 1.5 * np.gradient(depth))
            near = np.minimum(depth - above, below - depth) <= reach
            filled = np.interp(depth, depth[known], sigma[known]) if known.any() else model
            sigma = np.where(near, filled, model)
        return sigma / np.sqrt(self._counts) if independent else sigma

    def restored(self, values: Floats) -> Floats:
        """Values at the distinct levels, on the record's own levels."""
        result = np.full(len(self.valid), np.nan)
        result[self.valid] = values[self._index]
        return result

    def gaps(self, widest: float, top: float) -> Status:
        steps = -np.diff(self.impact[self.impact <= top])
        return Status.DATA_GAP if steps.max() > max(widest, 10 * np.median(steps)) else Status(0)


def series_modes(levels: int) -> int:
    """Enough modes for the series to be as close to the data as an interpolant can tell."""
    return int(np.clip(1 << (levels // 2).bit_length(), 4096, 1 << 16))
