"""Priors that are equally rough everywhere, and fade towards the rim."""

import functools
from dataclasses import dataclass

import numpy as np

from nuabel._spectral.basis import gains
from nuabel._spectral.design import MOST_DENSE_MODES
from nuabel._spectral.priors.base import EXTRA_SPREAD, Prior, Step, position_coupling
from nuabel._support.typing import Floats

# The edge factor stops short of zero, so that the rim keeps an error bar. The size is arbitrary.
EDGE_OFFSET = 0.02


@dataclass(frozen=True)
class Stationary:
    """f = (x + 0.02)^edge × a series whose variances fall as (1 + (n/knee)²)^−decay."""

    decay: float
    knee: float
    edge: int

    @property
    def steps(self) -> tuple[Step, ...]:
        return (_times_edge,) * self.edge

    def spread(self, modes: int, offset: int = 0) -> Floats:
        return _spread(self.decay, self.knee, modes, offset)

    @functools.lru_cache(maxsize=512)  # noqa: B019  (the priors are few, and small)
    def power(self, modes: int) -> tuple[float, float]:
        if modes > MOST_DENSE_MODES:  # the spline's prior is on g, and its top modes alias
            shares = (1 + (np.arange(modes) / self.knee) ** 2) ** -self.decay
            return shares[modes // 2] / shares.sum(), shares[3 * modes // 4] / shares.sum()
        spread = self.spread(modes)
        return 2 * spread[modes // 2] ** 2 / (modes + 1), 2 * spread[-1] ** 2 / (2 * modes - 1)


@functools.lru_cache(maxsize=512)
def _spread(decay: float, knee: float, modes: int, offset: int) -> Floats:
    spread = (1 + (np.arange(modes) / knee) ** 2) ** (-decay / 2)
    power = spread * gains(modes)
    spread = np.concatenate([np.full(offset, EXTRA_SPREAD), spread / np.sqrt(power @ power / 2)])
    spread.flags.writeable = False
    return spread


def _times_edge(array: Floats, offset: int) -> Floats:
    series, coupling = array[..., offset:], position_coupling(array.shape[-1] - offset)
    product = array * (0.5 + EDGE_OFFSET)
    product[..., :offset] = array[..., :offset]
    product[..., offset + 1 :] += coupling * series[..., :-1]
    product[..., offset:-1] += coupling * series[..., 1:]
    return product


def candidates(modes: int, precise: bool) -> list[Prior]:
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


def compact(modes: int, precise: bool) -> list[Prior]:
    """Smooth priors for a source that is narrow in its frame, since x^edge is about exp(−edge r²).

    Sharp data rule out a rough prior for such a source. Blurred data cannot, and without these it
    would win for its steeper edge alone, with error bars twenty times too wide.
    """
    return _each([(8, 2), (8, 4), (8, 8)], (4, 8, 16)) if modes <= 32 else []


def _each(spectra: list[tuple[float, float]], edges: tuple[int, ...]) -> list[Prior]:
    return [Stationary(decay, knee, edge) for decay, knee in spectra for edge in edges]
