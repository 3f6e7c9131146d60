"""Learning each atom's variance v from the data, in a few passes with no optimiser.

With C the data's covariance and z an atom as the data see it, let q = zᵀC⁻¹d and s = zᵀC⁻¹z. The
likelihood is greatest where q² = s (Tipping, J. Mach. Learn. Res. 1, 211, 2001). Each pass
multiplies v by a power of Σ v q² / Σ v s, summed over the atom's neighbourhood. The neighbourhoods
and the early stop are the regularisation. Variances are in units of the noise's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nuabel._spectral import evidence
from nuabel._spectral.gaussian import Block, inverse_root
from nuabel._spectral.multiscale.atoms import Atoms
from nuabel._spectral.multiscale.grams import Gram
from nuabel._support.typing import Bools, Floats, Integers

# These were set together, on both accuracy suites, their blurred and deflected forms, and 24 random
# profiles. A change of a third in any one moves the error by a few percent.
_PASSES = 5
_START = 3.0  # the first variances give this many times the profile's mean square
_DEMAND = 1.5  # q²/s at which v stays as it is: above 1, so that atoms which hold noise die away
_INERTIA = 0.02  # added to both sums, so that atoms which the data barely see stay as they are
_STEP, _OVERSHOOT = 22.0, 1.45  # the limit of the sums' ratio, either way; and its power
# The least leverage v s of an atom that enters a row's equations. The first s is far too large.
_ACTIVE, _FIRST_ACTIVE = 0.004, 0.04
_STRAIN = 0.2  # of the largest sum over a neighbourhood, squared: about one amplitude's square
_SHRINKING = 1 / 3  # of the last variances, for the mean: they have followed the noise too
# A prior that was fitted to the data is too sure of what they do not show. So the errors are those
# of the unshrunk variances, over the share of the samples that the fit leaves to test it (at least
# a tenth). The source may also be sharper than the finest atoms: where they oppose each other, and
# as far as they are untested. And in a gap it may be sharper than the atoms around.
_LEAST_TESTED, _OPPOSED, _UNTESTED, _UNSEEN = 0.1, 0.5, 0.35, 0.04
# Most of the narrower atoms than this hold only noise. So they stay out of the equations in the
# first two passes unless their leverage is as below, and are judged one by one from the residual.
_NARROW = 1 / 64
_NARROW_ACTIVE = (np.inf, 0.2)
# The χ² by which the residual must call for a new atom: noise gives so much once in a million, and
# an image has about as many atoms. Less will do in a row that has shown such narrow features, but
# not within so many widths of the axis, where a false one would be far the tallest.
_CALLED = 24.0
_NEAR_THE_AXIS = 8.0
_ALWAYS = 0.2  # wider atoms are always active, so that a blank stretch keeps its error bar
_BUCKET = 16  # rows whose active atoms round up to the same multiple of this are solved together
_IN_CACHE = 1 << 17  # entries


class Equations(NamedTuple):
    """For each row, χ² = energy − 2 sums·a + a·gram·a.

    The amplitudes a are `fixed` extras, whose prior stays as it is, and then the atoms, once for
    each channel. The first channel sets the variances of all, if they are `tied`.
    """

    gram: Gram
    sums: Floats
    energy: Floats
    samples: Floats  # those that tell the size of the noise
    noise_known: bool  # to be 1, unless it is decisively more
    fixed: int = 0
    blind: Bools | np.bool_ = np.False_  # the atoms with no sample within their width
    tied: bool = True
    noise_ceiling: Floats | float = np.inf  # the largest standard deviation that the noise may have


class Learnt(NamedTuple):
    """A row a line, but for `blocks`."""

    amplitudes: Floats
    variances: Floats
    active: Bools
    noise: Floats  # its variance
    misfit: Floats  # the two terms of −2 log L
    volume: Floats
    doubts: Floats  # the variance of each atom's detail
    blocks: list[Block]  # of the active amplitudes' covariance


def start(atoms: Atoms, mean_square: Floats, slopes: Floats) -> Floats:
    """Variances that are alike everywhere, and fall as width^slope."""
    shapes = atoms.widths ** slopes[:, None]
    return shapes * (_START * mean_square / (shapes @ atoms.widths))[:, None]


def learn(atoms: Atoms, equations: Equations, variances: Floats, noise: Floats) -> Learnt:
    """From these first variances of the amplitudes, and of the noise."""
    gram, sums, energy, count, _, fixed, blind, tied, _ = equations
    channels = (sums.shape[1] - fixed) // len(atoms.widths)
    widths = np.append(np.ones(fixed), np.tile(atoms.widths, channels))
    starts = fixed + len(atoms.widths) * np.arange(1 if tied else channels)
    leading = [slice(start, start + len(atoms.widths)) for start in starts]
    first, v = leading[0], variances.copy()
    s = np.maximum(gram.diagonal(), np.full(v.shape, 1e-100))
    near, tried = atoms.neighbourhoods, np.zeros(v.shape, bool)
    # The first s holds the long tail of an atom's projection, which the coarser atoms absorb.
    excess = np.append(
        np.ones(fixed), np.tile(1 + np.log1p(atoms.places / atoms.widths) / 2, channels)
    )
    off_axis = np.append(
        np.zeros(fixed, bool), np.tile(atoms.places > _NEAR_THE_AXIS * atoms.widths, channels)
    )
    for turn in range(_PASSES):
        active = (v * s > (_ACTIVE if turn else _FIRST_ACTIVE)) | (widths > _ALWAYS)
        if turn < len(_NARROW_ACTIVE):
            active &= (widths >= _NARROW) | (v * s > _NARROW_ACTIVE[turn])
        tried |= active
        amplitudes, leverage = np.zeros((2, *v.shape))
        for own, spread, matrix in _active_equations(gram, v, active):
            root = inverse_root(matrix)[0]
            amplitudes[own] = spread * ((root @ (spread * sums[own])[..., None]).mT @ root)[:, 0]
            leverage[own] = np.maximum(1 - np.einsum("rjk,rjk->rk", root, root), 1e-9)
        q = sums - gram.times(amplitudes)
        misfit = np.maximum(energy - np.sum(amplitudes * (sums + q), axis=1), 0)
        before, noise = noise, _noise(equations, misfit, count - leverage.sum(axis=1), noise)
        # An atom that is left out keeps its last s, which errs on the large side.
        q, s = np.where(active, amplitudes / v, q), np.where(active, leverage / v, s)
        # Had it been in, its own variance would have lessened its q and s by this factor.
        shielding = np.where(active, 1, 1 + v * s / excess)
        if turn in (1, 2):
            # The coarse structure is fitted now, so an atom that the residual decisively calls for
            # is a narrow feature. It is given the leverage from which it can grow.
            chi2 = q * q * excess / (s * noise[:, None])
            called = ~tried & _called(chi2, leverage, widths, off_axis)
            v = np.where(called, np.clip(_INERTIA / s, v, v[:, fixed, None]), v)
        found = v * (q / shielding) ** 2 / noise[:, None]
        expected = v * s / shielding
        steps = []
        for one in leading:
            ratio = found[:, one] @ near + _INERTIA
            ratio /= _DEMAND * expected[:, one] @ near + _INERTIA
            ratio = np.clip(ratio, np.where(active[:, one], 1 / _STEP, 0), _STEP)
            room = _room(amplitudes[:, one], near, blind) / (noise[:, None] * v[:, one])
            steps.append(np.minimum(ratio**_OVERSHOOT, np.maximum(room, 1)))
        v[:, fixed:] *= np.hstack(steps * (channels // len(leading)))
        v[:, :fixed] *= (before / noise)[:, None]

    active, blocks = (v * s > _ACTIVE) | (widths > _ALWAYS), []
    tested = np.maximum(1 - np.sum(v * s * active, axis=1) / count, _LEAST_TESTED)[:, None]
    amplitudes, (explained, volume) = np.zeros(v.shape), np.empty((2, len(v)))
    for (rows, index), spread, matrix in _active_equations(gram, v, active):
        scaled = (spread * sums[rows, index])[..., None]
        ridge = np.where(index < fixed, 1, 1 / _SHRINKING)[:, None] * np.eye(index.shape[1])
        amplitudes[rows, index] = spread * np.linalg.solve(matrix + ridge, scaled)[..., 0]
        root, volume[rows[:, 0]] = inverse_root(matrix)
        explained[rows[:, 0]] = np.sum((root @ scaled) ** 2, axis=(1, 2))
        blocks.append(Block(rows[:, 0], index, root * spread[:, None] / np.sqrt(tested[rows])))
    misfit = np.maximum(energy - explained, energy / evidence.NORMAL_REACH)
    doubts, finest = np.zeros(v.shape), np.flatnonzero(widths == widths[-1]).reshape(channels, -1)
    level = near[np.ix_(atoms.finest, atoms.finest)]
    up, down = (np.maximum(sign * amplitudes[:, finest], 0) @ level for sign in (1, -1))
    doubts[:, finest] += (
        _OPPOSED * up * down + _UNTESTED * (1 - tested[..., None]) * (up + down) ** 2
    )
    doubts[:, first] += _UNSEEN * blind * (amplitudes[:, first] @ near) ** 2
    doubts /= tested * noise[:, None]
    return Learnt(amplitudes, v, active, noise, misfit, volume, doubts, blocks)


def _called(chi2: Floats, leverage: Floats, widths: Floats, off_axis: Bools) -> Bools:
    """The atoms that the residual calls for, from the χ² that each would explain."""
    shown = (chi2 > _CALLED) | (leverage > 0.5)
    narrowest = np.min(np.where(shown, widths, 1), axis=1, keepdims=True)
    expected = (widths >= narrowest) & off_axis
    return chi2 > np.where(expected, evidence.DECISIVE, _CALLED)


def _room(amplitudes: Floats, near: Floats, blind: Bools | np.bool_) -> Floats:
    """The variance up to which each atom may grow.

    Atoms of opposite sign can mimic an edge that is sharper than they are, but only by swinging
    wildly between the samples; so can the tail of a huge atom in a gap. So those in gaps, and the
    others as far as they cancel, are held to the size of the profile where it is sampled.
    """
    net, gross = (amplitudes @ near) ** 2, (np.abs(amplitudes) @ near) ** 2
    size = np.max(((amplitudes * ~blind) @ near) ** 2 if blind.any() else net, axis=1)[:, None]
    return _STRAIN * size / np.maximum(1 - net / (gross + 1e-300), np.where(blind, 1, 1e-6))


def _noise(equations: Equations, misfit: Floats, freedom: Floats, last: Floats) -> Floats:
    """The noise variance, with the last estimate counted as one more sample."""
    freedom, least = np.maximum(freedom, 0), equations.energy / evidence.NORMAL_REACH
    noise = np.minimum((misfit + last) / (freedom + 1), equations.noise_ceiling**2)
    noise = np.maximum(noise, least)
    excess = (noise > 1) & (freedom * (noise - 1 - np.log(noise)) > evidence.DECISIVE)
    return np.where(excess | (not equations.noise_known), noise, 1.0)


def _active_equations(
    gram: Gram, variances: Floats, active: Bools
) -> Iterator[tuple[tuple[Integers, Integers], Floats, Floats]]:
    """Rows and their active atoms, padded with idle ones; √v; and the Gram matrix under it."""
    sizes = np.minimum(-(-active.sum(axis=1) // _BUCKET) * _BUCKET, active.shape[1])
    order, spreads = np.argsort(~active, axis=1, kind="stable"), np.sqrt(variances) * active
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        for rows in np.array_split(alike, min(1 + len(alike) * size**2 // _IN_CACHE, len(alike))):
            own = rows[:, None], order[rows, :size]
            spread, matrix = spreads[own], gram.blocks(rows, own[1])
            matrix *= spread[:, None]
            matrix *= spread[..., None]
            yield own, spread, matrix
