"""Atoms as Legendre series, in the radius cos(t/2)."""

import functools
from typing import NamedTuple

import numpy as np

from nuabel._spectral import series
from nuabel._spectral.basis import legendre_matrix
from nuabel._spectral.multiscale.atoms import Atoms
from nuabel._spectral.multiscale.passes import Learnt
from nuabel._spectral.stationary import EDGE_OFFSET
from nuabel._support.typing import Floats

_RESOLUTION = 2.0  # the finest width times the modes, at which its spectrum has fallen by e⁻⁸
_MOST_NEW = 720  # two whole levels up to 1024 modes. With more, the banded solver is faster.


class Dictionary(NamedTuple):
    atoms: Atoms
    series: Floats  # the unknowns that each amplitude stands for, the extras first
    details: Floats


def _series(atoms: Atoms, modes: int) -> Floats:
    """The atoms fade towards the rim, where few data see them and a deflection is infinite."""
    angles, weights = series.fejer(2 * modes)
    weights *= np.sqrt(np.sin(angles / 2) ** 2 + EDGE_OFFSET)
    values = atoms.at(np.cos(angles / 2)) * weights
    near = values.any(axis=0)
    return values[:, near] @ legendre_matrix(angles[near], modes)


def _with_extras(atoms: Atoms, own: Floats, offset: int) -> Dictionary:
    both, details = np.pad(own, (offset, 0)), own * atoms.details(2.0 * np.arange(own.shape[1]))
    both[:offset, :offset] = np.eye(offset)
    return Dictionary(atoms, both, np.pad(details, (offset, 0)))


@functools.lru_cache(maxsize=8)
def _every_atom(modes: int) -> tuple[Atoms, Floats]:
    atoms = Atoms.down_to(_RESOLUTION / modes)
    return atoms, _series(atoms, modes)


@functools.lru_cache(maxsize=4)
def whole(modes: int, offset: int) -> Dictionary:
    return _with_extras(*_every_atom(modes), offset)


def refined(
    last: Dictionary, learnt: Learnt, row: int, modes: int, offset: int
) -> tuple[Dictionary, Floats] | None:
    """One row's active atoms and finer ones where it needs them, with their first variances."""
    variances, kept, finest = learnt.variances[row], learnt.active[row], last.atoms.finest
    sizes, width = np.abs(learnt.amplitudes[row, offset + finest]), last.atoms.widths[-1]
    busy, old = sizes > sizes.max() / 10, last.series[kept][offset:, offset:]
    atoms = last.atoms.refined(kept[offset:], busy, _RESOLUTION / modes)
    new = Atoms(atoms.places[len(old) :], atoms.widths[len(old) :])
    if not 0 < len(new.places) <= _MOST_NEW:
        return None
    both = np.vstack([np.pad(old, ((0, 0), (0, modes - old.shape[1]))), _series(new, modes)])
    parents = np.interp(new.places, last.atoms.places[finest], variances[offset + finest])
    variances = np.r_[variances[kept], parents * new.widths / width]
    # Atoms that were too wide for a feature have strained after it, beyond the profile's own size.
    most = np.sum((learnt.amplitudes[row] @ last.series[:, offset:]) ** 2) / learnt.noise[row]
    variances[offset:] = np.minimum(variances[offset:], most / 10)
    return _with_extras(atoms, both, offset), variances[None]
