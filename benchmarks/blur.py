"""Print the table of blurred data: python benchmarks/blur.py [--seeds FIRST COUNT]

Both suites are seen through a Gaussian line-spread function. A run is silently wrong if its band
holds under half the source and its status is 0. The exit code is 1 if too many are. The method was
developed on seeds below 100.
"""

import argparse
import itertools
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from suite import RADII, SHARP, STANDARD, Case, held, rms

import nuabel

BLURS, NOISES, MOST_SILENT = (0.04, 0.125), (0.002, 0.01, 0.02), 0.03
Y, FINE = np.linspace(-1.2, 1.2, 201), np.linspace(-1, 1, 2001)


def cases(blur: float, seeds: range) -> Iterator[Case]:
    spread = np.exp(-(((Y[:, None] - FINE) / blur) ** 2) / 2) / (np.sqrt(2 * np.pi) * blur)
    for index, (name, (profile, project)) in enumerate((STANDARD | SHARP).items()):
        clean = np.trapezoid(spread * project(np.abs(FINE)), FINE)
        for noise, seed in itertools.product(NOISES, seeds):
            rng, sigma = np.random.default_rng([index, seed, int(1 / noise)]), noise * clean.max()
            yield Case(name, "even", noise, Y, rng.normal(clean, sigma), sigma, profile(RADII))


def measure(case: Case, blur: float) -> tuple[float, float, bool, bool]:
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    result = nuabel.invert(case.data, Y, blur=blur, geometry=nuabel.Cylinder(1), at=RADII)
    share, flagged = held(result, case.truth), bool(result["status"])
    error = rms(result["profile"].values - case.truth) / case.truth.max()
    return np.log(error), share, share < 0.5 and not flagged, flagged


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(4000, 5))
    first, count = parser.parse_args().seeds
    print("| Blur | Noise | Cases | Error ÷ peak | Band holds | Silently wrong | Flagged |")
    print("|---" * 7 + "|")
    shares = []
    with ProcessPoolExecutor() as pool:
        for blur, noise in itertools.product(BLURS, NOISES):
            own = [case for case in cases(blur, range(first, first + count)) if case.noise == noise]
            runs = list(pool.map(measure, own, [blur] * len(own), chunksize=4))
            error, share, silent, flagged = np.mean(runs, axis=0)
            shares.append(silent)
            print(
                f"| {blur} | {noise:.1%} | {len(own)} | {np.exp(error):.1%} | {share:.0%} "
                f"| {silent:.1%} | {flagged:.1%} |",
                flush=True,
            )
    return int(np.reshape(shares, (len(BLURS), -1)).mean(axis=1).max() > MOST_SILENT)


if __name__ == "__main__":
    raise SystemExit(main())
