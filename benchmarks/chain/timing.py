"""Time the "profiles" family with this checkout's nuabel, or with an earlier commit's.

Each runs in a process of its own, ``python -m chain.timing FIRST COUNT``, with BLAS on one thread.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from .families import draw
from .scores import attempt, mean

BENCHMARKS = Path(__file__).resolve().parents[1]
ROOT = BENCHMARKS.parent


def mean_seconds(seeds: range) -> float:
    """The mean time of a case, with the nuabel that this process has imported."""
    attempt(draw("profiles", seeds[0]))  # the first call pays for imports and caches
    return mean(attempt(draw("profiles", seed)).seconds for seed in seeds)


def seconds_in_folder(folder: Path, seeds: range) -> float:
    """The mean time of a case, with the package ``nuabel`` that lies in this `folder`."""
    command = [sys.executable, "-m", "chain.timing", str(seeds.start), str(len(seeds))]
    search_path = os.pathsep.join([str(folder), str(BENCHMARKS)])
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": search_path}
    return float(subprocess.check_output(command, cwd=folder, env=environment))


def seconds_at_commit(commit: str, seeds: range) -> float:
    """The mean time of a case, with the nuabel of this `commit`."""
    archive = subprocess.check_output(["git", "archive", commit, "nuabel"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        return seconds_in_folder(Path(scratch), seeds)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    print(mean_seconds(range(first, first + count)))
