"""The open beam and the dark of transmitted counts."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from nuabel._labelled import units
from nuabel._labelled.inputs import Labelled, in_units, label, unwrapped

NAMES = ("open_beam", "open_beam_std")


def is_transmitted(measured: Any, flat: Any, dark: Any, blur: Any) -> bool:
    transmitted = isinstance(measured, str) and measured == "transmission"
    if not transmitted and (flat is not None or dark is not None):
        raise ValueError("flat and dark go with measured='transmission'")
    if transmitted and blur is not None:
        raise ValueError(
            "blur cannot go with measured='transmission', since it acts before the logarithm; if "
            "little is absorbed, invert 1 - data/flat with the blur"
        )
    return transmitted


def companions(labelled: Labelled, flat: Any, dark: Any) -> dict[str, xr.Variable]:
    """Those that are given, lined up with the data. Several exposures of either are averaged."""
    given = {name: own for name, own in (("flat", flat), ("dark", dark)) if own is not None}
    found = {}
    for name, own in given.items():
        if isinstance(own, xr.DataArray) and labelled.original is not None:
            spare = set(own.dims) - set(labelled.original.dims)
            own = own.mean(spare, keep_attrs=True) if set(own.dims) > spare > set() else own
        elif np.ndim(own) == labelled.values.ndim + 1:
            own = in_units(own, name, labelled.value_units).mean(axis=0)
        found[name] = labelled.companion(own, name, labelled.value_units)
    if flat is not None and not np.any(found["flat"] > found.get("dark", 0)):
        raise ValueError("flat must be above the dark; give the open beam's raw counts")
    return found


def as_depths(labelled: Labelled) -> Labelled:
    """For labelling a result, whose fit is of optical depths."""
    return replace(labelled, value_units="1", name=f"optical depth of {labelled.name or 'data'}")


def recorded(result: xr.Dataset, beam: xr.Variable, labelled: Labelled) -> xr.Dataset:
    """A baseline of the optical depth is a factor on the open beam."""
    level, unit = beam * np.exp(-result["background"].variable), units.text(labelled.value_units)
    title = "mean counts of the open beam, less the dark"
    level.attrs, std = units.attributes(title, unit), level * result["background_std"].variable
    std.attrs = units.attributes("standard deviation of the open beam, if it was fitted", unit)
    result["profile"].attrs["long_name"] = "attenuation coefficient"
    return result.assign(dict(zip(NAMES, (level, std), strict=True)))


def counts(depths: xr.DataArray, flat: Any, dark: Any) -> xr.DataArray:
    """What comes through these optical depths, whose last dimension is the detector's."""
    unit, own = unwrapped(1.0 if flat is None else flat)[1], depths.drop_attrs()
    labelled = replace(label(own, np.arange(own.shape[-1]), None, "data", ()), value_units=unit)
    given = companions(labelled, 1.0 if flat is None else flat, 0.0 if dark is None else dark)
    through = np.exp(-depths.variable) * (given["flat"] - given["dark"]) + given["dark"]
    attrs = units.attributes("transmitted counts", units.text(unit))
    return own.copy(data=through.transpose(*own.dims).data).assign_attrs(attrs)
