"""Data as it really comes, with drawn parameters. Each kind gives a case for a generator."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from suite import SHARP, STANDARD, Function

from nuabel import Cylinder, Unbounded

Y = np.linspace(-1, 1, 201)


class Case(NamedTuple):
    data: np.ndarray
    positions: np.ndarray
    truth: Function
    options: dict
    reach: float = 1.0


def _gaussian(
    rng: np.random.Generator, y: np.ndarray = Y, widths: tuple[float, float] = (0.2, 0.33)
) -> tuple[np.ndarray, Function]:
    width = rng.uniform(*widths)
    return width * np.sqrt(np.pi) * np.exp(-((y / width) ** 2)), lambda r: np.exp(
        -((r / width) ** 2)
    )


def _noise(rng: np.random.Generator, count: int = len(Y), smoothing: float = 0) -> np.ndarray:
    size, white = 10 ** rng.uniform(-2.7, -1.8), rng.normal(size=count)
    return size * (2 * ndimage.gaussian_filter1d(white, smoothing) if smoothing else white)


def _clean(profiles: dict, low: float) -> Callable[[np.random.Generator], Case]:
    def make(rng: np.random.Generator) -> Case:
        profile, project = list(profiles.values())[rng.integers(len(profiles))]
        count = int(rng.integers(60, 250))
        y = np.linspace(low, 1, count) if rng.random() < 0.5 else rng.uniform(low, 1, count)
        clean = project(np.abs(y))
        sigma = clean.max() * 10 ** rng.uniform(-2.7, -1.7)
        options = {"geometry": Cylinder(1), "sigma": sigma if rng.random() < 0.5 else None}
        return Case(clean + rng.normal(0, sigma, count), y, profile, options)

    return make


def few_displaced_chords(rng: np.random.Generator) -> Case:
    y = np.linspace(-0.7, 0.7, rng.integers(10, 20))
    clean, truth = _gaussian(rng, y - rng.choice([-1, 1]) * rng.uniform(0.05, 0.25))
    return Case(clean + _noise(rng, len(y)), y, truth, {"geometry": Cylinder(1)})


def saturated(rng: np.random.Generator) -> Case:
    clean, truth = _gaussian(rng)
    gain = 255 / clean.max() * rng.uniform(1.05, 1.8)
    data = np.minimum(np.round(gain * clean + rng.normal(0, rng.uniform(1, 4), len(Y))), 255)
    return Case(data, Y, lambda r: gain * truth(r), {})


def sky(rng: np.random.Generator) -> Case:
    r, core = np.arange(0.25, 50, 0.5), rng.uniform(2, 5)
    level = 0.036 / (1 + (r / core) ** 2) ** 2 + 10 ** rng.uniform(-4.3, -3)
    sigma = 0.02 * np.sqrt(level / r)
    options = {"sigma": sigma} | ({"geometry": Unbounded()} if rng.random() < 0.5 else {})
    return Case(
        rng.normal(level, sigma),
        r,
        lambda r: 0.027 / core * (1 + (r / core) ** 2) ** -2.5,
        options,
        50,
    )


def baseline(rng: np.random.Generator) -> Case:
    clean, truth = _gaussian(rng)
    return Case(clean + rng.normal(0, 0.05) + rng.normal(0, 0.05) * Y + _noise(rng), Y, truth, {})


def smoothed(rng: np.random.Generator) -> Case:
    clean, truth = _gaussian(rng)
    return Case(clean + _noise(rng, smoothing=rng.uniform(1, 3)), Y, truth, {})


def smoothed_one_side(rng: np.random.Generator) -> Case:
    y = np.linspace(0, 1, rng.integers(80, 250))
    clean, truth = _gaussian(rng, y)
    return Case(clean + _noise(rng, len(y), rng.uniform(1, 3)), y, truth, {})


def smoothed_and_mirrored(rng: np.random.Generator) -> Case:
    case = smoothed(rng)
    return case._replace(data=(case.data + case.data[::-1]) / 2)


def faint_with_no_centre(rng: np.random.Generator) -> Case:
    clean, truth = _gaussian(rng, Y - rng.uniform(-0.2, 0.2))
    data = clean + rng.normal(0, clean.max() / rng.uniform(1, 4), len(Y))
    return Case(data, Y, truth, {"geometry": Cylinder(center="auto")}, 0.7)


def narrow_core(rng: np.random.Generator) -> Case:
    (clean, truth), width, height = _gaussian(rng), 0.005, rng.uniform(10, 40)
    data = clean + height * width * np.sqrt(np.pi) * np.exp(-((Y / width) ** 2)) + _noise(rng)
    return Case(
        data, Y, lambda r: truth(r) + height * np.exp(-((r / width) ** 2)), {"robust": True}, 0.01
    )


def cut_off(rng: np.random.Generator) -> Case:
    profile, project = (SHARP["steep pedestal"], STANDARD["gaussian"], STANDARD["(1-r^2)^2"])[
        rng.integers(3)
    ]
    y = np.linspace(0, rng.uniform(0.25, 0.6), 100)
    options = {"geometry": Unbounded()} if rng.random() < 0.7 else {}
    return Case(project(y) + _noise(rng, 100), y, profile, options, y[-1])


def growing_noise(rng: np.random.Generator) -> Case:
    clean, truth = _gaussian(rng)
    sigma = np.hypot(0.001, rng.uniform(0.02, 0.08) * clean ** rng.choice([0.5, 1]))
    return Case(rng.normal(clean, sigma), Y, truth, {})


def uneven_gain(rng: np.random.Generator) -> Case:
    clean, truth = _gaussian(rng)
    return Case(
        clean * (1 + rng.uniform(0.02, 0.2) * np.tanh(Y / 0.05)) + _noise(rng), Y, truth, {}
    )


def pixel_numbers(rng: np.random.Generator) -> Case:
    clean, truth = _gaussian(rng, Y - rng.uniform(-0.2, 0.2))
    return Case(clean + rng.choice([0, 0.05]) + _noise(rng), Y + 1, truth, {}, 0.7)


def understated_sigma(rng: np.random.Generator) -> Case:
    clean, truth = _gaussian(rng)
    return Case(
        clean + rng.normal(0, 0.01, len(Y)), Y, truth, {"sigma": 0.01 / rng.uniform(1.1, 4)}
    )


def masked_ends(rng: np.random.Generator) -> Case:
    (clean, truth), end = _gaussian(rng, widths=(0.35, 0.6)), rng.uniform(0.6, 0.8)
    return Case(np.where(np.abs(Y) < end, clean + _noise(rng), np.nan), Y, truth, {}, end)


def lopsided_rings(rng: np.random.Generator) -> Case:
    profile, project = SHARP["Lorentzian rings"]
    clean = project(np.abs(Y)) * (1 + rng.uniform(0.02, 0.1) * np.sin(rng.uniform(2, 6) * Y))
    return Case(rng.normal(clean, rng.uniform(0.005, 0.02) * np.sqrt(clean + 0.01)), Y, profile, {})


def lopsided_pixel_numbers(rng: np.random.Generator) -> Case:
    clean, truth = _gaussian(rng, offsets := Y - rng.uniform(-0.1, 0.1))
    clean *= 1 + rng.uniform(0.03, 0.15) * np.sin(rng.uniform(8, 15) * offsets)
    return Case(clean + _noise(rng) / 3, Y + 1, truth, {}, 0.7)


def one_side_of_a_displaced_source(rng: np.random.Generator) -> Case:
    clean, truth = _gaussian(rng, Y - rng.choice([-1, 1]) * rng.uniform(0.02, 0.08))
    return Case(clean + _noise(rng), Y, truth, {"side": str(rng.choice(["left", "right"]))}, 0.8)


def repeated_counts(rng: np.random.Generator) -> Case:
    (profile, project), rate = STANDARD["(1-r^2)^2"], rng.uniform(1, 10)
    y = np.tile(np.linspace(0, 0.95, rng.integers(8, 20)), rng.integers(50, 400))
    options = {"sigma": "poisson", "geometry": Cylinder(1)}
    return Case(rng.poisson(rate * project(y)), y, lambda r: rate * profile(r), options)


def clipped_on_a_baseline(rng: np.random.Generator) -> Case:
    (clean, truth), sign = _gaussian(rng), rng.choice([-1, 1])
    data = sign * np.minimum(clean + _noise(rng), clean.max() * rng.uniform(0.6, 0.9))
    return Case(data + rng.normal(), Y, lambda r: sign * truth(r), {"background": "fit"})


def _slopes(rng: np.random.Generator, y: np.ndarray, *widths: float) -> tuple[np.ndarray, Function]:
    width = rng.uniform(*widths)
    slopes = -2 * np.sqrt(np.pi) * y / width * np.exp(-((y / width) ** 2))
    return slopes + 3 * _noise(rng, len(y)), lambda r: np.exp(-((r / width) ** 2))


def cut_off_deflections(rng: np.random.Generator) -> Case:
    data, truth = _slopes(rng, y := np.linspace(-1, 1, rng.integers(30, 120)), 0.45, 0.8)
    return Case(data, y, truth, {"measured": "deflection"})


def clipped_deflections(rng: np.random.Generator) -> Case:
    (data, truth), level = _slopes(rng, Y, 0.2, 0.33), rng.uniform(1, 1.4)
    return Case(np.clip(data, -level, level), Y, truth, {"measured": "deflection"})


def bad_pixels(rng: np.random.Generator) -> Case:
    (clean, truth), noise = _gaussian(rng), _noise(rng)
    noise[rng.choice(len(Y), 2)] += rng.uniform(8, 30, 2) * noise.std()
    return Case(clean + noise, Y, truth, {})


SMOOTH = {name: STANDARD[name] for name in ("gaussian", "(1-r^2)^2", "off-axis peak", "ring")}
JAGGED = SHARP | {name: STANDARD[name] for name in ("three rings", "top hat", "cusp")}
CLEAN = {
    f"clean, {name}, {sides}": _clean(profiles, low)
    for name, profiles in (("smooth", SMOOTH), ("sharp", JAGGED))
    for sides, low in (("one side", 0), ("two sides", -1))
}
TROUBLED = {
    make.__name__.replace("_", " "): make
    for make in (
        *(few_displaced_chords, saturated, sky, baseline, smoothed, smoothed_one_side),
        *(smoothed_and_mirrored, faint_with_no_centre, narrow_core, cut_off, growing_noise),
        *(uneven_gain, pixel_numbers, understated_sigma, masked_ends, lopsided_rings),
        *(lopsided_pixel_numbers, one_side_of_a_displaced_source, repeated_counts),
        *(clipped_on_a_baseline, cut_off_deflections, clipped_deflections, bad_pixels),
    )
}
