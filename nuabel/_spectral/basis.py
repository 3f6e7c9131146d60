"""The singular functions of the Abel operator.

With x = sin²(t/2) and P̄ₙ(x) = √(2n+1) Pₙ(2x−1), the transform of P̄ₙ is ``gains[n]`` sin((n+½)t).
Positions are passed around as angles t in [0, π], which keeps precision at both ends.
"""

import functools

import numpy as np

from nuabel._support.typing import Floats


@functools.lru_cache(maxsize=64)
def gains(modes: int) -> Floats:
    """The signed singular values (−1)ⁿ 2/√(2n+1)."""
    values = 2 / np.sqrt(2 * np.arange(modes) + 1.0)
    values[1::2] *= -1
    values.flags.writeable = False
    return values


def legendre_matrix(angles: Floats, modes: int) -> Floats:
    """P̄ₙ at the angles, with shape (angles, modes)."""
    table = np.polynomial.legendre.legvander(-np.cos(angles), modes - 1)
    table *= np.sqrt(2 * np.arange(modes) + 1.0)
    return table


def transform_matrix(angles: Floats, modes: int) -> Floats:
    """The Abel transform of P̄ₙ at the angles, with shape (angles, modes)."""
    # By the addition formula, two small tables of sines make the large one.
    coarse = np.exp(1j * np.outer(angles, np.arange(0, modes, 32)))[:, :, None]
    fine = np.exp(1j * np.outer(angles, np.arange(min(modes, 32)) + 0.5))[:, None]
    table = (coarse * fine).imag.reshape(len(angles), coarse.shape[1] * fine.shape[2])
    return table[:, :modes] * gains(modes)
