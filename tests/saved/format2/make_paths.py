"""How the files in ``paths`` were made, at commit f8a7a22. They are never made again.

Each holds one path through the fit, in the groups ``stored`` and ``unstored``: with a covariance
factor and without. What the accessors gave is in the groups ``stored_gave`` and ``unstored_gave``.
"""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import nuabel
from nuabel import Cylinder, Interval, Morozov, Unbounded, pairs

AT = [0.15, 0.3, 0.45, 0.58, 0.7]
Y = np.linspace(-1, 1, 41)


def accessed(result):
    own = result.nuabel
    parts = [own.profile(AT), own.covariance(AT), own.draws(2, at=AT, seed=0)]
    for measure in ("line", "area", "volume"):
        parts.append(own.integral(measure).rename(integral=measure, integral_std=f"{measure}_std"))
    if result.sizes.get("dim_0", 0) > 1:
        parts.append(own.integral("area", along="dim_0"))
    if result.measured == "projection" and not {"blur", "blur_kernel"} & set(result):
        parts.append(own.noise_bound())
    return xr.merge(parts, compat="override")


def sources(y):
    """A top hat, which takes an adaptive prior, and a Gaussian, which does not."""
    return np.stack([2 * np.sqrt(np.maximum(0.36 - y**2, 0)), pairs.gaussian(0.3).data(y)])


def paths(rng):
    """The data, the positions and the options of each."""
    noise = rng.normal(0, 0.004, (2, len(Y)))
    rows, given = sources(Y) + noise, {"sigma": 0.004}
    matrix = 0.004**2 * np.exp(-np.abs(Y - Y[:, None]) / 0.03)
    wide, many = np.geomspace(0.01, 10, 41), rng.uniform(0, 1, 1500)
    core = (1 + (wide / 0.4) ** 2) ** -2
    radii = np.linspace(0, 1, 20_001)
    comb = nuabel.forward(np.cos(1500 * radii**2) * (1 - radii**2), radii, at=many).values
    growing = np.hypot(0.001, 0.03 * sources(Y))
    image = np.linspace(1, 0.5, 8)[:, None] * sources(Y)[0] + rng.normal(0, 0.01, (8, len(Y)))
    return {
        "plain": (rows, Y, given),
        "estimated": (rows, Y, {}),
        "stationary": (rows, Y, given | {"adaptive": False}),
        "unbounded": (rows, Y, given | {"geometry": Unbounded()}),
        "hollow": (rows, Y, given | {"geometry": Cylinder(1, inner=0.1)}),
        "interval": (rows[:, 20:], 1 - Y[20:] ** 2, given | {"geometry": Interval(0, 1)}),
        "baseline": (rows + 0.1 + 0.05 * Y, Y, given | {"background": "fit"}),
        "center": (sources(Y - 0.06) + noise, Y, {"geometry": Cylinder(center="auto")}),
        "auto": (sources(Y - 0.06) + noise + 0.1, Y, {"auto": True}),
        "side": (rows, Y, given | {"side": "right"}),
        "poisson": (rng.poisson(3000 * sources(Y)), Y, {"sigma": "poisson"}),
        "weights": (rng.normal(sources(Y), growing), Y, {"sigma": growing}),
        "dead": (np.where(np.arange(41) == [[7], [19]], np.nan, rows), Y, given),
        "robust": (rows + 0.5 * (np.arange(41) == 12), Y, given | {"robust": True}),
        "length": (rows, Y, given | {"correlation_length": 0.03}),
        "matrix": (rows, Y, {"covariance": matrix}),
        "width": (rows, Y, given | {"width": 0.02}),
        "blur": (rows, Y, given | {"blur": 0.01}),
        "kernel": (rows, Y, given | {"blur": [1, 12, 1]}),
        "deflection": (np.gradient(rows, Y, axis=1), Y, {"measured": "deflection"}),
        "nonnegative": (rows, Y, given | {"nonnegative": True}),
        "cutoff": (rows, Y, given | {"cutoff": 40}),
        "morozov": (rows, Y, given | {"cutoff": Morozov(1.2)}),
        "exact": (pairs.power(2).data(Y), Y, {}),
        "concentrated": (core * (1 + 12 * noise[0]), wide, {"sigma": 0.05 * core}),
        "banded": (comb + rng.normal(0, 1e-5, 1500), many, {"sigma": 1e-5, "cutoff": 1100}),
        "together": (image, Y, {"smooth_along": "dim_0"}),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    for name, (data, positions, options) in paths(np.random.default_rng(2026)).items():
        path = Path(__file__).parent / "paths" / f"{name}.nc"
        # The banded fit's factor would take 16 MB, and pooled rows always hold their own.
        for group in ("stored", "unstored")[name in ("banded", "together") :]:
            result = nuabel.invert(data, positions, store_covariance=group == "stored", **options)
            result.to_netcdf(path, mode="a" if path.exists() else "w", group=group)
            accessed(result).to_netcdf(path, mode="a", group=f"{group}_gave")
