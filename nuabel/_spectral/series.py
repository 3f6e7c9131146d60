"""Evaluating, integrating and expanding in Legendre series, at any length."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import fft

from nuabel._spectral import nufft
from nuabel._spectral.basis import gains, legendre_matrix
from nuabel._support.typing import Floats

_TABLE_SIZE = 1 << 22  # entries of a Legendre table held at once
_ACCURACY = 1e-12
_IN_CACHE = 1 << 14  # values that are convolved at once


def evaluate(coefficients: Floats, angles: Floats, accuracy: float = _ACCURACY) -> Floats:
    """Σ cₙ P̄ₙ at the angles, along the last axis. A long series is faster at less `accuracy`."""
    modes = coefficients.shape[-1]
    rows = coefficients.size // modes
    if modes > 256 and rows * 40 < max(len(angles), 200):
        cosines = np.apply_along_axis(_to_cosines, -1, coefficients, accuracy)
        return nufft.cosine_series(angles, cosines)
    values = np.empty((*coefficients.shape[:-1], len(angles)))
    for block in blocks(len(angles), modes):
        values[..., block] = coefficients @ legendre_matrix(angles[block], modes).T
    return values


def blocks(points: int, modes: int) -> list[slice]:
    """Slices of the points, each small enough for a table of this many modes."""
    step = max(1, _TABLE_SIZE // modes)
    return [slice(start, start + step) for start in range(0, points, step)]


def antiderivative(coefficients: Floats) -> Floats:
    """The coefficients of ∫₀ˣ f, from ∫Pₙ = (Pₙ₊₁ − Pₙ₋₁)/(2n+1)."""
    norms = np.sqrt(2 * np.arange(coefficients.shape[-1] + 1) + 1.0)
    halves = coefficients / (2 * norms[:-1])
    result = np.zeros((*coefficients.shape[:-1], len(norms)))
    result[..., 1:] = halves
    result[..., :-2] -= halves[..., 1:]
    result[..., 0] += halves[..., 0]
    return result / norms


def fejer(nodes: int) -> tuple[Floats, Floats]:
    """The angles and weights of Fejér's quadrature over x."""
    even = np.zeros(nodes)
    even[::2] = 1 / (1 - np.arange(0.0, nodes, 2) ** 2)
    return (np.arange(nodes) + 0.5) * np.pi / nodes, fft.dct(even, type=3) / nodes


def expand(function: Callable[[Floats], Floats], modes: int) -> Floats:
    """The first Legendre coefficients of a function of the angle."""
    angles, weights = fejer(2 * modes)
    moments = fft.dct(weights * function(angles), type=2)[:modes]
    moments[0] /= 2
    return _convert(moments, _ACCURACY, transposed=True) * _signed_norms(modes)


def _signed_norms(modes: int) -> Floats:
    """P̄ₙ divided by Pₙ(cos t)."""
    return 2 / gains(modes)


def _to_cosines(coefficients: Floats, accuracy: float) -> Floats:
    """The same function as Σ bₖ cos(k t)."""
    cosines = 2 * _convert(
        coefficients * _signed_norms(len(coefficients)), accuracy, transposed=False
    )
    cosines[0] /= 2
    return cosines


def _convert(vector: Floats, accuracy: float, transposed: bool) -> Floats:
    """Apply the matrix Λ((n−k)/2) Λ((n+k)/2), for even n − k ≥ 0, in O(N log² N).

    It is the entrywise product of a Toeplitz matrix and a Hankel matrix of low numerical rank, so
    a short sum of convolutions (the method of Townsend, Webb and Olver).
    """
    size, toeplitz, hankels = _conversion(len(vector), accuracy)
    toeplitz = toeplitz if transposed else toeplitz.conj()
    result, rows = np.zeros(len(vector)), max(4, _IN_CACHE // size)
    for parity, factors in enumerate(hankels):
        part = vector[parity::2]
        for start in range(0, len(factors), rows):
            block = factors[start : start + rows]
            sums = fft.irfft(fft.rfft(block * part, size) * toeplitz, size)[:, : len(part)]
            result[parity::2] += np.einsum("rk,rk->k", block, sums)
    return result


@functools.lru_cache(maxsize=4)
def _conversion(modes: int, accuracy: float) -> tuple[int, np.ndarray, list[Floats]]:
    """The convolutions' length, the Toeplitz matrix's spectrum, and each parity's Hankel factor."""
    half = (modes + 1) // 2
    ratios = np.concatenate([[1.0], np.cumprod(1 - 0.5 / np.arange(1.0, 2 * half + 1))])
    size = fft.next_fast_len(2 * half, real=True)
    hankels = [
        _hankel_factors(ratios[parity:], (modes + 1 - parity) // 2, accuracy) for parity in (0, 1)
    ]
    return size, fft.rfft(ratios[:half], size), hankels


def _hankel_factors(sequence: Floats, size: int, accuracy: float) -> Floats:
    """Rows of a pivoted Cholesky factor of the matrix sequence[j + k]."""
    remainder = sequence[: 2 * size : 2].copy()
    factors = np.empty((64, size))
    for rank in range(len(factors)):
        pivot = int(remainder.argmax())
        if remainder[pivot] < accuracy:
            return factors[:rank].copy()
        column = sequence[pivot : pivot + size] - factors[:rank, pivot] @ factors[:rank]
        factors[rank] = column / np.sqrt(remainder[pivot])
        remainder -= factors[rank] ** 2
    return factors
