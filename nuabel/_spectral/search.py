"""Choosing, for each row, how many modes to use and which priors to average over.

Every decision about a row depends on that row alone, so a profile comes out the same in any batch.
"""

from typing import NamedTuple

import numpy as np

from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._spectral.evidence import NORMAL_REACH
from nuabel._spectral.modes import FEW_MODES, FEWEST_MODES, LOOK_AHEAD, may_gain, needed
from nuabel._spectral.multiscale.rows import adapt
from nuabel._spectral.posterior import Posterior
from nuabel._spectral.scores import Scores
from nuabel._spectral.solvers import Solvers
from nuabel._spectral.stationary import candidates, concentrated
from nuabel._spectral.system import System
from nuabel._support.typing import Bools, Floats, Integers


class Found(NamedTuple):
    posterior: Posterior
    score: Floats  # −2 log L of the whitened data
    wants_more: Bools  # modes than were allowed
    sharp: Bools  # the row may not be smooth, so the multiscale prior is worth trying


def search(
    system: System, noise_known: bool, limit: int, fewest: int, adaptive: bool, blurred: bool
) -> Found:
    """Give each row more modes while it needs them, or the multiscale prior if it is not smooth.

    Blurred data cannot show that they are smooth, so they always try it.
    """
    rows = every = np.arange(len(system.data))
    limit = min(limit, system.design.most_modes)
    scores, fits = Scores(Solvers(system), noise_known), []
    wanted = np.full(len(every), min(limit, max(FEWEST_MODES, fewest)))
    precise, wants_more, sharp, urgent = np.zeros((4, len(every)), bool)
    modes, adaptive = min(FEWEST_MODES, limit), adaptive and fewest <= MOST_DENSE_MODES
    while True:
        system.prepare(min(limit, LOOK_AHEAD * modes))
        _score(scores, rows[~precise[rows]], modes, urgent, precise=False)
        if modes <= MOST_DENSE_MODES:
            precise[rows] |= _beyond_normal_equations(scores, rows)
        _score(scores, rows[precise[rows]], modes, urgent, precise=True)
        noisy = system.energy[rows] < NORMAL_REACH * (noise_known or scores.leading(rows)[2] ** 2)
        new = rows[(blurred | scores.not_smooth(rows)) & noisy & ~sharp[rows]]
        sharp[new] = True
        for fitted, settled in adapt(scores, new, limit, blurred) if adaptive and len(new) else ():
            fits.append(fitted)
            wanted[settled], wants_more[settled], rows = 0, False, np.setdiff1d(rows, settled)
        if len(rows):
            count, misfit = needed(scores, rows, modes, limit)
            urgent[rows] = misfit | (fewest > modes)
            wants_more[rows] = count > limit
            wanted[rows] = np.minimum(np.maximum(count, wanted[rows]), limit)
        if wanted.max() <= modes:
            break
        modes = int(wanted[wanted > modes].min())
        rows = np.flatnonzero(wanted == modes)
    unfitted = every[(wanted == limit) & (wants_more | scores.sigma_too_small(every))]
    if len(unfitted) and FEW_MODES // 2 <= limit <= FEW_MODES:  # fewer mark a rough fit
        priors = concentrated(limit)
        scores.add(priors, np.ones((len(priors), len(unfitted)), bool), unfitted, limit, True)
    for fitted in fits:
        scores.adopt(fitted)
    posterior = Posterior(scores.solvers, every, scores.choice(every))
    return Found(posterior, scores.leading(every)[0], wants_more, sharp)


def _beyond_normal_equations(scores: Scores, rows: Integers) -> Bools:
    return np.exp(scores.leading(rows)[1]) * scores.system.weight[rows] > NORMAL_REACH


def _score(scores: Scores, rows: Integers, modes: int, urgent: Bools, precise: bool) -> None:
    """Score the candidates that may gain by these modes, and each row's best prior so far."""
    if not len(rows):
        return
    priors, dense = candidates(modes, precise), modes <= MOST_DENSE_MODES
    wanted = np.ones((len(priors), len(rows)), bool)
    if scores.priors and dense:
        leaders, offered = scores.leaders(rows), set(priors)
        priors = list(dict.fromkeys([*priors, *(scores.priors[one] for one in np.unique(leaders))]))
        wanted = may_gain(scores, priors, rows) | urgent[rows] | precise
        wanted &= np.array([prior in offered for prior in priors])[:, None]
        # The widest prior of an earlier round has given way to wider ones.
        knees = np.array([prior.knee for prior in priors])[:, None]
        wanted |= (scores.lines(priors)[:, None] == leaders) & (scores.leading(rows)[3] > knees)
    if wanted.any():
        scores.add(priors, wanted, rows, modes, precise and dense)
