"""Records of excess phases, written in each format's own layout.

A record has the names that `ro.read` gives. CDAAC's and EUMETSAT's formats hold inertial orbits
and AWS's holds Earth-fixed ones; the writers store the positions as they are given.
"""

import netCDF4
import numpy as np
from scipy.interpolate import make_interp_spline

GPS = (1575.42e6, 1227.60e6)
ROPP_FILL = -99999000.0
_ENDS = ("receiver", "transmitter")


def _put(group, name, dims, values, fill=None, declared=True, **attrs):
    values = np.asarray(values)
    for dim, size in zip(dims, values.shape, strict=True):
        if dim not in group.dimensions:
            group.createDimension(dim, size)
    variable = group.createVariable(name, values.dtype, dims, fill_value=fill if declared else None)
    variable.set_auto_maskandscale(False)
    variable[...] = values if fill is None else np.where(np.isnan(values), fill, values)
    variable.setncatts(attrs)


def _array(record, name):
    return np.asarray(record.get(name, np.nan * record["sample_time"]), float)


def _vector(record, name):
    return np.array([record.get(f"{name}_{axis}", np.nan) for axis in "xyz"], float)


def _frequencies(record):
    return [float(record.get(f"frequency_l{n}", usual)) for n, usual in enumerate(GPS, 1)]


def _utc(record):
    return np.datetime64(record.get("time", "2020-01-01"), "us")


def _gps(record):
    """For times since 2006."""
    leaps = np.array(["2009-01-01", "2012-07-01", "2015-07-01", "2017-01-01"], "datetime64[us]")
    return _utc(record) + np.timedelta64(14 + int(np.sum(leaps <= _utc(record))), "s")


def _seconds(time, epoch):
    return (time - np.datetime64(epoch)) / np.timedelta64(1, "s")


def ropp(path, record, leo="C001", gns="G007", frames=None, **extra):
    """`record` may be a list. `extra` adds variables of one profile, such as open_loop_lcf."""
    records = record if isinstance(record, list) else [record]
    count = max(len(own["sample_time"]) for own in records)
    frames = frames or ["ECI" if records[0].get("inertial_frame") else "ECF"] * 2

    def put(name, dims, values, **attrs):
        _put(file, name, ("dim_unlim", *dims), values, ROPP_FILL, declared=False, **attrs)

    def padded(get, name):
        rows = np.full((len(records), *get(records[0], name).shape[:-1], count), np.nan)
        for row, own in zip(rows, records, strict=True):
            row[..., : len(own["sample_time"])] = get(own, name)
        return rows

    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.format_version = "ROPP I/O V1.1"
        file.createDimension("dim_unlim", None)
        for name, texts, size in (
            ("occ_id", [own.get("occultation_id", "") for own in records], 41),
            ("leo_id", [leo] * len(records), 5),
            ("gns_id", [gns] * len(records), 5),
        ):
            letters = np.array(texts, f"S{size}").view("S1").reshape(-1, size)
            _put(file, name, ("dim_unlim", f"dim_char{size - 1:02}"), letters)
        times = [_utc(own).item() for own in records]
        for name in ("year", "month", "day", "hour", "minute", "second"):
            _put(file, name, ("dim_unlim",), np.int32([getattr(time, name) for time in times]))
        _put(file, "msec", ("dim_unlim",), np.int32([time.microsecond // 1000 for time in times]))
        flags = [9 * own.get("center_flagged", 0) for own in records]
        _put(file, "pcd", ("dim_unlim",), np.int32(flags))
        for name, ours, units in (
            ("lat", "latitude", "degrees_north"),
            ("lon", "longitude", "degrees_east"),
            ("roc", "radius_of_curvature", "metres"),
            ("undulation", "geoid_undulation", "metres"),
        ):
            put(name, (), [float(own.get(ours, np.nan)) for own in records], units=units)
        centers = [_vector(own, "curvature_center") for own in records]
        put("r_coc", ("xyz",), centers, units="metres", reference_frame="ECF")
        for name, ours, units in (
            ("dtime", "sample_time", "seconds"),
            ("phase_L1", "excess_phase_l1", "metres"),
            ("phase_L2", "excess_phase_l2", "metres"),
            ("snr_L1ca", "amplitude_l1", "volt / volt"),
            ("snr_L2p", "amplitude_l2", "volt / volt"),
        ):
            put(name, ("dim_lev1a",), padded(_array, ours), units=units)
        for name, end, frame in zip(("r_leo", "r_gns"), _ENDS, frames, strict=True):
            put(
                name,
                ("xyz", "dim_lev1a"),
                padded(_vector, end),
                units="metres",
                reference_frame=frame,
            )
        for name, values in extra.items():
            dim = "dim_lev1a" if len(values) == count else "dim_lev1b"
            put(name, (dim,), [np.asarray(values, float)])
    return path


def _cdaac(path, record, sparse, attrs):
    times, start = _array(record, "sample_time"), _seconds(_gps(record), "1980-01-06")
    stamp = record.get("occultation_id", "C001.2020.001.00.00.G07")
    stated = {"fileStamp": stamp, "bad": str(record.get("center_flagged", 0))}
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        _put(file, "time", ("time",), times, units="s")
        for n, snr in enumerate(("caL1Snr", "pL2Snr"), 1):
            _put(
                file, f"exL{n}", ("time",), _array(record, f"excess_phase_l{n}"), -999.0, units="m"
            )
            _put(file, snr, ("time",), 10 * _array(record, f"amplitude_l{n}"), -999.0)
        orbits = [_vector(record, end) / 1e3 for end in _ENDS]
        if sparse:
            nodes = start + np.arange(np.floor(times.min()), np.ceil(times.max()) + 1)
            # A spline through every sample could not be trusted past its ends.
            few = np.unique(np.linspace(0, len(times) - 1, len(nodes)).astype(int))
            few = few[np.argsort(times[few])]
            orbits = [
                make_interp_spline(times[few], own[:, few], 5, axis=1)(nodes - start)
                for own in orbits
            ]
            delay = np.linalg.norm(orbits[0] - orbits[1], axis=0) / 299792.458
            _put(file, "orbtime", ("orbtime",), nodes)
            _put(file, "txmitLR", ("orbtime",), nodes - delay)
            _put(file, "startTime", ("one",), [start])
            stated |= dict(zip(("occfreq1", "occfreq2"), _frequencies(record), strict=True))
        else:
            stated["startTime"] = start
        for name, orbit in zip(
            ("LeoLR", "GnssLR") if sparse else ("Leo", "Gps"), orbits, strict=True
        ):
            for axis, values in zip("xyz", orbit, strict=True):
                _put(
                    file,
                    axis + name,
                    ("orbtime" if sparse else "time",),
                    values,
                    -999.0,
                    units="km",
                )
        file.setncatts(stated | attrs)
    return path


def atmphs(path, record, **attrs):
    """With orbits at every sample, and no frequencies."""
    return _cdaac(path, record, False, attrs)


def conphs(path, record, **attrs):
    """With orbits once a second."""
    return _cdaac(path, record, True, attrs)


def aws(path, record, version, **attrs):
    """`version` is 1 or 2. A P-code signal with no phase lies between the two."""
    nothing, (first, second) = np.nan * record["sample_time"], _frequencies(record)

    def signals(name):
        return np.array([_array(record, f"{name}_l1"), nothing, _array(record, f"{name}_l2")])

    variables = {
        ("startTime", "start_time"): ((), _seconds(_gps(record), "1980-01-06")),
        ("time", "time"): (("time",), _array(record, "sample_time")),
        ("carrierFrequency", "carrier_frequency"): (("signal",), [first, first, second]),
        ("snr", "snr"): (("signal", "time"), signals("amplitude")),
        ("excessPhase", "excess_phase"): (("signal", "time"), signals("excess_phase")),
        ("positionLEO", "receiver_orbit"): (("xyz", "time"), _vector(record, "receiver")),
        ("positionGNSS", "transmitter_orbit"): (("xyz", "time"), _vector(record, "transmitter")),
    }
    with netCDF4.Dataset(path, "w") as file:
        for (old, new), (dims, values) in variables.items():
            if version == 1:
                _put(file, old, dims[::-1], np.transpose(values), 9.969209968386869e36, False)
            else:
                _put(file, new, dims, values, -9.99e20)
        file.setncatts(
            attrs | ({"GranuleID": record.get("occultation_id", "")} if version == 2 else {})
        )
    return path


def eumetsat(path, record, nested, raw=None, suffix=""):
    """The layout of 2012, or the later one. `raw` has the raw_sampling group's own variables."""
    root, fill = "data/" * nested, 9.969209968386869e36
    with netCDF4.Dataset(path, "w") as file:
        file.institution = "EUMETSAT"
        place, level = (file.createGroup(root + name) for name in ("occultation", "level_1a"))
        for name, ours in (
            ("latitude", "latitude"),
            ("longitude", "longitude"),
            ("r_curve", "radius_of_curvature"),
            ("undulation", "geoid_undulation"),
        ):
            _put(place, name, (), float(record.get(ours, np.nan)), fill)
        _put(place, "r_curve_centre_fixed", ("xyz",), _vector(record, "curvature_center"), fill)
        clock, time = ("gps", _gps(record)) if nested else ("utc", _utc(record))
        days, seconds = divmod(_seconds(time, "2000-01-01"), 86400)
        _put(level, f"{clock}_start_absdate", (), np.int32(days))
        _put(level, f"{clock}_start_abstime", (), seconds)
        group = level.createGroup("combined" if nested else "closed_loop")
        _put(group, "dtime", ("t",), _array(record, "sample_time"), units="seconds since the start")
        for end in _ENDS:
            _put(group, f"r_{end}", ("t", "xyz"), _vector(record, end).T, fill, units="m")
        codes = ("1c", "2w") if nested else ("ca", "p2")
        for n, code in enumerate(codes, 1):
            _put(
                group, f"exphase_{code}{suffix}", ("t",), _array(record, f"excess_phase_l{n}"), fill
            )
            _put(group, f"snr_{code}", ("t",), _array(record, f"amplitude_l{n}"), fill)
        if nested:
            _put(group, "frequencies", ("codes",), _frequencies(record))
            group.createVariable("codes", str, ("codes",))[:] = np.array(codes, object)
        quality = file.createGroup("quality" if nested else "quality_control")
        for name in (
            ["overall_quality_ok"]
            if nested
            else ["fsi_retrieval_available", "go_retrieval_available"]
        ):
            _put(quality, name, (), np.int8(not record.get("center_flagged")))
        for name, values in (raw or {}).items():
            _put(level.createGroup("raw_sampling"), name, ("t", "xyz")[: np.ndim(values)], values)
    return path
