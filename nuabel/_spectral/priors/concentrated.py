"""Priors for a source that fills only the middle of a cylinder."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from nuabel._spectral.priors.base import Prior, Step, position_coupling
from nuabel._spectral.priors.stationary import Stationary
from nuabel._support.typing import Floats


@dataclass(frozen=True)
class _Core:
    """Division by 1 + (r/radius)², where r² = 1 − x."""

    radius: float

    def __call__(self, array: Floats, offset: int) -> Floats:
        modes, steepness = array.shape[-1] - offset, self.radius**-2
        main, side = np.full(modes, 1 + steepness / 2), -steepness * position_coupling(modes)
        series = lapack.dptsv(main, side, array[..., offset:].T)[2]
        return np.concatenate([array[..., :offset], series.T], axis=-1)


class Concentrated(Stationary):
    """f = a stationary series over (1 + (r/2^edge)²)², with a negative `edge`."""

    @property
    def steps(self) -> tuple[Step, ...]:
        return (_Core(2.0**self.edge),) * 2


def candidates(modes: int, precise: bool) -> list[Prior]:
    """Cores from an eighth of the radius down to the width of four modes."""
    edges = range(-3, 2 - int(np.log2(modes)), -1)
    spectra = ((8.0, modes / 4), (2.5, 8.0))
    return [Concentrated(decay, knee, edge) for decay, knee in spectra for edge in edges]
