"""The samples that a result holds, for what cannot be had from its stored numbers alone."""

from collections.abc import Hashable

import numpy as np

from nuabel._labelled.saved.table import Table, refuse
from nuabel._support.typing import Floats


class Samples:
    """Every array has one line a profile."""

    def __init__(self, table: Table) -> None:
        self._table, self._dims = table, table.own_dims("fit")
        if len(self._dims) != 1:
            refuse("has lost some of its samples")
        self.fit, self.residual, self.sigma, used = map(
            self._rows, ("fit", "residual", "sigma", "used")
        )
        self.used = used == 1
        # Joining results on different grids pads each with the other's samples.
        self.present = ~np.isnan(used)
        self._check_count()
        self.coordinate = self._coordinate()
        self.positions = self._rows(self.coordinate)
        self.width = self._rows("width") if "width" in table.dataset else None

    def _rows(self, name: Hashable) -> Floats:
        return self._table.rows(name, self._dims)

    def _check_count(self) -> None:
        table, new = self._table, self._table.live & ~self._table.old
        lost = ~self.used.any(axis=1) | (
            self.used & np.isnan(self.fit + self.residual + self.sigma)
        ).any(axis=1)
        if new.any():
            lost |= new & (self.used.sum(axis=1) != table.rows("used_count"))
        if table.old.any():
            lost |= table.old & (self.used.shape[1] < table.dataset.attrs["sample_count"])
        if np.any(lost & table.live):
            refuse("has lost some of its samples")

    def _coordinate(self) -> Hashable:
        """The coordinate that the samples were fitted at, which the user may have renamed."""
        table, new = self._table, self._table.live & ~self._table.old
        stated = table.dataset.attrs.get("sample_coordinate", "")
        if not new.any():
            return stated
        last, center = table.rows("last_place")[new], table.rows("center")[new, None]
        for name in sorted(table.dataset.coords, key=lambda name: name != stated):
            variable = table.dataset.variables[name]
            if self._dims[0] in variable.dims and variable.dtype.kind in "fiu":
                positions = self._rows(name)
                at = np.abs(positions[new] - center) if table.kind.has_axis else positions[new]
                reached = np.max(at, axis=1, where=self.used[new], initial=-np.inf)
                if np.allclose(reached, last, rtol=1e-5, atol=0):
                    return name
        return refuse("has lost the positions of its samples, or they have been changed")

    def correlation(self, row: int) -> Floats | None:
        """One row's matrix between the samples that are present, if it has one."""
        table = self._table
        if "noise_correlation" not in table.dataset:
            return None
        variable = table.dataset.variables["noise_correlation"]
        index = dict(zip(table.batch, np.unravel_index(row, table.shape), strict=True))
        own = variable.isel(index, missing_dims="ignore").transpose(self._dims[0], ...)
        matrix = own.values[self.present[row]]
        if np.isnan(matrix).all():
            return None
        # Sorting the samples moves only the matrix's rows. The ones show where the columns belong.
        return matrix[:, np.nanargmax(matrix, axis=1)]
