"""Level 1a of EUMETSAT's netCDF, with its groups at the root (2012) or under ``data`` (later)."""

import numpy as np

from nuabel._support.typing import Bools
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import eumetsat, record
from nuabel.ro._readers.netcdf import File
from nuabel.ro._readers.phases import gras, samples

_GROUPS = ("combined", "closed_loop")
_ACQUIRING = 2  # the tracking state whose raw samples, at the start, are not valid


def recognises(file: File) -> bool:
    data = eumetsat.data(file)
    return data.has_group("level_1a") and any(map(data.group("level_1a").has_group, _GROUPS))


def has_angles(file: File) -> bool:
    """Also if they are all fills, so that a retrieval that failed is reported as such."""
    return eumetsat.data(file).has_group("level_1b")


def read(file: File) -> tuple[list[Record], list[str]]:
    data = eumetsat.data(file)
    level = data.group("level_1a")
    kind = next(filter(level.has_group, _GROUPS))
    signals, modelled = _signals(level.group(kind))
    arrays = _geometry(level.group(kind)) | signals
    carriers = {name: arrays.pop(name) for name in list(arrays) if name.startswith("frequency")}
    arrays = samples.tidy(arrays)
    if kind == "closed_loop" and (raw := _raw(file, level)):
        arrays = gras.joined(arrays, *raw)
    profile: Record = (
        eumetsat.header(file) | arrays | carriers | {"time": _start(data), "inertial_frame": 1}
    )
    if modelled:
        message = "; ".join(filter(None, (profile["center_message"], samples.OSCILLATOR)))
        profile |= {"center_flagged": 1, "center_message": message}
    if "r_curve_centre_fixed" in (place := data.group("occultation")):
        center = samples.lengths(place, "r_curve_centre_fixed").ravel()
        profile |= samples.center(center, profile["radius_of_curvature"])
    return [samples.tidy(profile)], []


def _start(data: File) -> np.datetime64:
    """The time from which dtime counts."""
    for level, clock in (("level_1a", "utc"), ("level_1a", "gps"), ("level_1b", "utc")):
        if data.has_group(level):
            time = eumetsat.time(data.group(level), f"{clock}_start")
            if not np.isnat(time):
                return record.utc(time) if clock == "gps" else time
    return np.datetime64("NaT", "ns")


def _geometry(group: File) -> Record:
    arrays = {"sample_time": group.required("dtime")}
    for end in samples.ENDS:
        orbit = samples.lengths(group, f"r_{end}")
        arrays |= samples.vector(end, samples.rows(orbit, len(arrays["sample_time"]), f"r_{end}"))
    return arrays


def _signals(group: File) -> tuple[Record, bool]:
    """The signals, named by their codes; and whether any has only its oscillator's phase."""
    if "codes" in group and "frequencies" in group:
        codes = ["".join(np.ravel(code).astype(str)).strip() for code in group.raw("codes")]
        stated = dict(zip(codes, group.required("frequencies"), strict=True))
    else:
        stated = dict(zip(("ca", "p2"), samples.carriers("G").values(), strict=True))
    names = {
        code: name
        for code in stated
        for name in (f"exphase_{code}_nco", f"exphase_{code}")
        if name in group
    }
    found = samples.signals(
        np.array([stated[code] for code in names]),
        [samples.lengths(group, name) for name in names.values()],
        [group.values(f"snr_{code}") for code in names],
    )
    return found, any(name.endswith("_nco") for name in names.values())


def _raw(file: File, level: File) -> tuple[Record, Bools] | None:
    """The raw samples, whose phase is the oscillator's plus that of I and Q, and their bits."""
    if not level.has_group("raw_sampling"):
        return None
    group = level.group("raw_sampling")
    quality = file.group("quality_control") if file.has_group("quality_control") else file
    needed = ("dtime", "exphase_l1_nco", "i_ca_uncorr", "q_ca_uncorr", "navbits_internal")
    if eumetsat.number(quality, "rs_data_available") == 0 or not all(n in group for n in needed):
        return None
    residual = np.arctan2(group.required("q_ca_uncorr"), group.required("i_ca_uncorr"))
    known = np.isfinite(residual)
    residual[known] = np.unwrap(residual[known])
    phase = samples.lengths(group, "exphase_l1_nco") + residual / gras.WAVENUMBER
    if "tracking_state" in group:
        phase[np.cumsum(group.required("tracking_state") != _ACQUIRING) == 0] = np.nan
    external = eumetsat.number(quality, "rs_external_navbits_applied") > 0
    bits = group.required("navbits_external" if external else "navbits_internal") == 1
    signal = {"excess_phase_l1": phase, "amplitude_l1": group.required("snr_ca")}
    return _geometry(group) | signal, bits
