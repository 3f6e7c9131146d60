"""Rows that share information along another dimension.

An orthogonal transform across the rows leaves white noise white, and gathers what they have in
common into a few components. Each component is fitted as a row, with its own prior, so how much is
shared follows from the data. The rows' own fits give the noise, the centres and the flags.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nuabel._samples import pipeline
from nuabel._samples.fit import Fit
from nuabel._samples.rows import Rows, alike, column
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._samples.solve import solve
from nuabel._samples.status import Status
from nuabel._samples.together import frame
from nuabel._samples.together.joint import Joint
from nuabel._samples.uncertainty import PROBES
from nuabel._support.typing import Floats, Integers

# What the rows' mean shows of these, no row need show alone.
_SHARED_FLAGS = Status.ASYMMETRIC | Status.NONZERO_EDGE | Status.MODE_LIMIT | Status.POOR_FIT


class Pooled(NamedTuple):
    members: Integers
    covariance: Joint


def pool(
    rows: Rows, settings: Settings, solution: Solution, line: Integers, heights: Floats, at: Floats
) -> Pooled | None:
    """Fit the rows of one line together, and put that in `solution` if its errors are smaller."""
    able = frame.able(rows.take(line), solution.take(line))
    members, heights = line[able], heights[able]
    if len(members) < 3:
        return None
    rows, alone = rows.take(members), solution.take(members)
    common = frame.common(rows, settings, alone)
    basis = _basis(heights, common.levels)
    components = replace(common.rows, values=basis.T @ (common.rows.values / common.levels))
    plain = replace(common.settings, factor_modes=settings.modes)
    fitted = solve(components, plain, at)
    weights = common.levels * basis
    std = np.sqrt((common.excess * weights) ** 2 @ fitted.profile_std**2)
    probes = np.s_[:, -len(PROBES) :]  # the last places of `at`
    if np.nansum(std[probes] ** 2) >= np.nansum(alone.profile_std[probes] ** 2):
        return None

    first, checked = components.take(np.array([0])), replace(common.settings, adaptive=False)
    alone.status |= pipeline.invert_rows(first, {}, checked, np.empty(0))[0].status & _SHARED_FLAGS
    alone.status &= ~np.int32(Status.NO_SIGNAL)
    joint = Joint(common.excess * weights, list(fitted.factor))
    geometry = settings.geometry.sized(float(components.extent[0, 0]))
    alone.coefficients, alone.profile_std = weights @ fitted.coefficients, std
    fit = Fit(geometry, alone.coefficients[:, : fitted.cutoff.max() + 1], joint, False)
    alone.profile, alone.extent[:], alone.cutoff[:] = fit.values(at), geometry.extent, fit.modes - 1
    if settings.fit_background:
        alone.background = weights @ fitted.background
        alone.background_slope = weights @ fitted.background_slope
        alone.background_std = np.sqrt(joint.weights**2 @ fitted.background_std**2)
    _predict(rows, settings, alone, fit)
    alone.factor[:], alone.discrepancy[:], alone.prior[:] = None, np.nan, np.nan
    solution.assign(members, alone)
    return Pooled(members, joint)


def _basis(heights: Floats, levels: Floats) -> Floats:
    """Orthonormal columns whose first k span the first k cosines in height, over the noise levels.

    With even rows and one level, that is the cosine transform.
    """
    gaps = np.diff(np.sort(heights))
    low, span = heights.min() - gaps[0] / 2, np.ptp(heights) + (gaps[0] + gaps[-1]) / 2
    cosines = np.cos(np.outer(np.pi * (heights - low) / span, np.arange(len(heights))))
    return np.linalg.qr(cosines / levels)[0]


def _predict(rows: Rows, settings: Settings, solution: Solution, fit: Fit) -> None:
    """The joint fit at each row's own samples."""
    for own in alike(len(rows), solution.center):
        center = solution.center[own[0]]
        source = frame.project(rows, settings, fit.geometry, center, fit.coefficients[own])
        tilt = column(solution.background_slope[own]) * (rows.positions - center)
        model = source + column(solution.background[own]) + tilt
        solution.fit[own] = np.where(np.isnan(solution.fit[own]), np.nan, model)
    solution.residual = rows.values - solution.fit
    scores = np.where(solution.used, solution.residual / solution.sigma, 0)
    solution.reduced_chi2 = np.sum(scores**2, axis=1) / solution.used.sum(axis=1)
