"""The one loop: fit, then let the scale, the centre and the noise learn from the fit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from nuabel._samples import center, scale
from nuabel._samples.fitting.solve import solve
from nuabel._samples.noise.base import Trial, Update
from nuabel._samples.prepare.screening import frame, sound
from nuabel._samples.rows import Rows, column
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._support.typing import Integers

Step: TypeAlias = Callable[[Rows, Solution, Trial], Update]

_MOST_PASSES = 6  # nearly all rows need one to three


def learners(rows: Rows, settings: Settings) -> list[Step]:
    """The steps that find what the caller did not state."""
    steps: list[Step] = [model.update for model in settings.noise if model.learns]
    if np.isnan(rows.center).any():
        steps.insert(0, center.update)
    if (
        not settings.geometry.has_rim
        and settings.geometry.given is None
        and np.isnan(rows.extent).any()
    ):
        steps.insert(0, scale.update)
    return steps


def settle(
    rows: Rows, settings: Settings, steps: Sequence[Step]
) -> Iterator[tuple[Integers, Rows]]:
    """Rows as they settle, after their indices. Each takes only the passes that it needs."""
    index, centered = np.arange(len(rows)), center.update not in steps
    trial = partial(solve, settings=settings.preliminary())
    if not centered:
        rows = center.start(rows, settings.fit_background, settings.odd)
    for turn in range(_MOST_PASSES):
        if not steps:
            break
        rows, faults = frame(rows, settings, centered=centered)
        if faults:
            kept = sound(len(rows), faults)
            yield index[list(faults)], rows.take(np.array(list(faults)))
            if not len(kept):
                return
            index, rows = index[kept], rows.take(kept)
        if turn == 0 and np.isnan(rows.extent).any():
            rows = scale.start(rows, settings.geometry)
        solution, moving = trial(rows), np.zeros(len(rows), bool)
        for step in steps:
            rows, moved = step(rows, solution, trial)
            moving |= moved
        if not moving.all():
            done = np.flatnonzero(~moving)
            # The final fit gives the centre's error, unless that fit is of one side.
            own = (
                rows
                if settings.side == "both"
                else replace(rows, center_std=column(solution.center_std))
            )
            yield index[done], own.take(done)
        if not moving.any():
            return
        index, rows = index[moving], rows.take(np.flatnonzero(moving))
        steps = [
            step for step in steps if step is not scale.update
        ]  # it tries all its values at once
    yield index, rows
