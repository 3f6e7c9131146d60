"""The public inversion of images."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nuabel._labelled import units
from nuabel._labelled.inputs import floats, in_units, unwrapped
from nuabel._labelled.options import word
from nuabel._spectral.threads import single_threaded
from nuabel._support.typing import Floats
from nuabel.vmi import _options, _result
from nuabel.vmi._rings import pixels
from nuabel.vmi._rings.center import Center, find

_PICTURES = {
    "fit": "fit to the image",
    "residual": "image minus fit",
    "sigma": "standard deviation of the noise",
}
_SMALLEST = 8  # pixels a side


def invert(
    image: ArrayLike,
    *,
    center: ArrayLike | Literal["auto", "shared"] = "auto",
    orders: ArrayLike = (0, 2),
    sigma: ArrayLike | Literal["poisson"] | None = None,
    at: ArrayLike | None = None,
    radius: float | None = None,
    calibration: float | None = None,
) -> xr.Dataset:
    """Invert the image of a source f(r) [1 + Σ βₙ(r) Pₙ(cos θ)] whose axis is vertical.

    Parameters
    ----------
    image : DataArray or array_like
        Counts in each pixel. The last two dimensions are the rows and the columns; any others are
        a stack. NaN masks a pixel. Evenly spaced coordinates give the pixels' size. θ is 0 in the
        direction in which the rows' coordinate, or else their index, increases.
    center : (row, column), "auto" or "shared"
        In those coordinates. ``"auto"`` finds each frame's own, ``"shared"`` one for the stack.
    orders : sequence of int
        The Legendre orders, odd ones too. ``(0,)`` is a round source.
    sigma : float, array_like or "poisson", optional
        The noise. By default it is estimated, as a function of the signal.
    at : array_like, optional
        The radii at which to give the result. By default, at every half pixel.
    radius : float, optional
        Beyond it the source is zero, and pixels are left out. By default, the distance to the
        farthest side of the image.
    calibration : float, optional
        With it, ``energy`` is calibration × r², and ``energy_distribution`` is per unit of that.

    Returns
    -------
    Dataset
        ``profile`` (f, counts per unit volume), ``distribution`` (4π r² f) and ``beta``, each with
        its ``_std``; ``fit``, ``residual``, ``center`` and ``status``. ``result.nuabel.ring`` sums
        over a ring.

    Warns
    -----
    InversionWarning
        If any ``status`` is not 0. In a stack, a bad frame is NaN and the rest go on.
    """
    array, terms = _labelled(image), _options.check_orders(orders)
    axes, length = _axes(array)
    place = _options.check_center(center, ("auto", "shared"), "(row, column)", length)
    radii, radius = _options.check_radii(at, length), _options.positive(radius, "radius", length)
    calibration = _options.positive(calibration, "calibration")
    frames, noises = array.values.reshape(-1, *array.shape[-2:]), _noises(sigma, array)
    done: list[_result.Frame] = []
    with single_threaded():
        common = Center(place, np.zeros(2)) if not isinstance(place, str) else None
        if isinstance(place, str) and place == "shared":
            known = np.isfinite(frames)
            total = np.sum(frames, axis=0, where=known)
            common = _center(
                total / np.where(known.any(axis=0), known.sum(axis=0), np.nan), axes, terms.odd
            )
        for frame, noise in zip(frames, noises, strict=True):
            own = common or _center(frame, axes, terms.odd)
            heights, widths = (axis - middle for axis, middle in zip(axes, own.place, strict=True))
            reach = radius or max(np.abs(heights).max(), np.abs(widths).max())
            try:
                outcome = pixels.invert(frame, heights, widths, noise, reach, terms)
                done.append(_result.Frame(own, outcome.about(own.std[0], own.std[1], terms)))
            except ValueError as error:
                done.append(_result.Frame(own, None, str(error)))
        step = min(abs(axis[1] - axis[0]) for axis in axes) / 2
        labels = _result.Labels(
            array[..., 0, 0].drop_vars(_on_pixels(array)),
            array.attrs.get("units"),
            length,
            ("row", "column"),
        )
        result = _result.assemble(done, terms, radii, step, labels, calibration)
    for name, title in _PICTURES.items():
        blank = np.full(array.shape[-2:], np.nan)
        stack = [frame.outcome.pictures[name] if frame.outcome else blank for frame in done]
        attrs = units.attributes(title, labels.counts)
        result[name] = xr.DataArray(
            np.reshape(stack, array.shape), array.coords, array.dims, attrs=attrs
        )
    for dim in set(array.dims) & set(result.coords):
        result[dim].encoding["_FillValue"] = None
    result.attrs["noise_model"] = (
        "estimated" if sigma is None else sigma if isinstance(sigma, str) else "given"
    )
    return result


def _on_pixels(array: xr.DataArray) -> list[Any]:
    return [name for name, own in array.coords.items() if set(own.dims) & set(array.dims[-2:])]


def _labelled(image: Any) -> xr.DataArray:
    if isinstance(image, xr.Dataset):
        raise TypeError(f"image must be one array, not a Dataset; pick one of {list(image)}")
    bare, stated = unwrapped(image)
    bare = np.asarray(floats(bare, "image"))
    if bare.ndim < 2 or min(bare.shape[-2:]) < _SMALLEST or not bare.size:
        raise ValueError(
            f"image must have at least {_SMALLEST} rows and columns, but has shape {bare.shape}; "
            "for a list of hits use invert_events"
        )
    attrs = {"units": units.text(stated)} if units.text(stated) else {}
    if not isinstance(image, xr.DataArray):
        dims = [*(f"dim_{axis}" for axis in range(bare.ndim - 2)), "row", "column"]
        return xr.DataArray(bare, dims=dims, attrs=attrs)
    taken = {*image.coords, *image.dims} & {*_result.RESERVED, *_PICTURES}
    array = xr.DataArray(bare, image.coords, image.dims, attrs=attrs)
    return array.rename({name: f"{name}_input" for name in taken})


def _axes(array: xr.DataArray) -> tuple[list[Floats], Any]:
    """The coordinates of the rows and of the columns, in the latter's units."""
    length = unwrapped(array[array.dims[-1]])[1]
    axes = [np.asarray(in_units(array[dim], f"{dim!r}", length)) for dim in array.dims[-2:]]
    for dim, axis in zip(array.dims[-2:], axes, strict=True):
        if not np.ptp(np.diff(axis)) < 1e-3 * abs(axis[1] - axis[0]):
            raise ValueError(f"{dim!r} must be evenly spaced; mask missing pixels with NaN instead")
    return axes, units.text(length)


def _noises(sigma: Any, array: xr.DataArray) -> list[Floats | str | None]:
    """For each frame."""
    if sigma is None or word(sigma, "sigma", "poisson", "numbers"):
        return [sigma] * int(np.prod(array.shape[:-2]))
    if isinstance(sigma, xr.DataArray) and set(sigma.dims) <= set(array.dims):
        sigma = xr.align(sigma, array, join="exact")[0].broadcast_like(array).transpose(*array.dims)
    values = np.asarray(in_units(sigma, "sigma", array.attrs.get("units")))
    try:
        return list(np.broadcast_to(values, array.shape).reshape(-1, *array.shape[-2:]))
    except ValueError:
        raise ValueError(
            f"sigma has shape {values.shape}, which does not fit an image of shape {array.shape}"
        ) from None


def _center(frame: Floats, axes: list[Floats], odd: bool) -> Center:
    starts, steps = np.array([(axis[0], np.mean(np.diff(axis))) for axis in axes]).T
    known = frame[np.isfinite(frame)]
    if len(known) < _SMALLEST**2 or not np.ptp(known):
        return Center(starts + steps * (np.array(frame.shape) - 1) / 2, np.full(2, np.nan))
    scaled = np.where(np.isfinite(frame), frame / np.abs(known).max(), np.nan)
    found = find(scaled, odd, abs(steps[0] / steps[1]))
    return Center(starts + steps * found.place, np.abs(steps) * found.std)
