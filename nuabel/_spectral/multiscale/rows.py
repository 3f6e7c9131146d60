"""The multiscale prior on the rows of a system, as a Legendre series. Its radius is cos(t/2)."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nuabel._spectral import evidence, series
from nuabel._spectral.basis import legendre_matrix
from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._spectral.gaussian import Factored
from nuabel._spectral.modes import FEW_MODES, residual_reach
from nuabel._spectral.multiscale import passes
from nuabel._spectral.multiscale.atoms import Atoms
from nuabel._spectral.multiscale.grams import Gram, Products, Shared
from nuabel._spectral.posterior import Fitted, Posterior
from nuabel._spectral.scores import Scores
from nuabel._spectral.stationary import EDGE_OFFSET, EXTRA_SPREAD
from nuabel._spectral.system import LONGEST_WEIGHTED, System
from nuabel._spectral.threads import for_each
from nuabel._support.typing import Floats, Integers

_RESOLUTION = 2.0  # the finest width times the modes, at which its spectrum has fallen by e⁻⁸
# The first slope, if the stationary fit has all its power above mode 16, and what each halving of
# that share adds: about half of what it implies, so that detail grows only where it is needed.
# Blurred data look smoother than they are. Set with the constants of `passes`.
_ROUGHEST, _SMOOTHING, _SMOOTHEST, _SMOOTHEST_BLURRED = 1.3, 0.25, 4.0, 3.0
_EXACT = 2000.0  # the rms signal over the noise, beyond which a misfit may pass for noise
_MOST_NEW = 400  # finer atoms: with more, the structure is everywhere and the banded solver faster
_ROWS = 100  # that a thread takes at once


class _Dictionary(NamedTuple):
    atoms: Atoms
    series: Floats  # the unknowns that each amplitude stands for, the extras first
    details: Floats


def _series(atoms: Atoms, modes: int) -> Floats:
    """The atoms fade towards the rim, where few data see them and a deflection is infinite."""
    angles, weights = series.fejer(2 * modes)
    values = atoms.at(np.cos(angles / 2)) * (
        weights * np.sqrt(np.sin(angles / 2) ** 2 + EDGE_OFFSET)
    )
    near = values.any(axis=0)
    return values[:, near] @ legendre_matrix(angles[near], modes)


def _dictionary(atoms: Atoms, own: Floats, offset: int) -> _Dictionary:
    details = own * atoms.details(2.0 * np.arange(own.shape[1]))
    whole = np.pad(own, (offset, 0))
    whole[:offset, :offset] = np.eye(offset)
    return _Dictionary(atoms, whole, np.pad(details, (offset, 0)))


@functools.lru_cache(maxsize=4)
def _whole(modes: int, offset: int) -> _Dictionary:
    atoms = Atoms.down_to(_RESOLUTION / modes)
    return _dictionary(atoms, _series(atoms, modes), offset)


def adapt(
    scores: Scores, rows: Integers, limit: int, blurred: bool
) -> Iterator[tuple[Fitted, Integers]]:
    """Fits of these rows, each with those of its rows that more modes could not improve."""
    system, stationary = scores.system, Posterior(scores.solvers, rows, scores.choice(rows, 1))
    offset, noise, strength = system.offset, stationary.noise**2, stationary.choice.strength[:, 0]
    whole = _whole(min(limit, MOST_DENSE_MODES), offset)
    power = stationary.mean[:, offset:] ** 2
    size = power.sum(axis=1) + noise / system.weight[rows]
    slopes = _ROUGHEST - _SMOOTHING * np.log2(power[:, 16:].sum(axis=1) / size + 1e-30)
    slopes = np.minimum(slopes, _SMOOTHEST_BLURRED if blurred else _SMOOTHEST)
    noise = np.ones(len(rows)) if scores.noise_known else noise
    extras = np.outer(strength * stationary.noise**2, np.full(offset, EXTRA_SPREAD**2))
    variances = np.hstack([extras, passes.start(whole.atoms, size, slopes)]) / noise[:, None]
    learnt = _learn(system, rows, scores.noise_known, whole, variances, noise)
    jobs = [(np.arange(len(rows)), whole, learnt, 0.0)]
    for places, own, learnt, before in jobs:
        members, modes = rows[places], own.series.shape[1] - offset
        terms = learnt.misfit, learnt.volume, np.log(strength[places]), system.freedom[members]
        score, level = evidence.score(*terms, scores.noise_known)
        doubts, low = learnt.doubts + learnt.variances * ~learnt.active, modes // 2
        mean = learnt.amplitudes @ own.series
        # No number of modes resolves a jump, but its finest atoms do not grow as a narrow ring's
        # do. The finer levels would hold as much again, and the error bars carry that.
        finest = learnt.amplitudes[:, offset + own.atoms.finest] ** 2
        if (resolved := finest.max(axis=1) < 4 * before).all():
            doubts[:, offset + own.atoms.finest] += finest / level[:, None] ** 2
        else:
            band = low, min(limit, 2 * modes)
            resolved = residual_reach(system, members, mean, level, *band, limit) == low
        # With few samples it is cheap to try finer atoms, and every prior, before blaming sigma.
        blamed = scores.noise_known & (level > 1) & (limit <= FEW_MODES)
        for place in np.flatnonzero(
            (~resolved & (modes < limit)) | (blamed & (own is whole))
        ).tolist():
            if finer := _refined(own, learnt, place, min(4 * modes, limit), offset):
                one, score[place] = slice(place, place + 1), np.inf
                again = _learn(system, members[one], scores.noise_known, *finer, learnt.noise[one])
                jobs.append((places[one], finer[0], again, finest[place].max()))
        # With no noise to set the scale, the passes chase what the atoms cannot resolve.
        exact = (level != 1) & (
            system.energy[members] > system.count[members] * (_EXACT * level) ** 2
        )
        settled = resolved & ~exact & ~blamed & (score < scores.leading(members)[0])
        gaussian = Factored(mean, own.details, doubts, own.series, learnt.blocks)
        yield Fitted(members, score, level, strength[places], gaussian), members[settled]


def _learn(
    system: System, rows: Integers, known: bool, own: _Dictionary, variances: Floats, noise: Floats
) -> passes.Learnt:
    modes, samples = own.series.shape[1] - system.offset, system.data.shape[1]
    sums, seen = system.rhs(rows, modes) @ own.series.T, None
    if samples <= LONGEST_WEIGHTED and (system.weights is not None or samples < 2 * modes):
        seen = own.series @ system.matrix(modes).T

    def gram(part: Integers) -> Gram:
        if seen is None:
            return Shared(system.normal(rows[part], own.series, modes) @ own.series.T)
        return (
            Shared(seen @ seen.T) if system.weights is None else Products(seen, system, rows[part])
        )

    def learn(part: Integers) -> passes.Learnt:
        terms = sums[part], system.energy[rows[part]], system.freedom[rows[part]]
        equations = passes.Equations(shared or gram(part), *terms, known, system.offset)
        return passes.learn(own.atoms, equations, variances[part], noise[part])

    shared = gram(np.arange(1)) if system.weights is None else None
    step = _ROWS if shared or seen is not None else 1  # long rows that have dead samples
    sets = np.array_split(np.arange(len(rows)), -(-len(rows) // step))
    *arrays, lists = zip(*for_each(learn, sets, heavy=True), strict=True)
    blocks = [
        one._replace(rows=part[one.rows])
        for part, some in zip(sets, lists, strict=True)
        for one in some
    ]
    return passes.Learnt._make([*map(np.concatenate, arrays), blocks])


def _refined(
    own: _Dictionary, learnt: passes.Learnt, row: int, modes: int, offset: int
) -> tuple[_Dictionary, Floats] | None:
    """One row's active atoms and finer ones where it needs them, with their first variances."""
    variances, kept, finest = learnt.variances[row], learnt.active[row], offset + own.atoms.finest
    sizes, old = np.abs(learnt.amplitudes[row, finest]), own.series[kept][offset:, offset:]
    width = min(_RESOLUTION / modes, own.atoms.widths[-1] / 2)
    atoms = own.atoms.refined(kept[offset:], sizes > sizes.max() / 10, width)
    new = Atoms(atoms.places[len(old) :], atoms.widths[len(old) :])
    if not 0 < len(new.places) <= _MOST_NEW:
        return None
    both = np.vstack([np.pad(old, ((0, 0), (0, modes - old.shape[1]))), _series(new, modes)])
    parents = np.interp(new.places, own.atoms.places[finest - offset], variances[finest])
    variances = np.r_[variances[kept], parents * new.widths / own.atoms.widths[-1]]
    return _dictionary(atoms, both, offset), variances[None]
