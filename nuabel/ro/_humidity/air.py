"""Moist air in hydrostatic balance, as a dry retrieval sees it.

A dry retrieval takes all the refractivity for the density of dry air. Its pressure is therefore the
true one plus an excess, the false weight of the vapour above. Subtracting that excess is the
hydrostatic integral with virtual temperature, and needs no fine levels where the air is dry.
"""

import numpy as np
from scipy.linalg import solve_triangular

from nuabel._support.typing import Floats
from nuabel.ro._physics.body import Body

_WET = 3730.0  # K²/Pa: N = k₁ p/T + 3730 e/T² (Smith and Weintraub)
_MASS_RATIO = 0.622  # of a molecule of water to one of dry air


def saturation_humidity(temperature: Floats, pressure: Floats) -> Floats:
    """Over water, by Bolton's formula, for vapour that is a small part of the air."""
    vapour = 611.2 * np.exp(17.67 * (temperature - 273.15) / (temperature - 29.65))
    return _MASS_RATIO * vapour / pressure


def weights_above(altitude: Floats) -> Floats:
    """The trapezoid rule from each of these rising altitudes to the last, as a matrix."""
    halves = np.diff(altitude) / 2
    ones = np.ones((len(altitude), len(altitude)))
    return np.triu(ones) * np.append(halves, 0) + np.triu(ones, 1) * np.append(0, halves)


class Air:
    """Parcels whose state has two rows: the temperature, and ln of the specific humidity."""

    def __init__(self, state: Floats, body: Body) -> None:
        self.temperature, humidity = state[0], np.exp(state[1])
        moles = _MASS_RATIO + (1 - _MASS_RATIO) * humidity
        self.fraction, self.fraction_slope = humidity / moles, _MASS_RATIO / moles  # e/p
        self.wet = _WET / body.refractivity_constant * self.fraction / self.temperature
        self.wet_share = self.wet / (1 + self.wet)  # of the refractivity
        # ln(k₁ p/N), and its derivatives by the state.
        self.log_apparent = np.log(self.temperature / (1 + self.wet))
        self.slopes = np.array(
            [(1 + self.wet_share) / self.temperature, -self.wet_share * self.fraction_slope]
        )


class MoistColumn:
    """The pressure and ln of the dry temperature that a state implies, with their Jacobians.

    `weights` integrates g/R from each node to the top. A Jacobian's first axis is the state's.
    """

    def __init__(self, state: Floats, dry_pressure: Floats, weights: Floats, body: Body) -> None:
        self.air = air = Air(state, body)
        # Vapour refracts more than dry air, and weighs less.
        rate = (air.wet + (1 - _MASS_RATIO) * air.fraction) / air.temperature
        self._system = np.eye(len(rate)) + weights * rate
        self.pressure = self.from_dry(dry_pressure)
        self.log_dry_temperature = air.log_apparent + np.log(dry_pressure / self.pressure)
        slopes = [-(rate + air.wet / air.temperature) / air.temperature, rate * air.fraction_slope]
        self.pressure_jacobian = -self.from_dry(weights) * self.pressure * np.array(slopes)[:, None]
        local = air.slopes[:, None] * np.eye(len(rate))
        self.jacobian = local - self.pressure_jacobian / self.pressure[:, None]

    def from_dry(self, dry_pressure: Floats) -> Floats:
        """The pressure for a dry pressure, or for each column of changes in it."""
        return solve_triangular(self._system, dry_pressure, check_finite=False)
