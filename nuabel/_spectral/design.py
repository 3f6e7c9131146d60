"""The operator from Legendre coefficients to samples whose noise is white and of unit size."""

from collections.abc import Callable

import numpy as np

from nuabel._spectral import nufft
from nuabel._spectral.basis import gains, transform_matrix
from nuabel._support.typing import Floats, Integers

MOST_MODES = 16384
MOST_DENSE_MODES = 1024
_MOST_TABLE_ENTRIES = 1 << 25
MOST_TABLE_SAMPLES = 250_000


class PointDesign:
    """Point samples with independent noise: sample j is ``amplitudes[j]`` × g(``angles[j]``).

    No samples × modes matrix is needed. The Gram matrix is ½[C(m−n) − C(m+n+1)] times the gains,
    with C(k) = Σ amplitudes² cos(k t) from one NUFFT.
    """

    most_modes = MOST_MODES

    def __init__(self, angles: Floats, amplitudes: Floats) -> None:
        self.angles = angles
        self.amplitudes = amplitudes
        self.weight = float(amplitudes @ amplitudes)
        # With many samples a transform costs the same for few modes as for many.
        self.cheap_modes = min(2048, len(angles) // 128)
        self._cosines: Floats = np.empty(0)
        self._columns: Floats = np.empty((0, 0))

    def matrix(self, modes: int, samples: Integers | slice = slice(None)) -> Floats:
        return self.amplitudes[samples, None] * transform_matrix(self.angles[samples], modes)

    def _table(self, modes: int) -> Floats:
        if self._columns.shape[1] < modes:
            self._columns = self.matrix(modes)
        return self._columns[:, :modes]

    def _tabulates(self, rows: Floats, modes: int) -> bool:
        """For many short rows, one matrix product is several times faster than a transform each."""
        return rows.ndim == 2 and len(rows) >= 64 and len(self.angles) * modes <= 1 << 21

    def project(self, values: Floats, modes: int, first: int = 0) -> Floats:
        """The transpose applied to each row: the Fourier sums of the weighted η, from `first`."""
        if self._tabulates(values, modes):
            return values @ self._table(modes)[:, first:]
        sums = nufft.sine_sums(self.angles, values * self.amplitudes, modes) * gains(modes)
        return sums[..., first:]

    def predict(self, coefficients: Floats) -> Floats:
        if self._tabulates(coefficients, coefficients.shape[-1]):
            return coefficients @ self._table(coefficients.shape[-1]).T
        values = nufft.sine_series(self.angles, coefficients * gains(coefficients.shape[-1]))
        values *= self.amplitudes
        return values

    def _moments(self, modes: int) -> Floats:
        if len(self._cosines) < 2 * modes:
            count = 2 * max(modes, self.cheap_modes, 256)
            self._cosines = nufft.cosine_sums(self.angles, self.amplitudes**2, count)
        return self._cosines[: 2 * modes]

    def gram(self, rows: slice, modes: int) -> Floats:
        """These rows of the Gram matrix, in its first `modes` columns."""
        size = max(rows.stop, modes)
        cosines, gain = self._moments(size), gains(size)
        mirrored = np.concatenate([cosines[size - 1 : 0 : -1], cosines[:size]])
        toeplitz, hankel = _windows(mirrored, size)[::-1], _windows(cosines[1:], size)
        block = toeplitz[rows, :modes] - hankel[rows, :modes]
        block *= gain[rows, None] / 2
        block *= gain[:modes]
        return block

    def gram_diagonal(self, modes: int) -> Floats:
        cosines = self._moments(modes)
        return (cosines[0] - cosines[1::2]) * gains(modes) ** 2 / 2


def _windows(values: Floats, size: int) -> Floats:
    """The square Hankel matrix of contiguous values, as a view; NumPy's helper is slow to start."""
    return np.ndarray((size, size), values.dtype, values, strides=values.strides * 2)


class TableDesign:
    """Any other operator, such as wide channels or correlated noise, held as a matrix."""

    cheap_modes = 0

    def __init__(self, tabulate: Callable[[int], Floats], samples: int) -> None:
        self._tabulate = tabulate
        self._table: Floats = np.empty((samples, 0))
        self.most_modes = min(MOST_DENSE_MODES, 1 << int(np.log2(_MOST_TABLE_ENTRIES / samples)))
        first = self.matrix(2) / gains(2)
        self.weight = float(np.sum(first**2))

    def matrix(self, modes: int, samples: Integers | slice = slice(None)) -> Floats:
        if self._table.shape[1] < modes:
            self._table = self._tabulate(modes)
        return self._table[samples, :modes]

    def project(self, values: Floats, modes: int, first: int = 0) -> Floats:
        return values @ self.matrix(modes)[:, first:]

    def predict(self, coefficients: Floats) -> Floats:
        return coefficients @ self.matrix(coefficients.shape[-1]).T

    def gram(self, rows: slice, modes: int) -> Floats:
        table = self.matrix(max(rows.stop, modes))
        return table[:, rows].T @ table[:, :modes]

    def gram_diagonal(self, modes: int) -> Floats:
        table = self.matrix(modes)
        return np.einsum("jn,jn->n", table, table)


Design = PointDesign | TableDesign
