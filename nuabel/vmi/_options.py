"""The arguments that images and hits share."""

from typing import Any, NamedTuple

import numpy as np

from nuabel._labelled import units
from nuabel._labelled.inputs import floats, in_units, positions_argument, unwrapped
from nuabel._labelled.options import switch, word
from nuabel._support.typing import Floats
from nuabel.vmi._rings.choice import Part
from nuabel.vmi._rings.shells import Orders

_HIGHEST_ORDER = 8  # powers of the cosine beyond this are too nearly alike
MOST_RADII = 1 << 20  # each takes about a tenth of a millisecond


class Asked(NamedTuple):
    angle: float  # in radians
    forced: Part
    allowed: Part  # to `auto`
    auto: bool


def check_view(angle: Any, circularize: Any, background: Any, auto: Any) -> Asked:
    """None is unsaid."""
    turned = word(angle, "angle", "auto", "a number of degrees")
    stated = 0.0 if turned or angle is None else in_degrees(angle, "angle")
    if np.ndim(stated) or not np.isfinite(stated):
        raise ValueError(f"angle must be 'auto' or one number of degrees, not {angle!r}")
    forced = Part.ANGLE * turned
    forced |= Part.SHAPE * (circularize is not None and switch(circularize, "circularize"))
    forced |= Part.BACKGROUND * word(background, "background", "fit", "a number or a frame")
    parts = {Part.ANGLE: angle, Part.SHAPE: circularize, Part.BACKGROUND: background}
    unsaid = sum(part for part, value in parts.items() if value is None) * switch(auto, "auto")
    return Asked(float(np.radians(stated)), Part(forced), Part(unsaid), bool(auto))


def in_degrees(value: Any, name: str) -> Floats:
    bare, own = unwrapped(value)
    if units.converts(own) or not (text := (units.text(own) or "").lower()):
        return np.asarray(in_units(value, name, "deg"))
    if not text.startswith(("deg", "°", "rad")):
        raise ValueError(f"{name} is in {text!r}, but must be in degrees or radians")
    return np.asarray(floats(bare, name)) * (180 / np.pi if text.startswith("rad") else 1)


def check_orders(orders: Any) -> Orders:
    """Order 0 is always among them."""
    values = np.atleast_1d(orders)
    if (
        values.ndim > 1
        or values.dtype.kind not in "iu"
        or not set(values) <= set(range(_HIGHEST_ORDER + 1))
    ):
        raise ValueError(f"orders must be whole numbers from 0 to {_HIGHEST_ORDER}, not {orders!r}")
    return Orders(tuple(sorted({0, *values.tolist()})))


def check_center(center: Any, words: tuple[str, ...], pair: str, length: Any) -> Floats | str:
    if isinstance(center, str) and center in words:
        return center
    values = np.empty(0) if isinstance(center, str) else in_units(center, "center", length)
    if values.shape != (2,) or not np.isfinite(values).all():
        raise ValueError(
            f"center must be {' or '.join(map(repr, words))} or {pair}, not {center!r}"
        )
    return np.asarray(values)


def positive(value: Any, name: str, units: Any = None) -> float | None:
    if value is None:
        return None
    number = in_units(value, name, units)
    if number.ndim or not 0 < number < np.inf:
        raise ValueError(f"{name} must be one positive number, not {value!r}")
    return float(number)


def check_radii(at: Any, length: Any) -> Floats | None:
    if (count := len(at) if isinstance(at, range) else np.prod(np.shape(at))) > MOST_RADII:
        raise ValueError(f"at holds {count:,} radii and the limit is {MOST_RADII:,}; give fewer")
    radii = None if at is None else positions_argument(at, "at", length)
    if radii is not None and np.any(radii < 0):
        raise ValueError(f"at holds {radii.min():g}, but must hold radii, measured from the centre")
    return radii
