"""Optimal estimation of one column: on nodes first, and then on the levels between them.

The measurement is ln of the dry temperature. Each error is held as a factor: a matrix whose columns
are the effects of independent unit errors, so that sums of errors are columns side by side.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from nuabel._support.typing import Floats, Integers
from nuabel.ro._humidity.air import Air, MoistColumn, weights_above
from nuabel.ro._humidity.prior import (
    CORRELATION,
    PRESSURE_HEIGHT,
    Prior,
    Sounding,
    unknown_temperature,
)
from nuabel.ro._physics.body import Body, Gravity
from nuabel.ro._physics.levels import Record

_STEP = 125.0  # m between nodes: the structure between them then moves the pressure by under 0.1%
_TOP = 20e3  # m: above it vapour changes the dry temperature by about 0.02 K
# Above this the background's temperature is let go, so that the data alone set it from 12 km.
_RELEASE = 10e3
# For air that is not the same all along the ray, as a share of the vapour's refractivity. It is
# 0.7% of N at a tropical surface, where operational models of the whole error start from 1%.
_REPRESENTATIVENESS = 0.02
_DUCT = 0.05  # of the refractivity: the usual size of its bias under a duct
_LAYER = 1000.0  # m: the misfit is judged on means over this depth, which a background resolves
_FALSE_ALARM = 1e-4
_ITERATIONS, _CONVERGED = 60, 1e-2  # the last step, in the background's errors


class Dry(NamedTuple):
    """A dry retrieval at rising altitudes, under the names of its variables."""

    altitude: Floats
    refractivity: Floats
    refractivity_std: Floats
    dry_pressure: Floats
    dry_pressure_std: Floats
    dry_temperature: Floats
    dry_temperature_std: Floats


class Estimate(NamedTuple):
    levels: Record  # the variables at the dry retrieval's levels
    chi2: float
    explained: bool


def estimate(dry: Dry, sounding: Sounding, duct: float, gravity: Gravity, body: Body) -> Estimate:
    """`duct` is the altitude below which the refractivity is biased."""
    prior = Prior(sounding, dry.altitude, dry.dry_temperature)
    ones = np.ones(len(dry.altitude))
    state, std, shares = prior.state.copy(), prior.std.copy(), np.array([ones, 0 * ones])
    state[0], std[0] = dry.dry_temperature, dry.dry_temperature_std
    pressure, pressure_std = dry.dry_pressure.copy(), dry.dry_pressure_std.copy()
    chi2, explained = np.nan, True
    if dry.altitude[0] < _RELEASE and not (
        prior.span[0] <= max(dry.altitude[0], _RELEASE) and dry.altitude[0] <= prior.span[1]
    ):
        raise ValueError(
            f"the background spans {prior.span[0]:.0f} to {prior.span[1]:.0f} m, and misses the "
            f"profile's troposphere, which starts at {dry.altitude[0]:.0f} m"
        )
    if count := np.count_nonzero(dry.altitude < _TOP):
        low = Dry(*(values[:count] for values in dry))
        fit = _Fit(low, sounding, duct, gravity, body)
        state[:, :count], pressure[:count] = fit.on_levels(low, prior.state[:, :count])
        errors = fit.at_levels(low.altitude, fit.standard_deviations())
        std[:, :count], pressure_std[:count] = errors[:2], errors[2]
        before = fit.at_levels(low.altitude, fit.prior_std)
        left = np.divide(errors[:2], before, out=np.ones_like(before), where=before > 0) ** 2
        shares[:, :count] = np.maximum(1 - left, 0)
        chi2, explained = fit.misfit()
    levels = {
        "temperature": state[0],
        "temperature_std": std[0],
        "temperature_data_share": shares[0],
        "pressure": pressure,
        "pressure_std": pressure_std,
        "specific_humidity": np.exp(state[1]),
        "specific_humidity_std": np.exp(state[1]) * std[1],
        "specific_humidity_data_share": shares[1],
        "background_temperature": prior.given,
        "background_specific_humidity": np.exp(prior.state[1]),
    }
    return Estimate(levels, chi2, explained)


def _interpolated(at: Floats, nodes: Floats, rows: Floats) -> Floats:
    return np.array([np.interp(at, nodes, row) for row in rows])


def _nodes(altitude: Floats) -> tuple[Floats, Integers, Integers]:
    """A node in each step up to the top: its lowest level, or else its middle.

    Also which nodes are levels, and which levels those are.
    """
    steps, levels = np.unique(((altitude - altitude[0]) // _STEP).astype(int), return_index=True)
    nodes = altitude[0] + _STEP * (np.arange((_TOP - altitude[0]) // _STEP + 1) + 0.5)
    nodes[steps] = altitude[levels]
    return nodes, steps, levels


def _correlated(nodes: Floats) -> Floats:
    """The factor of unit errors with an exponential correlation.

    The background's length serves the refractivity too: the inversion spreads the errors of the
    angles over about that depth.
    """
    fresh = np.sqrt(-np.expm1(-2 * np.diff(nodes, prepend=-np.inf) / CORRELATION))
    return np.tril(np.exp(-np.abs(nodes[:, None] - nodes) / CORRELATION)) * fresh


class _Fit:
    """The most probable state at the nodes, by Gauss-Newton steps."""

    def __init__(
        self, dry: Dry, sounding: Sounding, duct: float, gravity: Gravity, body: Body
    ) -> None:
        nodes, seen, levels = _nodes(dry.altitude)
        self.nodes, self._seen, self._body = nodes, seen, body
        self._measured = np.log(dry.dry_temperature[levels])
        self._measured_std = (dry.dry_temperature_std / dry.dry_temperature)[levels]
        self._weights = weights_above(nodes) * gravity(nodes) / body.gas_constant
        self._unit = _correlated(nodes)
        above = np.maximum(nodes - dry.altitude[-1], 0) / PRESSURE_HEIGHT
        self._dry_pressure, self._refractivity = np.exp(
            _interpolated(nodes, dry.altitude, np.log([dry.dry_pressure, dry.refractivity])) - above
        )
        self._noise = np.interp(nodes, dry.altitude, dry.refractivity_std / dry.refractivity)
        self._noise[seen[-1] + 1 :] = 0  # what lies above the levels is in the top's error
        self._top_std = dry.dry_pressure_std[levels[-1]]
        self._duct = _DUCT * (nodes <= duct)

        dry_temperature = np.interp(nodes, dry.altitude, dry.dry_temperature, right=np.nan)
        self._prior = prior = Prior(sounding, nodes, dry_temperature)
        # The misfit is judged with the errors that the background has; the fit also lets it go.
        free = np.maximum(prior.beyond, unknown_temperature(nodes - _RELEASE))
        self.prior_std = np.array([np.hypot(prior.std[0], free), prior.std[1]])
        correlation = self._unit @ self._unit.T
        self._covariance = prior.std[:, :, None] * correlation * prior.std[:, None]
        self._stated_covariance = self._covariance.copy()
        self._covariance[0] += free[:, None] * correlation * free
        self._stated_covariance[0] += prior.beyond[:, None] * correlation * prior.beyond
        self._converged = self._solve()

    def _errors(self, relative: Floats) -> tuple[Floats, Floats]:
        """The factors of the measurement and the dry pressure, for this error of refractivity."""
        factor = relative[:, None] * self._unit
        load = self._weights * self._refractivity / self._body.refractivity_constant
        pressure = load @ factor
        return (pressure / self._dry_pressure[:, None] - factor)[self._seen], pressure

    def _solve(self) -> bool:
        noise, noise_pressure = self._errors(self._noise)
        top = self._top_std / self._dry_pressure[self._seen]
        # The retrieval knows the size of the dry temperature's error; this model gives its shape.
        scale = self._measured_std / np.sqrt((noise**2).sum(axis=1) + top**2)
        duct, duct_pressure = self._errors(self._duct)
        self._top = scale * top
        fixed = np.hstack([scale[:, None] * noise, duct])
        fixed_covariance = fixed @ fixed.T

        self._state, last, damping = self._prior.state, np.zeros_like(self._prior.state), 1.0
        for remaining in reversed(range(_ITERATIONS)):
            self._column = column = MoistColumn(
                self._state, self._dry_pressure, self._weights, self._body
            )
            self._jacobian = jacobian = column.jacobian[:, self._seen]
            uneven, uneven_pressure = self._errors(_REPRESENTATIVENESS * column.air.wet_share)
            self._error_covariance = fixed_covariance + uneven @ uneven.T
            # The top's error is left out of the weights. The background then cannot move the
            # pressure at the top, and the result joins the dry one there.
            self._spread = self._covariance @ jacobian.mT
            total = (jacobian @ self._spread).sum(axis=0) + self._error_covariance
            self._cholesky = linalg.cho_factor(total)
            self._residual = self._measured - column.log_dry_temperature[self._seen]
            increment = self._state - self._prior.state
            self._innovation = self._residual + np.einsum("aij,aj->i", jacobian, increment)
            step = self._spread @ linalg.cho_solve(self._cholesky, self._innovation) - increment
            size = step / np.maximum(self.prior_std, 1e-9)
            converged = bool(np.abs(size).max() < _CONVERGED)
            if converged or not remaining:
                break
            # A step that turns back is damped, and none changes the humidity by more than e.
            damping = damping / 2 if (size * last).sum() < 0 else min(1.5 * damping, 1)
            self._state = self._state + step * min(damping, 1 / max(np.abs(step[1]).max(), 1))
            last = size
        self._factors = (
            np.hstack([fixed, uneven, self._top[:, None]]),
            np.hstack(
                [
                    noise_pressure,
                    duct_pressure,
                    uneven_pressure,
                    0 * self.nodes[:, None] + self._top_std,
                ]
            ),
        )
        return converged

    def standard_deviations(self) -> Floats:
        """Of the temperature, ln q and the pressure at the nodes."""
        column, (measurement, dry_pressure), count = self._column, self._factors, len(self.nodes)
        gain = linalg.cho_solve(self._cholesky, np.vstack(self._spread).T).T
        from_prior = gain @ np.hstack(self._jacobian) - np.eye(2 * count)
        from_data = gain @ measurement
        by_state = np.hstack(column.pressure_jacobian)
        from_prior = np.vstack([from_prior, by_state @ from_prior])
        from_data = np.vstack([from_data, by_state @ from_data + column.from_dry(dry_pressure)])
        variance = (from_data**2).sum(axis=1)
        for part, covariance in zip(np.hsplit(from_prior, 2), self._covariance, strict=True):
            variance += ((part @ covariance) * part).sum(axis=1)
        return np.sqrt(np.abs(variance)).reshape(3, count)

    def at_levels(self, altitude: Floats, rows: Floats) -> Floats:
        """Errors from the nodes that are levels too: the others have no data, so theirs differ."""
        return _interpolated(altitude, self.nodes[self._seen], rows[:, self._seen])

    def misfit(self) -> tuple[float, bool]:
        """χ² for each layer between the data and the background, and whether it is credible."""
        layers = (self.nodes[self._seen] - self.nodes[0]) // _LAYER
        sums = 1.0 * (layers == np.unique(layers)[:, None])
        jacobian, innovation, top = sums @ self._jacobian, sums @ self._innovation, sums @ self._top
        total = (jacobian @ self._stated_covariance @ jacobian.mT).sum(axis=0)
        total += sums @ self._error_covariance @ sums.T + np.outer(top, top)
        chi2 = float(innovation @ np.linalg.solve(total, innovation))
        return chi2 / len(sums), self._converged and chi2 < special.chdtri(len(sums), _FALSE_ALARM)

    def on_levels(self, dry: Dry, expected: Floats) -> tuple[Floats, Floats]:
        """The state and the pressure at every level, where the prior's state is `expected`.

        What the nodes miss of a level's measurement is shared among temperature, humidity and
        noise by their variances. For errors with one exponential correlation, that is optimal.
        """
        altitude, nodes, seen = dry.altitude, self.nodes, self.nodes[self._seen]
        start = expected + _interpolated(altitude, nodes, self._state - self._prior.state)
        ratio = np.interp(altitude, nodes, self._column.pressure / self._dry_pressure)
        wanted = np.log(dry.dry_temperature * ratio) - np.interp(altitude, seen, self._residual)
        noise = np.interp(altitude, seen, np.diag(self._error_covariance))
        variance, state = _interpolated(altitude, nodes, self.prior_std) ** 2, start
        for _ in range(12):  # half steps, since whole ones can swing where the air is dry
            air = Air(state, self._body)
            miss = wanted - air.log_apparent + (air.slopes * (state - start)).sum(axis=0)
            spread = variance * air.slopes
            step = start + spread * miss / ((spread * air.slopes).sum(axis=0) + noise) - state
            state = state + step / np.maximum(np.abs(step[1]), 2)
        return state, ratio * dry.dry_pressure
