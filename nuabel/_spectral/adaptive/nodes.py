"""One row's least-squares problem, with the profile's values at Gauss nodes as the unknowns.

There a prior can vary along the radius ρ = cos(t/2). The matrices come from the NUFFT sums, so
nothing in this package depends on the number of samples.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from nuabel._spectral.basis import legendre_matrix
from nuabel._spectral.priors.base import EXTRA_SPREAD
from nuabel._spectral.system import System
from nuabel._support.typing import Floats

# A series that stops short rings all along the radius beside a jump. So the modes may fade out,
# as exp(−4 (n/modes)⁴): 2% at the last, which measured best on the top hat and the filled tube.
_FADE, _FADE_ORDER = 4.0, 4


class Grid(NamedTuple):
    """The nodes pair up about x = ½ and each mode has a parity, which halves every product."""

    radii: Floats  # increasing
    halves: tuple[Floats, Floats]  # quadrature for the even and odd modes, at the first half

    def to_series(self, values: Floats) -> Floats:
        """The Legendre coefficients of values along the last axis."""
        first, second = np.split(values, 2, axis=-1)
        series = np.empty(values.shape)
        series[..., ::2] = (first + second[..., ::-1]) @ self.halves[0]
        series[..., 1::2] = (first - second[..., ::-1]) @ self.halves[1]
        return series

    def at_nodes(self, sums: Floats) -> Floats:
        """The transpose of `to_series`, along the first axis."""
        even, odd = (half @ np.ascontiguousarray(sums[k::2]) for k, half in enumerate(self.halves))
        return np.concatenate([even + odd, (even - odd)[::-1]])


@functools.lru_cache(maxsize=8)
def grid(modes: int, faded: bool) -> Grid:
    cosines, weights = special.roots_legendre(modes)
    angles, half = np.arccos(cosines), np.s_[: modes // 2]
    table = legendre_matrix(angles[half], modes) * (weights[half, None] / 2)
    table *= np.exp(-_FADE * faded * (np.arange(modes) / modes) ** _FADE_ORDER)
    return Grid(np.cos(angles / 2), (table[:, ::2].copy(), table[:, 1::2].copy()))


@functools.lru_cache(maxsize=12)
def _smoother(before: int, after: int, length: float) -> Floats:
    radii, at = grid(before, False).radii, grid(after, False).radii[:, None]
    weights = np.exp(-np.minimum(((radii - at) / length) ** 2 / 2, 100)) * np.gradient(radii)
    return weights / weights.sum(axis=1, keepdims=True)


class Source(NamedTuple):
    """One row of a system with no dead samples. `grams` keeps what its other rows can use."""

    system: System
    row: int
    strength: float  # of its best stationary prior
    noise_known: bool
    grams: dict[tuple[int, bool], Floats]


class Problem:
    """χ² = `energy` − 2 `sums`·f + f·`gram`·f, with any extra columns integrated out.

    Those keep the prior that they have in the stationary fit, so that scores compare.
    """

    channels = 1  # unknowns at each node, which share an envelope

    def __init__(self, source: Source, modes: int, *, faded: bool) -> None:
        system, row, strength, self.noise_known, grams = source
        self.source, self.modes, self._grid = source, modes, grid(modes, faded)
        self.radii, at_nodes = self._grid.radii, self._grid.at_nodes
        if (modes, faded) not in grams:
            grams[modes, faded] = at_nodes(at_nodes(system.design.gram(slice(0, modes), modes)).T)
        gram = grams[modes, faded]
        self.count, self.weight = float(system.freedom[row]), float(system.weight[row])
        self.least_misfit = float(system.least_misfit[row])
        offset, sums = system.offset, system.rhs(np.array([row]), self.modes)[0]
        variance = strength * EXTRA_SPREAD**2
        root = np.linalg.cholesky(system.extras @ system.extras.T + np.eye(offset) / variance)
        self._extra_factor = np.linalg.inv(root)
        self._extra_sums = self._extra_factor @ sums[:offset]
        self._coupling = self._extra_factor @ at_nodes(system.extra_sums(modes).T).T
        self.gram = gram - self._coupling.T @ self._coupling if offset else gram
        self.sums = at_nodes(sums[offset:]) - self._extra_sums @ self._coupling
        self.energy = float(system.energy[row] - self._extra_sums @ self._extra_sums)
        self.volume = float(np.log(variance * np.diag(root) ** 2).sum())

    def finer(self) -> "Problem":
        return Problem(self.source, 2 * self.modes, faded=False)

    def smoothed(self, values: Floats, length: float) -> Floats:
        """Values at these nodes or at coarser ones, as a Gaussian mean about each of these."""
        return _smoother(len(values), self.modes, length) @ values

    def shifts(self, changes: Floats) -> Floats:
        """How all the unknowns move with each of these changes of the values at the nodes."""
        return np.hstack(
            [-changes @ self._coupling.T @ self._extra_factor, self._grid.to_series(changes)]
        )

    def unknowns(self, values: Floats) -> Floats:
        extras = np.pad(self._extra_sums @ self._extra_factor, (0, self.modes))
        return self.shifts(values[None])[0] + extras

    def factor(self, changes: Floats) -> Floats:
        """A factor of the unknowns' covariance, from one of the values', a column to a line."""
        return np.vstack(
            [self.shifts(changes), np.pad(self._extra_factor, ((0, 0), (0, self.modes)))]
        )
