"""Checks of a fit against its data: misfit, a misplaced axis, and data that do not vary."""

import numpy as np
from scipy import special

from nuabel._samples.rows import Rows, Settings, limits
from nuabel._samples.solution import Solution
from nuabel._spectral.cutoff import Morozov
from nuabel._support.typing import Bools

FALSE_ALARM = 1e-4


def poor_fit(solution: Solution, settings: Settings) -> Bools:
    """χ² is both significantly and substantially above what sigma allows."""
    count = solution.used.sum(axis=1)
    allowed = np.maximum(special.chdtri(count, FALSE_ALARM) / count, 1.3)
    if isinstance(settings.cutoff, Morozov):
        allowed = np.maximum(allowed, settings.cutoff.tau**2)
    return (solution.reduced_chi2 > allowed) | (solution.noise > 1.5)


def no_signal(rows: Rows) -> Bools:
    low, high = limits(rows.values, rows.used)
    return (low == high)[:, 0]


def off_center(rows: Rows, settings: Settings, solution: Solution) -> Bools:
    """The fit has one sign, yet is nothing at the axis, as when pixel numbers lack their centre."""
    if not settings.geometry.has_axis:
        return np.zeros(len(rows), bool)
    at = np.broadcast_to(rows.places(settings.geometry), rows.used.shape)
    nearest = (
        np.arange(len(rows)),
        np.argmin(at if rows.used.all() else np.where(rows.used, at, np.inf), axis=1),
    )
    low, high = (end[:, 0] - solution.background for end in limits(solution.fit, rows.used))
    peak, noise = np.maximum(high, -low), solution.sigma[nearest]
    hollow = np.abs(solution.fit[nearest] - solution.background) < 0.015 * peak + np.minimum(
        noise, 0.02 * peak
    )
    return hollow & (np.minimum(high, -low) < 0.05 * peak) & (peak > 20 * noise)
