"""One −2 log L that compares models, whatever their centre, baseline and edge.

A solution's score is the marginal likelihood of the data, with the determinant of the noise's
covariance. What the fit did not integrate over pays its price here.
"""

import numpy as np

from nuabel._samples.choice.model import Candidate, Free
from nuabel._samples.choice.search import Step
from nuabel._spectral.evidence import PLATEAU_SLOPE
from nuabel._support.typing import Bools, Floats


def gain(before: Candidate, after: Candidate) -> Floats:
    """By how much the second model of the same rows is the better."""
    gains = (score(before) - score(after)) / _repeats(after)
    return gains + _price(before) - _price(after)


def _repeats(one: Candidate) -> Floats:
    """Correlation that the noise model lacks counts the same evidence so many times over."""
    return np.maximum(one.residuals.redundancy / one.settings.correlation.redundancy(one.rows), 1)


def score(one: Candidate) -> Floats:
    """−2 log L of each row, with an unknown sigma at its likeliest."""
    solution = one.solution
    if one.settings.sigma_source != "estimated":
        return solution.score
    # Correlated noise is fitted with a cautious sigma, but competes with its likeliest.
    chi2, count = np.clip(solution.reduced_chi2, 1e-12, 1), solution.used.sum(axis=1)
    freed = PLATEAU_SLOPE * np.log(solution.prior[:, 0, 2]) - count * (chi2 - 1 - np.log(chi2))
    return solution.score + np.where(solution.sigma_fitted, 0, freed)


def _price(one: Candidate) -> Floats:
    """Akaike's 2 for each free part, and Occam's factor for a centre that could lie anywhere."""
    price = np.full(len(one.members), 2.0 * one.free.bit_count())
    if Free.CENTER in one.free:
        places = one.rows.span()[:, 0] / (6 * one.solution.center_std + 1e-300)
        price += 2 * np.log(np.maximum(places, 1))
    return price


def differ(one: Candidate, other: Candidate) -> Bools:
    """Whether the other's profile lies outside the first's error bars, in rms."""
    profile = one.solution.profile
    # Exact data have error bars of round-off.
    std = one.solution.profile_std + 1e-7 * np.fmax.reduce(np.abs(profile), axis=1, keepdims=True)
    scores = np.nan_to_num((other.solution.profile - profile) / std)
    return np.mean(np.minimum(np.abs(scores), 1e3) ** 2, axis=1) > _repeats(other)


def compare(before: Candidate, after: Candidate) -> Step[Candidate]:
    more, changed = gain(before, after), before.free ^ after.free
    if Free.EDGE not in changed:
        return Step(after, more, more > 0, np.zeros(len(more), bool))
    # The geometry changes what a result means, so it stays as stated unless the profile would move.
    opens = Free.EDGE in after.free
    differs = differ(before, after) if opens else differ(after, before)
    return Step(after, more, (more > 0) & differs if opens else (more > 0) | ~differs, differs)
