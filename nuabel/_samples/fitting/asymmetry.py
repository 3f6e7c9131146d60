"""The part of the data that differs between the two sides, which no profile can explain."""

from typing import NamedTuple

import numpy as np
from scipy import special

from nuabel._samples.fitting.group import Group
from nuabel._support.typing import Bools, Floats

FALSE_ALARM = 1e-4  # of one test, so that an image of a thousand sound rows is seldom flagged
_MOST_SAMPLES = 1 << 14  # in the test, to bound its time
_SIZES = (2, 4, 8, 16, 32)  # of the sets of smooth odd terms that are tested


class Odd(NamedTuple):
    asymmetry: Floats  # rms of the odd part over rms of the even part; NaN for one-sided data
    chance: Floats  # that noise alone would give it
    mirrored: Floats | None  # where it is real: the right side's excess, put on both and whitened
    chi2: Floats | float = 0.0  # that it explains of the whitened residual, where it is real


def odd_waves(offsets: Floats, reach: float, terms: int, slopes: bool = False) -> Floats:
    """Odd functions or their `slopes`, smoothest first and one a line, where the sides overlap."""
    phases = np.outer(np.pi * (np.arange(terms) + 0.5), offsets / reach)
    waves = np.cos(phases) if slopes else np.sin(phases)
    return waves * (np.abs(offsets) <= 1.05 * reach)


def overlap(offsets: Floats) -> tuple[float, int]:
    """How far both sides reach, and how many odd terms their samples can test; 0 if one-sided."""
    reach = min(-offsets.min(), offsets.max())
    inside = offsets[np.abs(offsets) <= 1.05 * reach]
    if min(np.sum(inside < 0), np.sum(inside > 0)) < 3:
        return 0.0, 0
    terms = min(32 if len(offsets) < 2048 else 8, max(len(inside) // 6, min(len(inside) // 3, 4)))
    return reach, terms if terms < 8 else 1 << terms.bit_length() - 1


def _gram(lines: Floats, live: Bools | None) -> Floats:
    """For all rows, or for each without its dead samples."""
    if live is None or not (ever := ~live.all(axis=0)).any():
        return lines @ lines.T
    products = (lines[:, None, ever] * lines[:, ever]).reshape(len(lines) ** 2, -1)
    return lines @ lines.T - (~live[:, ever] @ products.T).reshape(-1, len(lines), len(lines))


def examine(group: Group, mean: Floats, noise: Floats, freedom: Floats) -> Odd:
    """F-tests of the residual of `mean`, a fit that took up `freedom` of the samples."""
    system, count = group.system, len(mean)
    offsets = group.positions[group.samples] - group.center
    sided = group.geometry.has_axis and offsets.min() < 0 < offsets.max()
    step = 1 + len(offsets) // _MOST_SAMPLES * (group.whiten is None)
    every = group.positions - group.center  # dead ones too, which other rows may have or not
    every = every[(every >= offsets.min()) & (every <= offsets.max())] if sided else every
    reach, terms = overlap(every[::step]) if sided else (0.0, 0)
    if not terms:
        return Odd(np.full(count, np.nan), np.ones(count), None)
    residual = system.residual(mean)[:, ::step]
    waves = odd_waves(offsets[::step], reach, terms, group.settings.odd)
    columns = group.whitened(waves.copy()) if step == 1 else waves * group.weights[::step]
    live = None if system.weights is None else system.weights[:, ::step] > 0
    if system.own:
        columns = system.weigh(columns, np.arange(count)[:, None])
    gram = columns @ columns.mT if system.own else _gram(columns, live)
    ridge = 1e-10 * gram.max(axis=(-2, -1), keepdims=True) * np.eye(terms)
    inverse = np.linalg.inv(np.linalg.cholesky(gram + ridge))
    sums = columns @ residual[..., None] if system.own else (residual @ columns.T)[..., None]
    scores = (inverse @ sums)[..., 0]
    power, total = np.cumsum(scores**2, axis=1), np.einsum("rj,rj->r", residual, residual)
    samples = system.count / step
    left = np.maximum(samples - terms - np.minimum(freedom, samples / 2), 1)
    # Data far cleaner than their stated noise, or exact, leave only the fit's own smoothing.
    least = np.maximum(0.5 * group.known, 1e-18 * system.energy / system.count) + 1e-300
    variance = np.maximum((total - power[:, -1]) / left, least)[:, None]
    sizes = np.unique(np.minimum(_SIZES, terms))
    chances = special.fdtrc(sizes, left[:, None], power[:, sizes - 1] / sizes / variance)
    chance, real = chances.min(axis=1), chances.min(axis=1) < FALSE_ALARM
    # The terms that are most surely real, less the noise that they hold (James and Stein).
    excess = np.maximum(power[:, sizes - 1] - sizes * variance, 0)
    best = np.argmax(excess - sizes * variance, axis=1)[:, None]
    kept = np.take_along_axis(excess / np.maximum(power[:, sizes - 1], 1e-300), best, axis=1)
    amplitudes = scores * np.sqrt(kept) * (np.arange(terms) < sizes[best])
    amplitudes = (amplitudes[:, None] @ inverse)[:, 0]
    odd = amplitudes @ waves
    if group.odd_part is not None:  # what was taken out before the fit
        taken = group.odd_part / group.unit
        odd += taken[:, ::step]
        chance = np.where(taken.any(axis=1), 0.0, chance)
    if live is not None:
        odd *= live
    if group.whiten is None and not system.own:
        source: Floats = system.data[:, ::step] - residual
        source -= mean[:, : system.offset] @ system.extras[:, ::step]
        source /= group.weights[::step]
    else:
        source = group.source(mean, group.samples)
    if live is not None:
        source *= live
    even = np.maximum(np.einsum("rj,rj->r", source, source), noise**2)
    asymmetry = np.sqrt(np.einsum("rj,rj->r", odd, odd) / even)
    if not (chance < FALSE_ALARM).any():
        return Odd(asymmetry, chance, None)
    if step > 1:
        waves = odd_waves(offsets, reach, terms, group.settings.odd)
    excess = (amplitudes * real[:, None]) @ waves
    if group.odd_part is not None:
        excess += taken
    explained = real * step * np.sum((scores * (np.arange(terms) < sizes[best])) ** 2, axis=1)
    mirrored = system.weigh(group.whitened(excess * np.sign(offsets)))
    return Odd(asymmetry, chance, mirrored, explained)
