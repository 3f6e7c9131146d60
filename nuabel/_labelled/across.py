"""What runs across the rows of an image: a tilted axis, and `smooth_along`."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from nuabel._labelled import units
from nuabel._labelled.inputs import Labelled, is_evenly_spaced, unwrapped
from nuabel._samples import axis, together
from nuabel._samples.prepare.screening import Faults
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._samples.survey.mirror import NoAxisError
from nuabel._support.typing import Bools, Floats, Integers

NAMES = tuple(f"joint_{n}" for n in ("weights", "first", "offset", "modes", "columns", "factors"))
DIMS = ("joint_component", "joint_index", "joint_entry")
_MOST_ROWS = 1 << 17  # the covariance of so many sharp rows may take ten gigabytes


class Axis(NamedTuple):
    """For all rows, or for each."""

    center: Floats | float
    std: Floats | float
    free: Bools | bool = False  # the row is to find its own


class Lines(NamedTuple):
    """The rows of each image, as a line of indices, and the height of each."""

    rows: Integers
    heights: Floats


def heights_of(variable: xr.Variable, name: Hashable) -> Floats:
    """A coordinate as numbers; times are in seconds."""
    values = np.asarray(unwrapped(variable)[0])
    if values.dtype.kind in "mM":
        values = (values - values[:1]) / np.timedelta64(1, "s")
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise ValueError(f"{name!r} must hold finite numbers or times; drop it to use the order")
    if len(np.unique(values)) < len(values):
        raise ValueError(f"{name!r} has repeated values; average those rows first")
    return values.astype(float)


def rows_along(shape: tuple[int, ...], along: int) -> Integers:
    """The flat indices of a batch's rows, with one line for each run along this axis."""
    return np.moveaxis(np.arange(np.prod(shape)).reshape(shape), along, -1).reshape(
        -1, shape[along]
    )


def lines(labelled: Labelled, name: Hashable | None, what: str) -> Lines:
    """Along a dimension or a coordinate on one; by default along the last of the batch."""
    known = {*labelled.batch, *labelled.coords}
    name = f"{name}_input" if name not in known and f"{name}_input" in known else name
    name = labelled.batch[-1] if name is None and labelled.batch else name
    coord = labelled.coords.get(name)
    dims = (name,) if coord is None else coord.dims
    if len(dims) != 1 or dims[0] not in labelled.batch:
        raise ValueError(
            f"{what} needs a dimension of the batch, which has {list(labelled.batch)}, not {name!r}"
        )
    if labelled.lazy:
        raise ValueError(f"{what} needs all the rows at once; call .compute() on the data first")
    if not 3 <= (count := labelled.values.sizes[dims[0]]) <= _MOST_ROWS:
        raise ValueError(f"{what} needs 3 to {_MOST_ROWS} rows, but {name!r} has {count}")
    rows = rows_along(labelled.values.shape[:-1], labelled.batch.index(dims[0]))
    return Lines(rows, np.arange(float(count)) if coord is None else heights_of(coord, name))


def image_heights(labelled: Labelled, along: Hashable | None) -> Floats | None:
    """The height of every row in its image, or None if the batch cannot have a tilted axis."""
    if labelled.positions.ndim > 1 or not is_evenly_spaced(labelled.positions):
        return None
    try:
        images = lines(labelled, along, "center='tilted'")
    except ValueError:
        return None
    heights = np.empty(images.rows.size)
    heights[images.rows] = images.heights
    return heights


def tilted(rows: Rows, faults: Faults, settings: Settings, along: Lines) -> Axis:
    """The rows of an image that shows no line are left to find their own centres."""
    (centers, errors), free = np.zeros((2, len(rows))), np.zeros(len(rows), bool)
    for line in along.rows:
        own = {place: faults[row] for place, row in enumerate(line.tolist()) if row in faults}
        try:
            centers[line], errors[line] = axis.tilted(rows.take(line), own, settings, along.heights)
        except NoAxisError:
            if len(along.rows) == 1:
                raise
            free[line] = True
    return Axis(centers, errors, free)


def check_pooling(labelled: Labelled, settings: Settings, width: xr.Variable | None) -> None:
    if settings.nonnegative:
        raise ValueError("smooth_along cannot keep a profile nonnegative; give one or the other")
    if labelled.positions.ndim > 1 or (width is not None and set(width.dims) - {labelled.dim}):
        raise ValueError("smooth_along needs the same positions and widths in every row")
    if settings.geometry.origin in ("auto", "tilted") and not is_evenly_spaced(labelled.positions):
        raise ValueError("smooth_along with uneven positions needs one centre; use center='shared'")


@dataclass
class Pooling:
    """Pools the rows of each line, and keeps the covariances for the result."""

    along: Lines
    probes: Floats
    found: list[together.Pooled] = field(default_factory=list)

    def __call__(self, rows: Rows, settings: Settings, solution: Solution, at: Floats) -> None:
        """`at` ends with the probes, which are then taken off the solution."""
        heights = self.along.heights
        for line in self.along.rows:
            if pooled := together.pool(rows, settings, solution, line, heights, at):
                self.found.append(pooled)
        solution.profile = solution.profile[:, : -len(self.probes)]
        solution.profile_std = solution.profile_std[:, : -len(self.probes)]

    def recorded(self, result: xr.Dataset, name: Hashable) -> xr.Dataset:
        """The factors are coordinates, so that selecting and masking rows leaves them whole."""
        result = result.assign_attrs(smooth_along=str(name))
        status, factors = result["status"], list[Floats]()
        width = max((np.diff(joint.weights.indptr).max() for _, joint in self.found), default=1)
        weights, offset = np.zeros((status.size, width)), np.zeros(status.size, np.int32)
        first = np.full(status.size, -1, np.int32)
        for members, joint in self.found:  # a row's components follow one another
            rows, components = joint.weights.tocoo().coords
            first[members] = len(factors)
            offset[members] = np.minimum.reduceat(components, joint.weights.indptr[:-1])
            weights[members[rows], components - offset[members[rows]]] = joint.weights.data
            factors += joint.factors
        shapes = np.array([factor.shape for factor in factors] or [(0, 0)], np.int32)
        titles = (
            "share of each of this profile's components in its error",
            "index of the first component of this profile's image; -1 if it was fitted alone",
            "index of this profile's first component among those of its image",
            "lines of each component's covariance factor",
            "columns of each component's covariance factor",
            "the components' covariance factors, one after another",
        )
        parts = (
            ((*status.dims, DIMS[0]), weights.reshape(*status.shape, -1)),
            (status.dims, first.reshape(status.shape)),
            (status.dims, offset.reshape(status.shape)),
            (DIMS[1], shapes[:, 0]),
            (DIMS[1], shapes[:, 1]),
            (DIMS[2], np.concatenate([*map(np.ravel, factors), [0.0]])),
        )
        named = [
            (key, (*part, units.attributes(title, None)))
            for key, part, title in zip(NAMES, parts, titles, strict=True)
        ]
        return result.assign(dict(named[:3])).assign_coords(dict(named[3:]))
