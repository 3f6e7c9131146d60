"""The order in which a batch of rows is prepared, fitted and checked."""

from dataclasses import replace

import numpy as np

from nuabel._samples.choice import flags
from nuabel._samples.choice.evidence import compare
from nuabel._samples.choice.model import Candidate, Free
from nuabel._samples.choice.moves import noise
from nuabel._samples.choice.search import climb
from nuabel._samples.choice.settle import Learner, scale, settle
from nuabel._samples.choice.verdict import judge
from nuabel._samples.fitting.solve import solve
from nuabel._samples.prepare import mirror
from nuabel._samples.prepare.screening import Faults, first_scale, frame, sound
from nuabel._samples.rows import Rows
from nuabel._samples.settings import EVEN, Settings
from nuabel._samples.solution import Solution, gather
from nuabel._support.typing import Bools, Floats, Integers


def invert_rows(
    rows: Rows, faults: Faults, settings: Settings, at: Floats
) -> tuple[Solution, Faults]:
    """Invert every row that has no fault."""
    total, samples = rows.values.shape
    kept, rows, faults = prepared(rows, faults, settings)
    if not len(kept):
        return Solution.blank(total, samples, len(at), settings.modes), faults
    return gather([(kept, checked(rows, settings, at))], total), faults


def prepared(rows: Rows, faults: Faults, settings: Settings) -> tuple[Integers, Rows, Faults]:
    """The sound rows, after their indices, with the numbers that the caller asked to have found."""
    total = len(rows)
    if not len(kept := sound(total, faults)):
        return kept, rows, faults
    rows = rows.take(kept)
    for model in settings.noise:
        rows = model.start(rows)
    rows = rows if settings.center_found else mirror.start(rows, settings.odd)
    learners: list[Learner] = [model.update for model in settings.noise if model.learns]
    if settings.scale_open:
        rows, learners = first_scale(rows, settings), [scale, *learners]
    rows, unfit = frame(
        rows if settings.center_found else settle(rows, settings, learners), settings
    )
    faults = faults | {int(kept[row]): reason for row, reason in unfit.items()}
    return sound(total, faults), rows.take(sound(len(rows), unfit)), faults


def fitted(rows: Rows, settings: Settings, at: Floats) -> tuple[Candidate, Candidate]:
    """The stated fit, and that of both sides: one side alone may hide its centre and its noise."""
    own = Candidate(np.arange(len(rows)), rows, settings, solve(rows, settings, at), at)
    if settings.side == "both":
        return own, own
    both = replace(settings.preliminary(), side="both", adaptive=settings.adaptive)
    return own, replace(own, at=at[:0]).refit(frame(rows, both)[0], both)


def checked(rows: Rows, settings: Settings, at: Floats, frames: bool = True) -> Solution:
    """The stated fit, the search for better `frames` and a better noise model, and the flags."""
    if (law := settings.law) is not None and not law.plain:
        first = fitted(rows, settings.preliminary(noise.MODES), at[:0])[1]
        rows, settings = under(*next(noise.under(law, first))[1:], settings)
    own, whole = fitted(rows, settings, at)
    solution, again = own.solution, np.zeros(len(rows), bool)
    # A fit to one side takes noise for structure and then means nothing, so those rows start again.
    unseen = list(noise.absorbed(whole))
    if whole is not own:
        unseen += [(one.members, one.rows, one.settings) for one in _better_noise(whole, ~again)]
    for members, noisy, found in unseen:
        tame = replace(settings, find_outliers=False)
        solution.assign(members, checked(*under(noisy, found, tame), at, frames))
        again[members] = True
    if len(rest := np.flatnonzero(~again)):
        some = own.take(rest)
        verdict = judge(
            some, some if whole is own else whole.take(rest), ~Free(0) if frames else Free(0)
        )
        # What a wrong model leaves is not noise.
        for best in _better_noise(some, ~verdict.wrong & (whole is own)):
            some.solution.assign(np.searchsorted(rest, best.members), best.solution)
        some.solution.status, some.solution.remedy = flags.status(some, verdict), verdict.free
        if again.any():
            solution.assign(rest, some.solution)
    return solution


def _better_noise(best: Candidate, asking: Bools) -> list[Candidate]:
    steps = climb(best, noise.moves(best.settings), compare, asking)
    return [step.rival.take(np.flatnonzero(step.won)) for step in steps if step.won.any()]


def under(rows: Rows, found: Settings, stated: Settings) -> tuple[Rows, Settings]:
    """The stated side and rules, under noise that was found and is not to be looked for again."""
    settings = replace(stated, noise=found.noise, scale_free=found.scale_free, law=EVEN)
    return (rows if stated.side == "both" else frame(rows, settings)[0]), settings
