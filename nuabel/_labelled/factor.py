"""The stored factor of each row's covariance: when it is kept, and in what shape."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nuabel._labelled import options
from nuabel._labelled.inputs import Labelled
from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._support.typing import Floats

NAME, DIMS = "covariance_factor", ("factor_mode", "factor_column")

# The factors are padded, so that results on one grid line up whatever modes they use: to 512 modes,
# or for a batch to as many as take the same 2 MB. Only a row that needs more makes them larger.
_USUAL_MODES = 512
_MOST_ROWS = 32  # by default: they are padded to 64 modes, which nearly all smooth rows fit in


def sizes(store: Any, labelled: Labelled, modes: int) -> tuple[int, int]:
    """The length of the factor's axes, and the most modes that a row with a factor may have."""
    rows = int(np.prod(labelled.values.shape[:-1]))
    size = min(modes, _USUAL_MODES >> ((min(rows, _MOST_ROWS) - 1).bit_length() + 1) // 2)
    if store is None:
        return (size, MOST_DENSE_MODES) if 0 < rows <= _MOST_ROWS and not labelled.lazy else (0, 0)
    if not options.switch(store, "store_covariance"):
        return 0, 0
    if labelled.lazy:  # its shape must be known beforehand
        return (min(modes, MOST_DENSE_MODES),) * 2
    _check_size(rows * size**2)
    return size, modes


def _check_size(values: int) -> None:
    if values > options.MOST_OUTPUT_VALUES:
        raise ValueError(
            f"the covariance factors would hold {values:,} values and the limit is "
            f"{options.MOST_OUTPUT_VALUES:,}; invert fewer rows at once, or do not store them"
        )


def packed(factors: Sequence[Floats | None], size: int) -> Floats:
    """The factors as one array, padded with zeros. A row that has none is NaN."""
    shape = np.max([(size, size), *(own.shape for own in factors if own is not None)], axis=0)
    _check_size(len(factors) * shape.prod())
    array = np.zeros((len(factors), *shape))
    for row, factor in zip(array, factors, strict=True):
        if factor is None:
            row[:] = np.nan
        else:
            row[: len(factor), : factor.shape[1]] = factor
    return array


class Stored:
    """The covariances that stored factors give, without their padding."""

    def __init__(self, factors: Sequence[Floats]) -> None:
        sizes = (
            1 + np.flatnonzero((np.abs(factor) > 0).any(axis=1)).max(initial=0)
            for factor in factors
        )
        self._factors = [
            np.nan_to_num(own[:size, :size]) for own, size in zip(factors, sizes, strict=True)
        ]
        self.modes = max(map(len, self._factors))

    def loadings(self, table: Floats, row: int) -> Floats:
        return table[:, : len(self._factors[row])] @ self._factors[row]

    def std(self, table: Floats) -> Floats:
        rows = range(len(self._factors))
        return np.array([np.linalg.norm(self.loadings(table, row), axis=1) for row in rows])
