"""Level 1a of ROPP's netCDF format, with one record for each profile."""

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import record, ropp
from nuabel.ro._readers.netcdf import File
from nuabel.ro._readers.phases import gras, samples

# ROPP's own, and UCAR's, which its converter copies.
_FILLS = (-99999000.0, -99999999.9, -9999999.0, -9999.9, -9999.0, -999.0)
_LENGTHS = ("phase_L1", "phase_L2", "r_leo", "r_gns", "r_coc")
_FRAMES = {"ECF": 0, "ECEF": 0, "ECI": 1}
_OPEN_LOOP, _BIT = 1, 2  # in Metop's open_loop_lcf


def recognises(file: File) -> bool:
    """A file made from BUFR has a level 1a too, but of one sample, for the orbits."""
    if "phase_L1" not in file or "dtime" not in file:
        return False
    known = np.isfinite(samples.without(file.required("phase_L1"), _FILLS))
    return bool((np.atleast_2d(known).sum(axis=1) > 1).any())


def has_angles(file: File) -> bool:
    names = ("bangle", "bangle_opt", "bangle_L1")
    return any(record.filled(file.values(name, lowest=ropp.LOWEST)) for name in names)


def read(file: File) -> tuple[list[Record], list[str]]:
    inertial, other = (_frame(file, name) for name in ("r_leo", "r_gns"))
    if inertial != other:
        raise ValueError("the receiver and the transmitter are given in different frames")
    if not (file.units("dtime") or "s").lower().startswith("s"):
        raise ValueError(f"dtime is in {file.units('dtime')!r}; give it in seconds")
    tables = {name: samples.lengths(file, name, _FILLS) for name in _LENGTHS if name in file}
    if "r_coc" in tables and file.attribute("r_coc", "reference_frame").strip().upper() == "ECI":
        del tables["r_coc"]
    for name in ("dtime", "snr_L1ca", "snr_L1p", "snr_L2p", "open_loop_lcf"):
        if name in file:
            values = samples.without(file.required(name), _FILLS)
            tables[name] = 10 ** (values / 20) if file.units(name).lower() == "db" else values
    headers = ropp.headers(file)
    if tables["dtime"].ndim == 1:
        tables = {name: table[None] for name, table in tables.items()}
    receivers, transmitters = (
        ropp.texts(file, name, len(headers)) for name in ("leo_id", "gns_id")
    )
    records, problems = [], []
    for row, header in enumerate(headers):
        try:
            columns = {name: table[row] for name, table in tables.items()}
            profile = header | _arrays(columns, receivers[row]) | {"inertial_frame": inertial}
            if "r_coc" in columns:
                profile |= samples.center(columns["r_coc"], header["radius_of_curvature"])
            system = transmitters[row][:1] or "G"
            records.append(samples.tidy(profile | samples.carriers(system)))
        except ValueError as error:
            problems.append(f"profile {row + 1}: {error}")
    return records, problems


def _frame(file: File, name: str) -> int:
    if name not in file:
        raise ValueError(f"the file lacks the variable {name}")
    stated = file.attribute(name, "reference_frame").strip().upper()
    if stated not in _FRAMES:
        raise ValueError(f"the reference_frame of {name} is {stated!r}, neither ECF nor ECI")
    return _FRAMES[stated]


def _arrays(columns: dict[str, Floats], receiver: str) -> Record:
    times, flags = columns["dtime"], columns.get("open_loop_lcf")
    # Until ROPP has prepared them and dropped the flags, COSMIC's SNRs are UCAR's tenths.
    scale = 0.1 if flags is not None and receiver.startswith(("C0", "CO")) else 1.0
    first = "snr_L1ca" if (columns.get("snr_L1ca", np.zeros(1)) > 0).any() else "snr_L1p"
    arrays = {"sample_time": times}
    for n, snr in enumerate((first, "snr_L2p"), 1):
        if f"phase_L{n}" in columns:
            arrays[f"excess_phase_l{n}"] = columns[f"phase_L{n}"]
        if snr in columns:
            arrays[f"amplitude_l{n}"] = scale * columns[snr]
    for end, name in zip(samples.ENDS, ("r_leo", "r_gns"), strict=True):
        orbit = samples.rows(columns[name], len(times), name)
        arrays |= samples.vector(end, np.where(orbit.any(axis=0), orbit, np.nan))
    if flags is None or not receiver.startswith(("ME", "MT")):
        return arrays
    words = np.nan_to_num(flags).astype(int)
    raw = words & _OPEN_LOOP > 0
    if np.isfinite(times[~raw]).sum() < 2:
        return arrays
    closed, opened = ({name: own[part] for name, own in arrays.items()} for part in (~raw, raw))
    return gras.joined(closed, opened, words[raw] & _BIT > 0)
