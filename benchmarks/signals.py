"""Simulated occultation signals, made without the package: exact rays, and phase screens.

An atmosphere is ln n as a function of x = n r, and its bending is found by quadrature. Orbits are
Keplerian, in inclined planes, and the air is layered about a sphere that need not be central.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, integrate
from scipy.interpolate import CubicSpline

SURFACE, LIGHT, GM = 6371e3, 299_792_458.0, 3.986004e14
FREQUENCIES = 1575.42e6, 1227.60e6
RATE = 50.0  # Hz


class Air(NamedTuple):
    """An exponential, with a wave, and with moisture that ends at a layer's top."""

    ground: float = 300e-6
    scale: float = 7.2e3
    wave: float = 0.003
    drop: float = 0.0
    layer: float = 3.6e3  # of impact height
    thickness: float = 150.0
    surface: float = SURFACE

    def log_index(self, x: np.ndarray) -> np.ndarray:
        h = x - self.surface
        dry = self.ground * np.exp((2e3 - h) / self.scale) * (1 + self.wave * np.sin(h / 1.5e3))
        return dry + self.drop * (1 - np.tanh((h - self.layer) / self.thickness)) / 2

    def refractivity(self, impact: np.ndarray) -> np.ndarray:
        return 1e6 * np.expm1(self.log_index(impact))

    def bending(self, impact: np.ndarray) -> np.ndarray:
        """-2a ∫ (d ln n/dx) dx/√(x² − a²), along the straightened ray."""
        s = np.linspace(0, 1.6e6, 1601 if self.drop else 201)
        x = np.hypot(impact[:, None], s)
        slope = self.log_index(x + 0.5) - self.log_index(x - 0.5)
        return -2 * impact * np.trapezoid(slope / x, s)


def plasma(impact: np.ndarray, frequency: float, peak: float = 1e12) -> np.ndarray:
    """The bending by a Chapman layer at 330 km, to first order."""
    r = SURFACE + np.arange(160e3, 1500e3, 2e3)
    u = (r - SURFACE - 330e3) / 55e3
    slope = np.gradient(-40.3 * peak * np.exp((1 - u - np.exp(-u)) / 2) / frequency**2, r)
    return -2 * impact * np.trapezoid(slope / np.sqrt(r**2 - impact[:, None] ** 2), r)


def _kepler(axis: float, eccentricity: float, anomaly: float, times: np.ndarray, gm: float):
    mean = anomaly + np.sqrt(gm / axis**3) * times
    own = mean
    for _ in range(8):
        own = mean + eccentricity * np.sin(own)
    return axis * (np.cos(own) - eccentricity + 1j * np.sqrt(1 - eccentricity**2) * np.sin(own))


def orbits(
    rng: np.random.Generator, surface: float = SURFACE, far: float = 26_560e3, gm: float = GM
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, the receiver and the transmitter, while the straight line sinks from 125 km."""
    from scipy.spatial.transform import Rotation

    turn, height = Rotation.random(random_state=rng), rng.uniform(520e3, 820e3)
    start, tilt = rng.uniform(0, 6.28), rng.uniform(0, 0.6)
    lead = np.arccos(surface / (surface + height)) + np.arccos(surface / far)

    def ends(times: np.ndarray) -> list[np.ndarray]:
        low = _kepler(surface + height, 0.004, start, times, gm)
        high = _kepler(far, 0.01, 1.0, times, gm)
        low, high = low * np.exp(1j * (lead - start)), high * np.exp(-1j)
        own = np.array([low.real, low.imag * np.cos(tilt), low.imag * np.sin(tilt)])
        return [turn.apply(own.T).T, turn.apply(np.c_[high.real, 0 * times, high.imag]).T]

    coarse = np.arange(-400.0, 400)
    low, high = ends(coarse)
    line = np.linalg.norm(np.cross(low, high, axis=0), axis=0) / np.linalg.norm(low - high, axis=0)
    first, last = np.interp([-125e3, 150e3], surface - line, coarse)
    times = np.arange(first, last, 1 / RATE)
    return times - first, *ends(times)


def _link(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    near, far = np.linalg.norm(low, axis=0), np.linalg.norm(high, axis=0)
    return near, far, np.arccos(np.sum(low * high, axis=0) / (near * far))


def by_rays(
    bending: Callable, low: np.ndarray, high: np.ndarray, lowest: float
) -> tuple[np.ndarray, np.ndarray]:
    """The excess phase and the amplitude of the one ray, while it is above the `lowest`."""
    grid = lowest + np.arange(-400, 140e3, 100.0)
    curve = CubicSpline(grid, bending(grid))
    (near, far, angle), impact = _link(low, high), np.full(low.shape[1], grid[0])
    for _ in range(40):
        legs = np.sqrt([near**2 - impact**2, far**2 - impact**2])
        miss = np.arccos(impact / near) + np.arccos(impact / far) + curve(impact) - angle
        slope = np.sum(1 / legs, axis=0) - curve(impact, 1)
        impact = np.clip(impact + np.clip(miss / slope, -5e3, 5e3), grid[0], grid[-1])
    path = legs.sum(axis=0) + impact * curve(impact) - curve.antiderivative()(impact)
    excess = path - np.linalg.norm(low - high, axis=0)
    seen = np.where(impact > lowest, 1, np.nan)
    return seen * (excess - excess[0]), seen * np.sqrt(np.sum(1 / legs, axis=0) / slope)


def by_screens(air: Air, low: np.ndarray, frequency: float) -> np.ndarray:
    """The field of a plane wave along x, seen at the points `low`, each x + iy.

    It is stepped through thin screens, with an absorbing ground, and then carried to each point.
    """
    k, count, step, spacing = 2 * np.pi * frequency / LIGHT, 1 << 16, 1.35, 5e3
    y = air.surface - 50e3 + step * np.arange(count)
    across = 2 * np.pi * fft.fftfreq(count, step)
    lag = -(across**2) / (np.sqrt(k**2 - across**2) + k)
    x = air.surface + np.arange(-3e3, 160e3, 5.0)
    radii, excess = x / np.exp(air.log_index(x)), np.expm1(air.log_index(x))
    field = (np.sin(np.pi / 2 * np.clip((y[-1] - y) / 3e3, 0, 1)) ** 2).astype(complex)
    onward, places = np.exp(1j * lag * spacing), np.arange(-1200e3, 1300e3, spacing)
    for place in places:
        r = np.hypot(place, y)
        ground = np.minimum(r - air.surface, 0) / 150
        field *= np.exp(1j * k * spacing * np.interp(r, radii, excess) - ground**2)
        field = fft.ifft(fft.fft(field) * onward)
    # Kirchhoff's integral from the last screen, over the part of it that is lit.
    ahead, seen, lit = (
        low.real - places[-1] - spacing,
        np.empty(len(low), complex),
        abs(field) > 1e-5,
    )
    field, y = field[lit], y[lit]
    for index, (gap, height) in enumerate(zip(ahead, low.imag, strict=True)):
        distance = np.sqrt(gap**2 + (y - height) ** 2)
        phase = (k * (distance - gap) % (2 * np.pi)).astype(np.float32)
        seen[index] = field @ (np.cos(phase) + 1j * np.sin(phase)) / np.sqrt(distance.mean())
    return seen * step * np.sqrt(k / (2j * np.pi))


def received(
    rng: np.random.Generator, phase: np.ndarray, amplitude: np.ndarray, snr: float, frequency: float
) -> tuple[np.ndarray, np.ndarray]:
    """With a receiver's noise, for an SNR in V/V over 1 Hz. It tracks each sample's cycle."""
    noise = rng.normal(0, np.sqrt(RATE / 2), (len(phase), 2)) @ [1, 1j]
    field = snr * amplitude + noise
    return phase + np.angle(field) * LIGHT / (2 * np.pi * frequency), np.abs(field)


def named(times: np.ndarray, low: np.ndarray, high: np.ndarray, center=(0.0, 0.0, 0.0)) -> dict:
    """The geometry, as nuabel.ro.bending_angles takes it."""
    record = {"sample_time": times, "radius_of_curvature": SURFACE}
    for axis, near, far, middle in zip("xyz", low, high, center, strict=True):
        record |= {f"receiver_{axis}": near + middle, f"transmitter_{axis}": far + middle}
        record[f"curvature_center_{axis}"] = middle
    return record


def occultation(rng: np.random.Generator, air: Air, peak: float = 1e12) -> dict:
    """Two frequencies by exact rays, with no noise yet."""
    times, low, high = orbits(rng)
    record = named(times, low, high, rng.normal(0, 1e4, 3))
    for n, frequency in enumerate(FREQUENCIES, 1):
        record[f"excess_phase_l{n}"], record[f"amplitude_l{n}"] = by_rays(
            lambda a, f=frequency: air.bending(a) + plasma(a, f, peak), low, high, SURFACE + 2.2e3
        )
    return record


def crossing(air: Air) -> dict:
    """One frequency by phase screens. Above 30 km, where no rays cross, it is by exact rays."""
    far, orbit = 1e11, SURFACE + 750e3  # so far that its wave is plane
    start, stop = np.arccos(np.array([125e3 + SURFACE, SURFACE - 190e3]) / orbit)
    times = np.arange(0, (stop - start) / 1e-3, 1 / RATE)
    places = orbit * np.exp(1j * (np.pi / 2 - start - 1e-3 * times))
    low = np.array([places.real, places.imag, 0 * times])
    high = np.array([-far, SURFACE, 0])[:, None] + 0 * low
    phase, amplitude = by_rays(air._replace(drop=0).bending, low, high, SURFACE + 20e3)
    cycle, below = LIGHT / FREQUENCIES[0], np.flatnonzero(places.imag < SURFACE + 27e3)
    field = by_screens(air, places[below], FREQUENCIES[0])
    # A receiver unwraps the phase about a smooth model of the Doppler shift.
    grid = SURFACE + np.arange(1e3, 40e3, 100)
    smooth = air._replace(drop=0, ground=air.ground + air.drop / 2).bending(grid)
    model = np.interp(1e-3 * times + start, (np.arccos(grid / orbit) + smooth)[::-1], grid[::-1])
    model = integrate.cumulative_trapezoid(model - places.imag, 1e-3 * times, initial=0)[below]
    turns = np.unwrap(np.angle(field * np.exp(-2j * np.pi * model / cycle))) / (2 * np.pi)
    own = model + cycle * turns
    phase[below], amplitude[below] = own - own[0] + phase[below[0]], np.abs(field)
    return named(times, low, high) | {"excess_phase_l1": phase, "amplitude_l1": amplitude}


def noisy(rng: np.random.Generator, record: dict, snrs: tuple = (700, 250)) -> dict:
    record = dict(record)
    for n, (snr, frequency) in enumerate(zip(snrs, FREQUENCIES, strict=True), 1):
        names = f"excess_phase_l{n}", f"amplitude_l{n}"
        if names[0] in record:
            both = received(rng, *(record[name] for name in names), snr, frequency)
            record |= dict(zip(names, both, strict=True))
    return record
