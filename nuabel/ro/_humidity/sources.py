"""Telling the two kinds of background apart."""

from collections.abc import Hashable, Mapping

import xarray as xr

from nuabel.ro._humidity import fields
from nuabel.ro._humidity.profiles import OnAltitude
from nuabel.ro._humidity.reanalysis import Reanalysis


def source(
    dataset: xr.Dataset, result: xr.Dataset | None, batch: Mapping[Hashable, int]
) -> OnAltitude | Reanalysis:
    """The background, checked against the result that it is for; None stands for lone records."""
    if any({"scale_factor", "_FillValue"} & own.attrs.keys() for own in dataset.variables.values()):
        dataset = xr.decode_cf(dataset, decode_timedelta=False)
    altitude = fields.find(dataset, "altitude")
    if altitude is None or not altitude.ndim:
        return Reanalysis(dataset)
    profiles = OnAltitude(dataset, altitude)
    profiles.match(result, batch)
    return profiles
