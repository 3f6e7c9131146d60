"""Likelihoods and posteriors for thousands of modes, at a cost linear in their number.

The Gram matrix is Toeplitz minus Hankel because it represents multiplication by the density of the
samples in t. In a local basis that operator is banded. So g is written as a quintic spline on an
even grid in t, odd about 0 and even about π, whose sine coefficients are one DST-IV away. The prior
(1 + (n/knee)²)^−decay, here on g, becomes a power of the second difference, which is banded too.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, sparse
from scipy.linalg import lapack

from nuabel._spectral.basis import gains
from nuabel._spectral.design import PointDesign
from nuabel._spectral.stationary import EXTRA_SPREAD, Stationary
from nuabel._spectral.system import System
from nuabel._support.typing import Floats, Integers

_DEGREE = 5
_BANDS = 9
_BLOCK = 1 << 18


def _bands(matrix: sparse.sparray) -> Floats:
    return np.array([np.pad(matrix.diagonal(-k), (0, k)) for k in range(_BANDS)])


def _splines(angles: Floats, cells: int) -> sparse.sparray:
    """The B-splines centred on the cells, with those beyond either end folded back."""
    from scipy.interpolate import BSpline

    centres = np.arange(-3, cells + 3)
    knots = np.arange(-6, cells + 6) + 0.5
    low, high = centres < 0, centres >= cells
    folded = np.where(low, -1 - centres, np.where(high, 2 * cells - 1 - centres, centres))
    fold = sparse.csr_array((np.where(low, -1.0, 1.0), (np.arange(len(centres)), folded)))
    return BSpline.design_matrix(angles * (cells / np.pi), knots, _DEGREE) @ fold


@dataclass
class _Factor:
    """The Cholesky factor of a banded matrix bordered by the extra columns, which come last."""

    bands: Floats
    border: Floats
    corner: Floats

    def forward(self, columns: Floats) -> Floats:
        cells = self.bands.shape[1]
        head = lapack.dtbtrs(self.bands, columns[:cells], uplo="L")[0]
        if len(columns) == cells:
            return head
        return np.vstack(
            [head, np.linalg.solve(self.corner, columns[cells:] - self.border.T @ head)]
        )

    def backward(self, columns: Floats) -> Floats:
        cells = self.bands.shape[1]
        tail = np.linalg.solve(self.corner.T, columns[cells:])
        head = columns[:cells] - self.border @ tail
        return np.vstack([lapack.dtbtrs(self.bands, head, uplo="L", trans="T")[0], tail])


class BandedGaussian:
    """The posterior of one row."""

    def __init__(self, factor: _Factor, sums: Floats) -> None:
        self._factor = factor
        self._cells, self._offset = factor.border.shape
        attenuation = np.sinc((np.arange(self._cells) + 0.5) / (2 * self._cells)) ** (_DEGREE + 1)
        self._scale = np.sqrt(2 / self._cells) * attenuation / gains(self._cells)
        self.mean = self._unknowns(factor.backward(factor.forward(sums[:, None])))

    def _unknowns(self, columns: Floats) -> Floats:
        series = fft.dst(columns[: self._cells].T, type=4, norm="ortho") * self._scale
        return np.hstack([columns[self._cells :].T, series])

    def loadings(self, functionals: Floats, row: int) -> Floats:
        local = fft.dst(functionals[:, self._offset :] * self._scale, type=4, norm="ortho")
        return self._factor.forward(np.hstack([local, functionals[:, : self._offset]]).T).T

    def variance(self, functionals: Floats) -> Floats:
        loadings = self.loadings(functionals, 0)
        return np.einsum("kn,kn->k", loadings, loadings)[None]

    def times(self, vectors: Floats) -> Floats:
        return self._unknowns(self._factor.backward(self.loadings(vectors, 0).T))


class Banded:
    """Fits of one row of point samples."""

    def __init__(self, system: System, modes: int) -> None:
        design = system.design
        assert isinstance(design, PointDesign)
        self.system, self.modes = system, modes
        self._gram = np.zeros((_BANDS, modes))
        columns = np.vstack([system.extras, system.data]).T
        sums = np.zeros((modes, columns.shape[1]))
        for start in range(0, len(columns), _BLOCK):
            block = slice(start, start + _BLOCK)
            local = sparse.diags_array(design.amplitudes[block]) @ _splines(
                design.angles[block], modes
            )
            self._gram += _bands(local.T @ local)
            sums += local.T @ columns[block]
        self._border = sums[:, :-1]
        self._corner = system.extras @ system.extras.T
        self._sums = np.concatenate([sums[:, -1], system.extras @ system.data[0]])

    def _penalty(self, prior: Stationary) -> tuple[Floats, float]:
        """The bands of the prior's precision at unit strength, and its log determinant."""
        cells, power = self.modes, int(prior.decay)
        main = np.concatenate([[3.0], np.full(cells - 2, 2.0), [1.0]])
        side = -np.ones(cells - 1)
        stiffness = (cells / (np.pi * prior.knee)) ** 2
        step = sparse.diags_array(
            [stiffness * side, 1 + stiffness * main, stiffness * side], offsets=[-1, 0, 1]
        ).tocsr()
        spectrum = 1 + 4 * stiffness * np.sin((np.arange(cells) + 0.5) * np.pi / (2 * cells)) ** 2
        scale = np.mean(spectrum**-power)
        volume = power * np.log(spectrum).sum() + cells * np.log(scale)
        return scale * _bands(sparse.linalg.matrix_power(step, power)), volume

    def _factorise(self, penalty: Floats, strength: float) -> _Factor:
        bands = linalg.cholesky_banded(self._gram + penalty / strength, lower=True)
        border = self._border
        if border.size:
            border = lapack.dtbtrs(bands, border, uplo="L")[0]
        ridge = np.eye(self.system.offset) / (strength * EXTRA_SPREAD**2)
        return _Factor(bands, border, np.linalg.cholesky(self._corner + ridge - border.T @ border))

    def likelihood(
        self, prior: Stationary, rows: Integers, strengths: Floats
    ) -> tuple[Floats, Floats]:
        penalty, prior_volume = self._penalty(prior)
        prior_volume -= 2 * self.system.offset * np.log(EXTRA_SPREAD)
        misfit = np.full((1, len(strengths)), self.system.energy[0])
        volume = np.full_like(misfit, np.inf)
        for index, strength in enumerate(strengths):
            try:
                factor = self._factorise(penalty, strength)
            except np.linalg.LinAlgError:
                continue
            misfit[0, index] -= np.sum(factor.forward(self._sums[:, None]) ** 2)
            pivots = np.concatenate([factor.bands[0], np.diag(factor.corner)])
            volume[0, index] = np.log(strength * pivots**2).sum() - prior_volume
        return misfit, volume

    def posterior(self, prior: Stationary, rows: Integers, strengths: Floats) -> BandedGaussian:
        return BandedGaussian(self._factorise(self._penalty(prior)[0], strengths[0]), self._sums)
