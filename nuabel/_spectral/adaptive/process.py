"""A Gaussian process f = Σ aₖ φₖ(ρ), and the search for its most likely parameters.

The aₖ have variances λ (1 + (k/knee)²)^−decay. A `Basis` gives the functions φₖ, and
may have parameters of its own. All are found by Fisher scoring with the average information, whose
matrix also gives their posterior (Laplace) and its effect on the profile (Kass and Steffey).

References
----------
Gilmour, Thompson and Cullis, Biometrics 51, 1440 (1995).
Kass and Steffey, J. Am. Stat. Assoc. 84, 717 (1989).
"""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from nuabel._spectral import evidence
from nuabel._spectral.adaptive.nodes import Problem
from nuabel._spectral.adaptive.triangular import inverse_root
from nuabel._spectral.solvers import NORMAL_REACH
from nuabel._support.locks import cached_property
from nuabel._support.typing import Floats

_SETTLED = 0.3  # a step that promises less than this, in −2 log L, is not taken


class Parameter(NamedTuple):
    """A Gaussian hyperprior, hard limits, and the longest step that is trusted."""

    usual: float
    spread: float
    least: float
    most: float
    stride: float


# log λ, log knee and log decay. The hyperpriors are wide, about what smooth profiles show.
_SPECTRUM = (
    Parameter(np.nan, 5.0, -np.inf, np.inf, 3.0),
    Parameter(np.log(5), 2.0, 0.0, 7.5, 1.0),
    Parameter(np.log(4), 0.7, -1.0, 3.0, 0.7),
)


class Basis(ABC):
    """Functions at the nodes, with their Gram matrix and their sums against the data."""

    problem: Problem
    gram: Floats
    sums: Floats
    parameters: Floats = np.empty(0)
    hyperpriors: tuple[Parameter, ...] = ()
    price = 0.0  # in −2 log L, for anything else of it that was fitted to the data
    least_knee = 1.0
    edge = 0.0  # for the result's record

    @abstractmethod
    def synthesise(self, amplitudes: Floats) -> Floats:
        """From amplitudes to values at the nodes, along the last axis."""

    @abstractmethod
    def analyse(self, values: Floats) -> Floats:
        """The transpose of `synthesise`."""

    @abstractmethod
    def refined(self, process: "Process", urgent: bool) -> "Process | None":
        """The process with twice the modes, if it is short of them or the need is `urgent`."""

    def jumps(self, process: "Process") -> Floats:
        """The radii at which the profile steps more sharply than these nodes can follow."""
        return np.empty(0)

    def moved(self, parameters: Floats) -> Self:
        return self

    def responses(self, process: "Process") -> tuple[Floats, Floats]:
        """For each of its own parameters: the gradient of −2 log L, and the effect on the data."""
        return np.empty(0), np.empty((0, self.problem.modes))


class Process:
    """The posterior under one spectrum and basis. `score` is −2 log L, or else infinite."""

    def __init__(self, basis: Basis, spectrum: Floats) -> None:
        spectrum = np.maximum(spectrum, [-np.inf, np.log(basis.least_knee), -np.inf])
        self.basis, self.spectrum, self.problem = basis, spectrum, basis.problem
        problem, (log_strength, log_knee, log_decay) = basis.problem, spectrum
        self._squares = (np.arange(len(basis.sums)) / np.exp(log_knee)) ** 2
        self._log_shares = -np.exp(log_decay) * np.log1p(self._squares)
        self._shares = np.exp(np.maximum(self._log_shares, -100))  # no denormal numbers
        self._shares /= self._shares.sum()
        self._spread = np.sqrt(self._shares * np.exp(min(log_strength, 300)))  # no overflow
        # The power of the signal over the noise.
        self.power = max(float(np.diag(basis.gram) @ self._spread**2), 1e-300)
        self.score = self.objective = np.inf
        if self.power > NORMAL_REACH or (inverse := self._inverse_root(1.0)) is None:
            return
        self._inverse, whitened = inverse, inverse @ (self._spread * basis.sums)
        self._amplitudes = whitened @ inverse
        self.amplitudes, self.variances = self._spread * self._amplitudes, self._spread**2
        self.mean = basis.synthesise(self.amplitudes)
        misfit = max(problem.energy - whitened @ whitened, problem.least_misfit)
        volume = problem.volume - 2 * np.log(np.diag(inverse)).sum()
        terms = misfit, volume, np.log(self.power / problem.weight), problem.count
        self.score, self.noise = evidence.score(*terms, problem.noise_known)
        self.values = np.concatenate([spectrum, basis.parameters])
        self.hyperpriors = np.array([*_SPECTRUM, *basis.hyperpriors]).T
        self.hyperpriors[[0, 2], 1] += np.log(basis.least_knee)
        self._pull = np.nan_to_num((self.values - self.hyperpriors[0]) / self.hyperpriors[1])
        self.objective = self.score + self._pull @ self._pull

    def _inverse_root(self, widening: float) -> Floats | None:
        precision = self.basis.gram * self._spread
        precision *= self._spread[:, None]
        precision.flat[:: len(precision) + 1] += 1 / widening
        return inverse_root(precision)

    @cached_property
    def leverage(self) -> Floats:
        """How far the data, rather than the prior, fix each amplitude: from 0 to 1."""
        return 1 - np.einsum("jk,jk->k", self._inverse, self._inverse)

    @cached_property
    def residual(self) -> Floats:
        """The sums of the residual, at the nodes."""
        return self.problem.sums - self.mean @ self.problem.gram

    def factor(self, widening: float = 1.0) -> Floats:
        """F such that FᵀF is the amplitudes' covariance for unit noise, with λ so much larger."""
        inverse = None if widening == 1 else self._inverse_root(widening)
        return (self._inverse if inverse is None else inverse) * self._spread

    @cached_property
    def _linearised(self) -> tuple[Floats, Floats, Floats]:
        """The objective's gradient, an orthogonal root of the information, and the mean's gradient.

        All are with respect to the parameters in units of their hyperpriors' spreads.
        """
        basis, problem, variance = self.basis, self.problem, self.noise**2
        slopes = np.stack(
            [2 * np.exp(self.spectrum[2]) * self._squares / (1 + self._squares), self._log_shares]
        )
        slopes = np.vstack([np.ones(len(self._spread)), slopes - slopes @ self._shares[:, None]])
        gradient, effects = basis.responses(self)
        gradient = np.append(slopes @ (self.leverage - self._amplitudes**2 / variance), gradient)
        effects = np.vstack([basis.synthesise(slopes * self.amplitudes), effects])
        weighted = effects @ problem.gram
        absorbed = (basis.analyse(weighted) * self._spread) @ self._inverse.T
        information = (weighted @ effects.T - absorbed @ absorbed.T) / variance
        if self.noise != 1:  # the noise level moves with the other parameters
            shared = effects @ self.residual / variance
            information -= np.outer(shared, shared) / problem.count
            gradient[0] += evidence.PLATEAU_SLOPE
        spreads = self.hyperpriors[1]
        values, vectors = np.linalg.eigh(information * np.outer(spreads, spreads))
        root = vectors * np.sqrt(np.maximum(values, 0) + 2)  # the 2 is the hyperpriors'
        shifts = effects - basis.synthesise(absorbed @ self._inverse * self._spread)
        return gradient * spreads + 2 * self._pull, root, shifts * spreads[:, None]

    @property
    def _precisions(self) -> Floats:
        return np.sum(self._linearised[1] ** 2, axis=0) / 2

    @property
    def evidence(self) -> float:
        """−2 log L with the parameters integrated out."""
        if not np.isfinite(self.score):
            return np.inf
        return float(self.objective + self.basis.price + np.log(self._precisions).sum())

    def parameter_shifts(self) -> Floats:
        """What independent errors of one standard deviation in the parameters do to the mean."""
        _, root, shifts = self._linearised
        return root.T @ shifts / (np.sqrt(2) * self._precisions[:, None])

    def step(self, damping: float = 0.0) -> tuple[Floats, float]:
        """The next parameters to try, and what they promise to gain."""
        gradient, root, _ = self._linearised
        information = root @ root.T
        _, spreads, least, most, strides = self.hyperpriors
        step = _trusted_step(gradient, information, strides / spreads, damping)
        values = np.clip(self.values + step * spreads, least, most)
        step = (values - self.values) / spreads
        return values, float(-gradient @ step - step @ information @ step / 2)

    def optimised(self, steps: int) -> "Process":
        """The process after at most so many Levenberg-Marquardt steps."""
        best, damping = self, 0.0
        for _ in range(steps if np.isfinite(self.score) else 0):
            values, promise = best.step(damping)
            if 0 < promise < _SETTLED:
                break
            trial = Process(best.basis.moved(values[3:]), values[:3])
            if trial.objective < best.objective:
                best, damping = trial, damping / 3
            else:  # at least halve the step
                length = np.sum(((values - best.values) / best.hyperpriors[4]) ** 2) + 1e-9
                damping = max(4 * damping, 3 * promise / length, 1.0)
        return best


def _trusted_step(gradient: Floats, information: Floats, strides: Floats, damping: float) -> Floats:
    """The least damped Newton step that moves no parameter by more than its stride."""
    values, vectors = np.linalg.eigh(information * np.outer(strides, strides))
    dampings = damping + np.append(0, 2.0 ** np.arange(-1, 60))
    steps = (
        -(gradient * strides @ vectors / (np.abs(values) + dampings[:, None] + 1e-300)) @ vectors.T
    )
    return steps[np.argmax(np.abs(steps).max(axis=1) <= 1)] * strides
