"""Retrieving one record, whatever it holds, without letting its faults stop a batch."""

from collections.abc import Callable

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics import ionosphere, neutral
from nuabel.ro._physics.levels import GRIDDED, Record, has
from nuabel.ro._physics.options import Options
from nuabel.ro._physics.status import Status


def guarded(function: Callable[[Record], Record], record: Record) -> Record:
    """The function's result, or a failed one whose ``message`` gives the reason."""
    result: Record
    try:
        result = function(record) | {"message": ""}
    except ValueError as error:
        result = {"status": int(Status.FAILED), "message": str(error)}
    if record.get("center_flagged") == 1:
        result["status"] |= int(Status.CENTER_FLAGGED)
    result["status"] |= int(record.get("phase_status", 0)) & ~Status.FAILED.value
    return result


def retrieve(record: Record, options: Options) -> Record:
    """The record with its retrieval added. The centre's own results are only carried along."""
    own = {name: value for name, value in record.items() if not name.startswith("reference_")}
    ionospheric = has(own, "tec") and not has(own, "bending_angle")
    method = ionosphere.retrieve if ionospheric else neutral.retrieve
    result = record | guarded(lambda own: method(own, options.of(own)), own)
    gridded = result.pop(GRIDDED, {})
    if options.altitude is None:
        return result
    if "altitude" in result:
        heights = np.unique(result["altitude"][np.isfinite(result["altitude"])])
        result["level_spacing"] = float(np.median(np.diff(heights)))
    return on_grid(result, options.altitude) | gridded


def on_grid(record: Record, grid: Floats) -> Record:
    """Each profile on the grid of altitudes, and NaN outside its own range."""
    result = {name: value for name, value in record.items() if np.ndim(value) == 0}
    for name, values in record.items():
        axis = "reference_altitude" if name.startswith("reference_") else "altitude"
        skipped = name in result or name in (axis, "altitude_std", "geopotential_height_std")
        if skipped or axis not in record or len(record[axis]) != len(values):
            continue
        known = np.flatnonzero(np.isfinite(record[axis]) & np.isfinite(values))
        known = known[np.argsort(record[axis][known])]
        if name == "tangent_longitude":
            values = values.copy()
            values[known] = np.unwrap(values[known], period=360)
        if len(known):
            # Pressure and refractivity are closer to exponential than to linear.
            logarithmic = name.endswith(("pressure", "refractivity")) and (values[known] > 0).all()
            nodes = np.log(values[known]) if logarithmic else values[known]
            line = np.interp(grid, record[axis][known], nodes, left=np.nan, right=np.nan)
            result[name] = np.exp(line) if logarithmic else line
    return result
