"""Simulated dry atmospheres in hydrostatic balance, and noisy bending angles of them."""

from typing import NamedTuple

import numpy as np
from scipy import integrate, ndimage, signal

from nuabel import ro

SURFACE = 6371e3
ALTITUDE = np.arange(0, 150e3, 50.0)
GEOPOTENTIAL = SURFACE * ALTITUDE / (SURFACE + ALTITUDE)
# The 1976 U.S. Standard Atmosphere, by geopotential height, and isothermal above its end.
STANDARD = np.interp(
    GEOPOTENTIAL,
    1e3 * np.array([0, 11, 20, 32, 47, 51, 71, 84.852]),
    [288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.946],
)
STANDARD_TROPOPAUSE = 11019.0


class Atmosphere(NamedTuple):
    temperature: np.ndarray  # at ALTITUDE
    place: dict

    def refractivity(self) -> np.ndarray:
        share = np.sin(np.radians(self.place["latitude"])) ** 2
        gravity = 9.78033 * (1 + 0.0053 * share)
        depth = integrate.cumulative_trapezoid(1 / self.temperature, GEOPOTENTIAL, initial=0)
        return 0.776 * 101325 * np.exp(-gravity / 287.05 * depth) / self.temperature

    def rays(self, top: float = 60e3, step: float = 100.0, vapour: float = 0.0) -> dict:
        """Exact bending angles, ready for nuabel.ro.retrieve. `vapour` adds to the refractivity."""
        profile = {"altitude": ALTITUDE, "refractivity": self.refractivity() + vapour}
        at = SURFACE + np.arange(top, 2.7e3, -step)
        angle = ro.forward(profile | self.place, at=at).bending_angle.values
        return {"impact_parameter": at, "bending_angle": angle, **self.place}


def place(latitude: float = 45.0, longitude: float = 10.0, day: int = 0) -> dict:
    time = np.datetime64("2020-01-01T12", "ns") + np.timedelta64(day, "D")
    where = {"latitude": latitude, "longitude": longitude, "radius_of_curvature": SURFACE}
    return where | {"time": time}


def noise(rng: np.random.Generator, shape: tuple, step: float, length: float) -> np.ndarray:
    """Unit noise along the last axis, with the correlation exp(-distance / length)."""
    memory = np.exp(-step / length) if length else 0.0
    white = rng.normal(size=shape)
    white[..., 1:] *= np.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], white)


def _msis(where: dict) -> np.ndarray:
    import pymsis

    position = where["time"], where["longitude"], where["latitude"], ALTITUDE[::10] / 1e3
    temperature = pymsis.calculate(*position, 100, 100, [[10] * 7])[..., -1].ravel()
    return np.interp(ALTITUDE, ALTITUDE[::10], temperature)


def _smooth(rng: np.random.Generator, scale: float) -> np.ndarray:
    white = rng.normal(size=len(ALTITUDE))
    field = ndimage.gaussian_filter1d(white, scale / 50, mode="wrap")
    return field / field.std()


def _anywhere(rng: np.random.Generator) -> dict:
    return place(np.degrees(np.arcsin(rng.uniform(-1, 1))), rng.uniform(0, 360), rng.integers(365))


DEPARTURES = ("weather", "one long wave", "another place and season", "the standard atmosphere")


def unlike_climatology(rng: np.random.Generator, departure: str) -> Atmosphere:
    """An atmosphere that departs in one of these ways from MSIS at its own time and place."""
    where = _anywhere(rng)
    if departure == "weather":  # 3 K at 20 km and 9 K at 80 km, with gravity waves of 1 to 5 K
        slow = np.interp(ALTITUDE, [0, 80e3], [1, 9]) * _smooth(rng, 5e3)
        waves = np.minimum(np.exp((ALTITUDE - 30e3) / 30e3), 5) * _smooth(rng, 700)
        return Atmosphere(_msis(where) + slow + waves, where)
    if departure == "one long wave":
        phase = 2 * np.pi * (ALTITUDE / rng.uniform(15e3, 50e3) + rng.random())
        size = rng.uniform(3, 10) * np.minimum(ALTITUDE / 40e3, 1)
        return Atmosphere(_msis(where) + size * np.sin(phase), where)
    other = STANDARD if departure == "the standard atmosphere" else _msis(_anywhere(rng))
    return Atmosphere(other, where)
