"""Files built to the documented layouts of the formats for which no real file may be kept."""

import netCDF4
import numpy as np
from cases import CURVATURE, exponential_atmosphere, impact_grid

IMPACT = impact_grid(250)
ANGLE, REFRACTIVITY = exponential_atmosphere(IMPACT)
UNDULATION = 25.0
ALTITUDE = IMPACT / (1 + 1e-6 * REFRACTIVITY) - CURVATURE - UNDULATION
PLASMA = 3e-5 * (1 + (IMPACT - IMPACT[0]) / 2e5)  # the ionosphere's bending at L1
L1, L2 = ANGLE + PLASMA, ANGLE + PLASMA * (1575.42 / 1227.60) ** 2
GPS_SECONDS = 1261872018.0  # 2020-01-01 00:00:00 UTC


def _put(group, variables, fill=None):
    for name, (dims, values) in variables.items():
        values = np.asarray(values)
        for dim, size in zip(dims, values.shape, strict=True):
            if dim not in group.dimensions:
                group.createDimension(dim, size)
        floating = values.dtype.kind == "f"
        variable = group.createVariable(
            name, values.dtype, dims, fill_value=fill if floating else None
        )
        variable.set_auto_mask(False)
        variable[...] = np.where(np.isnan(values), fill, values) if fill and floating else values


def atmprf(path, current=False, angle=ANGLE, **attrs):
    columns = {"Bend_ang": angle, "Ref": REFRACTIVITY, "MSL_alt": ALTITUDE / 1e3}
    if current:
        columns |= {
            "Impact_height": (IMPACT - CURVATURE - UNDULATION) / 1e3,
            "Bend_ang1": L1,
            "Bend_ang2": L2,
        }
    else:
        columns |= {"Impact_parm": IMPACT / 1e3, "Opt_bend_ang": angle}
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        _put(file, {name: (("MSL_alt",), values[::-1]) for name, values in columns.items()}, -999.0)
        file["Bend_ang"].valid_range = [0.0, 10.0]
        clock = {"year": 2020, "month": 1, "day": 1, "hour": 0, "minute": 0, "second": 18.0}
        place = {"rfict": CURVATURE / 1e3, "rgeoid": UNDULATION / 1e3, "lat": 45.0, "lon": 10.0}
        file.setncatts(clock | place | {"bad": "0", "errstr": "", "fileStamp": path.name} | attrs)
    return path


def ropp(path):
    """Four profiles: plain, optimised, with only L1 and L2, and flagged. Fills pad each end."""

    def rows(*profiles):
        fills = (-99999000.0, -9999.9, 9.97e36, -99999999.9)
        table = [np.full(256, fill) for fill in fills]
        for row, values in zip(table, profiles, strict=True):
            if values is not None:
                row[3:253] = values
        return table

    level, record = ("dim_unlim", "dim_lev1b"), ("dim_unlim",)
    variables = {
        "impact": (level, rows(IMPACT, IMPACT, None, IMPACT)),
        "bangle": (level, rows(ANGLE, 1.1 * ANGLE, None, ANGLE)),
        "bangle_sigma": (level, rows(1e-6, 1e-6, None, None)),
        "impact_opt": (level, rows(None, IMPACT, None, None)),
        "bangle_opt": (level, rows(None, ANGLE, None, None)),
        "impact_L1": (level, rows(None, None, IMPACT, None)),
        "impact_L2": (level, rows(None, None, IMPACT, None)),
        "bangle_L1": (level, rows(None, None, L1, None)),
        "bangle_L2": (level, rows(None, None, L2, None)),
        "alt_refrac": (("dim_unlim", "dim_lev2a"), np.tile(ALTITUDE[::2], (4, 1)).astype("f4")),
        "refrac": (("dim_unlim", "dim_lev2a"), np.tile(REFRACTIVITY[::2], (4, 1))),
        "pcd": (record, np.array([4, 65535, 0, 17], "i4")),
        "occ_id": (
            ("dim_unlim", "dim_char40"),
            [np.frombuffer(f"OC_{n}".ljust(40).encode(), "S1") for n in range(4)],
        ),
    }
    scalars = {
        "roc": CURVATURE,
        "undulation": UNDULATION,
        "lat": 45.0,
        "lon": 10.0,
        "time": 631152000.0,
    }
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("dim_unlim", None)
        file.format_version = "ROPP I/O V1.1"
        _put(
            file, variables | {name: (record, np.full(4, value)) for name, value in scalars.items()}
        )
    return path


def aws(path, version, corrected=True):
    signals, nothing = np.column_stack([L1, L2])[::-1], np.full(250, np.nan)
    before = {
        ("impactParameter", "impact_parameter"): (("impact",), IMPACT[::-1]),
        ("bendingAngle", "bending_angle"): (("impact",), ANGLE[::-1] if corrected else nothing),
        ("optimizedBendingAngle", "optimized_bending_angle"): (("impact",), nothing),
        ("rawBendingAngle", "raw_bending_angle"): (("impact", "signal"), signals),
        ("carrierFrequency", "carrier_frequency"): (("signal",), [1575.42e6, 1227.60e6]),
        ("radiusOfCurvature", "radius_of_curvature"): ((), CURVATURE),
        ("undulation", "geoid_undulation"): ((), UNDULATION),
    }
    after = {
        ("altitude", "altitude"): (("level",), ALTITUDE),
        ("refractivity", "refractivity"): (("level",), REFRACTIVITY),
        ("dryPressure", "dry_pressure"): (("level",), REFRACTIVITY * 240 / 0.776),
    }
    root = {
        ("refTime", "time"): ((), GPS_SECONDS),
        ("refLatitude", "reference_latitude"): ((), 45.0),
        ("refLongitude", "reference_longitude"): ((), 10.0),
    }
    with netCDF4.Dataset(path, "w") as file:
        for name, variables in (("pre_Abel", before), ("post_Abel", after), (None, root)):
            group = file.createGroup(name) if name and version == 2 else file
            _put(group, {names[version - 1]: value for names, value in variables.items()}, -9.99e20)
    return path


def bufr(path, subsets=1, corrected=True, flags=0, errors=1e-6, **header):
    """`errors` has one value or one for each level; `header` adds elements by their names."""
    import eccodes

    frequencies = [1.5e9, 1.2e9, 0.0][: 2 + corrected]
    angles = np.column_stack([L1, L2, ANGLE])[:, : len(frequencies)].ravel()
    errors = np.nan_to_num(np.repeat(np.broadcast_to(errors, 250), len(frequencies)), nan=-1e100)
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    settings = {
        "masterTablesVersionNumber": 40,
        "numberOfSubsets": subsets,
        "compressedData": 0,
        "inputExtendedDelayedDescriptorReplicationFactor": [250, 1, 1] * subsets,
        "inputDelayedDescriptorReplicationFactor": [len(frequencies)] * 250 * subsets,
        "unexpandedDescriptors": [1016] * ("satelliteSubIdentifier" in header) + [310026],
    }
    each = {
        "meanFrequency": np.tile(frequencies, 250),
        "impactParameter": np.repeat(IMPACT, len(frequencies)),
        "bendingAngle": np.column_stack([angles, errors]).ravel(),
        "latitude": np.full(251, 45.0),
        "longitude": np.full(251, 10.0),
        "earthLocalRadiusOfCurvature": [CURVATURE],
        "geoidUndulation": [UNDULATION],
        "radioOccultationDataQualityFlags": [flags],
        **{f"#1#{key}": [value] for key, value in header.items()},
        **{
            key: [value]
            for key, value in zip(
                ("year", "month", "day", "hour", "minute", "second"),
                (2020, 1, 1, 0, 0, 0),
                strict=True,
            )
        },
    }
    for key, value in (
        settings | {k: np.tile(v, subsets).tolist() for k, v in each.items()}
    ).items():
        (eccodes.codes_set_array if isinstance(value, list) else eccodes.codes_set)(
            handle, key, value
        )
    eccodes.codes_set(handle, "pack", 1)
    path.write_bytes(
        b"****0000012345****\r\r\nIUTA14 KWBC\r\r\n" + eccodes.codes_get_message(handle)
    )
    eccodes.codes_release(handle)
    return path


def amended(path, group=None, **variables):
    """The file with variables replaced or added, each as (dimensions, values, units)."""
    with netCDF4.Dataset(path, "a") as file:
        owner = file[group] if group else file
        for name, (dims, values, units) in variables.items():
            if name not in owner.variables:
                owner.createVariable(name, np.asarray(values).dtype, dims)
            owner[name].set_auto_mask(False)
            owner[name][...] = values
            owner[name].units = units
    return path
