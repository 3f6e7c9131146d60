"""Transmitted counts, as optical depths whose noise is known and unbiased.

With λ the smoothed counts, a count N gives the depth −log(λ/flat) − (N − λ)/λ. That is the
logarithm to first order about λ. It is linear in N, so it has no bias and no trouble with 0, and
its weight does not follow its own noise.
"""

from typing import NamedTuple

import numpy as np

from nuabel._samples.noise.poisson import expectation
from nuabel._support.typing import Bools, Floats

_OPAQUE = 1.3  # signal over noise, or about 1.7 counts: less cannot be told from none
_BRIGHT = 0.9  # the quantile that stands for an open beam until it is fitted
_EXACT = 1e-7  # of the open beam: the least noise, for data that have none
_SCATTER = 0.455  # the median square of a normal variable


class Depths(NamedTuple):
    values: Floats
    sigma: Floats
    opaque: Bools
    clipped: Bools
    beam: Floats  # each row's mean flat, less the dark


def depths(
    counts: Floats,
    positions: Floats,
    sigma: Floats | None,
    flat: Floats | None,
    dark: Floats,
    poisson: bool,
    saturation: float | None,
) -> Depths:
    """With neither `sigma` nor `poisson`, the variance is a multiple of the counts."""
    order = np.argsort(np.broadcast_to(positions, counts.shape), axis=1, kind="stable")
    values, errors, beam = np.full((3, *counts.shape), np.nan)
    opaque, clipped = np.zeros((2, *counts.shape), bool)
    given = [
        np.broadcast_to(own, counts.shape)
        for own in (positions, dark, flat, sigma)
        if own is not None
    ]
    sound = np.isfinite(counts) & np.all(np.isfinite(given), axis=0)
    if flat is not None:
        sound &= flat > dark  # else the pixel is dead
    for row, own in enumerate(order):
        if len(own := own[sound[row, own]]) > 2:
            _, offset, *rest = (array[row, own] for array in given)
            noise = rest.pop() if sigma is not None else None
            found = _row(
                counts[row, own], offset, rest[0] if rest else None, noise, poisson, saturation
            )
            values[row, own], errors[row, own], opaque[row, own], clipped[row, own] = found[:4]
            beam[row] = found.beam
    values[opaque | clipped] = np.nan
    return Depths(np.where(np.isinf(counts), counts, values), errors, opaque, clipped, beam[:, 0])


def _row(
    counts: Floats,
    dark: Floats,
    flat: Floats | None,
    sigma: Floats | None,
    poisson: bool,
    saturation: float | None,
) -> Depths:
    """In order of position."""
    signal = counts - dark
    beam = np.full(len(signal), np.quantile(signal, _BRIGHT)) if flat is None else flat - dark
    if beam.max() <= 0:
        return Depths(signal, signal, signal <= np.inf, signal > np.inf, np.zeros(1))
    clipped = _at_the_top(counts) if saturation is None else counts >= saturation
    ratio, level = np.where(clipped, np.nan, signal / beam), np.maximum(signal, 0)
    near = np.convolve(np.pad(level, 2, "edge"), np.full(5, 0.2), "valid")
    if poisson:
        gain, floor = 1.0, np.full(len(signal), max(np.median(dark), 0))
    elif sigma is not None:
        gain, floor = float(np.median(sigma**2 / np.maximum(near, 1e-300))), 0 * signal
    else:
        gain, floor = _roughness(ratio, near / beam**2), 0 * signal
    gain = max(gain, _EXACT**2 * beam.max())
    expected = gain * expectation(np.maximum(signal + floor, 0)[None] / gain)[0] - floor
    expected = np.maximum(expected, gain / 4)
    variance = gain * (expected + floor) if sigma is None else sigma**2
    # A measured flat or dark has noise, as far as the ratio shows more than the counts' own.
    share, added = expected / beam, np.zeros(len(signal))
    if flat is not None:
        added += share**2 * min(_roughness(beam, beam + floor), gain) * (beam + floor)
    added += (1 - share) ** 2 * _roughness(dark, np.ones(len(dark)))
    if added.any() and (poisson or sigma is not None):
        excess = _roughness(ratio, (variance + added) / beam**2) * (1 + 4 / np.sqrt(len(ratio)))
        part = np.median(added / (variance + added))
        added *= np.clip(1 - (1 - excess) / (part or 1), 0, 1)
    noise = np.sqrt(variance + added)
    values = 1 - signal / expected - np.log(share)
    return Depths(values, noise / expected, expected < _OPAQUE * noise, clipped, beam.mean())


def _roughness(values: Floats, variances: Floats) -> float:
    """The factor by which these variances fall short of the scatter between neighbours."""
    expected = variances[:-2] + 4 * variances[1:-1] + variances[2:]
    bends = np.diff(values, 2)
    scores = bends[(known := (expected > 0) & ~np.isnan(bends))] ** 2 / expected[known]
    if not len(scores):
        return 0.0
    # The mean is the surer estimate, without those that an edge or a hot pixel has thrown off.
    return float(np.mean(scores[scores <= 3.5**2 * np.median(scores) / _SCATTER]))


def _at_the_top(counts: Floats) -> Bools:
    """A plateau of the highest count, if the scatter of the others should have parted so many."""
    top = counts == counts.max()
    if top.sum() < 5 or len(rest := counts[~top]) < 12:
        return top & False
    noise = np.sqrt(np.median(np.diff(rest, 4) ** 2) / (70 * _SCATTER))
    return top & (noise > max(2 * np.diff(np.unique(counts)).min(), 1e-4 * counts.max()))
