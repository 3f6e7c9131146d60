"""Gaussian bumps in the radius, even about the axis, at widths 1/2, 1/4, and so on."""

from dataclasses import dataclass

import numpy as np

from nuabel._support.locks import cached_property
from nuabel._support.typing import Bools, Floats, Integers

# Set with the constants of `passes`. From a spacing of 1.3 a ring's error depends on where it lies.
_SPACING, _REACH = 1.1, 1.2  # within a level, and of a neighbourhood, in widths
_MARGIN = 3.0  # in widths: an atom has fallen to 1% there
# An atom's detail is what is left when most of its blurred self is taken away. The rest gives the
# integrals of a top hat the error that they have when its edge lies between samples.
_TAKEN, _COARSER = 0.95, 2.0  # the blur is in widths


def _bell(x: Floats) -> Floats:
    return np.exp(-(x**2) / 2, where=np.abs(x) < 9, out=np.zeros(x.shape))  # no denormal numbers


@dataclass(frozen=True)
class Atoms:
    """In order of level, and then of place. Radii run from 0 to 1."""

    places: Floats
    widths: Floats

    @classmethod
    def down_to(cls, width: float) -> "Atoms":
        widths = 0.5 ** np.arange(1, np.log2(1 / width) + 0.5)
        places = [np.arange(0, 1 + _SPACING * own / 2, _SPACING * own) for own in widths]
        return cls(np.concatenate(places), np.repeat(widths, [len(own) for own in places]))

    @property
    def finest(self) -> Integers:
        return np.flatnonzero(self.widths == self.widths[-1])

    def refined(self, kept: Bools, busy: Bools, width: float) -> "Atoms":
        """The `kept` atoms, then those down to this width near the `busy` ones of the finest."""
        every, last = Atoms.down_to(width), self.widths[-1]
        apart = np.abs(every.places[:, None] - self.places[self.finest[busy]])
        new = (every.widths < last) & np.any(apart < _MARGIN * last, axis=1)
        return Atoms(
            np.r_[self.places[kept], every.places[new]], np.r_[self.widths[kept], every.widths[new]]
        )

    def at(self, radii: Floats) -> Floats:
        places, widths = self.places[:, None], self.widths[:, None]
        both = _bell((radii - places) / widths) + _bell((radii + places) / widths)
        return both / np.where(places, 1, np.sqrt(2))

    def details(self, wavenumbers: Floats) -> Floats:
        """The filter that leaves each atom's detail."""
        widths, levels = np.unique(self.widths, return_inverse=True)
        return (1 - _TAKEN * _bell(_COARSER * np.outer(widths, wavenumbers)))[levels]

    @cached_property
    def neighbourhoods(self) -> Floats:
        """A column for each atom: the weights of those near it, in its level and the one above."""
        ratios = self.widths[:, None] / self.widths
        apart = (self.places[:, None] - self.places) / (_REACH * self.widths[:, None])
        return _bell(np.where((ratios == 1) | (ratios == 2), apart, np.inf))
