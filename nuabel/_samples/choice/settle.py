"""The numbers that a model leaves free: fit, let each learn from the fit, and fit again."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from nuabel._samples.fitting.solve import solve
from nuabel._samples.noise.base import Trial, Update
from nuabel._samples.prepare.screening import frame, sound
from nuabel._samples.rows import Rows, column, nowhere
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution

Learner: TypeAlias = Callable[[Rows, Solution, Trial], Update]


def settle(rows: Rows, settings: Settings, learners: Sequence[Learner]) -> Rows:
    """Each row takes only the passes that it needs: nearly always one to three, and at most six."""
    learners = [_center] * bool(rows.center_free.any()) + [*learners]
    index, own, centered = np.arange(len(rows)), rows, _center not in learners
    trial = partial(solve, settings=settings.preliminary())
    for _ in range(6 if learners else 0):
        own, faults = frame(own, settings, centered=centered)
        if not len(kept := sound(len(own), faults)):
            break
        index, own = index[kept], own.take(kept)
        solution, moving = trial(own), np.zeros(len(own), bool)
        own = replace(own, center_std=column(solution.center_std))
        for learner in learners:
            own, moved = learner(own, solution, trial)
            moving |= moved
        rows = rows.put(index, own)
        if not moving.any():
            break
        index, own = index[moving], own.take(np.flatnonzero(moving))
        learners = [one for one in learners if one is not scale]  # it has tried all its values
    # The final fit gives a free centre's error, unless that fit is of one side.
    return rows if settings.side == "both" else replace(rows, center_free=nowhere())


def _center(rows: Rows, solution: Solution, trial: Trial) -> Update:
    """A Gauss-Newton step, of at most the spacing of the samples."""
    spacing = rows.span() / np.minimum(rows.used.sum(axis=1, keepdims=True), 100)
    source = solution.fit - column(solution.background_slope) * rows.positions
    source = (source - np.mean(source, axis=1, where=rows.used, keepdims=True)) / solution.sigma
    # In χ²: what the source must add to a level. Noise reaches about 20 at its best axis.
    visible = np.sum(source**2, axis=1, where=rows.used, keepdims=True) > 30
    step = np.clip(column(solution.center_step), -spacing, spacing)
    rows = rows.centered(rows.center + step, visible)
    # A step of a fifth of a standard deviation adds 4% to the variance.
    return rows, rows.center_free[:, 0] & (5 * np.abs(solution.center_step) > solution.center_std)


def scale(rows: Rows, solution: Solution, trial: Trial) -> Update:
    """The likeliest extent of a geometry with no rim. The range is arbitrary."""
    fixed = replace(rows, center_free=nowhere(), center_std=column(0.0))
    factors = np.array([1, 0.25, 0.5, 2, 4, 8])
    others = [trial(replace(fixed, extent=rows.extent * factor)).score for factor in factors[1:]]
    best = factors[np.argmin([solution.score, *others], axis=0)]
    return replace(rows, extent=rows.extent * column(best)), False
