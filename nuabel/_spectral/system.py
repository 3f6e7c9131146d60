"""The least-squares problem of several rows of data that share one design."""

from typing import Protocol

import numpy as np
from scipy import linalg

from nuabel._spectral.basis import gains
from nuabel._spectral.design import Design, PointDesign, TableDesign
from nuabel._spectral.evidence import NoiseLimits
from nuabel._support.typing import Bools, Floats, Integers

LONGEST_WEIGHTED = 4096  # samples: a longer row's own NUFFTs are faster than products over them
_MOST_QR_ENTRIES = 1 << 22
_NOISE_FLOOR = 1e-13  # relative to the data: the accuracy of the transforms


_Rows = Integers | slice | int


class Whitener(Protocol):
    log_determinant: float  # of the noise's correlation matrix

    def __call__(self, values: Floats, back: bool = False) -> Floats:
        """Noise of unit variance along the last axis, made independent; or the transpose."""

    def products(self, first: Floats, second: Floats, weights: Floats) -> Floats:
        """For each line of weights, the product of each pair of lines, weighted and whitened."""


class System:
    """Rows of whitened data, and the sums that every fit to them needs.

    The unknowns of a row are one coefficient for each of `extras` (columns such as a baseline),
    followed by the Legendre coefficients. Each row's design and extras are the shared ones times
    its `weights`, and its data are zero where those are. Boolean weights mark a few dead samples,
    which enter as low-rank corrections to the shared matrices. Other weights are the row's `own`,
    which a whitener may follow, and its matrices are then products over its samples.
    """

    def __init__(
        self,
        design: Design,
        data: Floats,
        extras: Floats,
        weights: Floats | Bools | None = None,
        whiten: Whitener | None = None,
        angles: Floats | None = None,
    ) -> None:
        self.design, self.data, self.extras, self._angles = design, data, extras, angles
        self.offset, self.weights, self._whiten = len(extras), weights, whiten
        self.own = weights is not None and weights.dtype != bool
        self.dead = None if weights is None or self.own else weights == 0
        self.energy = np.einsum("rj,rj->r", data, data)
        self.least_misfit = _NOISE_FLOOR**2 * np.maximum(self.energy, 1)
        self.noise_ceiling = np.full(len(data), np.inf)  # see `NoiseLimits`
        self.count = np.full(len(data), data.shape[1])
        self.weight = np.full(len(data), design.weight)
        # The model is exactly zero there whatever the noise, so exact zeros are padding.
        padding = (data[:, design.outside] == 0) & (whiten is None)
        if weights is not None:
            self.count, self.weight = np.count_nonzero(weights, axis=1), weights**2 @ design.powers
            padding &= weights[:, design.outside] > 0
        if whiten:
            first = (design.matrix(2) / gains(2)).T
            self.weight = self.diagonal(first, np.arange(len(data))).sum(axis=1)
        self.freedom = np.maximum(self.count - padding.sum(axis=1), 1)  # that tell the noise
        self._sums: Floats = np.empty((len(data) + self.offset, 0))
        self._grams: dict[int, Floats] = {}
        self._dead_rows: dict[int, Floats] = {}

    def noise_limits(self, rows: Integers, known: bool) -> NoiseLimits:
        return NoiseLimits(
            known, self.noise_ceiling[rows], self.least_misfit[rows], self.freedom[rows]
        )

    def alone(self, row: int) -> "System":
        """One row as a system of its own, without its dead samples."""
        if self.weights is None:
            return System(self.design, self.data[row : row + 1], self.extras)
        live, extras = np.flatnonzero(self.weights[row]), self.weigh(self.extras, row)
        design: Design
        if isinstance(shared := self.design, PointDesign) and not self._whiten:
            design = PointDesign(shared.angles[live], (shared.amplitudes * self.weights[row])[live])
        else:
            design = TableDesign(lambda n: self.weigh(shared.matrix(n).T, row).T[live], len(live))
        return System(design, self.data[row : row + 1, live], extras[:, live])

    def weigh(self, values: Floats, rows: _Rows = slice(None), back: bool = False) -> Floats:
        """Values at the samples under these rows' weights and the whitener; or the transpose."""
        if self.weights is None:
            return values
        if not self._whiten:
            return values * self.weights[rows]
        if back:
            return self._whiten(values, back=True) * self.weights[rows]
        return self._whiten(values * self.weights[rows])

    def unsampled(self, radii: Floats, reach: Floats, rows: Integers) -> Bools:
        """For each row, the radii cos(t/2) with no sample within reach; none without `angles`."""
        if self._angles is None:
            return np.zeros((1, len(radii)), bool)
        order = np.argsort(-self._angles)
        low, high = np.searchsorted(np.cos(self._angles[order] / 2), [radii - reach, radii + reach])
        if self.weights is None:
            return (low == high)[None]
        counts = np.pad(np.cumsum(self.weights[rows][:, order] > 0, axis=1), ((0, 0), (1, 0)))
        return counts[:, low] == counts[:, high]

    def products(self, first: Floats, second: Floats, rows: Integers) -> Floats:
        """The product of each pair of lines of values, as each row weighs them."""
        assert self.weights is not None
        if self._whiten:
            return self._whiten.products(first, second, self.weights[rows].astype(float))
        return self.weights[rows] ** 2 @ (first * second).T

    def diagonal(self, lines: Floats, rows: Integers) -> Floats:
        return self.products(lines, lines, rows)

    def prepare(self, modes: int) -> Floats:
        """The sums of the extras and the data. Fewer modes then need no transform of their own."""
        if self._sums.shape[1] < modes:
            rows = self.weigh(self.data, back=True) if self.own else self.data
            rows = np.vstack([self.extras, rows]) if self.offset else rows
            more = self.design.project(
                rows, max(modes, self.design.cheap_modes), self._sums.shape[1]
            )
            self._sums = np.hstack([self._sums, more])
        return self._sums[:, :modes]

    def rhs(self, rows: Integers, modes: int) -> Floats:
        sums = self.prepare(modes)[self.offset + rows]
        if not self.offset:
            return sums
        return np.hstack([self.weigh(self.data[rows], rows, back=True) @ self.extras.T, sums])

    def gram(self, modes: int) -> Floats:
        """The Gram matrix of all the unknowns, without the weights."""
        if modes not in self._grams:
            cross, series = self.prepare(modes)[: self.offset], self.design.gram(slice(0, modes))
            self._grams[modes] = np.block([[self.extras @ self.extras.T, cross], [cross.T, series]])
        return self._grams[modes]

    def _normal(self, unknowns: Floats, modes: int) -> Floats:
        extras, series = unknowns[:, : self.offset], unknowns[:, self.offset :]
        if not self.offset:
            return self.design.normal(series, modes)
        cross = self.prepare(max(modes, series.shape[1]))[: self.offset]
        head = extras @ (self.extras @ self.extras.T) + series @ cross[:, : series.shape[1]].T
        return np.hstack([head, extras @ cross[:, :modes] + self.design.normal(series, modes)])

    def normal(self, rows: Integers, unknowns: Floats, modes: int) -> Floats:
        """Each row's Gram matrix times its unknowns, as far as so many modes."""
        if self.own:
            return self.project(self.weigh(self.predict(unknowns), rows), modes, rows)
        product = self._normal(unknowns, modes)
        if self.dead is not None:
            lost = self.dead_matrix(max(modes, unknowns.shape[1] - self.offset))
            missed = unknowns @ lost[:, : unknowns.shape[1]].T
            missed *= self.dead[:, self.dead.any(axis=0)][rows]
            product -= missed @ lost[:, : self.offset + modes]
        return product

    def matrix(self, modes: int, samples: Integers | slice = slice(None)) -> Floats:
        """Without the weights, as is `predict`."""
        matrix = self.design.matrix(modes, samples)
        return np.hstack([self.extras[:, samples].T, matrix]) if self.offset else matrix

    def project(self, values: Floats, modes: int, rows: Integers | slice = slice(None)) -> Floats:
        values = self.weigh(values, rows, back=True)
        return np.hstack([values @ self.extras.T, self.design.project(values, modes)])

    def predict(self, unknowns: Floats) -> Floats:
        values = self.design.predict(unknowns[:, self.offset :])
        if self.offset:
            values += unknowns[:, : self.offset] @ self.extras
        return values

    def residual(self, unknowns: Floats, rows: Integers | slice = slice(None)) -> Floats:
        """These rows' data less their predictions, and zero at dead samples."""
        residual = self.weigh(self.predict(unknowns), rows)
        return np.subtract(self.data[rows], residual, out=residual)

    def dead_matrix(self, modes: int) -> Floats:
        """The design's rows at the samples that are dead in any row."""
        assert self.dead is not None
        if modes not in self._dead_rows:
            self._dead_rows[modes] = self.matrix(modes, np.flatnonzero(self.dead.any(axis=0)))
        return self._dead_rows[modes]

    def dead_groups(self, rows: Integers, width: int) -> list[tuple[Integers, Integers]]:
        """The rows with dead samples, by how many: places in `rows`, and in `dead_matrix`.

        Groups are cut so that `width` numbers for each pair of dead samples stay small.
        """
        if self.dead is None:
            return []
        dead = self.dead[:, self.dead.any(axis=0)][rows]
        lost, groups = dead.sum(axis=1), []
        for count in np.unique(lost[lost > 0]):
            alike = np.flatnonzero(lost == count)
            pieces = 1 + len(alike) * (count + 1) ** 2 * width // (1 << 20)
            for places in np.array_split(alike, min(pieces, len(alike))):
                groups.append((places, np.nonzero(dead[places])[1].reshape(-1, count)))
        return groups

    def compress(self, rows: Integers, modes: int) -> tuple[Floats, Floats, Floats]:
        """A root R, data z and remainders with χ² = |z − R c|² + remainder, free of cancellation.

        The normal equations square the condition number, which nearly exact data and weights that
        span many decades cannot afford. Few samples are factorised orthogonally; many get one step
        of refinement from their real residuals if those are small. No row may have weights.
        """
        data = self.data[rows]
        if data.shape[1] * modes <= _MOST_QR_ENTRIES:
            basis, root = linalg.qr(self.matrix(modes), mode="economic")
            reduced = data @ basis
            return root, reduced, np.sum((data - reduced @ basis.T) ** 2, axis=1)
        values, vectors = np.linalg.eigh(self.gram(modes))
        kept = values > 1e-14 * values[-1]
        values, vectors = values[kept], vectors[:, kept]
        root, sums = (vectors * np.sqrt(values)).T, self.rhs(rows, modes) @ vectors
        remainder = self.energy[rows] - np.sum(sums**2 / values, axis=1)
        if np.all(remainder > 1e-8 * self.energy[rows]):
            return root, sums / np.sqrt(values), remainder
        guess = (sums / (values + 1e-12 * values[-1])) @ vectors.T
        residual = self.residual(guess, rows)
        correction = self.project(residual, modes) @ vectors / np.sqrt(values)
        remainder = np.einsum("rj,rj->r", residual, residual) - np.sum(correction**2, axis=1)
        return root, guess @ root.T + correction, np.maximum(remainder, 0)
