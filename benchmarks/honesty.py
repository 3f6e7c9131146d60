"""Print the honesty table: python benchmarks/honesty.py [--seeds FIRST COUNT]

A run is wrong if its 95% band holds under half the source, and silently so if its status is 0. The
exit code is 1 if a target is missed. The checks were developed on seeds below 2000.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from troubles import CLEAN, TROUBLED

import nuabel

KINDS = CLEAN | TROUBLED
MOST_SILENT, MOST_SILENT_IN_A_KIND, MOST_FLAGGED_WHEN_CLEAN = 0.01, 0.05, 0.02


def run(kind: str, seed: int) -> list[bool]:
    """Silently wrong, and flagged though right: without `auto`, then with it."""
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    case = KINDS[kind](np.random.default_rng([list(KINDS).index(kind), seed]))
    at, outcomes = np.linspace(0, case.reach, 201), []
    truth = case.truth(at)
    for auto in (False, True):
        options = {"at": at, "auto": auto, "store_covariance": False} | case.options
        try:
            result = nuabel.invert(case.data, case.positions, **options)
        except ValueError:  # a refusal is neither
            outcomes += [False, False]
            continue
        inside = np.abs(result["profile"].values - truth) <= 1.96 * result["profile_std"].values
        wrong, flagged = (
            inside[abs(truth) > 0.2 * abs(truth).max()].mean() < 0.5,
            bool(result["status"]),
        )
        outcomes += [wrong and not flagged, flagged and not wrong]
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seeds", nargs=2, type=int, default=(2000, 40), metavar=("FIRST", "COUNT")
    )
    first, count = parser.parse_args().seeds
    print("| Data | Silently wrong | Flagged though right | With `auto`: silently wrong ", end="")
    print("| Flagged though right |\n" + "|---" * 5 + "|")
    shares = {}
    with ProcessPoolExecutor() as pool:
        for kind in KINDS:
            runs = pool.map(run, [kind] * count, range(first, first + count), chunksize=5)
            shares[kind] = np.mean(list(runs), axis=0)
            print(f"| {kind} |" + "".join(f" {share:.0%} |" for share in shares[kind]), flush=True)
    table = np.array(list(shares.values()))
    print("| all |" + "".join(f" {share:.1%} |" for share in table.mean(axis=0)))
    silent, alarms = table[:, ::2], table[: len(CLEAN), 1::2].mean(axis=0)
    met = silent.mean(axis=0).max() <= MOST_SILENT and silent.max() <= MOST_SILENT_IN_A_KIND
    return int(not (met and alarms.max() <= MOST_FLAGGED_WHEN_CLEAN))


if __name__ == "__main__":
    raise SystemExit(main())
