"""The order in which a batch of rows is prepared, surveyed, fitted and checked."""

from dataclasses import replace

from nuabel._samples.choice import flags, noise_form
from nuabel._samples.choice.model import EVERY_PART, Free
from nuabel._samples.choice.settle import Learner, scale, settle
from nuabel._samples.choice.verdict import judge
from nuabel._samples.prepare.screening import Faults, first_scale, frame, sound
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution, gather
from nuabel._samples.survey import mirror, noise
from nuabel._support.progress import progress
from nuabel._support.typing import Floats, Integers


def invert_rows(
    rows: Rows, faults: Faults, settings: Settings, at: Floats
) -> tuple[Solution, Faults]:
    """Invert every row that has no fault."""
    total, samples = rows.values.shape
    kept, rows, faults = prepared(rows, faults, settings)
    if not len(kept):
        return Solution.blank(total, samples, len(at), settings.modes), faults
    with progress(len(rows), "inverting"):
        return gather([(kept, checked(rows, settings, at))], total), faults


def prepared(rows: Rows, faults: Faults, settings: Settings) -> tuple[Integers, Rows, Faults]:
    """The sound rows, after their indices, with the numbers that the caller asked to have found."""
    total = len(rows)
    if not len(kept := sound(total, faults)):
        return kept, rows, faults
    rows = rows.take(kept)
    if not settings.center_found:
        rows = mirror.start(rows, settings.odd)
    if settings.find_outliers:
        rows = noise.without_spikes(rows, settings)
    for model in settings.noise:
        rows = model.start(rows)
    learners: list[Learner] = [model.update for model in settings.noise if model.learns]
    if settings.scale_open:
        rows, learners = first_scale(rows, settings), [scale, *learners]
    rows, unfit = frame(
        rows if settings.center_found else settle(rows, settings, learners), settings
    )
    faults = faults | {int(kept[row]): reason for row, reason in unfit.items()}
    return sound(total, faults), rows.take(sound(len(rows), unfit)), faults


def checked(rows: Rows, settings: Settings, at: Floats, allowed: Free = EVERY_PART) -> Solution:
    """Survey the noise, fit the rows under it, and flag them if an `allowed` frame is better.

    The noise is that of both sides, even where one is fitted.
    """
    both = replace(settings, side="both")
    if settings.side != "both":
        rows = frame(rows, both)[0]
    parts = []
    for surveyed in noise.survey(rows, both):
        for fit in noise_form.likeliest(surveyed, settings.side, at):
            verdict = judge(fit, allowed)
            fit.solution.status = flags.status(fit, verdict)
            fit.solution.remedy = verdict.free
            parts.append((fit.members, fit.solution))
    return gather(parts, len(rows))
