"""Choosing what the caller left unsaid: adopt the wider model that wins, until none does."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nuabel._samples import center, pipeline
from nuabel._samples.prepare.screening import Faults, sound
from nuabel._samples.rows import Rows, column
from nuabel._samples.settings import Settings
from nuabel._samples.wider import Change, Remedy

_JURY = 7  # rows of a batch that decide for it; odd, so that there is a majority
_MOST_MODES = 64  # a choice needs the source's outline, not its finest structure


class Chosen(NamedTuple):
    settings: Settings
    reasons: list[str]


def choose(rows: Rows, faults: Faults, settings: Settings, free: Change) -> Chosen:
    """The settings, with the `free` changes that most of the brighter rows ask for."""
    kept, reasons = sound(len(rows), faults), list[str]()
    if not len(kept):
        return Chosen(settings, reasons)
    batch, rows = len(rows) > 1, rows.take(kept)
    if batch and rows.clipped.any() and settings.saturation is None:
        level = rows.values[rows.clipped].max()
        if level >= np.nanmax(rows.values):  # other rows may have a pixel or two at that level
            settings = replace(settings, saturation=float(level))
            reasons.append(f"saturation={level:g}: some rows are clipped at that level")
    jury = rows.take(brighter(rows, _JURY))
    for _ in range(3):
        trial = replace(settings.preliminary(), modes=_MOST_MODES, free=free)
        try:
            remedies = _verdicts(jury, trial)
        except center.NoAxisError:  # a baseline may hide the axis
            if settings.fit_background or not free.baseline:
                raise
            remedies = [
                Remedy(Change(baseline=True), np.inf, True, np.empty(0), np.empty(0))
            ] * len(jury)
        votes: Counter[int] = Counter(
            part for one in remedies for part in np.flatnonzero(one.change).tolist()
        )
        change = Change(*(2 * votes[part] > len(jury) for part in range(3)))
        if not any(change):
            break
        settings = change.applied(settings)
        if change.center and batch:
            settings = replace(settings, geometry=replace(settings.geometry, origin="shared"))
        gain = np.median([one.gain for one in remedies])
        why = (
            f"the likelihood is greater by a factor of e^{gain / 2:.0f}"
            if gain < np.inf
            else "no axis shows without it"
        )
        reasons.append(f"{change}: {why}".replace("'auto'", "'shared'" if batch else "'auto'"))
    return Chosen(settings, reasons)


def brighter(rows: Rows, count: int) -> np.ndarray:
    """A few rows, spread evenly among those that vary at least a third as much as the most."""
    size = np.std(np.nan_to_num(rows.values), axis=1, where=rows.used)
    lit = np.flatnonzero(3 * size >= np.quantile(size, 0.98))
    return lit[np.unique(((np.arange(count) + 0.5) * len(lit) / count).astype(int))]


def _verdicts(jury: Rows, settings: Settings) -> list[Remedy]:
    origin = settings.geometry.origin
    place = (np.nan, 0.0) if isinstance(origin, str) else (origin, 0.0)
    if origin == "shared" or (origin == "auto" and len(jury) == 1):
        place = pipeline.shared_center(replace(jury, center=column(np.nan)), {}, settings)
    jury = replace(jury, center=column(place[0]), center_std=column(place[1]))
    return [
        one
        for one in pipeline.invert_rows(jury, {}, settings, np.empty(0))[0].remedy
        if one is not None
    ]
