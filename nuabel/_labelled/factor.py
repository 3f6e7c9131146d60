"""The stored factor of each row's covariance: when it is kept, and in what shape."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nuabel._labelled import options
from nuabel._labelled.inputs import Labelled
from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._support.typing import Floats

NAME, DIMS = "covariance_factor", ("factor_mode", "factor_column")

# The factor is padded to this size, 2 MB a row, so that results on one grid line up whatever modes
# they use. Only a row that needs more makes it larger.
_USUAL_MODES = 512
_MOST_ROWS = 32  # by default: 64 MB at that size


def sizes(store: Any, labelled: Labelled, modes: int) -> tuple[int, int]:
    """The length of the factor's axes, and the most modes that a row with a factor may have."""
    rows = int(np.prod(labelled.values.shape[:-1]))
    if store is None:
        small = 0 < rows <= _MOST_ROWS and not labelled.lazy
        return (min(modes, _USUAL_MODES), MOST_DENSE_MODES) if small else (0, 0)
    if not options.switch(store, "store_covariance"):
        return 0, 0
    if labelled.lazy:  # its shape must be known beforehand
        return (min(modes, MOST_DENSE_MODES),) * 2
    size = min(modes, _USUAL_MODES)
    _check_size(rows, size)
    return size, modes


def _check_size(rows: int, size: int) -> None:
    if rows * size**2 > options.MOST_OUTPUT_VALUES:
        raise ValueError(
            f"the covariance factors would hold {rows * size**2:,} values and the limit is "
            f"{options.MOST_OUTPUT_VALUES:,}; invert fewer rows at once, or do not store them"
        )


def packed(factors: Sequence[Floats | None], size: int) -> Floats:
    """The factors as one array, padded with zeros. A row that has none is NaN."""
    size = max([size, *(len(factor) for factor in factors if factor is not None)])
    _check_size(len(factors), size)
    array = np.zeros((len(factors), size, size))
    for row, factor in zip(array, factors, strict=True):
        if factor is None:
            row[:] = np.nan
        else:
            row[: len(factor), : len(factor)] = factor
    return array


class Stored:
    """The covariances that stored factors give, without their padding."""

    def __init__(self, factors: Sequence[Floats]) -> None:
        sizes = (
            1 + np.flatnonzero((np.abs(factor) > 0).any(axis=1)).max(initial=0)
            for factor in factors
        )
        self._factors = [factor[:size, :size] for factor, size in zip(factors, sizes, strict=True)]
        self.modes = max(map(len, self._factors))

    def loadings(self, table: Floats, row: int) -> Floats:
        return table[:, : len(self._factors[row])] @ self._factors[row]

    def std(self, table: Floats) -> Floats:
        rows = range(len(self._factors))
        return np.array([np.linalg.norm(self.loadings(table, row), axis=1) for row in rows])
