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


def atmprf(path, current=False, angle=ANGLE, errors=None, **attrs):
    columns = {"Bend_ang": angle, "Ref": REFRACTIVITY, "MSL_alt": ALTITUDE / 1e3}
    if errors is not None:
        columns["Bend_ang_stdv"] = errors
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


def aws(path, version, corrected=True, errors=None, **attrs):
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
    if errors is not None:
        before["bendingAngleUncertainty", "bending_angle_uncertainty"] = (("impact",), errors[::-1])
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
        file.setncatts(attrs)
        for name, variables in (("pre_Abel", before), ("post_Abel", after), (None, root)):
            group = file.createGroup(name) if name and version == 2 else file
            _put(group, {names[version - 1]: value for names, value in variables.items()}, -9.99e20)
    return path


def eumetsat(path, nested, angle=ANGLE, **quality):
    """The layout of 2012, or the later one under ``data``. `quality` gives indicators by name."""
    place = {"latitude": 45.0, "longitude": 10.0, "r_curve": CURVATURE, "undulation": UNDULATION}
    place |= {"utc_georef_absdate": 7304, "utc_georef_abstime": 86400.0}
    fine = {"impact": IMPACT, "bangle": angle, "bangle_sdev": np.nan * ANGLE}
    thinned = {"impact": IMPACT[::2], "bangle": ANGLE[::2]}
    root = "data/" * nested
    groups = {
        f"{root}occultation": place,
        f"{root}level_1b/thinned": thinned,
        f"{root}level_1b/{'high_resolution' if nested else 'high_res'}": fine,
        "quality" if nested else "quality_control": quality,
    }
    with netCDF4.Dataset(path, "w") as file:
        for name, group in groups.items():
            variables = {key: (("z",) * np.ndim(value), value) for key, value in group.items()}
            _put(file.createGroup(name), variables, 9.97e36)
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


def _message(descriptors, data, subsets, category):
    """A message of edition 3 from NCEP, around this content of its data section."""
    codes = b"".join(
        (code // 100000 << 14 | code // 1000 % 100 << 8 | code % 1000).to_bytes(2)
        for code in descriptors
    )
    sections = [
        bytes([0, 3, 7, 0, 0, category, 10, 13, 0, 20, 1, 1, 0, 0, 21]),
        bytes([0, *subsets.to_bytes(2), 128]) + codes + b"\0",
        b"\0" + data + b"\0" * (len(data) % 2),
    ]
    body = b"".join((len(section) + 3).to_bytes(3) + section for section in sections)
    return b"BUFR" + (len(body) + 12).to_bytes(3) + b"\3" + body + b"7777"


def ncep_message(reports):
    """Reports, each a string of bits, with NCEP's byte count and padding."""
    data = b""
    for bits in reports:
        padding = -len(bits) % 8
        whole = f"{(len(bits) + padding) // 8 + 3:016b}{bits}{padding:08b}{'0' * padding}"
        data += int(whole, 2).to_bytes(len(whole) // 8)
    return _message([63000, 361160, 102000, 31001, 206001, 63255], data, len(reports), 3)


def ncep(path, tables=True):
    """Two reports of a short sequence, which only the file's own tables define."""
    elements = {  # scale, reference and width
        63000: (0, 0, 16), 63255: (0, 0, 1), 31001: (0, 0, 8), 31002: (0, 0, 16), 1007: (0, 0, 10),
        4001: (0, 0, 12), 4002: (0, 0, 4), 4003: (0, 0, 6), 4004: (0, 0, 5), 4005: (0, 0, 6),
        4006: (0, 0, 6), 4200: (0, 0, 13), 5001: (5, -9000000, 25), 6001: (5, -18000000, 26),
        10035: (1, 62000000, 22), 10036: (2, -15000, 15), 2121: (-8, 0, 7),
        7040: (1, 62000000, 22), 15037: (8, -100000, 23),
    }  # fmt: skip
    sequences = {
        360001: [101000, 31002],
        361160: [
            *(*range(4001, 4006), 201138, 202131, 4006, 1007, 202000, 201000),
            *(4200, 5001, 6001, 10035, 10036, 360001, 352100),
        ],
        352100: [2121, 7040, 15037, 201125, 15037, 201000],
    }
    text = b"\0" + bytes([len(elements)])
    for code, (scale, reference, width) in elements.items():
        units = "CODE TABLE" if code == 1007 else "NUMERIC"
        text += f"{code:06}{'':64}{units:24}{scale:<+4}{reference:<+11}{width:<3}".encode()
    text += bytes([len(sequences)])
    for code, members in sequences.items():
        text += f"{code}{'':64}".encode() + bytes([len(members)])
        text += "".join(f"{member:06}" for member in members).encode()

    def pack(*pairs):
        own = ((elements[code], value) for code, value in pairs)
        return "".join(f"{round(v * 10.0**s) - r:0{width}b}" for (s, r, width), v in own)

    bits = pack((4001, 2020), (4002, 1), (4003, 1), (4004, 0), (4005, 0)) + f"{0:016b}"
    bits += pack((1007, 3), (4200, 7), (5001, 45), (6001, 10), (10035, CURVATURE))
    bits += pack((10036, UNDULATION), (31002, 250))
    for impact, angle in zip(IMPACT, ANGLE, strict=True):
        bits += pack((2121, 0), (7040, impact), (15037, angle)) + "1" * 20
    layout = [103000, 31001, 1, 2, 3, 101000, 31001, 300004, 105000, 31001, 300003, 205064]
    head = _message([*layout, 101000, 31001, 30], text, 1, 11)
    path.write_bytes(head * tables + ncep_message([bits, bits]))
    return path


def ionprf(path, altitude, tec, orbit_altitude):
    """Content in m-2 at these altitudes in m, over the equator."""
    columns = {"MSL_alt": altitude / 1e3, "TEC_cal": tec / 1e16, "GEO_lat": 0 * tec}
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        _put(file, {name: (("MSL_alt",), values) for name, values in columns.items()}, -999.0)
        file.setncatts({"edorbalt": orbit_altitude / 1e3, "edmaxlat": 0.0, "edmaxlon": 0.0})
    return path
