"""The public forward transform."""

from collections.abc import Hashable
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nuabel._labelled import beam, blocks, measuring, units
from nuabel._labelled.inputs import label, positions_argument
from nuabel._labelled.invert import DEFAULT_GEOMETRY
from nuabel._samples.geometry import Geometry, Named, resolve
from nuabel._samples.measurement import Comb
from nuabel._samples.projection import measure
from nuabel._spectral.threads import single_threaded
from nuabel._support.status import warn_text
from nuabel._support.typing import Floats


def forward(
    profile: ArrayLike,
    coord: str | ArrayLike,
    *,
    geometry: Named = DEFAULT_GEOMETRY,
    at: ArrayLike | None = None,
    dim: Hashable | None = None,
    measured: Literal["projection", "deflection", "transmission"] = "projection",
    blur: ArrayLike | None = None,
    flat: ArrayLike | None = None,
    dark: ArrayLike | None = None,
) -> xr.DataArray:
    """The Abel transform of a sampled profile: the data that it would produce.

    Parameters
    ----------
    profile : DataArray or array_like
        The profile, laid out like the data of `invert`. NaN samples are left out.
    coord : str or array_like
        The radii of its samples (positions, for `Interval`), or the name of that coordinate.
    geometry : Cylinder, Unbounded or Interval
        As for `invert`, but the centre must be a number.
    at : array_like, optional
        The detector positions at which to give the data. By default, the centre plus `coord`, in
        the order of the samples.
    dim : str, optional
    measured : "projection", "deflection" or "transmission"
        As for `invert`.
    blur : float or array_like, optional
        As for `invert`. A plain kernel has the spacing of the detector positions.
    flat, dark : float or array_like, optional
        For transmission, at the detector positions. By default they are 1 and 0.

    Returns
    -------
    DataArray
        The data, with their positions as the coordinate ``y`` (``x`` for `Interval`).

    Notes
    -----
    The profile is the cubic spline through its samples. For `Unbounded` it continues as the power
    law through the last two. Its radial Legendre series is summed by a type-2 NUFFT.

    Examples
    --------
    >>> import numpy as np, nuabel
    >>> r = np.linspace(0, 1, 20)
    >>> nuabel.forward(np.ones(20), r, at=[0.0, 0.6]).values.round(6)  # the length of the chord
    array([2. , 1.6])
    """
    mapping = resolve(geometry)
    center, slope = mapping.origin, measuring.is_slope(measured, mapping)
    transmitted = beam.is_transmitted(measured, flat, dark, blur)
    if isinstance(center, str):
        raise ValueError(f"forward needs the centre as a number, not center={center!r}")
    name = mapping.position_name
    labelled = label(profile, coord, dim, "profile", (name,))
    length = units.text(labelled.position_units)
    attrs = units.attributes("position", length)
    shift = 0.0 if not mapping.has_axis else center
    coords = {
        key: value for key, value in labelled.coords.items() if labelled.dim not in value.dims
    }
    if at is None and labelled.positions.ndim > 1:
        out, own, sizes = labelled.dim, None, {}
        coords[name] = xr.Variable(labelled.positions.dims, labelled.positions.data + shift, attrs)
    else:
        positions = labelled.positions.values + shift
        if at is not None:
            positions = positions_argument(at, "at", labelled.position_units)
        out, own, sizes = (
            "projected",
            positions - shift,
            {"projected": len(positions)},
        )
        coords[name] = xr.Variable(name, positions, attrs, {"_FillValue": None})
    spread = measuring.spread(blur, mapping, coords[name], labelled.position_units)
    kernel = partial(_project_rows, mapping, own, slope, spread, not labelled.lazy)
    (data,) = blocks.apply(kernel, labelled, [labelled.positions], [blocks.Output((out,))], sizes)
    dims = (*labelled.batch, labelled.dim if own is None else name)
    unit = units.combine(units.text(labelled.value_units), length, mapping.length_power)
    attrs = units.attributes("Abel transform", unit)
    if slope:
        attrs = units.attributes("deflection", units.text(labelled.value_units))
    result = xr.DataArray(data.data, coords, dims, "data", attrs)
    return labelled.restacked(beam.counts(result, flat, dark) if transmitted else result)


def _project_rows(
    geometry: Geometry,
    at: Floats | None,
    slope: bool,
    blur: float | Comb,
    whole: bool,
    values: Floats,
    positions: Floats,
) -> list[Floats]:
    """`at` and `positions` are measured from the centre."""
    data = np.full((len(values), values.shape[1] if at is None else len(at)), np.nan)
    faults = {}
    with single_threaded():
        for row, own in enumerate(np.broadcast_to(positions, values.shape)):
            try:
                places, offsets = geometry.places(own, 0.0), own if at is None else at
                data[row] = measure(geometry, places, values[row], offsets, slope, blur)
            except ValueError as error:
                faults[row] = error
    for row, fault in list(faults.items())[:1]:
        if whole and len(faults) == len(values):
            raise fault
        message = f"{len(faults)} of {len(values)} profiles are NaN (in row {row}, {fault})"
        warn_text(message)
    return [data]
