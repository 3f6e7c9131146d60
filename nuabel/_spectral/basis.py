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
    degrees = np.arange(modes)
    # With Pₙ = scales[n] Qₙ, Bonnet's recurrence is Qₙ = factors[n] z Qₙ₋₁ − Qₙ₋₂: two array
    # operations a degree, where NumPy's `legvander` takes five.
    scales = np.ones(modes)
    scales[2::2] = np.cumprod(1 - 1 / degrees[2::2])
    scales[3::2] = np.cumprod(1 - 1 / degrees[3::2])
    factors = np.ones(modes)
    factors[1:] = (2 - 1 / degrees[1:]) * scales[:-1] / scales[1:]
    table = np.multiply.outer(factors, -np.cos(angles))
    table[0] = 1
    lines = list(table)
    for before, last, line in zip(lines, lines[1:], lines[2:], strict=False):
        line *= last
        line -= before
    table *= (scales * np.sqrt(2 * degrees + 1.0))[:, None]
    return table.T


def transform_matrix(angles: Floats, modes: int) -> Floats:
    """The Abel transform of P̄ₙ at the angles, with shape (angles, modes)."""
    # By the addition formula, two small tables of sines make the large one.
    coarse = np.outer(angles, np.arange(0, modes, 32))
    fine = np.outer(angles, np.arange(min(modes, 32)) + 0.5)
    left = np.stack([np.sin(coarse), np.cos(coarse)], axis=2)
    right = np.stack([np.cos(fine), np.sin(fine)], axis=1)
    table = (left @ right).reshape(len(angles), coarse.shape[1] * fine.shape[1])[:, :modes]
    table *= gains(modes)
    return table
