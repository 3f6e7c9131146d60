"""How many modes a row needs. Each reason for more is a step, and the greatest demand wins.

The thresholds trade time against accuracy, and were set on the accuracy suite.
"""

import numpy as np
from scipy import special

from nuabel._spectral.design import MOST_DENSE_MODES, MOST_MODES
from nuabel._spectral.posterior import Posterior
from nuabel._spectral.scores import Scores
from nuabel._spectral.system import System
from nuabel._support.typing import Bools, Floats, Integers

FEWEST_MODES = 32
LOOK_AHEAD = 8  # how far beyond its modes a fit's residual spectrum is searched, as a factor
_CHEAP_MODES = 128  # up to here a fit takes a few milliseconds
# Signal-to-noise powers of one mode: that is negligible, that shows in the fit, and that justifies
# a costly step.
_NEGLIGIBLE, _VISIBLE, _FIRM = 0.1, 0.3, 3.0
_CONTENDING = 10.0  # in −2 log L behind the best
_FALSE_ALARM = 1e-3  # of the test of one octave; a false alarm costs only time


def mode_limit(distinct: int) -> int:
    """The most modes that this many distinct positions can use."""
    return int(np.clip(1 << int(np.ceil(np.log2(1.5 * max(distinct, 1)))), 128, MOST_MODES))


def needed(scores: Scores, rows: Integers, modes: int, limit: int) -> Integers:
    """How many modes each row should try next; `modes` if it has enough."""
    middle, last = _prior_power(scores, rows, modes)
    more = _prior_is_cut_short(scores, rows, modes, limit, middle, last)
    if modes < min(2 * _CHEAP_MODES, limit):  # look for unresolved structure before blaming sigma
        more |= scores.sigma_too_small(rows)
    count = np.where(more, 2 * modes, modes)
    if modes == _CHEAP_MODES and limit > 2 * modes:
        count[more & _far_from_dying(scores, rows, middle, last)] *= 2
    if modes < limit:
        best = Posterior(scores.solvers, rows, scores.choice(rows, 1))
        horizon = min(limit, LOOK_AHEAD * modes, max(2 * modes, MOST_DENSE_MODES))
        reach = residual_reach(scores.system, rows, best.mean, best.noise, modes, horizon, limit)
        count = np.maximum(count, reach)
    return count


def _costly(modes: int, limit: int) -> bool:
    """Whether doubling is dear and adds only modes that the samples can barely carry."""
    return modes >= 4 * _CHEAP_MODES and 2 * modes >= limit


def _prior_power(scores: Scores, rows: Integers, modes: int) -> Floats:
    """The signal-to-noise power in the middle mode and in the last, by prior and row."""
    shares = np.array([prior.power(modes) for prior in scores.priors]).T[..., None]
    return shares * np.exp(scores.table[1][:, rows]) * scores.system.weight[rows]


def _prior_is_cut_short(
    scores: Scores, rows: Integers, modes: int, limit: int, middle: Floats, last: Floats
) -> Bools:
    """A likely prior still expects signal at the last mode."""
    if _costly(modes, limit):
        alive = last > _FIRM
    else:  # a wider prior may be better still than the widest on offer
        widest = np.array([prior.knee >= modes for prior in scores.priors])[:, None]
        alive = (last > _NEGLIGIBLE) | (widest & (middle > _VISIBLE))
    # Being cut short is a handicap, so while it is cheap near contenders get their modes too.
    margin = _CONTENDING if modes < min(_CHEAP_MODES, limit) else 1e-9
    score, _, _, used = scores.table[:, :, rows]
    return np.any(alive & (used == modes) & (score <= score.min(axis=0) + margin), axis=0)


def _far_from_dying(scores: Scores, rows: Integers, middle: Floats, last: Floats) -> Bools:
    """The best prior is so strong that one doubling would not do, so that one can be skipped."""
    leader = scores.leaders(rows), np.arange(len(rows))
    return (middle[leader] > 1) & (last[leader] > _NEGLIGIBLE)


def residual_sums(system: System, rows: Integers, mean: Floats, band: slice) -> Floats:
    """The Fourier sums of the residual in these modes, from those of the data where that serves."""
    if band.start > MOST_DENSE_MODES:
        return system.design.project(system.residual(mean, rows), band.stop, band.start)
    first = system.offset + band.start
    sums = system.rhs(rows, band.stop)[:, first:]
    sums -= mean @ system.gram_rows(band, mean.shape[1] - system.offset).T
    if system.dead is not None:
        lost = system.dead_matrix(band.stop)
        missed = mean @ lost[:, : mean.shape[1]].T
        missed *= system.dead[:, system.dead.any(axis=0)][rows]
        sums += missed @ lost[:, first:]
    return sums


def residual_reach(
    system: System,
    rows: Integers,
    mean: Floats,
    noise: Floats,
    modes: int,
    horizon: int,
    limit: int,
) -> Integers:
    """The top of the highest octave above `modes` in which the residual holds more than noise."""
    sums = residual_sums(system, rows, mean, slice(modes, horizon))
    diagonal = system.design.gram_diagonal(horizon)
    diagonal = np.maximum(diagonal, 1e-12 * diagonal.max())
    power = sums**2 / diagonal[modes:]
    # Round-off in the sums is not structure.
    level = noise**2 * system.weight[rows] / system.design.weight + 1e-22 * system.energy[rows]
    reach = np.full(len(rows), modes)
    start = modes
    while start < horizon:
        # Uneven sampling correlates the sums of an octave, which leaves fewer degrees of freedom.
        middle, band = start * 3 // 2, slice(start, 2 * start)
        overlap = system.design.gram(slice(middle, middle + 1), 2 * start)[0, band]
        freedom = start / np.sum(overlap**2 / (diagonal[band] * diagonal[middle]))
        threshold = special.chdtri(freedom, _FALSE_ALARM) / freedom
        threshold = max(threshold, _FIRM * _costly(start, limit))
        excess = power[:, start - modes : 2 * start - modes].mean(axis=1) > threshold * level
        reach[excess] = 2 * start
        start *= 2
    return reach
