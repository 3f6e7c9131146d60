"""Every variable of an occultation Dataset, and how records are stacked into its arrays."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from nuabel._support.status import flag_attributes
from nuabel.ro._physics.levels import Record
from nuabel.ro._physics.status import Status

KIND = "occultation"
COORDINATES = ("time", "latitude", "longitude", "occultation_id")
TIME_ENCODING = {
    "units": "seconds since 1970-01-01",
    "calendar": "proleptic_gregorian",
    "dtype": "float64",
}


class Variable(NamedTuple):
    per_level: bool
    attrs: dict[str, Any]
    missing: Any = np.nan  # which also gives the type


def _described(per_level: bool, rows: Iterable[tuple[str, str, str]]) -> dict[str, Variable]:
    return {
        name: Variable(per_level, {"long_name": title, "units": units})
        for name, units, title in rows
    }


def _with_std(variables: dict[str, Variable]) -> dict[str, Variable]:
    result = {}
    for name, variable in variables.items():
        title = f"standard deviation of the {variable.attrs['long_name']}"
        result[name] = variable
        result[f"{name}_std"] = variable._replace(attrs=variable.attrs | {"long_name": title})
    return result


_RETRIEVED = _described(
    True,
    [
        ("altitude", "m", "altitude above mean sea level"),
        ("geopotential_height", "m", "geopotential height"),
        ("refractivity", "1", "refractivity in N-units"),
        ("dry_pressure", "Pa", "dry pressure"),
        ("dry_temperature", "K", "dry temperature"),
        ("electron_density", "m-3", "electron density"),
    ],
)
OUTPUTS = {
    **_with_std(_RETRIEVED),
    **_with_std(
        _described(
            False,
            [
                ("nmf2", "m-3", "peak electron density of the F2 layer"),
                ("hmf2", "m", "altitude of the F2 peak"),
                ("fof2", "Hz", "critical frequency of the F2 layer"),
                ("tropopause_altitude", "m", "altitude of the lapse-rate tropopause"),
                ("tropopause_temperature", "K", "dry temperature at the lapse-rate tropopause"),
                ("cold_point_altitude", "m", "altitude of the cold point"),
                ("cold_point_temperature", "K", "dry temperature at the cold point"),
                ("boundary_layer_altitude", "m", "altitude of the top of the boundary layer"),
            ],
        )
    ),
    **_described(
        True,
        [
            ("wild_level", "1", "1 where a wild bending angle was left out and bridged"),
            (
                "electron_density_gradient_std",
                "m-3",
                "part of the electron density's standard deviation from horizontal gradients",
            ),
            ("tec_fault", "m-2", "part of the total electron content due to steps and spikes"),
            (
                "electron_density_systematic_std",
                "m-3",
                "part of the electron density's standard deviation that is not from noise",
            ),
        ],
    ),
    **_described(
        False,
        [
            ("peak_latitude", "degrees", "latitude of the tangent point at the F2 peak"),
            ("peak_longitude", "degrees", "longitude of the tangent point at the F2 peak"),
            ("tec_jump_altitude", "m", "altitude of the largest step or spike in the content"),
            ("tail_impact_parameter", "m", "impact parameter above which the tail is used"),
            ("tail_bending_angle", "rad", "bending angle of the tail at its base"),
            ("tail_scale_height", "m", "scale height of the tail"),
            ("background_scale", "1", "bending angle over the climatology's, where it takes over"),
            ("level_spacing", "m", "median spacing of the levels from which the grid was filled"),
            ("top_temperature", "K", "dry temperature at the base of the tail"),
            ("super_refraction_altitude", "m", "top of the layer with a nearly critical gradient"),
        ],
    ),
    "background_advised": Variable(
        False, {"long_name": "1 if the MSIS background is likely to lower the errors"}, np.int8(0)
    ),
    "wild_count": Variable(
        False, {"long_name": "number of wild levels", "units": "1"}, np.int32(0)
    ),
    "cutoff": Variable(False, {"long_name": "highest mode kept", "units": "1"}, np.int32(-1)),
    "status": Variable(False, flag_attributes(Status), np.int32(0)),
    "message": Variable(False, {"long_name": "why the retrieval failed"}, ""),
}
HUMIDITY = {
    **_with_std(
        _described(
            True,
            [
                ("temperature", "K", "temperature"),
                ("pressure", "Pa", "pressure"),
                ("specific_humidity", "kg kg-1", "specific humidity"),
            ],
        )
    ),
    **_described(
        True,
        [
            ("temperature_data_share", "1", "share of the temperature that the data set"),
            ("specific_humidity_data_share", "1", "share of the humidity that the data set"),
            ("background_temperature", "K", "temperature of the background"),
            ("background_specific_humidity", "kg kg-1", "specific humidity of the background"),
        ],
    ),
    **_described(False, [("background_chi2", "1", "misfit to the background, per level")]),
}
INPUTS = {
    **_described(
        True,
        [
            ("impact_parameter", "m", "impact parameter"),
            ("raw_bending_angle", "rad", "bending angle before the centre's optimisation"),
            ("local_spectral_width", "rad", "local spectral width of the bending angle"),
            ("impact_parameter_l2", "m", "impact parameter at the second frequency"),
            ("tangent_latitude", "degrees", "latitude of the tangent point"),
            ("tangent_longitude", "degrees", "longitude of the tangent point"),
        ],
    ),
    **_with_std(
        _described(
            True,
            [
                ("bending_angle", "rad", "ionosphere-corrected bending angle"),
                ("bending_angle_l1", "rad", "bending angle at the first frequency"),
                ("bending_angle_l2", "rad", "bending angle at the second frequency"),
                ("tec", "m-2", "total electron content below the orbit"),
            ],
        )
    ),
    **{
        f"reference_{name}": variable._replace(
            attrs=variable.attrs | {"long_name": f"the centre's {variable.attrs['long_name']}"}
        )
        for name, variable in _RETRIEVED.items()
    },
    **_described(
        False,
        [
            ("latitude", "degrees_north", "latitude"),
            ("longitude", "degrees_east", "longitude"),
            ("radius_of_curvature", "m", "local radius of curvature"),
            ("geoid_undulation", "m", "height of the geoid above the ellipsoid"),
            ("bending_angle_correlation_length", "m", "correlation length of the angle's errors"),
            ("orbit_radius", "m", "radius of the receiver's orbit"),
            ("frequency_l1", "Hz", "first carrier frequency"),
            ("frequency_l2", "Hz", "second carrier frequency"),
            (
                "center_super_refraction_impact_parameter",
                "m",
                "impact parameter of the highest duct that the centre found",
            ),
            ("center_confidence", "percent", "the centre's confidence in the profile"),
        ],
    ),
    "time": Variable(
        False,
        {
            "long_name": "time (UTC)",
            "standard_name": "time",
            "units_metadata": "leap_seconds: none",
        },
        np.datetime64("NaT", "ns"),
    ),
    "phase_status": Variable(
        False, flag_attributes(Status) | {"long_name": "status of the phases"}, np.int32(0)
    ),
    "center_flagged": Variable(
        False, {"long_name": "1 if the centre marked it as bad"}, np.int8(0)
    ),
    "center_flags": Variable(
        False, {"long_name": "the centre's flag word; -1 if none"}, np.int32(-1)
    ),
    "center_message": Variable(False, {"long_name": "the centre's reason for its flag"}, ""),
    "satellite_identifier": Variable(
        False, {"long_name": "WMO number of the receiving satellite; -1 if none"}, np.int32(-1)
    ),
    "satellite_sub_identifier": Variable(
        False, {"long_name": "its number within a constellation; -1 if none"}, np.int32(-1)
    ),
    "occultation_id": Variable(False, {"long_name": "name of the occultation"}, ""),
    "file": Variable(False, {"long_name": "file from which the occultation was read"}, ""),
    "file_format": Variable(False, {"long_name": "format of that file"}, ""),
}
PHASES = {
    **_described(
        True,
        [
            ("sample_time", "s", "time of the sample, after the occultation's own"),
            *((f"excess_phase_l{n}", "m", f"excess phase at frequency {n}") for n in (1, 2)),
            *((f"amplitude_l{n}", "1", f"amplitude or SNR at frequency {n}") for n in (1, 2)),
            *(
                (f"{end}_{axis}", "m", f"{axis} of the {end}")
                for end in ("receiver", "transmitter")
                for axis in "xyz"
            ),
        ],
    ),
    **_described(
        False,
        [
            (f"curvature_center_{axis}", "m", f"{axis} of the centre of curvature, body-fixed")
            for axis in "xyz"
        ],
    ),
    "inertial_frame": Variable(
        False,
        {"long_name": "1 if the orbits are in an inertial frame, 0 if body-fixed"},
        np.int8(0),
    ),
}
VARIABLES = INPUTS | PHASES | OUTPUTS | HUMIDITY
for _name in ("latitude", "longitude", "altitude"):
    VARIABLES[_name].attrs["standard_name"] = _name
VARIABLES["altitude"].attrs["positive"] = "up"


def present(names: Iterable[str]) -> list[str]:
    """These names, in the order of the table."""
    names = set(names)
    return [name for name in VARIABLES if name in names]


def level_count(records: Iterable[Record]) -> int:
    return max(
        (np.size(v) for r in records for k, v in r.items() if VARIABLES[k].per_level), default=0
    )


def stacked(records: Sequence[Record], name: str, levels: int) -> np.ndarray:
    """One variable of all the records, padded where it is short or absent."""
    variable = VARIABLES[name]
    if not variable.per_level:
        dtype = object if isinstance(variable.missing, str) else np.asarray(variable.missing).dtype
        return np.array([record.get(name, variable.missing) for record in records], dtype=dtype)
    array = np.full((len(records), levels), np.nan)
    for row, record in zip(array, records, strict=True):
        values = record.get(name, ())
        row[: len(values)] = values
    return array
