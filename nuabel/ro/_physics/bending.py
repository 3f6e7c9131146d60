"""Preparing bending angles: the ionospheric combination, errors, and a background."""

from typing import NamedTuple

import numpy as np

from nuabel._support.typing import Bools, Floats
from nuabel.ro._physics import spikes
from nuabel.ro._physics.body import Body
from nuabel.ro._physics.levels import Record, has, scalar
from nuabel.ro._physics.options import Background
from nuabel.ro._physics.propagation import Noise

GPS_L1, GPS_L2 = 1575.42e6, 1227.60e6
_RECEIVER_NOISE = 2e-6  # rad, between the 0.4 and 5 that real files state
_LEAST_NOISE = 1e-12  # rad; weights must stay finite for exact data
_FEWEST_FOR_NOISE = 15  # levels: three for each term of the curve that is taken out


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


def corrected(record: Record, surface: float, scale_height: float) -> tuple[Floats, Bools]:
    """The record's own corrected angle, or the combination of two frequencies; and the wild levels.

    L2 is often lost in the troposphere. Below its end, the mean correction of its lowest scale
    height is carried on.
    """

    def wild(impact: Floats, angles: Floats) -> Bools:
        return spikes.find((impact - surface) / scale_height, angles)

    if has(record, "bending_angle"):
        return record["bending_angle"], wild(record["impact_parameter"], record["bending_angle"])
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
    spoilt = wild(impact, first)
    spoilt |= np.interp(impact, own[order], wild(own[order], second[order]), 0, 0) > 1e-6
    end = impact[np.isfinite(difference)].min()
    difference[impact < end] = np.nanmean(difference[~spoilt & (impact < end + scale_height)])
    ratio = scalar(record, "frequency_l1", GPS_L1) / scalar(record, "frequency_l2", GPS_L2)
    if ratio == 1:
        raise ValueError("frequency_l1 and frequency_l2 must differ")
    angles = first + difference / (ratio**2 - 1)
    return angles, spoilt | wild(impact, np.where(spoilt, np.nan, angles))


def error_model(heights: Floats, angles: Floats, body: Body) -> Floats:
    """1% of the angle at the surface, 0.1% from 12 km up (on Earth), and at least the noise.

    That is the scatter of the top two scale heights, and on Earth at least a usual receiver's.
    """
    share = np.interp(heights, [0, 12 / 7 * body.scale_height], [0.01, 0.001])
    depth = (heights[0] - heights) / body.scale_height
    depth = depth[: max(np.searchsorted(depth, 2), _FEWEST_FOR_NOISE)]
    growth = np.exp(np.minimum(depth, 30))
    smooth = np.column_stack(
        [np.ones(len(depth)), depth, growth, growth * depth, growth * depth**2]
    )
    own = angles[: len(depth)]
    scatter = 1.48 * np.median(np.abs(own - smooth @ np.linalg.lstsq(smooth, own)[0]))
    if body.name == "Earth":
        scatter = max(scatter * (depth[-1] < 3), _RECEIVER_NOISE)
    return np.maximum(share * np.abs(angles), max(scatter, _LEAST_NOISE))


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
