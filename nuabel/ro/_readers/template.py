"""What the elements of BUFR template 3 10 026 mean, whichever decoder gave them."""

from collections.abc import Callable

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import record, widths

BENDING_ANGLE = 15037  # its descriptor
_NON_NOMINAL = {32768: "the profile", 4096: "phase", 2048: "bending angle", 1024: "refractivity"}
_CONSTELLATIONS = {401: "G", 402: "R", 403: "E", 404: "C"}
_UCAR = (60, 175)  # WMO's numbers for NCAR, which UCAR's files bear, and for UCAR itself
_COSMIC_2 = range(750, 756)

Keys = Callable[[str], Floats]
"""Every occurrence in one report of the element with this ecCodes name; NaN where missing."""


def _first(keys: Keys, name: str) -> float:
    values = keys(name)
    return float(values[0]) if len(values) else np.nan


def _value_and_error(values: Floats, count: int) -> tuple[Floats, Floats]:
    if len(values) == 2 * count:
        return values[::2], values[1::2]
    return values[:count], np.full(count, np.nan)


def _levels(keys: Keys) -> Record:
    """Rows of frequency 0 are ionosphere-corrected; without them, the two carriers are kept."""
    frequency, impact = keys("meanFrequency"), keys("impactParameter")
    angle, error = _value_and_error(keys("bendingAngle"), len(impact))
    rows = frequency == 0
    carriers = np.unique(frequency[(frequency > 0) & np.isfinite(angle)])
    if record.filled(angle[rows]) or len(carriers) < 2:
        levels = {"bending_angle": angle[rows]} | widths.error_or_width(
            error[rows],
            impact[rows] - _first(keys, "earthLocalRadiusOfCurvature"),
            ucar=bool(np.isin(keys("centre"), _UCAR).any()),
            cosmic_2=_first(keys, "satelliteIdentifier") in _COSMIC_2,
        )
    else:
        rows, second = frequency == carriers[-1], frequency == carriers[0]
        levels = {
            "bending_angle_l1": angle[rows],
            "bending_angle_l2": angle[second],
            "impact_parameter_l2": impact[second],
        }
    for name in ("latitude", "longitude"):
        values = keys(name)[1:]
        levels[f"tangent_{name}"] = values if len(values) == rows.sum() else None
    return levels | {"impact_parameter": impact[rows]}


def is_empty(keys: Keys) -> bool:
    """NCEP's files may start with such a report."""
    return np.isnan(_first(keys, "year")) and not len(keys("impactParameter"))


def profile(keys: Keys) -> Record:
    height = keys("height")
    clock = [_first(keys, name) for name in ("year", "month", "day", "hour", "minute", "second")]
    clock[5] = np.nan_to_num(clock[5])
    time = record.calendar(*clock)
    flags = int(np.nan_to_num(_first(keys, "radioOccultationDataQualityFlags"), nan=-1))
    faults = [what for bit, what in _NON_NOMINAL.items() if 0 <= flags < 65535 and flags & bit]
    system = _CONSTELLATIONS.get(int(np.nan_to_num(_first(keys, "satelliteClassification"))), "")
    satellite, member = (
        int(np.nan_to_num(_first(keys, name), nan=-1))
        for name in ("satelliteIdentifier", "satelliteSubIdentifier")
    )
    receiver = f"{_first(keys, 'satelliteIdentifier'):.0f}" + f"-{member}" * (member >= 0)
    transmitter = f"{system}{_first(keys, 'platformTransmitterIdNumber'):02.0f}"
    return record.tidy(
        {
            "file_format": "BUFR",
            "occultation_id": f"{receiver}.{str(time)[:19]}.{transmitter}",
            "time": time,
            "satellite_identifier": satellite,
            "satellite_sub_identifier": member,
            **_levels(keys),
            "reference_altitude": height,
            "reference_refractivity": _value_and_error(
                keys("atmosphericRefractivity"), len(height)
            )[0],
            "latitude": _first(keys, "latitude"),
            "longitude": _first(keys, "longitude"),
            "radius_of_curvature": _first(keys, "earthLocalRadiusOfCurvature"),
            "geoid_undulation": _first(keys, "geoidUndulation"),
            "center_flags": flags,
            "center_flagged": int(bool(faults)),
            "center_message": "non-nominal: " + ", ".join(faults) if faults else "",
            "center_confidence": _first(keys, "percentConfidence"),
        }
    )
