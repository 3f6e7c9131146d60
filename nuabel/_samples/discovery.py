"""Finding what the caller did not say of the noise, from the residuals of a first fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nuabel._samples.noise import growth
from nuabel._samples.noise.exponential import scatter_factor
from nuabel._samples.residuals import View, dot, has_white_lull, is_even, views
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._spectral.design import MOST_TABLE_SAMPLES
from nuabel._support.typing import Floats

_FEWEST_SAMPLES = 30
_SIGNIFICANT = 3.5  # standard errors, which chance exceeds twice in 10,000
_WEAKEST = 0.15  # a correlation of neighbours that widens the errors by a sixth
_ROUGH_CUTOFF = 20  # a shorter series is smoother than the spline that it would be compared with
# Smoothed noise has up to half as much power again as the exponential model, at the wavelengths
# that a fit resolves. So an estimated sigma is raised by this.
_SMOOTHER = 1.2
_LONGEST = 1 / 16  # of the span. A longer pattern cannot be told from the source.


class Discovery(NamedTuple):
    sigma: dict[int, Floats]  # for the rows whose noise is not as first taken
    length: Floats  # of each row's correlation, or 0


def _may_correlate(rows: Rows, settings: Settings) -> bool:
    unstated = settings.correlation_length is None and not settings.correlation.correlates
    return unstated and rows.values.shape[1] <= MOST_TABLE_SAMPLES


def absorbed(rows: Rows, settings: Settings, solution: Solution, seen: list[View]) -> Discovery:
    """Smooth noise of unknown size that a fit to one side has taken for structure.

    It leaves clean residuals. Unlike real structure, it does not die away where the source does.
    """
    found = Discovery({}, np.zeros(len(rows)))
    for view in (view for view in seen if _may_correlate(rows, settings) and not view.sided):
        rough = (solution.cutoff >= _ROUGH_CUTOFF) & solution.sigma_fitted
        if not (rough := rough[view.members] & (view.count >= _FEWEST_SAMPLES)).any():
            continue
        fine, taken = view.fine_structure(rough)
        # A fit to white noise takes up less than one unit of χ² for each of its modes.
        chance = np.minimum(view.count, 1.3 * solution.cutoff[view.members])[rough]
        noise = (dot(fine, fine) > chance) & is_even(fine, view.used[rough])
        noise &= ~has_white_lull(view, rough, fine)
        fine += view.scores[rough]
        # The spline has taken the slowest of it, which shortens the length by about this much.
        lengths, span = np.sqrt(2) * view.correlation_length(fine), np.ptp(view.offsets)
        variance = (
            dot(fine, fine) / view.count[rough] / (1 - np.minimum(2 * taken * lengths / span, 0.75))
        )
        for row, length, factor in zip(
            view.members[rough][noise], lengths[noise], variance[noise], strict=True
        ):
            found.length[row] = min(length, _LONGEST * span)
            found.sigma[int(row)] = solution.sigma[row, :1] * np.sqrt(factor) * _SMOOTHER
    return found


def in_residuals(rows: Rows, settings: Settings, solution: Solution, seen: list[View]) -> Discovery:
    """Noise that grows with the signal, or is correlated, or both."""
    found, estimated = Discovery({}, np.zeros(len(rows))), settings.sigma_source == "estimated"
    # Weights of its own keep a row from sharing a batch's factorisations, which `adaptive` allows.
    if estimated and settings.adaptive and not settings.correlation.correlates:
        for view in (view for view in seen if len(view.offsets) >= _FEWEST_SAMPLES):
            for row, size, rise, exponent in growth.shapes(view):
                offsets = rows.positions[row % len(rows.positions)] - solution.center[row]
                baseline = solution.background[row] + solution.background_slope[row] * offsets
                shape = growth.relative_sigma(solution.fit[row] - baseline, rise, exponent)
                found.sigma[row] = solution.sigma[row] * size * shape
    if not _may_correlate(rows, settings):
        return found
    if found.sigma:
        solution = replace(solution, sigma=solution.sigma.copy())
        solution.sigma[list(found.sigma)] = list(found.sigma.values())
        seen = views(rows, solution, settings.geometry.has_axis)
    # A cutoff that the user set low leaves a pattern of its own.
    complete = solution.reduced_chi2 < 1.15 * solution.noise**2
    for view in seen:
        (neighbours, significance), power = view.neighbours, dot(view.unexplained, view.unexplained)
        # Far below the stated noise, what is left is the fit's own smoothing.
        own = (view.count >= _FEWEST_SAMPLES) & (
            dot(view.scores, view.scores) > np.maximum(view.count / 10, 12)
        )
        own &= complete[view.members] & (neighbours > _WEAKEST) & (significance > _SIGNIFICANT)
        if not own.any():
            continue
        members, span = view.members[own], np.ptp(view.offsets)
        found.length[members] = np.minimum(
            view.correlation_length(view.unexplained[own]), _LONGEST * span
        )
        independent = np.minimum(span / (2 * found.length[members]), view.count[own])
        factors = scatter_factor(
            power[own] / view.count[own], independent, solution.cutoff[members] + view.terms
        )
        for row, factor in zip(members.tolist() * estimated, factors, strict=False):
            found.sigma[row] = solution.sigma[row] * factor * _SMOOTHER
    return found
