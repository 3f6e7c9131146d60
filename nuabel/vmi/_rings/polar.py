"""The samples on a polar grid, in which an axis, a distortion and a misfit are looked for."""

from typing import NamedTuple

import numpy as np

from nuabel._support.typing import Complexes, Floats, Integers
from nuabel.vmi._rings.shells import middles

SECTORS = 64  # a power of two
ANGLES = 2 * np.pi * middles(SECTORS)


class Polar(NamedTuple):
    """By shell and sector. Lengths are in units of the radius."""

    sums: Floats
    areas: Floats  # that were seen
    finest: float  # the least width of a ring that the samples can show


def cells(radii: Floats, offsets: Complexes, shells: int, sectors: int = SECTORS) -> Integers:
    """The index of each sample's cell. The angle runs from the vertical."""
    turns = np.arctan2(offsets.imag, offsets.real, dtype=np.float32)  # much faster
    sector = ((turns / np.float32(2 * np.pi) + 1) * sectors).astype(np.int32) & sectors - 1
    return np.minimum((radii * shells).astype(int), shells - 1) * sectors + sector


def summed(index: Integers, values: Floats | None, shells: int, sectors: int = SECTORS) -> Floats:
    return np.bincount(index, values, shells * sectors).astype(float).reshape(shells, sectors)


def pooled(table: Floats, shells: int, sectors: int) -> Floats:
    """The sums over larger cells."""
    return table.reshape(shells, -1, sectors, table.shape[1] // sectors).sum(axis=(1, 3))


def waves(harmonics: Integers) -> Floats:
    """By sector: the cosine and the sine of each harmonic in turn."""
    phases = ANGLES[:, None] * harmonics
    return np.stack([np.cos(phases), np.sin(phases)], axis=2).reshape(SECTORS, -1)
