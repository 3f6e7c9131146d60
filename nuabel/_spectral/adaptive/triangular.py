"""Cholesky factors by matrix products, which unlike SciPy's LAPACK let other threads run."""

from scipy.linalg import lapack

from nuabel._support.typing import Floats

_SMALL = 64  # up to here a call takes tens of microseconds


def inverse_root(matrix: Floats) -> Floats | None:
    """L⁻¹, where L Lᵀ is the matrix, in its place; None if it is not positive definite."""
    if len(matrix) <= _SMALL:
        root, failed = lapack.dpotrf(matrix, lower=1, clean=1)
        matrix[:] = root if failed else lapack.dtrtri(root, lower=1, overwrite_c=1)[0]
        return None if failed else matrix
    half = len(matrix) // 2
    first, below, second = matrix[:half, :half], matrix[half:, :half], matrix[half:, half:]
    if inverse_root(first) is None:
        return None
    coupling = below @ first.T
    second -= coupling @ coupling.T
    if inverse_root(second) is None:
        return None
    below[:], matrix[:half, half:] = -second @ (coupling @ first), 0
    return matrix
