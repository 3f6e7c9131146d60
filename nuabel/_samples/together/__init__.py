"""Rows that share information along another dimension.

An orthogonal transform across a block of rows leaves white noise white, and gathers what they have
in common into a few components. Each is fitted as a row, with its own prior, so how much is shared
follows from the data. The rows' own fits give the noise, the centres and the flags.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nuabel._samples import pipeline
from nuabel._samples.fit import Fit
from nuabel._samples.fitting.solve import solve
from nuabel._samples.fitting.uncertainty import PROBES
from nuabel._samples.rows import Rows, alike, column
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution, gather
from nuabel._samples.status import Status
from nuabel._samples.together import blocks, frame
from nuabel._samples.together.joint import Joint
from nuabel._support.typing import Floats, Integers

# What the rows' mean shows of these, no row need show alone.
_SHARED_FLAGS = Status.ASYMMETRIC | Status.NONZERO_EDGE | Status.MODE_LIMIT | Status.POOR_FIT
_AT_ONCE = 512  # components: their fits take more memory than what is kept of them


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
    parts = blocks.components(common.rows.values, common.levels, heights, common.scores())
    plain = replace(common.settings, factor_modes=settings.modes, factor_columns=0)
    sets = np.array_split(np.arange(len(parts.values)), -(-len(parts.values) // _AT_ONCE))
    fits = [(own, solve(common.holding(parts.values[own]), plain)) for own in sets]
    fitted, weights = gather(fits, len(parts.values)), parts.means
    joint = Joint(parts.errors.multiply(common.excess).tocsr(), list(fitted.factor))
    geometry = settings.geometry.sized(float(common.rows.extent[0, 0]))
    coefficients = weights @ fitted.coefficients
    fit = Fit(geometry, coefficients[:, : joint.modes], joint, False)
    std = fit.std(at)
    probes = np.s_[:, -len(PROBES) :]  # the last places of `at`
    if np.nansum(std[probes] ** 2) >= np.nansum(alone.profile_std[probes] ** 2):
        return None

    shares = common.levels.T**-2 / np.linalg.norm(1 / common.levels)
    first, checked = (
        common.holding(shares @ common.rows.values),
        replace(common.settings, adaptive=False),
    )
    alone.status |= pipeline.invert_rows(first, {}, checked, np.empty(0))[0].status & _SHARED_FLAGS
    alone.status &= ~np.int32(Status.NO_SIGNAL)
    alone.coefficients, alone.profile, alone.profile_std = coefficients, fit.values(at), std
    alone.extent[:], alone.cutoff[:] = geometry.extent, fitted.cutoff.max()
    if settings.fit_background:
        alone.background = weights @ fitted.background
        alone.background_slope = weights @ fitted.background_slope
        alone.background_std = np.sqrt(joint.weights**2 @ fitted.background_std**2)
    _predict(rows, settings, alone, fit)
    alone.factor[:], alone.discrepancy[:], alone.prior[:] = None, np.nan, np.nan
    solution.assign(members, alone)
    return Pooled(members, joint)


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
