"""The best frame for the source, held against the stated one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nuabel._samples.choice import evidence, moves
from nuabel._samples.choice.model import Candidate, Free
from nuabel._samples.choice.search import climb
from nuabel._samples.fitting.asymmetry import FALSE_ALARM
from nuabel._samples.fitting.solve import solve
from nuabel._samples.fitting.uncertainty import PROBES
from nuabel._samples.prepare.screening import frame
from nuabel._samples.rows import Rows, alike, column, limits, nowhere
from nuabel._samples.settings import Settings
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

    @classmethod
    def stated(cls, count: int) -> "Verdict":
        """That of so many rows which keep the stated frame."""
        return cls(np.zeros(count, int), np.zeros(count), *np.zeros((3, count), bool))


def judge(fit: Candidate, allowed: Free) -> Verdict:
    """Try other frames on each row whose final fit looks as if it may need one."""
    offered = moves.moves(_rough(fit.settings), allowed, eager=False)
    suspects = np.zeros(len(fit.members), bool)
    for move in offered:
        suspects |= move.suspects(fit)
    verdict = _tried(fit.rows, fit.settings, suspects, allowed, shared=False)
    return _with_both_sides(verdict, fit.rows, fit.settings, allowed, shared=False)


def best_for_all(rows: Rows, settings: Settings, allowed: Free) -> Verdict:
    """The one frame that most of these rows ask for."""
    verdict = _tried(rows, settings, np.ones(len(rows), bool), allowed, shared=True)
    return _with_both_sides(verdict, rows, settings, allowed, shared=True)


def _with_both_sides(
    verdict: Verdict, rows: Rows, settings: Settings, allowed: Free, shared: bool
) -> Verdict:
    """A fit to one side hides the centre. Both sides show another, if they agree about it.

    A caller who picks a side expects them to differ, so a shift under 5% is left to `auto`.
    """
    stated = not isinstance(settings.geometry.origin, str)
    if settings.side == "both" or Free.CENTER not in allowed or not stated:
        return verdict
    settings = replace(settings, side="both")
    rows = frame(rows, settings)[0]
    asked = np.ones(len(rows), bool)
    if not shared:
        asked = moves.lopsided(solve(rows, _rough(settings)), 0.05)
    both = _tried(rows, settings, asked, allowed, shared)
    moved = (both.free & Free.CENTER > 0) & both.symmetric
    if shared:
        moved[:] = 2 * moved.sum() > len(moved)
    both.wrong[:] = True  # a shift moves one side's profile, though it cancels between two
    return Verdict(*(np.where(moved, *pair) for pair in zip(both, verdict, strict=True)))


def _rough(settings: Settings) -> Settings:
    """The settings of the fits that compare frames. The noise and the outliers stay as they are."""
    noise = tuple(model for model in settings.noise if not model.learns)
    return replace(settings.preliminary(_MODES), noise=noise)


def _tried(rows: Rows, settings: Settings, among: Bools, allowed: Free, shared: bool) -> Verdict:
    """Climb from the stated frame, with some of the rows. A centre that was found stays."""
    verdict = Verdict.stated(len(rows))
    rough = _rough(settings)
    offered = moves.moves(rough, allowed, eager=shared)
    asked = np.flatnonzero(among)
    if not len(asked) or not offered:
        return verdict
    no = nowhere()
    rows = replace(rows, measured=rows.used, center_free=no, lost=no, center_std=column(0.0))
    rows = rows.take(asked)
    where = () if shared else (rows.positions, rows.center, *limits(rows.positions, rows.used))
    for group in alike(len(asked), *where):
        some = rows.take(group)
        members = asked[group]
        at = _probes(some, settings)
        stated = Candidate(members, some, rough, solve(some, rough, at), at)
        for step in climb(stated, offered, evidence.compare, np.ones(len(group), bool), shared):
            index = step.rival.members
            winners = index[step.won]
            if step.rival.free == Free.EDGE:
                verdict.doubtful[index] = step.differs & (step.gain > -DECISIVE)
            differs = evidence.differ(stated.take(np.searchsorted(members, index)), step.rival)
            verdict.free[winners] = step.rival.free
            verdict.wrong[winners] = differs[step.won]
            verdict.symmetric[winners] = step.rival.solution.odd_chance[step.won] > FALSE_ALARM
            verdict.gain[winners] += step.gain[step.won]
    if shared:
        verdict.gain[:] = np.median(verdict.gain)
        verdict.free[:] = np.bincount(verdict.free).argmax()
    verdict.free[verdict.gain <= DECISIVE] = 0
    verdict.wrong[verdict.free == 0] = False
    return verdict


def _probes(rows: Rows, settings: Settings) -> Floats:
    """The places at which two frames' profiles are compared: quantiles of the first row's."""
    low, high = limits(rows.positions, rows.used)
    inside = (rows.positions >= low) & (rows.positions <= high)
    places = np.broadcast_to(rows.places(settings.geometry), inside.shape)[0, inside[0]]
    return np.quantile(places[:: 1 + len(places) // 4096], PROBES)
