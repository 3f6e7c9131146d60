"""The operator from Legendre coefficients to samples whose noise is white and of unit size."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from nuabel._spectral import nufft
from nuabel._spectral.basis import gains, transform_matrix
from nuabel._support.typing import Floats, Integers

MOST_MODES = 16384
MOST_DENSE_MODES = 1024
_MOST_TABLE_ENTRIES = 1 << 25
MOST_TABLE_SAMPLES = 250_000
_MOST_KEPT = 1 << 21  # entries of a point design's matrix, 16 MB


class PointDesign:
    """Point samples with independent noise: sample j is ``amplitudes[j]`` × g(``angles[j]``).

    No samples × modes matrix is needed. The Gram matrix is ½[C(m−n) − C(m+n+1)] times the gains,
    with C(k) = Σ amplitudes² cos(k t) from one NUFFT. The `weight` is the sum of the `powers`, and
    the samples `outside` the source see nothing of it.
    """

    most_modes = MOST_MODES

    def __init__(self, angles: Floats, amplitudes: Floats) -> None:
        self.angles = angles
        self.amplitudes = amplitudes
        self.weight = float(amplitudes @ amplitudes)
        self.outside = np.flatnonzero(angles == 0)
        # With many samples a transform costs the same for few modes as for many.
        self.cheap_modes = min(4096, len(angles) // 128)
        self._cosines: Floats = np.empty(0)
        self._columns: Floats = np.empty((0, 0))

    @property
    def powers(self) -> Floats:
        return self.amplitudes**2

    def matrix(self, modes: int, samples: Integers | slice = slice(None)) -> Floats:
        if len(self.angles) * modes > _MOST_KEPT:
            return self.amplitudes[samples, None] * transform_matrix(self.angles[samples], modes)
        if self._columns.shape[1] < modes:
            self._columns = self.amplitudes[:, None] * transform_matrix(self.angles, modes)
        return self._columns[samples, :modes]

    def _tabulates(self, rows: Floats, modes: int) -> bool:
        """For many short rows, one matrix product is several times faster than a transform each."""
        return rows.ndim == 2 and len(rows) >= 16 and len(self.angles) * modes <= _MOST_KEPT

    def project(self, values: Floats, modes: int, first: int = 0) -> Floats:
        """The transpose applied to each row: the Fourier sums of the weighted η, from `first`."""
        if self._tabulates(values, modes):
            return values @ self.matrix(modes)[:, first:]
        sums = nufft.sine_sums(self.angles, values * self.amplitudes, modes) * gains(modes)
        return sums[..., first:]

    def predict(self, coefficients: Floats) -> Floats:
        if self._tabulates(coefficients, coefficients.shape[-1]):
            return coefficients @ self.matrix(coefficients.shape[-1]).T
        values = nufft.sine_series(self.angles, coefficients * gains(coefficients.shape[-1]))
        values *= self.amplitudes
        return values

    def _moments(self, modes: int) -> Floats:
        if len(self._cosines) < 2 * modes:
            count = 2 * max(modes, self.cheap_modes, 256)
            self._cosines = nufft.cosine_sums(self.angles, self.powers, count)
        return self._cosines[: 2 * modes]

    def gram(self, block: slice) -> Floats:
        """The Gram matrix between these modes."""
        cosines, gain, size = (
            self._moments(block.stop),
            gains(block.stop)[block],
            block.stop - block.start,
        )
        mirrored = np.concatenate([cosines[size - 1 : 0 : -1], cosines[:size]])
        matrix = _windows(mirrored, size)[::-1] - _windows(cosines[2 * block.start + 1 :], size)
        matrix *= gain[:, None] / 2
        matrix *= gain
        return matrix

    def normal(self, coefficients: Floats, modes: int) -> Floats:
        """The Gram matrix times each line of coefficients, as far as so many modes.

        That is a multiplication in t, by the weights on an even grid that have the same C(k).
        """
        given = coefficients.shape[-1]
        if (size := max(modes, given)) <= 256:
            return coefficients @ self.gram(slice(0, size))[:given, :modes]
        values = fft.dst(coefficients * gains(given), 4, 2 * size)
        values *= fft.dct(self._moments(size), 3) / (8 * size)
        return fft.dst(values, 4, overwrite_x=True)[:, :modes] * gains(modes)

    def gram_diagonal(self, modes: int) -> Floats:
        cosines = self._moments(modes)
        return (cosines[0] - cosines[1::2]) * gains(modes) ** 2 / 2


def _windows(values: Floats, size: int) -> Floats:
    """The square Hankel matrix of contiguous values, as a view; NumPy's helper is slow to start."""
    return np.ndarray((size, size), values.dtype, values, strides=values.strides * 2)


class TableDesign:
    """Any other operator, such as wide channels or correlated noise, held as a matrix."""

    cheap_modes, outside = 0, np.empty(0, np.intp)

    def __init__(self, tabulate: Callable[[int], Floats], samples: int) -> None:
        self._tabulate = tabulate
        self._table: Floats = np.empty((samples, 0))
        self.most_modes = min(MOST_DENSE_MODES, 1 << int(np.log2(_MOST_TABLE_ENTRIES / samples)))
        self.powers = np.sum((self.matrix(2) / gains(2)) ** 2, axis=1)
        self.weight = float(self.powers.sum())

    def matrix(self, modes: int, samples: Integers | slice = slice(None)) -> Floats:
        if self._table.shape[1] < modes:
            self._table = self._tabulate(modes)
        return self._table[samples, :modes]

    def project(self, values: Floats, modes: int, first: int = 0) -> Floats:
        return values @ self.matrix(modes)[:, first:]

    def predict(self, coefficients: Floats) -> Floats:
        return coefficients @ self.matrix(coefficients.shape[-1]).T

    def gram(self, block: slice) -> Floats:
        table = self.matrix(block.stop)[:, block]
        return table.T @ table

    def normal(self, coefficients: Floats, modes: int) -> Floats:
        table, given = self.matrix(modes), self.matrix(coefficients.shape[-1])
        return np.linalg.multi_dot([coefficients, given.T, table])

    def gram_diagonal(self, modes: int) -> Floats:
        table = self.matrix(modes)
        return np.einsum("jn,jn->n", table, table)


Design = PointDesign | TableDesign
