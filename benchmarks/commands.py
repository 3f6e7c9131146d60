"""Time the plain command on real images beside an earlier commit: python benchmarks/commands.py

Each is a process of its own, with BLAS on one thread. It needs NUABEL_REAL_DATA and git.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import best_time, duration

ROOT = Path(__file__).parents[1]
IMAGES = {
    "Xenon": "Xenon_ATI_VMI_800_nm_649x519.tif",
    "O2": "O2-ANU1024.txt.bz2",
    "Gas jet": "gasjet_phase_rad.npy",
}


def run(source: Path, image: Path, scratch: str) -> float:
    command = [sys.executable, "-m", "nuabel", "invert", image, "-o", Path(scratch, "out.nc")]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    options = {"cwd": source, "env": environment, "check": True, "capture_output": True}
    return best_time(lambda: subprocess.run(command, **options), 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="f8a7a22", metavar="COMMIT")
    commit, folder = parser.parse_args().against, Path(os.environ["NUABEL_REAL_DATA"]).resolve()
    print(f"| Image | Today | `{commit}` | Ratio |\n" + "|---" * 4 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", commit, "nuabel"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        for name, file in IMAGES.items():
            new, old = (run(code, folder / "images" / file, scratch) for code in (ROOT, scratch))
            print(f"| {name} | {duration(new)} | {duration(old)} | {old / new:.1f}x faster |")


if __name__ == "__main__":
    main()
