"""A finished case: what the user has, in the user's units, and what the scorer knows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from .chance import log_uniform
from .frames import Frame
from .peer import PeerInput
from .projection import RADII


class Case(NamedTuple):
    """The call is ``nuabel.invert(data, positions, auto=True, at=radii, **options)``.

    Attributes
    ----------
    data
        The measurements, (samples,), or (rows, samples) for an image.
    positions
        Their places, (samples,).
    options
        The further arguments of `nuabel.invert`.
    radii
        Where the profile is asked for: from the axis to the source's rim, (radii,).
    truth
        The true profile, (radii,), or (rows, radii) for an image.
    effects
        The names of the effects that struck, in order.
    peer
        What the peer is given.
    """

    data: np.ndarray
    positions: np.ndarray
    options: dict[str, Any]
    radii: np.ndarray
    truth: np.ndarray
    effects: tuple[str, ...]
    peer: PeerInput


class Units(NamedTuple):
    """The user's numbers for the source's radius (`length`), and for a reading of 1 (`reading`)."""

    length: float
    reading: float


def draw_units(rng: Generator) -> Units:
    """Units over many decades, which no result should depend on."""
    return Units(length=log_uniform(rng, 1e-3, 1e3), reading=log_uniform(rng, 1e-6, 1e6))


def make_case(frame: Frame, source: np.ndarray, units: Units, is_slope: bool = False) -> Case:
    """Put a `frame` and its `source`, (rows, radii), in the user's units."""
    reading = frame.sign * units.reading
    # A projection is a profile times a length. Its slope has the profile's own units.
    profile_unit = reading if is_slope else reading / units.length
    data = reading * frame.values
    truth = profile_unit * source
    if len(source) == 1:
        data = data[0]
        truth = truth[0]
    peer = PeerInput(
        offsets=np.broadcast_to(frame.offsets, frame.values.shape),
        signal=profile_unit * (frame.values - frame.baseline),
        weights=np.ones(frame.values.shape),
        is_slope=is_slope,
    )
    return Case(
        data=data,
        positions=units.length * (frame.offsets + frame.axis_position),
        options={"measured": "deflection"} if is_slope else {},
        radii=units.length * RADII,
        truth=truth,
        effects=tuple(frame.effects),
        peer=peer,
    )
