"""The covariance of the error in what a fit reports."""

import numpy as np

from nuabel._samples.fitting import asymmetry, misfit
from nuabel._samples.fitting.group import Group
from nuabel._samples.survey.ordered import ratio
from nuabel._spectral import series
from nuabel._spectral.basis import legendre_matrix
from nuabel._spectral.design import PointDesign
from nuabel._spectral.modes import FEWEST_MODES
from nuabel._spectral.posterior import Posterior
from nuabel._support.typing import Floats

PROBES = (np.arange(24) + 0.5) / 24  # the quantiles of the samples at which profiles are compared
_LEAST_TOLD = (
    0.05  # of what two sides would tell of their centre, were the source known. Arbitrary.
)


class Uncertainty:
    """The posterior's covariance, widened by any misfit, plus the outer products of a few shifts.

    The shifts of the unknowns are what the cutoff or the constraint took from the posterior mean,
    what errors in the centre, the scale and beyond the last sample would do, and how far either
    side's profile lies.
    """

    def __init__(self, group: Group, posterior: Posterior, unknowns: Floats) -> None:
        self.group, self.posterior = group, posterior
        self.scale = group.scale
        self.center_std: Floats = np.broadcast_to(group.rows.center_std[:, 0], len(unknowns))
        self.center_step: Floats = np.zeros(len(unknowns))
        self._residual = group.system.residual(posterior.mean)
        self.widening: Floats = np.ones(len(unknowns))  # of the posterior's variance, by a misfit
        if not group.settings.rough:
            self.widening = misfit.excess_power(group, self._residual, posterior.noise)
            if group.settings.scale_free:
                doubt = misfit.doubt_of_weights(group, self._residual, posterior.noise)
                self.widening = np.maximum(self.widening, doubt)
        self._shifts = [posterior.mean - unknowns]
        if self.center_std.any() or group.rows.center_free.any():
            self._shifts.append(self._from_center())
        if not group.geometry.has_rim:
            self._shifts.append(self._from_exterior())
            if (error := group.rows.scale_error) is not None:
                self._shifts.append(shift := np.zeros_like(posterior.mean))
                shift[:, posterior.offset :][:, :FEWEST_MODES] = error / self.scale
        freedom = np.minimum(np.count_nonzero(unknowns, axis=1), group.system.count // 3)
        self.odd = asymmetry.examine(group, posterior.mean, posterior.noise, freedom)
        self.odd_effect: Floats = np.zeros(len(unknowns))
        if self.odd.mirrored is not None:
            self._shifts.append(self._from_asymmetry(self.odd.mirrored))

    def _response(self, change: Floats) -> tuple[Floats, Floats]:
        """The sums of a change in the whitened data, and how the unknowns follow it."""
        system = self.group.system
        sums = system.project(change, self.posterior.mean.shape[1] - system.offset)
        return sums, self.posterior.response(sums)

    def _from_asymmetry(self, mirrored: Floats) -> Floats:
        shift, group = self._response(mirrored)[1], self.group
        at = group.geometry.places(group.positions[group.samples], group.center)
        angles = group.geometry.angles(np.quantile(at[:: 1 + len(at) // 4096], PROBES))
        probes = self._of_unknowns(legendre_matrix(angles, shift.shape[1] - group.system.offset))
        self.odd_effect = np.sqrt(np.mean((shift @ probes.T) ** 2 / self.variance(probes), axis=1))
        return shift

    def _from_exterior(self) -> Floats:
        geometry, rows, offset = self.group.geometry, self.group.rows, self.posterior.offset
        reach = rows.last_place(geometry)[:, 0]
        shift = np.zeros_like(self.posterior.mean)
        for last in np.unique(reach):

            def shape(angles: Floats, last: float = last) -> Floats:
                at = geometry.places_at(angles)
                return geometry.unseen(at, last) / geometry.weight(at)

            own, edge = reach == last, np.array([last])
            design = PointDesign(
                geometry.angles(edge), geometry.gain * geometry.taper(edge) * np.ones(1)
            )
            # Always the fewest modes, so that a row does not depend on the others of its batch.
            error = design.predict(self.posterior.mean[own, offset:]) * series.expand(
                shape, FEWEST_MODES
            )
            shift[own, offset : offset + FEWEST_MODES] = error
        return shift

    def _from_center(self) -> Floats:
        """Treat the centre as one more unknown, linearised about its present value."""
        group, mean, system = self.group, self.posterior.mean, self.group.system
        positions = group.positions[group.samples]
        step = np.ptp(positions) / (8 * min(len(positions), 4096))
        ahead, behind = (group.source(mean, group.samples, shift) for shift in (step, -step))
        slope = system.weigh(group.whitened((ahead - behind) / 2))
        sums, response = self._response(slope)
        direct = np.sum(slope**2, axis=1)
        # A zigzag between the samples of the two sides could mimic any shift, but the centre is
        # found with smooth fits, which cannot.
        least = np.where(group.rows.two_sided(), _LEAST_TOLD, 1e-12) * direct
        information = np.maximum(direct - np.sum(sums * response, axis=1), least + 1e-200)
        self.center_step = step * np.sum(slope * self._residual, axis=1) / information
        variance = self.widening * self.posterior.noise**2 / information
        if group.odd_part is not None:  # the axis of a lopsided source is that much less sharp
            variance += ratio(np.mean(group.as_fitted(group.odd_part) ** 2, axis=1), direct)
        found = np.minimum(step * np.sqrt(variance), np.ptp(positions))
        self.center_std = np.where(group.rows.center_free[:, 0], found, self.center_std)
        return response * (self.center_std / step)[:, None]

    def _of_unknowns(self, table: Floats) -> Floats:
        table = table[:, : self.posterior.mean.shape[1] - self.posterior.offset]
        return (
            np.pad(table, ((0, 0), (self.posterior.offset, 0))) if self.posterior.offset else table
        )

    def variance(self, functionals: Floats) -> Floats:
        """Of functionals of the unknowns, the baseline's among them, in the core's units."""
        total = self.widening[:, None] * self.posterior.variance(functionals)
        for shift in self._shifts:
            total += (shift @ functionals.T) ** 2
        return total

    def std(self, table: Floats) -> Floats:
        return self.scale * np.sqrt(self.variance(self._of_unknowns(table)))

    def loadings(self, table: Floats, row: int) -> Floats:
        functionals = self._of_unknowns(table)
        columns = [functionals @ shift[row, :, None] for shift in self._shifts]
        within = np.sqrt(self.widening[row]) * self.posterior.loadings(functionals, row)
        return self.scale[row] * np.hstack([within, *columns])
