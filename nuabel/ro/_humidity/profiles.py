"""A background on altitude: one profile for all occultations, or one for each."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from nuabel.ro._humidity import fields
from nuabel.ro._humidity.prior import Sounding
from nuabel.ro._physics.levels import Record


class OnAltitude:
    """`altitude` is the Dataset's own, and may differ from profile to profile."""

    def __init__(self, dataset: xr.Dataset, altitude: xr.Variable) -> None:
        self._fields = fields.quantities(dataset) | {
            "altitude": fields.length(altitude, "altitude")
        }
        dims = altitude.dims
        self._level = next((dim for dim in ("altitude", "level") if dim in dims), dims[-1])
        if self._level not in self._fields["temperature"].variable.dims:
            raise ValueError("the background's temperature must lie along its altitude")
        sizes = {dim: n for own in self._fields.values() for dim, n in own.variable.sizes.items()}
        self._count = sizes.pop(self._level)
        self._sizes, self._dataset = sizes, dataset
        names = dataset.variables.get("occultation_id")
        self._names = names if names is not None and names.dims == tuple(sizes) != () else None
        self._by_name = False

    def match(self, result: xr.Dataset | None, batch: Mapping[Hashable, int]) -> None:
        """Settle which profile goes with which occultation; `result` is None for lone records.

        Names decide if both have them, and otherwise the order, which labels must not contradict.
        """
        if self._names is not None and (result is None or "occultation_id" in result.variables):
            self._by_name = result is None or not self._names.equals(
                result.variables["occultation_id"]
            )
            if self._by_name:
                return
        for dim, size in self._sizes.items():
            if size > 1 and size != batch.get(dim):
                theirs = "" if result is None else f", but the result has {batch.get(dim, 'none')}"
                raise ValueError(
                    f"the background has {size} profiles along {dim!r}{theirs}; give one profile, "
                    "or one for each occultation, named by occultation_id"
                )
            both = (self._dataset, result)
            labels = [own.indexes[dim] for own in both if own is not None and dim in own.indexes]
            if size > 1 and labels and not labels[0].equals(labels[-1]):
                raise ValueError(
                    f"the background and the result have different labels along {dim!r}; select "
                    "the background's with .sel"
                )

    def at(self, record: Record, index: Mapping[Hashable, int]) -> Sounding:
        """`index` is the record's place in the result."""
        where = {dim: index.get(dim, 0) % size for dim, size in self._sizes.items()}
        if self._by_name and self._names is not None:
            name = str(record.get("occultation_id", ""))
            places = np.argwhere(self._names.values.astype(str) == name)
            if len(places) != 1:
                raise ValueError(f"the background has {len(places)} profiles named {name!r}")
            where = dict(zip(self._names.dims, places[0], strict=True))
        found = {name: field.read(where).values for name, field in self._fields.items()}
        return Sounding(
            *(np.broadcast_to(found.get(name, np.nan), self._count) for name in Sounding._fields)
        )
