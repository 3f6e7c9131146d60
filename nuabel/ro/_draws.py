"""Random profiles from a retrieval, fresh or reloaded."""

from typing import Any

import numpy as np
import xarray as xr

from nuabel._spectral.threads import single_threaded
from nuabel._support import provenance
from nuabel.ro._dataset import altitude_axis
from nuabel.ro._inputs import Profiles
from nuabel.ro._physics.draws import errors
from nuabel.ro._physics.errors import NAMES
from nuabel.ro._physics.levels import Record
from nuabel.ro._physics.profile import on_grid
from nuabel.ro._settings import check_grid, recorded
from nuabel.ro._variables import KIND, VARIABLES

_QUANTITIES = (*NAMES, "electron_density")
_NEEDS = {
    "refractivity_std": (
        *("bending_angle", "bending_angle_std"),
        *("tail_impact_parameter", "tail_bending_angle", "tail_scale_height"),
    ),
    "electron_density_std": ("tec_std",),
}
_MOST_VALUES = 1 << 28  # 2 GiB


def is_retrieval(dataset: xr.Dataset) -> bool:
    return dataset.attrs.get("nuabel_result") == KIND or any(std in dataset for std in _NEEDS)


def draws(result: xr.Dataset, count: int, at: Any, seed: Any) -> xr.Dataset:
    provenance.check(result.attrs, KIND, "nuabel.ro.retrieve")
    if not any(std in result for std in _NEEDS):
        raise ValueError(
            "draws need the _std variables of a retrieval; call nuabel.ro.retrieve, with "
            "uncertainties=True"
        )
    options, gridded = recorded(result.attrs), "altitude" in result.dims
    needs = [name for std, own in _NEEDS.items() if std in result for name in own]
    if missing := [name for name in ("altitude", *needs) if name not in result.variables]:
        raise ValueError(f"draws need the result's {missing[0]}; select variables after drawing")
    source = Profiles(result, "impact_parameter", VARIABLES)
    grid = None if at is None else check_grid(at, "at")
    level, levels = (source.level, source.levels) if grid is None else ("altitude", len(grid))
    names = [n for n in _QUANTITIES if n in result and not (n == level == "altitude")]
    shape: tuple[int, ...] = (len(source.records), count, levels)
    if len(names) * np.prod(shape, dtype=float) > _MOST_VALUES:
        raise ValueError(
            f"{count} draws of {shape[0]} profiles on {levels} levels need over 2 GiB; select "
            "profiles first, or give a grid of altitudes as at="
        )
    arrays, rng = {name: np.full(shape, np.nan) for name in names}, np.random.default_rng(seed)
    with single_threaded():
        for row, saved in enumerate(source.records):
            found = errors(saved, options, gridded, lambda size: rng.standard_normal((count, size)))
            for draw in range(count * bool(found)):
                own = _drawn(saved, {name: rows[draw] for name, rows in found.items()})
                own = own if grid is None else on_grid(own, grid)
                for name in own.keys() & names:
                    arrays[name][row, draw] = own[name]

    dims, shape = (*source.batch, "draw", level), (*source.batch.values(), count, levels)
    variables = {
        name: xr.Variable(dims, values.reshape(shape), dict(VARIABLES[name].attrs))
        for name, values in arrays.items()
    }
    coords = {
        name: coord.variable
        for name, coord in result.coords.items()
        if name not in variables and (grid is None or source.level not in coord.dims)
    }
    return xr.Dataset(variables, coords | ({} if grid is None else {level: altitude_axis(grid)}))


def _drawn(saved: Record, offsets: Record) -> Record:
    return {name: saved[name] + offsets.get(name, 0) for name in _QUANTITIES if name in saved}
