"""Preparing bending angles: the ionospheric combination, errors, and a background."""

from typing import NamedTuple

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics.levels import Record, has, scalar
from nuabel.ro._physics.options import Background
from nuabel.ro._physics.propagation import Noise

_GPS_L1, _GPS_L2 = 1575.42e6, 1227.60e6
_NOISE_FLOOR = 2e-6  # rad


class Angles(NamedTuple):
    """Bending angles from the top down, with the parts of their error."""

    impact: Floats
    values: Floats
    sigma: Floats  # of the whole error
    noises: list[Noise]
    shapes: Floats  # rows, each an independent error

    @classmethod
    def measured(cls, impact: Floats, values: Floats, noise: Noise) -> "Angles":
        return cls(impact, values, noise.sigma, [noise], np.empty((0, len(impact))))


def corrected(record: Record, scale_height: float) -> Floats:
    """The ionosphere-corrected angle: the record's own, or the combination of two frequencies.

    L2 is often lost in the troposphere. Below its end, the mean correction of its lowest scale
    height is carried on.
    """
    if has(record, "bending_angle"):
        return record["bending_angle"]
    if not (has(record, "bending_angle_l1") and has(record, "bending_angle_l2")):
        raise ValueError(
            "there is no finite bending_angle or tec, nor bending_angle_l1 with bending_angle_l2; "
            "use a file that holds bending angles, such as a level 1B or 2A product"
        )
    impact, first, second = (
        record[k] for k in ("impact_parameter", "bending_angle_l1", "bending_angle_l2")
    )
    own = record["impact_parameter_l2"] if has(record, "impact_parameter_l2") else impact
    order = np.flatnonzero(np.isfinite(own) & np.isfinite(second))
    order = order[np.argsort(own[order])]
    difference = first - np.interp(impact, own[order], second[order], left=np.nan, right=np.nan)
    if not np.isfinite(difference).any():
        raise ValueError("the L1 and L2 bending angles have no impact parameters in common")
    end = impact[np.isfinite(difference)].min()
    difference[impact < end] = np.nanmean(difference[impact < end + scale_height])
    ratio = scalar(record, "frequency_l1", _GPS_L1) / scalar(record, "frequency_l2", _GPS_L2)
    if ratio == 1:
        raise ValueError("frequency_l1 and frequency_l2 must differ")
    return first + difference / (ratio**2 - 1)


def error_model(heights: Floats, angles: Floats, scale_height: float) -> Floats:
    """1% of the angle at the surface, 0.1% from 12 km up (on Earth), and at least 2 µrad."""
    share = np.interp(heights, [0, 12 / 7 * scale_height], [0.01, 0.001])
    return np.maximum(share * np.abs(angles), _NOISE_FLOOR)


def optimise(
    measured: Angles, background: Background, origin: float, error: float, length: float
) -> Angles:
    """Blend with a background by inverse variance, and continue with it above the top.

    The error then has two independent parts: what is left of the measurement's, and of the
    background's, which has the correlation length `length`.
    """
    impact, angles, sigma = measured.impact, measured.values, measured.sigma
    positions = background.positions + background.relative * origin
    if not positions[0] < impact[0] <= positions[-1] + 1:
        raise ValueError(
            f"the background has impact parameters from {positions[0]:g} to {positions[-1]:g} m, "
            f"but must reach the top of the profile at {impact[0]:g} m"
        )
    above = positions[positions > impact[0] + 1][::-1]
    impact = np.concatenate([above, impact])
    angles, sigma = np.pad(angles, (len(above), 0)), np.pad(sigma, (len(above), 0))
    expected = np.exp(np.interp(impact, positions, np.log(background.angles)))
    spread = error * expected
    trust = np.where(impact < positions[0], 1, spread**2 / (spread**2 + sigma**2))
    trust[: len(above)] = 0
    own, borrowed = trust * sigma, (1 - trust) * spread
    noises = [Noise(own, measured.noises[0].correlation_length), Noise(borrowed, length)]
    values = expected + trust * (angles - expected)
    return Angles(impact, values, np.hypot(own, borrowed), noises, np.empty((0, len(impact))))
