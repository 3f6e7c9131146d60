"""Likelihoods and posteriors from dense factorisations.

With the prior covariance λ B Bᵀ, the Gram matrix G and the sums b, the marginal likelihood needs
the penalised misfit q = yᵀy − λ βᵀ(I + λA)⁻¹β and log det(I + λA), where A = BᵀGB and β = Bᵀb.
One factorisation of A gives both for every strength λ.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from nuabel._spectral.gaussian import DenseGaussian
from nuabel._spectral.priors.base import Prior, Step, mixed
from nuabel._spectral.system import System
from nuabel._support.typing import Floats, Integers

_FEWEST_TO_DIAGONALISE = 4


class NormalEquations:
    """Fits with a given number of modes, from the NUFFT sums.

    Many rows share an eigendecomposition. A lone row needs only a tridiagonal form for its
    likelihood and a Cholesky factor for its posterior, which cost a quarter as much.
    """

    def __init__(self, system: System, modes: int) -> None:
        self.system, self.modes = system, modes
        self._sums = system.rhs(np.arange(len(system.data)), modes)
        self._stepped: dict[tuple[Step, ...], tuple[Floats, Floats]] = {
            (): (system.gram(modes), self._sums)
        }
        self._spectra: dict[Prior, tuple[Floats, Floats]] = {}

    def _after(self, steps: tuple[Step, ...]) -> tuple[Floats, Floats]:
        """The Gram matrix and the sums, after these steps of a prior."""
        if steps not in self._stepped:
            gram, sums = self._after(steps[:-1])
            step, offset = steps[-1], self.system.offset
            self._stepped[steps] = step(step(gram, offset).T, offset), step(sums, offset)
        return self._stepped[steps]

    def _scaled(self, prior: Prior, row: int | None = None) -> tuple[Floats, Floats, Floats]:
        """The prior's spreads, A (for one row, or shared) and every row's β."""
        system = self.system
        spread = prior.spread(self.modes, system.offset)
        gram, sums = self._after(prior.steps)
        if row is None:
            return spread, spread[:, None] * gram * spread, sums
        for _, dead in system.dead_groups(np.array([row]), 1):
            lost = mixed(system.dead_matrix(self.modes)[dead[0]], prior, system.offset)
            gram = gram - lost.T @ lost
        return spread, spread[:, None] * gram * spread, sums[row] * spread

    def _spectrum(self, prior: Prior) -> tuple[Floats, Floats]:
        """The eigenvalues of A, and B times its eigenvectors."""
        if prior not in self._spectra:
            spread, matrix, _ = self._scaled(prior)
            values, vectors = np.linalg.eigh(matrix)
            vectors = mixed(vectors.T * spread, prior, self.system.offset).T
            self._spectra[prior] = np.maximum(values, 0), vectors
        return self._spectra[prior]

    def shares(self, prior: Prior, rows: Integers) -> bool:
        return len(rows) >= _FEWEST_TO_DIAGONALISE or prior in self._spectra

    def likelihood(self, prior: Prior, rows: Integers, strengths: Floats) -> tuple[Floats, Floats]:
        """The misfit q and the log determinant, each with shape (rows, strengths)."""
        system = self.system
        if not self.shares(prior, rows):
            terms = np.array([self._tridiagonal(prior, int(row), strengths) for row in rows])
            return system.energy[rows, None] - terms[:, 0], terms[:, 1]
        values, vectors = self._spectrum(prior)
        sums = self._sums[rows] @ vectors
        filters = strengths / (1 + values[:, None] * strengths)
        misfit = system.energy[rows, None] - sums**2 @ filters
        volume = np.tile(np.log1p(values[:, None] * strengths).sum(axis=0), (len(rows), 1))
        groups = system.dead_groups(rows, max(len(values), len(strengths)))
        lost = system.dead_matrix(self.modes) @ vectors if groups else vectors
        for places, dead in groups:
            gain, change = _downdate(lost[dead], sums[places], filters)
            misfit[places] -= gain
            volume[places] += change
        return misfit, volume

    def _tridiagonal(self, prior: Prior, row: int, strengths: Floats) -> tuple[Floats, Floats]:
        _, matrix, sums = self._scaled(prior, row)
        size = len(sums)
        # Bordering by β makes it the first Householder direction, so only (I + λT)⁻¹₁₁ is needed:
        # the reciprocal of the last pivot when T is factorised from its far end.
        bordered = np.zeros((size + 1, size + 1), order="F")
        bordered[1:, 0], bordered[1:, 1:] = sums, matrix.T
        _, main, side, _, _ = lapack.dsytrd(bordered, lower=1, lwork=32 * size, overwrite_a=1)
        length, side[0] = side[0], 0.0
        pivots, _, failed = lapack.dpttrf(
            (1 + strengths[:, None] * main[:0:-1]).ravel(),
            (strengths[:, None] * side[::-1]).ravel()[:-1],
        )
        pivots = pivots.reshape(len(strengths), size)
        if failed:  # round-off has won at this strength and the greater ones
            pivots[(failed - 1) // size :] = np.inf
        return strengths * length**2 / pivots[:, -1], np.log(pivots).sum(axis=1)

    def posterior(self, prior: Prior, rows: Integers, strengths: Floats) -> DenseGaussian:
        system = self.system
        if len(rows) == 1 and not self.shares(prior, rows):
            spread, matrix, sums = self._scaled(prior, int(rows[0]))
            matrix[np.diag_indices_from(matrix)] += 1 / strengths[0]
            factor, failed = lapack.dpotrf(matrix, lower=1, clean=1)
            if not failed:
                whitened = linalg.solve_triangular(factor, sums, lower=True, check_finite=False)
                inverse = lapack.dtrtri(factor, lower=1)[0]
                vectors = mixed(inverse * spread, prior, system.offset).T
                return DenseGaussian((vectors @ whitened)[None], vectors, np.ones((1, len(sums))))
        values, vectors = self._spectrum(prior)
        sums = self._sums[rows] @ vectors
        filters = strengths[:, None] / (1 + strengths[:, None] * values)
        mean, corrections = filters * sums, []
        groups = system.dead_groups(rows, len(values))
        lost = system.dead_matrix(self.modes) @ vectors if groups else vectors
        for places, dead in groups:
            filtered = lost[dead] * filters[places, None]
            left, turn = np.linalg.eigh(np.eye(dead.shape[1]) - filtered @ lost[dead].mT)
            correction = turn.mT @ filtered / np.sqrt(np.maximum(left, 1e-14))[..., None]
            mean[places] += (correction.mT @ (correction @ sums[places, :, None]))[..., 0]
            corrections.append((places, correction))
        return DenseGaussian(mean @ vectors.T, vectors, filters, corrections)


def _downdate(lost: Floats, sums: Floats, filters: Floats) -> tuple[Floats, Floats]:
    """What leaving out samples adds to the explained energy and the log determinant (Woodbury)."""
    count = lost.shape[1]
    columns = np.concatenate([lost.transpose(1, 0, 2), sums[None]])
    table = [columns[j:] * columns[j] @ -filters for j in range(count)]
    gain, change = np.zeros((2, len(sums), filters.shape[1]))
    for j, line in enumerate(table):
        pivot = np.maximum(1 + line[0], 1e-14)
        change += np.log(pivot)
        gain += line[-1] ** 2 / pivot
        for k in range(1, count - j):
            table[j + k] -= line[k:] * (line[k] / pivot)
    return gain, change


class Orthogonal:
    """The same fits from singular value decompositions, for data too exact for normal equations.

    The decomposition is in sample space when there are fewer samples than modes.
    """

    def __init__(self, system: System, modes: int) -> None:
        self.system, self.modes = system, modes
        self._root, self._data, self._remainder = system.compress(
            np.arange(len(system.data)), modes
        )
        self._spectra: dict[Prior, tuple[Floats, Floats, Floats]] = {}

    def _spectrum(self, prior: Prior) -> tuple[Floats, Floats, Floats]:
        if prior not in self._spectra:
            offset = self.system.offset
            spread = prior.spread(self.modes, offset)
            matrix = mixed(self._root, prior, offset) * spread
            try:
                left, values, right = linalg.svd(matrix)
            except linalg.LinAlgError:
                left, values, right = linalg.svd(matrix, lapack_driver="gesvd")
            vectors = mixed(right * spread, prior, offset).T
            self._spectra[prior] = self._data @ left, values, vectors
        return self._spectra[prior]

    def likelihood(self, prior: Prior, rows: Integers, strengths: Floats) -> tuple[Floats, Floats]:
        data, values, _ = self._spectrum(prior)
        growth = 1 + values[:, None] ** 2 * strengths
        misfit = self._remainder[rows, None] + data[rows] ** 2 @ (1 / growth)
        return misfit, np.tile(np.log(growth).sum(axis=0), (len(rows), 1))

    def posterior(self, prior: Prior, rows: Integers, strengths: Floats) -> DenseGaussian:
        data, values, vectors = self._spectrum(prior)
        seen = len(values)
        filters = np.tile(strengths[:, None], vectors.shape[1])
        filters[:, :seen] /= 1 + strengths[:, None] * values**2
        mean = (filters[:, :seen] * values * data[rows]) @ vectors[:, :seen].T
        return DenseGaussian(mean, vectors, filters)
