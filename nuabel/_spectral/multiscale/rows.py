"""The multiscale prior on the rows of a system, refined where a row's residual asks for it."""

from collections.abc import Iterator

import numpy as np

from nuabel._spectral import evidence
from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._spectral.gaussian import Factored
from nuabel._spectral.modes import FEW_MODES, residual_reach
from nuabel._spectral.multiscale import passes
from nuabel._spectral.multiscale.dictionary import Dictionary, refined, whole
from nuabel._spectral.multiscale.grams import Gram, Products, Shared
from nuabel._spectral.posterior import Fitted, Posterior
from nuabel._spectral.scores import Scores
from nuabel._spectral.stationary import EXTRA_SPREAD
from nuabel._spectral.system import LONGEST_WEIGHTED, System
from nuabel._spectral.threads import for_each
from nuabel._support.typing import Floats, Integers

# The first slope, if the stationary fit has all its power above mode 16, and what each halving of
# that share adds: about half of what it implies, so that detail grows only where it is needed.
# Blurred data look smoother than they are. Set with the constants of `passes`.
_ROUGHEST, _SMOOTHING, _SMOOTHEST, _SMOOTHEST_BLURRED = 1.6, 0.25, 4.0, 3.2
_FINER = 0.25  # of the finest atoms' power at a jump: the error there cannot exceed half of it
_EXACT = 2000.0  # the rms signal over the noise, beyond which a misfit may pass for noise
_ROWS = 16, 64  # that a thread takes at once: fewer are mostly Python, and more leave it idle


def adapt(
    scores: Scores, rows: Integers, limit: int, blurred: bool
) -> Iterator[tuple[Fitted, Integers]]:
    """Fits of these rows, each with those of its rows that more modes could not improve."""
    system, known, offset = scores.system, scores.noise_known, scores.system.offset
    # A long row shares its work with few others, so it starts coarse.
    first = min(limit, MOST_DENSE_MODES if system.data.shape[1] <= LONGEST_WEIGHTED else FEW_MODES)
    full = whole(first, offset)
    jobs = [(rows, full, *_start(scores, rows, full, blurred), 0.0, np.inf)]
    for rows, own, variances, noise, before, par in jobs:
        learnt, modes = (
            _learn(system, rows, known, own, variances, noise),
            own.series.shape[1] - offset,
        )
        rival, strength = scores.leading(rows)[:2]
        limits = system.noise_limits(rows, known)
        score, level = evidence.score(learnt.misfit, learnt.volume, strength, limits)
        mean, finest = learnt.amplitudes @ own.series, offset + own.atoms.finest
        doubts, power = learnt.doubts + learnt.variances * ~learnt.active, learnt.amplitudes**2
        # No number of modes resolves a jump, but its finest atoms do not grow as a narrow ring's
        # do. The error bars carry what finer levels would hold, so a little misfit may stay.
        jump = bool(power[:, finest].max() < 4 * before)
        doubts[:, finest] += jump * _FINER * power[:, finest] / level[:, None] ** 2
        band = first // 2, min(limit, modes * (2 - jump))
        resolved = residual_reach(system, rows, mean, level * (1 + jump), *band, limit) == band[0]
        for row in np.flatnonzero(~resolved & (modes < limit) & (score < par)).tolist():
            if finer := refined(own, learnt, row, min(4 * modes, limit), offset):
                # It must gain what Akaike asks of its atoms, before finer ones still are tried.
                aims = power[row, finest].max(), score[row] - 2 * len(finer[0].series)
                jobs.append((rows[[row]], *finer, learnt.noise[[row]], *aims))
                score[row] = np.inf
        # With few samples it is cheap to try every stationary prior before blaming sigma. One
        # that is concentrated also suits a core as narrow as the finest atom, unless it is beaten.
        core = (power[:, offset:].argmax(axis=1) == own.atoms.finest[0]) & (limit <= FEW_MODES)
        blamed = core | (known & (level > 1) & (limit <= FEW_MODES))
        score += evidence.DECISIVE * core
        exact = (level != 1) & (system.energy[rows] > system.count[rows] * (_EXACT * level) ** 2)
        gaussian = Factored(mean, own.details, doubts, own.series, learnt.blocks)
        settled = resolved & ~exact & ~blamed & (score < rival)
        yield Fitted(rows, score, level, np.exp(strength), gaussian), rows[settled]


def _start(scores: Scores, rows: Integers, own: Dictionary, blurred: bool) -> tuple[Floats, Floats]:
    """The first variances and noise, from each row's best stationary fit."""
    system, fit = scores.system, Posterior(scores.solvers, rows, scores.choice(rows, 1))
    power, noise = fit.mean[:, system.offset :] ** 2, fit.noise**2
    size = power.sum(axis=1) + noise / system.weight[rows]
    slopes = _ROUGHEST - _SMOOTHING * np.log2(power[:, 16:].sum(axis=1) / size + 1e-30)
    slopes = np.minimum(slopes, _SMOOTHEST_BLURRED if blurred else _SMOOTHEST)
    extras = np.outer(fit.choice.strength[:, 0] * noise, np.full(system.offset, EXTRA_SPREAD**2))
    noise = np.ones(len(rows)) if scores.noise_known else noise
    return np.hstack([extras, passes.start(own.atoms, size, slopes)]) / noise[:, None], noise


def _learn(
    system: System, rows: Integers, known: bool, own: Dictionary, variances: Floats, noise: Floats
) -> passes.Learnt:
    modes, samples = own.series.shape[1] - system.offset, system.data.shape[1]
    sums, seen, alike = system.rhs(rows, modes) @ own.series.T, None, system.weights is None
    if samples <= LONGEST_WEIGHTED and (samples < 2 * modes or not alike):
        seen = own.series @ system.matrix(modes).T

    def gram(part: Integers) -> Gram:
        if seen is None:
            return Shared(system.normal(rows[part], own.series, modes) @ own.series.T)
        return Shared(seen @ seen.T) if alike else Products(seen, system, rows[part])

    def learn(part: Integers) -> passes.Learnt:
        terms = sums[part], system.energy[rows[part]], system.freedom[rows[part]]
        blind = system.unsampled(own.atoms.places, own.atoms.widths, rows[part])
        equations = passes.Equations(shared or gram(part), *terms, known, system.offset, blind)
        equations = equations._replace(noise_ceiling=system.noise_ceiling[rows[part]])
        return passes.learn(own.atoms, equations, variances[part], noise[part])

    shared = gram(np.arange(1)) if alike else None
    # Long rows that have dead samples go one at a time.
    step = np.clip(-(-len(rows) // 2), *_ROWS) if alike or seen is not None else 1
    sets = np.array_split(np.arange(len(rows)), -(-len(rows) // step))
    *arrays, lists = zip(*for_each(learn, sets, heavy=True), strict=True)
    pairs = zip(sets, lists, strict=True)
    blocks = [one._replace(rows=part[one.rows]) for part, some in pairs for one in some]
    return passes.Learnt._make([*map(np.concatenate, arrays), blocks])
