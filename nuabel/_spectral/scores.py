"""The marginal likelihood of each prior that has been tried, for each row."""

import numpy as np

from nuabel._spectral import evidence
from nuabel._spectral.posterior import COMPONENTS, Choice, Fitted
from nuabel._spectral.solvers import Solvers
from nuabel._spectral.stationary import Stationary
from nuabel._support.typing import Bools, Floats, Integers

# Weight, relative to the best, below which a prior is left out of the average. Arbitrary.
_LIGHTEST = 0.02
_AT_CEILING = 0.99  # of the noise's ceiling: a level between two strengths is only interpolated


class Scores:
    """`table` holds −2 log L, log λ, the noise level and the modes used, by prior and row."""

    def __init__(self, solvers: Solvers, noise_known: bool) -> None:
        self.solvers, self.system, self.noise_known = solvers, solvers.system, noise_known
        self.priors: list[Stationary] = []
        self.fitted: list[Fitted] = []  # their lines of the table follow those of `priors`
        self.table = np.empty((4, 0, len(self.system.data)))

    def add(
        self, priors: list[Stationary], wanted: Bools, rows: Integers, modes: int, precise: bool
    ) -> None:
        """Score the `wanted` pairs of prior and row, in place of any score with fewer modes."""
        system = self.system
        grid, barrier = evidence.log_strengths(system.weight[rows], precise)
        which, own = np.nonzero(wanted)
        misfit, volume = self.solvers.likelihood(priors, wanted, rows, modes, np.exp(grid), precise)
        noise = system.noise_limits(rows[own], self.noise_known)
        best = evidence.best_strength(misfit, volume + barrier[own], grid, noise)
        index = self.lines(priors)[which]
        self.table[:3, index, rows[own]], self.table[3, index, rows[own]] = best, modes

    def lines(self, priors: list[Stationary]) -> Integers:
        """Their places in the table, which grows to hold them."""
        places = {prior: place for place, prior in enumerate(self.priors)}
        index = np.array([places.setdefault(prior, len(places)) for prior in priors])
        new = np.full((4, len(places) - len(self.priors), self.table.shape[2]), np.inf)
        self.priors, self.table = list(places), np.concatenate([self.table, new], axis=1)
        return index

    def adopt(self, fitted: Fitted) -> None:
        """No stationary prior may be added after this."""
        entries = np.full((4, 1, self.table.shape[2]), np.inf)
        entries[:3, 0, fitted.rows] = fitted.score, np.log(fitted.strength), fitted.noise
        entries[3] = fitted.gaussian.mean.shape[1] - self.system.offset
        self.fitted.append(fitted)
        self.table = np.concatenate([self.table, entries], axis=1)

    def leaders(self, rows: Integers) -> Integers:
        return self.table[0][:, rows].argmin(axis=0)

    def leading(self, rows: Integers) -> Floats:
        """The four entries of each row's most likely prior."""
        return self.table[:, self.leaders(rows), rows]

    def sigma_too_small(self, rows: Integers) -> Bools:
        """Whether the best fit so far leaves more than the stated or the measured noise."""
        level = self.leading(rows)[2]
        beyond_stated = self.noise_known & (level > evidence.NOISE_EXCESS)
        return beyond_stated | (level > _AT_CEILING * self.system.noise_ceiling[rows])

    def not_smooth(self, rows: Integers) -> Bools:
        """Whether the smoothest priors are decisively beaten: the cheap test for sharp features."""
        smooth = np.array([prior.decay >= 4 and prior.knee <= 4 for prior in self.priors])
        scores = self.table[0][:, rows]
        return scores[smooth].min(axis=0) > scores.min(axis=0) + evidence.DECISIVE

    def choice(self, rows: Integers, count: int = COMPONENTS) -> Choice:
        """The most likely priors of each row, weighted by their likelihoods."""
        order = np.argsort(self.table[0][:, rows], axis=0)[:count].T
        score, log_strength, noise, modes = self.table[:, order, rows[:, None]]
        # Fading a prior out, rather than dropping it, keeps the result continuous in the data.
        weight = np.maximum(np.exp((score[:, :1] - score) / 2) - _LIGHTEST, 0)
        weight /= weight.sum(axis=1, keepdims=True)
        return Choice(
            [*self.priors, *self.fitted],
            order,
            weight,
            noise,
            np.exp(log_strength),
            modes.astype(int),
        )
