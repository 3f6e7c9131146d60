"""One −2 log L that compares models, whatever their centre, baseline, edge and noise.

A solution's score is the marginal likelihood of the data, with the determinant of the noise's
covariance. What the fit did not integrate over pays its price here.
"""

import numpy as np

from nuabel._samples.choice.model import Candidate, Free
from nuabel._samples.choice.residuals import lags
from nuabel._samples.choice.search import Step
from nuabel._samples.noise.exponential import Markov
from nuabel._samples.noise.outliers import THRESHOLD
from nuabel._spectral.evidence import PLATEAU_SLOPE
from nuabel._support.typing import Bools, Floats


def gain(before: Candidate, after: Candidate) -> Floats:
    """By how much the second model of the same rows is the better."""
    dropped = before.rows.used & after.rows.wild
    wild = np.sum(THRESHOLD**2 + 2 * np.log(after.solution.sigma), axis=1, where=dropped)
    gains = (_score(before) - _score(after) - wild) / _repeats(after)
    gains += _price(before) - _price(after)
    if Free.CENTER in before.free ^ after.free:  # no source gives hollow data, however they fit
        gains[hollow(before)], gains[hollow(after)] = np.inf, -np.inf
    return gains


def _repeats(one: Candidate) -> Floats:
    """Correlation that the noise model lacks counts the same evidence so many times over."""
    return np.maximum(one.residuals.redundancy / one.settings.correlation.redundancy(one.rows), 1)


def _score(one: Candidate) -> Floats:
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


def hollow(one: Candidate) -> Bools:
    """The fit has one sign, yet is nothing at the axis, as when pixel numbers lack their centre.

    A source of one sign gives at least 2/π of its mean projection there. This asks for a quarter.
    """
    if not one.settings.geometry.has_axis or one.settings.odd:
        return np.zeros(len(one.members), bool)
    seen = one.residuals
    nearest = np.where(seen.used, np.abs(seen.offsets), np.inf).argmin(axis=1)
    axis, noise = (own[np.arange(len(own)), nearest] for own in (seen.source, seen.sigma))
    (mean, peak), opposite = seen.outline, np.minimum(seen.source.max(1), -seen.source.min(1))
    clear = peak > 20 * np.maximum(noise, opposite)
    return clear & (np.abs(axis) < mean / (2 * np.pi))


def smooth_source(positions: Floats, values: Floats, terms: int) -> tuple[float, Floats]:
    """Of ordered values: −2 log L as a polynomial under correlated noise, and that noise.

    The noise is a Markov process in position, or each sample's follows from the six before, as
    smoothed noise does. Every term pays Occam's factor. It is infinite unless the memory matters.
    """
    count, memory = len(values), 6
    scaled = 2 * (positions - positions[0]) / np.ptp(positions) - 1
    basis = np.linalg.qr(np.polynomial.chebyshev.chebvander(scaled, terms - 1))[0]
    noise = values - basis @ (parts := basis.T @ values)
    white = noise @ noise / (count - terms)
    runs = np.lib.stride_tricks.sliding_window_view(noise / np.sqrt(white), memory + 1)
    known = np.hstack([runs[:, :-1], basis[memory:]])
    rest = runs[:, -1] - known @ np.linalg.lstsq(known, runs[:, -1])[0]
    share = rest @ rest / (count - 2 * memory - terms) + 1e-300
    gains = [count * np.log(share) + memory * np.log(count / share)]
    for length in lags(noise[None]) * np.array([2, 4]) / count:
        rest = (markov := Markov(scaled, length))(noise)
        gains.append(count * np.log(rest @ rest / (noise @ noise)) + markov.log_determinant)
    score = count * (1 + np.log(white)) + np.log1p(parts**2 / white).sum() + min(gains)
    return (score if min(gains) < -count / 4 else np.inf), noise


def compare(before: Candidate, after: Candidate) -> Step[Candidate]:
    more, changed = gain(before, after), before.free ^ after.free
    if Free.EDGE not in changed:
        return Step(after, more, more > 0, np.zeros(len(more), bool))
    # The geometry changes what a result means, so it stays as stated unless the profile would move.
    opens = Free.EDGE in after.free
    differs = differ(before, after) if opens else differ(after, before)
    return Step(after, more, (more > 0) & differs if opens else (more > 0) | ~differs, differs)
