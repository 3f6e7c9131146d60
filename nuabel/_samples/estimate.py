"""The profile of each row of a group, and its uncertainty."""

from typing import Any

import numpy as np

from nuabel._samples.group import Group
from nuabel._samples.rows import extreme
from nuabel._spectral import series
from nuabel._spectral.basis import legendre_matrix
from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._spectral.posterior import Posterior
from nuabel._support.typing import Floats


class Estimate:
    """Reported unknowns with their error covariance.

    The covariance is the posterior's, plus the outer products of a few vectors: what the cutoff or
    the constraint took from the posterior mean, and what errors in the centre and beyond the last
    sample would do.
    """

    def __init__(self, group: Group, posterior: Posterior, unknowns: Floats) -> None:
        self.group, self.posterior, self.unknowns = group, posterior, unknowns
        self.offset = posterior.offset
        self.modes = unknowns.shape[1] - self.offset
        self.scale = group.unit / group.geometry.gain
        self.center_std: Floats = np.broadcast_to(group.rows.center_std[:, 0], len(unknowns))
        self.center_step: Floats = np.zeros(len(unknowns))
        self._errors = [posterior.mean - unknowns]
        if self.center_std.any():
            self._allow_for_center()
        self._allow_for_exterior()

    def _allow_for_exterior(self) -> None:
        """The source beyond the last sample may not continue as smoothly as the prior expects.

        That shifts the profile by about the same amount at every sampled radius.
        """
        chart, rows = self.group.geometry, self.group.rows
        reach = extreme(rows.places(chart), rows.used, largest=True)[:, 0]
        error = np.zeros_like(self.unknowns)
        for last in np.unique(reach):
            if (unseen := chart.unseen(last)) is None:
                return

            def shape(angles: Floats, unseen: Any = unseen) -> Floats:
                at = chart.places_at(angles)
                return unseen(at) / chart.weight(at)

            own, edge = reach == last, np.array([last])
            size = series.evaluate(self.posterior.mean[own, self.offset :], chart.angles(edge))
            # Always 32 modes, so that a row does not depend on the others of its batch.
            shift = size * chart.weight(edge) * series.expand(shape, 32)
            error[own, self.offset : self.offset + 32] = shift
        self._errors.append(error)

    def _allow_for_center(self) -> None:
        """Treat the centre as one more unknown, linearised about its present value."""
        group, mean, system = self.group, self.posterior.mean, self.group.system
        positions = group.positions[group.samples]
        step = np.ptp(positions) / (8 * min(len(positions), 4096))
        slope: Floats = group.source(mean, group.samples, step) - group.source(
            mean, group.samples, -step
        )
        slope = group.whitened(slope / 2)
        if system.dead is not None:
            slope[system.dead] = 0
        sums = system.project(slope, self.modes)
        response = self.posterior.response(sums)
        direct = np.sum(slope**2, axis=1)
        information = np.maximum(direct - np.sum(sums * response, axis=1), 1e-12 * direct + 1e-200)
        pull = np.sum(slope * system.residual(mean), axis=1)
        self.center_step = step * pull / information
        own = np.minimum(step * self.posterior.noise / np.sqrt(information), np.ptp(positions))
        self.center_std = np.where(np.isnan(self.center_std), own, self.center_std)
        self._errors.append(response * (self.center_std / step)[:, None])

    @property
    def coefficients(self) -> Floats:
        return self.scale * self.unknowns[:, self.offset :]

    def variance(self, functionals: Floats) -> Floats:
        """The variance of functionals of the unknowns, in the core's units."""
        total = self.posterior.variance(functionals)
        for error in self._errors:
            total += (error @ functionals.T) ** 2
        return total

    def _padded(self, table: Floats) -> Floats:
        return np.pad(table, ((0, 0), (self.offset, 0))) if self.offset else table

    def _series_variance(self, angles: Floats) -> Floats:
        variance = np.empty((len(self.unknowns), len(angles)))
        for block in series.blocks(len(angles), self.modes):
            table = legendre_matrix(angles[block], self.modes)
            variance[:, block] = self.variance(self._padded(table))
        return variance

    def values(self, at: Floats) -> Floats:
        chart = self.group.geometry
        values = series.evaluate(self.coefficients, chart.angles(at)) * chart.weight(at)
        # The constraint holds to a part in ten million; this removes only that remainder.
        return np.maximum(values, 0) if self.group.settings.nonnegative else values

    def error_weight(self, at: Floats) -> Floats:
        """The chart's weight, except that outside a cylinder the rim's error bar stands."""
        weight = self.group.geometry.weight(at)
        return np.where(weight == 0, 1.0, weight)

    def profile(self, at: Floats) -> tuple[Floats, Floats]:
        """The profile and its standard deviation at these places."""
        angles = self.group.geometry.angles(at)
        if self.modes > MOST_DENSE_MODES and len(angles) > 2 * self.modes:
            variance = self._interpolated_variance(angles)
        else:
            variance = self._series_variance(angles)
        return self.values(at), np.sqrt(variance) * (self.scale * self.error_weight(at))

    def _interpolated_variance(self, angles: Floats) -> Floats:
        """The variance is a cosine series of twice the degree, so a grid in t determines it."""
        from scipy.interpolate import CubicSpline

        grid = np.linspace(0, np.pi, 2 * self.modes + 1)
        logarithm = np.log(self._series_variance(grid))
        return np.exp(CubicSpline(grid, logarithm, axis=1, bc_type="clamped")(angles))

    def loadings(self, table: Floats, row: int = 0) -> Floats:
        """L such that L Lᵀ is the covariance of `table` times one row's coefficients."""
        functionals = self._padded(table)
        columns = [functionals @ error[row, :, None] for error in self._errors]
        return self.scale[row] * np.hstack([self.posterior.loadings(functionals, row), *columns])
