"""Integrals across the rows of a batch, whose errors may be correlated."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from nuabel._labelled import units
from nuabel._labelled.across import heights_of, rows_along
from nuabel._labelled.saved.table import Table
from nuabel._samples.together.joint import Joint
from nuabel._support.typing import Floats, Integers


class Summed:
    """The trapezoid rule along one coordinate of the batch."""

    def __init__(self, table: Table, along: Hashable) -> None:
        known = along in table.dataset.coords or along in table.batch
        coord = table.dataset[along] if known else xr.DataArray()
        if coord.ndim != 1 or coord.dims[0] not in table.batch or coord.size < 2:
            raise ValueError(
                f"along must name a dimension of the batch, {list(table.batch)}, that has at "
                f"least two rows, not {along!r}"
            )
        heights, self._dim = heights_of(coord.variable, along), coord.dims[0]
        self._unit = "s" if coord.dtype.kind in "mM" else coord.attrs.get("units")
        order, weights = np.argsort(heights), np.empty(len(heights))
        gaps = np.pad(np.diff(heights[order]), 1)
        weights[order] = (gaps[1:] + gaps[:-1]) / 2
        self._weights = xr.Variable(self._dim, weights)
        lines = rows_along(table.shape, table.batch.index(self._dim))
        self._line, self._place = np.divmod(np.argsort(lines.ravel()), len(weights))
        self._joint, self._alone = np.zeros(len(lines)), np.ones(table.shape)

    def add_joint(self, rows: Integers, joint: Joint, table: Floats) -> None:
        lines, own = np.unique(self._line[rows], return_inverse=True)
        mixing = (own == np.arange(len(lines))[:, None]) * self._weights.values[self._place[rows]]
        self._joint[lines] += joint.std(table, mixing)[:, 0] ** 2
        self._alone.flat[rows] = 0

    def total(self, each: xr.Dataset) -> xr.Dataset:
        """NaN where a row has no fit; select the others to integrate across it."""
        value = (each["integral"] * self._weights).sum([self._dim], skipna=False)
        variance = (each["integral_std"] * self._alone * self._weights) ** 2
        std = np.sqrt(variance.sum([self._dim], skipna=False) + self._joint.reshape(value.shape))
        whole = xr.Dataset({"integral": value, "integral_std": std})
        for name, own in each.items():
            unit = units.combine(own.attrs.get("units"), self._unit, 1)
            whole[name].attrs = units.attributes(own.attrs["long_name"], unit)
        return whole
