"""Turning a user's Dataset or arrays into records in SI units, and records into a result."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from nuabel._labelled.inputs import floats, unwrapped
from nuabel._labelled.units import text
from nuabel._support.status import warn
from nuabel.ro._dataset import to_dataset
from nuabel.ro._physics.levels import Record
from nuabel.ro._physics.status import ADVICE, Status
from nuabel.ro._units import convert
from nuabel.ro._variables import VARIABLES


def in_si(value: Any, name: str, wanted: str) -> np.ndarray:
    """Numbers in the wanted SI unit, converted from the units that they state."""
    bare, stated = unwrapped(value)
    return convert(np.asarray(floats(bare, name)), name, text(stated), wanted)


class Profiles:
    """The variables with known names, one record for each occultation.

    `anchor` must be among them; its dimension ``level`` or ``altitude``, or else its last,
    runs along the profile.
    """

    def __init__(self, source: Any, anchor: str, names: Collection[str]) -> None:
        if not isinstance(source, Mapping):
            raise TypeError(
                f"profiles must be a Dataset or a dict of arrays, not {type(source).__name__}; "
                "read files with nuabel.ro.read"
            )
        variables = (
            source.variables if isinstance(source, xr.Dataset) else _labelled(source, anchor, names)
        )
        self.coords, self.attrs = getattr(source, "coords", {}), getattr(source, "attrs", {})
        if anchor not in variables or not variables[anchor].ndim:
            hint = "; turn phases into angles with nuabel.ro.bending_angles"
            raise ValueError(
                f"profiles need an array {anchor!r}, but hold {list(source)}"
                + hint * ("excess_phase_l1" in source)
            )
        dims = variables[anchor].dims
        self.level: Hashable = next((dim for dim in ("level", "altitude") if dim in dims), dims[-1])
        found = {name: variables[name] for name in names if name in variables}
        if "time" in found and (
            found["time"].dtype.kind != "M" or self.level in found["time"].dims
        ):
            del found["time"]  # a user's own kind of time, which as a coordinate is kept as it is
        sizes = {dim: size for variable in found.values() for dim, size in variable.sizes.items()}
        if any(sizes[dim] != size for v in found.values() for dim, size in v.sizes.items()):
            shapes = {name: variable.shape for name, variable in found.items()}
            raise ValueError(f"the shapes of the profiles do not match: {shapes}")
        self.levels = sizes.pop(self.level)
        self.batch = sizes
        self._count = count = int(np.prod(list(sizes.values())))
        columns = {name: self._column(name, variable) for name, variable in found.items()}
        self.records = [{name: rows[i] for name, rows in columns.items()} for i in range(count)]

    def _column(self, name: str, variable: xr.Variable) -> np.ndarray:
        known = VARIABLES[name]
        if not known.per_level and self.level in variable.dims:
            raise ValueError(f"{name} must be one value for each profile, not one for each level")
        numeric = isinstance(known.missing, float)
        values = in_si(variable, name, known.attrs["units"]) if numeric else variable.values
        sizes = self.batch | ({self.level: self.levels} if known.per_level else {})
        if variable.dims != tuple(sizes):
            values = xr.Variable(variable.dims, values).set_dims(sizes).values
        return values.reshape(self._count, self.levels) if known.per_level else values.ravel()

    def result(
        self, records: Sequence[Record], attrs: Mapping[str, Any], level: tuple[Any, int] | None
    ) -> xr.Dataset:
        """The records with the source's dimensions and coordinates, or on a new `level`."""
        status = np.array([record["status"] for record in records], dtype=int)
        failures = [record["message"] for record in records if record["message"]]
        if records and len(failures) == len(records):
            raise ValueError(failures[0])
        if status.any():
            reason = f" ({failures[0]})" if failures else ""
            warn(status, ADVICE | {Status.FAILED: ADVICE[Status.FAILED] + reason})
        result = to_dataset(records, attrs, self.batch, level or (self.level, self.levels))
        others = {
            name: coord.variable
            for name, coord in self.coords.items()
            if name not in result.variables and not (level and self.level in coord.dims)
        }
        return result.assign_coords(others) if others else result


def _labelled(
    arrays: Mapping[str, Any], anchor: str, names: Collection[str]
) -> dict[Any, xr.Variable]:
    unknown = [name for name in arrays if name not in names]
    if unknown or anchor not in arrays:
        problem = f"hold the unknown name {unknown[0]!r}" if unknown else f"need {anchor!r}"
        raise ValueError(f"profiles {problem}; the names are {sorted(names)}")
    variables: dict[Any, xr.Variable] = {}
    for name, value in arrays.items():
        known = VARIABLES[name]
        numeric = isinstance(known.missing, float)
        array = in_si(value, name, known.attrs["units"]) if numeric else np.asarray(value)
        dims = ("occultation", "level") if known.per_level else ("occultation",)
        if array.ndim > len(dims):
            raise ValueError(f"{name} has shape {array.shape}, but may only lie along {dims}")
        variables[name] = xr.Variable(dims[len(dims) - array.ndim :], array)
    return variables
