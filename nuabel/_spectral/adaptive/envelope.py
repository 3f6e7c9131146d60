"""Priors for many rings, or a small source in a wide frame: a stationary series times an envelope.

The envelope is the size of the last pass's profile, smoothed over a shorter length each pass.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from nuabel._spectral.adaptive.nodes import Problem
from nuabel._spectral.adaptive.process import Basis, Process
from nuabel._support.typing import Floats

# The first smoothing length, over the radius; the factor from pass to pass; and the last length,
# over the spacing of the nodes.
LONGEST, _SHORTER, _SHORTEST = 0.1, 3.0, 1.0
# The least knee, times the length squared. The finer the envelope, the more noise it picks up, and
# the series must be able to undo that. Without this, narrow rings came out 7 to 20% low.
_KNEE = 0.02
_LIT = 0.01  # of the largest mean square: only where the envelope is above this has it a shape
# The rest were set on the accuracy suites, and none is critical.
_VARIANCE_SHARE = 0.5  # of the posterior variance, that counts towards the size
_FLOOR = 3e-4  # of the largest mean square
_PRICE = 1.1  # in −2 log L, for each length that fits in the radius: the envelope is fitted too
_ALIVE = 0.02  # the mean leverage of the last eighth of the modes at which more are needed


class Enveloped(Basis):
    """Cosines in t, times an envelope. The nodes are nearly even in t, so a DCT sums them."""

    def __init__(self, problem: Problem, envelope: Floats, length: float = np.inf) -> None:
        self.problem, self.length = problem, length
        lit = np.gradient(problem.radii) @ (envelope**2 / (envelope**2 + _LIT))
        self.price, self.least_knee = float(_PRICE * lit / length), max(_KNEE / length**2, 1.0)
        self.least_knee *= problem.channels  # their amplitudes are interleaved
        self._shape = -1, problem.modes // problem.channels, problem.channels
        self._envelope = envelope * np.sqrt(problem.modes / 2)
        self.gram, self.sums = (
            self.analyse(self.analyse(problem.gram).T),
            self.analyse(problem.sums),
        )

    def synthesise(self, amplitudes: Floats) -> Floats:
        values = fft.idct(amplitudes.reshape(self._shape), norm="ortho", axis=1)
        return values.reshape(amplitudes.shape) * self._envelope

    def analyse(self, values: Floats) -> Floats:
        weighted = np.multiply(values, self._envelope, order="C").reshape(self._shape)
        return fft.dct(weighted, norm="ortho", axis=1, overwrite_x=True).reshape(values.shape)

    def refined(self, process: Process, urgent: bool) -> Process | None:
        if np.isinf(self.length) or not (urgent or is_short_of_modes(process)):
            return None
        return annealed(process, self.problem.finer(), self.length / _SHORTER**0.5)


def is_short_of_modes(process: Process) -> bool:
    return bool(process.leverage[-process.problem.modes // 8 :].mean() > _ALIVE)


def _next(last: Process, problem: Problem, length: float) -> Process:
    loadings = last.basis.synthesise(last.factor())
    squares = (last.mean / last.noise) ** 2 + _VARIANCE_SHARE * np.einsum(
        "kn,kn->n", loadings, loadings
    )
    squares = problem.smoothed(squares, length)
    basis = Enveloped(problem, np.sqrt(squares / squares.max() + _FLOOR), length)
    return Process(basis, np.append(np.log(1.5 * squares.max()), last.spectrum[1:])).optimised(
        2 if problem.modes <= 256 else 1
    )


def annealed(start: Process, problem: Problem, length: float = LONGEST) -> Process:
    """Passes with ever shorter lengths, while that pays."""
    best, shortest = _next(start, problem, length), _SHORTEST * problem.channels / problem.modes
    while np.isfinite(best.score) and length > shortest:
        length = max(length / _SHORTER, shortest)
        process = _next(best, problem, length)
        if process.evidence >= best.evidence:
            break
        best = process
    return best


def propose(plain: Process, best: float) -> Iterator[Process]:
    yield annealed(plain, plain.problem)
