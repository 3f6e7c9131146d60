"""A background at one occultation, and what is assumed where it says nothing."""

from typing import NamedTuple

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._humidity.air import saturation_humidity

# Round figures for a short forecast or a reanalysis, against radiosondes.
TEMPERATURE_STD = 1.5  # K
HUMIDITY_STD = 0.3  # of ln q
CORRELATION = 1500.0  # m
PRESSURE_HEIGHT = 7500.0  # m: the troposphere's scale height, where a rough pressure will do

_LAPSE, _LAPSE_STD = 6.5e-3, 4e-3  # K/m: the standard rate, and half the range from 0 to adiabatic
_CLIMATE_STD = 15.0  # K: the spread of temperature at one altitude over the globe
_COLDEST = 190.0  # K: the tropical tropopause
# A mean relative humidity by altitude, and an error in its logarithm that spans 10 to 100%.
_USUAL_HUMIDITY, _USUAL_HUMIDITY_STD = ([0.0, 8e3, 13e3], [0.75, 0.35, 0.0]), 0.8
_STRATOSPHERE = 3e-6  # kg/kg
_DRIEST = 1e-7  # kg/kg: for the zeros and slightly negative values of models


class Sounding(NamedTuple):
    """A background's levels in any order, with NaN for all that it does not state.

    Its altitudes may be unknown, if its pressures are given.
    """

    altitude: Floats
    pressure: Floats
    temperature: Floats
    temperature_std: Floats
    specific_humidity: Floats
    specific_humidity_std: Floats

    def check(self) -> None:
        """Refuse values that are in other units, or stand for missing ones."""
        low = ~(self.altitude > 80e3)  # the thermosphere is hotter
        for name, least, most, unit in (
            ("temperature", 100, 350, "K"),
            ("temperature_std", 0, 100, "K"),
            ("specific_humidity", -1e-4, 0.06, "kg/kg"),
            ("specific_humidity_std", 0, 0.06, "kg/kg"),
        ):
            values = getattr(self, name)[low]
            if len(wrong := values[(values < least) | (values > most)]):
                raise ValueError(
                    f"the background's {name} reaches {wrong[0]:g} {unit}; state its units, and "
                    "use NaN for missing values"
                )


def unknown_temperature(distance: Floats) -> Floats:
    """The error of a temperature that is carried this far in altitude."""
    return np.minimum(_LAPSE_STD * np.maximum(distance, 0), _CLIMATE_STD)


class Prior:
    """The state expected at some altitudes and its errors, in the two rows of `air.Air`.

    `dry_temperature` is NaN where unknown. `beyond` is the temperature's further error outside
    the background, and `given` its temperature, which is NaN there.
    """

    def __init__(self, sounding: Sounding, altitude: Floats, dry_temperature: Floats) -> None:
        heights, values, std = _known(sounding, sounding.temperature, sounding.temperature_std)
        if len(heights) < 2 or heights[-1] - heights[0] < 500:
            raise ValueError(
                "the background's temperatures here span under 500 m; they are missing, or its "
                "altitude is not in m and does not state its units"
            )
        self.span = heights[0], heights[-1]
        outside = altitude - np.clip(altitude, *self.span)
        inside = np.interp(altitude, heights, values)
        # Vapour only ever lowers the dry temperature, and above the troposphere there is none.
        least = np.where(np.isnan(dry_temperature), _COLDEST, dry_temperature)
        temperature = np.where(outside == 0, inside, np.maximum(inside - _LAPSE * outside, least))
        self.given = np.where(outside == 0, inside, np.nan)
        self.beyond = unknown_temperature(np.abs(outside))
        temperature_std = np.interp(altitude, heights, np.nan_to_num(std, nan=TEMPERATURE_STD))
        humidity, humidity_std = _humidity(sounding, altitude, temperature)
        self.state = np.array([temperature, humidity])
        self.std = np.array([temperature_std, humidity_std])


def _known(sounding: Sounding, values: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
    levels = np.flatnonzero(np.isfinite(sounding.altitude + values))
    levels = levels[np.argsort(sounding.altitude[levels])]
    return sounding.altitude[levels], values[levels], std[levels]


def _humidity(sounding: Sounding, altitude: Floats, temperature: Floats) -> tuple[Floats, Floats]:
    """ln q and its error. Away from the background they relax to those of the usual humidity."""
    saturated = saturation_humidity(temperature, 101325 * np.exp(-altitude / PRESSURE_HEIGHT))
    usual = np.log(np.maximum(np.interp(altitude, *_USUAL_HUMIDITY) * saturated, _STRATOSPHERE))
    heights, values, std = _known(
        sounding, sounding.specific_humidity, sounding.specific_humidity_std
    )
    if not len(heights):
        return usual, np.full(len(altitude), _USUAL_HUMIDITY_STD)
    values = np.maximum(values, _DRIEST)
    std = np.nan_to_num(np.sqrt(np.log1p((std / values) ** 2)), nan=HUMIDITY_STD)
    nearest = np.clip(altitude, heights[0], heights[-1])
    memory = np.exp(-np.abs(altitude - nearest) / CORRELATION)
    departure = np.interp(nearest, heights, np.log(values)) - np.interp(nearest, altitude, usual)
    variance = (memory * np.interp(nearest, heights, std)) ** 2
    return usual + memory * departure, np.sqrt(variance + (1 - memory**2) * _USUAL_HUMIDITY_STD**2)
