"""The Gram matrix of the atoms, for each of some rows."""

from typing import NamedTuple

import numpy as np

from nuabel._spectral.system import System
from nuabel._support.typing import Floats, Integers


class Shared(NamedTuple):
    matrix: Floats

    def diagonal(self) -> Floats:
        return np.diag(self.matrix)

    def times(self, amplitudes: Floats) -> Floats:
        return amplitudes @ self.matrix

    def blocks(self, rows: Integers, index: Integers) -> Floats:
        """Each row's matrix between the atoms in its line of `index`."""
        return self.matrix.take(len(self.matrix) * index[..., None] + index[:, None])


class Products(NamedTuple):
    """Rows with weights of their own form only the blocks that they need, from their samples."""

    seen: Floats  # each atom at each sample
    system: System
    rows: Integers

    def diagonal(self) -> Floats:
        return self.system.diagonal(self.seen, self.rows)

    def times(self, amplitudes: Floats) -> Floats:
        values = self.system.weigh(amplitudes @ self.seen, self.rows)
        return self.system.weigh(values, self.rows, back=True) @ self.seen.T

    def blocks(self, rows: Integers, index: Integers) -> Floats:
        lines = map(self.system.weigh, (self.seen[own] for own in index), self.rows[rows])
        return np.array([own @ own.T for own in lines])


Gram = Shared | Products
