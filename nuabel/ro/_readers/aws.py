"""The refractivity files of the AWS open data set gnss-ro-data, versions 1.1 and 2.0."""

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics.body import EARTH
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import record, widths
from nuabel.ro._readers.netcdf import File

# Each quantity's name in version 1.1, and its group and name in version 2.0.
_NAMES = {
    "impact": ("impactParameter", "pre_Abel", "impact_parameter"),
    "corrected": ("bendingAngle", "pre_Abel", "bending_angle"),
    "optimised": ("optimizedBendingAngle", "pre_Abel", "optimized_bending_angle"),
    "errors": ("bendingAngleUncertainty", "pre_Abel", "bending_angle_uncertainty"),
    "signals": ("rawBendingAngle", "pre_Abel", "raw_bending_angle"),
    "frequencies": ("carrierFrequency", "pre_Abel", "carrier_frequency"),
    "curvature": ("radiusOfCurvature", "pre_Abel", "radius_of_curvature"),
    "undulation": ("undulation", "pre_Abel", "geoid_undulation"),
    "altitude": ("altitude", "post_Abel", "altitude"),
    "refractivity": ("refractivity", "post_Abel", "refractivity"),
    "pressure": ("dryPressure", "post_Abel", "dry_pressure"),
    "geopotential": ("geopotential", "post_Abel", "geopotential"),
    "quality": ("quality", "post_Abel", "quality"),
    "duct height": ("superRefractionImpactHeight", "post_Abel", "superrefraction_impact_height"),
    "duct altitude": ("superRefractionAltitude", "post_Abel", "superrefraction_altitude"),
    "time": ("refTime", "", "time"),
    "latitude": ("refLatitude", "", "reference_latitude"),
    "longitude": ("refLongitude", "", "reference_longitude"),
}
_NO_DUCT = -1000.0  # looked for and not found; a fill means that none was looked for


def recognises(file: File) -> bool:
    return "impactParameter" in file or "pre_Abel" in file


def read(file: File, raw: bool) -> list[Record]:
    grouped = "pre_Abel" in file

    def get(quantity: str) -> Floats | None:
        old, group, new = _NAMES[quantity]
        if not grouped:
            return file.values(old)
        return (file.group(group) if group in file else file).values(new)

    def number(quantity: str) -> float:
        values = get(quantity)
        return float(values.ravel()[0]) if values is not None and values.size else np.nan

    impact, signals, frequencies = get("impact"), get("signals"), get("frequencies")
    if impact is None:
        raise ValueError("the file has no impact parameters")
    first = second = None
    carriers: Record = {}
    if signals is not None and frequencies is not None and len(frequencies) > 1:
        signals = signals if signals.shape[0] == len(impact) else signals.T
        first, second = signals[:, 0], signals[:, 1]
        carriers = {"frequency_l1": frequencies[0], "frequency_l2": frequencies[1]}
    angles = record.angles(None if raw else get("optimised"), get("corrected"), first, second)
    refractivity, pressure, geopotential = get("refractivity"), get("pressure"), get("geopotential")
    temperature = None
    if refractivity is not None and pressure is not None:
        temperature = (
            EARTH.refractivity_constant
            * pressure
            / np.where(refractivity > 0, refractivity, np.nan)
        )
    duct = _duct(number("duct height")) + number("curvature")
    if np.isnan(duct):
        altitude = _duct(number("duct altitude"))
        radius = number("curvature") + np.nan_to_num(number("undulation")) + altitude
        duct = radius * _refractive_index(altitude, get("altitude"), refractivity)
    profile = {
        "file_format": "AWS 2.0" if grouped else "AWS 1.1",
        "occultation_id": file.text("GranuleID"),
        "time": record.utc(record.after("1980-01-06", number("time"))),
        **{
            name: int(file.number(f"wmo_{name}"))
            for name in ("satellite_identifier", "satellite_sub_identifier")
            if file.number(f"wmo_{name}") > 0  # 0 stands for none
        },
        "impact_parameter": impact,
        **angles,
        **(carriers if "bending_angle_l1" in angles else {}),
        **widths.error_or_width(
            get("errors"),
            impact - number("curvature"),
            ucar=file.text("institution" if grouped else "processing_center").lower() == "ucar",
            cosmic_2=file.text("mission").lower() == "cosmic2",
        ),
        "reference_altitude": get("altitude"),
        "reference_refractivity": refractivity,
        "reference_dry_pressure": pressure,
        "reference_dry_temperature": temperature,
        "reference_geopotential_height": None
        if geopotential is None
        else geopotential / EARTH.standard_gravity,
        "latitude": number("latitude"),
        "longitude": number("longitude"),
        "radius_of_curvature": number("curvature"),
        "geoid_undulation": number("undulation"),
        "center_super_refraction_impact_parameter": duct,
        **_verdict(get("quality")),
    }
    return [record.tidy(profile)]


def _duct(height: float) -> float:
    return height if height > _NO_DUCT else np.nan


def _refractive_index(at: float, altitude: Floats | None, refractivity: Floats | None) -> float:
    """The centre's own at one altitude; below its profile, that of the lowest level."""
    if altitude is None or refractivity is None or not record.filled(altitude + refractivity):
        return np.nan
    known = np.flatnonzero(np.isfinite(altitude + refractivity))
    order = known[np.argsort(altitude[known])]
    return 1 + 1e-6 * float(np.interp(at, altitude[order], refractivity[order]))


def _verdict(quality: Floats | None) -> Record:
    """Each level's quality is 0 if bad, and if good 1 or, from the ROM SAF, a percentage.

    It is unfilled for centres whose bad profiles the data set leaves out. A profile counts as bad
    if half of its levels are.
    """
    stated = np.empty(0) if quality is None else quality[quality >= 0]
    if not stated.size:
        return {"center_flagged": 0}
    bad = np.count_nonzero(stated == 0)
    return {
        "center_flagged": int(2 * bad >= stated.size),
        "center_message": f"quality is 0 at {bad} of {stated.size} levels" if bad else "",
        "center_confidence": float(stated.mean()) * (100 if stated.max() <= 1 else 1),
    }
