"""Priors for a few edges, cusps or shells: stationary in a radius that is stretched around each.

The stretched radius is u = ρ + Σ a [asinh((ρ − p)/w) + asinh((ρ + p)/w)], for features at p of
width w. Features are added one at a time, while the evidence grows.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from nuabel._spectral.adaptive.nodes import Problem
from nuabel._spectral.adaptive.process import Basis, Parameter, Process
from nuabel._spectral.evidence import DECISIVE
from nuabel._spectral.priors.stationary import EDGE_OFFSET
from nuabel._support.typing import Floats

# These three only bound the time: on the sharp suite, more of any of them gained nothing.
_COSINES, _MOST_FEATURES, _MOST_STEPS = 64, 4, 10
# A new feature is tried at each of these widths, since the likelihood has several peaks. Its size,
# and the knee and decay to which a first feature frees the spectrum, are typical of the outcomes.
_WIDTHS, _SIZE, _FREED = (0.008, 0.04), 0.3, np.log([10, 3])
_SPAN = 1.25  # of the radius, for the cosines: the profile need not be level at the rim
_NARROW = 1.0  # a width times the modes: about the spacing of the nodes
_EXHAUSTED = 0.5  # the leverage of the last cosines when there are too many features for them


def _waves(phase: Floats) -> np.ndarray:
    """exp(i k π phase / span), by doubling: five times faster than each in turn."""
    table = np.ones((_COSINES, len(phase)), complex)
    table[1] = np.exp(1j * np.pi / _SPAN * phase)
    for done in 1 << np.arange(1, (_COSINES - 1).bit_length()):
        np.multiply(table[:done], table[done - 1] * table[1], out=table[done : 2 * done])
    return table


class Stretched(Basis):
    """The parameters are the edge factor's power, and then p, log w and log a of each feature."""

    def __init__(self, problem: Problem, parameters: Floats) -> None:
        self.parameters, self.edge = parameters, float(parameters[0])
        self.places, log_widths, log_sizes = parameters[1:].reshape(-1, 3).T[..., None]
        self.widths, self._sizes = np.exp(log_widths), np.exp(log_sizes)
        radii = np.append(problem.radii, 1.0)
        self._near, self._far = (
            (radii - self.places) / self.widths,
            (radii + self.places) / self.widths,
        )
        self._terms = self._sizes * (np.arcsinh(self._near) + np.arcsinh(self._far))
        stretched = radii + self._terms.sum(axis=0)
        self._length, self._phase = stretched[-1], stretched[:-1] / stretched[-1]
        self._log_edge = np.log(1 + EDGE_OFFSET - problem.radii**2)
        self._waves, self._envelope = (
            _waves(self._phase),
            np.exp(self.edge * self._log_edge),
        )
        self.problem, self._functions = problem, self._waves.real * self._envelope
        self.weighted = self._functions @ problem.gram
        self.gram, self.sums = self.analyse(self.weighted), self.analyse(problem.sums)
        node = 1 / problem.modes
        self.hyperpriors = (Parameter(1.0, 1.0, 0.0, 4.0, 1.5),)
        for width in self.widths[:, 0]:  # anywhere; 0.001 to 0.3 wide; 0.02 to 1.6 in size
            self.hyperpriors += (
                Parameter(0.5, 0.4, 0.0, 1.0, 2 * width + node),
                Parameter(np.log(0.02), 1.5, np.log(node / 2), np.log(0.3), 1.0),
                Parameter(np.log(0.25), 1.2, -4.0, 0.5, 1.0),
            )

    def moved(self, parameters: Floats) -> Self:
        return type(self)(self.problem, parameters)

    def synthesise(self, amplitudes: Floats) -> Floats:
        return amplitudes @ self._functions

    def analyse(self, values: Floats) -> Floats:
        return values @ self._functions.T

    def refined(self, process: Process, urgent: bool) -> Process | None:
        if not (urgent or np.any(self.widths * self.problem.modes < _NARROW)):
            return None
        finer = Problem(self.problem.source, 2 * self.problem.modes, faded=True)
        return Process(Stretched(finer, self.parameters), process.spectrum).optimised(_MOST_STEPS)

    def jumps(self, process: Process) -> Floats:
        places, narrow = self.places[:, 0], self.widths[:, 0] * self.problem.modes < _NARROW
        nodes = np.searchsorted(self.problem.radii, places)
        around = process.mean.take(nodes[:, None] + np.arange(-8, 9), mode="clip")
        # A narrow ring comes back to where it started, and more modes would resolve it.
        return places[narrow & (2 * np.abs(around[:, -1] - around[:, 0]) > np.ptp(around, axis=1))]

    def responses(self, process: Process) -> tuple[Floats, Floats]:
        factor, residual = process.factor(), process.residual
        gains, gradient, effects = factor.T @ factor @ self.weighted, [], []
        for rates, functions in self._derivatives():
            moved = process.amplitudes @ functions
            pull = np.einsum("kn,kn->n", gains, functions) - residual * moved / process.noise**2
            reply = self.synthesise((rates * residual) @ functions.T * process.variances)
            gradient.append(2 * rates @ pull)
            effects.append(rates * moved + reply)
        return np.concatenate(gradient), np.vstack(effects)

    def _derivatives(self) -> list[tuple[Floats, Floats]]:
        """Pairs (P, F): with parameter j, function k changes at the rate P[j] F[k] at a node."""
        near, far = self._sizes / np.hypot(1, self._near), self._sizes / np.hypot(1, self._far)
        rates = np.stack(
            [(far - near) / self.widths, -near * self._near - far * self._far, self._terms], axis=1
        )
        rates = rates.reshape(-1, len(self._phase) + 1)
        of_phase = (rates[:, :-1] - rates[:, -1:] * self._phase) / self._length
        sines = (
            self._waves.imag * (np.arange(_COSINES) * (-np.pi / _SPAN))[:, None] * self._envelope
        )
        return [(self._log_edge[None], self._functions), (of_phase, sines)]


def propose(plain: Process, best: float) -> Iterator[Process]:
    """Processes with more and more features."""
    problem = Problem(plain.problem.source, plain.problem.modes, faded=True)
    last = Process(Stretched(problem, np.array([plain.basis.edge])), plain.spectrum).optimised(3)
    # The information on a step at each node, if nothing else were fitted.
    alone = np.einsum("nn->n", problem.gram.cumsum(axis=1).cumsum(axis=0))
    for count in range(1, _MOST_FEATURES + 1 if np.isfinite(last.score) else 0):
        spectrum = last.spectrum.copy()
        if count == 1:
            spectrum[1:] = min(spectrum[1], _FREED[0]), max(spectrum[2], _FREED[1])
        place, before = _likeliest_place(last, alone), last
        for width in _WIDTHS:
            parameters = np.r_[before.basis.parameters, place, np.log([width, _SIZE])]
            process = Process(Stretched(problem, parameters), spectrum).optimised(_MOST_STEPS)
            if not np.isfinite(process.score):
                return
            yield process
            last = min(last, process, key=lambda process: process.evidence)
            # Go on only if the features that remain, gaining as much each, could take the lead.
            gain = max(before.evidence - last.evidence, DECISIVE)
            if last.evidence > best and last.leverage[-_COSINES // 8 :].mean() > _EXHAUSTED:
                return
            if last.evidence - gain * (_MOST_FEATURES - count) > best:
                return
        if last is before:
            return


def _likeliest_place(process: Process, alone: Floats) -> float:
    """Where a step would explain most of the residual, away from the features that there are."""
    basis, radii = process.basis, process.problem.radii
    assert isinstance(basis, Stretched)
    explained = (process.factor() @ basis.weighted).cumsum(axis=1)
    left = np.maximum(alone - np.sum(explained**2, axis=0), 1e-9 * alone.max())
    free = np.all(np.abs(radii - basis.places) > 2 * basis.widths + 2 * min(_WIDTHS), axis=0)
    return float(radii[np.argmax(free * process.residual.cumsum() ** 2 / left)])
