"""Records as a Dataset."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from nuabel._support.typing import Floats
from nuabel.ro._physics.levels import Record
from nuabel.ro._variables import (
    COORDINATES,
    TIME_ENCODING,
    VARIABLES,
    level_count,
    present,
    stacked,
)


def to_dataset(
    records: Sequence[Record],
    attrs: Mapping[str, Any],
    batch: Mapping[Any, int] | None = None,
    level: tuple[Any, int] | None = None,
) -> xr.Dataset:
    """Records as a Dataset, by default on (occultation, level), or sample if all are phases."""
    batch = {"occultation": len(records)} if batch is None else batch
    sampled = bool(records) and all("sample_time" in record for record in records)
    level_dim, levels = level or ("sample" if sampled else "level", level_count(records))
    variables = {}
    for name in present(key for record in records for key in record):
        array = stacked(records, name, levels)
        variables[name] = xr.Variable(
            (*batch, *[level_dim] * VARIABLES[name].per_level),
            array.reshape((*batch.values(), *array.shape[1:])),
            dict(VARIABLES[name].attrs),
            dict(TIME_ENCODING) if name == "time" else None,
            fastpath=True,  # or xarray has pandas inspect each array of text
        )
    coords = {name: variables.pop(name) for name in COORDINATES if name in variables}
    return xr.Dataset(variables, coords, dict(attrs))


def altitude_axis(grid: Floats) -> xr.Variable:
    return xr.Variable("altitude", grid, dict(VARIABLES["altitude"].attrs), {"_FillValue": None})
