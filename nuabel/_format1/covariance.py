"""FROZEN: a row's covariance, from the mixture of its priors and three shifts of its mean."""

import numpy as np

from nuabel._format1.model import Model
from nuabel._format1.posteriors import Dense, Spline
from nuabel._spectral import series
from nuabel._support.typing import Floats


class Rebuilt:
    def __init__(self, model: Model, prior: Floats, coefficients: Floats) -> None:
        self._model, self._offset = model, model.system.offset
        self._scale = model.unit / model.row.geometry.gain
        self._weights, self._noises = prior[:, 0], prior[:, 1]
        self._parts = [
            Spline(model.system, strength, int(modes), decay, knee)
            if modes > 1024
            else Dense(model.system, strength, int(modes), decay, knee, int(edge))
            for strength, modes, decay, knee, edge in prior[:, 2:]
        ]
        self._size = self._offset + len(coefficients)
        means = self._stacked([part.mean for part in self._parts])
        mean = self._weights @ means
        shifts = [mean[self._offset :] - coefficients / self._scale]
        shifts += list((np.sqrt(self._weights)[:, None] * (means - mean))[:, self._offset :])
        if model.row.center_std:
            shifts.append(self._from_center(mean[self._offset :]))
        if not model.row.geometry.has_rim:
            shifts.append(self._from_exterior(mean[self._offset :]))
        self._shifts = np.array(shifts).T

    def _stacked(self, vectors: list[Floats]) -> Floats:
        return np.array([np.pad(vector, (0, self._size - len(vector))) for vector in vectors])

    def _from_center(self, mean: Floats) -> Floats:
        model = self._model
        step = float(np.ptp(model.positions)) / (8 * min(len(model.positions), 4096))
        slope = model.whitened(np.subtract(model.source(mean, step), model.source(mean, -step)) / 2)
        sums = model.system.project(slope, len(mean))
        responses = [
            part.expand(part.project(sums[:, : len(part.mean)])[0]) for part in self._parts
        ]
        return (
            (self._weights @ self._stacked(responses))[self._offset :] * model.row.center_std / step
        )

    def _from_exterior(self, mean: Floats) -> Floats:
        row = self._model.row
        geometry, last = row.geometry, np.abs(self._model.positions - row.center).max(keepdims=True)

        def shape(angles: Floats) -> Floats:
            at = geometry.places_at(angles)
            return 1 / (geometry.weight(at) * np.hypot(1, (at / (2 * last)) ** 3))

        size = 0.06 * series.evaluate(mean, geometry.angles(last)) * geometry.weight(last)
        return np.pad(size * series.expand(shape, 32), (0, len(mean) - 32))

    def loadings(self, table: Floats, row: int) -> Floats:
        functionals = np.pad(table, ((0, 0), (self._offset, 0)))
        columns = [
            np.sqrt(weight) * noise * part.project(functionals[:, : len(part.mean)])
            for weight, noise, part in zip(self._weights, self._noises, self._parts, strict=True)
        ]
        return self._scale * np.hstack([*columns, table @ self._shifts])

    def std(self, table: Floats) -> Floats:
        return np.linalg.norm(self.loadings(table, 0), axis=1)[None]
