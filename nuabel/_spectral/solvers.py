"""Sending each row to the factorisation that suits it."""

from collections.abc import Iterator

import numpy as np

from nuabel._spectral.banded import Banded
from nuabel._spectral.dense import NormalEquations, Orthogonal
from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._spectral.gaussian import Gaussian
from nuabel._spectral.priors.base import Prior
from nuabel._spectral.system import System
from nuabel._spectral.threads import for_each
from nuabel._support.typing import Floats, Integers

# Total signal-to-noise power (strength × weight) beyond which the normal equations are not trusted.
NORMAL_REACH = 1e12

_Solver = NormalEquations | Orthogonal | Banded


class Solvers:
    """The factorisations of one system, each made once and when first needed."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._made: dict[tuple[type, int, int | None], _Solver] = {}

    def _solver(self, kind: type[_Solver], modes: int, row: int | None) -> _Solver:
        if (kind, modes, row) not in self._made:
            system = self.system if row is None else self.system.alone(row)
            self._made[kind, modes, row] = kind(system, modes)
        return self._made[kind, modes, row]

    def _split(
        self, rows: Integers, modes: int, precise: bool
    ) -> Iterator[tuple[Integers, _Solver, Integers]]:
        """Places in `rows`, their solver, and their indices in that solver's system."""
        kind = Banded if modes > MOST_DENSE_MODES else Orthogonal if precise else NormalEquations
        lone = (kind is Banded) | ((kind is Orthogonal) & (self.system.lost[rows] > 0))
        if not lone.all():
            yield np.flatnonzero(~lone), self._solver(kind, modes, None), rows[~lone]
        for place in np.flatnonzero(lone):
            yield np.array([place]), self._solver(kind, modes, int(rows[place])), np.array([0])

    def likelihood(
        self, priors: list[Prior], rows: Integers, modes: int, strengths: Floats, precise: bool
    ) -> Floats:
        """The misfits and the log determinants, with shape (2, priors, rows, strengths)."""
        terms = np.empty((2, len(priors), len(rows), len(strengths)))
        parts = list(self._split(rows, modes, precise))

        def fill(index: int) -> None:
            for places, solver, own in parts:
                into = slice(None) if len(places) == len(rows) else places
                misfit, volume = solver.likelihood(priors[index], own, strengths)
                terms[0, index, into], terms[1, index, into] = misfit, volume

        for_each(fill, range(len(priors)), heavy=len(rows) >= 64 and len(rows) * modes >= 1 << 14)
        return terms

    def posteriors(
        self, prior: Prior, rows: Integers, modes: int, strengths: Floats
    ) -> Iterator[tuple[Integers, Gaussian]]:
        """Places in `rows`, and their posteriors at one strength each."""
        beyond = strengths * self.system.weight[rows] > NORMAL_REACH
        for precise in set(beyond.tolist()):
            chosen = np.flatnonzero(beyond == precise)
            for places, solver, own in self._split(rows[chosen], modes, precise):
                few = isinstance(solver, NormalEquations) and not solver.shares(prior, own)
                for part in np.arange(len(own))[:, None] if few else [np.arange(len(own))]:
                    at = chosen[places[part]]
                    yield at, solver.posterior(prior, own[part], strengths[at])
