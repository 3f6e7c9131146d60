"""The arguments that describe a detector: its point spread, its outline and its background."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from nuabel._labelled.inputs import in_units
from nuabel._labelled.measuring import gaussian_width
from nuabel._support.typing import Complexes, Floats
from nuabel.vmi._rings.blur import Spread
from nuabel.vmi._rings.footprint import Grid, Rectangle
from nuabel.vmi._rings.survey import Field

_OBLONG = 1.25  # a point spread whose long axis is so many times its short one is not round
_DISTANCES = 2048  # in which a sampled point spread is kept


def even_axis(coord: xr.DataArray, length: Any) -> Floats:
    axis = np.asarray(in_units(coord, f"{coord.name!r}", length))
    if len(axis) < 2 or not np.ptp(np.diff(axis)) < 1e-3 * abs(axis[1] - axis[0]):
        raise ValueError(
            f"{coord.name!r} must be evenly spaced; mask missing pixels with NaN instead"
        )
    return axis


def spread(blur: Any, length: Any, steps: tuple[float, float] | None) -> Spread | None:
    """`steps` are those of the pixels, which a plain picture of a point shares."""
    if blur is None:
        return None
    if np.ndim(blur) == 0:
        return Spread(std) if (std := gaussian_width(blur, length)) else None
    heights = np.asarray(in_units(blur, "blur", None))
    if heights.ndim > 2 or not np.isfinite(heights).all() or heights.sum() <= 0:
        raise ValueError("blur must be one number, or a picture of a point with a positive sum")
    if isinstance(blur, xr.DataArray) and set(blur.dims) <= set(blur.coords):
        axes = [np.asarray(in_units(blur[dim], "the offsets of blur", length)) for dim in blur.dims]
    elif steps and heights.ndim == 2:
        axes = [step * np.arange(size) for step, size in zip(steps, heights.shape, strict=True)]
    else:
        raise ValueError(
            "this blur has no scale; give a DataArray with coordinates: either a picture of a "
            "point, or its height against the distance"
        )
    distances, shares = _profile(axes[0], heights) if heights.ndim == 1 else _picture(axes, heights)
    cells = (distances / (distances.max() or 1) * (_DISTANCES - 1)).astype(int)
    counts = np.bincount(cells)
    far, summed = (np.bincount(cells, own)[counts > 0] for own in (distances, shares))
    return Spread(far / counts[counts > 0], summed / summed.sum())


def _profile(offsets: Floats, heights: Floats) -> tuple[Floats, Floats]:
    from scipy.interpolate import CubicSpline

    distances, which = np.unique(np.abs(offsets), return_inverse=True)
    if len(distances) < 2 or not np.isfinite(distances).all():
        raise ValueError("the distances of blur must be finite, and at least two")
    curve = CubicSpline(distances, np.bincount(which, heights) / np.bincount(which), 0, "clamped")
    fine = (np.arange(_DISTANCES) + 0.5) * distances[-1] / _DISTANCES
    return fine, curve(fine) * fine


def _picture(axes: list[Floats], heights: Floats) -> tuple[Floats, Floats]:
    places = axes[0][:, None] + 1j * axes[1]
    core = np.maximum(heights - heights.max() / 10, 0)  # which noise in the wings does not move
    offsets = places - np.sum(places * core) / core.sum()
    size, skew = np.sum(np.abs(offsets) ** 2 * core), abs(np.sum(offsets**2 * core))
    if size + skew > _OBLONG**2 * (size - skew):
        raise ValueError(
            "blur must be round, but this point is oblong; to use its mean anyway, give its height "
            "against the distance"
        )
    return np.abs(offsets).ravel(), heights.ravel()


def outline(detector: Any, length: Any, sky: bool) -> Field:
    if isinstance(detector, xr.DataArray) and set(detector.dims) <= set(detector.coords):
        grid = _grid(detector, "detector", length, sky)
        return _wrapped(replace(grid, values=grid.values != 0), _least_x(grid), sky)
    sides = np.asarray(in_units(detector, "detector", length))
    if sides.size != 4 or not np.isfinite(sides).all():
        raise ValueError(
            "detector must be 'auto', ((x0, x1), (y0, y1)), or a DataArray on coordinates y and x "
            "that is true where hits can be seen"
        )
    x, y = sides.reshape(2, 2)
    x = np.add(x, [0, 360 * (x[1] < x[0])]) if sky else np.sort(x)
    return _wrapped(Rectangle(complex(y.min(), x[0]), complex(y.max(), x[1])), x[0], sky)


def level(background: Any, length: Any, sky: bool) -> Field | None:
    """Hits per unit area, at any places."""
    if background is None or isinstance(background, str):
        return None
    if np.ndim(background):
        grid = _grid(background, "background", length, sky)
        per_area = replace(grid, values=grid.values / abs(grid.steps.real * grid.steps.imag))
        if sky:
            latitudes = grid.first.real + grid.steps.real * np.arange(len(grid.values))
            per_area.values[:] /= np.cos(np.radians(latitudes))[:, None]
        return _wrapped(per_area, _least_x(grid), sky)
    if not 0 <= (density := float(in_units(background, "background", length, -2))) < np.inf:
        raise ValueError(f"background must be 0 or more hits per unit area, not {background!r}")
    return (lambda places: np.full(places.shape, density)) if density else None


def _grid(picture: Any, name: str, length: Any, sky: bool) -> Grid:
    if not isinstance(picture, xr.DataArray) or len(set(picture.dims) & set(picture.coords)) != 2:
        raise ValueError(f"for hits, a picture of the {name} must be a DataArray on y and x")
    if str(picture.dims[0]).lower() in ("x", "ra"):
        picture = picture.transpose()
    y, x = (even_axis(picture[dim], None if sky else length) for dim in picture.dims)
    values = np.nan_to_num(np.asarray(in_units(picture, name, None)))
    return Grid(values, complex(y[0], x[0]), complex(y[1] - y[0], x[1] - x[0]))


def _least_x(grid: Grid) -> float:
    ends = grid.first.imag + grid.steps.imag * np.array([-0.5, grid.values.shape[1] - 0.5])
    return float(ends.min())


def _wrapped(field: Field, start: float, sky: bool) -> Field:
    """On the sky, longitudes are taken from `start` onwards."""

    def turned(places: Complexes) -> np.ndarray:
        return field(places.real + 1j * (start + (places.imag - start) % 360))

    return turned if sky else field
