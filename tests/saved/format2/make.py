"""How the files beside this one were made. They are never made again.

Each holds a result in its root group, and what the accessors gave in the group ``expected``.
"""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import nuabel
from nuabel import Unbounded, pairs

AT = [0.03, 0.21, 0.4]


def accessed(result):
    own = result.nuabel
    if result.attrs["nuabel_result"] == "vmi":
        return own.ring(0.2, 1.5)
    return xr.merge([own.profile(AT), own.integral("area")], compat="override")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    rng, y = np.random.default_rng(2026), np.linspace(-1, 1, 41)
    rows = pairs.gaussian(0.3).data(y) + rng.normal(0, 0.004, (5, 41))
    top_hat = 2 * np.sqrt(np.maximum(0.36 - y**2, 0)) + rng.normal(0, 0.004, 41)
    for name, result in {
        "stored": nuabel.invert(rows[0], y, geometry=Unbounded(), background="fit"),
        "adaptive": nuabel.invert(top_hat, y, sigma=0.004),
        "deflection": nuabel.invert(np.gradient(rows[0], y), y, measured="deflection", blur=0.03),
        "unstored": nuabel.invert(rows, y, sigma=0.004, store_covariance=False),
        "together": nuabel.invert(rows, y, smooth_along="dim_0"),
        "vmi": nuabel.vmi.invert_events(*rng.normal(0, 1, (2, 3000)), at=AT),
    }.items():
        path = Path(__file__).with_name(f"{name}.nc")
        result.to_netcdf(path)
        accessed(result).to_netcdf(path, mode="a", group="expected")
