"""Print how well the errors of real ionospheres hold: python benchmarks/gradients.py

PyIRI's ionosphere is integrated along the rays of the real ionPrf files in NUABEL_REAL_DATA, and
retrieved as if it were spherical. The truth is its density at each ray's tangent point. The error
model was set on 2015-01-04 at F10.7 = 130, 2012-06-20 at 100 and 2009-09-23 at 70.
"""

import argparse
import datetime
import os
import tarfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from scipy import ndimage

import nuabel
from nuabel import ro

HOURS, HEIGHTS = np.arange(0, 24, 4.0), np.arange(0, 921, 4.0)
LONGITUDES, LATITUDES = np.arange(-200, 201, 5.0), np.arange(-90, 90.1, 2.5)
NOISE = 0.03e16  # m⁻²


def archive() -> Path:
    return next(Path(os.environ["NUABEL_REAL_DATA"], "archives").glob("ionPrf*.tar.gz"))


def geometries() -> Iterator[tuple[float, float, np.ndarray]]:
    """The hour, the orbit's altitude, and each level's altitude, place and azimuth."""
    with tarfile.open(archive()) as files:
        for member in filter(tarfile.TarInfo.isfile, files):
            with netCDF4.Dataset("member", memory=files.extractfile(member).read()) as file:
                file.set_auto_mask(False)
                levels = [file[name][:] for name in ("MSL_alt", "GEO_lat", "GEO_lon", "OCC_azi")]
                yield float(file.hour), float(file.edorbalt), np.array(levels, float)


def simulated(day: datetime.date, flux: float) -> Iterator[tuple[dict, np.ndarray]]:
    """Profiles to retrieve, each with its true densities."""
    import PyIRI
    from PyIRI.main_library import IRI_density_1day

    east, north = (own.ravel() for own in np.meshgrid(LONGITUDES, LATITUDES))
    date = day.year, day.month, day.day
    fields = IRI_density_1day(*date, HOURS, east, north, HEIGHTS, flux, PyIRI.coeff_dir, 0)[-1]
    fields = fields.reshape(len(HOURS), len(HEIGHTS), len(LATITUDES), -1)
    fields = [ndimage.spline_filter(own, 2) for own in fields]
    (nodes, weights), rng = np.polynomial.legendre.leggauss(101), np.random.default_rng(0)
    for hour, orbit, (altitude, *angles) in geometries():
        (latitude, longitude, azimuth), radius = np.radians(angles)[..., None], 6371 + altitude
        half = np.sqrt(np.maximum((6371 + orbit) ** 2 - radius**2, 0))
        way = np.arctan2(half[:, None] * nodes, radius[:, None])
        sine = np.sin(latitude) * np.cos(way) + np.cos(latitude) * np.sin(way) * np.cos(azimuth)
        turn = np.arctan2(
            np.sin(azimuth) * np.sin(way) * np.cos(latitude), np.cos(way) - np.sin(latitude) * sine
        )
        cells = (
            (radius[:, None] / np.cos(way) - 6371) / 4,
            (np.degrees(np.arcsin(sine)) + 90) / 2.5,
            ((np.degrees(longitude + turn) + 180) % 360 + 20) / 5,
        )
        field = fields[int(hour // 4)]
        density = ndimage.map_coordinates(field, cells, order=2, prefilter=False, mode="mirror")
        profile = {
            "impact_parameter": 1e3 * radius,
            "tec": 1e3 * half * (density @ weights) + rng.normal(0, NOISE, len(half)),
            "orbit_radius": 1e3 * (6371 + orbit),
            "radius_of_curvature": 6371e3,
        }
        yield profile, density[:, len(nodes) // 2]


def scores(result: xr.Dataset, truth: np.ndarray) -> list[float]:
    """Errors over their `_std` for the peak, and the share held above and below 200 km."""
    z, top = result["altitude"].values, np.where(result["altitude"] > 150e3, truth, 0).argmax()
    held = abs(result["electron_density"] - truth).values < 1.96 * result["electron_density_std"]
    peak = (
        float((result[name] - wanted) / result[f"{name}_std"])
        for name, wanted in (("nmf2", truth[top]), ("hmf2", z[top]))
    )
    return [*peak, float(held[z > 200e3].mean()), float(held[z <= 200e3].mean())]


def real_files() -> tuple[float, float]:
    """The share flagged; and of the others, that with zero within 2 sigma at 40 to 80 km."""
    result = ro.retrieve(ro.read(archive()))
    low = result.where((result["altitude"] > 40e3) & (result["altitude"] < 80e3))
    off = abs(low["electron_density"] / low["electron_density_std"]).median("level")
    return float((result["status"] > 0).mean()), float(
        (off[result["status"] == 0].dropna("occultation") < 2).mean()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", nargs="*", default=["2014-03-21:160", "2019-11-10:72"])
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    print("| Day | F10.7 | Band holds NmF2 | hmF2 | Densities above 200 km | Below | Flagged |")
    print("|---" * 7 + "|")
    for day, flux in (text.split(":") for text in parser.parse_args().days):
        cases = simulated(datetime.date.fromisoformat(day), float(flux))
        results = [(ro.retrieve(profile), truth) for profile, truth in cases]
        table = np.array([scores(*pair) for pair in results]).T
        shares = [np.mean(abs(own[np.isfinite(own)]) < 1.96) for own in table[:2]]
        shares += [*np.nanmean(table[2:], axis=1), np.mean([r["status"] > 0 for r, _ in results])]
        print(f"| {day} | {flux} |" + "".join(f" {share:.0%} |" for share in shares), flush=True)
    print("\nReal files: {:.0%} flagged; zero within 2 sigma in {:.0%}".format(*real_files()))


if __name__ == "__main__":
    main()
