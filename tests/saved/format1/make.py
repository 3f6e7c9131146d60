"""How the files beside this one were made, with commit d6b2dd9. They are never made again.

Each holds a result in its root group, and what the accessors gave in the group ``expected``.
"""

import warnings
from pathlib import Path

import numpy as np

import nuabel
from nuabel import Cylinder, Interval, Unbounded, pairs

rng = np.random.default_rng(2026)
Y = rng.uniform(-1, 1, 60)
CLEAN = pairs.gaussian(0.3).data(Y)
DATA = CLEAN + rng.normal(0, 0.004, 60)
ROWS = CLEAN + rng.normal(0, 0.004, (5, 60))
DEAD = np.where(rng.random(ROWS.shape) < 0.05, np.nan, ROWS)
DEAD[3] = np.nan
SHIFTED = pairs.gaussian(0.25).data(Y - [[0.1], [-0.05]]) + rng.normal(0, 0.004, (2, 60))
KERNEL = 0.004**2 * np.exp(-np.abs(Y[:, None] - Y) / 0.06)
SMOOTH = CLEAN + np.linalg.cholesky(KERNEL) @ rng.normal(size=60)
U = np.linspace(2.05, 4.9, 40)
LINE = 4 / 3 * (U - 2) ** 1.5 + rng.normal(0, 0.02, 40)
R = np.geomspace(0.05, 50, 60)
KING = (1 + (R / 2) ** 2) ** -2
STARS = KING * rng.normal(1, 0.05, 60)
DENSE, FINE = np.linspace(0, 1, 1500), np.linspace(0, 1, 20_001)
COMB = sum(np.exp(-(((FINE - at) / 0.001) ** 2)) for at in np.linspace(0.1, 0.9, 20))
RINGS = nuabel.forward(COMB, FINE, at=DENSE).values + rng.normal(0, 5e-5, 1500)

CASES = {
    "cylinder": (DATA, Y, {"sigma": 0.004, "geometry": Cylinder(1)}),
    "estimated": (DATA, Y, {"cutoff": 5}),
    "hollow": (DATA, Y, {"geometry": Cylinder(0.8, inner=0.1), "side": "right"}),
    "interval": (LINE, U, {"geometry": Interval(2, 5)}),
    "interval_channels": (
        LINE + 1,
        U,
        {"geometry": Interval(2), "width": 0.2, "background": "fit"},
    ),
    "unbounded": (STARS, R, {"sigma": 0.05 * KING, "geometry": Unbounded()}),
    "unbounded_cut": (DATA[abs(Y) < 0.4], Y[abs(Y) < 0.4], {"geometry": Unbounded(0.5)}),
    "orthogonal": (CLEAN + rng.normal(0, 1e-9, 60), Y, {"sigma": 1e-9, "geometry": Cylinder(1.5)}),
    "banded": (RINGS, DENSE, {"sigma": 5e-5, "geometry": Cylinder(1)}),
    "banded_baseline": (RINGS + 0.01, DENSE, {"sigma": 5e-5, "background": "fit"}),
    "concentrated": (STARS, R, {"sigma": 0.05 * KING, "geometry": Cylinder(55)}),
    "width": (DATA, Y, {"width": 0.1}),
    "correlation_length": (SMOOTH, Y, {"correlation_length": 0.06}),
    "correlation_matrix": (SMOOTH, Y, {"covariance": KERNEL}),
    "poisson": (rng.poisson(100 * CLEAN), Y, {"sigma": "poisson"}),
    "baseline": (DATA + 0.1 + 0.02 * Y, Y, {"background": "fit"}),
    "auto_center": (SHIFTED, Y, {"geometry": Cylinder(center="auto"), "at": None}),
    "shared_center": (ROWS, Y, {"geometry": Unbounded(center="shared"), "background": "fit"}),
    "nonnegative": (CLEAN + rng.normal(0, 0.03, 60), Y, {"nonnegative": True}),
    "dead_pixels": (DEAD, Y, {"sigma": 0.004}),
    "robust": (DATA + (np.arange(60) == 7), Y, {"robust": True}),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    for name, (data, positions, options) in CASES.items():
        low = 2 if "interval" in name else 0.1 if name == "hollow" else 0
        grid = low + np.linspace(0, 1, 12) * (20 if positions is R else 2.9 if low == 2 else 1)
        result = nuabel.invert(data, positions, **{"at": grid} | options)
        assert result.format_version == 1
        at, own = low + np.array([0.03, 0.21, 0.4, 0.65]), result.nuabel
        expected = own.profile(at).assign(
            covariance=own.covariance(at),
            noise_bound=own.noise_bound(),
            draws_std=own.draws(40_000, at=at, seed=0).std("draw"),
        )
        for measure in ("line", "area", "volume"):
            for label, limits in (("", {}), ("_part", {"start": at[1], "stop": at[3]})):
                total = own.integral(measure, **limits)
                expected[f"{measure}{label}"] = total["integral"]
                expected[f"{measure}{label}_std"] = total["integral_std"]
        path = Path(__file__).with_name(f"{name}.nc")
        packed = {key: {"zlib": True} for key in result.data_vars if result[key].size > 1000}
        result.to_netcdf(path, encoding=packed)
        expected.to_netcdf(path, mode="a", group="expected")
