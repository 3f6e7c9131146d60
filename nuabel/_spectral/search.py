"""Choosing, for each row, how many modes to use and which priors to average over.

Every decision about a row depends on that row alone, so a profile comes out the same in any batch.
"""

from typing import NamedTuple

import numpy as np

from nuabel._spectral.adaptive import Outcome, adapt
from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._spectral.modes import FEWEST_MODES, LOOK_AHEAD, needed
from nuabel._spectral.posterior import Posterior
from nuabel._spectral.priors import FALLBACKS, FAMILIES, FOR_BLUR, Family
from nuabel._spectral.scores import Scores
from nuabel._spectral.solvers import NORMAL_REACH, Solvers
from nuabel._spectral.system import System
from nuabel._support.typing import Bools, Floats, Integers

# The fallbacks are for few samples, and are dear with more. A lower limit marks a rough fit.
_FEWEST_FALLBACK_MODES, _MOST_FALLBACK_MODES = 128, 256
MOST_ADAPTED_ROWS = 8  # in one system: each holds some megabytes


class Found(NamedTuple):
    posterior: Posterior
    score: Floats  # −2 log L of the whitened data
    wants_more: Bools  # modes than were allowed
    sharp: Bools  # the row is not smooth, so adaptive priors are worth trying
    deferred: Bools  # the row needs adaptive priors, so must be fitted again in a smaller system


def search(
    system: System,
    noise_known: bool,
    limit: int,
    fewest: int,
    adaptive: bool,
    blurred: bool = False,
) -> Found:
    """Give each row more modes while it needs them, or adaptive priors if it is not smooth."""
    rows = every = np.arange(len(system.data))
    limit = min(limit, system.design.most_modes)
    scores = Scores(Solvers(system), noise_known)
    wanted = np.full(len(every), min(limit, max(FEWEST_MODES, fewest)))
    precise, wants_more, sharp, done = np.zeros((4, len(every)), bool)
    outcomes: dict[int, Outcome] = {}
    grams: dict[tuple[int, bool], Floats] = {}
    modes, adaptive = min(FEWEST_MODES, limit), adaptive and fewest <= MOST_DENSE_MODES
    families = FAMILIES + FOR_BLUR * blurred
    while True:
        system.prepare(min(limit, LOOK_AHEAD * modes))
        _score(scores, families, rows[~precise[rows]], modes, precise=False)
        if modes <= MOST_DENSE_MODES:
            precise[rows] |= _beyond_normal_equations(scores, rows)
        _score(scores, families, rows[precise[rows]], modes, precise=True)
        if modes <= MOST_DENSE_MODES:
            new = rows[scores.not_smooth(rows) & ~(sharp | precise)[rows]]
            sharp[new], done[new] = True, adaptive
            for row in new.tolist() * adaptive:
                if len(every) <= MOST_ADAPTED_ROWS:
                    outcomes[row] = adapt(scores, row, limit, fewest, grams)
                    done[row] = outcomes[row].decisive and limit > _FEWEST_FALLBACK_MODES
            wanted[done], rows = 0, rows[~done[rows]]
        if len(rows):
            count = needed(scores, rows, modes, limit)
            wants_more[rows] = count > limit
            wanted[rows] = np.minimum(np.maximum(count, wanted[rows]), limit)
        if wanted.max() <= modes:
            break
        modes = int(wanted[wanted > modes].min())
        rows = np.flatnonzero(wanted == modes)
    if _FEWEST_FALLBACK_MODES <= limit <= _MOST_FALLBACK_MODES:
        unfitted = (wanted == limit) & (wants_more | scores.sigma_too_small(every))
        _score(scores, FALLBACKS, np.flatnonzero(unfitted), limit, precise=True)
    for row, outcome in outcomes.items():
        for score, prior in outcome.candidates:
            scores.adopt(prior, row, score)
        if outcome.resolved and scores.table[0, :, row].min() == min(
            pair[0] for pair in outcome.candidates
        ):
            wants_more[row] = False
    posterior = Posterior(scores.solvers, every, scores.choice(every))
    deferred = sharp & adaptive & (len(every) > MOST_ADAPTED_ROWS)
    return Found(posterior, scores.leading(every)[0], wants_more, sharp, deferred)


def _beyond_normal_equations(scores: Scores, rows: Integers) -> Bools:
    return np.exp(scores.leading(rows)[1]) * scores.system.weight[rows] > NORMAL_REACH


def _score(
    scores: Scores, families: tuple[Family, ...], rows: Integers, modes: int, precise: bool
) -> None:
    """Score the families' priors, and give each row's best prior so far the new modes too."""
    if not len(rows):
        return
    priors = [prior for family in families for prior in family(modes, precise)]
    jobs, dense = [(priors, rows)], modes <= MOST_DENSE_MODES
    if scores.priors and dense:
        leaders = scores.leaders(rows)
        for leader in np.unique(leaders):
            prior = scores.priors[leader]
            # The widest prior of an earlier round has given way to wider ones.
            own = rows[(leaders == leader) & (scores.table[3, leader, rows] > prior.knee)]
            if prior not in priors and len(own):
                jobs.append(([prior], own))
    for chosen, own in jobs:
        scores.add(chosen, own, modes, precise and dense)
