"""Time the plain command on images: python benchmarks/commands.py [--against COMMIT]

Each run is a process of its own, on all the cores. The flame is simulated; the other images need
NUABEL_REAL_DATA. With --against, which needs git, that commit's source is timed in the same run,
and the exit code is 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from harness import best_time, duration
from peers import linear_projection

ROOT = Path(__file__).parents[1]
BASELINE = "0eb93c5"  # the commit that the targets refer to
MOST_ERROR = 1.1  # over the baseline's

PIXELS, AXIS = 1000, 503.3
RADII = np.linspace(0, 320, 1281)  # in pixels; the flame's emission is linear between them
PEAK, OFFSET, READ_NOISE = 2000.0, 12.0, 3.0  # in counts


class Image(NamedTuple):
    name: str
    path: Path
    speedup: float | None  # the target, over the baseline
    truth: np.ndarray | None = None  # the profiles at `RADII`, with shape (rows, radii)


class Run(NamedTuple):
    seconds: float
    error: float  # rms within `RADII`, over the true peak; NaN if the truth is unknown


def flame(seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """A camera's frame of a flame whose sooty shell narrows with height, and its true profiles."""
    height = np.linspace(0, 1, PIXELS)[:, None]
    radius = 40 + 170 * np.sqrt(1 - height) * (1 - 0.4 * np.exp(-height / 0.1))
    glow = 0.3 * np.exp(-((RADII / radius) ** 4))
    shell = np.exp(-(((RADII - radius) / (8 + 0.04 * radius)) ** 2))
    emission = (glow + shell) * (0.1 + np.sin(np.pi * height))
    clean = emission @ linear_projection(np.arange(PIXELS) - AXIS, RADII).T
    gain = PEAK / clean.max()
    rng = np.random.default_rng(seed)
    counts = rng.poisson(gain * np.maximum(clean, 0)) + rng.normal(OFFSET, READ_NOISE, clean.shape)
    return np.round(counts), gain * emission


def images(scratch: Path) -> list[Image]:
    counts, truth = flame()
    np.save(scratch / "flame.npy", counts)
    found = [Image("Flame", scratch / "flame.npy", 6, truth)]
    if folder := os.environ.get("NUABEL_REAL_DATA"):
        real = Path(folder, "images").resolve()
        found.append(Image("O2", real / "O2-ANU1024.txt.bz2", 3))
        found.append(Image("Xenon", real / "Xenon_ATI_VMI_800_nm_649x519.tif", 3))
        found.append(Image("Gas jet", real / "gasjet_phase_rad.npy", None))
    else:
        print("The real images are left out, since NUABEL_REAL_DATA is unset.", file=sys.stderr)
    return found


def error(output: Path, truth: np.ndarray) -> float:
    """The rms error of the profiles in a file, over the true peak. A missing value counts as 0."""
    profile = xr.load_dataset(output)["profile"]
    radii = profile[profile.dims[-1]].values
    found = [np.interp(RADII, radii, row, right=0) for row in np.nan_to_num(profile.values)]
    return float(np.sqrt(np.mean((found - truth) ** 2)) / truth.max())


def run(source: Path, image: Image, scratch: Path) -> Run:
    """The command of the package in the folder `source`. A first call compiles its modules."""
    output = scratch / "out.nc"
    options = {"cwd": source, "check": True, "capture_output": True}
    subprocess.run([sys.executable, "-m", "compileall", "nuabel"], **options)
    command = [sys.executable, "-m", "nuabel", "invert", image.path, "-o", output]
    seconds = best_time(lambda: subprocess.run(command, **options), 1)
    return Run(seconds, np.nan if image.truth is None else error(output, image.truth))


def describe(result: Run) -> str:
    if np.isnan(result.error):
        return duration(result.seconds)
    return f"{duration(result.seconds)}, error {result.error:.2%}"


def compare(commit: str, scratch: Path) -> bool:
    """Print today's command beside that of a commit, and say whether every target is met."""

    def git(*arguments: str) -> bytes:
        return subprocess.check_output(["git", *arguments], cwd=ROOT)

    subprocess.run(["tar", "-x", "-C", scratch], input=git("archive", commit, "nuabel"), check=True)
    gated = git("rev-parse", f"{commit}^{{commit}}").decode().startswith(BASELINE)
    print(f"| Image | Today | `{commit}` | Ratio | Target |\n" + "|---" * 5 + "|")
    all_met = True
    for image in images(scratch):
        new = run(ROOT, image, scratch)
        old = run(scratch, image, scratch)
        ratio = f"{old.seconds / new.seconds:.1f}x faster"
        if image.truth is not None:
            ratio += f", {new.error / old.error:.2f}x the error"
        target = ""
        if gated and image.speedup:
            target = f"{image.speedup:g}x faster"
            met = old.seconds >= image.speedup * new.seconds
            if image.truth is not None:
                target += f", at most {MOST_ERROR:g}x the error"
                met = met and new.error <= MOST_ERROR * old.error
            target += ": met" if met else ": **missed**"
            all_met = all_met and met
        cells = image.name, describe(new), describe(old), ratio, target
        print(f"| {' | '.join(cells)} |", flush=True)
    return all_met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="COMMIT", help=f"the targets refer to {BASELINE}")
    commit = parser.parse_args().against
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        if commit:
            return int(not compare(commit, scratch))
        print("| Image | Today |\n|---|---|")
        for image in images(scratch):
            print(f"| {image.name} | {describe(run(ROOT, image, scratch))} |", flush=True)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
