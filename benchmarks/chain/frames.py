"""A measurement on its way through the detector, and what effects may ask about it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import grids
from .grids import Grid


@dataclass
class Frame:
    """The readings so far, with what the simulator knows about them. A profile is one row.

    Attributes
    ----------
    grid
        The grid as it was drawn, before any resampling.
    offsets
        Each column's signed distance from the axis, (samples,).
    values
        The readings, (rows, samples).
    baseline
        The part of the readings that is a smooth background, (samples,).
    peak
        The largest size of the noise-free signal, by which effects are scaled.
    effects
        The names of the effects that have struck.
    noise
        The noise that was added, (rows, samples), or None until a noise model has struck.
    noise_std
        Its true standard deviation, (rows, samples). Later effects do not update these two.
    count_size
        The reading that one detected photon gives, where there is shot noise.
    axis_position
        The position at which the user's coordinate puts the axis.
    sign
        −1 if the user gets the readings, and so the source, upside down.
    """

    grid: Grid
    offsets: np.ndarray
    values: np.ndarray
    baseline: np.ndarray
    peak: float
    effects: list[str]
    noise: np.ndarray | None = None
    noise_std: np.ndarray | None = None
    count_size: float | None = None
    axis_position: float = 0.0
    sign: float = 1.0

    def take_columns(self, columns: np.ndarray) -> None:
        """Keep these columns, in this order. One may be taken more than once."""
        self.offsets = self.offsets[columns]
        self.values = self.values[:, columns]
        self.baseline = self.baseline[columns]


def expose(
    source: np.ndarray,
    grid: Grid,
    matrix: Callable[[np.ndarray], np.ndarray],
    axis_shifts: np.ndarray | None = None,
) -> Frame:
    """What a perfect detector reads of a `source`, (rows, radii).

    `matrix` is one of those in `projection`. `axis_shifts`, (rows,), moves each row's axis.
    """
    if axis_shifts is None:
        axis_shifts = np.zeros(len(source))
    values = np.empty((len(source), grid.offsets.size))
    for row, shift in enumerate(axis_shifts):
        values[row] = matrix(grid.offsets - shift) @ source[row]
    return Frame(
        grid=grid,
        offsets=grid.offsets,
        values=values,
        baseline=np.zeros(grid.offsets.size),
        peak=float(np.abs(values).max()),
        effects=list(grid.effects),
    )


def is_two_sided(frame: Frame) -> bool:
    """Whether the samples cover both sides. Jitter alone never takes one this far across."""
    return bool(frame.offsets.min() < -0.5)


def is_even(frame: Frame) -> bool:
    """Whether the columns are evenly spaced, as a camera's are."""
    steps = np.diff(frame.offsets)
    return bool(np.allclose(steps, steps[0]))


def has_many_samples(frame: Frame) -> bool:
    """Whether a side has enough samples for a bad one to stand out."""
    return grids.has_many_samples(frame.grid)


def resolves_source(frame: Frame) -> bool:
    """Whether the source itself spans enough samples for a bad run of them to stand out."""
    return frame.grid.per_side > grids.FEW_PER_SIDE * frame.grid.reach


def has_wings(frame: Frame) -> bool:
    """Whether the frame reaches far enough past the source to show a baseline."""
    return frame.grid.reach > 1.25


def awaits_noise(frame: Frame) -> bool:
    """Whether no noise model has struck yet. The models exclude one another."""
    return frame.noise is None


def is_noisy(frame: Frame) -> bool:
    """Whether the readings hold more noise than that of rounding."""
    return "no noise" not in frame.effects
