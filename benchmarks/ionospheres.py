"""Simulated ionospheres, with their content by quadrature, and the faults of real ones."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

SURFACE, TECU = 6371e3, 1e16


class Ionosphere(NamedTuple):
    profile: dict  # for nuabel.ro.retrieve
    altitude: np.ndarray
    density: np.ndarray
    hmf2: float
    nmf2: float

    def plus(self, tec: np.ndarray) -> dict:
        return self.profile | {"tec": self.profile["tec"] + tec}


def _chapman(z: np.ndarray, peak: float, height: float, scale: float) -> np.ndarray:
    u = np.maximum((z - height) / scale, -30)
    return peak * np.exp((1 - u - np.exp(-u)) / 2)


def ionosphere(rng: np.random.Generator, sporadic: bool = False, f2: bool = True) -> Ionosphere:
    """Chapman layers with waves, on 250 to 600 levels, with 0.005 to 0.1 TECU of noise."""
    orbit = rng.choice([540e3, 800e3])
    levels = np.linspace(0, 1, rng.integers(250, 600))
    altitude = 60e3 + (orbit - 61e3) * (1.4 * levels - 0.4 * levels**2)
    z = np.arange(60e3, orbit + 1, 100.0)
    peak = 10 ** rng.uniform(11, 12.3)
    if f2:
        density = _chapman(z, peak, rng.uniform(230e3, 400e3), rng.uniform(35e3, 70e3))
        density *= 1 + rng.uniform(0, 0.03) * np.sin(z / rng.uniform(8e3, 20e3))
    else:
        density = _chapman(z, peak, 120e3, 70e3)
    density += 1e10 + _chapman(z, rng.uniform(0, 0.3) * peak, 110e3, 10e3)
    if sporadic:
        width = 10 ** rng.uniform(2.5, 3.5)
        shape = np.exp(-0.5 * ((z - rng.uniform(90e3, 125e3)) / width) ** 2)
        density += 10 ** rng.uniform(10.7, 12.2) * shape
    shells = np.sqrt(np.maximum((SURFACE + z) ** 2 - (SURFACE + altitude[:, None]) ** 2, 0))
    tec = np.diff(shells) @ (density[1:] + density[:-1])
    profile = {
        "impact_parameter": SURFACE + altitude,
        "tec": tec + rng.normal(0, TECU * 10 ** rng.uniform(-2.3, -1), len(tec)),
        "orbit_radius": SURFACE + orbit,
        "latitude": 45.0,
        "radius_of_curvature": SURFACE,
    }
    top = np.where(z > 180e3, density, 0).argmax()
    return Ionosphere(profile, altitude, np.interp(altitude, z, density), z[top], density[top])


def fault(altitude: np.ndarray, kind: str, height: float, size: float) -> np.ndarray:
    """A "spike" or "step" in content. A "ringing step" has been resampled by a spline."""
    level = np.searchsorted(altitude, height)
    index = np.arange(len(altitude))
    step = size * (index < level)
    if kind == "ringing step":
        return CubicSpline(index, step)(index + height / 1e3 % 1 - 0.5)
    return size * (index == level) if kind == "spike" else step
