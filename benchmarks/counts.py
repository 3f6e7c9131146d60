"""Print the table of Poisson counts: python benchmarks/counts.py"""

import warnings

import numpy as np
from suite import Function

import nuabel

SEED = 3000


def rings(r: np.ndarray) -> np.ndarray:
    peaks = ((1, 240), (2, 340), (3, 360), (2, 380))
    return sum(height * np.exp(-(((r - radius) / 2) ** 2)) for height, radius in peaks)


def gaussian(height: float) -> Function:
    return lambda r: height * np.exp(-((r / 0.3) ** 2))


SOURCES = {
    "Four narrow rings": (rings, np.arange(-511.0, 512), 40),
    "The same, a tenth as bright": (lambda r: rings(r) / 10, np.arange(-511.0, 512), 40),
    "Gaussian in a frame ten times as wide": (gaussian(50), np.linspace(-3, 3, 601), 100),
    "The same, faint": (gaussian(2.1), np.linspace(-3, 3, 601), 100),
    "Gaussian that fills its frame, faint": (gaussian(2.1), np.linspace(-1, 1, 201), 300),
    "The same, fainter": (gaussian(0.6), np.linspace(-1, 1, 201), 300),
}


def main() -> None:
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    print("| Source | Counts a row | Peak ÷ truth | Its error bar | Band holds |")
    print("|---" * 5 + "|")
    for name, (profile, y, rows) in SOURCES.items():
        along, at = np.linspace(0, y[-1], 5000), y[y >= 0]
        expected = 2 * np.trapezoid(profile(np.hypot(y[:, None], along)), along)
        counts = np.random.default_rng(SEED).poisson(expected, (rows, len(y)))
        result, truth = nuabel.invert(counts, y, sigma="poisson", at=at), profile(at)
        peak = result.isel(r=truth.argmax()).mean("dim_0") / truth.max()
        held = (abs(result["profile"] - truth) <= 1.96 * result["profile_std"]).values
        print(
            f"| {name} | {counts.sum() / rows:,.0f} | {peak['profile']:.2f} "
            f"| {peak['profile_std']:.2f} "
            f"| {held[:, truth > 0.2 * truth.max()].mean():.0%} |"
        )


if __name__ == "__main__":
    main()
