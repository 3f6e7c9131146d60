"""The errors of a neutral retrieval: their standard deviations, and draws of them."""

from collections.abc import Callable, Sequence

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics import propagation
from nuabel.ro._physics.column import Column
from nuabel.ro._physics.propagation import Noise
from nuabel.ro._physics.tail import TailFit

NAMES = ("refractivity", "dry_pressure", "dry_temperature", "altitude", "geopotential_height")

White = Callable[[int], Floats]
"""Gives a row of unit noise of this length for each draw."""


class Budget:
    """Linearised errors of refractivity, dry pressure and dry temperature.

    Each is a combination of two quantities: the error in ln n at its level, and a running sum of
    such errors from the top, which the hydrostatic integral makes. A change holds those two along
    its first axis. With `fixed_altitude` the errors are those at a given altitude, rather than at
    a given impact parameter.
    """

    def __init__(self, column: Column, fit: TailFit, tail_sets_top: bool) -> None:
        self._column, self._fit = column, fit
        impact, first, body = column.impact, fit.first, column.body
        halves = np.where(np.arange(1, len(impact)) > first, -np.diff(impact) / 2, 0)
        load = 1e6 * column.load
        self._below = load * np.append(halves, 0)
        self._weights = load * np.append(0, halves) + self._below
        # A higher index also lowers the level, under more air.
        self._lowering = column.load * column.refractivity * column.radius
        self._lowering[:first] = 0
        self._top = (
            1e6 * column.top_temperature / body.refractivity_constant - self._lowering[first]
        )
        tail, step = fit.tail, 1e-4
        unit = tail._replace(amplitude=1.0)
        plain = unit.log_index(impact)
        taller = unit._replace(height=tail.height * (1 + step)).log_index(impact)
        self._by_tail = self._change(
            np.array([plain, tail.amplitude * (taller - plain) / step]),
            np.array([[0], [column.top_temperature * tail_sets_top]]),
        )
        self._noises: list[Noise] = []
        self._changes = np.empty((2, 0, len(impact)))

    def _change(self, log_index: Floats, top_temperature: Floats | float = 0.0) -> Floats:
        """What follows from rows of changes in ln n and in the top temperature."""
        column, first = self._column, self._fit.first
        anchor = np.minimum(np.arange(len(column.impact)), first)
        total = np.cumsum(self._weights * log_index, axis=1) + self._top * log_index[:, anchor]
        total += column.refractivity[anchor] / column.body.refractivity_constant * top_temperature
        return np.array([log_index, total])

    def _from_angles(self, angles: Floats) -> Floats:
        """What follows from rows of changes in the angles, directly and through the tail's fit."""
        first, log_index = self._fit.first, np.zeros_like(angles)
        log_index[:, first:] = propagation.log_indices(
            self._column.impact[first:], angles[:, first:]
        )
        return self._change(log_index) + angles @ self._fit.gain.T @ self._by_tail

    def _add(self, changes: Floats) -> None:
        self._changes = np.concatenate([self._changes, changes], axis=1)

    def add_change(self, log_index: Floats, top_temperature: float = 0.0) -> None:
        """An independent error of this shape and size."""
        self._add(self._change(log_index[None], top_temperature))

    def add_tail_error(self, relative: float) -> None:
        """An independent error in the tail's scale height."""
        self._add(relative * self._by_tail[:, 1:])

    def add_angle_errors(self, noises: Sequence[Noise], shapes: Floats) -> None:
        """Noise on the angles, and independent errors of them with the shape of each row."""
        self._noises += noises
        if len(shapes):
            self._add(self._from_angles(shapes))

    def _combinations(self, fixed_altitude: bool) -> dict[str, tuple[Floats, Floats | float]]:
        column = self._column
        on_index, on_pressure = 1e6 + column.refractivity, self._lowering - self._below
        if fixed_altitude:
            on_index, on_pressure = on_index * np.clip(column.compression(), 0.05, 2), -self._below
        inverse = 1 / np.where(column.refractivity > 0, column.refractivity, np.nan)
        per_pressure = column.body.refractivity_constant * inverse
        on_temperature = per_pressure * on_pressure - column.temperature * inverse * on_index
        return {
            "refractivity": (on_index, 0.0),
            "dry_pressure": (on_pressure, 1.0),
            "dry_temperature": (on_temperature, per_pressure),
            "altitude": (-column.radius, 0.0),
            "geopotential_height": (-column.radius * column.geopotential_slope, 0.0),
        }

    def _covariance(self, kernel: propagation.Kernel, noise: Noise) -> Floats:
        """Of a change's two quantities at each level, from noise."""
        first = self._fit.first
        sigma, gain = noise.sigma[first:], self._fit.gain[:, first:]
        memory = propagation.correlation_steps(
            self._column.impact[first:], noise.correlation_length
        )
        direct = np.zeros((2, 2, len(noise.sigma)))
        index, cross, total = kernel.moments(sigma, memory, self._weights[first:])
        direct[..., first:] = [[index, cross], [cross, total]]
        # The covariance of the angles with each of the tail's two parameters.
        shared = sigma * propagation.times_correlation(sigma * gain, memory)
        log_index = np.zeros((2, len(noise.sigma)))
        log_index[:, first:] = [kernel(vector) for vector in shared]
        through = 2 * self._change(log_index) + gain @ shared.T @ self._by_tail
        return direct + np.einsum("aki,bki->abi", self._by_tail, through)

    def standard_deviations(self, fixed_altitude: bool) -> dict[str, Floats]:
        kernel = propagation.Kernel(self._column.impact[self._fit.first :])
        (index, upper), (lower, total) = sum(
            (self._covariance(kernel, noise) for noise in self._noises),
            np.einsum("aki,bki->abi", self._changes, self._changes),
        )
        return {
            name: np.sqrt(np.abs(a * a * index + a * b * (upper + lower) + b * b * total))
            for name, (a, b) in self._combinations(fixed_altitude).items()
        }

    def draws(
        self, white: White, fixed_altitude: bool, names: Sequence[str] = NAMES
    ) -> dict[str, Floats]:
        """Errors at each level, one for each row of unit noise that `white` gives at any length."""
        impact, count = self._column.impact, len(self._noises)
        *own, rest = np.split(
            white(count * len(impact) + self._changes.shape[1]),
            len(impact) * np.arange(1, count + 1),
            axis=1,
        )
        angles = np.zeros_like(own[0])
        for unit, (sigma, length) in zip(own, self._noises, strict=True):
            angles += sigma * propagation.colour(
                unit, propagation.correlation_steps(impact, length)
            )
        index, total = self._from_angles(angles) + rest @ self._changes
        combinations = self._combinations(fixed_altitude)
        return {
            name: combinations[name][0] * index + combinations[name][1] * total for name in names
        }
