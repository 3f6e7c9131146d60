"""Likelihoods and posteriors from dense factorisations.

With the prior covariance λ B Bᵀ, the Gram matrix G and the sums b, the marginal likelihood needs
the penalised misfit q = yᵀy − λ βᵀ(I + λA)⁻¹β and log det(I + λA), where A = BᵀGB and β = Bᵀb.
One factorisation of A gives both for every strength λ.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from nuabel._spectral.gaussian import Block, Factored, inverse_root
from nuabel._spectral.stationary import Stationary, edged
from nuabel._spectral.system import System
from nuabel._support.typing import Floats, Integers

_FEWEST_TO_DIAGONALISE = 4


class NormalEquations:
    """Fits with a given number of modes, from the NUFFT sums.

    Many rows share an eigendecomposition. A row that cannot needs only a tridiagonal form for its
    likelihood and a Cholesky factor for its posterior, which cost a quarter as much.
    """

    def __init__(self, system: System, modes: int) -> None:
        self.system, self.modes = system, modes
        self._sums = system.rhs(np.arange(len(system.data)), modes)
        self._shared: dict[int, tuple[Floats, Floats]] = {}
        self._own: dict[tuple[int, int], Floats] = {}
        self._spectra: dict[Stationary, tuple[Floats, Floats]] = {}

    def _edged(self, edge: int) -> tuple[Floats, Floats]:
        """Under an edge factor: the sums, and the shared Gram matrix or else the design's lines."""
        if edge not in self._shared:
            system, offset = self.system, self.system.offset
            matrix = edged(
                system.matrix(self.modes) if system.own else system.gram(self.modes), edge, offset
            ).T
            self._shared[edge] = (
                edged(self._sums, edge, offset),
                matrix.copy() if system.own else edged(matrix, edge, offset),
            )
        return self._shared[edge]

    def _bordered(self, row: int, edge: int) -> Floats:
        """One row's Gram matrix under an edge factor, after its sums."""
        if (row, edge) not in self._own:
            system, (sums, gram) = self.system, self._edged(edge)
            if system.own:
                lines = system.weigh(gram, row)
                gram = lines @ lines.T
            for _, dead in system.dead_groups(np.array([row]), 1):
                lost = edged(system.dead_matrix(self.modes)[dead[0]], edge, system.offset)
                gram = gram - lost.T @ lost
            matrix = self._own[row, edge] = np.zeros((len(gram) + 1,) * 2)
            matrix[0, 1:], matrix[1:, 0], matrix[1:, 1:] = sums[row], sums[row], gram
        return self._own[row, edge]

    def _scaled(self, prior: Stationary, rows: Integers) -> Floats:
        """For each row, A bordered by β."""
        spread = np.append(1, prior.spread(self.modes, self.system.offset))
        matrices = np.array([self._bordered(row, prior.edge) for row in rows.tolist()])
        matrices *= np.outer(spread, spread)
        return matrices

    def _spectrum(self, prior: Stationary) -> tuple[Floats, Floats]:
        """The eigenvalues of A, and B times its eigenvectors."""
        if prior not in self._spectra:
            spread = prior.spread(self.modes, self.system.offset)
            values, vectors = np.linalg.eigh(spread[:, None] * self._edged(prior.edge)[1] * spread)
            vectors = edged(vectors.T * spread, prior.edge, self.system.offset).T
            self._spectra[prior] = np.maximum(values, 0), vectors
        return self._spectra[prior]

    def _shares(self, prior: Stationary, rows: Integers) -> bool:
        many = len(rows) >= _FEWEST_TO_DIAGONALISE and not self.system.own
        return many or prior in self._spectra

    def likelihood(
        self, prior: Stationary, rows: Integers, strengths: Floats
    ) -> tuple[Floats, Floats]:
        """The misfit q and the log determinant, each with shape (rows, strengths)."""
        system = self.system
        if not self._shares(prior, rows):
            explained, volume = _tridiagonal(self._scaled(prior, rows), strengths)
            return system.energy[rows, None] - explained, volume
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

    def posterior(self, prior: Stationary, rows: Integers, strengths: Floats) -> Factored:
        system, every = self.system, np.arange(self._sums.shape[1])[None]
        if not self._shares(prior, rows):
            scaled, spread = self._scaled(prior, rows), prior.spread(self.modes, system.offset)
            root = inverse_root(scaled[:, 1:, 1:] * strengths[:, None, None])[0]
            root *= np.sqrt(strengths)[:, None, None]
            basis = edged(np.diag(spread), prior.edge, system.offset)
            mean = ((root @ scaled[:, 1:, :1]).mT @ root)[:, 0] @ basis
            return Factored(
                mean, basis[:0], mean[:, :0], basis, [Block(np.arange(len(rows)), every, root)]
            )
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
            corrections.append(Block(places, every, correction))
        return Factored(mean @ vectors.T, vectors.T, filters, vectors.T, corrections)


def _tridiagonal(bordered: Floats, strengths: Floats) -> tuple[Floats, Floats]:
    """The explained energy and the log determinant, by row and strength.

    Bordering by β makes it the first Householder direction, so only (I + λT)⁻¹₁₁ is needed: the
    reciprocal of the last pivot when T is factorised from its far end.
    """
    size = bordered.shape[-1] - 1
    forms = [lapack.dsytrd(own.T, lower=1, lwork=32 * size, overwrite_a=1) for own in bordered]
    main, side = (np.array([form[part] for form in forms])[:, None, ::-1] for part in (1, 2))
    pivots, sides = 1 + strengths[:, None] * main[..., :-1], strengths[:, None] * side
    sides[..., -1] = 0  # so that one call factorises a row at every strength
    for own, beside in zip(pivots, sides, strict=True):
        # Where round-off has won, it has at the greater strengths too.
        if failed := lapack.dpttrf(own.ravel(), beside.ravel()[:-1], overwrite_d=1)[2]:
            own[(failed - 1) // size :] = np.inf
    return strengths * side[..., -1] ** 2 / pivots[..., -1], np.log(pivots).sum(axis=-1)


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
        self._spectra: dict[Stationary, tuple[Floats, Floats, Floats]] = {}

    def _spectrum(self, prior: Stationary) -> tuple[Floats, Floats, Floats]:
        if prior not in self._spectra:
            offset = self.system.offset
            spread = prior.spread(self.modes, offset)
            matrix = edged(self._root, prior.edge, offset) * spread
            try:
                left, values, right = linalg.svd(matrix)
            except linalg.LinAlgError:
                left, values, right = linalg.svd(matrix, lapack_driver="gesvd")
            vectors = edged(right * spread, prior.edge, offset).T
            self._spectra[prior] = self._data @ left, values, vectors
        return self._spectra[prior]

    def likelihood(
        self, prior: Stationary, rows: Integers, strengths: Floats
    ) -> tuple[Floats, Floats]:
        data, values, _ = self._spectrum(prior)
        growth = 1 + values[:, None] ** 2 * strengths
        misfit = self._remainder[rows, None] + data[rows] ** 2 @ (1 / growth)
        return misfit, np.tile(np.log(growth).sum(axis=0), (len(rows), 1))

    def posterior(self, prior: Stationary, rows: Integers, strengths: Floats) -> Factored:
        data, values, vectors = self._spectrum(prior)
        seen = len(values)
        filters = np.tile(strengths[:, None], vectors.shape[1])
        filters[:, :seen] /= 1 + strengths[:, None] * values**2
        mean = (filters[:, :seen] * values * data[rows]) @ vectors[:, :seen].T
        return Factored(mean, vectors.T, filters, vectors.T, [])
