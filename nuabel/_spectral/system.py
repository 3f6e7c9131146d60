"""The least-squares problem of several rows of data that share one design."""

import numpy as np
from scipy import linalg

from nuabel._spectral.design import Design, PointDesign
from nuabel._support.typing import Bools, Floats, Integers

_MOST_QR_ENTRIES = 1 << 22
_NOISE_FLOOR = 1e-13  # relative to the data: the accuracy of the transforms


class System:
    """Rows of whitened data, and the sums that every fit to them needs.

    The unknowns of a row are one coefficient for each of `extras` (columns such as a baseline),
    followed by the Legendre coefficients. A row may lack a few of the design's samples: `dead`
    marks them, their data are zero, and they enter as low-rank corrections to the shared matrices.
    """

    def __init__(
        self, design: Design, data: Floats, extras: Floats, dead: Bools | None = None
    ) -> None:
        self.design, self.data, self.extras = design, data, extras
        self.offset = len(extras)
        self.energy = np.einsum("rj,rj->r", data, data)
        self.least_misfit = _NOISE_FLOOR**2 * np.maximum(self.energy, 1)
        self.dead = dead
        self.lost = np.zeros(len(data), int) if dead is None else dead.sum(axis=1)
        self.count = data.shape[1] - self.lost
        self.freedom = self.count  # the samples that tell the size of the noise
        self.weight = np.full(len(data), design.weight)
        if dead is not None:
            assert isinstance(design, PointDesign)
            self.weight -= dead @ design.amplitudes**2
        if isinstance(design, PointDesign):
            # The model is exactly zero there whatever the noise, so exact zeros are padding.
            outside = np.flatnonzero(design.angles == 0)
            padding = (data[:, outside] == 0) & (True if dead is None else ~dead[:, outside])
            self.freedom = np.maximum(self.count - padding.sum(axis=1), 1)
        self._sums: Floats = np.empty((len(data) + self.offset, 0))
        self._grams: dict[int, Floats] = {}
        self._dead_rows: dict[int, Floats] = {}

    def alone(self, row: int) -> "System":
        """One row as a system of its own, without its dead samples."""
        if self.dead is None or not self.lost[row]:
            return System(self.design, self.data[row : row + 1], self.extras)
        assert isinstance(self.design, PointDesign)
        live = ~self.dead[row]
        design = PointDesign(self.design.angles[live], self.design.amplitudes[live])
        return System(design, self.data[row : row + 1, live], self.extras[:, live])

    def _projections(self, modes: int) -> Floats:
        if self._sums.shape[1] < modes:
            rows = np.vstack([self.extras, self.data]) if self.offset else self.data
            more = self.design.project(
                rows, max(modes, self.design.cheap_modes), self._sums.shape[1]
            )
            self._sums = np.hstack([self._sums, more])
        return self._sums[:, :modes]

    def extra_sums(self, modes: int) -> Floats:
        """The Gram matrix between the extra columns and the modes."""
        return self._projections(modes)[: self.offset]

    def prepare(self, modes: int) -> None:
        """Take the sums for this many modes now, so that fewer need no transform of their own."""
        self._projections(modes)

    def rhs(self, rows: Integers, modes: int) -> Floats:
        sums = self._projections(modes)[self.offset + rows]
        return np.hstack([self.data[rows] @ self.extras.T, sums]) if self.offset else sums

    def gram_rows(self, rows: slice, modes: int) -> Floats:
        """The shared Gram matrix between these modes and all the unknowns."""
        block = self.design.gram(rows, modes)
        if self.offset:
            return np.hstack([self._projections(rows.stop)[: self.offset, rows].T, block])
        return block

    def gram(self, modes: int) -> Floats:
        """The Gram matrix of all the unknowns, with no sample dead."""
        if modes not in self._grams:
            lower = self.gram_rows(slice(0, modes), modes)
            upper = np.hstack([self.extras @ self.extras.T, lower[:, : self.offset].T])
            self._grams[modes] = np.vstack([upper, lower])
        return self._grams[modes]

    def matrix(self, modes: int, samples: Integers | slice = slice(None)) -> Floats:
        return np.hstack([self.extras[:, samples].T, self.design.matrix(modes, samples)])

    def project(self, values: Floats, modes: int) -> Floats:
        return np.hstack([values @ self.extras.T, self.design.project(values, modes)])

    def predict(self, unknowns: Floats) -> Floats:
        values = self.design.predict(unknowns[:, self.offset :])
        if self.offset:
            values += unknowns[:, : self.offset] @ self.extras
        return values

    def residual(self, unknowns: Floats, rows: Integers | slice = slice(None)) -> Floats:
        """These rows' data less their predictions, and zero at dead samples."""
        residual = self.predict(unknowns)
        np.subtract(self.data[rows], residual, out=residual)
        if self.dead is not None:
            residual[self.dead[rows]] = 0
        return residual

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
        dead, lost = self.dead[:, self.dead.any(axis=0)][rows], self.lost[rows]
        groups = []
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
        of refinement from their real residuals if those are small. No row may have dead samples.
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
