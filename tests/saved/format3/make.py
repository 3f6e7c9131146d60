"""How the files beside this one were made. They are never made again.

Each holds a result in its root group, and what the accessors gave in the group ``gave``.
"""

import runpy
from pathlib import Path

import numpy as np

import nuabel

FOLDER = Path(__file__).parent
EARLIER = runpy.run_path(str(FOLDER.parent / "format2" / "make_paths.py"))
accessed, Y = EARLIER["accessed"], EARLIER["Y"]

if __name__ == "__main__":
    rng, (top_hat, gaussian) = np.random.default_rng(2026), EARLIER["sources"](Y)
    rows = rng.normal([top_hat] + [gaussian] * 16, 0.01)
    image = rng.normal(np.linspace(1, 0.5, 24)[:, None] * gaussian, 0.01)
    for name, result in {
        "thinned": nuabel.invert(rows, Y, sigma=0.01),
        "unstored": nuabel.invert(rows[:2], Y, sigma=0.01, store_covariance=False),
        "together": nuabel.invert(image, Y, sigma=0.01, smooth_along="dim_0"),
    }.items():
        result.to_netcdf(FOLDER / f"{name}.nc")
        accessed(result).to_netcdf(FOLDER / f"{name}.nc", mode="a", group="gave")
