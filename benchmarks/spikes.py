"""Print how wild bending angles are borne: python benchmarks/spikes.py [--seed SEED]

A spike of a factor 1.5 to 10, up or down and one to three levels wide, is put between 8 and 35 km
into each real profile of NUABEL_REAL_DATA that its centre passed. It is borne if no temperature
below 35 km moves by three of its errors. The search was developed on seeds below 100.
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import nuabel
from nuabel import ro


def real_profiles(folder: Path) -> list[xr.Dataset]:
    read = ro.read([folder / "bufr", folder / "atmPrf"])
    good = np.flatnonzero(read["center_flagged"] == 0)
    return [read.isel(occultation=own).dropna("level", subset=["bending_angle"]) for own in good]


def worst_move(profile: xr.Dataset, clean: xr.Dataset, rng: np.random.Generator) -> float:
    heights = (profile["impact_parameter"] - profile["radius_of_curvature"]).values
    first = np.abs(heights - rng.uniform(max(8e3, heights.min() + 1e3), 35e3)).argmin()
    factors = np.ones(len(heights))
    factors[first : first + rng.integers(1, 4)] = (1.5 * (10 / 1.5) ** rng.random()) ** rng.choice(
        [-1, 1]
    )
    result = ro.retrieve(profile.assign(bending_angle=profile["bending_angle"] * factors))
    moves = (
        abs(result["dry_temperature"] - clean["dry_temperature"]) / result["dry_temperature_std"]
    )
    return float(moves[clean["altitude"].values < 35e3].max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=5000)
    rng = np.random.default_rng(parser.parse_args().seed)
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    profiles = real_profiles(Path(os.environ["NUABEL_REAL_DATA"]))
    cleans = list(map(ro.retrieve, profiles))
    moves = [
        worst_move(*pair, rng) for pair in zip(profiles, cleans, strict=True) for _ in range(40)
    ]
    print(f"{np.mean(np.array(moves) < 3):.1%} of {len(moves)} spikes are borne")
    print(f"{sum(int(own['wild_count']) for own in cleans)} levels are wild with no spike added")


if __name__ == "__main__":
    main()
