"""What detectors and their software do to a frame, apart from noise.

The chances and sizes are the benchmark's definition. They are judged ordinary, not measured.
`families` says which effects a family has, and in what order.
"""

import numpy as np
from numpy.random import Generator

from .chance import Effect, after, log_uniform, random_sign, without
from .frames import (
    Frame,
    has_many_samples,
    has_wings,
    is_even,
    is_noisy,
    is_two_sided,
    resolves_source,
)

CORE_RADIUS = 0.15  # within it a spike could be a true core, so none is put there
MOST_UPSAMPLED = 1500  # bounds the time that a case takes


# Gains and backgrounds


def make_lopsided(frame: Frame, rng: Generator) -> None:
    """Brighten one side and dim the other, by 0.5 to 3% at the rim. Their mean is the truth."""
    gradient = rng.uniform(0.005, 0.03)
    frame.values = frame.values * (1 + gradient * frame.offsets)


def vary_gain(frame: Frame, rng: Generator) -> None:
    """Give each column a gain of its own, with a scatter of 0.3 to 3%."""
    scatter = log_uniform(rng, 0.003, 0.03)
    frame.values = frame.values * rng.normal(1.0, scatter, frame.offsets.size)


def offset_odd_and_even(frame: Frame, rng: Generator) -> None:
    """Raise and lower alternate columns by 0.1 to 1.5% of the peak, as two amplifiers do."""
    size = random_sign(rng) * frame.peak * log_uniform(rng, 1e-3, 0.015)
    frame.values = frame.values + size * (-1.0) ** np.arange(frame.offsets.size)


def add_background(frame: Frame, background: np.ndarray | float) -> None:
    """Add a smooth `background`, a number or (samples,), which the peer will be told."""
    frame.values = frame.values + background
    frame.baseline = frame.baseline + background


def add_baseline(frame: Frame, rng: Generator) -> None:
    """Add a constant of 2 to 200% of the peak."""
    add_background(frame, frame.peak * log_uniform(rng, 0.02, 2))


def over_subtract(frame: Frame, rng: Generator) -> None:
    """Take away 0.5 to 10% of the peak, as a dark frame that was too bright does."""
    add_background(frame, -frame.peak * log_uniform(rng, 0.005, 0.1))


def tilt_baseline(frame: Frame, rng: Generator) -> None:
    """Add a ramp that changes by 1 to 15% of the peak across the frame."""
    rise = random_sign(rng) * frame.peak * log_uniform(rng, 0.01, 0.15)
    add_background(frame, rise * frame.offsets / np.ptp(frame.offsets))


# Bad pixels


def draw_struck_rows(frame: Frame, rng: Generator) -> np.ndarray:
    """The indices of the rows with bad pixels: a profile's only one, or a quarter of an image's."""
    rows = len(frame.values)
    return rng.choice(rows, max(rows // 4, 1), replace=False)


def add_hot_pixels(frame: Frame, rng: Generator) -> None:
    """Raise two samples of a row by 30 to 150% of the peak."""
    candidates = np.flatnonzero(np.abs(frame.offsets) > CORE_RADIUS)
    for row in draw_struck_rows(frame, rng):
        columns = rng.choice(candidates, 2)
        frame.values[row, columns] += frame.peak * rng.uniform(0.3, 1.5, 2)


def add_cosmic_ray(frame: Frame, rng: Generator) -> None:
    """Raise 2 or 3 neighbouring samples by 30 to 150% of the peak."""
    width = rng.integers(2, 4)
    windows = np.lib.stride_tricks.sliding_window_view(np.abs(frame.offsets), width)
    candidates = np.flatnonzero(windows.min(axis=1) > CORE_RADIUS)
    for row in draw_struck_rows(frame, rng):
        start = rng.choice(candidates)
        frame.values[row, start : start + width] += frame.peak * rng.uniform(0.3, 1.5, width)


def kill_pixels(frame: Frame, rng: Generator) -> None:
    """Make 1 to 3 columns read zero."""
    candidates = np.flatnonzero(np.abs(frame.offsets) > CORE_RADIUS)
    columns = rng.choice(candidates, rng.integers(1, 4), replace=False)
    frame.values[:, columns] = 0.0


def mask_gap(frame: Frame, rng: Generator) -> None:
    """Mark as missing a stretch of one side, 4 to 14% of the source's radius long."""
    middle = rng.uniform(0.2, 0.9)
    half_width = rng.uniform(0.02, 0.07)
    frame.values[:, np.abs(frame.offsets - middle) < half_width] = np.nan


# Clipping and rounding


def clip_negatives(frame: Frame, rng: Generator) -> None:
    """Set negative readings to zero."""
    frame.values = np.maximum(frame.values, 0.0)


def blank_outside(frame: Frame, rng: Generator) -> None:
    """Set to zero all that lies over 2% beyond the source's rim, as a mask does."""
    frame.values = np.where(np.abs(frame.offsets) < 1.02, frame.values, 0.0)


def saturate(frame: Frame, rng: Generator) -> None:
    """Clip the readings at 80 to 97% of the peak, above the baseline."""
    ceiling = frame.baseline.mean() + frame.peak * rng.uniform(0.8, 0.97)
    frame.values = np.minimum(frame.values, ceiling)


def digitise(frame: Frame, rng: Generator) -> None:
    """Round to whole steps, of which the largest reading has 60 to 250."""
    step = np.abs(frame.values).max() / rng.uniform(60, 250)
    frame.values = step * np.round(frame.values / step)


def keep_three_digits(frame: Frame, rng: Generator) -> None:
    """Round to three significant digits, as a text file may."""
    printed = np.char.mod("%.2e", frame.values)
    frame.values = printed.astype(float)


# Resampling


def upsample_linearly(frame: Frame, rng: Generator) -> None:
    """Interpolate two more samples into each interval, or as many as the limit allows."""
    count = min(3 * frame.offsets.size - 2, MOST_UPSAMPLED)
    fine = np.linspace(frame.offsets[0], frame.offsets[-1], count)
    frame.values = np.array([np.interp(fine, frame.offsets, row) for row in frame.values])
    frame.baseline = np.interp(fine, frame.offsets, frame.baseline)
    frame.offsets = fine


def upsample_nearest(frame: Frame, rng: Generator) -> None:
    """Split each pixel into 2 or 3 that all have its reading."""
    factor = rng.integers(2, 4)
    count = frame.offsets.size
    spacing = frame.offsets[1] - frame.offsets[0]
    within_pixel = spacing * (np.arange(factor) - (factor - 1) / 2) / factor
    frame.take_columns(np.repeat(np.arange(count), factor))
    frame.offsets = frame.offsets + np.tile(within_pixel, count)


def pad_with_zeros(frame: Frame, rng: Generator) -> None:
    """Lengthen the frame's outer ends by 3 to 20% each, with zeros."""
    spacing = frame.offsets[1] - frame.offsets[0]
    count = frame.offsets.size
    right = int(np.ceil(count * rng.uniform(0.03, 0.2)))
    left = right if is_two_sided(frame) else 0
    frame.values = np.pad(frame.values, ((0, 0), (left, right)))
    frame.baseline = np.pad(frame.baseline, (left, right))
    frame.offsets = frame.offsets[0] + spacing * np.arange(-left, count + right)


def mirror(frame: Frame, rng: Generator) -> None:
    """Copy the one measured side, with its noise, to the other side of the axis."""
    reflected = np.flatnonzero(frame.offsets > 0)[::-1]
    kept = np.flatnonzero(frame.offsets >= 0)
    frame.take_columns(np.concatenate([reflected, kept]))
    frame.offsets[: reflected.size] *= -1


def reverse(frame: Frame, rng: Generator) -> None:
    """List the samples from last to first."""
    frame.take_columns(np.arange(frame.offsets.size)[::-1])


def shuffle(frame: Frame, rng: Generator) -> None:
    """List the samples in no order."""
    frame.take_columns(rng.permutation(frame.offsets.size))


# Conventions


def negate(frame: Frame, rng: Generator) -> None:
    """Turn the source upside down, as the phase shift of a plasma is."""
    frame.sign = -1.0


def count_from_edge(frame: Frame, rng: Generator) -> None:
    """Measure positions from the frame's edge, and not from the axis."""
    frame.axis_position = -float(frame.offsets.min())


def misplace_axis(frame: Frame, rng: Generator) -> None:
    """Put the axis 0.3 to 5% of the source's radius from position 0."""
    frame.axis_position = random_sign(rng) * log_uniform(rng, 0.003, 0.05)


# The effects of the "profiles" family
LOPSIDED = Effect("lopsided", 0.15, make_lopsided, (is_two_sided,))
NEGATIVES_CLIPPED = Effect("negatives set to zero", 0.1, clip_negatives, (is_noisy,))
ZERO_OUTSIDE = Effect("zero outside", 0.08, blank_outside)
HOT_PIXELS = Effect("hot pixels", 0.08, add_hot_pixels, (is_noisy, has_many_samples))
BASELINE = Effect("baseline", 0.3, add_baseline, (has_wings,))
EIGHT_BITS = Effect("8 bits", 0.15, digitise)
THREE_DIGITS = Effect("three digits", 0.08, keep_three_digits)
UPSAMPLED = Effect("upsampled", 0.06, upsample_linearly, (has_many_samples, is_even))
GAP = Effect("gap", 0.12, mask_gap, (has_many_samples,))
NEGATIVE = Effect("negative", 0.08, negate)
PIXEL_NUMBERS = Effect("pixel numbers", 0.5, count_from_edge, (is_two_sided,))

# The further effects. A chance is larger where the conditions are seldom met.
GAIN_PATTERN = Effect("fixed-pattern gain", 0.12, vary_gain, (is_noisy,))
ODD_EVEN = Effect("odd/even columns", 0.15, offset_odd_and_even, (is_noisy, is_even))
COSMIC_RAY = Effect("cosmic ray", 0.12, add_cosmic_ray, (is_noisy, resolves_source))
OVER_SUBTRACTED = Effect("over-subtracted", 0.15, over_subtract, (has_wings, without("baseline")))
TILTED_BASELINE = Effect("tilted baseline", 0.2, tilt_baseline, (has_wings, is_two_sided))
SATURATION = Effect("saturation", 0.08, saturate, (is_noisy, resolves_source))
DEAD_PIXELS = Effect("dead pixels", 0.12, kill_pixels, (is_noisy, resolves_source))
NEAREST_UPSAMPLED = Effect(
    "nearest upsampled", 0.12, upsample_nearest, (resolves_source, is_even, without("upsampled"))
)
ZERO_PADDING = Effect("zero padding", 0.15, pad_with_zeros, (is_even,))
MIRRORED = Effect("mirrored", 0.3, mirror, (after("one side"),))
AXIS_OFFSET = Effect("axis offset", 0.3, misplace_axis, (is_two_sided, without("pixel numbers")))
REVERSED = Effect("reversed", 0.08, reverse)
SHUFFLED = Effect("shuffled", 0.08, shuffle, (without("reversed"),))
