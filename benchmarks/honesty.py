"""Print the honesty table: python benchmarks/honesty.py [--seeds FIRST COUNT]

A run is wrong if its 95% band holds under half the source, and silently so if its status is 0. The
exit code is 1 if a target is missed. The checks were developed on seeds below 2000. Velocity maps
have a table of their own, from seeds 1000 higher; `maps.faults` says when one is wrong.
"""

import argparse
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor

import maps
import numpy as np
from troubles import CLEAN, TROUBLED

import nuabel

KINDS = CLEAN | TROUBLED
MOST_SILENT, MOST_SILENT_IN_A_KIND, MOST_FLAGGED_WHEN_CLEAN = 0.01, 0.05, 0.02
MAPS = maps.CLEAN | maps.TROUBLED
MOST_SILENT_MAPS, MOST_DISTURBED_MAPS = 0.02, 0.03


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


def run_map(kind: str, seed: int) -> list[bool]:
    """With `auto`: silently wrong; flagged; and changed."""
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    case = MAPS[kind](np.random.default_rng([list(MAPS).index(kind), seed]))
    result = case.invert(auto=True)
    flagged, changed = bool(result["status"]), not result.attrs["auto_choices"].startswith("none")
    return [bool(maps.faults(case, result)) and not flagged, flagged, flagged or changed]


def table_of(run: Callable, kinds: Iterable[str], seeds: range, *titles: str) -> np.ndarray:
    print(f"| Data | {' | '.join(titles)} |\n" + "|---" * (1 + len(titles)) + "|")
    table = []
    with ProcessPoolExecutor() as pool:
        for kind in kinds:
            table.append(np.mean(list(pool.map(run, [kind] * len(seeds), seeds, chunksize=2)), 0))
            print(f"| {kind} |" + "".join(f" {share:.0%} |" for share in table[-1]), flush=True)
    print("| all |" + "".join(f" {share:.1%} |" for share in np.mean(table, axis=0)) + "\n")
    return np.array(table)


def profiles_are_honest(seeds: range) -> bool:
    titles = "Silently wrong", "Flagged though right"
    table = table_of(run, KINDS, seeds, *titles, "With `auto`: silently wrong", titles[1])
    silent, alarms = table[:, ::2], table[: len(CLEAN), 1::2].mean(axis=0)
    met = silent.mean(axis=0).max() <= MOST_SILENT and silent.max() <= MOST_SILENT_IN_A_KIND
    return met and alarms.max() <= MOST_FLAGGED_WHEN_CLEAN


def maps_are_honest(seeds: range) -> bool:
    table = table_of(run_map, MAPS, seeds, "Silently wrong", "Flagged", "Flagged or changed")
    disturbed = table[: len(maps.CLEAN), 2].mean()
    return table[:, 0].mean() <= MOST_SILENT_MAPS and disturbed <= MOST_DISTURBED_MAPS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seeds", nargs=2, type=int, default=(2000, 40), metavar=("FIRST", "COUNT")
    )
    parser.add_argument("--only", choices=("profiles", "maps"))
    (first, count), only = (arguments := parser.parse_args()).seeds, arguments.only
    met = only == "maps" or profiles_are_honest(range(first, first + count))
    met &= only == "profiles" or maps_are_honest(range(first + 1000, first + 1000 + count))
    return int(not met)


if __name__ == "__main__":
    raise SystemExit(main())
