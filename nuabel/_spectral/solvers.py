"""Sending each row to the factorisation that suits it."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from nuabel._spectral.banded import Banded
from nuabel._spectral.dense import Likelihood, NormalEquations, Orthogonal
from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._spectral.evidence import NORMAL_REACH
from nuabel._spectral.gaussian import Gaussian
from nuabel._spectral.stationary import Stationary
from nuabel._spectral.system import System
from nuabel._spectral.threads import for_each
from nuabel._support.typing import Bools, Floats, Integers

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
        wanted: Bools,
        rows: Integers,
        modes: int,
        strengths: Floats,
        precise: bool,
    ) -> Likelihood:
        """The terms of −2 log L for the pairs of prior and row that are `wanted`.

        `wanted` has the shape (priors, rows). The result has a line for each true entry, in order.
        """
        pair_of = np.cumsum(wanted).reshape(wanted.shape) - 1
        misfit = np.empty((np.count_nonzero(wanted), len(strengths)))
        log_det = np.empty_like(misfit)
        asked = np.flatnonzero(wanted.any(axis=0))
        # Each job is the lines of the result that it fills, and the call that gives them.
        jobs: list[tuple[Integers, Callable[[], tuple[Floats, Floats]]]] = []
        for places, solver, members in self._split(rows[asked], modes, precise):
            chosen = wanted[:, asked[places]]
            pairs = pair_of[:, asked[places]]
            by_row = np.zeros_like(chosen)
            for index, count in enumerate(chosen.sum(axis=1).tolist()):
                prior, line = priors[index], chosen[index]
                if isinstance(solver, NormalEquations) and not solver.shares(prior, count):
                    by_row[index] = line
                elif count:
                    call = partial(solver.likelihood, prior, members[line], strengths)
                    jobs.append((pairs[index, line], call))
            if isinstance(solver, NormalEquations) and by_row.any():
                batch = partial(solver.likelihoods_by_row, priors, by_row, members, strengths)
                jobs.append((pairs[by_row], batch))

        def run(job: tuple[Integers, Callable[[], tuple[Floats, Floats]]]) -> None:
            lines, terms = job
            misfit[lines], log_det[lines] = terms()

        most = wanted.sum(axis=1).max()
        for_each(run, jobs, heavy=most >= 64 and most * modes >= 1 << 14)
        return Likelihood(misfit, log_det)

    def posteriors(
        self, prior: Stationary, rows: Integers, modes: int, strengths: Floats
    ) -> Iterator[tuple[Integers, Gaussian]]:
        """Places in `rows`, and their posteriors at one strength each."""
        beyond = strengths * self.system.weight[rows] > NORMAL_REACH
        for precise in set(beyond.tolist()):
            chosen = np.flatnonzero(beyond == precise)
            for places, solver, own in self._split(rows[chosen], modes, precise):
                yield chosen[places], solver.posterior(prior, own, strengths[chosen[places]])
