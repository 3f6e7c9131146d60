"""Print how well humidity is retrieved: python benchmarks/humidity.py [--seed SEED] [--count N]

Moist atmospheres are integrated upwards from the ground, turned into noisy bending angles and
retrieved. The background is the truth less errors of 1.5 K and 25%, and states those sizes but not
their correlation. Figures are for levels below 5 km. The method was developed on seeds below 100.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr
from atmospheres import ALTITUDE, GEOPOTENTIAL, SURFACE, noise, place
from harness import best_time, duration
from scipy import integrate, ndimage

import nuabel
from nuabel import ro
from nuabel.ro._humidity import humidity

NAMES = ("specific_humidity", "temperature", "pressure")
# The latitude, the temperature at the ground and the altitude of the tropopause.
CLIMATES = {"tropical": (10, 299, 16e3), "temperate": (45, 287, 11e3), "polar": (75, 260, 8e3)}


class Moist(NamedTuple):
    """An atmosphere at ALTITUDE."""

    temperature: np.ndarray
    specific_humidity: np.ndarray
    latitude: float

    @property
    def pressure(self) -> np.ndarray:
        gravity = 9.78033 * (1 + 0.0053 * np.sin(np.radians(self.latitude)) ** 2)
        virtual = self.temperature * (1 + 0.6078 * self.specific_humidity)
        depth = integrate.cumulative_trapezoid(1 / virtual, GEOPOTENTIAL, initial=0)
        return 101325 * np.exp(-gravity / 287.05 * depth)

    def rays(self, step: float = 100.0, vapour: np.ndarray | float = 1.0) -> dict:
        """Exact bending angles. `vapour` multiplies the refractivity of the vapour."""
        mixing = self.specific_humidity / (1 - self.specific_humidity)
        hpa, kelvin = self.pressure / 100, self.temperature
        wet = 3.73e5 * hpa * mixing / (0.622 + mixing) / kelvin**2
        refractivity, where = 77.6 * hpa / kelvin + vapour * wet, place(self.latitude)
        at = SURFACE + np.arange(80e3, 6.371 * refractivity[0] + 100, -step)
        rays = ro.forward({"altitude": ALTITUDE, "refractivity": refractivity} | where, at=at)
        return {"impact_parameter": at, "bending_angle": rays["bending_angle"].values, **where}

    def background(self) -> xr.Dataset:
        own = {name: ("altitude", getattr(self, name)) for name in NAMES[:2]}
        return xr.Dataset(own, {"altitude": ALTITUDE})

    def at(self, name: str, altitude: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(altitude, ALTITUDE, np.log(getattr(self, name))))


def bell(rng: np.random.Generator, length: float) -> np.ndarray:
    """Unit noise at ALTITUDE with the correlation exp(-(distance / length)²)."""
    width = length / 2 / 50
    field = ndimage.gaussian_filter1d(rng.normal(size=len(ALTITUDE)), width, mode="wrap")
    return field * np.sqrt(2 * np.sqrt(np.pi) * width)


def atmosphere(rng: np.random.Generator, climate: str) -> Moist:
    latitude, ground, tropopause = CLIMATES[climate]
    coldest = ground - 6.4e-3 * tropopause
    temperature = np.interp(
        ALTITUDE, [0, tropopause, 20e3, 48e3, 85e3], [ground, coldest, coldest + 5, 268, 190]
    )
    temperature += 2 * bell(rng, 4e3) + 0.5 * bell(rng, 600)
    relative = np.interp(ALTITUDE, [0, tropopause], [0.8, -1.0]) + 0.6 * bell(rng, 1500)
    celsius = temperature - 273.15
    vapour = 610.94 * np.exp(17.625 * celsius / (celsius + 243.04)) / (1 + np.exp(-relative))
    moisture = 0.622 * vapour / (101325 * np.exp(-ALTITUDE / 7.8e3))
    moisture *= np.exp(-np.maximum(ALTITUDE - tropopause, 0) / 500)
    return Moist(temperature, moisture + 3e-6, latitude)


def trial(
    rng: np.random.Generator, climate: str, length: float, smooth: bool, uneven: float
) -> tuple[Moist, xr.Dataset]:
    """The truth and its retrieval. `uneven` is the error of the vapour that the rays see."""

    def errors() -> np.ndarray:
        return bell(rng, length) if smooth else noise(rng, ALTITUDE.shape, 50.0, length)

    truth = atmosphere(rng, climate)
    rays = truth.rays(vapour=1 + uneven * bell(rng, 1500))
    height = rays["impact_parameter"] - SURFACE
    std = np.maximum(np.interp(height, [0, 12e3], [0.01, 0.001]) * rays["bending_angle"], 1e-6)
    rays["bending_angle"] = rays["bending_angle"] + std * noise(rng, std.shape, 100.0, 500.0)
    moisture = truth.specific_humidity * np.exp(0.25 * errors())
    wrong = Moist(truth.temperature + 1.5 * errors(), moisture, truth.latitude).background()
    wrong = wrong.assign(temperature_std=1.5, specific_humidity_std=0.25 * wrong.specific_humidity)
    return truth, humidity(ro.retrieve(rays | {"bending_angle_std": std}), wrong)


def scores(trials: list[tuple[Moist, xr.Dataset]], low: float = 0, high: float = 5e3) -> dict:
    """The humidity's error over the background's, and each quantity's error against its _std."""
    columns: dict[str, list] = {}
    for truth, result in trials:
        inside = ((result["altitude"] > low) & (result["altitude"] < high)).values
        own = {name: result[name].values[inside] for name in result if result[name].ndim}
        for name in NAMES:
            own[f"true_{name}"] = truth.at(name, own["altitude"])
        for name, values in own.items():
            columns.setdefault(name, []).append(values)
    pooled = {name: np.concatenate(parts) for name, parts in columns.items()}
    true = pooled["true_specific_humidity"]
    after, before = pooled["specific_humidity"], pooled["background_specific_humidity"]
    found = {
        "absolute": np.linalg.norm(after - true) / np.linalg.norm(before - true),
        "relative": np.linalg.norm(after / true - 1) / np.linalg.norm(before / true - 1),
        "flagged": np.mean([bool(result["status"] & 4096) for _, result in trials]),
    }
    for name in NAMES:
        misses = (pooled[name] - pooled[f"true_{name}"]) / pooled[f"{name}_std"]
        found[name] = np.sqrt(np.mean(misses**2))
        found[f"{name}_held"] = np.mean(np.abs(misses) < 1.96)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=7000)
    parser.add_argument("--count", type=int, default=60, help="atmospheres for each row")
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    print(
        "| Climate | Background's errors | Humidity's error over the background's: in kg/kg, "
        "relative | 95% band holds | Error over `_std`: q, T, p | Flagged |"
    )
    print("|---" * 6 + "|")
    every = tuple(CLIMATES)
    for climates, length, smooth, uneven in (
        *((every, *shape, 0.02) for shape in ((500, 0), (1500, 0), (5000, 0), (1500, 1))),
        (every, 1500, 0, 0),
        *(((climate,), 1500, 0, 0.02) for climate in every),
    ):
        found = scores(
            [
                trial(rng, climates[number % len(climates)], length, bool(smooth), uneven)
                for number in range(options.count)
            ]
        )
        kind = f"{'Gaussian' if smooth else 'exponential'}, {length / 1e3:g} km"
        print(
            f"| {'all' if climates == every else climates[0]}{', spherical' * (not uneven)} "
            f"| {kind} | {found['absolute']:.2f}, {found['relative']:.2f} "
            f"| {found['specific_humidity_held']:.1%} "
            f"| {', '.join(f'{found[name]:.2f}' for name in NAMES)} | {found['flagged']:.0%} |"
        )
    truth = atmosphere(rng, "tropical")
    dry, background = ro.retrieve(truth.rays(step=15.0)), truth.background()
    seconds = best_time(lambda: humidity(dry, background))
    print(f"\nA profile of {dry['altitude'].size} levels takes {duration(seconds)}.")


if __name__ == "__main__":
    main()
