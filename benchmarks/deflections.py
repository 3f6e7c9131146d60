"""Print the table of deflections: python benchmarks/deflections.py [--seeds FIRST COUNT]

The peer is Tikhonov's method on the same operator, at its best order and strength for the truth.
The exit code is 1 if it is ahead in a row. The method was developed on seeds below 100.
"""

import argparse
import itertools
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from peers import linear_projection, tikhonov_sweep
from suite import FURTHER, RADII, SHARP, STANDARD, Case, held, rms
from threadpoolctl import threadpool_limits

import nuabel

PROFILES = {name: pair[0] for name, pair in (STANDARD | SHARP | FURTHER).items()} | {
    "shoulder": lambda r: np.exp(-((r / 0.5) ** 4)),
    "hollow": lambda r: np.exp(-((r / 0.4) ** 2)) - 0.6 * np.exp(-((r / 0.2) ** 2)),
}
# None has a jump, whose deflection would be infinite.
USUAL = [*list(STANDARD)[:5], "soot annulus", "condensate"]
SMOOTH = ["shoulder", "hollow", "pair 5", "core and shell"]
# The profiles, the grids, the noise over the largest datum, and whether sigma is given.
SETS = {
    "200 even or 100 random": (USUAL, (("even", 200), ("random", 100)), (0.005, 0.05), True),
    "40 or 200 random": (USUAL, (("random", 40), ("random", 200)), (0.01, 0.03, 0.1), False),
    "The same, further smooth profiles": (
        *(SMOOTH, (("random", 40), ("random", 200))),
        *((0.01, 0.03, 0.1), False),
    ),
}
FINE, STEP = np.linspace(0, 1, 4001), 1e-5


def slopes(y: np.ndarray, radii: np.ndarray) -> np.ndarray:
    return (linear_projection(y + STEP, radii) - linear_projection(y - STEP, radii)) / (2 * STEP)


def cases(title: str, seeds: range) -> Iterator[Case]:
    names, grids, levels, _ = SETS[title]
    for seed, (grid, count) in itertools.product(seeds, grids):
        rng = np.random.default_rng([list(SETS).index(title), count, seed])
        even = np.linspace(-0.995, 0.995, count)
        y = even if grid == "even" else np.sort(rng.uniform(0, 0.995, count))
        exact = slopes(y, FINE)
        for name, level in itertools.product(names, levels):
            clean = exact @ PROFILES[name](FINE)
            sigma = level * np.abs(clean).max()
            yield Case(name, grid, level, y, rng.normal(clean, sigma), sigma, PROFILES[name](RADII))


def tikhonov(case: Case) -> float:
    sweep = tikhonov_sweep(slopes(case.positions, RADII), case.data)
    return min(rms(profile - case.truth) for profile in sweep)


def measure(case: Case, given: bool) -> tuple[float, float, bool]:
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    options = {"geometry": nuabel.Cylinder(1), "at": RADII, "sigma": case.sigma if given else None}
    result = nuabel.invert(case.data, case.positions, measured="deflection", **options)
    with threadpool_limits(1):
        ratio = rms(result["profile"].values - case.truth) / tikhonov(case)
    return np.log(ratio), held(result, case.truth), bool(result["status"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(3000, 8))
    first, count = parser.parse_args().seeds
    print("| Samples | Cases | sigma | Error ÷ tuned Tikhonov | Band holds | Flagged |")
    print("|---" * 6 + "|")
    ahead = True
    with ProcessPoolExecutor() as pool:
        for title, (*_, given) in SETS.items():
            own = list(cases(title, range(first, first + count)))
            runs = list(pool.map(measure, own, [given] * len(own), chunksize=4))
            ratio, share, flagged = np.mean(runs, axis=0)
            ahead &= ratio < 0
            print(
                f"| {title} | {len(own)} | {'given' if given else 'estimated'} "
                f"| {np.exp(ratio):.2f} | {share:.0%} | {flagged:.0%} |",
                flush=True,
            )
    return int(not ahead)


if __name__ == "__main__":
    raise SystemExit(main())
