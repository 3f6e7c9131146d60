"""How the files of detectors and occultations were made. They are never made again.

Each holds a result in its root group, and what the accessors gave in the group ``gave``.
"""

from pathlib import Path

import numpy as np

import nuabel
from nuabel import ro

FOLDER = Path(__file__).parent
NAMES = ("rings", "transmission", "ionosphere", "humidity")


def accessed(name, result):
    if name == "rings":
        return result.nuabel.rings()
    if name == "transmission":
        return result.nuabel.integral("area")
    return result.nuabel.draws(300, seed=0).std("draw").reset_coords(drop=True)


if __name__ == "__main__":
    from ionospheres import ionosphere
    from maps import Source, binned, stretched

    rng, y = np.random.default_rng(2026), np.linspace(-1, 1, 61)
    hits = stretched(Source(np.array([[14, 1.2, 2e4, 1.0]])).hits(rng) * np.exp(0.4j), 0.08)
    counts = rng.poisson(500 * np.exp(-np.exp(-((y / 0.3) ** 2))))
    angles = ro.bending_angles(ro.read(FOLDER.parents[2] / "data" / "conPhs_synthetic.nc"))
    dry = ro.retrieve(angles, altitude=np.arange(1e3, 30e3, 1e3))
    forecast = dry["dry_temperature"].squeeze(drop=True).to_dataset(name="temperature")
    results = (
        nuabel.vmi.invert(binned(hits, 45) + rng.poisson(2, (45, 45)), auto=True, calibration=0.01),
        nuabel.invert(counts, y, measured="transmission", sigma="poisson"),
        ro.retrieve(ionosphere(rng).profile, altitude=np.arange(100e3, 500e3, 20e3)),
        ro.humidity(dry, forecast),
    )
    for name, result in zip(NAMES, results, strict=True):
        result.to_netcdf(FOLDER / f"{name}.nc")
        accessed(name, result).to_netcdf(FOLDER / f"{name}.nc", mode="a", group="gave")
