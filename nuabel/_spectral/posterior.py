"""The posterior of each row, averaged over its most likely priors."""

from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np

from nuabel._spectral.gaussian import Gaussian
from nuabel._spectral.priors.base import Prior
from nuabel._spectral.solvers import Solvers
from nuabel._spectral.threads import for_each
from nuabel._support.typing import Floats, Integers

COMPONENTS = 4
PARAMETERS = ("weight", "noise", "strength", "modes", "decay", "knee", "edge")


class Choice(NamedTuple):
    """The priors that each row averages over. Every array has the shape (rows, components)."""

    priors: list[Prior]
    which: Integers  # into `priors`
    weight: Floats
    noise: Floats
    strength: Floats
    modes: Integers

    def record(self) -> Floats:
        """The `PARAMETERS` of each component, on a last axis; zero for those of no weight."""
        labels = np.array([(prior.decay, prior.knee, prior.edge) for prior in self.priors])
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
        self.adapted = np.zeros(len(rows))  # the adaptive priors' share of the mean square error
        self._components = []
        places = np.nonzero(kept)[0]
        index, modes = choice.which[kept], choice.modes[kept]
        weight, noise, strength = choice.weight[kept], choice.noise[kept], choice.strength[kept]
        for kind, count in sorted(set(zip(index.tolist(), modes.tolist(), strict=True))):
            alike, size = np.flatnonzero((index == kind) & (modes == count)), self.offset + count
            own, prior = rows[places[alike]], choice.priors[kind]
            if hasattr(prior, "mean"):  # it was fitted to this one row
                self.adapted[places[alike]] += weight[alike] * prior.total_variance()
                posteriors: Iterable[tuple[Integers, Gaussian]] = [
                    (np.array([0]), cast(Gaussian, prior))
                ]
            else:
                posteriors = solvers.posteriors(prior, own, count, strength[alike])
            for at, gaussian in posteriors:
                entry = alike[at, None]
                variance = weight[entry] * noise[entry] ** 2
                part = _Component(places[alike[at]], weight[entry], variance, gaussian, size)
                self._components.append(part)
                self.mean[part.places, :size] += part.weight * gaussian.mean

    def _departure(self, part: _Component, own: Integers) -> Floats:
        """How far some of a component's means lie from the mixture's, times the root weight."""
        departure = -self.mean[part.places[own]]
        departure[:, : part.size] += part.gaussian.mean[own]
        return np.sqrt(part.weight[own]) * departure

    def variance(self, functionals: Floats) -> Floats:
        """The variance of each functional of the unknowns, with shape (rows, functionals)."""
        total = np.zeros((len(self.mean), len(functionals)))
        shares: list[Floats] = [np.empty(0)] * len(self._components)

        def compute(index: int) -> None:
            part = self._components[index]
            shares[index] = part.variance * part.gaussian.variance(functionals[:, : part.size])
            mixed = np.flatnonzero(part.weight < 1)
            departure = self._departure(part, mixed)
            shares[index][mixed] += (departure @ functionals.T) ** 2

        for_each(compute, range(len(shares)), heavy=total.size * functionals.shape[1] >= 1 << 26)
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
            for own in np.flatnonzero(part.places == row):
                within = part.gaussian.loadings(functionals[:, : part.size], int(own))
                between = functionals @ self._departure(part, np.array([own])).T
                columns += [np.sqrt(part.variance[own]) * within, between]
        return np.hstack(columns)
