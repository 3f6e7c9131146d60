"""Cutting the series off by discrepancy."""

import numbers
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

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
    rows, modes = np.arange(len(mean)), mean.shape[1] - system.offset
    series = mean[:, system.offset :]
    sums = system.rhs(rows, modes)[:, system.offset :]
    # Dropping mode n after those above it raises χ² by cₙ(2bₙ − 2Σₘ₍ₙ Gₙₘcₘ − Gₙₙcₙ).
    for start in range(0, modes, 512):
        block = slice(start, min(start + 512, modes))
        lower = np.tril(system.gram_rows(block, block.stop), system.offset + start - 1)
        sums[:, block] -= mean[:, : lower.shape[1]] @ lower.T
    steps = series * (2 * sums - system.design.gram_diagonal(modes) * series)
    for places, dead in system.dead_groups(rows, modes):
        terms = system.dead_matrix(modes)[dead] * mean[places, None]
        restored = terms * (2 * np.cumsum(terms, axis=-1) - terms)
        steps[places] += restored.sum(axis=1)[:, system.offset :]
    excess = np.zeros_like(steps)
    excess[:, :-1] = np.cumsum(steps[:, :0:-1], axis=1)[:, ::-1]
    return excess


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
    for row in np.flatnonzero(posterior.adapted * (allowed is None)):
        # The data barely see the modes that keep an edge sharp, but the profile needs them.
        series = posterior.mean[row, posterior.offset :]
        dropped = np.append(np.cumsum(series[:0:-1] ** 2)[::-1], 0)
        enough[row] &= dropped <= _DROPPED_SHARE**2 * posterior.adapted[row]
    return np.argmax(enough, axis=1)
