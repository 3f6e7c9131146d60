"""The Legendre coefficients of an interpolant, for data that need resolution, not stability."""

import numpy as np

from nuabel._spectral import nufft
from nuabel._spectral.basis import gains
from nuabel._spectral.cutoff import Cutoff, Morozov
from nuabel._spectral.design import PointDesign
from nuabel._support.typing import Floats, Integers

ACCURACY = 1e-8  # to which such a series is worth summing: interpolants differ by 1e-6 or more
_NEAR = 16  # gaps; on even samples, the values beyond hold 0.1% of the variance from white noise
# The three-point Gauss rule on (0, 1).
_GAUSS, _GAUSS_WEIGHTS = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18


def coefficients(angles: Floats, values: Floats, modes: int, *, times_root: bool = False) -> Floats:
    """Invert g, given along the last axis at increasing angles that end at π.

    With `times_root` the values are g/√x, which is smooth when f is, and constant above the first
    sample. Otherwise they are g, and the first must be 0 at the angle 0.

    The samples are joined by local cubics in x, and those by straight lines in t on a grid fine
    enough for the modes. The sine coefficients of such a line are one type-1 NUFFT of its jumps in
    slope, divided by (n + ½)².
    """
    step = np.pi / modes
    grid = np.arange(modes) * step
    after = np.searchsorted(angles, grid)
    before = np.where(after > 0, angles[after - 1], -np.inf)
    wide = (angles[after] - before > step) & (
        np.minimum(angles[after] - grid, grid - before) > step / 9
    )
    grid, after = grid[wide], after[wide]
    filled = _interpolate(np.sin(angles / 2) ** 2, values, np.sin(grid / 2) ** 2, after)
    nodes, line = np.insert(angles, after, grid), np.insert(values, after, filled, axis=-1)
    if times_root:
        line = line * np.sin(nodes / 2)
    jumps = -np.diff(np.diff(line) / np.diff(nodes), append=0)
    sums = nufft.sine_sums(nodes[1:], jumps, modes)
    return sums * (2 / np.pi) / ((np.arange(modes) + 0.5) ** 2 * gains(modes))


def _interpolate(nodes: Floats, values: Floats, at: Floats, after: Integers) -> Floats:
    """The local cubics at increasing points, each of which lies just before nodes[after]."""
    new = np.diff(after, prepend=-1) > 0
    right, piece = np.maximum(after[new], 1), np.cumsum(new) - 1
    stencil, basis = _local_cubics(nodes, right)
    powers = np.einsum("psi,...si->p...i", basis, values[..., stencil])[..., piece]
    offset = np.maximum(at - nodes[right - 1][piece], 0)
    return powers[0] + offset * (powers[1] + offset * (powers[2] + offset * powers[3]))


def _local_cubics(nodes: Floats, right: Integers) -> tuple[Integers, Floats]:
    """For the gap before each node `right`: four nodes, and their Lagrange polynomials.

    Those have the axes (power of the distance into the gap, node, gap). The outer nodes lie at
    least half the gap away, so that noise on close neighbours is not magnified. Where there are no
    such nodes, the gap is bridged by a line.
    """
    last, left = len(nodes) - 1, right - 1
    gap = nodes[right] - nodes[left]

    def below(index: Integers) -> Integers:
        return np.searchsorted(nodes, nodes[index] - gap / 2, side="right") - 1

    def above(index: Integers) -> Integers:
        return np.searchsorted(nodes, nodes[index] + gap / 2)

    low, high = below(left), above(right)
    low, high = (
        np.where(low < 0, above(np.minimum(high, last)), low),
        np.where(high > last, below(np.maximum(low, 0)), high),
    )
    line = (np.minimum(low, high) < 0) | (np.maximum(low, high) > last)
    stencil = np.clip([left, right, low, high], 0, last)
    own = np.where(line, np.arange(4.0)[:, None], nodes[stencil] - nodes[left])
    a, b, c = own[[1, 2, 3, 0]], own[[2, 3, 0, 1]], own[[3, 0, 1, 2]]
    basis = np.stack([-a * b * c, a * b + c * (a + b), -a - b - c, np.ones_like(a)])
    basis /= (own - a) * (own - b) * (own - c)
    if line.any():
        basis[..., line] = 0
        basis[0, 0, line], basis[1, 0, line], basis[1, 1, line] = 1, -1 / gap[line], 1 / gap[line]
    return stencil, basis


def resolves(angles: Floats, modes: int) -> bool:
    return bool(np.diff(angles).min() * modes >= np.pi)


def near_responses(angles: Floats, modes: int) -> tuple[Integers, Floats]:
    """How f at each sample depends on the values near it, for `coefficients` with `times_root`.

    Returns indices of values and their weights, with the samples along the last axis; an index may
    repeat. It is the inversion of the cubics themselves, f(x) = (1/π) ∫ (h + 2 s h′) dθ with
    s = x sin²θ and h = g/√x. That holds for a series that `resolves` them, once its rounding of
    their corners is added.
    """
    nodes, count = np.sin(angles / 2) ** 2, len(angles)
    stencil, basis = _local_cubics(nodes, np.arange(1, count))
    edges = np.maximum(np.arange(count) - np.arange(_NEAR + 1)[:, None], 0)
    theta, gaps = np.arcsin(np.sqrt(nodes[edges] / nodes)), np.minimum(edges[1:], count - 2)
    span = theta[:-1] - theta[1:]
    s = nodes * np.sin(theta[1:] + span * _GAUSS[:, None, None]) ** 2
    offset = s - nodes[gaps]
    terms = (offset + 2 * s, offset * (offset + 4 * s), offset * offset * (offset + 6 * s))
    moments = np.stack(
        [span, *(span * np.einsum("q,qki->ki", _GAUSS_WEIGHTS, term) for term in terms)]
    )
    weights = np.einsum("pki,pski->ski", moments, np.take(basis, gaps, axis=2))
    # Integration by parts closes the band, and leaves only weights that fall as distance^(-3/2).
    closing = np.where(edges[-1] > 0, np.tan(theta[-1]), theta[-1])
    indices = np.vstack([np.take(stencil, gaps, axis=1).reshape(-1, count), edges[-1]])
    weights = np.vstack([weights.reshape(-1, count), closing])
    # A jump J in the slope of h adds 2 J √(x ε) at ε beyond its node. The modes that are cut off
    # sum to that at the node itself, with ε the distance that t covers in 1/(2π modes).
    gap, rounding = np.diff(nodes), 2 * np.sqrt(nodes * np.sin(angles) / (4 * np.pi * modes))
    slopes = np.zeros((2, 4, count))
    slopes[0, :, :-1] = basis[1]
    slopes[1, :, 1:] = -(basis[1] + gap * (2 * basis[2] + 3 * gap * basis[3]))
    sides = np.minimum(np.arange(count), count - 2), gaps[0]
    indices = np.vstack([indices, stencil[:, sides[0]], stencil[:, sides[1]]])
    return indices, np.vstack([weights, slopes.reshape(8, count) * rounding]) / np.pi


def kept_modes(
    series: Floats, rule: Cutoff | None, angles: Floats, values: Floats, sigma: Floats
) -> int:
    """How many modes a rule keeps. Against errors, the fewest with χ² ≤ tau² M, by bisection."""
    if rule is None:
        return len(series)
    if isinstance(rule, int):
        return min(rule + 1, len(series))
    allowed = len(values) * (rule.tau if isinstance(rule, Morozov) else 1.0) ** 2
    design, low, high = PointDesign(angles, 1 / sigma), 0, len(series)
    while high - low > 1:
        middle = (low + high) // 2
        if np.sum((design.predict(series[:middle]) - values / sigma) ** 2) <= allowed:
            high = middle
        else:
            low = middle
    return high
