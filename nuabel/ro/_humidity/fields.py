"""Finding a background's variables by name, and reading them in SI units."""

import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nuabel._labelled.units import text
from nuabel._support.typing import Floats
from nuabel.ro._inputs import in_si
from nuabel.ro._units import convert

# For each quantity its usual names, after its own; and its standard name in the CF conventions.
_NAMES = {
    "temperature": ("t ta air_temperature", "air_temperature"),
    "temperature_std": ("t_std", "air_temperature standard_error"),
    "specific_humidity": ("q hus", "specific_humidity"),
    "specific_humidity_std": ("q_std", "specific_humidity standard_error"),
    "altitude": ("", "altitude"),
    "geopotential": ("z", "geopotential"),
    "geopotential_height": ("gh zg", "geopotential_height"),
    "pressure_level": ("level plev isobaricInhPa lev pressure", "air_pressure"),
    "latitude": ("lat", "latitude"),
    "longitude": ("lon", "longitude"),
    "valid_time": ("time", "time"),
}
QUANTITIES = ("temperature", "temperature_std", "specific_humidity", "specific_humidity_std")
# Spelled as `_plain` leaves them.
_HUMIDITY = {"1": 1.0, "kg/kg": 1.0, "g/g": 1.0, "g/kg": 1e-3, "mg/kg": 1e-6}
_PRESSURE = {"pa": 1.0, "pascal": 1.0, "kpa": 1e3} | dict.fromkeys(
    ("hpa", "hectopascal", "mb", "mbar", "millibar", "millibars"), 100.0
)
_GEOPOTENTIAL = ("m2/s2", "j/kg")


class Field(NamedTuple):
    """A variable that may still be on disk, and the linear map from its values to SI units."""

    variable: xr.Variable
    scale: float = 1.0
    offset: float = 0.0

    def read(self, where: Mapping[Hashable, Any]) -> xr.Variable:
        part = self.variable.isel({dim: where[dim] for dim in self.variable.dims if dim in where})
        return xr.Variable(part.dims, part.values.astype(float) * self.scale + self.offset)


def find(dataset: xr.Dataset, quantity: str) -> xr.Variable | None:
    """The variable for a quantity; of several with its standard name, that with most dimensions."""
    names, standard = _NAMES[quantity]
    variables = dataset.variables
    named = [variables[name] for name in (quantity, *names.split()) if name in variables]
    marked = [v for v in variables.values() if v.attrs.get("standard_name") == standard]
    return named[0] if named else max(marked, key=lambda variable: variable.ndim, default=None)


def quantities(dataset: xr.Dataset) -> dict[str, Field]:
    """Those of `QUANTITIES` that the background holds."""
    found = {name: own for name in QUANTITIES if (own := find(dataset, name)) is not None}
    if "temperature" not in found:
        raise ValueError(
            "the background needs a variable 'temperature' or 't', or one with the standard_name "
            f"'air_temperature', but holds {list(dataset.data_vars)}"
        )
    fields = {}
    for name, variable in found.items():
        stated = _units(variable)
        if name.startswith("temperature"):
            zero, one = convert(np.arange(2.0), f"the background's {name}", stated, "K")
            fields[name] = Field(variable, one - zero, 0.0 if name.endswith("_std") else zero)
        else:
            fields[name] = Field(variable, _size(stated or "1", _HUMIDITY, name, "kg/kg or g/kg"))
    return fields


def length(variable: xr.Variable, name: str) -> Field:
    return Field(
        variable, convert(np.ones(1), f"the background's {name}", _units(variable), "m")[0]
    )


def geopotential_height(dataset: xr.Dataset, standard_gravity: float) -> Field | None:
    if (variable := find(dataset, "geopotential")) is None:
        variable = find(dataset, "geopotential_height")
    elif _plain(_units(variable) or "j/kg") in _GEOPOTENTIAL:
        return Field(variable, 1 / standard_gravity)
    return None if variable is None else length(variable, "geopotential height")


def pressures(variable: xr.Variable) -> Floats:
    """Levels in Pa. Without stated units, the lowest must be in the lower troposphere."""
    values = variable.values.astype(float)
    stated = _units(variable) or ("hPa" if values.max() < 1200 else "Pa")
    values = values * _size(stated, _PRESSURE, "pressure level", "Pa or hPa")
    if not ((2e4 if _units(variable) else 5e4) <= values.max() < 1.2e5 and values.min() > 0):
        raise ValueError(
            f"the background's levels run from {values.min():g} to {values.max():g} Pa; they must "
            "be pressures that reach the troposphere, not a model's own levels"
        )
    return values


def degrees(variable: xr.Variable, name: str) -> Floats:
    return np.atleast_1d(in_si(variable, f"the background's {name}", "degrees"))


def _units(variable: xr.Variable) -> str:
    stated = getattr(variable._data, "units", None)  # of a pint quantity, without loading a file
    return (
        f"{stated:~}" if stated is not None else text(variable.attrs.get("units")) or ""
    ).strip()


def _plain(stated: str) -> str:
    """One spelling for the likes of 'kg kg**-1' and 'kg/kg'."""
    bare = re.sub(r"\*\*|\^", "", stated.lower())
    bare = re.sub(r"[\s.*]*(kg|g|s)-(\d)$", r"/\1\2", bare)
    return re.sub(r"\s|(?<=g)1$", "", bare)


def _size(stated: str, sizes: Mapping[str, float], name: str, wanted: str) -> float:
    if _plain(stated) not in sizes:
        raise ValueError(
            f"the background's {name} is in {stated!r}, which is not a known unit; give it in "
            f"{wanted}"
        )
    return sizes[_plain(stated)]
