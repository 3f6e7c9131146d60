"""Checks of the centre."""

import numpy as np

from nuabel._samples.checks.base import Check, Fitted
from nuabel._samples.rows import limits
from nuabel._samples.status import Status
from nuabel._support.typing import Bools


def _not_found(fitted: Fitted) -> Bools:
    return isinstance(fitted.settings.geometry.origin, str) & (fitted.solution.center_std == 0)


def _off_center(fitted: Fitted) -> Bools | bool:
    """The fit has one sign, yet is nothing at the axis, as when pixel numbers lack their centre.

    The shares of the peak are arbitrary, but pass a shell whose wall is an eightieth of its radius.
    """
    rows, geometry, solution = fitted.rows, fitted.settings.geometry, fitted.solution
    if not geometry.has_axis:
        return False
    at = np.broadcast_to(rows.places(geometry), rows.used.shape)
    at = at if rows.used.all() else np.where(rows.used, at, np.inf)
    nearest = np.arange(len(rows)), at.argmin(axis=1)
    low, high = (end[:, 0] - solution.background for end in limits(solution.fit, rows.used))
    peak, noise = np.maximum(high, -low), solution.sigma[nearest]
    nothing = 0.015 * peak + np.minimum(noise, 0.02 * peak)
    hollow = np.abs(solution.fit[nearest] - solution.background) < nothing
    return hollow & (np.minimum(high, -low) < 0.05 * peak) & (peak > 20 * noise)


CHECKS = (
    Check(
        Status.CENTER_NOT_FOUND,
        _not_found,
        "the data show no axis of symmetry, so the middle of the samples was used; try "
        "center='shared' or give a number",
    ),
    Check(
        Status.OFF_CENTER,
        _off_center,
        "the data vanish at the axis but not further out, which no source of one sign can do; give "
        "the centre, or use center='auto'",
    ),
)
