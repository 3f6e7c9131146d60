"""Print the table of deflections and blur: python benchmarks/deflections.py [--seeds FIRST COUNT]

The peer is Tikhonov's method on the same operator, at its best order and strength for the truth.
The method was developed on seeds below 100.
"""

import argparse
import itertools
import warnings

import numpy as np
from peers import linear_projection, tikhonov_sweep
from suite import RADII, SHARP, STANDARD, rms

import nuabel

# Those with no jump, whose deflection would be infinite.
NAMES = (
    "gaussian",
    "(1-r^2)^2",
    "off-axis peak",
    "ring",
    "three rings",
    "soot annulus",
    "condensate",
)
FINE, STEP = np.linspace(0, 1, 4001), 1e-5


def slopes(y: np.ndarray, radii: np.ndarray) -> np.ndarray:
    return (linear_projection(y + STEP, radii) - linear_projection(y - STEP, radii)) / (2 * STEP)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1000, 3))
    first, count = parser.parse_args().seeds
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    runs, blurred = [], []
    for seed in range(first, first + count):
        rng = np.random.default_rng(seed)
        for y in (np.linspace(-0.995, 0.995, 200), np.sort(rng.uniform(0, 0.995, 100))):
            exact, operator = slopes(y, FINE), slopes(y, RADII)
            for name, level in itertools.product(NAMES, (0.005, 0.05)):
                profile = (STANDARD | SHARP)[name][0]
                clean, truth = exact @ profile(FINE), profile(RADII)
                data = clean + rng.normal(0, sigma := level * np.abs(clean).max(), len(y))
                options = {"geometry": nuabel.Cylinder(1), "at": RADII, "sigma": sigma}
                result = nuabel.invert(data, y, measured="deflection", **options)
                error, std = result["profile"].values - truth, result["profile_std"].values
                peer = min(rms(own - truth) for own in tikhonov_sweep(operator, data))
                held = (np.abs(error) < 1.96 * std)[truth > truth.max() / 5].mean()
                runs.append((np.log(rms(error) / peer), held, result["status"].item() > 0))
        y, width = np.linspace(-1, 1, 201), 0.25
        clean = nuabel.pairs.gaussian(width * np.sqrt(1.5)).data(y) / 1.5  # blurred by width/2
        result = nuabel.invert(
            clean + rng.normal(0, 0.002 * clean.max(), (20, 201)), y, blur=width / 2
        )
        blurred += list(
            abs(result["profile"] - np.exp(-((result["r"] / width) ** 2))).max("r").values
        )
    ratio, held, flagged = np.mean(runs, axis=0)
    print(
        f"Deflections, {len(runs)} cases: {np.exp(ratio):.2f} of tuned Tikhonov's error; ", end=""
    )
    print(f"the band holds {held:.0%} of the source; {flagged:.0%} flagged.")
    print(
        f"Blur, {len(blurred)} cases: the largest error is {np.median(blurred):.1%} of the peak ",
        end="",
    )
    print(f"in the median and {np.max(blurred):.1%} at worst.")


if __name__ == "__main__":
    main()
