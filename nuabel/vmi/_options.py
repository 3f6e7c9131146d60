"""The arguments that images and hits share."""

from typing import Any

import numpy as np

from nuabel._labelled.inputs import in_units, positions_argument
from nuabel._support.typing import Floats
from nuabel.vmi._rings.shells import Orders

_HIGHEST_ORDER = 8  # powers of the cosine beyond this are too nearly alike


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
    radii = None if at is None else positions_argument(at, "at", length)
    if radii is not None and np.any(radii < 0):
        raise ValueError(f"at holds {radii.min():g}, but must hold radii, measured from the centre")
    return radii
