"""Print the accuracy tables: python benchmarks/accuracy.py [--seeds FIRST COUNT]

The exit code is 1 if a target is missed. The priors were developed on seeds below 9000.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import peers
import suite
from threadpoolctl import threadpool_limits

import nuabel

# The profiles, their grids, and the most error allowed over that of `daun` and of Tikhonov.
SUITES = {
    "standard": (suite.STANDARD, suite.ONE_SIDED, (0.47, 0.87)),
    "sharp": (suite.SHARP, suite.ONE_SIDED, (0.65, 0.9)),
    "both, two-sided": (suite.STANDARD | suite.SHARP, suite.TWO_SIDED, None),
    "further": (suite.FURTHER, ("random",), None),
}
ESTIMATED_SLACK = 1.1
# Of one case's error over Tikhonov's. A peak that lies between 24 samples can cost a factor of 12.
MOST_WORST = 15.0
SHARP_BARS = 0.9, 1.3  # the rms error bar over the rms error


def measure(case: suite.Case) -> list[dict]:
    """With sigma given and estimated: the error ratios, and the share of the source held."""
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    with threadpool_limits(1):
        daun, tikhonov = peers.daun(case), peers.tikhonov(case)
    records = []
    for name, sigma in (("given", case.sigma), ("estimated", None)):
        options = {"sigma": sigma, "geometry": nuabel.Cylinder(radius=1), "at": suite.RADII}
        result = nuabel.invert(case.data, case.positions, store_covariance=False, **options)
        error = result["profile"].values - case.truth
        records.append(
            {
                "profile": case.name,
                "sigma": name,
                "daun": suite.rms(error) / daun,
                "tikhonov": suite.rms(error) / tikhonov,
                "held": suite.held(result, case.truth),
                "bars": suite.rms(result["profile_std"].values) / suite.rms(error),
                "flagged": bool(result["status"]),
            }
        )
    return records


def geometric(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios).mean()))


def meets(name: str, records: pd.DataFrame, targets: tuple[float, float], slack: float) -> bool:
    ratios = geometric(records["daun"]), geometric(records["tikhonov"])
    accurate = all(ratio <= slack * target for ratio, target in zip(ratios, targets, strict=True))
    least = records.groupby("profile")["held"].mean().min()
    honest = 0.9 <= records["held"].mean() <= 0.98 and least >= 0.85 / slack
    tight = name != "sharp" or SHARP_BARS[0] <= geometric(records["bars"]) <= SHARP_BARS[1]
    return accurate and honest and tight and records["tikhonov"].max() <= MOST_WORST


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=(9000, 4), metavar=("FIRST", "COUNT"))
    parser.add_argument("--gated", action="store_true", help="only the suites that have targets")
    (first, count), every = (arguments := parser.parse_args()).seeds, not arguments.gated
    print(
        "| Suite | Cases | sigma | ÷ `daun` | ÷ Tikhonov | Worst ÷ Tikhonov | Tikhonov wins ",
        end="",
    )
    print("| Band holds | rms error bar ÷ rms error | Flagged | Targets |\n" + "|---" * 11 + "|")
    met, gated = True, []
    with ProcessPoolExecutor() as pool:
        for name, (profiles, grids, targets) in SUITES.items():
            if not (every or targets):
                continue
            cases = suite.cases(profiles, range(first, first + count), grids)
            table = pd.DataFrame(
                [one for two in pool.map(measure, cases, chunksize=4) for one in two]
            )
            gated += [table] * bool(targets)
            for sigma, own in table.groupby("sigma", sort=False):
                slack = 1 if sigma == "given" else ESTIMATED_SLACK
                good = not targets or meets(name, own, targets, slack)
                met, verdict = met and good, ("met" if good else "**missed**") * bool(targets)
                print(
                    f"| {name} | {len(own)} | {sigma} | {geometric(own['daun']):.2f} "
                    f"| {geometric(own['tikhonov']):.2f} | {own['tikhonov'].max():.1f} "
                    f"| {np.mean(own['tikhonov'] > 1):.0%} | {own['held'].mean():.1%} "
                    f"| {geometric(own['bars']):.2f} | {own['flagged'].mean():.1%} | {verdict} |",
                    flush=True,
                )
    print(
        "\n| Profile | ÷ `daun` | ÷ Tikhonov | Band holds | With sigma estimated |\n"
        + "|---" * 5
        + "|"
    )
    for name, both in pd.concat(gated).groupby("profile", sort=False):
        given, estimated = (both[both["sigma"] == sigma] for sigma in ("given", "estimated"))
        print(
            f"| {name} | {geometric(given['daun']):.2f} | {geometric(given['tikhonov']):.2f} "
            f"| {given['held'].mean():.0%} | {estimated['held'].mean():.0%} |"
        )
    return int(not met)


if __name__ == "__main__":
    raise SystemExit(main())
