"""UCAR's atmPrf (old and current layouts) and ionPrf."""

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics.body import EARTH, surface_radius
from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import record, widths
from nuabel.ro._readers.netcdf import File

_KM = 1e3


def recognises(file: File) -> bool:
    names = ("TEC_cal", "Bend_ang", "Opt_bend_ang", "Bend_ang1")
    return any(name in file for name in names)


def read(file: File, raw: bool) -> list[Record]:
    clock = (file.number(name) for name in ("year", "month", "day", "hour", "minute", "second"))
    common = {"occultation_id": file.text("fileStamp"), "time": record.utc(record.calendar(*clock))}
    return [
        record.tidy(common | (_ionosphere(file) if "TEC_cal" in file else _atmosphere(file, raw)))
    ]


def _values(file: File, name: str, scale: float = 1.0) -> Floats | None:
    values = file.values(name)
    return None if values is None else np.where(values == -999, np.nan, values * scale)


def _atmosphere(file: File, raw: bool) -> Record:
    if any(name in file or name in file.attrs for name in ("Aircraft_height", "Insitu_ref")):
        raise ValueError(
            "this is an airborne occultation: the receiver is inside the atmosphere, so its "
            "bending angle is a partial one and the ordinary inversion does not apply"
        )
    curvature, undulation = file.number("rfict") * _KM, file.number("rgeoid") * _KM
    impact, height = _values(file, "Impact_parm", _KM), _values(file, "Impact_height", _KM)
    if impact is None:
        if height is None or np.isnan(curvature):
            raise ValueError("the file has neither Impact_parm, nor Impact_height with rfict")
        impact = height + curvature + np.nan_to_num(undulation)
    celsius = _values(file, "Temp")
    bad = file.text("bad").strip("'\"") not in ("", "0", "0.0")
    optimised = None if raw else _values(file, "Opt_bend_ang")
    others = (_values(file, name) for name in ("Bend_ang", "Bend_ang1", "Bend_ang2"))
    return {
        "file_format": "atmPrf",
        "impact_parameter": impact,
        **record.angles(optimised, *others),
        **widths.error_or_width(
            _values(file, "Bend_ang_stdv"),
            impact - curvature,
            ucar=True,
            cosmic_2=file.text("fileStamp").startswith("C2E"),
        ),
        "tangent_latitude": _values(file, "Lat"),
        "tangent_longitude": _values(file, "Lon"),
        "reference_altitude": _values(file, "MSL_alt", _KM),
        "reference_refractivity": _values(file, "Ref"),
        "reference_dry_pressure": _values(file, "Pres", 100),
        "reference_dry_temperature": None if celsius is None else celsius + 273.15,
        "latitude": file.number("lat"),
        "longitude": file.number("lon"),
        "radius_of_curvature": curvature,
        "geoid_undulation": undulation,
        "center_flagged": int(bad),
        "center_message": file.text("errstr"),
    }


def _ionosphere(file: File) -> Record:
    altitude, latitude = _values(file, "MSL_alt", _KM), _values(file, "GEO_lat")
    if altitude is None or latitude is None or not record.filled(altitude + latitude):
        raise ValueError("the file has no levels with both MSL_alt and GEO_lat")
    # The centre's densities are reproduced only with each level's own radius of the Earth.
    surface = surface_radius(EARTH, latitude)
    top = np.nanargmax(altitude + surface)
    return {
        "file_format": "ionPrf",
        "impact_parameter": altitude + surface,
        "tec": _values(file, "TEC_cal", 1e16),
        "tangent_latitude": latitude,
        "tangent_longitude": _values(file, "GEO_lon"),
        "reference_altitude": altitude,
        "reference_electron_density": _values(file, "ELEC_dens", 1e6),
        "latitude": file.number("edmaxlat"),
        "longitude": file.number("edmaxlon"),
        "orbit_radius": file.number("edorbalt") * _KM + surface[top],
        "center_flagged": 0,
        "center_flags": int(np.nan_to_num(file.number("icalib"), nan=-1)),
    }
