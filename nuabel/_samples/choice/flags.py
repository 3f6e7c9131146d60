"""A flag means that the numbers may be off by more than their error bars."""

import numpy as np
from scipy import special

from nuabel._samples.choice.model import Candidate, Free
from nuabel._samples.choice.moves import lopsided
from nuabel._samples.choice.verdict import Verdict
from nuabel._samples.fitting.asymmetry import FALSE_ALARM
from nuabel._samples.rows import extreme, limits
from nuabel._samples.solution import Solution
from nuabel._samples.status import ADVICE, Status
from nuabel._samples.survey import outline
from nuabel._spectral.cutoff import Morozov
from nuabel._spectral.evidence import NOISE_EXCESS
from nuabel._support.typing import Bools

# The error bars carry the odd part of the data and any misfit. They are linear estimates, so they
# need a flag only from these shares of the source. Both are arbitrary.
_MOST_ASYMMETRY, _MOST_MISSED = 0.15, 0.02
_GROSS_ASYMMETRY = 0.25  # beyond this it need only be probable, since few samples cannot prove it


def status(final: Candidate, verdict: Verdict) -> np.ndarray:
    rows, settings, solution = final.rows, final.settings, final.solution
    displaced = verdict.wrong & (verdict.free & Free.CENTER > 0)
    low, high = (end[:, 0] for end in limits(rows.values, rows.used))
    odd = lopsided(solution, _GROSS_ASYMMETRY)
    odd |= (solution.asymmetry > _MOST_ASYMMETRY) & (solution.odd_chance < FALSE_ALARM)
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
        Status.OFF_CENTER: _hollow(final) | _unseen(final) | (displaced & ~rows.two_sided()),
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
    """The fit misses a running mean of its data, or else a sigma that the caller stated."""
    solution = final.solution
    poor = (solution.missed_share > _MOST_MISSED) | solution.unreached
    if final.settings.sigma_source == "estimated":
        return poor
    # χ² must be significantly above what sigma allows, and by 30% (arbitrary).
    rule = final.settings.cutoff
    count = solution.used.sum(axis=1)
    least = max(1.3, rule.tau**2 if isinstance(rule, Morozov) else 0)
    allowed = np.maximum(special.chdtri(count, FALSE_ALARM) / count, least)
    # The error bars carry a modest excess of noise.
    beyond = solution.even_chi2 > allowed * np.maximum(solution.noise, 1) ** 2
    only_odd = (solution.odd_chance < FALSE_ALARM) & (solution.even_chi2 < NOISE_EXCESS**2)
    return poor | beyond | ((solution.noise > NOISE_EXCESS) & ~only_odd)


def _hollow(final: Candidate) -> Bools:
    """The data vanish at the axis, as when pixel numbers lack their centre."""
    rows = final.rows
    hollow = np.zeros(len(rows), bool)
    if not final.settings.geometry.has_axis:
        return hollow
    # Hollow data have a fit that is fainter at the nearest sample than halfway to its peak.
    nearest = np.where(rows.used, rows.places(final.settings.geometry), np.inf).argmin(axis=1)
    source = np.abs(final.solution.fit - final.solution.background[:, None])
    faint = (
        2 * source[np.arange(len(rows)), nearest] < extreme(source, rows.used, largest=True)[:, 0]
    )
    if len(suspects := np.flatnonzero(faint & ~rows.two_sided() if final.settings.odd else faint)):
        known = not final.settings.fit_background
        seen = outline.axis(rows.take(suspects), final.settings, baseline_known=known)
        hollow[suspects] = seen.hollow
    return hollow


def _unseen(final: Candidate) -> Bools | bool:
    """`auto` saw no axis, or found one that may as well lie beyond the samples."""
    if not final.settings.auto:
        return False
    solution = final.solution
    low, high = (end[:, 0] for end in limits(final.rows.positions, final.rows.measured))
    overlap = np.minimum(solution.center - low, high - solution.center)
    outside = (solution.center_std > 0) & (overlap < 3 * solution.center_std)
    return outside | final.settings.axis_unseen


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
        if (
            flag == Status.POOR_FIT
            and (missed := np.nanmax(solution.missed_share, initial=0)) > _MOST_MISSED
        ):
            cause = f"the fit misses a running mean of the data by up to {missed:.0%} of their peak"
        texts[flag] = f"{cause}; {remedy}"
    return texts
