"""Print the main honesty table: python benchmarks/random_chain.py [--seeds FIRST COUNT]

Each case is a random source, on a random grid, through a random chain of ordinary detector effects.
It is inverted with `auto=True`, and compared with Tikhonov's method tuned with the truth.
`chain/families.py` lists the effects, and `chain/scores.py` defines the scores. The exit code is 1
if a gate is missed. nuabel was developed on seeds below 5000; the default ones start at 20000.
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

from chain import scores, timing
from chain.families import FAMILIES, draw
from chain.scores import Outcome, Score
from harness import duration
from threadpoolctl import threadpool_limits


class Gate(NamedTuple):
    """The bounds within which one `field` of every family's mean `Score` must lie."""

    field: str
    least: float
    most: float


# What nuabel aims at, in every family. A miss is printed, and is not an error.
TARGETS = (
    Gate("silently_wrong", least=0.0, most=0.01),
    Gate("gross", least=0.0, most=0.02),
    Gate("flagged", least=0.0, most=0.06),  # but see `scores.ALWAYS_FLAGGED`
    Gate("held", least=0.91, most=0.99),
    Gate("ratio", least=0.0, most=1.0),
)
# What it must keep to. The profiles meet every target but the first, which they miss by a fifth.
PROFILE_GATES = (Gate("silently_wrong", least=0.0, most=0.015), *TARGETS[1:])
# The other families are harder, and have too few cases to hold to a share as small as 1%.
OTHER_GATES = (
    Gate("silently_wrong", least=0.0, most=0.035),
    Gate("gross", least=0.0, most=0.045),
    Gate("flagged", least=0.0, most=0.1),
    Gate("held", least=0.89, most=0.99),
    Gate("ratio", least=0.0, most=1.3),
)
FIRST_SEED = 20000
CASE_COUNTS = {
    "profiles": 1200,
    "further effects": 200,
    "stated sigma": 200,
    "deflections": 200,
    "transmission": 200,
    "images": 30,
}
TITLES = (
    "Cases",
    "Silently wrong",
    "Gross",
    "Flagged",
    "Band holds",
    "Error ÷ peer's",
    "Error bar ÷ error",
    "Seconds a case",
)


def missed_gates(score: Score, gates: Sequence[Gate] = TARGETS) -> list[Gate]:
    """The gates that a family's mean `score` misses. A NaN, where nothing counted, misses none."""
    missed = []
    for gate in gates:
        value = getattr(score, gate.field)
        if value < gate.least or value > gate.most:
            missed.append(gate)
    return missed


def run_seed(family: str, seed: int) -> Outcome:
    """Draw, invert and score one case, with BLAS on one thread."""
    try:
        with threadpool_limits(1):
            return scores.run(draw(family, seed))
    except Exception as error:
        error.add_note(f"In the family {family!r}, at seed {seed}.")
        raise


def run_family(family: str, seeds: range, workers: int) -> dict[int, Outcome]:
    """The outcome of each seed."""
    run = partial(run_seed, family)
    if workers == 1:
        return {seed: run(seed) for seed in seeds}
    with ProcessPoolExecutor(workers) as pool:
        return dict(zip(seeds, pool.map(run, seeds), strict=True))


def print_header(*titles: str) -> None:
    """Start a Markdown table."""
    print(f"| {' | '.join(titles)} |")
    print("|---" * len(titles) + "|")


def print_row(label: str, outcomes: Sequence[Outcome]) -> None:
    """Print the mean of some outcomes, under `TITLES`."""
    score = scores.average([outcome.score for outcome in outcomes])
    seconds = scores.mean(outcome.seconds for outcome in outcomes)
    cells = [
        label,
        str(len(outcomes)),
        f"{score.silently_wrong:.1%}",
        f"{score.gross:.1%}",
        f"{score.flagged:.1%}".replace("nan%", "exempt"),
        f"{score.held:.1%}",
        f"{score.ratio:.2f}",
        f"{score.width:.2f}",
        f"{seconds:.3f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def print_by_effect(family: str, outcomes: Sequence[Outcome]) -> None:
    """Print a row for the cases with each effect, the commonest first."""
    print()
    print_header(f"Effect, in {family}", *TITLES)
    counts = Counter(effect for outcome in outcomes for effect in outcome.effects)
    for effect, _ in counts.most_common():
        print_row(effect, [outcome for outcome in outcomes if effect in outcome.effects])


def faults(score: Score) -> list[str]:
    """What counts against a case, with the share of an image's rows if it is not all of them."""
    shares = {
        "silently wrong": score.silently_wrong,
        "gross": score.gross,
        "flagged": score.flagged,
    }
    return [
        name if share == 1 else f"{name} in {share:.0%}"
        for name, share in shares.items()
        if share > 0
    ]


def print_failures(family: str, outcomes: dict[int, Outcome]) -> None:
    """Print a line for each case that is silently wrong, gross or flagged."""
    print(f"\nFailures in {family}:")
    for seed, outcome in outcomes.items():
        score = outcome.score
        if faults(score):
            print(
                f"- {seed}: {', '.join(faults(score))}; status {' '.join(outcome.flags) or 0}; "
                f"error {score.error:.1%}, ratio {score.ratio:.2f}, held {score.held:.0%}; "
                f"{', '.join(outcome.effects)}"
            )


def print_timing(commit: str, seeds: range) -> None:
    """Time the profiles with this checkout and with an earlier `commit`."""
    earlier = timing.seconds_at_commit(commit, seeds)
    today = timing.seconds_in_folder(timing.ROOT, seeds)
    print()
    print_header("Family", "Today", f"`{commit}`", "Ratio")
    print(f"| profiles | {duration(today)} | {duration(earlier)} | {earlier / today:.2f}x faster |")


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """The command's options, checked."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seeds",
        nargs=2,
        type=int,
        metavar=("FIRST", "COUNT"),
        help=f"by default from {FIRST_SEED}, with a count that suits each family",
    )
    parser.add_argument("--only", choices=list(FAMILIES), help="run one family")
    parser.add_argument("--workers", type=int, default=1, metavar="N", help="processes to use")
    parser.add_argument("--by-effect", action="store_true", help="also give a table by effect")
    parser.add_argument("--failures", action="store_true", help="list the cases that went wrong")
    parser.add_argument("--against", metavar="COMMIT", help="time the profiles beside this commit")
    arguments = parser.parse_args(argv)
    if arguments.seeds and (arguments.seeds[0] < 0 or arguments.seeds[1] < 1):
        parser.error("--seeds needs a FIRST of at least 0 and a COUNT of at least 1")
    if arguments.workers < 1:
        parser.error("--workers must be at least 1")
    return arguments


def seeds_of(family: str, arguments: argparse.Namespace) -> range:
    """The seeds that were asked for, or else the family's default ones."""
    first, count = arguments.seeds or (FIRST_SEED, CASE_COUNTS[family])
    return range(first, first + count)


def main(argv: Sequence[str] | None = None) -> int:
    """Print the tables, and return the exit code."""
    arguments = parse_arguments(argv)
    families = [arguments.only] if arguments.only else list(FAMILIES)
    results = {}
    print_header("Family", *TITLES)
    for family in families:
        results[family] = run_family(family, seeds_of(family, arguments), arguments.workers)
        print_row(family, list(results[family].values()))

    misses = []
    failed = False
    for family, outcomes in results.items():
        if arguments.by_effect:
            print_by_effect(family, list(outcomes.values()))
        if arguments.failures:
            print_failures(family, outcomes)
        score = scores.average([outcome.score for outcome in outcomes.values()])
        broken = missed_gates(score, PROFILE_GATES if family == "profiles" else OTHER_GATES)
        failed = failed or bool(broken)
        for gate in dict.fromkeys([*missed_gates(score), *broken]):
            value = getattr(score, gate.field)
            bounds = f"{gate.least:g} to {gate.most:g}"
            kind = "A gate" if gate in broken else "A target"
            misses.append(f"{kind} missed in {family}: {gate.field} is {value:.4g}, not {bounds}.")
    if arguments.against:
        print_timing(arguments.against, seeds_of("profiles", arguments))
    print("\n" + ("\n".join(misses) or "Every target is met."))
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
