"""One greedy climb through the models, for each row alone or for rows that share a choice."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from nuabel._support.typing import Bools, Floats, Integers


class Climber(Protocol):
    """A dataclass for some rows under a model, whose `free` parts are flags."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def members(self) -> Integers: ...
    @property
    def free(self) -> Any: ...
    def take(self, rows: Integers) -> Self: ...


Fit = TypeVar("Fit", bound=Climber)


class Move(NamedTuple, Generic[Fit]):
    """Sets a part free, or back as it was stated."""

    part: Any  # a flag of `free`
    # A cheap, liberal test of which rows are worth a fit. It never decides a flag.
    suspects: Callable[[Fit], Bools]
    # The fits of those rows, or of some, under the new model.
    rivals: Callable[[Fit, Any], Iterator[Fit]]


class Step(NamedTuple, Generic[Fit]):
    rival: Fit
    gain: Floats  # over the best model before it
    won: Bools
    differs: Bools  # its profile lies outside the error bars of that model


def climb(
    best: Fit,
    moves: Sequence[Move[Fit]],
    compare: Callable[[Fit, Fit], Step[Fit]],
    asking: Bools,
    shared: bool = False,
    path: tuple[int, ...] = (),
) -> Iterator[Step[Fit]]:
    """Every comparison, in order. Each row takes the move that gains most, and climbs on from it.

    Rows that share their choice go where most of them gain, by their median gain.
    """
    count, compared = len(best.members), []
    for move in moves:
        if (model := best.free ^ move.part) in path or not asking.any():
            continue
        asked = asking & move.suspects(best)
        if shared:
            asked[:] = 2 * asked.sum() > count
        if asked.any():
            for rival in move.rivals(best.take(np.flatnonzero(asked)), model):
                own = np.searchsorted(best.members, rival.members)
                compared.append((own, compare(best.take(own), replace(rival, free=model))))
    merits = np.full((1 + len(compared), count), -np.inf)
    for merit, (own, step) in zip(merits[1:], compared, strict=True):
        merit[own[step.won]] = step.gain[step.won]
    if shared:
        merits[:] = np.quantile(merits, 0.5, axis=1, method="lower", keepdims=True)
    for index, (own, step) in enumerate(compared, 1):
        yield (step := step._replace(won=merits.argmax(axis=0)[own] == index))
        if step.won.any():
            ahead = step.rival.take(np.flatnonzero(step.won))
            every = np.ones(len(ahead.members), bool)
            yield from climb(ahead, moves, compare, every, shared, (*path, best.free))
