"""The order in which a batch of rows is prepared, fitted and checked."""

from dataclasses import replace
from functools import partial

import numpy as np

from nuabel._samples import center, checks
from nuabel._samples.checks import Fitted, residuals
from nuabel._samples.loop import learners, settle
from nuabel._samples.noise import Exponential
from nuabel._samples.rows import Rows, column
from nuabel._samples.screening import Faults, frame, sound
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution, gather
from nuabel._samples.solve import solve
from nuabel._samples.status import Status
from nuabel._support.typing import Floats


def _started(rows: Rows, settings: Settings) -> Rows:
    for model in settings.noise:
        rows = model.start(rows)
    return rows


def invert_rows(
    rows: Rows, faults: Faults, settings: Settings, at: Floats
) -> tuple[Solution, Faults]:
    """Invert every row that has no fault. Rows whose centre is NaN find their own."""
    (total, samples), kept, parts = rows.values.shape, sound(len(rows), faults), []
    if len(kept):
        rows = _started(rows.take(kept), settings)
        for members, settled in settle(rows, settings, learners(rows, settings)):
            framed, unfit = frame(settled, settings)
            faults = faults | {int(kept[members[row]]): reason for row, reason in unfit.items()}
            if len(good := sound(len(members), unfit)):
                parts.append((kept[members[good]], _finish(framed.take(good), settings, at)))
    if not parts:
        return Solution.blank(total, samples, len(at), settings.modes), faults
    return gather(parts, total), faults


def _finish(rows: Rows, settings: Settings, at: Floats) -> Solution:
    """The final fit and its checks. Rows whose noise proves correlated go round once more."""
    solution = solve(rows, settings, at)
    fitted = Fitted(rows, settings, solution)
    solution.status, solution.asymmetry = (
        checks.status(fitted),
        fitted.once(residuals.examine).asymmetry,
    )
    lengths = residuals.noise_lengths(fitted)
    if len(again := np.flatnonzero(lengths)):
        model = Exponential(sigma_unknown=rows.sigma is None)
        settings = replace(settings, noise=(model,))
        rows = replace(rows, correlation_length=column(lengths)).take(again)
        if model.learns:
            trial = partial(solve, settings=settings.preliminary())
            rows, _ = model.update(rows, solution.take(again), trial)
        for members, settled in settle(rows, settings, [model.update] * model.learns):
            solution.assign(again[members], _finish(settled, settings, at))
        solution.status[again] |= Status.CORRELATED_NOISE
    return solution


def shared_center(rows: Rows, faults: Faults, settings: Settings) -> tuple[float, float]:
    """One centre for all rows and its standard deviation, NaN where the row's own fit gives it."""
    if len(faults) == len(rows):
        raise ValueError(faults[0])
    rows = _started(rows.take(sound(len(rows), faults)), settings)
    single = len(rows) == 1
    if not single:
        settings = replace(settings, side="both")
        if len(rows.positions) == 1:
            rows = center.mean_row(rows)
            noise = (Exponential(sigma_unknown=True),) * bool(settings.correlation_length)
            settings = replace(settings, noise=noise, sigma_source="estimated")
    centers = errors = np.empty(0)
    for _, own in settle(rows, settings, [center.update]):
        found = np.flatnonzero(own.center_std != 0)
        if single and len(found):
            return own.center.item(), own.center_std.item()
        if len(found):
            plain = replace(settings.preliminary(), noise=(settings.correlation,))
            solution, _ = invert_rows(own.take(found), {}, plain, np.empty(0))
            centers, errors = np.r_[centers, solution.center], np.r_[errors, solution.center_std]
    if not len(centers):
        raise ValueError(center.NOT_FOUND)
    weights = errors**-2.0
    return float(np.nansum(weights * centers) / np.nansum(weights)), float(
        np.nansum(weights) ** -0.5
    )
