"""The best frame for the source, held against the stated one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nuabel._samples.choice import evidence
from nuabel._samples.choice.model import Candidate, Free
from nuabel._samples.choice.moves import source
from nuabel._samples.choice.search import climb
from nuabel._samples.fitting.asymmetry import FALSE_ALARM
from nuabel._samples.fitting.uncertainty import PROBES
from nuabel._samples.rows import alike, column, limits, nowhere
from nuabel._spectral.evidence import DECISIVE
from nuabel._support.typing import Bools, Floats, Integers

_MODES = 64  # a choice of frame needs the source's outline, not its finest structure


class Verdict(NamedTuple):
    """One entry a row."""

    free: Integers  # what the best model sets free, if it is decisively better; else 0
    gain: Floats
    wrong: Bools  # that model would move the profile by more than its error bars
    symmetric: Bools  # its two sides agree
    doubtful: Bools  # a source with no edge would move the profile, and is not ruled out


def judge(own: Candidate, whole: Candidate, allowed: Free, shared: bool = False) -> Verdict:
    """`whole` has both sides. They show another centre, if they agree about it.

    A caller who picks a side expects them to differ, so a shift under 5% is left to `auto`.
    """
    verdict, stated = _judge(own, allowed, shared), own.settings.geometry.origin
    asked = (
        source.lopsided(whole, 0.05) | evidence.hollow(whole) | shared
        if whole is not own
        else False
    )
    if Free.CENTER in allowed and not isinstance(stated, str) and np.any(asked):
        both = _judge(whole, allowed, shared)
        moved = asked & (both.free & Free.CENTER > 0) & both.symmetric
        moved[:] = 2 * moved.sum() > len(moved) if shared else moved
        both.wrong[:] = True  # a shift moves one side's profile, though it cancels between two
        verdict = Verdict(*(np.where(moved, *pair) for pair in zip(both, verdict, strict=True)))
    return verdict


def _judge(first: Candidate, allowed: Free, shared: bool) -> Verdict:
    count, rows, geometry = len(first.members), first.rows, first.settings.geometry
    verdict = Verdict(np.zeros(count, int), np.zeros(count), *np.zeros((3, count), bool))
    # The noise and the outliers stay as they are, and so does a centre that was found.
    noise = tuple(model for model in first.settings.noise if not model.learns)
    rough = replace(first.settings.preliminary(_MODES), noise=noise)
    moves = source.moves(rough, allowed, eager=shared)
    asked = np.flatnonzero(np.any([np.full(count, shared), *(m.suspects(first) for m in moves)], 0))
    if not len(asked):
        return verdict
    no = nowhere()
    rows = replace(rows, measured=rows.used, center_free=no, lost=no, center_std=column(0.0))
    rows = rows.take(asked)
    where = () if shared else (rows.positions, rows.center, *limits(rows.positions, rows.used))
    for own in alike(len(asked), *where):
        some, members = rows.take(own), asked[own]
        low, high = limits(some.positions, some.used)
        inside = (some.positions >= low) & (some.positions <= high)
        places = np.broadcast_to(some.places(geometry), inside.shape)[0, inside[0]]
        at = np.quantile(places[:: 1 + len(places) // 4096], PROBES)
        stated = replace(first, members=members, at=at).refit(some, rough)
        for step in climb(stated, moves, evidence.compare, np.ones(len(own), bool), shared):
            index, won = step.rival.members, step.won
            if step.rival.free == Free.EDGE:
                verdict.doubtful[index] = step.differs & (step.gain > -DECISIVE)
            differs = evidence.differ(stated.take(np.searchsorted(members, index)), step.rival)
            verdict.free[index[won]], verdict.wrong[index[won]] = step.rival.free, differs[won]
            verdict.symmetric[index[won]] = step.rival.solution.odd_chance[won] > FALSE_ALARM
            verdict.gain[index[won]] += step.gain[won]
    if shared:
        verdict.gain[:] = np.median(verdict.gain)
        verdict.free[:] = np.bincount(verdict.free).argmax()
    verdict.free[verdict.gain <= DECISIVE] = 0
    verdict.wrong[verdict.free == 0] = False
    return verdict
