"""What each row of a result records of how it was made, and the seal that shows it is intact.

All of it lies in variables, so that it follows its row through selection and concatenation.
"""

import enum

import numpy as np

from nuabel._samples.geometry import GEOMETRIES
from nuabel._samples.noise import Matrix
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._support.typing import Bools, Floats

_BITS = 24  # whole numbers of this size survive being saved as float32


class Option(enum.IntFlag):
    """Bits of ``fit_options``. Saved results hold these values, so they never change."""

    EXTENT_GIVEN = 1
    BACKGROUND_FITTED = 2
    NONNEGATIVE = 4
    SIGMA_FITTED = 8
    CUTOFF_FIXED = 16
    CHANNELS = 32
    NOISE_MATRIX = 64
    ADAPTIVE = 128
    DEFLECTION = 256
    BLURRED = 512


def record(values: Floats, settings: Settings, solution: Solution) -> dict[str, np.ndarray]:
    geometry, count = settings.geometry, len(values)
    shared = (
        Option.EXTENT_GIVEN * (geometry.given is not None)
        + Option.BACKGROUND_FITTED * settings.fit_background
        + Option.NONNEGATIVE * settings.nonnegative
        + Option.CUTOFF_FIXED * isinstance(settings.cutoff, int)
        + Option.ADAPTIVE * settings.adaptive
        + Option.CHANNELS * settings.measurement.wide
        + Option.DEFLECTION * settings.odd
        + Option.BLURRED * bool(settings.measurement.blur)
        + Option.NOISE_MATRIX * isinstance(settings.correlation, Matrix)
    )
    code = np.full(count, GEOMETRIES.index(type(geometry)), np.int32)
    options = (shared + Option.SIGMA_FITTED * solution.sigma_fitted).astype(np.int32)
    # The tag comes from the data alone, so it is the same to the bit in any batch or chunk.
    tag = _scrambled(np.sum(values.view(np.uint64), axis=1, where=solution.used))
    return {
        "geometry_code": code,
        "lowest_place": np.full(count, geometry.lowest),
        "fit_options": options,
        "used_count": solution.used.sum(axis=1, dtype=np.int32),
        "row_seal": np.stack([tag, _check(tag, code, options, solution.cutoff)], axis=-1),
    }


def intact(seal: Floats, code: Floats, options: Floats, cutoff: Floats) -> Bools:
    """Whether each row's numbers still belong together.

    Moving whole rows about keeps the seal. Arithmetic, and any mixing of rows, break it.
    """
    numbers = np.stack([seal[:, 0], code, options, cutoff])
    whole = np.all((numbers == np.round(numbers)) & (np.abs(numbers) < 1 << _BITS), axis=0)
    return whole & (seal[:, 1] == _check(*np.where(whole, numbers, 0)))


def _check(*numbers: np.ndarray) -> np.ndarray:
    state = np.zeros(len(numbers[0]), np.int32)
    for number in numbers:
        state = _scrambled((state.astype(np.int64) << 32) + number.astype(np.int64) + 1)
    return state


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    """A hash of each number. The multiplier is 2⁶⁴ over the golden ratio, made odd."""
    state = numbers.astype(np.uint64)
    for _ in range(3):
        state = (state ^ (state >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return (state >> np.uint64(64 - _BITS)).astype(np.int32)
