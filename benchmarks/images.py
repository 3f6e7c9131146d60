"""Print the table of rows fitted together: python benchmarks/images.py [--seeds FIRST COUNT]

The peer is `daun` on the mean of the two halves, after a Gaussian blur across rows, with both
strengths picked using the truth. The method was developed on seeds below 100.
"""

import argparse
import time
import warnings

import numpy as np
from peers import daun_sweep, linear_projection
from scipy import ndimage, special
from suite import rms

import nuabel

Z, R = np.linspace(0, 1, 120)[:, None], np.linspace(0, 1, 101)
Y, FINE = np.linspace(-1, 1, 201), np.linspace(0, 1, 1001)
NOISES, BLURS = (0.01, 0.05), (0.01, 0.5, 0.7, 1, 1.4, 2, 2.8, 4, 5.6, 8, 11)


def _bell(x):
    return np.exp(-(x**2))


def _unrelated(r):
    height, place, width = np.random.default_rng(0).uniform(0.2, 1, (3, len(Z), 1))
    return height * _bell((r - 0.6 * (place - 0.2)) / (0.1 + 0.15 * width))


SOURCES = {
    "flame": lambda r: np.sin(np.pi * Z) * _bell((r - 0.55 * np.sqrt(1 - 0.9 * Z)) / 0.1),
    "jet": lambda r: _bell(r / (0.12 + 0.25 * Z)) / (1 + 2 * Z),
    "step along the axis": lambda r: (
        _bell(r / np.where(Z < 0.43, 0.2, 0.35)) * (1 - 0.4 * (Z > 0.43))
    ),
    "shell": lambda r: special.expit(-(np.abs(np.hypot(r, 1.6 * Z - 0.8) - 0.55) - 0.07) / 0.02),
    "unrelated rows": _unrelated,
}


def measure(name: str, level: float, seed: int) -> list[float]:
    truth, clean = SOURCES[name](R), SOURCES[name](FINE) @ linear_projection(Y, FINE).T
    image = clean + np.random.default_rng(seed).normal(0, level * clean.max(), clean.shape)
    errors, times = [], []
    for along in (None, "dim_0"):
        start = time.perf_counter()
        result = nuabel.invert(image, Y, at=R, smooth_along=along)
        times.append(time.perf_counter() - start)
        errors.append(rms(result["profile"].values - truth))
    held = np.abs(result["profile"].values - truth) < 1.96 * result["profile_std"].values
    peer = min(
        rms(ndimage.gaussian_filter1d(profile, blur, axis=0, mode="nearest") - truth)
        for profile in daun_sweep((image[:, 100:] + image[:, 100::-1]) / 2, R[1])
        for blur in BLURS
    )
    source = truth > truth.max() / 5
    return [errors[1] / peer, errors[1] / errors[0], times[1] / times[0], held[source].mean()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(3000, 1))
    first, count = parser.parse_args().seeds
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    print(
        "| Source | Error ÷ tuned `daun` and blur | ÷ rows alone | Time ÷ rows alone | Band holds |"
    )
    print("|---|---|---|---|---|")
    for name in SOURCES:
        runs = np.array([measure(name, level, first + k) for level in NOISES for k in range(count)])
        ratios = " | ".join(f"{value:.2f}" for value in np.exp(np.log(runs[:, :3]).mean(axis=0)))
        print(f"| {name} | {ratios} | {runs[:, 3].mean():.0%} |", flush=True)


if __name__ == "__main__":
    main()
