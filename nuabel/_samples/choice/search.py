"""One greedy climb through the models, for each row alone or for rows that share a choice."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nuabel._samples.choice import evidence
from nuabel._samples.choice.model import Candidate, Free, Move
from nuabel._support.typing import Bools, Floats


class Step(NamedTuple):
    rival: Candidate
    gain: Floats  # over the best model before it
    won: Bools
    differs: Bools  # its profile lies outside the error bars of that model


def climb(
    best: Candidate,
    moves: Sequence[Move],
    asking: Bools,
    shared: bool = False,
    path: tuple[Free, ...] = (),
) -> Iterator[Step]:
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
                compared.append((own, _compare(best.take(own), replace(rival, free=model))))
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
            yield from climb(ahead, moves, every, shared, (*path, best.free))


def _compare(before: Candidate, after: Candidate) -> Step:
    gain, changed = evidence.gain(before, after), before.free ^ after.free
    if Free.EDGE not in changed:
        return Step(after, gain, gain > 0, np.zeros(len(gain), bool))
    # The geometry changes what a result means, so it stays as stated unless the profile would move.
    opens = Free.EDGE in after.free
    differs = evidence.differ(before, after) if opens else evidence.differ(after, before)
    return Step(after, gain, (gain > 0) & differs if opens else (gain > 0) | ~differs, differs)
