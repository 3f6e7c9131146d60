"""Cutting the series off by discrepancy."""

import numbers
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from nuabel._spectral.basis import legendre_matrix
from nuabel._spectral.design import MOST_MODES
from nuabel._spectral.posterior import Posterior
from nuabel._spectral.system import System
from nuabel._support.typing import Floats, Integers

_TOLERANCE = 2.0  # in χ², above its value with all modes
_DROPPED_SHARE = 0.03  # of the error bar, in rms


@dataclass(frozen=True)
class Morozov:
    """Morozov's rule: the smallest cutoff with χ² ≤ tau² M, for M samples.

    It smooths more than the default rule does. If no cutoff reaches the threshold, the default rule
    is used and the result is flagged ``poor_fit``.

    Parameters
    ----------
    tau : float
        The margin over the noise; a little above 1 is usual.
    """

    __module__ = "nuabel"

    tau: float = 1.1

    def __post_init__(self) -> None:
        if not (isinstance(self.tau, numbers.Real) and 0 < self.tau < np.inf):
            raise ValueError(f"tau must be a positive number such as 1.1, not {self.tau!r}")


Cutoff: TypeAlias = Literal["discrepancy"] | Morozov | int


def check_cutoff(cutoff: object) -> Cutoff:
    if isinstance(cutoff, Morozov):
        return cutoff
    if isinstance(cutoff, str) and cutoff == "discrepancy":
        return "discrepancy"
    whole = isinstance(cutoff, int | np.integer) and not isinstance(cutoff, bool)
    if whole and 0 <= cutoff < MOST_MODES:  # type: ignore[operator]
        return int(cutoff)  # type: ignore[call-overload]
    raise ValueError(
        f"cutoff must be 'discrepancy', Morozov(tau) or a whole number from 0 to {MOST_MODES - 1}, "
        f"not {cutoff!r}"
    )


def rule_name(rule: Cutoff) -> str:
    return f"Morozov({rule.tau:g})" if isinstance(rule, Morozov) else str(rule)


def excess_curve(system: System, mean: Floats) -> Floats:
    """For every N, how much χ² rises when the modes above N are dropped from each row's mean.

    The sum runs from the highest mode down, so the small values that decide the cutoff do not
    suffer cancellation.
    """
    rows, offset, modes = np.arange(len(mean)), system.offset, mean.shape[1] - system.offset
    # Dropping mode n after those above it raises χ² by 2cₙ(bₙ − Σₘ₍ₙ Gₙₘcₘ − Gₙₙcₙ/2).
    sums = system.rhs(rows, modes) - (_below_own if system.own else _below)(system, mean)
    steps = 2 * (mean * sums)[:, offset:]
    excess = np.zeros_like(steps)
    excess[:, :-1] = np.cumsum(steps[:, :0:-1], axis=1)[:, ::-1]
    return excess


def _below(system: System, mean: Floats) -> Floats:
    offset, modes, sums = system.offset, mean.shape[1] - system.offset, np.zeros(mean.shape)
    sums[:, offset:] = mean[:, :offset] @ system.prepare(modes)[:offset]
    for start in range(0, modes, 512):
        block, series = slice(start, min(start + 512, modes)), mean[:, offset:]
        sums[:, offset:][:, block] += series[:, block] @ _half(system.design.gram(block))
        if start:
            sums[:, offset:][:, block] += system.design.normal(series[:, :start], block.stop)[
                :, block
            ]
    for places, dead in system.dead_groups(np.arange(len(mean)), modes):
        lines = system.dead_matrix(modes)[dead]
        terms = lines * mean[places, None]
        sums[places] -= np.sum(lines * (np.cumsum(terms, axis=-1) - terms / 2), axis=1)
    return sums


def _below_own(system: System, mean: Floats) -> Floats:
    """Mode by mode within blocks of sixteen, and through the samples for the blocks before."""
    table, every = system.matrix(mean.shape[1] - system.offset).T.copy(), np.arange(len(mean))
    sums, seen = np.empty(mean.shape), np.zeros((len(mean), table.shape[1]))
    for start in range(0, len(table), 16):
        own, lines = mean[:, start : start + 16], table[start : start + 16]
        lower, upper = np.triu_indices(len(lines))
        terms = own[:, lower] * system.products(lines[lower], lines[upper], every)
        within = terms @ (np.eye(len(lines))[upper] * np.where(lower == upper, 0.5, 1)[:, None])
        sums[:, start : start + 16] = system.weigh(system.weigh(seen), back=True) @ lines.T + within
        seen += own @ lines
    return sums


def _half(gram: Floats) -> Floats:
    return np.triu(gram, 1) + gram * np.eye(gram.shape[-1]) / 2


def choose(
    rule: Cutoff, excess: Floats, posterior: Posterior, allowed: Floats | None = None
) -> Integers:
    """The highest mode that each row keeps. `allowed` is the excess that Morozov's rule allows."""
    if isinstance(rule, int):
        return np.full(len(excess), rule)
    threshold = _TOLERANCE * posterior.noise**2
    if allowed is not None:
        threshold = np.where(allowed >= 0, allowed, threshold)
    enough = excess <= threshold[:, None]
    if allowed is None and posterior.adapted.any():
        # The data barely see the modes that keep an edge sharp, but the profile needs them.
        series = posterior.mean[:, posterior.offset :]
        probes = legendre_matrix(np.arccos(np.linspace(-1, 1, 65)[1::2]), series.shape[1])
        error = posterior.variance(np.pad(probes, ((0, 0), (posterior.offset, 0)))).mean(axis=1)
        dropped = np.cumsum(series[:, :0:-1] ** 2, axis=1)[:, ::-1]
        most = np.where(posterior.adapted, _DROPPED_SHARE**2 * error, np.inf)
        enough[:, :-1] &= dropped <= most[:, None]
    return np.argmax(enough, axis=1)
