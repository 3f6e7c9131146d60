"""Velocity maps as they really come, with drawn parameters. Each kind gives a map for a generator.

Hits are drawn in three dimensions, so no projection of the package's own is involved.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nuabel import vmi

SIDE = 129  # pixels


class Source(NamedTuple):
    """Gaussian shells, a line each of radius, width, counts and beta; and an isotropic ball."""

    shells: np.ndarray
    ball: tuple[float, float] = (1.0, 0.0)  # its standard deviation and its counts

    def hits(self, rng: np.random.Generator) -> np.ndarray:
        """Each is y + ix."""
        parts = [rng.normal(0, self.ball[0], (rng.poisson(self.ball[1]), 2)) @ [1, 1j]]
        for radius, width, counts, beta in self.shells:
            cosine = rng.uniform(-1, 1, rng.poisson(3 * counts))
            cosine = cosine[rng.uniform(0, 3, len(cosine)) < 1 + beta * (1.5 * cosine**2 - 0.5)]
            across = np.sqrt(1 - cosine**2) * np.cos(rng.uniform(0, np.pi, len(cosine)))
            parts.append(rng.normal(radius, width, len(cosine)) * (cosine + 1j * across))
        return np.concatenate(parts)

    def distribution(self, r: np.ndarray) -> np.ndarray:
        """Orders 0 and 2."""
        radius, width, counts, beta = self.shells.T[..., None]
        bells = counts * np.exp(-(((r - radius) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))
        x = r / self.ball[0]
        ball = self.ball[1] / self.ball[0] * np.sqrt(2 / np.pi) * x**2 * np.exp(-(x**2) / 2)
        return np.array([bells.sum(axis=0) + ball, (beta * bells).sum(axis=0)])


class Map(NamedTuple):
    source: Source
    invert: Callable  # takes the options
    scale: float = 1.0  # the result's radius for one of the source's


def binned(hits: np.ndarray, side: int = SIDE) -> np.ndarray:
    return np.histogram2d(hits.real, hits.imag, side, [(-side / 2, side / 2)] * 2)[0]


def stretched(hits: np.ndarray, share: float, direction: float = 0.0) -> np.ndarray:
    """One diameter becomes this share longer than the other, and the area stays."""
    own, factor = hits * np.exp(-1j * direction), np.sqrt(1 + share)
    return (own.real * factor + 1j * own.imag / factor) * np.exp(1j * direction)


def field(rng: np.random.Generator, density: float, side: float = SIDE) -> np.ndarray:
    return rng.uniform(-side / 2, side / 2, (rng.poisson(density * side**2), 2)) @ [1, 1j]


def _seen(rng: np.random.Generator, source: Source, hits: np.ndarray) -> Map:
    """Off the centre; as hits, as counts, or as an image with no word of its noise."""
    hits, way = hits + rng.uniform(-2, 2, 2) @ [1, 1j], rng.integers(3)
    if way == 0:
        return Map(source, lambda **options: vmi.invert_events(hits.imag, hits.real, **options))
    sigma = "poisson" if way == 1 else None
    return Map(source, lambda **options: vmi.invert(binned(hits), sigma=sigma, **options))


def _shells(rng: np.random.Generator, betas: tuple[float, float] = (-1, 2)) -> Source:
    count = rng.integers(1, 4)
    radii = rng.uniform(38, 50) - np.arange(count) * rng.uniform(10, 14)
    counts = 10 ** rng.uniform(4, 5) * rng.dirichlet(np.full(count, 4))
    return Source(np.c_[radii, rng.uniform(1, 2, count), counts, rng.uniform(*betas, count)])


def _ball(rng: np.random.Generator) -> Source:
    return Source(np.empty((0, 4)), (rng.uniform(7, 13), 10 ** rng.uniform(3.7, 4.7)))


def clean_shells(rng: np.random.Generator) -> Map:
    return _seen(rng, source := _shells(rng), source.hits(rng))


def clean_ball(rng: np.random.Generator) -> Map:
    return _seen(rng, source := _ball(rng), source.hits(rng))


def shells_on_a_continuum(rng: np.random.Generator) -> Map:
    source = _shells(rng)
    counts = rng.uniform(0.1, 0.6) * source.shells[:, 2].sum()
    source = source._replace(ball=(rng.uniform(10, 15), counts))
    return _seen(rng, source, source.hits(rng))


def horizontal_axis(rng: np.random.Generator) -> Map:
    source = _shells(rng, (0.5, 2) if rng.random() < 0.6 else (-1, -0.4))
    return _seen(rng, source, 1j * source.hits(rng))


def turned_axis(rng: np.random.Generator) -> Map:
    return _seen(rng, source := _shells(rng), np.exp(1j * rng.uniform(0, np.pi)) * source.hits(rng))


def elliptical(rng: np.random.Generator) -> Map:
    source = _shells(rng, (0, 0) if rng.random() < 0.5 else (-1, 2))
    direction = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
    return _seen(rng, source, stretched(source.hits(rng), rng.uniform(0.015, 0.06), direction))


def on_a_background(rng: np.random.Generator) -> Map:
    source = _ball(rng) if rng.random() < 0.6 else _shells(rng)
    return _seen(
        rng, source, np.append(source.hits(rng), field(rng, rng.uniform(0.2, 5), SIDE + 4))
    )


def all_at_once(rng: np.random.Generator) -> Map:
    source = _shells(rng)
    hits = np.exp(1j * rng.uniform(0, np.pi)) * source.hits(rng)
    hits = stretched(hits, rng.uniform(0.02, 0.05), rng.uniform(0, np.pi))
    return _seen(rng, source, np.append(hits, field(rng, rng.uniform(0.2, 3), SIDE + 4)))


def on_sky(hits: np.ndarray, ra: float, dec: float) -> tuple[np.ndarray, np.ndarray]:
    """By the spherical triangle with the pole, for offsets in degrees."""
    far, bearing, dec = np.radians(np.abs(hits)), np.angle(hits), np.radians(dec)
    sine = np.sin(dec) * np.cos(far) + np.cos(dec) * np.sin(far) * np.cos(bearing)
    east = np.arctan2(np.sin(bearing) * np.sin(far) * np.cos(dec), np.cos(far) - np.sin(dec) * sine)
    return (ra + np.degrees(east)) % 360, np.degrees(np.arcsin(sine))


def stars(rng: np.random.Generator) -> Map:
    source, scale = Source(np.empty((0, 4)), (10.0, 10 ** rng.uniform(2.4, 3.5))), 0.03
    where = rng.choice([0.1, rng.uniform(0, 360)]), rng.uniform(-88, 88)
    ra, dec = on_sky(scale * source.hits(rng), *where)
    return Map(source, lambda **options: vmi.invert_events(ra, dec, sky=True, **options), scale)


def _named(*kinds: Callable) -> dict[str, Callable[[np.random.Generator], Map]]:
    return {kind.__name__.replace("_", " "): kind for kind in kinds}


CLEAN = _named(clean_shells, clean_ball, shells_on_a_continuum, stars)
TROUBLED = _named(horizontal_axis, turned_axis, elliptical, on_a_background, all_at_once)


def faults(case: Map, result: object) -> list[str]:
    """What is wrong: a 95% band that holds under half the source, or a sum four errors off."""
    r, found = result["r"].values / case.scale, []
    truth = case.source.distribution(r) / case.scale
    lit, volume = truth[0] > 0.2 * truth[0].max(), 4 * np.pi * result["r"].values ** 2
    for name, wanted in zip(("profile", "amplitude"), truth, strict=True):
        value, std = (volume * result[name + suffix].values.ravel() for suffix in ("", "_std"))
        found += [name] * bool(np.mean((np.abs(value - wanted) < 1.96 * std)[lit]) < 0.5)
    stop = 0.95 * r[lit].max()
    inner, fine = result.nuabel.ring(0, stop * case.scale), np.linspace(0, stop, 2001)
    wanted = np.trapezoid(case.source.distribution(fine)[0], fine)
    found += ["total"] * bool(abs(inner["total"] - wanted) > 4 * inner["total_std"])
    peaks = result.nuabel.rings().squeeze("order")
    for index in range(peaks.sizes["ring"]):
        peak = peaks.isel(ring=index)
        misses = np.abs(case.source.shells[:, 0] - float(peak["radius"]))
        if not len(misses):
            return [*found, "a ring that is not there"]
        for name, wanted in zip(
            ("radius", "width", "total", "beta"), case.source.shells[misses.argmin()], strict=True
        ):
            found += [f"ring's {name}"] * bool(abs(peak[name] - wanted) > 4 * peak[name + "_std"])
    return found
