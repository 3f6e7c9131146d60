"""A background on pressure levels, of which only the columns around an occultation are read."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from nuabel._support.typing import Floats
from nuabel.ro._humidity import fields
from nuabel.ro._humidity.prior import Sounding
from nuabel.ro._physics.body import EARTH, Gravity
from nuabel.ro._physics.levels import Record, scalar

# ERA5's dimensions for its final and provisional data, each NaN where the other is not, and for
# the members of an ensemble.
_AVERAGED = ("expver", "number", "realization")
# In hours: the usual step between analyses, and the longest that still follows the weather.
_REACH, _WIDEST = 6.0, 24.0
_LONE = 1.0  # degrees: the step assumed of an axis with one point

Weights = tuple[list[int], list[float]]


class Reanalysis:
    def __init__(self, dataset: xr.Dataset) -> None:
        self._fields = fields.quantities(dataset)
        level, latitude, longitude = (
            _axis(dataset, name) for name in ("pressure_level", "latitude", "longitude")
        )
        if not level.ndim or level.dims[0] not in self._fields["temperature"].variable.dims:
            raise ValueError("the background's temperature must lie along its pressure levels")
        self._level, self._pressure = level.dims[0], fields.pressures(level)
        height = fields.geopotential_height(dataset, EARTH.standard_gravity)
        if height is not None and self._level in height.variable.dims:  # else it is the ground's
            self._fields["height"] = height
        self._latitude = fields.degrees(latitude, "latitude")
        self._longitude = fields.degrees(longitude, "longitude")
        self._dims = {"latitude": latitude.dims, "longitude": longitude.dims}
        self._time = None
        if fields.find(dataset, "valid_time") is not None:
            time = _axis(dataset, "valid_time")
            if time.dtype.kind != "M":
                raise ValueError("the background's times must be dates in the standard calendar")
            self._time, self._dims["time"] = np.atleast_1d(time.values), time.dims
        known = [self._level, *(dim for dims in self._dims.values() for dim in dims)]
        if len(set(known)) < len(known):
            raise ValueError("the background's latitude, longitude and time must be separate axes")
        for name, field in self._fields.items():
            for dim, size in field.variable.sizes.items():
                if size > 1 and dim not in (*known, *_AVERAGED):
                    raise ValueError(
                        f"the background's {name} has the unknown dimension {dim!r}; select one "
                        "value of it"
                    )

    def at(self, record: Record, index: Mapping[Hashable, int]) -> Sounding:
        latitude, longitude = (scalar(record, name, np.nan) for name in ("latitude", "longitude"))
        if np.isnan(latitude + longitude):
            raise ValueError("the profile needs a latitude and a longitude to find its background")
        around = {"latitude": self._across(latitude), "longitude": self._along(longitude)}
        if self._time is not None:
            around["time"] = _during(self._time, record.get("time", np.datetime64("NaT", "ns")))
        where, weights = {}, xr.Variable((), 1.0)
        for name, (places, shares) in around.items():
            for dim in self._dims[name]:
                where[dim], weights = places, weights * xr.Variable(dim, shares)
        found = {name: self._mean(own.read(where), weights) for name, own in self._fields.items()}
        found["pressure"] = self._pressure
        if "height" in found:
            found["altitude"] = _altitude(found["height"], latitude, self._pressure)
        missing = np.full(len(self._pressure), np.nan)
        return Sounding(*(found.get(name, missing) for name in Sounding._fields))

    def _mean(self, values: xr.Variable, weights: xr.Variable) -> Floats:
        """At each level, of the columns that have a value: some lack those under the ground."""
        weights = weights * values.notnull() * xr.Variable(self._level, self._pressure > 0)
        others = [dim for dim in weights.dims if dim != self._level]
        total = weights.sum(others).values
        return (weights * values.fillna(0)).sum(others).values / np.where(total, total, np.nan)

    def _across(self, latitude: float) -> Weights:
        step = _step(np.diff(self._latitude))
        # The last row of a global grid serves the cap around its pole.
        reach = step if abs(latitude) > 90 - step else step / 2
        found = _weights(self._latitude - latitude, reach, 3 * step)
        if found is None:
            raise ValueError(f"the profile's latitude, {latitude:.2f}, is outside the background")
        return found

    def _along(self, longitude: float) -> Weights:
        step = _step(_wrapped(np.diff(self._longitude)))
        found = _weights(_wrapped(self._longitude - longitude), step / 2, 3 * step)
        if found is None:
            raise ValueError(f"the profile's longitude, {longitude:.2f}, is outside the background")
        return found


def _axis(dataset: xr.Dataset, name: str) -> xr.Variable:
    variable = fields.find(dataset, name)
    if variable is None or variable.ndim > 1 or not variable.size:
        raise ValueError(
            "the background must lie on 'altitude', or on pressure levels, latitude, longitude and "
            f"time; it has no one-dimensional {name!r} among {list(dataset.variables)}"
        )
    return variable


def _wrapped(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180


def _step(differences: Floats) -> float:
    return float(np.median(np.abs(differences))) if len(differences) else _LONE


def _weights(offsets: Floats, reach: float, widest: float) -> Weights | None:
    """Linear between the points on each side of zero; failing those, the nearest within reach."""
    below, above = np.where(offsets <= 0, -offsets, np.inf), np.where(offsets > 0, offsets, np.inf)
    first, second = int(below.argmin()), int(above.argmin())
    gap = below[first] + above[second]
    if gap <= widest:
        return [first, second], [above[second] / gap, below[first] / gap]
    if min(below[first], above[second]) <= reach:
        return [first if below[first] < above[second] else second], [1.0]
    return None


def _during(times: np.ndarray, time: np.datetime64) -> Weights:
    if np.isnat(time):
        raise ValueError("the profile needs a time to find its background")
    found = _weights((times - time) / np.timedelta64(1, "h"), _REACH, _WIDEST)
    if found is None:
        own, first, last = np.datetime_as_string([time, times.min(), times.max()], "m")
        raise ValueError(
            f"the profile's time, {own}, is over {_REACH:g} hours from any of the background's, "
            f"which run from {first} to {last}"
        )
    return found


def _altitude(height: Floats, latitude: float, pressure: Floats) -> Floats:
    """From geopotential heights, which must be about those of their pressures."""
    rough = 7e3 * np.log(101325 / pressure)
    if (np.abs(height - rough) > 1e3 + 0.25 * np.abs(rough)).any():
        raise ValueError("the background's geopotential does not suit its levels; state its units")
    gravity = Gravity(EARTH, latitude)
    return gravity.radius * height / (gravity.radius * gravity.surface / gravity.standard - height)
