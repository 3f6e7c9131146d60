"""The covariance of rows that were fitted together."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from nuabel._support.typing import Floats


class Joint:
    """Each row's error is a weighted sum of the errors of a few independent components."""

    def __init__(self, weights: sparse.csr_array, factors: Sequence[Floats]) -> None:
        self.weights, self.factors = weights, factors  # by row and component; by component
        self.modes = max(map(len, factors))

    def _parts(self, table: Floats) -> Iterator[Floats]:
        """Each component's loadings."""
        return (table[:, : len(factor)] @ factor for factor in self.factors)

    def std(self, table: Floats, mixing: Floats | None = None) -> Floats:
        """Of each row, or of the sums of rows that `mixing` gives."""
        weights = self.weights if mixing is None else mixing @ self.weights
        variances = np.array([np.sum(part**2, axis=1) for part in self._parts(table)])
        return np.sqrt(weights**2 @ variances)

    def loadings(self, table: Floats, row: int) -> Floats:
        own = self.weights[[row]]
        factors = (
            weight * self.factors[index]
            for index, weight in zip(own.indices, own.data, strict=True)
        )
        return np.hstack([table[:, : len(factor)] @ factor for factor in factors])

    def draws(self, table: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Errors by row, draw and functional, correlated across the rows."""
        own = [rng.standard_normal((count, part.shape[1])) @ part.T for part in self._parts(table)]
        return (self.weights @ np.reshape(own, (len(own), -1))).reshape(-1, count, len(table))
