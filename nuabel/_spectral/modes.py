"""How many modes a row needs. Each reason for more is a step, and the greatest demand wins.

The thresholds trade time against accuracy, and were set on the accuracy suite.
"""

import numpy as np
from scipy import special

from nuabel._spectral.design import MOST_DENSE_MODES, MOST_MODES
from nuabel._spectral.posterior import Posterior
from nuabel._spectral.scores import Scores
from nuabel._spectral.stationary import Stationary
from nuabel._spectral.system import System
from nuabel._support.typing import Bools, Floats, Integers

FEWEST_MODES, FEW_MODES = 32, 256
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


def needed(scores: Scores, rows: Integers, modes: int, limit: int) -> tuple[Integers, Bools]:
    """How many modes each row should try next, `modes` if it has enough; and if it fits badly."""
    middle, last = _prior_power(scores, rows, modes)
    misfit = scores.sigma_too_small(rows)
    more = _prior_is_cut_short(scores, rows, modes, limit, middle, last)
    if modes < min(FEW_MODES, limit):  # look for unresolved structure before blaming sigma
        more |= misfit
    count = np.where(more, 2 * modes, modes)
    if modes == _CHEAP_MODES and limit > 2 * modes:
        count[more & _far_from_dying(scores, rows, middle, last)] *= 2
    if modes < limit:
        best = Posterior(scores.solvers, rows, scores.choice(rows, 1))
        horizon = min(limit, LOOK_AHEAD * modes, max(2 * modes, MOST_DENSE_MODES))
        reach = residual_reach(scores.system, rows, best.mean, best.noise, modes, horizon, limit)
        count, misfit = np.maximum(count, reach), misfit | (reach > modes)
    return count, misfit | scores.not_smooth(rows)


def may_gain(scores: Scores, priors: list[Stationary], rows: Integers) -> Bools:
    """By prior and row: whether more modes could make it count, if the row fits well as it is.

    It must have been cut short, and not be far behind. A new one stands in for the widest so far.
    """
    score, _, _, used = scores.table[:, :, rows]
    last = np.zeros(score.shape)
    for modes in np.unique(used[np.isfinite(used)]):
        last[used == modes] = _prior_power(scores, rows, int(modes))[1][used == modes]
    gains = (last > _NEGLIGIBLE) & (score <= score.min(axis=0) + 2 * _CONTENDING)
    knees, known = (
        np.array([prior.knee for prior in scores.priors]),
        dict(zip(scores.priors, gains, strict=True)),
    )
    widest = gains[knees == knees.max()].any(axis=0)
    return np.array([known.get(prior, widest) for prior in priors])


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
    offset, reach = system.offset, np.full(len(rows), modes)
    sums = (system.rhs(rows, horizon) - system.normal(rows, mean, horizon))[:, offset:]
    # Round-off in the sums is not structure.
    level = noise**2 + 1e-22 * system.energy[rows]
    if system.own:
        diagonal = system.diagonal(system.design.matrix(horizon).T, rows)
    else:  # a few dead samples change little but the size
        diagonal = system.design.gram_diagonal(horizon)[None]
        level *= system.weight[rows] / system.design.weight
    diagonal = np.maximum(diagonal, 1e-12 * diagonal.max(axis=1, keepdims=True))
    start = modes
    while start < horizon:
        # Uneven sampling correlates the sums of an octave, which leaves fewer degrees of freedom.
        middle, band = start * 3 // 2, slice(start, 2 * start)
        if system.own:
            unit = np.eye(1, offset + middle + 1, offset + middle)
            overlap = system.normal(rows, unit, band.stop)[:, offset:][:, band]
        else:
            overlap = system.design.normal(np.eye(1, middle + 1, middle), band.stop)[:, band]
        freedom = start * diagonal[:, middle] / np.sum(overlap**2 / diagonal[:, band], axis=1)
        threshold = special.chdtri(freedom, _FALSE_ALARM) / freedom
        threshold = np.maximum(threshold, _FIRM * _costly(start, limit))
        reach[np.mean(sums[:, band] ** 2 / diagonal[:, band], axis=1) > threshold * level] = (
            2 * start
        )
        start *= 2
    return reach
