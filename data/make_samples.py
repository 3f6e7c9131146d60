"""Write the synthetic samples in this folder: python data/make_samples.py"""

import sys
from pathlib import Path

import netCDF4
import numpy as np

import nuabel

HERE = Path(__file__).parent


def _table(name: str, header: str, *columns: np.ndarray) -> None:
    table = np.column_stack(columns)
    np.savetxt(HERE / name, table, fmt="%.6g", delimiter=",", header=header, comments="")


def chords(rng: np.random.Generator) -> None:
    """A hollow plasma column of radius 40 mm, seen along 90 irregular chords."""
    y = np.sort(rng.uniform(-40, 40, 90))
    clean = 40 * 25 * nuabel.pairs.CYLINDER[1].data(y / 40)
    sigma = np.hypot(4, 0.01 * clean)
    header = "position (mm),brightness (counts),sigma (counts)"
    _table("chords.csv", header, y, rng.normal(clean, sigma), sigma)


def cluster(rng: np.random.Generator) -> None:
    """A Plummer sphere of 5000 stars and scale 2 arcmin, with 5% errors."""
    r = np.geomspace(0.05, 40, 50)
    clean = 5000 / (np.pi * 2**2) / (1 + (r / 2) ** 2) ** 2
    header = "r_arcmin,density_per_arcmin2,sigma_per_arcmin2"
    _table("cluster.csv", header, r, rng.normal(clean, 0.05 * clean), 0.05 * clean)


def image(rng: np.random.Generator) -> None:
    """Poisson counts from two spherical shells, whose axis is at column 61.3."""
    r, height = np.linspace(0, 60, 241), np.arange(121)[:, None] - 60
    distance = np.hypot(r, height)
    shells = 6 * np.exp(-(((distance - 22) / 2.5) ** 2)) + 4 * np.exp(-(((distance - 42) / 2) ** 2))
    clean = nuabel.forward(shells, r, geometry=nuabel.Cylinder(center=61.3), at=np.arange(128))
    np.save(HERE / "shells.npy", rng.poisson(np.maximum(clean, 0)).astype(np.uint16))


def occultation(rng: np.random.Generator) -> None:
    """A dry layered atmosphere at 45° N, in the layout of a CDAAC atmPrf file."""
    z = np.linspace(0, 120e3, 2401)
    corners = np.array([0, 11, 20, 32, 47, 51, 71, 85, 120]) * 1e3
    temperature = np.interp(z, corners, [288, 217, 217, 229, 271, 271, 215, 187, 187])
    window = np.hanning(41) / np.hanning(41).sum()
    temperature = np.convolve(
        np.pad(temperature, 20, "reflect", reflect_type="odd"), window, "valid"
    )
    rate = 9.8062 * (6356.2e3 / (6356.2e3 + z)) ** 2 / (287.05 * temperature)
    pressure = 101325 * np.exp(-np.append(0, np.cumsum(np.diff(z) * (rate[1:] + rate[:-1]) / 2)))
    refractivity = 0.776 * pressure / temperature
    place = {"latitude": 45.0, "radius_of_curvature": 6375e3}
    rays = nuabel.ro.forward({"altitude": z, "refractivity": refractivity, **place})
    kept = np.flatnonzero(
        (z <= 70e3) & (rng.random(len(z)) < np.interp(z, [10e3, 20e3], [1, 0.4]))
    )[::-1]
    angle = rays["bending_angle"].values[kept]
    sigma = np.hypot(1e-6, 1e-3 * angle)
    columns = {
        "MSL_alt": (z[kept] / 1e3, "km"),
        "Impact_parm": (rays["impact_parameter"].values[kept] / 1e3, "km"),
        "Bend_ang": (rng.normal(angle, sigma), "rad"),
        "Bend_ang_stdv": (sigma, "rad"),
        "Ref": (refractivity[kept], "N"),
        "Pres": (pressure[kept] / 100, "mb"),
        "Temp": (temperature[kept] - 273.15, "C"),
    }
    with netCDF4.Dataset(HERE / "atmPrf_synthetic.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("MSL_alt", len(kept))
        for name, (values, units) in columns.items():
            variable = file.createVariable(name, "f8" if name == "Impact_parm" else "f4", "MSL_alt")
            variable[:], variable.units = values, units
        file.setncatts({"year": 2020, "month": 1, "day": 1, "hour": 0, "minute": 0, "second": 18.0})
        file.setncatts({"rfict": 6375.0, "rgeoid": 0.0, "lat": 45.0, "lon": 0.0, "bad": "0"})
        file.setncatts({"fileStamp": "synthetic", "comment": "Simulated; not a measurement."})


def phases(rng: np.random.Generator) -> None:
    """A setting occultation over 45° N, by exact rays, in the layout of a CDAAC conPhs file."""
    sys.path += [str(HERE.parent / folder) for folder in ("benchmarks", "tests")]
    import phase_files
    import signals

    up, way, radius = np.array([1, 0, 1]) / np.sqrt(2), np.array([0, 1, 0]), 6388838.3  # WGS 84
    times, air = np.arange(0, 70, 0.02), signals.Air(surface=radius)
    turns = np.arccos(radius / 7.1e6) + 1e-3 * (times - 33), 0 * times - np.arccos(radius / 2.66e7)
    ends = [
        r * (np.outer(up, np.cos(turn)) + np.outer(way, np.sin(turn)))
        for r, turn in zip((7.1e6, 2.66e7), turns, strict=True)
    ]
    record = signals.named(times, *ends, center=(0, 0, -30242.6))
    for n, frequency in enumerate(signals.FREQUENCIES, 1):
        record[f"excess_phase_l{n}"], record[f"amplitude_l{n}"] = signals.by_rays(
            lambda a, f=frequency: air.bending(a) + signals.plasma(a, f), *ends, radius + 2.2e3
        )
    record |= {"time": np.datetime64("2020-01-01", "ns"), "occultation_id": "synthetic"}
    comment = "Simulated; not a measurement."
    phase_files.conphs(HERE / "conPhs_synthetic.nc", signals.noisy(rng, record), comment=comment)


if __name__ == "__main__":
    for seed, make in enumerate((chords, cluster, image, occultation, phases)):
        make(np.random.default_rng(seed))
