"""A flag means that the numbers may be off by more than their error bars."""

import numpy as np
from scipy import special

from nuabel._samples.choice.evidence import hollow
from nuabel._samples.choice.model import Candidate, Free
from nuabel._samples.choice.moves.source import lopsided
from nuabel._samples.choice.verdict import Verdict
from nuabel._samples.fitting.asymmetry import FALSE_ALARM
from nuabel._samples.rows import extreme, limits
from nuabel._samples.solution import Solution
from nuabel._samples.status import ADVICE, Status
from nuabel._spectral.cutoff import Morozov
from nuabel._spectral.evidence import NOISE_EXCESS
from nuabel._support.typing import Bools


def status(final: Candidate, verdict: Verdict) -> np.ndarray:
    rows, settings, solution = final.rows, final.settings, final.solution
    displaced = verdict.wrong & (verdict.free & Free.CENTER > 0)
    low, high = (end[:, 0] for end in limits(rows.values, rows.used))
    # The error bars carry the difference between the sides. It needs no flag while it moves the
    # profile by less than its other errors, and is under a quarter of the source (arbitrary).
    odd = ((solution.odd_effect > 1) & (solution.odd_chance < FALSE_ALARM)) | lopsided(final, 0.25)
    # A negative baseline under positive data only makes room for the source's tail.
    sunk = (low > 0) & (solution.background < -2 * solution.background_std)
    # Correlation is modelled in any case. A caller who did not leave it to `auto` should know.
    unasked = settings.correlation_length is None and not settings.auto
    raised = {
        Status.POOR_FIT: _poor_fit(final),
        Status.MODE_LIMIT: solution.unresolved,
        Status.NONZERO_EDGE: verdict.wrong & (verdict.free & (Free.BASELINE | Free.EDGE) > 0),
        Status.ASYMMETRIC: odd | (displaced & rows.two_sided()),
        Status.CORRELATED_NOISE: unasked & (solution.correlation_length > 0),
        Status.UNCERTAIN_BACKGROUND: settings.fit_background & (sunk | verdict.doubtful),
        Status.CENTER_NOT_FOUND: rows.lost[:, 0],
        Status.NO_SIGNAL: (settings.sigma_source == "estimated") & (low == high),
        Status.OFF_CENTER: hollow(final) | (displaced & ~rows.two_sided()),
        Status.SATURATED: rows.clipped.any(axis=1),
        Status.DOUBTFUL_OUTLIER: _wild_core(final),
        Status.NEGATIVE: (low >= 0).any() and _shadow(final) & (low >= 0),
        Status.OPAQUE: rows.opaque.any(axis=1),
    }
    flags = np.zeros(len(rows), np.int32)
    for flag, where in raised.items():
        flags |= np.int32(flag) * where
    return flags


def _poor_fit(final: Candidate) -> Bools:
    """χ² is significantly above what sigma allows, and by 30% (arbitrary)."""
    solution, rule, count = final.solution, final.settings.cutoff, final.solution.used.sum(axis=1)
    least = max(1.3, rule.tau**2 if isinstance(rule, Morozov) else 0)
    allowed = np.maximum(special.chdtri(count, FALSE_ALARM) / count, least)
    # The error bars carry a modest excess that the fit has taken for noise.
    beyond = solution.reduced_chi2 > allowed * np.maximum(solution.noise, 1) ** 2
    return beyond | (solution.noise > NOISE_EXCESS) | solution.unreached


def _wild_core(final: Candidate) -> Bools | bool:
    """A wild sample on the axis has no mirror image to show whether it is real."""
    rows, geometry = final.rows, final.settings.geometry
    if not (geometry.has_axis and rows.wild.any()):
        return False
    at = rows.places(geometry)
    nearest = extreme(at, rows.used, largest=False)
    return np.any(rows.wild & (at < nearest) & (at >= geometry.lowest), axis=1)


def _shadow(final: Candidate) -> Bools:
    """The data are level at the edge, and fall from there by a twentieth or more (arbitrary)."""
    rows, settings, fit = final.rows, final.settings, final.solution.fit
    if settings.transmitted or settings.odd or not settings.geometry.has_axis:
        return np.zeros(len(rows), bool)
    at = rows.places(settings.geometry) / rows.last_place(settings.geometry)
    outer, inner = (rows.used & (at > start) & (at <= start + 0.1001) for start in (0.9, 0.8))
    level, before = (
        np.sum(rows.values, axis=1, where=own) / np.maximum(own.sum(axis=1), 1)
        for own in (outer, inner)
    )
    low, high = (end[:, 0] for end in limits(fit, rows.used))
    depth, noise = (
        level - low,
        np.min(final.solution.sigma, axis=1, where=rows.used, initial=np.inf),
    )
    level_enough = (high - level < depth / 3) & (np.abs(level - before) < depth / 8)
    return level_enough & (depth > level / 20) & (depth > 3 * noise)


def advice(solution: Solution) -> dict[Status, str]:
    """For each flag its cause, and the model that most often won or else a remedy."""
    misfits = Status.POOR_FIT | Status.MODE_LIMIT | Status.NONZERO_EDGE
    curable = misfits | Status.ASYMMETRIC | Status.OFF_CENTER
    texts = {Status.FAILED: "the samples could not be inverted and the result is NaN"}
    for flag, (cause, remedy) in ADVICE.items():
        winners = solution.remedy[solution.status & flag & curable > 0]
        if best := Free(int(np.bincount(winners, minlength=1).argmax())):
            remedy = f"use {best.arguments}, which was tried and fits decisively better"
        texts[flag] = f"{cause}; {remedy}"
    return texts
