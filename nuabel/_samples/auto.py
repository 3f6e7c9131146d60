"""Choosing, for a whole batch, what the caller left unsaid.

The survey settles what the samples show plainly. Where they leave a doubt, the marginal likelihood
of rough fits decides.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from nuabel._samples import axis, pipeline
from nuabel._samples.choice.model import Free
from nuabel._samples.choice.moves import moves
from nuabel._samples.choice.verdict import best_for_all
from nuabel._samples.geometry import Cylinder
from nuabel._samples.prepare.screening import Faults, frame, sound
from nuabel._samples.rows import Rows, column, extreme, nowhere
from nuabel._samples.settings import Settings
from nuabel._samples.survey import mirror, noise, outline
from nuabel._samples.survey.mean_row import brighter, mean_row
from nuabel._spectral.evidence import DECISIVE
from nuabel._support.typing import Bools, Floats

_DECIDING = 9  # rows that choose for a batch; their median is good to 40% of their scatter
# The radius is this many times the distance at which the source is last seen, for what is too
# faint to see, and two samples more. Set on the random chain.
_MARGIN = 1.7
_WIDE = 0.8  # of the reach: a radius beyond this would gain too little to be worth its risk
_FAR = 0.5  # of the reach: an empty middle up to here takes under a third of the modes


@dataclass(frozen=True)
class Unsaid:
    """What `auto` may choose, and what it must know for that."""

    parts: Free
    tilt: Floats | None = None  # the height of each row, if the axis may be tilted
    whole: bool = True  # the rows are all that there are, so a radius that holds them will do
    lowest_asked: float = np.inf  # the least radius at which the caller wants the profile


@dataclass
class Choice:
    """The settings so far, and a sentence for each departure from the stated ones."""

    settings: Settings
    reasons: list[str] = field(default_factory=list)

    def adopt(self, reason: str, settings: Settings) -> None:
        self.settings = settings
        self.reasons.append(reason)

    def adopt_geometry(self, reason: str, **changes: float | str | None) -> None:
        geometry = replace(self.settings.geometry, **changes)  # type: ignore[arg-type]
        self.adopt(reason, replace(self.settings, geometry=geometry))


def choose(rows: Rows, faults: Faults, settings: Settings, unsaid: Unsaid) -> Choice:
    """The settings that most of the brighter rows ask for."""
    choice = Choice(settings)
    kept = sound(len(rows), faults)
    if not len(kept):
        return choice
    found_center = "shared" if len(rows) > 1 else "auto"
    heights = None if unsaid.tilt is None else unsaid.tilt[kept]
    rows = rows.take(kept)
    if len(rows) > 1:
        _choose_saturation(choice, rows)
    deciding = rows.take(brighter(rows, _DECIDING))
    doubtful = Free.CENTER in unsaid.parts and _choose_axis(choice, deciding, found_center)
    _choose_inner(choice, rows, unsaid)
    _choose_frame(choice, deciding, unsaid.parts, found_center)
    if doubtful:
        _doubt_axis(choice, deciding)
    if heights is not None and choice.settings.geometry.has_axis:
        _choose_tilt(choice, rows, heights)
    rows = _placed(rows, choice.settings, heights)
    if 2 * len(rows) > _DECIDING and len(rows.positions) == 1:
        law = noise.shared_law(rows, choice.settings)
        choice.settings = replace(choice.settings, law=law)
        if not law.plain:
            choice.reasons.append(f"one noise law for all rows: {law}")
    if unsaid.whole:
        _choose_radius(choice, rows)
    return choice


def _choose_radius(choice: Choice, rows: Rows) -> None:
    """One that holds the source of every row, and what only their mean shows."""
    settings = choice.settings
    witnesses = [(rows, settings)]
    if len(rows) > _DECIDING and len(rows.positions) == 1:
        mean = replace(mean_row(rows), center=np.median(rows.center, keepdims=True))
        unstated = replace(settings, law=None, noise=(), scale_free=False, correlation_length=None)
        witnesses.insert(0, (replace(mean, correlation_length=column(0.0)), unstated))
    radius = 0.0
    for witness in witnesses:
        if (found := _radius(_wings(*witness), settings)) is None:
            return
        radius = max(radius, found)
    choice.adopt_geometry(f"radius={radius:.6g}: no source shows beyond it", given=radius)


def _most(votes: Bools) -> bool:
    return bool(2 * votes.sum() > len(votes))


def _choose_saturation(choice: Choice, rows: Rows) -> None:
    """Where some rows have a clipped plateau, others may have a pixel or two at its level."""
    settings = choice.settings
    if rows.clipped.any() and settings.saturation is None and not settings.transmitted:
        level = float(rows.values[rows.clipped].max())
        if level >= np.nanmax(rows.values):
            reason = f"saturation={level:g}: some rows are clipped at that level"
            choice.adopt(reason, replace(settings, saturation=level))


def _choose_axis(choice: Choice, rows: Rows, found_center: str) -> bool:
    """Look for the axis elsewhere if the samples lie to one side of it and are not bright there.

    No likelihood can show that: a source of either sign fits any data on one side. Returns whether
    the stated axis was kept for want of a better.
    """
    settings = choice.settings
    if not settings.geometry.has_axis or _most(rows.two_sided()):
        return False
    if _most(_on_axis(rows, settings, baseline_known=False).bright):
        return False
    if axis.rough(rows, settings) is None:
        return True
    reason = "the data are dark at the stated axis, and are their own mirror image elsewhere"
    choice.adopt_geometry(f"center='{found_center}': {reason}", origin=found_center)
    return False


def _on_axis(rows: Rows, settings: Settings, *, baseline_known: bool) -> outline.Axis:
    """How far each row looks like a source on the stated axis."""
    seen = outline.Axis(*np.zeros((len(outline.Axis._fields), len(rows)), bool))
    for some in noise.survey(_placed(rows, settings), settings):
        parts = outline.axis(some.rows, some.settings, baseline_known=baseline_known)
        for whole, part in zip(seen, parts, strict=True):
            whole[some.members] = part
    return seen


def _doubt_axis(choice: Choice, rows: Rows) -> None:
    """Flag an axis that was kept for want of a better, unless the chosen frame explains it."""
    settings = choice.settings
    if isinstance(settings.geometry.origin, str) or settings.geometry.lowest:
        return
    if not _on_axis(rows, settings, baseline_known=not settings.fit_background).plausible.any():
        choice.settings = replace(settings, axis_unseen=True)


def _choose_inner(choice: Choice, rows: Rows, unsaid: Unsaid) -> None:
    """Samples that stay far from the axis, as a limb scan's do, say nothing of what lies within."""
    settings = choice.settings
    geometry = settings.geometry
    if geometry.public is not Cylinder or geometry.lowest or isinstance(geometry.origin, str):
        return
    places = rows.places(geometry) - settings.measurement.reach(rows.width)
    inner = min(float(np.nanmin(places)), unsaid.lowest_asked)
    reach = extreme(places, rows.used, largest=True).max()
    if _FAR * reach < inner < (geometry.given or np.inf):
        choice.adopt_geometry(f"inner={inner:.6g}: no sample lies nearer the axis", lowest=inner)


def _choose_frame(choice: Choice, rows: Rows, parts: Free, found_center: str) -> None:
    """The baseline, if wings show one; then whatever else the likelihood decisively asks for."""
    stated = choice.settings
    if stated.geometry.lowest:
        parts &= ~(Free.EDGE | Free.CENTER)
    rows = _placed(rows, stated)
    wings = _wings(rows, stated)
    radius = _radius(wings, stated)
    start = stated
    if radius:
        start = replace(start, geometry=replace(start.geometry, given=radius))
    ends = 0 < wings.start.max() < _WIDE * wings.reach.max() and stated.geometry.given is None
    lit = ends and Free.BASELINE in parts and np.median(wings.baseline_chi2) > DECISIVE
    if radius and np.median(wings.chi2) < DECISIVE:  # there is neither a baseline nor a tail
        parts &= Free.CENTER
    best, gain = _likeliest(rows, Free.BASELINE.applied(start) if lit else start, parts)
    if lit and Free.EDGE in best:  # what the wings hold may be the source's own tail
        best = best | _likeliest(rows, best.applied(start), parts & Free.BASELINE)[0]
    elif lit:
        reason = "background='fit': the samples beyond the source are not zero"
        choice.adopt(reason, Free.BASELINE.applied(stated))
    if best:
        words = best.arguments.replace("auto", found_center)
        reason = f"{words}: the likelihood is greater by a factor of e^{gain / 2:.0f}"
        settings = best.applied(choice.settings)
        if Free.CENTER in best:
            settings = replace(settings, geometry=replace(settings.geometry, origin=found_center))
        choice.adopt(reason, settings)


def _likeliest(rows: Rows, settings: Settings, parts: Free) -> tuple[Free, float]:
    """What the best frame of placed rows sets free, and what it gains in −2 log L."""
    if not moves(settings, parts, eager=True) and settings.side == "both":
        return Free(0), 0.0
    settings = replace(settings, find_outliers=False)
    kept, rows, _ = pipeline.prepared(rows, {}, settings)
    if not len(kept):
        return Free(0), 0.0
    commonest = max(noise.survey(rows, settings), key=lambda one: len(one.members))
    verdict = best_for_all(commonest.rows, commonest.settings, parts)
    return Free(int(verdict.free[0])), float(verdict.gain[0])


def _choose_tilt(choice: Choice, rows: Rows, heights: Floats) -> None:
    if line := axis.rough_tilt(rows, choice.settings, heights):
        reason = f"center='tilted': the axis moves by {line.drift:.3g} across the lit rows"
        choice.reasons[:] = [
            one for one in choice.reasons if not one.startswith("center='shared':")
        ]
        choice.adopt_geometry(reason, origin="tilted")


def _placed(rows: Rows, settings: Settings, heights: Floats | None = None) -> Rows:
    """The rows about a rough centre if theirs is to be found, and without their spikes."""
    origin = settings.geometry.origin
    if origin == "tilted" and heights is not None:
        line = axis.rough_tilt(rows, settings, heights)
    else:
        line = None
    if line is not None:
        rows = replace(rows, center=column(line.centers))
    elif origin == "shared" or (origin == "auto" and len(rows) == 1):
        center = axis.rough(rows, settings)
        middle = float(np.nanmedian(rows.positions))
        rows = replace(rows, center=column(middle if center is None else center))
    elif isinstance(origin, str):
        rows = mirror.start(replace(rows, center_free=np.ones((1, 1), bool)), settings.odd)
    rows = replace(rows, center_free=nowhere(), lost=nowhere())
    rows = noise.without_spikes(rows, settings) if settings.find_outliers else rows
    for model in settings.noise:
        rows = model.start(rows)
    framed, faults = frame(rows, replace(settings, side="both"))
    return rows if faults else framed


def _wings(rows: Rows, settings: Settings) -> outline.Wings:
    wings = outline.Wings(*np.zeros((len(outline.Wings._fields), len(rows))))
    if settings.geometry.has_axis:
        for some in noise.survey(rows, settings):
            for whole, part in zip(wings, outline.wings(some.rows, some.settings), strict=True):
                whole[some.members] = part
    return wings


def _radius(wings: outline.Wings, settings: Settings) -> float | None:
    """A radius for a cylinder that was given none, if its source fills little of the frame."""
    geometry = settings.geometry
    if geometry.public is not Cylinder or geometry.given is not None:
        return None
    seen = wings.start.max() - geometry.lowest
    radius = geometry.lowest + _MARGIN * seen + 2 * wings.spacing.max()
    reach = geometry.lowest + _WIDE * (wings.reach.max() - geometry.lowest)
    return float(f"{radius:.6g}") if seen > 0 and radius < reach else None
