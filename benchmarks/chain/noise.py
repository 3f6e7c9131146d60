"""Noise models. The first that strikes excludes the rest, and white noise ends every list.

The chances and sizes are the benchmark's definition. They are judged ordinary, not measured.
"""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from .chance import Effect, after, log_uniform, without
from .frames import Frame, awaits_noise, is_even, is_noisy, resolves_source

STUDENT_DEGREES = 4  # heavy tails, yet a finite variance


def add_noise(frame: Frame, noise: np.ndarray, std: np.ndarray | float) -> None:
    """Add `noise`, (rows, samples), of this standard deviation, and keep account of both."""
    if frame.noise is None:
        frame.noise = np.zeros_like(frame.values)
        frame.noise_std = np.zeros_like(frame.values)
    frame.values = frame.values + noise
    frame.noise = frame.noise + noise
    frame.noise_std = np.hypot(frame.noise_std, std)


def draw_noise_level(frame: Frame, rng: Generator) -> float:
    """The scale of a noise that is alike everywhere: 0.1 to 5% of the peak."""
    return frame.peak * log_uniform(rng, 1e-3, 0.05)


def round_to_single_precision(frame: Frame, rng: Generator) -> None:
    """Leave only the rounding of a simulation that was saved in 32 bits."""
    rounded = frame.values.astype(np.float32)
    add_noise(frame, rounded - frame.values, 0.0)


def count_photons(frame: Frame, rng: Generator) -> None:
    """Replace the readings by Poisson counts, each of size ``frame.count_size``."""
    expected = np.maximum(frame.values, 0.0) / frame.count_size
    counted = frame.count_size * rng.poisson(expected)
    add_noise(frame, counted - frame.values, frame.count_size * np.sqrt(expected))
    frame.values = counted  # the sum above may be off by a rounding error


def add_shot_noise(frame: Frame, rng: Generator) -> None:
    """Count photons, 20 to 20,000 of them at the peak."""
    frame.count_size = frame.peak / log_uniform(rng, 20, 2e4)
    count_photons(frame, rng)


def add_read_noise(frame: Frame, rng: Generator) -> None:
    """Add an amplifier's noise, from half a count to one count plus 2% of the peak."""
    std = log_uniform(rng, 0.5 * frame.count_size, frame.count_size + 0.02 * frame.peak)
    add_noise(frame, rng.normal(0.0, std, frame.values.shape), std)


def add_flicker(frame: Frame, rng: Generator) -> None:
    """Add noise of 1 to 8% of the signal, above a floor of 0.01 to 0.3% of the peak."""
    proportional = log_uniform(rng, 0.01, 0.08) * frame.values
    floor = log_uniform(rng, 1e-4, 3e-3) * frame.peak
    std = np.hypot(proportional, floor)
    add_noise(frame, rng.normal(0.0, std), std)


def add_autoregressive_noise(frame: Frame, rng: Generator) -> None:
    """Add AR(1) noise, as from a slow amplifier. Neighbours are correlated by 0.3 to 0.8."""
    std = draw_noise_level(frame, rng)
    correlation = rng.uniform(0.3, 0.8)
    noise = rng.normal(0.0, std, frame.values.shape)
    for column in range(1, frame.offsets.size):
        innovation = np.sqrt(1 - correlation**2) * noise[:, column]
        noise[:, column] = correlation * noise[:, column - 1] + innovation
    add_noise(frame, noise, std)


def add_heavy_tailed_noise(frame: Frame, rng: Generator) -> None:
    """Add noise from Student's distribution."""
    scale = draw_noise_level(frame, rng)
    std = scale * np.sqrt(STUDENT_DEGREES / (STUDENT_DEGREES - 2))
    add_noise(frame, scale * rng.standard_t(STUDENT_DEGREES, frame.values.shape), std)


def add_white_noise(frame: Frame, rng: Generator) -> None:
    """Add independent Gaussian noise of one size."""
    std = draw_noise_level(frame, rng)
    add_noise(frame, rng.normal(0.0, std, frame.values.shape), std)


def smooth_noise(frame: Frame, rng: Generator) -> None:
    """Filter the noise by a Gaussian of 0.6 to 2.5 samples, or by a mean of three.

    The signal is spared, so that the truth needs no blur.
    """
    if rng.random() < 0.5:
        smoothed = gaussian_filter1d(frame.noise, log_uniform(rng, 0.6, 2.5))
    else:
        smoothed = uniform_filter1d(frame.noise, 3)
    frame.values = frame.values - frame.noise + smoothed


NO_NOISE = Effect("no noise", 0.06, round_to_single_precision, (awaits_noise,))
SHOT_NOISE = Effect("shot noise", 0.45, add_shot_noise, (awaits_noise,))
READ_NOISE = Effect("read noise", 0.4, add_read_noise, (after("shot noise"),))
FLICKER = Effect("flicker", 0.2, add_flicker, (awaits_noise,))
AR1_NOISE = Effect("AR1 noise", 0.35, add_autoregressive_noise, (awaits_noise, resolves_source))
HEAVY_TAILS = Effect("heavy tails", 0.15, add_heavy_tailed_noise, (awaits_noise,))
WHITE_NOISE = Effect("white noise", 1.0, add_white_noise, (awaits_noise,))
SMOOTHED = Effect(
    "smoothed", 0.15, smooth_noise, (is_noisy, resolves_source, is_even, without("AR1 noise"))
)
