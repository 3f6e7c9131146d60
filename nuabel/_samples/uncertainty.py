"""The covariance of the error in what a fit reports."""

import numpy as np

from nuabel._samples.group import Group
from nuabel._spectral import series
from nuabel._spectral.modes import FEWEST_MODES
from nuabel._spectral.posterior import Posterior
from nuabel._support.typing import Floats


class Uncertainty:
    """The posterior's covariance, plus the outer products of a few shifts of the unknowns.

    Those are what the cutoff or the constraint took from the posterior mean, and what errors in the
    centre and beyond the last sample would do.
    """

    def __init__(self, group: Group, posterior: Posterior, unknowns: Floats) -> None:
        self.group, self.posterior = group, posterior
        self.scale = group.unit / group.geometry.gain
        self.center_std: Floats = np.broadcast_to(group.rows.center_std[:, 0], len(unknowns))
        self.center_step: Floats = np.zeros(len(unknowns))
        self._shifts = [posterior.mean - unknowns]
        if self.center_std.any():
            self._shifts.append(self._from_center())
        if not group.geometry.has_rim:
            self._shifts.append(self._from_exterior())

    def _from_exterior(self) -> Floats:
        geometry, rows, offset = self.group.geometry, self.group.rows, self.posterior.offset
        reach = rows.last_place(geometry)[:, 0]
        shift = np.zeros_like(self.posterior.mean)
        for last in np.unique(reach)[:, None]:

            def shape(angles: Floats, last: Floats = last) -> Floats:
                at = geometry.places_at(angles)
                return geometry.unseen(at, last[0]) * geometry.weight(last) / geometry.weight(at)

            size = series.evaluate(
                self.posterior.mean[reach == last, offset:], geometry.angles(last)
            )
            # Always the fewest modes, so that a row does not depend on the others of its batch.
            shift[reach == last, offset : offset + FEWEST_MODES] = size * series.expand(
                shape, FEWEST_MODES
            )
        return shift

    def _from_center(self) -> Floats:
        """Treat the centre as one more unknown, linearised about its present value."""
        group, mean, system = self.group, self.posterior.mean, self.group.system
        positions = group.positions[group.samples]
        step = np.ptp(positions) / (8 * min(len(positions), 4096))
        ahead, behind = (group.source(mean, group.samples, shift) for shift in (step, -step))
        slope = group.whitened((ahead - behind) / 2)
        if system.dead is not None:
            slope[system.dead] = 0
        sums = system.project(slope, mean.shape[1] - system.offset)
        response = self.posterior.response(sums)
        direct = np.sum(slope**2, axis=1)
        information = np.maximum(direct - np.sum(sums * response, axis=1), 1e-12 * direct + 1e-200)
        self.center_step = step * np.sum(slope * system.residual(mean), axis=1) / information
        own = np.minimum(step * self.posterior.noise / np.sqrt(information), np.ptp(positions))
        self.center_std = np.where(np.isnan(self.center_std), own, self.center_std)
        return response * (self.center_std / step)[:, None]

    def _of_unknowns(self, table: Floats) -> Floats:
        table = table[:, : self.posterior.mean.shape[1] - self.posterior.offset]
        return (
            np.pad(table, ((0, 0), (self.posterior.offset, 0))) if self.posterior.offset else table
        )

    def variance(self, functionals: Floats) -> Floats:
        """Of functionals of the unknowns, the baseline's among them, in the core's units."""
        total = self.posterior.variance(functionals)
        for shift in self._shifts:
            total += (shift @ functionals.T) ** 2
        return total

    def std(self, table: Floats) -> Floats:
        return self.scale * np.sqrt(self.variance(self._of_unknowns(table)))

    def loadings(self, table: Floats, row: int) -> Floats:
        functionals = self._of_unknowns(table)
        columns = [functionals @ shift[row, :, None] for shift in self._shifts]
        return self.scale[row] * np.hstack([self.posterior.loadings(functionals, row), *columns])
