"""From lines of sight to impact parameters."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nuabel._labelled.inputs import in_units, unwrapped
from nuabel._support.typing import Floats


def impact_parameter(start: ArrayLike, end: ArrayLike, *, axis: ArrayLike = (0.0, 0.0)) -> Floats:
    """The signed distances at which straight lines pass the axis of symmetry.

    Parameters
    ----------
    start, end : array_like
        Two points of each line, in a plane across the axis, with (x, y) as the last dimension.
        They broadcast, so a fan beam is one `start`, its source, with an `end` at each detector
        element.
    axis : (x, y)
        Where the axis meets that plane.

    Returns
    -------
    ndarray
        Positive for lines that pass to the right of the axis, looking from `start` to `end` with
        y a quarter turn anticlockwise from x. They are in the units of `start`.

    Examples
    --------
    >>> import nuabel
    >>> nuabel.impact_parameter((0, -5), [(-6, 3), (0, 3), (6, 3)])
    array([-3.,  0.,  3.])
    """
    length = unwrapped(start)[1]

    def points(value: Any, name: str) -> Floats:
        array = np.asarray(in_units(value, name, length))
        if array.shape[-1:] != (2,):
            raise ValueError(f"{name} must have (x, y) as its last dimension, not {array.shape}")
        return array

    first = points(start, "start")
    along, offset = points(end, "end") - first, first - points(axis, "axis")
    size = np.linalg.norm(along, axis=-1)
    if np.any(size == 0):
        raise ValueError("a line's start and end are the same point, so it has no direction")
    return (offset[..., 0] * along[..., 1] - offset[..., 1] * along[..., 0]) / size + 0.0
