"""Sending each row to the factorisation that suits it."""

from collections.abc import Iterator

import numpy as np

from nuabel._spectral.banded import Banded
from nuabel._spectral.dense import NormalEquations, Orthogonal
from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._spectral.evidence import NORMAL_REACH
from nuabel._spectral.gaussian import Gaussian
from nuabel._spectral.stationary import Stationary
from nuabel._spectral.system import System
from nuabel._spectral.threads import for_each
from nuabel._support.typing import Floats, Integers

_Solver = NormalEquations | Orthogonal | Banded
_Part = tuple[Integers, _Solver, Integers]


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

    def _split(self, rows: Integers, modes: int, precise: bool) -> Iterator[_Part]:
        """Places in `rows`, their solver, and their indices in that solver's system."""
        kind = Banded if modes > MOST_DENSE_MODES else Orthogonal if precise else NormalEquations
        weighted = self.system.own | (self.system.count[rows] < self.system.data.shape[1])
        lone = (kind is Banded) | ((kind is Orthogonal) & weighted)
        if not lone.all():
            yield np.flatnonzero(~lone), self._solver(kind, modes, None), rows[~lone]
        for place in np.flatnonzero(lone):
            yield np.array([place]), self._solver(kind, modes, int(rows[place])), np.array([0])

    def likelihood(
        self,
        priors: list[Stationary],
        sets: list[Integers],
        modes: int,
        strengths: Floats,
        precise: bool,
    ) -> Floats:
        """The misfits and log determinants, by each prior's rows in turn and by strength."""

        def terms(job: tuple[Stationary, int, list[_Part]]) -> Floats:
            both = np.empty((2, job[1], len(strengths)))
            for places, solver, own in job[2]:
                both[0, places], both[1, places] = solver.likelihood(job[0], own, strengths)
            return both

        jobs = [
            (prior, len(rows), list(self._split(rows, modes, precise)))
            for prior, rows in zip(priors, sets, strict=True)
            if len(rows)
        ]
        most = max(map(len, sets))
        return np.hstack(for_each(terms, jobs, heavy=most >= 64 and most * modes >= 1 << 14))

    def posteriors(
        self, prior: Stationary, rows: Integers, modes: int, strengths: Floats
    ) -> Iterator[tuple[Integers, Gaussian]]:
        """Places in `rows`, and their posteriors at one strength each."""
        beyond = strengths * self.system.weight[rows] > NORMAL_REACH
        for precise in set(beyond.tolist()):
            chosen = np.flatnonzero(beyond == precise)
            for places, solver, own in self._split(rows[chosen], modes, precise):
                yield chosen[places], solver.posterior(prior, own, strengths[chosen[places]])
