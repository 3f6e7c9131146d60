"""Rows of samples, and what is known of each."""

from dataclasses import dataclass, field, replace

import numpy as np

from nuabel._samples.geometry import Geometry
from nuabel._support.typing import Bools, Floats, Integers


def nowhere() -> Bools:
    return np.zeros((1, 1), bool)


@dataclass(frozen=True)
class Rows:
    """Profiles, one a row. Every array has two axes, of which either may have length 1."""

    values: Floats
    positions: Floats
    sigma: Floats | None
    width: Floats | None
    background: Floats
    measured: Bools  # nothing about the sample is missing
    used: Bools  # measured, not wild, and within the frame
    center: Floats
    center_std: Floats
    extent: Floats
    correlation_length: Floats
    clipped: Bools = field(default_factory=nowhere)  # by the detector, so not among the measured
    opaque: Bools = field(default_factory=nowhere)  # nor are these, where nothing came through
    wild: Bools = field(default_factory=nowhere)  # an outlier
    center_free: Bools = field(default_factory=nowhere)  # the row's fit gives it and its error
    lost: Bools = field(default_factory=nowhere)  # it was free, but the row shows no axis
    beam: Floats | None = None  # the counts that an optical depth of 0 stands for
    scale_error: Floats | None = (
        None  # a shift of the first coefficients, for a scale that was found
    )

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Integers) -> "Rows":
        if len(rows) == len(self):
            return self
        return replace(
            self,
            **{name: a[rows] for name, a in vars(self).items() if a is not None and len(a) > 1},
        )

    def put(self, rows: Integers, other: "Rows") -> "Rows":
        """These rows, with the other's in place of some."""
        if len(rows) == len(self):
            return other
        arrays = {}
        for name, new in vars(other).items():
            if (old := getattr(self, name)) is not new:
                old = new[:1] if old is None else old
                shape = len(self), max(old.shape[1], new.shape[1])
                arrays[name] = np.broadcast_to(old, shape).copy()
                arrays[name][rows] = new
        return replace(self, **arrays)

    def centered(self, centers: Floats, found: Bools) -> "Rows":
        """With these centres where they are free. Rows with none among their samples are lost."""
        low, high = limits(self.positions, self.measured)
        lost = self.center_free & ~(found & (centers > low) & (centers < high))
        centers = np.where(lost, (low + high) / 2, np.where(self.center_free, centers, self.center))
        errors, free = np.where(lost, 0.0, self.center_std), self.center_free & ~lost
        return replace(
            self, center=centers, center_std=errors, center_free=free, lost=self.lost | lost
        )

    def places(self, geometry: Geometry) -> Floats:
        return geometry.places(self.positions, self.center)

    def last_place(self, geometry: Geometry) -> Floats:
        """The place of each row's outermost used sample, as a column."""
        ends = np.hstack(limits(self.positions, self.used))
        return geometry.places(ends, self.center).max(axis=1, keepdims=True)

    def span(self) -> Floats:
        low, high = limits(self.positions, self.used)
        return high - low

    def two_sided(self) -> Bools:
        """Whether the shorter side of each row is at least a quarter of the longer."""
        low, high = limits(self.positions, self.used)
        left, right = self.center - low, high - self.center
        return (4 * np.minimum(left, right) >= np.maximum(left, right))[:, 0]

    def in_order(self, row: int, among: Bools) -> Integers:
        """These samples of one row by position, whatever order they came in.

        Repeats are shuffled by the golden ratio, so that a run of them is a fair sample.
        """
        samples = np.flatnonzero(among)
        positions = line(self.positions, row, len(among))[samples]
        order = np.lexsort((self.values[row, samples], positions))
        positions = positions[order]
        if np.any(positions[1:] == positions[:-1]):
            order = order[np.lexsort((np.arange(len(order)) * (5**0.5 - 1) / 2 % 1, positions))]
        return samples[order]


def column(value: float | Floats) -> Floats:
    """One number for all rows, or one for each, in the shape that `Rows` takes."""
    return np.reshape(np.asarray(value, dtype=float), (-1, 1))


def line(array: Floats, row: int | np.integer, samples: int) -> Floats:
    """One row of an array of `Rows`, at full length."""
    return np.broadcast_to(array[row if len(array) > 1 else 0], samples)


def extreme(values: Floats, used: Bools, *, largest: bool) -> Floats:
    """The largest or smallest used value of each row, as a column."""
    values = np.broadcast_to(values, used.shape)
    reduce, initial = (np.max, -np.inf) if largest else (np.min, np.inf)
    return reduce(
        values, axis=1, where=True if used.all() else used, initial=initial, keepdims=True
    )


def limits(values: Floats, used: Bools) -> tuple[Floats, Floats]:
    """The smallest and the largest used value of each row, as columns."""
    return extreme(values, used, largest=False), extreme(values, used, largest=True)


def alike(count: int, *arrays: np.ndarray | None) -> list[Integers]:
    """The indices of the rows in which all these arrays agree, set by set."""
    varying = [array for array in arrays if array is not None and len(array) > 1]
    varying = [array for array in varying if not (array == array[:1]).all()]
    if not varying:
        return [np.arange(count)]
    sets: dict[tuple[bytes, ...], list[int]] = {}
    for row in range(count):
        sets.setdefault(tuple(array[row].tobytes() for array in varying), []).append(row)
    return [np.array(members) for members in sets.values()]


def distinct(values: Floats) -> Floats:
    """The sorted finite values, with those that differ only by round-off merged."""
    values = np.sort(values[np.isfinite(values)], axis=None)
    if len(values) == 0:
        return values
    return values[np.diff(values, prepend=-np.inf) > 1e-13 * np.abs(values).max()]
