"""The posterior of each row, averaged over its most likely priors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nuabel._spectral.gaussian import Factored, Gaussian
from nuabel._spectral.solvers import Solvers
from nuabel._spectral.stationary import Stationary
from nuabel._spectral.threads import for_each
from nuabel._support.typing import Floats, Integers

COMPONENTS = 4
PARAMETERS = ("weight", "noise", "strength", "modes", "decay", "knee", "edge")


class Fitted(NamedTuple):
    """A prior that was fitted to some rows, and so brings their posterior."""

    rows: Integers  # increasing
    score: Floats
    noise: Floats
    strength: Floats  # of the stationary prior that it started from, which its extras keep
    gaussian: Factored


class Choice(NamedTuple):
    """The priors that each row averages over. Every array has the shape (rows, components)."""

    priors: Sequence[Stationary | Fitted]
    which: Integers  # into `priors`
    weight: Floats
    noise: Floats
    strength: Floats
    modes: Integers

    def record(self) -> Floats:
        """The `PARAMETERS` of each component, on a last axis; zero for those of no weight."""
        labels = np.array(
            [own if isinstance(own, Stationary) else (0, 0, 0) for own in self.priors]
        )
        own = np.stack([self.weight, self.noise, self.strength, self.modes], axis=-1)
        return np.where(self.weight[..., None] > 0, np.dstack([own, labels[self.which]]), 0.0)


class _Component(NamedTuple):
    places: Integers
    weight: Floats
    variance: Floats  # the weight times the noise variance
    gaussian: Gaussian
    size: int


class Posterior:
    """Moments of a mixture of Gaussians.

    Averaging keeps the error bars honest when the data cannot choose between priors.
    """

    def __init__(self, solvers: Solvers, rows: Integers, choice: Choice) -> None:
        self.choice, self.offset = choice, solvers.system.offset
        kept = choice.weight > 0
        self.modes = np.max(choice.modes, axis=1, where=kept, initial=0)
        self.noise = np.sqrt(np.sum(choice.weight * choice.noise**2, axis=1, where=kept))
        self.mean = np.zeros((len(rows), self.offset + self.modes.max()))
        self.adapted, self._components = np.zeros(len(rows), bool), []
        for kind, modes in sorted(
            set(zip(choice.which[kept].tolist(), choice.modes[kept].tolist(), strict=True))
        ):
            places, rank = np.nonzero(kept & (choice.which == kind) & (choice.modes == modes))
            terms = np.zeros((2, len(rows), 1))
            terms[:, places, 0] = choice.weight[places, rank], choice.noise[places, rank]
            if isinstance(
                prior := choice.priors[kind], Fitted
            ):  # some of its rows may have no weight
                self.adapted[places] = True
                parts: list[tuple[Integers, Gaussian]] = [
                    (np.searchsorted(rows, prior.rows), prior.gaussian)
                ]
            else:
                found = solvers.posteriors(
                    prior, rows[places], modes, choice.strength[places, rank]
                )
                parts = [(places[at], gaussian) for at, gaussian in found]
            for own, gaussian in parts:
                weight, noise = terms[:, own]
                part = _Component(own, weight, weight * noise**2, gaussian, self.offset + modes)
                self._components.append(part)
                self.mean[own, : part.size] += weight * gaussian.mean

    def _departure(self, part: _Component, own: Integers) -> Floats:
        """How far some of a component's means lie from the mixture's, times the root weight."""
        departure = -self.mean[part.places[own]]
        departure[:, : part.size] += part.gaussian.mean[own]
        return np.sqrt(part.weight[own]) * departure

    def variance(self, functionals: Floats) -> Floats:
        """The variance of each functional of the unknowns, with shape (rows, functionals)."""
        total = np.zeros((len(self.mean), len(functionals)))

        def compute(part: _Component) -> Floats:
            share = part.variance * part.gaussian.variance(functionals[:, : part.size])
            mixed = np.flatnonzero(part.weight < 1)
            share[mixed] += (self._departure(part, mixed) @ functionals.T) ** 2
            return share

        shares = for_each(
            compute, self._components, heavy=total.size * functionals.shape[1] >= 1 << 26
        )
        for part, share in zip(self._components, shares, strict=True):
            total[part.places] += share
        return total

    def response(self, sums: Floats) -> Floats:
        """How the mean would change if each row's projected data changed by `sums`."""
        total = np.zeros_like(self.mean)
        for part in self._components:
            change = part.gaussian.times(sums[part.places, : part.size])
            total[part.places, : part.size] += part.weight * change
        return total

    def loadings(self, functionals: Floats, row: int) -> Floats:
        """A matrix L such that L Lᵀ is one row's covariance of the functionals."""
        columns = []
        for part in self._components:
            for own in np.flatnonzero((part.places == row) & (part.weight[:, 0] > 0)):
                within = part.gaussian.loadings(functionals[:, : part.size], int(own))
                between = functionals @ self._departure(part, np.array([own])).T
                columns += [np.sqrt(part.variance[own]) * within, between]
        return np.hstack(columns)
