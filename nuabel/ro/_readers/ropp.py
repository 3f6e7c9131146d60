"""The netCDF format of ROPP and the ROM SAF, with one record for each profile."""

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import record
from nuabel.ro._readers.netcdf import File
from nuabel.ro._units import convert

LOWEST = -9999.0  # ROPP's own threshold for missing values
_FLAGS_MISSING = 1 << 15
_NON_NOMINAL = {0: "the profile", 3: "phase", 4: "bending angle", 5: "refractivity"}
_CLOCK = ("year", "month", "day", "hour", "minute", "second", "msec")
# The variables that are read, with the units to which ROPP converts those that they state.
_UNITS = {
    **{f"impact{kind}": "m" for kind in ("", "_opt", "_L1", "_L2")},
    **{f"bangle{kind}": "rad" for kind in ("", "_opt", "_L1", "_L2", "_sigma", "_opt_sigma")},
    **dict.fromkeys(("alt_refrac", "geop_refrac", "roc", "undulation"), "m"),
    **dict.fromkeys(("lat", "lon", "lat_tp", "lon_tp"), "degrees"),
    **dict.fromkeys(("refrac", "overall_qual", "pcd", *_CLOCK), "1"),
    "dry_temp": "K",
}


def recognises(file: File) -> bool:
    return file.text("format_version").startswith("ROPP") or ("bangle" in file and "impact" in file)


def read(file: File, raw: bool) -> list[Record]:
    return [_profile(*row) for row in _rows(file, raw, "time")]


def headers(file: File) -> list[Record]:
    """Each profile's name, starting time, place and flags."""
    return [_header(*row) for row in _rows(file, True, "start_time")]


def texts(file: File, name: str, count: int) -> list[str]:
    letters = file.raw(name).reshape(count, -1) if name in file else np.zeros((count, 0), "S1")
    return ["".join(row.astype(str)).strip() for row in letters]


def _rows(file: File, raw: bool, clock: str) -> list[tuple[dict[str, Floats], str]]:
    count = len(np.atleast_1d(file.required("roc")))
    tables = {
        name: convert(file.required(name, lowest=LOWEST), name, file.units(name), wanted)
        for name, wanted in _UNITS.items()
        if name in file and not (raw and "_opt" in name)
    }
    # Profiles from before 2000 have negative times, below the threshold but above the fills.
    seconds = file.values(clock)
    if seconds is not None:
        tables["time"] = np.where(
            np.isin(np.round(seconds, -3), [-99999e3, -1e8, -1e4]), np.nan, seconds
        )
    return [
        ({key: t.reshape(count, -1)[row] for key, t in tables.items() if t.size}, name)
        for row, name in enumerate(texts(file, "occ_id", count))
    ]


def _header(columns: dict[str, Floats], name: str) -> Record:
    def number(key: str) -> float:
        return float(columns[key][0]) if key in columns else np.nan

    flags = int(np.nan_to_num(number("pcd"), nan=-1))
    stated = flags >= 0 and not flags & _FLAGS_MISSING
    faults = [what for bit, what in _NON_NOMINAL.items() if stated and flags >> bit & 1]
    # ROPP takes the date from the calendar and ignores `time`, which in some files is wrong.
    year, month, day, hour, minute, second, msec = map(number, _CLOCK)
    time = record.calendar(year, month, day, hour, minute, second + np.nan_to_num(msec) / 1e3)
    return {
        "file_format": "ROPP",
        "occultation_id": name,
        "time": record.after("2000-01-01", number("time")) if np.isnat(time) else time,
        "latitude": number("lat"),
        "longitude": number("lon"),
        "radius_of_curvature": number("roc"),
        "geoid_undulation": number("undulation"),
        "center_flags": flags,
        "center_flagged": int(bool(faults)),
        "center_message": "non-nominal: " + ", ".join(faults) if faults else "",
        "center_confidence": number("overall_qual"),
    }


def _profile(columns: dict[str, Floats], name: str) -> Record:
    def usable(kind: str) -> bool:
        return all(record.filled(columns.get(f"{key}{kind}")) for key in ("impact", "bangle"))

    kind = next((kind for kind in ("_opt", "", "_L1") if usable(kind)), "")
    impact = columns.get(f"impact{kind}", np.empty(0))
    same = "impact" in columns and np.allclose(impact, columns["impact"], 0, 0.01, equal_nan=True)
    errors = columns.get(f"bangle{kind}_sigma")
    if same and not record.filled(errors):
        errors = columns.get("bangle_sigma")
    return record.tidy(
        {
            **_header(columns, name),
            "impact_parameter": impact,
            **record.angles(
                columns.get("bangle_opt") if kind == "_opt" else None,
                columns.get("bangle") if same else None,
                columns.get("bangle_L1"),
                columns.get("bangle_L2"),
            ),
            "impact_parameter_l2": columns.get("impact_L2") if kind == "_L1" else None,
            "bending_angle_std": errors,
            "tangent_latitude": columns.get("lat_tp"),
            "tangent_longitude": columns.get("lon_tp"),
            "reference_altitude": columns.get("alt_refrac"),
            "reference_geopotential_height": columns.get("geop_refrac"),
            "reference_refractivity": columns.get("refrac"),
            "reference_dry_temperature": columns.get("dry_temp"),
        }
    )
