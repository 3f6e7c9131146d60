"""The order in which a batch of rows is prepared, fitted and checked."""

from dataclasses import replace

import numpy as np

from nuabel._samples import center, correlated, counts, diagnostics, outliers, residuals, scale
from nuabel._samples.rim import Rim
from nuabel._samples.rows import Rows, Settings, column
from nuabel._samples.screening import Faults, frame, without_copies
from nuabel._samples.solution import Solution, gather
from nuabel._samples.solve import solve
from nuabel._samples.status import Status
from nuabel._spectral.design import MOST_TABLE_SAMPLES
from nuabel._support.typing import Bools, Floats, Integers


def _sound(count: int, faults: Faults) -> Integers:
    return np.delete(np.arange(count), list(faults))


def _provisional(rows: Rows, settings: Settings) -> Rows:
    """The rows with a first mask of outliers and a first sigma, enough to look for the centre."""
    if settings.robust:
        rows = outliers.screen(rows)
    return counts.first_guess(rows) if settings.poisson else rows


def shared_center(rows: Rows, faults: Faults, settings: Settings) -> tuple[float, float]:
    """One centre for all rows and its standard deviation, NaN where the row's own fit gives it."""
    if len(faults) == len(rows):
        raise ValueError(faults[0])
    rows = _provisional(rows.take(_sound(len(rows), faults)), settings)
    single = len(rows) == 1
    if not single and len(rows.positions) == 1:
        rows, settings = center.mean_row(rows), replace(settings, correlation=None)
    rows, found = center.locate(rows, settings)
    if not found.any():
        raise ValueError(center.NOT_FOUND)
    if single:
        return float(rows.center[0, 0]), np.nan
    plain = replace(settings.preliminary(), side="both", robust=False, poisson=False)
    solution, _ = invert_rows(rows.take(np.flatnonzero(found)), {}, plain, np.empty(0))
    weights = solution.center_std**-2
    mean = np.nansum(weights * solution.center) / np.nansum(weights)
    return float(mean), float(np.nansum(weights) ** -0.5)


def invert_rows(
    rows: Rows, faults: Faults, settings: Settings, at: Floats
) -> tuple[Solution, Faults]:
    """Invert every row that has no fault. Rows whose centre is NaN find their own."""
    total, samples = rows.values.shape
    kept = _sound(total, faults)
    if len(kept):
        rows = rows.take(kept)
        measured, rows = rows.used, _provisional(rows, settings)
        found = np.ones(len(rows), bool)
        if np.isnan(rows.center).any():
            rows, found = center.locate(rows, settings)
        inliers, (rows, unframed) = rows.used, frame(replace(rows, used=measured), settings)
        faults = faults | {int(kept[row]): reason for row, reason in unframed.items()}
        sound = _sound(len(rows), unframed)
        kept = kept[sound]
    if not len(kept):
        return Solution.blank(total, samples, len(at), settings.modes), faults
    rows = rows.take(sound)
    solution = _fit(rows, inliers[sound], settings, at)
    solution.status[~found[sound]] |= Status.CENTER_NOT_FOUND
    return gather([(kept, solution)], total), faults


def _fit(rows: Rows, inliers: Bools, settings: Settings, at: Floats) -> Solution:
    if rows.sigma is None:
        rows = without_copies(rows, settings)
    candidates = rows.used
    if settings.robust:
        enough = (candidates & inliers).sum(axis=1, keepdims=True) >= 4
        rows = replace(rows, used=candidates & (inliers | ~enough))
    if not settings.geometry.has_rim and settings.geometry.given is None:
        rows = scale.most_likely(rows, settings)
    if settings.poisson:
        rows = counts.refine(rows, settings)
    if settings.robust:
        rows = outliers.reject(rows, settings, candidates)

    solution = solve(rows, settings, at)
    patterns = residuals.examine(rows, settings, solution)
    unstated = settings.correlation_length is None and settings.correlation is None
    # A cutoff that the user set low leaves a pattern of its own.
    suspect = patterns.correlated & unstated & (solution.reduced_chi2 < 1.15 * solution.noise**2)
    flags = {Status.CORRELATED_NOISE: suspect}
    if rows.sigma is None:
        flags[Status.NO_SIGNAL] = diagnostics.no_signal(rows)
    # A pattern as long as the data is a misfit, not noise.
    lengths = column(patterns.correlation_length * suspect)
    lengths *= (lengths < rows.span() / 16) & (rows.values.shape[1] <= MOST_TABLE_SAMPLES)
    if lengths.any():
        rows = replace(rows, correlation_length=lengths)
    if lengths.any() or (rows.sigma is None and settings.correlation_length):
        again = np.flatnonzero(np.broadcast_to(rows.correlation_length[:, 0], len(rows)))
        solution.assign(
            again, correlated.refit(rows.take(again), settings, at, solution.take(again))
        )
        patterns = residuals.examine(rows, settings, solution)

    rim = Rim(rows, settings, solution)
    flags[Status.POOR_FIT] = diagnostics.poor_fit(solution, settings)
    flags[Status.OFF_CENTER] = diagnostics.off_center(rows, settings, solution)
    flags[Status.ASYMMETRIC] = patterns.asymmetric
    flags[Status.NONZERO_EDGE] = rim.nonzero()
    flags[Status.UNCERTAIN_BACKGROUND] = rim.hides_baseline() & settings.fit_background
    solution.asymmetry = patterns.asymmetry
    for flag, raised in flags.items():
        solution.status[raised] |= flag
    return solution
