"""The source's outline, from running means: where it ends, and whether it is bright on its axis."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._samples.survey.differences import differences, flat, robust_size
from nuabel._samples.survey.ordered import (
    Ordered,
    by_distance,
    by_position,
    largest,
    mean,
    median,
    ratio,
    running_mean,
    running_sum,
)
from nuabel._support.typing import Bools, Floats

_HALF_WIDTHS = (0, 1, 4, 13, 40)  # of the running means: each is three times the last
_OUTER = 0.15  # of the reach: the first guess of the wings. Arbitrary.
_FEWEST_IN_WINGS = 5  # samples, on each side for a tilt
# Of the peak: what is too faint to count, however precise the data; and too faint for one sample
# alone to show, since noise has tails. Both are arbitrary.
_FAINT, _FAINT_ALONE = 1e-3, 0.05
_FEWEST_SAMPLES = 30  # with fewer, the differences hold too much of the source to call it faint
# A source of one sign gives its axis at least 2/π of its mean projection out to any distance, and
# a limb scan's lowest ray half. This allows for twice less.
_LEAST_BRIGHTNESS = 0.25
_OPPOSITE = 0.1  # of the peak: a dip of the other sign that is no mere ripple. Arbitrary.


class Wings(NamedTuple):
    """One entry a row."""

    start: Floats  # the distance from the centre beyond which no source shows; 0 if none does
    reach: Floats  # that of the outermost sample
    spacing: Floats  # the mean step between the samples' positions
    chi2: Floats  # what a line through the samples beyond explains
    baseline_chi2: Floats  # the same; but 0 if they are few, or too faint to be a baseline


class Axis(NamedTuple):
    """What the data show at the row's centre. One entry a row."""

    hollow: Bools  # the source has one sign, yet surely gives too little there
    plausible: Bools  # it shows, has one sign and gives enough there
    bright: Bools  # and that stands clear of the noise


def wings(rows: Rows, settings: Settings) -> Wings:
    """Of rows whose noise has been surveyed."""
    samples = _with_noise(by_distance(rows), rows, settings)
    distance = np.abs(samples.offsets)
    reach = np.broadcast_to(largest(distance), len(samples))
    outer = (1 - _OUTER) * reach
    start = outer
    for _ in range(2):
        baseline = _line(samples, distance >= np.minimum(start, outer)[:, None])
        excess = samples.values - baseline
        if settings.odd:
            excess *= np.sign(samples.offsets)
        start = largest(np.where(_lit(excess, samples.sigma, samples.values.size), distance, 0))
    # Where the noise is too large to show a source, blank wings still show where it cannot be.
    varying = np.where(samples.present & ~flat(samples), distance, 0)
    start = np.where((start == 0) & (largest(varying) < outer), largest(varying), start)
    beyond = distance > start[:, None]
    explained = np.nansum((_line(samples, beyond) / samples.sigma) ** 2 * beyond, axis=1)
    # A baseline that is far below the source is its own tail, or round-off.
    visible = largest(np.abs(baseline)) > _FAINT * largest(np.abs(excess))
    enough = beyond.sum(axis=1) >= _FEWEST_IN_WINGS
    spacing = np.broadcast_to(samples.spacing, len(samples))
    return Wings(start, reach, spacing, explained, np.where(visible & enough, explained, 0))


def _with_noise(samples: Ordered, rows: Rows, settings: Settings) -> Ordered:
    """Less any stated baseline, with the sigma of independent noise that would mislead as much."""
    sigma = samples.sigma * np.sqrt(settings.correlation.redundancy(rows))[:, None]
    values = samples.values - rows.background
    if rows.sigma is None or settings.scale_free:
        level = np.nan_to_num(robust_size(differences(by_position(rows))))
        sigma = sigma * level[:, None]
    least = np.finfo(float).eps * largest(np.abs(values))[:, None] + np.finfo(float).tiny
    return replace(samples, values=values, sigma=np.maximum(sigma, least))


def _line(samples: Ordered, among: Bools) -> Floats:
    """The line through some samples, at all. It is level unless they lie on both sides."""
    offsets = np.where(among, samples.offsets, np.nan)
    values = np.where(among, samples.values, np.nan)
    fewer_side = np.minimum(np.sum(offsets < 0, axis=1), np.sum(offsets > 0, axis=1))
    middle = mean(offsets)[:, None]
    level = mean(values)[:, None]
    slope = ratio(mean((offsets - middle) * (values - level)), mean((offsets - middle) ** 2))
    slope = np.where(fewer_side >= _FEWEST_IN_WINGS, slope, 0)
    return np.nan_to_num(level + slope[:, None] * (samples.offsets - middle))


def _lit(excess: Floats, sigma: Floats, tests: int) -> Bools:
    """Where some running mean stands clear of what noise gives once in a hundred batches."""
    threshold = np.sqrt(2 * np.log(100 * tests))
    peak = largest(np.abs(excess))[:, None]
    present = np.isfinite(excess)
    lit = np.zeros(excess.shape, bool)
    for half_width in _HALF_WIDTHS:
        count = running_sum(present, half_width)
        score = ratio(np.abs(running_sum(excess / sigma, half_width)), np.sqrt(count))
        size = ratio(np.abs(running_sum(excess, half_width)), count)
        faint = _FAINT if half_width else _FAINT_ALONE
        narrow = 8 * half_width <= present.sum(axis=1, keepdims=True)
        lit |= narrow & (score > threshold) & (size > faint * peak)
    return lit & present


def axis(rows: Rows, settings: Settings, *, baseline_known: bool) -> Axis:
    """Of rows whose noise has been surveyed. An unknown baseline is the level at the far end."""
    samples = _with_noise(by_distance(rows), rows, settings)
    distance = np.abs(np.broadcast_to(samples.offsets, samples.values.shape))
    count = samples.count[:, None]
    ranks = np.arange(samples.values.shape[1])
    projection = samples.values
    sigma = samples.sigma
    if not baseline_known:
        # An error in the offset of deflections adds up along the row, so it takes more samples.
        outermost = ranks >= count - np.maximum(count // (8 if settings.odd else 25), 1)
        projection = projection - median(np.where(outermost, projection, np.nan))[:, None]
    if settings.odd:
        projection, sigma = _integrated(replace(samples, values=projection), distance)
    half_width = count // 50
    smooth = np.where(samples.present, running_mean(projection, half_width), np.nan)
    noise = sigma if settings.odd else running_mean(sigma, half_width) / np.sqrt(half_width + 1)
    sign = np.where(largest(smooth) >= largest(-smooth), 1, -1)[:, None]
    smooth = sign * smooth
    peak = largest(smooth)

    area = np.cumsum(np.nan_to_num(smooth[:, 1:] * np.diff(distance, axis=1)), axis=1)
    least = _LEAST_BRIGHTNESS * largest(ratio(area, distance[:, 1:] - distance[:, :1]))
    margin = 3 * noise[:, 0]
    shows = (largest(smooth - 5 * noise) > 0) | (samples.count < _FEWEST_SAMPLES)
    one_sign = largest(-smooth - 4 * noise) < _OPPOSITE * peak
    hollow = shows & one_sign & (np.abs(smooth[:, 0]) + margin < least)
    clear = (smooth[:, 0] > margin) | (samples.count < _FEWEST_SAMPLES)
    gapless = ~_dark_gap(smooth, 4 * noise + _OPPOSITE * peak[:, None] / 2)
    plausible = shows & one_sign & gapless & (smooth[:, 0] > least)
    return Axis(hollow, plausible, plausible & clear)


def _dark_gap(smooth: Floats, margin: Floats) -> Bools:
    """Whether some ray is too dark for those beyond it, whose shells it must cross as well."""
    gap = np.zeros(len(smooth), bool)
    half_width = 2
    while 2 * half_width < smooth.shape[1]:
        beyond = running_mean(smooth, half_width)[:, half_width:]
        gap |= np.any((smooth + margin)[:, :-half_width] < _LEAST_BRIGHTNESS * beyond, axis=1)
        half_width *= 2
    return gap


def _integrated(samples: Ordered, distance: Floats) -> tuple[Floats, Floats]:
    """Deflections summed from the far end inwards, which gives the projection; and its error."""
    steps = np.nan_to_num(np.gradient(distance, axis=1))
    slopes = np.nan_to_num(samples.values * np.sign(samples.offsets))
    variances = np.nan_to_num(samples.sigma * steps) ** 2
    projection = -np.cumsum((slopes * steps)[:, ::-1], axis=1)[:, ::-1]
    return projection, np.sqrt(np.cumsum(variances[:, ::-1], axis=1)[:, ::-1])
