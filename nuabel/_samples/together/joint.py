"""The covariance of rows that were fitted together."""

from collections.abc import Sequence

import numpy as np

from nuabel._support.typing import Floats


class Joint:
    """Each row's error is a weighted sum of the errors of independent components."""

    def __init__(self, weights: Floats, factors: Sequence[Floats]) -> None:
        self.weights, self.factors = weights, factors  # by row and component; by component
        self.modes = max(map(len, factors))

    def parts(self, table: Floats) -> list[Floats]:
        """Each component's loadings."""
        return [table[:, : len(factor)] @ factor for factor in self.factors]

    def std(self, table: Floats, mixing: Floats | None = None) -> Floats:
        """Of each row, or of the sums of rows that `mixing` gives."""
        weights = self.weights if mixing is None else mixing @ self.weights
        return np.sqrt(weights**2 @ [np.sum(part**2, axis=1) for part in self.parts(table)])

    def loadings(self, table: Floats, row: int) -> Floats:
        # The padded factor is far smaller than all the components' side by side.
        covariance = np.zeros((self.modes, self.modes))
        for weight, factor in zip(self.weights[row], self.factors, strict=True):
            covariance[: len(factor), : len(factor)] += weight**2 * factor @ factor.T
        values, vectors = np.linalg.eigh(covariance)
        return table[:, : self.modes] @ (vectors * np.sqrt(np.maximum(values, 0)))

    def draws(self, table: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Errors by row, draw and functional, correlated across the rows."""
        own = [rng.standard_normal((count, part.shape[1])) @ part.T for part in self.parts(table)]
        return np.tensordot(self.weights, own, 1)
