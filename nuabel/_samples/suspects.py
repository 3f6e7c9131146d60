"""The cheap tests that pick the rows for which each wider model is worth a fit.

They are liberal: a false alarm costs a few milliseconds, and flags nothing.
"""

import numpy as np

from nuabel._samples import center
from nuabel._samples.fitting.asymmetry import FALSE_ALARM
from nuabel._samples.geometry import Geometry
from nuabel._samples.residuals import View, dot
from nuabel._samples.rows import Rows, limits
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._samples.wider import Change
from nuabel._spectral.evidence import NOISE_EXCESS
from nuabel._support.typing import Bools, Floats

_OUTER = 0.1  # of the range: the samples that should be empty
_LOPSIDED = 0.05  # an odd part that could be taken for noise, and yet matter. Arbitrary.
_SIGNIFICANT = 3.5  # standard errors


def ask(
    rows: Rows, settings: Settings, solution: Solution, seen: list[View]
) -> dict[Change, Bools]:
    geometry, (lit, fading) = settings.geometry, np.zeros((2, len(rows)), bool)
    for view in seen:
        lit[view.members] = _lit_at_the_end(view, geometry.has_axis, _OUTER)
        if geometry.has_rim and lit[view.members].any():
            extents = solution.extent[view.members, None]
            lit[view.members] &= ~_falls_to_the_rim(view, geometry.sized(extents))
        if settings.fit_background:
            fading[view.members] = _lit_at_the_end(view, geometry.has_axis, 2 * _OUTER)
    choosing = settings.free is not None
    can_fit, can_open = not settings.fit_background, geometry.has_axis and geometry.has_rim
    # Radii over decades overtax a cylinder's modes, whatever lies at the end.
    strained = (solution.unresolved | (solution.noise > NOISE_EXCESS)) & ~rows.two_sided()
    lit |= strained & can_open
    asked = {
        Change(baseline=True): lit & can_fit,
        Change(edgeless=True): lit & can_open,
        Change(baseline=True, edgeless=True): lit & can_fit & can_open,
    }
    if settings.fit_background:  # the baseline has emptied the ends, whatever they held
        asked[Change(edgeless=True)] = fading & can_open
    if geometry.has_axis and not isinstance(geometry.origin, str) and settings.side == "both":
        # A shift that leaves the profile alone is carried by the error bars.
        matters = (solution.odd_chance < FALSE_ALARM) & ((solution.odd_effect > 1) | choosing)
        astray = matters | lopsided(rows, solution, _LOPSIDED) | hollow(rows, settings, solution)
        if choosing:  # pixel numbers may put the axis anywhere
            guess = center.start(rows, tilted=True, odd=settings.odd)
            astray |= np.isnan(guess.center_std[:, 0]) & ~rows.two_sided()
        asked[Change(center=True)] = astray
        asked[Change(center=True, baseline=True)] = astray & can_fit & (lit | choosing)
    free = np.array(settings.free or True)
    return {change: asked[change] & np.all(free | ~np.array(change)) for change in asked}


def lopsided(rows: Rows, solution: Solution, share: float) -> Bools:
    """The odd part is over this share of the source, and is probably real.

    The bar is lower for few samples, which cannot show it as surely.
    """
    return (solution.asymmetry > share) & (solution.odd_chance < 1 / rows.used.sum(axis=1))


def _lit_at_the_end(view: View, has_axis: bool, share: float) -> Bools:
    """Whether the data, less any baseline, differ from zero where the source should have ended."""
    depth = (
        np.abs(view.offsets).max() - np.abs(view.offsets)
        if has_axis
        else view.offsets - view.offsets[0]
    )
    outer = depth <= max(share * depth.max(), np.partition(depth, 1)[1])
    lit = np.zeros(len(view.count), bool)
    for side in (
        outer & (view.offsets < 0),
        outer & (view.offsets >= 0),
    ):  # a tilt cancels over both
        sigma = view.sigma[:, side]
        scores, weights = (
            view.source[:, side] / sigma + view.scores[:, side],
            view.sigma.min(axis=1, keepdims=True) / sigma,
        )
        lit |= dot(scores, weights) ** 2 > _SIGNIFICANT**2 * dot(weights, weights) * view.redundancy
    return lit


def _falls_to_the_rim(view: View, geometry: Geometry) -> Bools:
    """Whether the outer data are √x times a polynomial, as a source's are, not a polynomial."""
    at = np.abs(view.offsets) if geometry.has_axis else view.offsets + geometry.lowest
    root = np.sin(geometry.angles(at + 0 * geometry.extent) / 2)
    outer = np.argsort(root[0])[: max(len(at) // 5, 6)]
    root, sigma = root[:, outer], view.sigma[:, outer]
    data, root = view.source[:, outer] / sigma + view.scores[:, outer], root / (root.max() + 1e-300)
    misfits = []
    for first in (0, 1):
        columns = (sigma.min(axis=1, keepdims=True) / sigma)[..., None] * root[..., None] ** (
            first + 2 * np.arange(3)
        )
        inner = np.linalg.solve(
            columns.mT @ columns + 1e-12 * np.eye(3), columns.mT @ data[..., None]
        )
        misfits.append(np.sum((data - (columns @ inner)[..., 0]) ** 2, axis=1))
    adequate = misfits[1] < 2 * len(outer) * view.redundancy
    return (misfits[1] < misfits[0] - _SIGNIFICANT) | (
        adequate & (misfits[1] < misfits[0] + 1) & _faint(data)
    )


def _faint(scores: Floats) -> Bools:
    """Whether the outer third of these scores, which come first, are far below the inner third."""
    third = scores.shape[1] // 3
    return 4 * np.abs(scores[:, :third].mean(axis=1)) < np.abs(scores[:, -third:].mean(axis=1))


def hollow(rows: Rows, settings: Settings, solution: Solution) -> Bools:
    """The fit has one sign, yet is nothing at the axis, as when pixel numbers lack their centre.

    The shares of the peak are arbitrary, but pass a shell whose wall is an eightieth of its radius.
    """
    geometry = settings.geometry
    if not geometry.has_axis or settings.odd:
        return np.zeros(len(rows), bool)
    at = np.broadcast_to(rows.places(geometry), rows.used.shape)
    at = at if rows.used.all() else np.where(rows.used, at, np.inf)
    nearest = np.arange(len(rows)), at.argmin(axis=1)
    low, high = (end[:, 0] - solution.background for end in limits(solution.fit, rows.used))
    peak, noise = np.maximum(high, -low), solution.sigma[nearest]
    nothing = 0.015 * peak + np.minimum(noise, 0.02 * peak)
    hollow = np.abs(solution.fit[nearest] - solution.background) < nothing
    return hollow & (np.minimum(high, -low) < 0.05 * peak) & (peak > 20 * noise)
