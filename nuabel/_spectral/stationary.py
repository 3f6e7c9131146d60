"""Priors that are equally rough everywhere, and fade towards the rim.

Each is a factor B of the unknowns' covariance λ B Bᵀ: a diagonal of standard deviations, mixed by
the edge factor. The solvers need only Bᵀ G B and Bᵀ b.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from nuabel._spectral.basis import gains
from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._support.typing import Floats

# The edge factor stops short of zero, so that the rim keeps an error bar. The size is arbitrary.
EDGE_OFFSET = 0.02
# The prior spread of an extra column, as a multiple of the signal's. Arbitrary, but wide.
EXTRA_SPREAD = 6.0
_SHORT_SERIES = 200  # unknowns: for fewer, one matrix product is faster than the recurrence


class Stationary(NamedTuple):
    """f = an edge factor × a series whose variances fall as (1 + (n/knee)²)^−decay.

    The factor is (x + 0.02)^edge. A negative `edge` concentrates f by (1 + (r/2^edge)²)⁻² instead.
    """

    decay: float
    knee: float
    edge: int

    @functools.lru_cache(maxsize=512)  # noqa: B019  (the priors are few, and small)
    def spread(self, modes: int, offset: int = 0) -> Floats:
        """Standard deviations of the unknowns, for data whose mean square is about 1."""
        spread = (1 + (np.arange(modes) / self.knee) ** 2) ** (-self.decay / 2)
        spread /= np.linalg.norm(spread * gains(modes)) / np.sqrt(2)
        spread = np.concatenate([np.full(offset, EXTRA_SPREAD), spread])
        spread.flags.writeable = False
        return spread

    @functools.lru_cache(maxsize=512)  # noqa: B019
    def power(self, modes: int) -> tuple[float, float]:
        """Of so many modes: the share of the data's mean square in the middle one, and the last."""
        if modes > MOST_DENSE_MODES:  # the spline's prior is on g, and its top modes alias
            shares = (1 + (np.arange(modes) / self.knee) ** 2) ** -self.decay
            return shares[modes // 2] / shares.sum(), shares[3 * modes // 4] / shares.sum()
        spread = self.spread(modes)
        return 2 * spread[modes // 2] ** 2 / (modes + 1), 2 * spread[-1] ** 2 / (2 * modes - 1)


def edged(array: Floats, edge: int, offset: int) -> Floats:
    """The series that follow so many extra columns times the edge factor, a symmetric map."""
    if edge > 0 and array.shape[-1] < _SHORT_SERIES:
        return array @ _edge_matrix(array.shape[-1], edge, offset)
    return _edged_by_recurrence(array, edge, offset)


@functools.lru_cache(maxsize=64)
def _edge_matrix(size: int, edge: int, offset: int) -> Floats:
    return _edged_by_recurrence(np.eye(size), edge, offset)


def _edged_by_recurrence(array: Floats, edge: int, offset: int) -> Floats:
    array = array.copy()
    n = np.arange(1.0, array.shape[-1] - offset)
    # x P̄ₙ is ½ P̄ₙ plus these multiples of its neighbours, and r² is 1 − x.
    series, coupling = array[..., offset:], n / (2 * np.sqrt(4 * n**2 - 1))
    for _ in range(edge):
        below, above = coupling * series[..., :-1], coupling * series[..., 1:]
        series *= 0.5 + EDGE_OFFSET
        series[..., 1:] += below
        series[..., :-1] += above
    for _ in range(2 if edge < 0 else 0):
        main = np.full(len(n) + 1, 1 + 4.0**-edge / 2)
        columns = series.reshape(-1, len(main)).T
        solved = lapack.dptsv(main, -(4.0**-edge) * coupling, columns)[2]
        series[:] = solved.T.reshape(series.shape)
    return array


def concentrated(modes: int) -> list[Stationary]:
    """For precise samples over decades of radius, whose weights are beyond the multiscale prior."""
    return _each([(8, modes / 4), (2.5, 8)], range(-3, 2 - int(np.log2(modes)), -1))


def candidates(modes: int, precise: bool) -> list[Stationary]:
    """The priors worth trying with this many modes, as picked on the accuracy suite.

    With many modes only those that need them are tried: the others have been scored with fewer.
    Nearly exact data can show a faster decay than noisy data can.
    """
    spectra: list[tuple[float, float]]
    if modes > MOST_DENSE_MODES:
        spectra = [(8, modes / 2), (8, modes / 4), (4, modes / 8), (4, modes / 32), (2, 32)]
        return _each(spectra, (0,))
    if modes > 128:
        spectra = [(8, modes), (8, modes / 2), *[(32, modes / 2)] * precise]
        return _each(spectra, (0, 2)) + _each([(4, modes / 8), (1.5, 4)], (1,))
    spectra = [(8, knee) for knee in (4, 16, 32, 64, 128) if knee <= modes]
    spectra += [(4, 2), (4, 8), (1.5, 16)]
    if precise or modes <= 32:
        spectra += [(16, 4)]
    if precise:
        spectra += [(32, modes / 4), (32, modes)]
    return _each(spectra, (0, 1, 2)) + _each([(1.5, 4)], (0, 1, 3))


def _each(spectra: list[tuple[float, float]], edges: Iterable[int]) -> list[Stationary]:
    return [Stationary(decay, knee, edge) for decay, knee in spectra for edge in edges]
