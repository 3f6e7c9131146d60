"""Coercing what a user passes, once, to labelled float64 arrays with the samples last."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from nuabel._labelled import units
from nuabel._support.status import warn_text

_Result = TypeVar("_Result", xr.Dataset, xr.DataArray)

MOST_VALUES = 1 << 28  # in memory at once; dask arrays may be larger
_HARDLY = 0.25  # a ratio of ranges: that of a square image turned by 14 degrees. Arbitrary.


def floats(value: Any, name: str) -> Any:
    """Real numbers as native float64, with masked entries as NaN. A dask array stays lazy."""
    if not hasattr(value, "dask"):
        try:
            value = np.asanyarray(value)
            if value.dtype.kind == "O":
                value = value.astype(float)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{name} must be a rectangular array of real numbers ({error}); pad short rows "
                "with NaN"
            ) from None
        if value.size > MOST_VALUES:
            raise ValueError(
                f"{name} holds {value.size:,} values and the limit is {MOST_VALUES:,}; pass a "
                "dask-backed DataArray, or invert it in parts"
            )
    if value.dtype.kind == "c":
        raise ValueError(
            f"{name} must be real, not {value.dtype}; the transform is linear, so pass the real "
            "and imaginary parts separately"
        )
    if value.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold real numbers, not {value.dtype}")
    value = value.astype(np.float64, copy=False)
    if hasattr(value, "dask"):
        return value
    return np.asarray(np.ma.filled(value, np.nan))


def unwrapped(value: Any) -> tuple[Any, Any]:
    """The bare numbers of an array, DataArray or quantity, and its units in any form."""
    stated = None
    if isinstance(value, xr.DataArray | xr.Variable):
        value, stated = value.data, value.attrs.get("units")
    elif isinstance(value, list | tuple) and len(value) and units.split(value[0])[1] is not None:
        own = units.split(value[0])[1]
        return np.array([in_units(item, "a list of quantities", own) for item in value]), own
    bare, own = units.split(value)
    return bare, stated if own is None else own


def is_evenly_spaced(positions: xr.Variable) -> bool:
    steps = np.diff(positions.values)
    return bool(steps.size and np.ptp(steps) <= 1e-3 * abs(steps.mean()))


def in_units(value: Any, name: str, wanted: Any, power: int = 1) -> Any:
    """Bare numbers in the wanted units to a power. Quantities are converted; text must agree."""
    bare, own = unwrapped(value)
    bare, target = floats(bare, name), units.combine(None, units.text(wanted), power)
    if not (units.text(own) and units.text(wanted)):
        return bare
    if units.converts(own):
        try:
            return bare * units.factor(own, wanted, power)
        except ValueError as error:
            raise ValueError(f"{name} is in {own}, which does not convert to {target}") from error
    if power == 1 and str(own) not in (units.text(wanted), str(wanted)):
        raise ValueError(f"{name} is in {own!r} but must be in {units.text(wanted)!r}; convert it")
    # A power can be spelt in too many ways to refuse those that we do not know.
    if power != 1 and not units.spelt_alike(str(own), str(target)):
        warn_text(f"{name} is in {own!r} and was taken to be in {target!r}; convert it if not")
    return bare


@dataclass(frozen=True)
class Labelled:
    """Values and their positions. Every variable has the sample dimension last."""

    values: xr.Variable
    positions: xr.Variable
    coord: Hashable
    coords: dict[Hashable, xr.Variable]
    original: xr.DataArray | None
    name: str | None
    value_units: Any
    position_units: Any

    @property
    def dim(self) -> Hashable:
        return self.values.dims[-1]

    @property
    def batch(self) -> tuple[Hashable, ...]:
        return self.values.dims[:-1]

    @property
    def lazy(self) -> bool:
        return self.values.chunks is not None

    def restacked(self, result: _Result) -> _Result:
        """The result with the stacked indexes of the input's batch dimensions."""
        indexes = {} if self.original is None else self.original.xindexes
        own = {dim: getattr(indexes.get(dim), "level_coords_dtype", ()) for dim in self.batch}
        stacks = {dim: list(levels) for dim, levels in own.items() if levels}
        return result.drop_vars(stacks).set_index(stacks) if stacks else result

    def companion(
        self, value: Any, name: str, wanted: Any, *, per_sample: bool = True
    ) -> xr.Variable:
        """Another argument, lined up with the values: by name if it has names, else by shape."""
        dims = self.values.dims if per_sample else self.batch
        shape = self.values.shape[: len(dims)]
        bare = in_units(value, name, wanted)
        if isinstance(value, xr.DataArray) and self.original is not None:
            own = self._matching_dims(value, name, dims)
            variable = xr.Variable(own, bare)
        else:
            try:
                fits = np.broadcast_shapes(bare.shape, shape) == shape
            except ValueError:
                fits = False
            if not fits:
                each = "sample" if per_sample else "profile"
                raise ValueError(
                    f"{name} has shape {bare.shape}, which does not fit data of shape "
                    f"{self.values.shape} (samples last); give one number, or one for each {each}"
                )
            variable = xr.Variable(dims[len(dims) - bare.ndim :], bare)
            variable = variable.squeeze([dim for dim, size in variable.sizes.items() if size == 1])
        return variable.transpose(*(dim for dim in dims if dim in variable.dims))

    def _matching_dims(
        self, value: xr.DataArray, name: str, dims: tuple[Hashable, ...]
    ) -> list[Hashable]:
        assert self.original is not None
        order = self.original.dims
        renamed = dict(zip(order, self.values.dims, strict=True))
        for dim, size in value.sizes.items():
            if renamed.get(dim) not in dims or size != self.original.sizes[dim]:
                raise ValueError(
                    f"{name} has dimensions {dict(value.sizes)}, which do not fit data with "
                    f"{dict(self.original.sizes)}"
                )
            labels = (array.coords[dim].variable for array in (value, self.original))
            if (
                dim in value.coords
                and dim in self.original.coords
                and not xr.Variable.equals(*labels)
            ):
                raise ValueError(f"{name} and data have different {dim!r} coordinates; align them")
        return [renamed[dim] for dim in value.dims]


def label(
    data: Any, coord: Any, dim: Hashable | None, name: str, reserved: Collection[str]
) -> Labelled:
    """Label the input. Its names that are `reserved` for the result get the suffix ``_input``."""
    if isinstance(data, xr.Dataset):
        raise TypeError(f"{name} must be one array, not a Dataset; pick one of {list(data)}")
    bare, value_units = unwrapped(data)
    bare = floats(bare, name)
    if bare.ndim == 0:
        raise ValueError(f"too few samples: {name} is the single number {bare}")
    if isinstance(data, xr.DataArray):
        labelled = _from_array(data, bare, value_units, coord, dim, reserved)
    elif isinstance(coord, str) or dim is not None:
        raise ValueError(
            f"names such as {dim or coord!r} need {name} to be a DataArray; with a plain array, "
            "pass the positions themselves, with the samples along the last axis"
        )
    else:
        dims = (*(f"dim_{axis}" for axis in range(bare.ndim - 1)), "sample")
        labelled = _with_positions(xr.Variable(dims, bare), coord, {}, None, None, value_units)
    if dim is None:
        _check_direction(labelled)
    return labelled


def _check_direction(labelled: Labelled) -> None:
    """Warn if the positions run along another dimension than the one taken for the samples'."""
    positions = labelled.positions
    if positions.ndim < 2 or not np.isfinite(positions.values).any():
        return
    ranges = {}
    for axis, dim in enumerate(positions.dims):
        spans = np.fmax.reduce(positions.values, axis) - np.fmin.reduce(positions.values, axis)
        ranges[dim] = np.nanmedian(spans)
    widest = max(ranges, key=lambda dim: ranges[dim])
    if ranges[labelled.dim] < _HARDLY * ranges[widest]:
        remedy = f"give dim={widest!r}, or dim={labelled.dim!r} if that is meant"
        warn_text(
            f"the samples were taken to lie along {labelled.dim!r}, but the positions span only "
            f"{ranges[labelled.dim]:.3g} along it and {ranges[widest]:.3g} along {widest!r}; "
            + ("put the samples on the last axis" if labelled.original is None else remedy)
        )


def _with_positions(
    values: xr.Variable,
    coord: Any,
    coords: dict[Hashable, xr.Variable],
    original: xr.DataArray | None,
    name: str | None,
    value_units: Any,
) -> Labelled:
    position_units = unwrapped(coord)[1]
    draft = Labelled(
        values, values, "position", coords, original, name, value_units, position_units
    )
    positions = draft.companion(coord, "coord", None).compute()
    if draft.dim not in positions.dims:
        if values.shape[-1] != 1:
            raise ValueError(
                f"coord has shape {np.shape(coord)}, but data have {values.shape[-1]} samples; "
                "give a position for each"
            )
        positions = positions.set_dims((*positions.dims, draft.dim))
    positions.attrs = units.attributes("sample position", units.text(position_units))
    key = "position_input" if "position" in (*coords, *values.dims) else "position"
    return Labelled(
        values,
        positions,
        key,
        coords | {key: positions},
        original,
        name,
        value_units,
        position_units,
    )


def _from_array(
    data: xr.DataArray,
    bare: Any,
    value_units: Any,
    coord: Any,
    dim: Hashable | None,
    reserved: Collection[str],
) -> Labelled:
    named = isinstance(coord, str)
    if named and coord not in data.coords:
        raise ValueError(
            f"coord={coord!r} is not a coordinate of the data, which has {list(data.coords)}; "
            "name one of those, or attach it with assign_coords"
        )
    source = data.coords[coord] if named else coord
    dim = _sample_dim(
        data, source.dims if isinstance(source, xr.DataArray) else data.dims[-1:], dim
    )

    def free(key: Hashable) -> Hashable:
        return f"{key}_input" if key in reserved else key

    order = (*(other for other in data.dims if other != dim), dim)
    values = xr.Variable(tuple(map(free, data.dims)), bare).transpose(*map(free, order))
    coords = {
        free(key): plain(array, tuple(map(free, array.dims))) for key, array in data.coords.items()
    }
    title = data.attrs.get("long_name", data.name)
    name = None if title is None else str(title)
    original = data.transpose(*order) if order != data.dims else data
    if not named:
        return _with_positions(values, coord, coords, original, name, value_units)
    numbers, position_units = unwrapped(source)
    positions = xr.Variable(coords[free(coord)].dims, floats(numbers, f"coord {coord!r}")).compute()
    positions = positions.transpose(*(other for other in values.dims if other in positions.dims))
    return Labelled(
        values, positions, free(coord), coords, original, name, value_units, position_units
    )


def _sample_dim(
    data: xr.DataArray, choices: tuple[Hashable, ...], dim: Hashable | None
) -> Hashable:
    if dim is None and choices:
        unlabelled = [choice for choice in choices if choice not in data.coords]
        dim = unlabelled[0] if len(unlabelled) == 1 else choices[-1]
    if dim not in data.dims or (len(choices) != 1 and dim not in choices):
        raise ValueError(
            f"the samples cannot lie along {dim!r}: coord has dimensions {choices} and the data "
            f"have {data.dims}"
        )
    return dim


def plain(array: xr.DataArray, dims: tuple[Hashable, ...]) -> xr.Variable:
    """A coordinate without pint wrappers or a foreign byte order, ready for netCDF."""
    bare, stated = unwrapped(array)
    if isinstance(bare, np.ndarray) and not bare.dtype.isnative:
        bare = bare.astype(bare.dtype.newbyteorder("="))
    attrs = dict(array.attrs)
    if stated is not None:
        attrs["units"] = units.text(stated) or ""
    if "standard_name" not in attrs:
        attrs.setdefault("long_name", str(array.name))
    attrs.pop("bounds", None)
    encoding = {key: array.encoding[key] for key in ("units", "calendar") if key in array.encoding}
    return xr.Variable(
        dims, bare, attrs, encoding | ({"_FillValue": None} if dims == (array.name,) else {})
    )


def positions_argument(value: Any, name: str, wanted: Any) -> np.ndarray:
    """Output positions, as a one-dimensional array."""
    positions = np.atleast_1d(np.asarray(in_units(value, name, wanted)))
    if positions.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {positions.shape}")
    if not np.isfinite(positions).all():
        raise ValueError(
            f"{name} must be finite, but holds {positions[~np.isfinite(positions)][0]}"
        )
    return positions
