"""The fit under the surveyed noise, or under a simpler form of it where that proves likelier.

The detail of a sharp source swells the differences as shot noise or a correlation does. A fit tells
them apart, because it explains the first. Both forms come from the survey, and neither from a fit.
"""

from dataclasses import replace

import numpy as np

from nuabel._samples.choice import evidence
from nuabel._samples.choice.model import Candidate
from nuabel._samples.fitting.bridge import solve_bridged
from nuabel._samples.fitting.solve import solve
from nuabel._samples.prepare.screening import frame
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings, Side
from nuabel._samples.survey.noise import Surveyed
from nuabel._samples.survey.ordered import ratio
from nuabel._spectral.evidence import DECISIVE
from nuabel._support.typing import Bools, Floats, Integers

_ERASED = 0.5  # of the variance. Counts that explain less are too faint to gain by weights.
_MISFIT = 2.0  # in χ² a sample: an unproven form of noise that leaves so much explains nothing


def likeliest(surveyed: Surveyed, side: Side, at: Floats) -> list[Candidate]:
    """The fits of all the rows, in a set for each form of noise. `at` are the profile's places."""
    full = _fitted(surveyed.members, surveyed.rows, surveyed.settings, side, at)
    if surveyed.simpler is None:
        return [full]
    correlated = full.solution.correlation_length > 0
    # The survey's sigma is a cautious one, so a fit under a true correlation stays below it.
    strained = correlated & (full.solution.even_chi2 > 1)
    # Noise cannot grow with a signal that the fit says is not there.
    grows = ~correlated | surveyed.simpler.settings.scale_free
    erased = grows & (_explained_share(full) < _ERASED)
    asked = np.flatnonzero(surveyed.doubtful | surveyed.unproven | strained | erased)
    if not len(asked):
        return [full]
    rows, settings = surveyed.simpler
    simple = _fitted(surveyed.members[asked], rows.take(asked), settings, side, at)
    stands = _stands(full.take(asked), simple, surveyed.unproven[asked]) & ~erased[asked]
    simpler = np.flatnonzero(~stands)
    others = np.delete(np.arange(len(surveyed.members)), asked[simpler])
    return [one.take(kept) for one, kept in ((full, others), (simple, simpler)) if len(kept)]


def _fitted(members: Integers, rows: Rows, settings: Settings, side: Side, at: Floats) -> Candidate:
    settings = replace(settings, side=side)
    if side != "both":
        rows = frame(rows, settings)[0]
    elif settings.law is not None and settings.correlation.correlates and rows.wild.any():
        return Candidate(members, rows, settings, solve_bridged(rows, settings, at), at)
    return Candidate(members, rows, settings, solve(rows, settings, at), at)


def _stands(full: Candidate, simple: Candidate, unproven: Bools) -> Bools:
    """Whether the full form stands: unless it is outweighed; or, if `unproven`, if borne out."""
    gain = evidence.score(simple) - evidence.score(full)
    # Scores do not count an odd part that was taken out. One that only the simpler noise cannot
    # explain is itself a sign of the other.
    gain[simple.solution.odd_removed & ~full.solution.odd_removed] = np.inf
    # The multiscale prior is fitted to the data, which flatters the score of a fit that tried it.
    flattered = full.solution.sharp & ~simple.solution.sharp
    borne_out = (gain > DECISIVE) & ~flattered & (full.solution.even_chi2 < _MISFIT)
    return np.where(unproven, borne_out, gain > -DECISIVE / 2)


def _explained_share(one: Candidate) -> Floats:
    """Of each row's variance."""
    used = one.solution.used
    left = np.var(one.solution.residual, axis=1, where=used)
    return 1 - ratio(left, np.var(one.rows.values, axis=1, where=used))
