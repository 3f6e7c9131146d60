"""A fit is a mean and a covariance factor. Every linear functional follows from those two."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import fft, linalg

from nuabel._samples.geometry import Geometry
from nuabel._spectral import series
from nuabel._spectral.basis import legendre_matrix
from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._support.typing import Floats

_LOST = 1e-4  # the share of the variance that a thinned factor may lose, at any radius
_EXACT_MODES = 8  # that it keeps whole: the error of an integral is far below that at a point


class Covariance(Protocol):
    """Of each row's coefficients. A `table` holds one linear functional of them a line."""

    def std(self, table: Floats) -> Floats:
        """The standard deviations, with shape (rows, functionals)."""

    def loadings(self, table: Floats, row: int) -> Floats:
        """L such that L Lᵀ is one row's covariance of the functionals."""


@dataclass(frozen=True)
class Fit:
    """The series of some rows that share a geometry."""

    geometry: Geometry
    coefficients: Floats
    covariance: Covariance
    nonnegative: bool

    @property
    def modes(self) -> int:
        return self.coefficients.shape[1]

    def values(self, at: Floats) -> Floats:
        values = series.evaluate(self.coefficients, self.geometry.angles(at))
        values *= self.geometry.weight(at)
        # The constraint holds to a part in ten million; this removes only that remainder.
        return np.maximum(values, 0) if self.nonnegative else values

    def std(self, at: Floats) -> Floats:
        angles = nodes = self.geometry.angles(at)
        if self.modes > MOST_DENSE_MODES and len(angles) > 2 * self.modes:
            # The variance is a cosine series of twice the degree, so a grid in t determines it.
            nodes = np.linspace(0, np.pi, 2 * self.modes + 1)
        std = np.empty((len(self.coefficients), len(nodes)))
        for block in series.blocks(len(nodes), self.modes):
            std[:, block] = self.covariance.std(legendre_matrix(nodes[block], self.modes))
        if nodes is not angles:
            from scipy.interpolate import CubicSpline

            std = np.exp(CubicSpline(nodes, np.log(std), axis=1, bc_type="clamped")(angles))
        return std * self.geometry.error_weight(at)

    def loadings(self, at: Floats, row: int) -> Floats:
        """L such that L Lᵀ is one row's covariance of the profile at these places."""
        table = legendre_matrix(self.geometry.angles(at), self.modes)
        return self.geometry.error_weight(at)[:, None] * self.covariance.loadings(table, row)

    def factor(self, row: int, modes: int, columns: int) -> Floats:
        """L such that L Lᵀ is one row's covariance of so many coefficients.

        It is triangular if that takes no more than so many columns, and else `_thinned`.
        """
        loadings = self.covariance.loadings(np.eye(modes, self.modes), row)
        if modes > columns:
            return _thinned(loadings)
        loadings = np.pad(loadings, ((0, 0), (0, max(modes - loadings.shape[1], 0))))
        return np.triu(linalg.lapack.dgeqrt(min(modes, 32), loadings.T)[0][:modes]).T

    def moment(self, power: int, start: float, stop: float) -> tuple[Floats, Floats]:
        """∫ r^power profile dr and its standard deviation."""
        tables = self.moment_tables(power, start, stop)
        return self.coefficients @ tables[0], self.covariance.std(tables[1:])[:, 0]

    def moment_tables(self, power: int, start: float, stop: float) -> Floats:
        """The functionals of a moment and of its error."""
        return self.summed(*self.quadrature(power, start, stop))

    def quadrature(self, power: int, start: float, stop: float) -> tuple[Floats, Floats]:
        """Gauss-Legendre panels even in t: places, and the weights of a moment and of its error."""
        geometry = self.geometry
        edges = np.append(geometry.panel_edges(self.modes // 2 + 8), [start, stop])
        edges = np.unique(np.clip(edges, start, stop))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        halves = np.diff(edges)[:, None] / 2
        at = (edges[:-1, None] + halves * (nodes + 1)).ravel()
        both = np.stack([geometry.weight(at), geometry.error_weight(at)])
        return at, both * (halves * weights).ravel() * at**power

    def summed(self, at: Floats, weights: Floats) -> Floats:
        """For each line of weights at these places, the functional of the series that it makes."""
        tables = np.zeros((len(weights), self.modes))
        for block in series.blocks(len(at), self.modes):
            angles = self.geometry.angles(at[block])
            tables += weights[:, block] @ legendre_matrix(angles, self.modes)
        return tables


def _thinned(loadings: Floats) -> Floats:
    """Fewer columns: those that the errors at a few well-chosen radii span."""
    # The Legendre polynomials are nearly cosines in t, so this gives nearly the profile's errors.
    local = fft.dct(loadings * (-1.0) ** np.arange(len(loadings))[:, None], 4, axis=0)
    local /= np.linalg.norm(local, axis=1, keepdims=True) + 1e-300
    _, order, rank, _ = linalg.lapack.dpstrf(local @ local.T, _LOST)
    spanned = np.vstack([loadings[:_EXACT_MODES], local[order[:rank] - 1]])[: len(loadings)]
    return loadings @ np.linalg.qr(spanned.T)[0]
