"""Priors that adapt along the radius. Each row gets its own, and each family proposes some."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import fft

from nuabel._spectral import series
from nuabel._spectral.adaptive import envelope, stretch
from nuabel._spectral.adaptive.adapted import Adapted
from nuabel._spectral.adaptive.nodes import Problem, Source
from nuabel._spectral.adaptive.process import Process
from nuabel._spectral.basis import gains
from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._spectral.evidence import DECISIVE
from nuabel._spectral.modes import residual_reach, residual_sums
from nuabel._spectral.posterior import COMPONENTS, Posterior
from nuabel._spectral.priors.stationary import EDGE_OFFSET
from nuabel._spectral.scores import Scores
from nuabel._support.typing import Floats

# From a stationary process and the best evidence so far, processes that may do better.
Family: TypeAlias = Callable[[Process, float], Iterator[Process]]
FAMILIES: tuple[Family, ...] = (envelope.propose, stretch.propose)

# The search takes a millisecond a step with the first, and only the winner gets more. Beyond the
# second a step takes 50 ms, so only a residual that shows the need justifies it.
_SEARCH_MODES, _CHEAP_MODES = 256, 512
_JUMP_REACH = 40.0  # radians of the lowest faded mode, over which the misfit of a jump dies away
_EXACT = 2000.0  # the rms signal over the noise, beyond which a misfit may pass for noise
_ROUGH = np.log([3, 0.7])  # a knee and a decay: the likelihood often has a second peak near here


class Outcome(NamedTuple):
    candidates: list[tuple[float, Adapted]]  # each after its −2 log L
    resolved: bool  # the best leaves nothing but noise
    decisive: bool  # no stationary prior could do as well, however many modes it had


def adapt(
    scores: Scores, row: int, limit: int, fewest: int, grams: dict[tuple[int, bool], Floats]
) -> Outcome:
    """Search for one row, from its best stationary fit. `grams` keeps what other rows can use."""
    own, system = np.array([row]), scores.system
    start = Posterior(scores.solvers, own, scores.choice(own, 1))
    if system.lost[row]:
        system, own, grams = system.alone(row), np.array([0]), {}
    source = Source(
        system, int(own[0]), float(start.choice.strength[0, 0]), scores.noise_known, grams
    )
    plain = _stationary(Problem(source, min(max(_SEARCH_MODES, fewest), limit), faded=False), start)
    if np.isinf(plain.score):
        return Outcome([], False, False)
    found = [plain]
    for family in FAMILIES:
        found += family(plain, min(process.evidence for process in found))
    found = sorted((one for one in found if one.score < np.inf), key=lambda one: one.evidence)
    gain = plain.evidence - found[0].evidence
    while True:
        best, modes = Adapted(found[0]), found[0].problem.modes
        resolved = _resolved(found[0], best.mean, limit)
        if modes >= min(limit, MOST_DENSE_MODES) or (resolved and modes >= _CHEAP_MODES):
            break
        finer = found[0].basis.refined(found[0], urgent=not resolved)
        if finer is None or np.isinf(finer.score):
            break
        found[0] = finer
    noisy = plain.problem.energy < plain.problem.count * (_EXACT * best.noise) ** 2
    if not noisy and best.noise != 1:
        # With no noise to set the scale, the search chases what the nodes cannot resolve.
        return Outcome([], False, False)
    candidates = [(process.evidence, Adapted(process)) for process in found[:COMPONENTS]]
    return Outcome(candidates, resolved, resolved and noisy and gain > DECISIVE)


def _resolved(process: Process, unknowns: Floats, limit: int) -> bool:
    """Whether the residual is noise from the faded modes up, other than beside a jump."""
    system, rows = process.problem.source.system, np.array([process.problem.source.row])
    band, noise = (
        slice(process.problem.modes // 2, min(limit, 2 * process.problem.modes)),
        np.array([process.noise]),
    )
    if residual_reach(system, rows, unknowns, noise, band.start, band.stop, limit)[0] == band.start:
        return True
    if not len(jumps := process.basis.jumps(process)):
        return False
    # No number of modes resolves a jump, so see where along the radius the excess lies.
    sums = residual_sums(system, rows, unknowns, band)[0] * np.sign(gains(band.stop)[band])
    window = np.hanning(len(sums))
    sums *= window / np.sqrt(np.maximum(system.design.gram_diagonal(band.stop)[band], 1e-300))
    power = fft.dst(np.pad(sums, (band.start, 0)), type=4, norm="ortho") ** 2
    angles = (np.arange(band.stop) + 0.5) * np.pi / band.stop
    apart = np.abs(angles - 2 * np.arccos(jumps)[:, None]).min(axis=0) > _JUMP_REACH / band.start
    return bool(power[apart].sum() < 2 * process.noise**2 * window @ window)


def _stationary(problem: Problem, start: Posterior) -> Process:
    """The best process that does not adapt."""
    prior = start.choice.priors[start.choice.which[0, 0]]
    edge = max(prior.edge, 0)
    factor = (1 + EDGE_OFFSET - problem.radii**2) ** edge
    basis = envelope.Enveloped(problem, factor)
    basis.edge = edge
    mean = series.evaluate(start.mean[0, start.offset :], 2 * np.arccos(problem.radii))
    size = 2 * np.mean(mean**2) / np.mean(factor**2) / start.noise[0] ** 2 + 1 / problem.weight
    spectra = np.log([max(prior.knee, 4), min(prior.decay, 4)]), _ROUGH
    starts = [
        Process(basis, np.append(np.log(size), spectrum)).optimised(1) for spectrum in spectra
    ]
    return min(starts, key=lambda process: process.objective).optimised(3)
