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


class Products:
    """Rows with weights of their own form only the blocks that they need, from their samples."""

    def __init__(self, seen: Floats, system: System, rows: Integers) -> None:
        self.seen, self.system, self.rows = seen, system, rows  # the first is by atom and sample
        self._last: dict[int, tuple[Integers, Floats]] = {}

    def diagonal(self) -> Floats:
        return self.system.diagonal(self.seen, self.rows)

    def times(self, amplitudes: Floats) -> Floats:
        values = self.system.weigh(amplitudes @ self.seen, self.rows)
        return self.system.weigh(values, self.rows, back=True) @ self.seen.T

    def blocks(self, rows: Integers, index: Integers) -> Floats:
        return np.array([self._block(*pair) for pair in zip(rows.tolist(), index, strict=True)])

    def _block(self, row: int, index: Integers) -> Floats:
        """From pass to pass most atoms stay, and their products are kept."""
        lines, places = (
            self.system.weigh(self.seen[index], self.rows[row]),
            np.full(len(self.seen), -1),
        )
        before, known = self._last.get(row, (index[:0], lines[:0, :0]))
        places[before] = np.arange(len(before))
        if 3 * len(new := np.flatnonzero(places[index] < 0)) > len(index):
            block = lines @ lines.T
        else:
            block = known[places[index]].take(places[index], axis=1)
            block[new] = lines[new] @ lines.T
            block[:, new] = block[new].T
        self._last[row] = index, block
        return block


Gram = Shared | Products
