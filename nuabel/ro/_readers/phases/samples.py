"""What the readers of phases share: vectors, signals, and the checks of a record."""

from collections.abc import Sequence

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics.bending import GPS_L1, GPS_L2
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import record
from nuabel.ro._readers.netcdf import File
from nuabel.ro._units import convert
from nuabel.ro._variables import VARIABLES

ENDS = ("receiver", "transmitter")
OSCILLATOR = (
    "the phase is that of the receiver's oscillator, without the I/Q residual, so in open loop it "
    "is a model and not a measurement"
)
_NEEDED = ("excess_phase_l1", "sample_time", *(f"{end}_{axis}" for end in ENDS for axis in "xyz"))
_UPPER_BAND = 1.5e9  # Hz: every system has its first signals above this, and the others below


def lengths(file: File, name: str, fills: Sequence[float] = ()) -> Floats:
    """A variable in m. Fills are matched, since phases and coordinates can have any size."""
    return convert(without(file.required(name), fills), name, file.units(name), "m")


def without(values: Floats, fills: Sequence[float]) -> Floats:
    """Fills as NaN, whether they were stored in single or in double precision."""
    return np.where(np.isin(values, np.append(fills, np.array(fills, np.float32))), np.nan, values)


def rows(values: Floats, count: int, name: str) -> Floats:
    """A table with its `count` samples along the last axis."""
    if values.ndim != 2 or count not in values.shape:
        raise ValueError(f"the file has {count} times but its {name} has shape {values.shape}")
    return values if values.shape[1] == count else values.T


def vector(name: str, values: Floats) -> Record:
    if len(values) != 3:
        raise ValueError(f"the file's {name} has {len(values)} coordinates, not 3")
    return {f"{name}_{axis}": own for axis, own in zip("xyz", values, strict=True)}


def center(values: Floats, radius: float) -> Record:
    """An Earth-fixed centre of curvature, which means nothing without its radius."""
    return vector("curvature_center", values) if np.isfinite(values.sum() + radius) else {}


def signals(frequencies: Floats, phases: Sequence[Floats], snrs: Sequence[Floats | None]) -> Record:
    """The fullest signal of the upper band as the first, and of the lower band as the second."""
    counts = np.array([np.count_nonzero(np.isfinite(phase)) for phase in phases])
    if not len(frequencies) == len(phases) == len(snrs):
        raise ValueError(f"the file has {len(phases)} signals but {len(frequencies)} frequencies")
    found: Record = {}
    for n, band in enumerate((frequencies > _UPPER_BAND, frequencies < _UPPER_BAND), 1):
        if (counts * band).any():
            best = int((counts * band).argmax())
            found[f"frequency_l{n}"] = float(frequencies[best])
            found[f"excess_phase_l{n}"], found[f"amplitude_l{n}"] = phases[best], snrs[best]
    if "excess_phase_l1" not in found:
        raise ValueError("the file has no phases at a stated frequency above 1.5 GHz")
    return found


def carriers(system: str) -> Record:
    """The frequencies of a file that states none, from the letter of the transmitter's system."""
    if system == "G":
        return {"frequency_l1": GPS_L1, "frequency_l2": GPS_L2}
    if system == "R":  # every channel has this ratio, and is within 0.25% of these
        return {"frequency_l1": 1602e6, "frequency_l2": 1246e6}
    raise ValueError(
        f"the file states no carrier frequencies, and its transmitter's system, {system!r}, "
        "does not settle them"
    )


def tidy(profile: Record) -> Record:
    """The record without its absent and all-fill arrays, and with every shape checked."""
    for name in _NEEDED:
        if not record.filled(profile.get(name)):
            raise ValueError(f"the file has only fill values for {name}")
    shape = (np.size(profile["sample_time"]),)
    arrays = {k: v for k, v in profile.items() if VARIABLES[k].per_level and v is not None}
    for name, values in arrays.items():
        if np.shape(values) != shape:
            raise ValueError(
                f"the file has {shape[0]} times but its {name} has shape {values.shape}"
            )
    if "excess_phase_l2" in arrays:
        # A lost signal is written as zeros. One zero alone is where the phase was set to start.
        zero = np.pad(arrays["excess_phase_l2"] == 0, 1)
        lost = zero[1:-1] & (zero[:-2] | zero[2:])
        arrays["excess_phase_l2"] = np.where(lost, np.nan, arrays["excess_phase_l2"])
    kept = {name: value for name, value in profile.items() if not VARIABLES[name].per_level}
    kept |= {name: values for name, values in arrays.items() if record.filled(values)}
    single = "excess_phase_l2" not in kept
    return {name: value for name, value in kept.items() if not (single and name.endswith("_l2"))}
