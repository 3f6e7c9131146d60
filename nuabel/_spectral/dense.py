"""Likelihoods and posteriors from dense factorisations.

With the prior covariance λ B Bᵀ, the Gram matrix G and the sums b, the marginal likelihood needs
the penalised misfit q = yᵀy − λ βᵀ(I + λA)⁻¹β and log det(I + λA), where A = BᵀGB and β = Bᵀb.
One factorisation of A gives both for every strength λ.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from nuabel._spectral.gaussian import IN_CACHE, Block, Factored, inverse_root
from nuabel._spectral.stationary import Stationary, edged
from nuabel._spectral.system import System
from nuabel._support.locks import cached_property
from nuabel._support.typing import Bools, Floats, Integers

_FEWEST_TO_DIAGONALISE = 4
_MOST_KEPT = 1 << 22  # entries in all the rows' own Gram matrices of one size, 32 MB
_PIVOTS_A_LOG = 8  # so many pivots, each under 1e32, can be multiplied without overflow


class Likelihood(NamedTuple):
    """The two terms of −2 log L. The last axis of each runs over the strengths λ."""

    misfit: Floats  # q
    log_det: Floats  # log det(I + λA)


class NormalEquations:
    """Fits with a given number of modes, from the NUFFT sums.

    Many rows share an eigendecomposition. A row that cannot needs only a tridiagonal form for its
    likelihood and a Cholesky factor for its posterior, which cost a quarter as much.
    """

    def __init__(self, system: System, modes: int) -> None:
        self.system = system
        self.modes = modes
        self._sums = system.rhs(np.arange(len(system.data)), modes)
        self._row_grams: dict[int, Floats] = {}
        self._spectra: dict[Stationary, tuple[Floats, Floats]] = {}

    @cached_property
    def _columns(self) -> Floats:
        """The design without the weights, with shape (unknowns, samples)."""
        return np.ascontiguousarray(self.system.matrix(self.modes).T)

    def _row_gram(self, row: int) -> Floats:
        """One row's Gram matrix G, with shape (unknowns, unknowns)."""
        if row in self._row_grams:
            return self._row_grams[row]
        system = self.system
        gram: Floats
        if system.own:
            weighted = system.weigh(self._columns, row)
            gram = weighted @ weighted.T
        else:
            gram = system.gram(self.modes)
        for _, dead in system.dead_groups(np.array([row]), 1):
            lost = system.dead_matrix(self.modes)[dead[0]]
            gram = gram - lost.T @ lost
        if len(self._row_grams) * gram.size < _MOST_KEPT:
            self._row_grams[row] = gram
        return gram

    def _bordered(self, rows: Integers) -> Floats:
        """For each row, the matrix [[0, bᵀ], [b, G]]."""
        size = 1 + self._sums.shape[1]
        matrices = np.empty((len(rows), size, size))
        matrices[:, 0, 0] = 0
        matrices[:, 0, 1:] = self._sums[rows]
        matrices[:, 1:, 0] = self._sums[rows]
        for matrix, row in zip(matrices, rows.tolist(), strict=True):
            matrix[1:, 1:] = self._row_gram(row)
        return matrices

    def _scaled(self, prior: Stationary, under_edge: Floats) -> Floats:
        """[[0, βᵀ], [β, A]], from bordered matrices that are already under the edge factor."""
        spread = np.concatenate([[1.0], prior.spread(self.modes, self.system.offset)])
        return under_edge * (spread[:, None] * spread)

    def _spectrum(self, prior: Stationary) -> tuple[Floats, Floats]:
        """The eigenvalues of A, and B times its eigenvectors."""
        if prior not in self._spectra:
            spread = prior.spread(self.modes, self.system.offset)
            gram = _under_edge(self.system.gram(self.modes), prior.edge, self.system.offset)
            values, vectors = np.linalg.eigh(spread[:, None] * gram * spread)
            vectors = edged(vectors.T * spread, prior.edge, self.system.offset).T
            self._spectra[prior] = np.maximum(values, 0), vectors
        return self._spectra[prior]

    def shares(self, prior: Stationary, count: int) -> bool:
        """Whether so many rows are fitted through one eigendecomposition."""
        many = count >= _FEWEST_TO_DIAGONALISE and not self.system.own
        return many or prior in self._spectra

    def likelihoods_by_row(
        self, priors: Sequence[Stationary], wanted: Bools, rows: Integers, strengths: Floats
    ) -> Likelihood:
        """The terms of the pairs of prior and row that are `wanted`, from tridiagonal forms.

        `wanted` has the shape (priors, rows). The result has a line for each true entry, in order.
        """
        size = self._sums.shape[1]
        pair_of = np.cumsum(wanted).reshape(wanted.shape) - 1
        diagonals = np.empty((np.count_nonzero(wanted), size))
        couplings = np.empty_like(diagonals)
        asked = np.flatnonzero(wanted.any(axis=0))
        step = max(IN_CACHE // (4 * size**2), 1)
        for start in range(0, len(asked), step):
            places = asked[start : start + step]
            bordered = self._bordered(rows[places])
            by_edge: dict[int, Floats] = {}
            for prior, chosen, pairs in zip(
                priors, wanted[:, places], pair_of[:, places].tolist(), strict=True
            ):
                if not chosen.any():
                    continue
                if prior.edge not in by_edge:
                    by_edge[prior.edge] = _under_edge(bordered, prior.edge, 1 + self.system.offset)
                matrices = self._scaled(prior, by_edge[prior.edge])
                for place in chosen.nonzero()[0].tolist():
                    form = lapack.dsytrd(matrices[place].T, lower=1, lwork=32 * size, overwrite_a=1)
                    diagonals[pairs[place]] = form[1][1:]
                    couplings[pairs[place]] = form[2]
        data_norm2 = self.system.energy[rows[wanted.nonzero()[1]]]
        return _tridiagonal_likelihood(diagonals, couplings, data_norm2, strengths)

    def likelihood(self, prior: Stationary, rows: Integers, strengths: Floats) -> Likelihood:
        """The terms of −2 log L, each with shape (rows, strengths)."""
        system = self.system
        if not self.shares(prior, len(rows)):
            return self.likelihoods_by_row([prior], np.ones((1, len(rows)), bool), rows, strengths)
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
        return Likelihood(misfit, volume)

    def posterior(self, prior: Stationary, rows: Integers, strengths: Floats) -> Factored:
        system, every = self.system, np.arange(self._sums.shape[1])[None]
        if not self.shares(prior, len(rows)):
            under_edge = _under_edge(self._bordered(rows), prior.edge, 1 + system.offset)
            scaled = self._scaled(prior, under_edge)
            spread = prior.spread(self.modes, system.offset)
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


def _under_edge(matrices: Floats, edge: int, offset: int) -> Floats:
    """E M E for symmetric matrices M, where the edge factor E skips the first `offset` entries."""
    return edged(edged(matrices, edge, offset).mT, edge, offset) if edge else matrices


def _tridiagonal_likelihood(
    diagonals: Floats, couplings: Floats, data_norm2: Floats, strengths: Floats
) -> Likelihood:
    """The terms of −2 log L, with shape (forms, strengths), from tridiagonal forms T of A.

    Bordering A by β makes that the first Householder direction, so only (I + λT)⁻¹₁₁ is needed: the
    reciprocal of the last pivot when I + λT is factorised from its far end. `diagonals` and
    `couplings` have the shape (forms, unknowns). The first coupling is ±|β|, and the others lie
    beside T's diagonal.
    """
    count, size = diagonals.shape
    misfit = np.empty((count, len(strengths)))
    log_det = np.empty_like(misfit)
    step = max(IN_CACHE // (size * len(strengths)), 32)
    for start in range(0, count, step):
        forms = slice(start, start + step)
        squares = couplings[forms].T[:, None] ** 2
        # The pivots of I/λ + T, with shape (unknowns, strengths, forms).
        pivots = np.add(diagonals[forms].T[:, None], 1 / strengths[:, None], order="C")
        with np.errstate(all="ignore"):
            for k in range(size - 1, 0, -1):
                pivots[k - 1] -= squares[k] / pivots[k]
            explained = squares[0] / pivots[0]
            # Where round-off has won, it has at the greater strengths too.
            sound = np.logical_and.accumulate(pivots.min(axis=0) > 0)
            pivots *= strengths[:, None]
            logs = sum(
                np.log(pivots[k : k + _PIVOTS_A_LOG].prod(axis=0))
                for k in range(0, size, _PIVOTS_A_LOG)
            )
        misfit[forms] = data_norm2[forms, None] - np.where(sound, explained, 0).T
        log_det[forms] = np.where(sound, logs, np.inf).T
    return Likelihood(misfit, log_det)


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

    def likelihood(self, prior: Stationary, rows: Integers, strengths: Floats) -> Likelihood:
        data, values, _ = self._spectrum(prior)
        growth = 1 + values[:, None] ** 2 * strengths
        misfit = self._remainder[rows, None] + data[rows] ** 2 @ (1 / growth)
        return Likelihood(misfit, np.tile(np.log(growth).sum(axis=0), (len(rows), 1)))

    def posterior(self, prior: Stationary, rows: Integers, strengths: Floats) -> Factored:
        data, values, vectors = self._spectrum(prior)
        seen = len(values)
        filters = np.tile(strengths[:, None], vectors.shape[1])
        filters[:, :seen] /= 1 + strengths[:, None] * values**2
        mean = (filters[:, :seen] * values * data[rows]) @ vectors[:, :seen].T
        return Factored(mean, vectors.T, filters, vectors.T, [])
