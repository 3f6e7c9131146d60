"""How occultations.nc was made, with benchmarks/ on the path. It is never made again."""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from atmospheres import STANDARD, Atmosphere, place
from ionospheres import TECU, fault, ionosphere

import nuabel
from nuabel import ro

if __name__ == "__main__":
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    truth = ionosphere(np.random.default_rng(2026))
    rays = Atmosphere(STANDARD, place()).rays(step=400)
    stepped = truth.plus(fault(truth.altitude, "step", 450e3, 10 * TECU))
    results = {
        "msis": ro.retrieve(rays, background="msis"),
        "gridded": ro.retrieve(rays, altitude=np.arange(5e3, 40e3, 1e3)),
        "ionosphere": ro.retrieve(stepped, altitude=np.arange(100e3, 500e3, 10e3)),
    }
    xr.DataTree.from_dict(results).to_netcdf(Path(__file__).with_name("occultations.nc"))
