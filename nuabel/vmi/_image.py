"""The public inversion of images."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nuabel._labelled import units
from nuabel._labelled.inputs import floats, in_units, plain, unwrapped
from nuabel._labelled.options import word
from nuabel._spectral.threads import single_threaded
from nuabel._support.progress import progress
from nuabel._support.typing import Floats
from nuabel.vmi import _detector, _energy, _options, _result
from nuabel.vmi._rings.center import Center, find
from nuabel.vmi._rings.choice import choose
from nuabel.vmi._rings.pixels import Pixels
from nuabel.vmi._rings.view import View

_PICTURES = {
    "fit": "fit to the image",
    "residual": "image minus fit",
    "sigma": "standard deviation of the noise",
}
_SMALLEST = 8  # pixels a side
_LARGEST = 1 << 16  # pixels in the radius: four times the diagonal of the largest cameras


def invert(
    image: ArrayLike,
    *,
    center: ArrayLike | Literal["auto", "shared"] = "auto",
    orders: ArrayLike = (0, 2),
    sigma: ArrayLike | Literal["poisson"] | None = None,
    at: ArrayLike | None = None,
    radius: float | None = None,
    calibration: float | None = None,
    photon_energy: float | None = None,
    angle: float | Literal["auto"] | None = None,
    circularize: bool | None = None,
    background: ArrayLike | Literal["fit"] | None = None,
    blur: ArrayLike | None = None,
    auto: bool = False,
) -> xr.Dataset:
    """Invert the image of a source f(r) [1 + Σ βₙ(r) Pₙ(cos θ)] about an axis in its plane.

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
        A quantity, such as one in eV/cm², is converted and gives the energy its units.
    photon_energy : float, optional
        With it, ``binding_energy`` is this less ``energy``.
    angle : float or "auto", optional
        Of the axis, in degrees from the vertical, turning from larger rows towards larger columns.
        By default 0.
    circularize : bool, optional
        Fit an ellipse to the rings, and the harmonics 3 to 6 where they show, and undo them.
    background : float, array_like or "fit", optional
        The counts in a pixel that are not the source's: a number, a frame, or a flat level to fit.
    blur : float or array_like, optional
        A round point-spread function to undo: the standard deviation of a Gaussian, a picture of
        a point, or a DataArray of its height against the distance.
    auto : bool
        Choose whichever of `angle`, `circularize` and `background` were not given. The attribute
        ``auto_choices`` says why. Without it, data that call for one of them are flagged.

    Returns
    -------
    Dataset
        ``profile`` (f, counts per unit volume), ``distribution`` (4π r² f), ``beta``,
        ``amplitude``, ``center``, ``angle``, ``distortion`` and ``background``, each with its
        ``_std``; ``fit``, ``residual`` and ``status``. ``result.nuabel.rings`` finds the peaks.

    Warns
    -----
    InversionWarning
        If any ``status`` is not 0. In a stack, a bad frame is NaN and the rest go on.
    """
    array, terms = _labelled(image), _options.check_orders(orders)
    axes, length = _axes(image, array)
    place = _options.check_center(center, ("auto", "shared"), "(row, column)", length)
    radii, radius = _options.check_radii(at, length), _options.positive(radius, "radius", length)
    energy = _energy.check(calibration, photon_energy, length)
    asked = _options.check_view(angle, circularize, background, auto)
    steps = float(abs(axes[0][1] - axes[0][0])), float(abs(axes[1][1] - axes[1][0]))
    places = axes[0][:, None] + 1j * axes[1]
    spread = _detector.spread(blur, length, steps)
    frames, noises = array.values.reshape(-1, *array.shape[-2:]), _noises(sigma, array)
    levels = _backgrounds(background, array)
    done: list[_result.Frame] = []
    with single_threaded(), progress(len(frames), "inverting") as advance:
        common = Center(place, np.zeros(2)) if not isinstance(place, str) else None
        if isinstance(place, str) and place == "shared":
            net = np.array([frame - level for frame, level in zip(frames, levels, strict=True)])
            known = np.isfinite(net)
            count = np.where(known.any(axis=0), known.sum(axis=0), np.nan)
            common = _center(np.sum(net, axis=0, where=known) / count, axes, terms.odd)
        for frame, noise, level in zip(frames, noises, levels, strict=True):
            own = common or _center(frame - level, axes, terms.odd)
            sides = (np.abs(axis - at).max() for axis, at in zip(axes, own.place, strict=True))
            view = View(complex(*own.place), _reach(radius or max(sides), steps), angle=asked.angle)
            unmeasured = np.isnan(level) | (isinstance(noise, np.ndarray) and ~(noise < np.inf))
            seen = np.where(unmeasured, np.nan, frame)
            try:
                samples = Pixels(seen, places, steps, noise, level, terms, spread)
                chosen = choose(samples, view, own, asked.forced, asked.allowed)
                chosen.outcome.pictures["residual"] = frame - chosen.outcome.pictures["fit"]
                flat = chosen.outcome.rings.background + np.array([np.nanmean(level), 0])
                done.append(_result.Frame.of(chosen, flat))
            except ValueError as error:
                done.append(_result.Frame(own, None, np.full(2, np.nan), str(error)))
            advance(1)
        batch = array[..., 0, 0].drop_vars(_on_pixels(array))
        counts = array.attrs.get("units")
        labels = _result.Labels(batch, counts, length, ("row", "column"), counts, energy)
        result = _result.assemble(done, terms, radii, min(steps) / 2, labels, asked.auto)
    for name, title in _PICTURES.items():
        blank = np.full(array.shape[-2:], np.nan)
        stack = [frame.chosen.outcome.pictures[name] if frame.chosen else blank for frame in done]
        attrs = units.attributes(title, labels.counts)
        result[name] = xr.DataArray(
            np.reshape(stack, array.shape), array.coords, array.dims, attrs=attrs
        )
    for dim in set(array.dims[-2:]) - set(result.coords):  # so that two sizes can be joined
        result.coords[dim] = dim, np.arange(array.sizes[dim], dtype=np.int32), {"long_name": dim}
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
    array = xr.DataArray(bare, _without_quantities(image), image.dims, attrs=attrs)
    return array.rename({name: f"{name}_input" for name in taken})


def _without_quantities(array: xr.DataArray) -> Any:
    if not any(units.converts(unwrapped(own)[1]) for own in array.coords.values()):
        return array.coords
    return {name: plain(own, own.dims) for name, own in array.coords.items()}


def _axes(image: Any, array: xr.DataArray) -> tuple[list[Floats], Any]:
    """The coordinates of the rows and of the columns, in the latter's units."""
    source = image if isinstance(image, xr.DataArray) else array
    length = unwrapped(source[source.dims[-1]])[1]
    return [_detector.even_axis(source[dim], length) for dim in source.dims[-2:]], units.text(
        length
    )


def _reach(radius: float, steps: tuple[float, float]) -> float:
    if radius > _LARGEST * min(steps):
        raise ValueError(
            f"the radius, {radius:g}, is {radius / min(steps):.3g} pixels and the limit is "
            f"{_LARGEST:,}; check the radius, the centre and their units"
        )
    return float(radius)


def _by_frame(value: Any, name: str, array: xr.DataArray) -> list[Floats]:
    """Another argument's value for each frame: a number, or one for each pixel."""
    values = np.asarray(in_units(value, name, array.attrs.get("units")))
    if isinstance(value, xr.DataArray) and set(value.dims) <= set(array.dims):
        own = xr.DataArray(values, _without_quantities(value), value.dims)
        own = xr.align(own, array, join="exact")[0].broadcast_like(array)
        values = own.transpose(*array.dims).values
    try:
        return list(np.broadcast_to(values, array.shape).reshape(-1, *array.shape[-2:]))
    except ValueError:
        raise ValueError(
            f"{name} has shape {values.shape}, which does not fit an image of shape {array.shape}"
        ) from None


def _noises(sigma: Any, array: xr.DataArray) -> list[Any]:
    if sigma is None or word(sigma, "sigma", "poisson", "numbers"):
        return [sigma] * int(np.prod(array.shape[:-2]))
    return _by_frame(sigma, "sigma", array)


def _backgrounds(background: Any, array: xr.DataArray) -> list[Floats]:
    unknown = background is None or isinstance(background, str)
    frames = _by_frame(0.0 if unknown else background, "background", array)
    if any(np.isinf(own).any() or np.isnan(own).all() for own in frames):
        raise ValueError("background must be finite; mark single bad pixels with NaN")
    return [np.array(own[0, 0]) if np.all(own == own[0, 0]) else own for own in frames]


def _center(frame: Floats, axes: list[Floats], odd: bool) -> Center:
    starts, steps = np.array([(axis[0], np.mean(np.diff(axis))) for axis in axes]).T
    known = frame[np.isfinite(frame)]
    if len(known) < _SMALLEST**2 or not np.ptp(known):
        return Center(starts + steps * (np.array(frame.shape) - 1) / 2, np.full(2, np.nan))
    scaled = np.where(np.isfinite(frame), frame / np.abs(known).max(), np.nan)
    found = find(scaled, odd, abs(steps[0] / steps[1]))
    return Center(starts + steps * found.place, np.abs(steps) * found.std)
