"""Print the table of radiographs: python benchmarks/transmission.py [--seeds FIRST COUNT]

Each source absorbs 95% at its thickest. The flat is uneven and has its own noise. The peer is
`daun` on the logarithm of the folded ratio, with the best of 15 strengths, picked using the truth.
The method was developed on seeds below 1000.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from abel.daun import daun_transform
from suite import SHARP, rms

import nuabel

Y = np.linspace(-1, 1, 201)
R = Y[100:]
DEPTH = 3.0


def _disc(radius: float, y: np.ndarray) -> np.ndarray:
    return 2 * np.sqrt(np.maximum(radius**2 - y**2, 0))


SOURCES = {
    "rod": (lambda r: 1.0 * (r < 0.605), lambda y: _disc(0.605, y)),
    "tube": (
        lambda r: 1.0 * ((r > 0.455) & (r < 0.705)),
        lambda y: _disc(0.705, y) - _disc(0.455, y),
    ),
    "soot annulus": SHARP["soot annulus"],
}


class Radiograph(NamedTuple):
    counts: np.ndarray
    flat: np.ndarray
    truth: np.ndarray


def radiograph(source: str, beam: float, rng: np.random.Generator, rows: int) -> Radiograph:
    profile, project = SOURCES[source]
    depths = project(np.abs(Y))
    gains = (1.1 + 0.15 * Y - 0.3 * Y**2) * rng.normal(1, 0.03, (rows, len(Y)))
    scale = DEPTH / depths.max()
    counts = rng.poisson(beam * gains * np.exp(-scale * depths))
    return Radiograph(counts, rng.poisson(beam * gains), scale * profile(R))


def peer(case: Radiograph) -> np.ndarray:
    depths = -np.log(np.maximum(case.counts, 0.5) / case.flat)
    folded = (depths[:, 100:] + depths[:, 100::-1]) / 2
    tuned = (
        daun_transform(folded, ("diff", strength), 1, dr=0.01, verbose=False)
        for strength in np.logspace(-2, 5, 15)
    )
    return np.min([np.sqrt(np.mean((own - case.truth) ** 2, axis=1)) for own in tuned], axis=0)


def measure(source: str, beam: float, seed: int, rows: int) -> str:
    case = radiograph(source, beam, np.random.default_rng(seed), rows)
    options = {"measured": "transmission", "flat": case.flat, "sigma": "poisson", "at": R}
    result = nuabel.invert(case.counts, Y, **options)
    errors, peak = result["profile"].values - case.truth, case.truth.max()
    lit = case.truth > peak / 5
    held = np.abs(errors) < 1.96 * result["profile_std"].values
    # Smoothing moves attenuation across an edge, so the bias is that of the mean inside.
    inside = np.convolve(np.pad(~lit, 5, "edge"), np.ones(11), "valid") == 0
    cells = (
        f"{np.exp(np.mean(np.log([rms(own) for own in errors] / peer(case)))):.2f}",
        f"{held[:, lit].mean():.0%}",
        f"{np.average(errors[:, inside].mean(axis=0), weights=R[inside]) / peak:+.1%}",
        f"{np.mean(result['status'].values > 0):.0%}",
    )
    return f"| {source} | {beam:,.0f} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(4000, 100))
    first, count = parser.parse_args().seeds
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    print("| Source | Open beam | Error ÷ tuned `daun` | Band holds | Bias ÷ peak | Flagged |")
    print("|---" * 6 + "|")
    for source in SOURCES:
        for beam in (1e2, 1e3, 1e4, 1e5):
            print(measure(source, beam, first, count), flush=True)


if __name__ == "__main__":
    main()
