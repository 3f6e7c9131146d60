"""The moves that change the source's frame: a baseline, a free centre, and no edge."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from nuabel._samples.choice.evidence import hollow
from nuabel._samples.choice.model import Candidate, Free, Move
from nuabel._samples.choice.residuals import dot
from nuabel._samples.choice.settle import scale, settle
from nuabel._samples.fitting.asymmetry import FALSE_ALARM
from nuabel._samples.prepare import mirror
from nuabel._samples.prepare.screening import first_scale, frame, sound
from nuabel._samples.rows import column
from nuabel._samples.settings import Settings
from nuabel._spectral.evidence import DECISIVE, NOISE_EXCESS
from nuabel._support.typing import Bools


def moves(stated: Settings, allowed: Free, eager: bool) -> list[Move]:
    """Those of the allowed ones that the stated model leaves open."""
    geometry, rivals = stated.geometry, partial(_rivals, stated)
    movable = geometry.has_axis and not isinstance(geometry.origin, str) and stated.side == "both"
    level, open_ = not stated.fit_background, geometry.has_axis and geometry.has_rim
    every = (
        (level, Move(Free.BASELINE, _on_a_baseline, rivals)),
        (movable, Move(Free.CENTER, partial(_astray, eager), rivals)),
        (open_, Move(Free.EDGE, _unended, rivals)),
        (level and open_, Move(Free.EDGE | Free.BASELINE, _tailed, rivals)),
    )
    return [move for possible, move in every if possible and move.part in allowed]


def _rivals(stated: Settings, best: Candidate, model: Free) -> Iterator[Candidate]:
    rows, settings, changed = best.rows, model.applied(stated), model ^ best.free
    if changed == Free.CENTER:
        rows = replace(rows, center_free=np.full((1, 1), Free.CENTER in model))
        if Free.CENTER in model:
            rows = mirror.start(rows, settings.odd)
        else:
            rows = replace(rows, center=column(float(stated.geometry.origin)))
            rows = replace(rows, center_std=column(0.0))
    if not len(found := np.flatnonzero(~np.broadcast_to(rows.lost[:, 0], len(rows)))):
        return
    rows, rescale = rows.take(found), settings.scale_open and changed != Free.BASELINE
    rows = settle(first_scale(rows, settings) if rescale else rows, settings, [scale] * rescale)
    rows, faults = frame(rows, settings, centered=False)
    kept = sound(len(rows), faults)
    if len(kept := kept[~np.broadcast_to(rows.lost[:, 0], len(rows))[kept]]):
        yield best.refit(rows.take(kept), settings, found[kept])


def _astray(eager: bool, best: Candidate) -> Bools:
    """A shift that leaves the profile alone is carried by the error bars, unless `eager`."""
    solution, odd = best.solution, best.solution.odd_chance < FALSE_ALARM
    if eager:  # pixel numbers may put the axis anywhere
        odd |= ~best.rows.two_sided()
    shifted = odd & (eager | (solution.odd_effect > 1))
    return shifted | lopsided(best, 0.05) | hollow(best) | (Free.CENTER in best.free)


def lopsided(one: Candidate, share: float) -> Bools:
    """The odd part is over this share of the source, and is probably real.

    The bar is lower for few samples, which cannot show it as surely.
    """
    solution = one.solution
    return (solution.asymmetry > share) & (solution.odd_chance < 1 / solution.used.sum(axis=1))


def _on_a_baseline(best: Candidate) -> Bools:
    odd = best.solution.odd_chance < FALSE_ALARM  # as a tilt is, and an offset of deflections
    return odd | _lit(best, 0.1, vanishing=True) | _strained(best) | (Free.BASELINE in best.free)


def _unended(best: Candidate) -> Bools:
    # A fitted baseline has emptied the very ends, whatever they held.
    fitted = best.settings.fit_background
    lit = _lit(best, 0.2, None) if fitted else _lit(best, 0.1, vanishing=False)
    return lit | _strained(best) | (Free.EDGE in best.free)


def _tailed(best: Candidate) -> Bools:
    """An endless tail may stand for a baseline, which can then take its place."""
    return np.full(len(best.members), best.free & (Free.EDGE | Free.BASELINE) == Free.EDGE)


def _strained(best: Candidate) -> Bools:
    """Radii over decades overtax a cylinder's modes, whatever lies at the end."""
    misfit = best.solution.unresolved | (best.solution.noise > NOISE_EXCESS)
    return misfit & ~best.rows.two_sided()


def _lit(best: Candidate, share: float, vanishing: bool | None) -> Bools:
    """Whether the data differ from zero in this outer share of the range, on either side.

    Unless `vanishing` is None, those are excused whose last sample has fallen to half of that; if
    it is true, that sample must be zero too, within its noise.
    """
    seen = best.residuals
    depth = -np.abs(seen.offsets) if best.settings.geometry.has_axis else seen.offsets.copy()
    depth -= np.min(depth, axis=1, where=seen.used, initial=np.inf, keepdims=True)
    reach = share * np.max(depth, axis=1, where=seen.used, initial=0, keepdims=True)
    depth[~np.broadcast_to(seen.used, depth.shape)] = np.inf
    outer = depth <= np.maximum(reach, np.partition(depth, 1)[:, 1:2])
    own, lit = np.flatnonzero(outer.any(axis=0)), np.zeros(len(seen.count), bool)
    weights = seen.sigma.min(axis=1, keepdims=True) / seen.sigma[:, own]
    data = seen.source[:, own] / seen.sigma[:, own] + seen.scores[:, own]
    needed = DECISIVE * best.settings.correlation.redundancy(best.rows)
    for side in (seen.offsets[:, own] < 0, seen.offsets[:, own] >= 0):  # a tilt cancels over both
        inside = weights * (side & outer[:, own])
        total, power = dot(data, inside), dot(inside, inside) + 1e-300
        end = np.arange(len(data)), np.where(inside > 0, depth[:, own], np.inf).argmin(axis=1)
        fallen = np.abs(data[end]) + 2 < np.abs(total) / power * weights[end] / 2
        excused = fallen & (vanishing is not None) & ((not vanishing) | (np.abs(data[end]) < 2.5))
        lit |= (total**2 > needed * power) & ~excused
    return lit
