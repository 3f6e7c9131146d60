"""The posterior of some rows under one prior, with the noise taken to be of unit size."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from nuabel._support.typing import Floats, Integers

IN_CACHE = 1 << 17  # entries of a work array that fit in a core's cache, 1 MB
_SMALL = 8  # a triangle that is inverted whole
_SHORT_STACK = 1 << 14  # entries: for fewer, `_invert` spends more time in Python than in BLAS


class Gaussian(Protocol):
    """Means, one a row, and what is needed of their covariances."""

    @property
    def mean(self) -> Floats: ...

    def variance(self, functionals: Floats) -> Floats:
        """The variance of each functional of the unknowns, with shape (rows, functionals)."""

    def times(self, vectors: Floats) -> Floats:
        """Each row's covariance times that row's vector."""

    def loadings(self, functionals: Floats, row: int) -> Floats:
        """A matrix L such that L Lᵀ is one row's covariance of the functionals."""


class Block(NamedTuple):
    """For each of some rows, a matrix F whose columns stand for these `lines` of a basis."""

    rows: Integers
    lines: Integers  # the same for all the rows, or each row's own
    factors: Floats


class Factored(NamedTuple):
    """A row's covariance is Dᵀ diag(h) D, plus Bᵀ FᵀF B if it is in a block. All share D and B."""

    mean: Floats
    directions: Floats  # D
    variances: Floats  # h
    basis: Floats  # B
    blocks: list[Block]

    def variance(self, functionals: Floats) -> Floats:
        total = self.variances @ (self.directions @ functionals.T) ** 2
        seen = self.basis @ functionals.T if self.blocks else total
        for rows, index, factors in self.blocks:
            loadings = factors @ seen[index]
            total[rows] += np.einsum("rkn,rkn->rn", loadings, loadings)
        return total

    def times(self, vectors: Floats) -> Floats:
        seen, amplitudes = vectors @ self.basis.T, np.zeros((len(vectors), len(self.basis)))
        for rows, index, factors in self.blocks:
            own = rows[:, None], index
            amplitudes[own] = ((factors @ seen[own][..., None]).mT @ factors)[:, 0]
        return (
            amplitudes @ self.basis + vectors @ self.directions.T * self.variances @ self.directions
        )

    def loadings(self, functionals: Floats, row: int) -> Floats:
        parts = [functionals @ self.directions.T * np.sqrt(self.variances[row])]
        for rows, index, factors in self.blocks:
            for place in np.flatnonzero(rows == row):
                parts.append(
                    functionals @ self.basis[index[place % len(index)]].T @ factors[place].T
                )
        return np.hstack(parts)


def inverse_root(matrices: Floats) -> tuple[Floats, Floats]:
    """For a stack of Gram matrices A, which it overwrites: R with RᵀR = (I + A)⁻¹, and log det.

    But for short stacks it keeps to NumPy, whose calls let other threads run, as SciPy's LAPACK
    does not.
    """
    size = matrices.shape[-1]
    matrices.reshape(len(matrices), -1)[:, :: size + 1] += 1
    try:
        lower = np.linalg.cholesky(matrices.mT)  # LAPACK's order, so it is copied faster
    except np.linalg.LinAlgError:  # round-off has made some eigenvalue of A negative
        values, vectors = np.linalg.eigh(matrices)
        values = np.maximum(values, 1)
        return vectors.mT / np.sqrt(values)[..., None], np.log(values).sum(axis=1)
    volume = 2 * np.log(np.diagonal(lower, axis1=1, axis2=2)).sum(axis=1)
    if lower.size < _SHORT_STACK:
        for triangle in lower:
            triangle.T[:] = lapack.dtrtri(triangle.T, lower=0, overwrite_c=1)[0]
    else:
        _invert(lower)
    return lower, volume


def _invert(lower: Floats) -> None:
    """In place: first the small triangles on the diagonal, then ever larger pairs of them."""
    size, step = lower.shape[-1], _SMALL
    whole = size // step * step
    blocks = np.einsum(
        "rajak->rajk", lower[:, :whole, :whole].reshape(len(lower), *[whole // step, step] * 2)
    )
    blocks[:] = np.linalg.inv(blocks)
    if whole < size:
        lower[:, whole:, whole:] = np.linalg.inv(lower[:, whole:, whole:])
    while step < size:
        for middle in range(step, size, 2 * step):
            first, second = slice(middle - step, middle), slice(middle, middle + step)
            below = lower[:, second, first]
            np.negative(lower[:, second, second] @ (below @ lower[:, first, first]), out=below)
        step *= 2
