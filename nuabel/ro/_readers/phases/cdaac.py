"""UCAR's atmPhs and conPhs, which share one layout."""

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import cdaac, record
from nuabel.ro._readers.netcdf import File
from nuabel.ro._readers.phases import samples
from nuabel.ro._units import size

_FILLS = (-999.0,)
_SNR = 0.1  # V/V
_SYSTEMS = {"1": "G", "2": "R", "3": "E", "4": "C"}
_DEGREE = 5  # of the spline through low-rate orbits


def recognises(file: File) -> bool:
    return "exL1" in file


def has_angles(file: File) -> bool:
    return cdaac.recognises(file)


def read(file: File) -> tuple[list[Record], list[str]]:
    start = _number(file, "startTime")
    times = samples.without(file.required("dTime" if "dTime" in file else "time"), _FILLS)
    times = np.where(times > 1e8, times - start, times)  # an add_offset makes them GPS seconds
    steps = np.abs(np.diff(times[np.isfinite(times)]))
    if steps.size and np.median(steps) > 0.5:
        raise ValueError(
            "these phases are a second or more apart, as in an ionPhs, which is not read"
        )
    clock = (file.number(name) for name in ("year", "month", "day", "hour", "minute", "second"))
    gps = record.after("1980-01-06", start) if np.isfinite(start) else record.calendar(*clock)
    profile = {
        "file_format": "atmPhs/conPhs",
        "occultation_id": file.text("fileStamp"),
        "time": record.utc(gps),
        "sample_time": times,
        "inertial_frame": 1,
        "center_flagged": int(file.text("bad").strip("'\"") not in ("", "0", "0.0")),
        "center_message": file.text("errstr"),
        **_carriers(file),
    }
    for n, snr in enumerate(("caL1Snr", "pL2Snr"), 1):
        if f"exL{n}" in file:
            profile[f"excess_phase_l{n}"] = _lengths(file, f"exL{n}", 1.0)
        if snr in file:
            profile[f"amplitude_l{n}"] = _SNR * samples.without(file.required(snr), _FILLS)
    sparse = "xLeoLR" in file
    for end, name in zip(
        samples.ENDS, ("LeoLR", "GnssLR") if sparse else ("Leo", "Gps"), strict=True
    ):
        orbit = np.array([_lengths(file, axis + name, 1e3) for axis in "xyz"])
        if sparse:
            # The transmitter is given where it was at txmitLR, when it sent what arrived at
            # orbtime. So both ends are functions of the time of arrival.
            nodes = samples.without(file.required("orbtime"), _FILLS) - start
            orbit = _interpolated(nodes, samples.rows(orbit, len(nodes), name), times)
        profile |= samples.vector(end, orbit)
    return [samples.tidy(profile)], []


def _lengths(file: File, name: str, usual: float) -> Floats:
    """In m. `usual` is the size of the format's unit, for a file that names no known one."""
    return samples.without(file.required(name), _FILLS) * (size(file.units(name), "m") or usual)


def _number(file: File, name: str) -> float:
    """An attribute in some files is a variable in others."""
    values = file.values(name)
    return file.number(name) if values is None else float(values.ravel()[0])


def _carriers(file: File) -> Record:
    stated = {f"frequency_l{n}": _number(file, f"occfreq{n}") for n in (1, 2)}
    if all(1e9 < value < 2e9 for value in stated.values()):
        return stated
    if 1e9 < stated["frequency_l1"] < 2e9 and not record.filled(file.values("exL2")):
        return stated
    letter = file.text("fileStamp").rpartition(".")[2][:1]
    system = file.text("conId") or (letter if letter.isupper() else "G")
    return samples.carriers(_SYSTEMS.get(system, system))


def _interpolated(nodes: Floats, orbit: Floats, times: Floats) -> Floats:
    """The orbit at these times, and NaN more than one step beyond its ends."""
    from scipy.interpolate import make_interp_spline

    known = np.flatnonzero(np.isfinite(nodes + orbit.sum(axis=0)))
    known = known[np.unique(nodes[known], return_index=True)[1]]
    if len(known) <= _DEGREE:
        raise ValueError(f"the low-rate orbits have only {len(known)} positions at known times")
    nodes, step = nodes[known], np.median(np.diff(nodes[known]))
    inside = (times >= nodes[0] - step) & (times <= nodes[-1] + step)
    if not inside.any():
        raise ValueError("the low-rate orbits do not cover the times of the phases")
    spline = make_interp_spline(nodes, orbit[:, known], _DEGREE, axis=1)
    return np.where(inside, spline(np.where(inside, times, nodes[0])), np.nan)
