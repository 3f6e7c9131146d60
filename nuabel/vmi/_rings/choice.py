"""The best view of the samples, held against the stated one. The core's search climbs to it."""

import enum
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from nuabel._samples.choice.search import Move, Step, climb
from nuabel._samples.status import Status
from nuabel._spectral.evidence import DECISIVE
from nuabel._support.locks import cached_property
from nuabel._support.typing import Bools, Floats, Integers
from nuabel.vmi._rings import axis, checks, distortion, square
from nuabel.vmi._rings.center import Center
from nuabel.vmi._rings.hits import Hits, Tally
from nuabel.vmi._rings.outcome import Outcome
from nuabel.vmi._rings.pixels import Pixels, Weighed
from nuabel.vmi._rings.polar import Polar
from nuabel.vmi._rings.view import HARMONICS, View


class Part(enum.IntFlag):
    SHAPE = enum.auto()
    ANGLE = enum.auto()
    SQUARE = enum.auto()  # the axis is square to the one that the angle gives
    BACKGROUND = enum.auto()


_FLAGS = {
    Part.SHAPE: Status.DISTORTED,
    Part.ANGLE: Status.ASYMMETRIC,
    Part.SQUARE: Status.ASYMMETRIC,
    Part.BACKGROUND: Status.NONZERO_EDGE,
}
_OUTER = (0.02, 0.08, 0.3)  # shares of the weight at the edge, in which a background is looked for


class Chosen(NamedTuple):
    """The errors are 0 for what was stated, and NaN for what the data do not show."""

    outcome: Outcome
    view: View
    center_std: Floats  # along the vertical and across it
    angle_std: float
    distortion_std: Floats
    adopted: Part  # without having been asked for


class _Study:
    """The samples under each model. Each is worked out once, and only when it is needed."""

    def __init__(self, samples: Pixels | Hits, stated: View, center: Center, wanted: Part) -> None:
        self.samples, self.stated, self.center, self.wanted = samples, stated, center, wanted
        self._turns: dict[Part, axis.Turn] = {}
        self._reduced: dict[Part, Weighed | Tally] = {}
        self._outcomes: dict[Part, Outcome] = {}
        self._polars: dict[View, Polar] = {}

    def polar(self, view: View) -> Polar:
        if view not in self._polars:
            self._polars[view] = self.samples.polar(replace(view, angle=0.0))
        return self._polars[view]

    @cached_property
    def shape(self) -> distortion.Shape:
        orders = self.samples.orders
        movable = bool(self.center.std.any()) and not orders.odd  # which would move it too
        return distortion.find(self.polar, self.stated, orders, movable, Part.SHAPE in self.wanted)

    def turn(self, free: Part) -> axis.Turn:
        if (free := free & Part.SHAPE) not in self._turns:
            polar = self.polar(self.view(free))
            self._turns[free] = axis.find(polar, self.samples.orders, self.stated.angle)
        return self._turns[free]

    def view(self, free: Part) -> View:
        view = self.shape.view if Part.SHAPE in free else self.stated
        if not free & (Part.ANGLE | Part.SQUARE):
            return view
        angle = view.angle + (self.turn(free).angle if Part.ANGLE in free else 0.0)
        # Of the two square axes, that which is nearer the vertical; or near -90 and 90, the latter.
        quarter = np.pi / 2 if angle < np.radians(5) else -np.pi / 2
        return replace(view, angle=angle + quarter * (Part.SQUARE in free))

    def reduced(self, free: Part) -> Weighed | Tally:
        if (free := free & ~Part.BACKGROUND) not in self._reduced:
            self._reduced[free] = self.samples.reduced(self.view(free))
        return self._reduced[free]

    def outcome(self, free: Part) -> Outcome:
        if free not in self._outcomes:
            self._outcomes[free] = self.reduced(free).invert(Part.BACKGROUND in free)
        return self._outcomes[free]


@dataclass(frozen=True)
class _Candidate:
    study: _Study
    free: Part

    @property
    def members(self) -> Integers:
        return np.zeros(1, int)

    def take(self, rows: Integers) -> Self:
        return self


def choose(
    samples: Pixels | Hits,
    stated: View,
    center: Center,
    forced: Part,
    allowed: Part,
    whole: Hits | None = None,
) -> Chosen:
    """`forced` parts are free, and `allowed` ones may be. Another that is called for is flagged.

    The `samples` may be only some of the `whole` list of hits.
    """
    study, free = _Study(samples, stated, center, forced | allowed), forced
    status, doubtful = 0, False
    allowed |= Part.SQUARE * bool((forced | allowed) & Part.ANGLE)
    # The first two need no inversion, and the others are judged in the view that those leave.
    for parts in (Part.SHAPE | Part.ANGLE, Part.BACKGROUND | Part.SQUARE):
        best, wrong = free, Part(0)
        moves = [Move(part, _SUSPECTS[part], _rivals) for part in parts & ~forced]
        for step in climb(_Candidate(study, free), moves, _compare, np.ones(1, bool)):
            if step.won.any():
                wrong |= (step.rival.free ^ best) * bool(step.differs[0])
                best = step.rival.free
            if Part.SQUARE in step.rival.free and Part.ANGLE in free:
                doubtful = bool(abs(step.gain[0]) < DECISIVE)
        free |= best & allowed
        for part in best & wrong & ~free:
            status |= _FLAGS[part]
    view, background = study.view(free), Part.BACKGROUND in free
    if whole:
        outcome = whole.reduced(view).invert(background and not whole.background)
    else:
        outcome = study.outcome(free)
    outcome = outcome._replace(status=outcome.status | status | Status.ASYMMETRIC * doubtful)
    return _with_errors(study, free, view, outcome, free & ~forced)


def _with_errors(study: _Study, free: Part, view: View, outcome: Outcome, adopted: Part) -> Chosen:
    blocks = np.zeros((1 + len(HARMONICS), 2, 2))
    if Part.SHAPE in free:
        blocks[:] = study.shape.covariance
    if not blocks[0].any():
        blocks[0] = np.diag((study.center.std / view.radius) ** 2)
    if np.isnan(blocks[0]).any():
        outcome = outcome._replace(status=outcome.status | Status.CENTER_NOT_FOUND)
    moves = {}
    for m, block in enumerate(np.nan_to_num(blocks), 1):
        along = np.array([np.cos(m * view.angle), np.sin(m * view.angle)])
        moves[m] = float(np.sqrt(along @ block @ along))
    turn = study.turn(free).std if Part.ANGLE in free else 0.0
    outcome = outcome.with_errors(moves, float(np.nan_to_num(turn)), study.samples.orders)
    stds = np.sqrt(np.diagonal(blocks, axis1=1, axis2=2))
    sizes = np.linalg.norm(stds[1:], axis=1) / np.sqrt(2)
    return Chosen(outcome, view, stds[0] * view.radius, turn, sizes, adopted)


def _rivals(best: _Candidate, model: Part) -> Iterator[_Candidate]:
    yield replace(best, free=model)


def _compare(before: _Candidate, after: _Candidate) -> Step[_Candidate]:
    """A part is worth what it gains in the model that has it, so to take it away costs as much."""
    study, part, free = before.study, before.free ^ after.free, before.free | after.free
    differs = True
    if part is Part.SHAPE:
        gain = study.shape.chi2 - distortion.SHOWN
    elif part is Part.ANGLE:
        gain, differs = study.turn(free).chi2 - DECISIVE, study.turn(free).matters
    elif part is Part.BACKGROUND:
        level, std = study.outcome(free).rings.background
        gain = (level / std) ** 2 - DECISIVE
        differs = checks.matters(study.outcome(free & ~part).rings, level)
    else:
        turn = study.view(free & ~part).angle - study.stated.angle
        gain = square.gain(study.outcome(free & ~part).rings, study.outcome(free).rings, turn)
    gains = np.array([gain if part in after.free else -gain])
    return Step(after, gains, gains > 0, np.array([differs]))


def _always(best: _Candidate) -> Bools:
    return np.ones(1, bool)


def _lit(best: _Candidate) -> Bools:
    """Whether the outermost data are not zero, and are level with those just inside."""
    shells = best.study.reduced(best.free).shells
    levels, stds = np.array([shells.outer_level(share) for share in _OUTER]).T
    level = np.abs(levels - levels[0]) < 3 * stds[0]
    return np.array([Part.BACKGROUND not in best.free and np.any(level & (abs(levels) > 3 * stds))])


def _maybe_square(best: _Candidate) -> Bools:
    if Part.SQUARE in best.free or 2 not in (orders := best.study.samples.orders).orders:
        return np.zeros(1, bool)
    if abs(best.study.view(best.free).angle - best.study.stated.angle) > square.MISALIGNED:
        return np.ones(1, bool)  # neither is the likelier beforehand
    return np.array([square.is_worth_a_fit(best.study.outcome(best.free).rings, orders)])


_SUSPECTS = {
    Part.SHAPE: _always,
    Part.ANGLE: _always,
    Part.BACKGROUND: _lit,
    Part.SQUARE: _maybe_square,
}
