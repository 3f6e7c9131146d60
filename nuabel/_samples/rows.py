"""Rows of samples, and what is known of each."""

from dataclasses import dataclass, fields, replace

import numpy as np

from nuabel._samples.geometry import Geometry
from nuabel._support.typing import Bools, Floats, Integers


@dataclass(frozen=True)
class Rows:
    """Profiles, one a row. Every array has two axes, of which either may have length 1."""

    values: Floats
    positions: Floats
    sigma: Floats | None
    width: Floats | None
    background: Floats
    measured: Bools  # nothing about the sample is missing
    clipped: Bools  # by the detector, so not among the measured
    wild: Bools  # an outlier
    used: Bools  # measured, not wild, and within the frame
    center: Floats
    center_std: Floats  # NaN where it is to come from the row's own fit
    extent: Floats
    correlation_length: Floats

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Integers) -> "Rows":
        if len(rows) == len(self):
            return self
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(
            self, **{name: a[rows] for name, a in arrays.items() if a is not None and len(a) > 1}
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
        """These samples of one row by position, whatever order they came in."""
        samples = np.flatnonzero(among)
        positions = line(self.positions, row, len(among))[samples]
        return samples[np.lexsort((self.values[row, samples], positions))]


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
