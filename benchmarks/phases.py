"""Print how well phases become angles: python benchmarks/phases.py [--seed SEED]

The signals are simulated in `signals.py`, at 50 Hz with an SNR of 700 V/V at L1 and 250 at L2. The
method was developed on seeds below 100.
"""

import argparse
import warnings

import numpy as np
import xarray as xr
from signals import SURFACE, Air, crossing, noisy, occultation
from suite import rms

import nuabel
from nuabel import ro

BANDS = (4, 10), (10, 20), (20, 35), (35, 60)


def misses(angles: xr.Dataset, air: Air, heights: np.ndarray) -> np.ndarray:
    """The error and the `_std` of the corrected angle, at these impact heights."""
    impact = angles["impact_parameter"].values
    both = angles["bending_angle"].values - air.bending(impact), angles["bending_angle_std"]
    return np.array([np.interp(SURFACE + heights, impact, own) for own in both])


def exact_rays(rng: np.random.Generator, count: int = 12, draws: int = 20) -> None:
    heights, tables = np.arange(4e3, 60e3, 250), []
    for _ in range(count):
        air = Air(rng.uniform(260e-6, 320e-6), rng.uniform(6.6e3, 7.6e3), rng.uniform(0, 0.006))
        record = occultation(rng, air, 10 ** rng.uniform(11, 12.3))
        own = [misses(ro.bending_angles(noisy(rng, record)), air, heights) for _ in range(draws)]
        tables.append(np.array(own) / air.bending(SURFACE + heights))
    errors, stds = np.moveaxis(tables, 2, 0)
    print(
        "| Impact height | rms error | Largest | `_std` ÷ scatter | ÷ error |\n" + "|---" * 5 + "|"
    )
    for low, high in BANDS:
        inside = (heights >= 1e3 * low) & (heights < 1e3 * high)
        own, std = errors[..., inside], stds[..., inside]
        scatter = own.std(axis=1, ddof=1, keepdims=True)
        print(
            f"| {low} to {high} km | {rms(own):.3%} | {np.abs(own).max():.2%} | "
            f"{1 / rms(scatter / np.sqrt(np.mean(std**2, axis=1, keepdims=True))):.2f} | "
            f"{1 / rms(own / std):.2f} |"
        )


def worst_refractivity(record: dict, air: Air) -> tuple[float, float]:
    """The largest relative error from 1 to 10 km, and the lowest altitude."""
    result = ro.retrieve(ro.bending_angles(record))
    error = abs(result["refractivity"] / air.refractivity(result["impact_parameter"].values) - 1)
    low = (result["altitude"] > 1e3) & (result["altitude"] < 10e3)
    return float(error[low].max()), float(result["altitude"].min())


def moist_layers(rng: np.random.Generator, count: int = 4) -> None:
    print(
        "\n| Fall in N | Over | Waves: largest error | Reach | Rays alone: largest error | Reach |"
    )
    print("|---" * 6 + "|")
    for _ in range(count):
        drop, layer, thickness = rng.uniform([25e-6, 3.3e3, 120], [55e-6, 4.8e3, 300])
        air = Air(280e-6, drop=drop, layer=layer, thickness=thickness)
        record = noisy(rng, crossing(air))
        bare = {name: value for name, value in record.items() if name != "amplitude_l1"}
        cells = (worst_refractivity(own, air) for own in (record, bare))
        line = "".join(f" {error:.2%} | {reach / 1e3:.1f} km |" for error, reach in cells)
        print(f"| {1e6 * drop:.0f} | {2 * thickness:.0f} m |{line}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=6000)
    rng = np.random.default_rng(parser.parse_args().seed)
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    exact_rays(rng)
    moist_layers(rng)


if __name__ == "__main__":
    main()
