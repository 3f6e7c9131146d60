"""The accuracy suite: profiles, sampling grids and noise."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from nuabel import pairs

RADII = np.linspace(0, 1, 401)
ONE_SIDED, TWO_SIDED = ("even", "random", "gap"), ("two-sided even", "two-sided random")

Function = Callable[[np.ndarray], np.ndarray]
Profiles = Mapping[str, tuple[Function, Function]]


def by_quadrature(profile: Function, *breaks: float) -> tuple[Function, Function]:
    """A profile with its projection, by Gauss-Legendre quadrature up to each break in turn."""
    points, weights = np.polynomial.legendre.leggauss(1000)

    def project(y: np.ndarray) -> np.ndarray:
        ends = [np.sqrt(np.maximum(radius**2 - y**2, 0)) for radius in (0, *breaks, 1)]
        total = np.zeros(len(y))
        for low, high in itertools.pairwise(ends):
            along = low[:, None] + (high - low)[:, None] * (points + 1) / 2
            total += (high - low) * (profile(np.hypot(y[:, None], along)) @ weights)
        return total

    return profile, project


def _exact(pair: pairs.Pair) -> tuple[Function, Function]:
    return pair.profile, pair.data


def _ring(r: np.ndarray, radius: float, width: float) -> np.ndarray:
    return np.exp(-(((r - radius) / width) ** 2))


STANDARD: Profiles = {
    "gaussian": _exact(pairs.gaussian(0.3)),
    "(1-r^2)^2": _exact(pairs.power(2)),
    "off-axis peak": _exact(pairs.CYLINDER[1]),
    "ring": by_quadrature(lambda r: _ring(r, 0.6, 0.08)),
    "three rings": by_quadrature(lambda r: sum(_ring(r, at, 0.02) for at in (0.3, 0.55, 0.8))),
    "top hat": (lambda r: 1.0 * (r <= 0.6), lambda y: 2 * np.sqrt(np.maximum(0.36 - y**2, 0))),
    "cusp": by_quadrature(lambda r: np.exp(-6 * r) * (1 - r**2)),
}
SHARP: Profiles = {
    "Lorentzian rings": by_quadrature(
        lambda r: (
            (1 - r**8)
            * (1 / (1 + ((r - 0.42) / 0.025) ** 2) + 0.6 / (1 + ((r - 0.71) / 0.04) ** 2))
        )
    ),
    "soot annulus": by_quadrature(
        lambda r: (0.12 + np.exp((r - 0.55) / 0.09)) * special.erfc((r - 0.55) / 0.035) / 2
    ),
    "blast wave": by_quadrature(lambda r: (r < 0.733) * (0.05 + (r / 0.733) ** 9), 0.733),
    "filled tube": by_quadrature(
        lambda r: np.where(r < 0.512, 0.3 * (1 - 2 * r**2), r <= 0.687), 0.512, 0.687
    ),
    "steep pedestal": by_quadrature(
        lambda r: (
            (1 + 0.8 * np.maximum(1 - r**2 / 0.7, 0) ** 1.5) * (1 - np.tanh((r - 0.86) / 0.025)) / 2
        ),
        np.sqrt(0.7),
    ),
    "condensate": by_quadrature(
        lambda r: np.maximum(1 - (r / 0.35) ** 2, 0) + 0.25 * _ring(r, 0, 0.45), 0.35
    ),
}
FURTHER: Profiles = {
    **{f"pair {number}": _exact(pairs.CYLINDER[number]) for number in (2, 3, 4, 5, 6, 7)},
    "narrow core": _exact(pairs.gaussian(0.1)),
    "dome": _exact(pairs.power(0.5)),
    "core and shell": by_quadrature(lambda r: _ring(r, 0, 0.2) + 0.5 * _ring(r, 0.85, 0.05)),
    "lorentzian": by_quadrature(lambda r: 1 / (1 + (r / 0.15) ** 2)),
    "pedestal": by_quadrature(lambda r: (1 - 0.4 * r**2) / (1 + np.exp((r - 0.8) / 0.03))),
    "ripple": by_quadrature(lambda r: np.cos(14 * r) * np.exp(-3 * r**2)),
}


class Case(NamedTuple):
    name: str
    grid: str
    noise: float
    positions: np.ndarray
    data: np.ndarray
    sigma: float
    truth: np.ndarray


def _positions(grid: str, count: int, rng: np.random.Generator) -> np.ndarray:
    if grid == "even":
        return np.linspace(0, 1, count)
    if grid == "two-sided even":  # pixels, with the axis anywhere on one of them
        return (np.arange(count) + rng.uniform()) * 2 / count - 1
    if grid == "two-sided random":
        return np.sort(rng.uniform(-1, 1, count))
    if grid == "random":
        return np.sort(rng.uniform(0, 1, count))
    positions = np.sort(rng.uniform(0, 0.92, count))
    return positions + 0.08 * (positions > rng.uniform(0.2, 0.7))


def cases(profiles: Profiles, seeds: range, grids: tuple[str, ...] = ONE_SIDED) -> Iterator[Case]:
    for index, (name, grid, count, noise) in enumerate(
        itertools.product(profiles, grids, (24, 200), (0.001, 0.02))
    ):
        profile, project = profiles[name]
        for seed in seeds:
            rng = np.random.default_rng([index, seed])
            positions = _positions(grid, count, rng)
            clean = project(np.abs(positions))
            sigma = noise * np.abs(clean).max()
            data = clean + sigma * rng.normal(size=count)
            yield Case(name, grid, noise, positions, data, sigma, profile(RADII))


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def held(result, truth: np.ndarray) -> float:
    """The share of the source, where it exceeds a fifth of its peak, that the 95% band holds."""
    inside = np.abs(result["profile"].values - truth) <= 1.96 * result["profile_std"].values
    return float(np.mean(inside[..., truth > 0.2 * truth.max()]))
