"""The moves that change the source's frame: a baseline, a free centre, and no edge."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from nuabel._samples.choice.model import Candidate, Free
from nuabel._samples.choice.residuals import dot
from nuabel._samples.choice.search import Move
from nuabel._samples.choice.settle import scale, settle
from nuabel._samples.fitting.asymmetry import FALSE_ALARM
from nuabel._samples.prepare.screening import first_scale, frame, sound
from nuabel._samples.rows import column
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._samples.survey import mirror
from nuabel._spectral.evidence import DECISIVE, NOISE_EXCESS
from nuabel._support.typing import Bools


def moves(stated: Settings, allowed: Free, eager: bool) -> list[Move[Candidate]]:
    """Those of the allowed ones that the stated model leaves open."""
    geometry, rivals = stated.geometry, partial(_rivals, stated)
    movable = geometry.has_axis and not isinstance(geometry.origin, str) and stated.side == "both"
    every = (
        (not stated.fit_background, Move(Free.BASELINE, _on_a_baseline, rivals)),
        (movable, Move(Free.CENTER, partial(_astray, eager), rivals)),
        (geometry.has_axis and geometry.has_rim, Move(Free.EDGE, _unended, rivals)),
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
    return shifted | lopsided(solution, 0.05) | (Free.CENTER in best.free)


def lopsided(solution: Solution, share: float) -> Bools:
    """The odd part is over this share of the source, and is probably real.

    The bar is lower for few samples, which cannot show it as surely.
    """
    return (solution.asymmetry > share) & (solution.odd_chance < 1 / solution.used.sum(axis=1))


def _on_a_baseline(best: Candidate) -> Bools:
    return _Wings(best, 0.1).lit(unless_under=2.5) | _strained(best) | (Free.BASELINE in best.free)


def _unended(best: Candidate) -> Bools:
    """Level wings are a baseline. One that is fitted has emptied the very ends in any case."""
    if best.settings.fit_background:
        fading = _Wings(best, 0.2).lit(unless_under=0)
    elif (fading := _Wings(best, 0.1).lit(unless_under=np.inf)).any():
        fading &= _Wings(best, 0.2).sloping()
    return fading | _strained(best) | (Free.EDGE in best.free)


def _strained(best: Candidate) -> Bools:
    """A small core, or radii over decades, overtax a cylinder, whatever lies at the end."""
    misfit = best.solution.unresolved | (best.solution.noise > NOISE_EXCESS)
    (mean, peak), radii = best.residuals.outline, np.abs(best.residuals.offsets)
    crowded = 3 * radii.sum(axis=1) < best.residuals.count * radii.max(axis=1)
    return misfit & (crowded | (4 * mean < peak)) & ~best.rows.two_sided()


class _Wings:
    """The data in an outer share of the range, and at least two samples, over their noise."""

    def __init__(self, best: Candidate, share: float) -> None:
        seen, settings = best.residuals, best.settings
        depth = -np.abs(seen.offsets) if settings.geometry.has_axis else seen.offsets
        depth = np.where(seen.used, depth, np.inf)
        depth -= depth.min(axis=1, keepdims=True)
        reach = share * np.max(depth, axis=1, where=seen.used, initial=0, keepdims=True)
        outer = depth <= np.maximum(reach, np.partition(depth, 1)[:, 1:2])
        own = np.flatnonzero(outer.any(axis=0))
        self.depth, self.left = np.where(outer, depth, 0)[:, own], seen.offsets[:, own] < 0
        self.weights = outer[:, own] * seen.sigma.min(axis=1, keepdims=True) / seen.sigma[:, own]
        self.data = seen.source[:, own] / seen.sigma[:, own] + seen.scores[:, own]
        self.data *= np.where(self.left & settings.odd, -1, 1)
        # A tilt that is not fitted inflates sigma, but not the steps between neighbours. Correlated
        # noise has small steps too, but counts for less.
        worth, fitted = settings.correlation.redundancy(best.rows), best.solution.sigma_fitted
        if fitted.any() and (smooth := fitted & (worth == 1) & (seen.roughness < 1)).any():
            worth = np.where(smooth, np.minimum(seen.roughness * seen.redundancy, 1), worth)
        # A fitted baseline adds an error as large as that of the wings' own mean.
        self.needed = DECISIVE * worth * (2 if settings.fit_background else 1)

    def lit(self, unless_under: float) -> Bools:
        """They are not zero, on either side: a tilt cancels over both.

        A source ends at its rim if the last sample has fallen to half, and under this many sigma.
        """
        lit = np.zeros(len(self.data), bool)
        for weights in (self.weights * self.left, self.weights * ~self.left):
            total, power = dot(self.data, weights), dot(weights, weights) + 1e-300
            end = np.arange(len(lit)), np.where(weights > 0, self.depth, np.inf).argmin(axis=1)
            last, usual = np.abs(self.data[end]), np.abs(total) / power * weights[end]
            ended = (last + 2 < usual / 2) & (last < unless_under)
            lit |= (total**2 > self.needed * power) & ~ended
        return lit

    def sloping(self) -> Bools:
        middle = dot(self.weights**2, self.depth) / dot(self.weights, self.weights)
        ramp = self.weights * (self.depth - column(middle))
        return dot(self.data, ramp) ** 2 > self.needed / 2 * dot(ramp, ramp)
