"""The numbers that a model leaves free: fit, let each learn from the fit, and fit again."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import special

from nuabel._samples.fitting.solve import solve
from nuabel._samples.geometry import Unbounded, resolve
from nuabel._samples.noise.base import Trial, Update
from nuabel._samples.prepare.screening import frame, sound
from nuabel._samples.rows import Rows, column, nowhere
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._spectral import series
from nuabel._spectral.modes import FEWEST_MODES
from nuabel._support.typing import Floats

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
    """The likeliest extent of a geometry with no rim, over an arbitrary range.

    The next best would give another profile. That is an error, as far as the best is in doubt.
    """
    fixed = replace(rows, center_free=nowhere(), center_std=column(0.0))
    fits = [
        solution,
        *(trial(replace(fixed, extent=rows.extent * 2.0**n)) for n in (-2, -1, 1, 2, 3)),
    ]
    scores, extents, doubts = np.array([fit.score for fit in fits]), [], []
    unsure = 1 - special.softmax(-scores / 2, axis=0).max(axis=0)
    for row, order in enumerate(scores.argsort(axis=0).T):
        best, other = (fits[index] for index in order[:2])
        ratio = other.extent[row] / best.extent[row]
        change = _rescaled(other.coefficients[row, : other.cutoff[row] + 1], ratio)
        doubts.append(np.sqrt(unsure[row]) * (change - best.coefficients[row, :FEWEST_MODES]))
        extents.append(best.extent[row])
    return replace(rows, extent=column(np.array(extents)), scale_error=np.array(doubts)), False


def _rescaled(coefficients: Floats, ratio: float) -> Floats:
    """The first coefficients of the same profile, at a scale that is smaller by this ratio."""
    own, other = (resolve(Unbounded()).sized(size) for size in (1.0, ratio))

    def profile(angles: Floats) -> Floats:
        at = own.places_at(angles)
        return series.evaluate(coefficients, other.angles(at)) * other.weight(at) / own.weight(at)

    return series.expand(profile, FEWEST_MODES)
