"""EUMETSAT's level-1b netCDF, with its groups at the root (2012) or under ``data`` (later)."""

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import record
from nuabel.ro._readers.netcdf import File
from nuabel.ro._units import convert

_RESOLUTIONS = ("high_resolution", "high_res", "thinned")  # the finest first
_DAY = 86400.0  # s


def data(file: File) -> File:
    return file.group("data") if file.has_group("data") else file


def recognises(file: File) -> bool:
    return data(file).has_group("occultation")


def _values(group: File, name: str, wanted: str) -> Floats | None:
    values = group.values(name)
    return None if values is None else convert(values, name, group.units(name), wanted)


def number(group: File, name: str, wanted: str = "") -> float:
    values = _values(group, name, wanted)
    return float(values.ravel()[0]) if values is not None and values.size else np.nan


def _levels(root: File) -> File:
    """The finest of the groups that hold corrected angles."""
    if root.has_group("level_1b"):
        level = root.group("level_1b")
        for group in map(level.group, filter(level.has_group, _RESOLUTIONS)):
            if record.filled(group.values("bangle")):
                return group
    raise ValueError(
        "this EUMETSAT file has no corrected bending angles (bangle) under level_1b; either its "
        "retrieval failed, or it is not the level-1b product"
    )


def read(file: File, raw: bool) -> list[Record]:
    """The angles are never optimised, so `raw` changes nothing."""
    levels, place = _levels(data(file)), data(file).group("occultation")
    impact = _values(levels, "impact", "m")
    if impact is None:
        raise ValueError("the file lacks the variable impact")
    profile = {
        **header(file),
        "time": time(place, "utc_georef"),
        "impact_parameter": impact,
        "bending_angle": _values(levels, "bangle", "rad"),
        "bending_angle_std": _values(levels, "bangle_sdev", "rad"),
        "tangent_latitude": _values(levels, "lat_tp", "degrees"),
        "tangent_longitude": _values(levels, "lon_tp", "degrees"),
    }
    return [record.tidy(profile)]


def time(group: File, name: str) -> np.datetime64:
    seconds = _DAY * number(group, f"{name}_absdate") + number(group, f"{name}_abstime")
    return record.after("2000-01-01", seconds)


def header(file: File) -> Record:
    """What the angles and the phases have in common."""
    place = data(file).group("occultation")
    return {
        "file_format": "EUMETSAT",
        "latitude": number(place, "latitude", "degrees"),
        "longitude": number(place, "longitude", "degrees"),
        "radius_of_curvature": number(place, "r_curve", "m"),
        "geoid_undulation": number(place, "undulation", "m"),
        **_verdict(file),
    }


def _verdict(file: File) -> Record:
    """A profile is bad if every indicator of one set is 0. Good ones have 0 in many others.

    The sets of the 2012 layout are those by which ROPP calls a profile or its phase non-nominal.
    """
    sets = [
        ("quality", ["overall_quality_ok"]),
        ("quality_control", ["fsi_retrieval_available", "go_retrieval_available"]),
        ("quality_control", ["cl_snr_ca_ok", "cl_snr_p1_ok", "cl_snr_p2_ok"]),
    ]
    faults = [
        name
        for group, names in sets
        if file.has_group(group) and all(number(file.group(group), own) == 0 for own in names)
        for name in names
    ]
    return {
        "center_flagged": int(bool(faults)),
        "center_message": ", ".join(f"{name} is 0" for name in faults),
    }
