"""Choosing, for each row, how many modes to use and which priors to average over.

Every decision about a row depends on that row alone, so a profile comes out the same in any batch.
"""

import numpy as np

from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._spectral.modes import FEWEST_MODES, LOOK_AHEAD, needed
from nuabel._spectral.posterior import Posterior
from nuabel._spectral.priors import FALLBACKS, FAMILIES, Family
from nuabel._spectral.scores import Scores
from nuabel._spectral.solvers import NORMAL_REACH, Solvers
from nuabel._spectral.system import System
from nuabel._support.typing import Bools, Floats, Integers

_MOST_FALLBACK_MODES = 256  # the fallbacks are for few samples, and are dear with more


def search(
    system: System, noise_known: bool, limit: int, fewest: int = 0
) -> tuple[Posterior, Floats, Bools]:
    """Fit every row: the posterior, −2 log L, and whether more modes were wanted than allowed."""
    rows = every = np.arange(len(system.data))
    limit = min(limit, system.design.most_modes)
    scores = Scores(Solvers(system), noise_known)
    wanted = np.full(len(every), min(limit, max(FEWEST_MODES, fewest)))
    precise, wants_more = np.zeros((2, len(every)), bool)
    modes = min(FEWEST_MODES, limit)
    while True:
        system.prepare(min(limit, LOOK_AHEAD * modes))
        _score(scores, FAMILIES, rows[~precise[rows]], modes, precise=False)
        if modes <= MOST_DENSE_MODES:
            precise[rows] |= _beyond_normal_equations(scores, rows)
        _score(scores, FAMILIES, rows[precise[rows]], modes, precise=True)
        count = needed(scores, rows, modes, limit)
        wants_more[rows] = count > limit
        wanted[rows] = np.minimum(np.maximum(count, wanted[rows]), limit)
        if wanted.max() <= modes:
            break
        modes = int(wanted[wanted > modes].min())
        rows = np.flatnonzero(wanted == modes)
    if limit <= _MOST_FALLBACK_MODES:
        unfitted = (wanted == limit) & (wants_more | scores.sigma_too_small(every))
        _score(scores, FALLBACKS, np.flatnonzero(unfitted), limit, precise=True)
    posterior = Posterior(scores.solvers, every, scores.choice(every))
    return posterior, scores.leading(every)[0], wants_more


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
