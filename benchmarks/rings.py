"""Print the table of velocity-map rings: python benchmarks/rings.py [--seeds FIRST COUNT]

The peer is PyAbel's `rbasex` on the hits binned to 257 x 257. Tuned, it has the best of 25
regularisations, picked using the truth. The method was developed on seeds below 100.
"""

import argparse
import warnings

import numpy as np
from abel.rbasex import rbasex_transform
from abel.tools.circularize import circularize_image
from maps import Source, binned, stretched
from scipy import special
from suite import rms

import nuabel

# Radius, width, share and beta, in pixels.
RINGS = np.array(
    [
        (30, 3, 0.1, 0),
        (58, 1.5, 0.2, 2),
        (66, 1.5, 0.15, -1),
        (90, 5, 0.3, 0.8),
        (112, 1.2, 0.25, -0.5),
    ]
)
LIMITS = [(20, 40), (53, 62), (62, 71), (75, 105), (107, 117)]
R = np.arange(129.0)
TUNINGS = [(kind, 10.0**k) for kind in ("L2", "diff") for k in np.arange(-1, 5, 0.5)] + ["pos"]


def hits(count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    radius, width, _, beta = RINGS[rng.choice(len(RINGS), 4 * count + 500, p=RINGS[:, 2])].T
    cosine = rng.uniform(-1, 1, len(beta))
    kept = np.flatnonzero(rng.uniform(0, 3, len(beta)) < 1 + beta * (1.5 * cosine**2 - 0.5))[:count]
    r, cosine = rng.normal(radius[kept], width[kept]), cosine[kept]
    return r * np.sqrt(1 - cosine**2) * np.cos(rng.uniform(0, np.pi, count)), r * cosine


def distribution(r: np.ndarray) -> np.ndarray:
    radius, width, share, _ = RINGS.T[..., None]
    return np.sum(share * np.exp(-(((r - radius) / width) ** 2) / 2) / width, 0) / np.sqrt(
        2 * np.pi
    )


def true_betas() -> np.ndarray:
    """Within each pair of limits, which take in the tails of the neighbours."""
    radius, width, share, beta = RINGS.T
    parts = (
        share * np.diff(special.ndtr((np.array(LIMITS)[..., None] - radius) / width), axis=1)[:, 0]
    )
    return parts @ beta / parts.sum(axis=1)


def peer(images: list[np.ndarray], regularisation: object) -> list[np.ndarray]:
    """For each image, the distribution and beta times it."""
    options = {"reg": regularisation, "out": None, "basis_dir": None}
    return [4 * np.pi * R**2 * rbasex_transform(own, **options)[1].harmonics() for own in images]


def measure(count: int, seeds: range) -> str:
    truth, images, errors, held, betas = count * distribution(R), [], [], [], []
    for seed in seeds:
        x, y = hits(count, np.random.default_rng(seed))
        images.append(np.histogram2d(y, x, 257, [(-128.5, 128.5)] * 2)[0])
        for result in (
            nuabel.vmi.invert_events(x, y, center=(0, 0), at=R, radius=128),
            nuabel.vmi.invert(images[-1], center=(128, 128), sigma="poisson", at=R),
        ):
            error = result["distribution"].values - truth
            errors.append(rms(error))
            inside = np.abs(error) < 1.96 * result["distribution_std"].values
            held.append(inside[truth > truth.max() / 5].mean())
            rings = [result.nuabel.ring(*limits).squeeze() for limits in LIMITS]
            betas.append([(float(own["beta"]), float(own["beta_std"])) for own in rings])
    tuned = np.min([[rms(own[0] - truth) for own in peer(images, reg)] for reg in TUNINGS], axis=0)
    plain = peer(images, None)
    theirs = [[np.divide(*np.trapezoid(own[::-1, a : b + 1])) for a, b in LIMITS] for own in plain]
    lines = []
    for first, name in enumerate(("hits", "image")):
        beta, std = np.array(betas[first::2]).transpose(2, 0, 1)
        cells = (
            f"{np.exp(np.mean(np.log(errors[first::2] / tuned))):.2f}",
            f"{np.mean(held[first::2]):.0%}",
            f"{rms(beta - true_betas()) / rms(theirs - true_betas()):.2f}",
            f"{rms((beta - true_betas()) / std):.2f}",
        )
        lines.append(f"| {count:,} | {name} | {' | '.join(cells)} |")
    return "\n".join(lines)


def heights(seed: int) -> list[float]:
    """Shares of a ring's true height: for one that is 4% elliptical, and one that is blurred."""
    rng, top = np.random.default_rng(seed), 1e6 / np.sqrt(2 * np.pi)
    oval = stretched(Source(np.array([[100, 1, 1e6, 0.5]])).hits(rng), 0.04, rng.uniform(0, np.pi))
    oval, wide = binned(oval, 257), Source(np.array([[100, 2, 2e6, 0.5]])).hits(rng)
    wide = binned(wide + rng.normal(0, 2, (len(wide), 2)) @ [1, 1j], 257)
    theirs = [circularize_image(oval, method, dr=0.5, dt=0.1) for method in ("lsq", "argmax")]
    found = [
        nuabel.vmi.invert(oval, circularize=True)["distribution"].max(),
        max(own[0].max() for own in peer(theirs, None)),
        peer([oval], None)[0][0].max(),
        nuabel.vmi.invert(wide, blur=2)["distribution"].max(),
        peer([wide], None)[0][0].max(),
    ]
    return [float(own) / top for own in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(3000, 6))
    first, count = parser.parse_args().seeds
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    print("| Events | As | Error ÷ tuned | Band holds | β's error ÷ plain | ÷ its own `_std` |")
    print("|---|---|---|---|---|---|")
    for events in (10**4, 10**5, 10**6):
        print(measure(events, range(first, first + count)), flush=True)
    print("\n| Elliptical | `circularize_image` and `rbasex` | `rbasex` | Blurred | `rbasex` |")
    shares = np.mean([heights(seed) for seed in range(first, first + count)], axis=0)
    print("|---" * 5 + "|\n|" + "".join(f" {share:.0%} |" for share in shares))


if __name__ == "__main__":
    main()
