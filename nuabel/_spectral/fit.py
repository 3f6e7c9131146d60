"""The whole fit of a system: search, cutoff and constraint."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nuabel._spectral import cutoff as rules
from nuabel._spectral.cutoff import Cutoff, Morozov
from nuabel._spectral.design import MOST_DENSE_MODES, MOST_MODES
from nuabel._spectral.evidence import NOISE_EXCESS
from nuabel._spectral.nonnegative import constrain
from nuabel._spectral.posterior import Posterior
from nuabel._spectral.search import Found, search
from nuabel._spectral.system import System
from nuabel._support.typing import Bools, Floats, Integers

_NEARLY_ALL = 0.6  # of the modes allowed, which are at least 1.5 times the samples


@dataclass
class SeriesFit:
    posterior: Posterior
    score: Floats  # −2 log L of the whitened data
    unknowns: Floats  # the extras and the series, as cut off and constrained
    cutoff: Integers
    residual: Floats  # whitened, and zero at dead samples
    discrepancy: Floats  # χ² against the cutoff
    unresolved: Bools  # the data hold finer structure than the modes allowed
    unreached: Bools  # Morozov's threshold could not be met
    sharp: Bools


def _residual(system: System, unknowns: Floats) -> tuple[Floats, Floats]:
    residual = system.residual(unknowns)
    return residual, np.einsum("rj,rj->r", residual, residual)


class Task(NamedTuple):
    system: System
    noise_known: bool
    limit: int  # of the modes
    rule: Cutoff
    nonnegative: bool
    adaptive: bool
    blurred: bool = False

    def search(self) -> Found:
        """With the modes that a fixed cutoff needs, and that the constraint can bear."""
        fewest = 1 << self.rule.bit_length() if isinstance(self.rule, int) else 0
        limit = min(self.limit, MOST_DENSE_MODES) if self.nonnegative else self.limit
        return search(self.system, self.noise_known, limit, fewest, self.adaptive, self.blurred)


def fit_series(task: Task, corrected: Callable[[Floats], Floats]) -> SeriesFit:
    """Fit each row. `corrected` takes any known bias out of the posterior mean."""
    system, noise_known, limit, rule, nonnegative, *_ = task
    offset, every = system.offset, np.arange(len(system.data))
    posterior, score, wants_more, sharp = task.search()
    mean = corrected(posterior.mean)
    excess = rules.excess_curve(system, mean)
    allowed, unreached = None, np.zeros(len(every), bool)
    if isinstance(rule, Morozov):
        noise = 1.0 if noise_known else posterior.noise
        allowed = (rule.tau * noise) ** 2 * system.count - _residual(system, mean)[1]
        unreached = allowed < 0
    cutoff = rules.choose(rule, excess, posterior, allowed)
    unknowns = np.where(np.arange(mean.shape[1]) <= offset + cutoff[:, None], mean, 0.0)
    if nonnegative:
        for row in every:
            # The constraint takes modes of its own to hold a profile at zero.
            last = posterior.modes[row] - 1
            cutoff[row] = cutoff[row] if isinstance(rule, int) else last
            size = offset + min(cutoff[row], last) + 1
            loadings = posterior.loadings(np.eye(size, mean.shape[1]), int(row))
            unknowns[row, :size] = constrain(mean[row, :size], loadings, offset)
        excess = rules.excess_curve(system, unknowns)
    top = min(cutoff.max() + 1, excess.shape[1])
    residual, chi2 = _residual(system, unknowns[:, : offset + top])
    kept = excess[every, np.minimum(cutoff, top - 1)]
    discrepancy = np.maximum(excess + (chi2 - kept)[:, None], 0)
    # With few samples a fit lacks information rather than modes, and its error bars show that. So
    # it must also use most of its modes, or have been stopped by a limit other than the samples'.
    full = cutoff >= _NEARLY_ALL * limit
    stopped = (posterior.modes < limit) | (limit == MOST_MODES)
    misfit = noise_known & (posterior.noise > NOISE_EXCESS)
    # A fit that reaches the stated noise lacks nothing that the data could show.
    reached = noise_known & (chi2 <= system.count)
    short = (wants_more & (full | stopped) & ~reached) | (full & misfit)
    return SeriesFit(
        posterior, score, unknowns, cutoff, residual, discrepancy, short, unreached, sharp
    )
