"""Pictures of a result of `nuabel.vmi`: one frame in detail, or a stack as a map."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from nuabel._plot.figure import label, new_figure
from nuabel._samples.status import Status
from nuabel._support.status import raised

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VAGUE = 0.5  # a beta with a larger error says nothing within its range, of −1 to 2


def draw(result: xr.Dataset, managed: bool) -> "Figure":
    result = result.squeeze([dim for dim, size in result["status"].sizes.items() if size == 1])
    if not result["order"].ndim:
        both = result[["beta", "beta_std"]].expand_dims("order")
        result = result.drop_vars(["beta", "beta_std", "order"]).assign(both)
    result, figure = result.sortby("r"), new_figure(11, 6.2, managed=managed)
    place = result["energy" if "energy" in result.coords else "r"]
    name = "energy_distribution" if place.name == "energy" else "distribution"
    flags = raised(result["status"].fillna(0).values.astype(int), Status)
    figure.suptitle(f"flagged {flags}" if flags else "no flags", wrap=True)
    if result["status"].ndim:
        axes, table = figure.subplots(), result[name].transpose(..., "r").values
        table = table.reshape(-1, place.size)
        mesh = axes.pcolormesh(place, np.arange(len(table)), table, shading="nearest")
        figure.colorbar(mesh, label=label(result[name]))
        axes.set(xlabel=label(place), ylabel="frame")
        return figure
    panels: Any = [
        ["image"] * ("fit" in result) + [name],
        ["residual"] * ("fit" in result) + ["beta"],
    ]
    if not result.sizes["order"]:
        panels[1][-1] = name
    named = figure.subplot_mosaic(panels, width_ratios=[1, 1.7][-len(panels[0]) :])
    _band(named[name], place, result[name], result[f"{name}_std"], "95% band")
    named[name].set_ylabel(label(result[name]))
    for order in result["order"].values:
        own = result[["beta", "beta_std"]].sel(order=order)
        own = own.where(own["beta_std"] < _VAGUE)
        _band(named["beta"], place, own["beta"], own["beta_std"], f"order {order}")
        named["beta"].set(ylabel="β", xlim=named[name].get_xlim())
    if "fit" in result:
        _pictures(named, result)
    return figure


def _band(
    axes: Any, place: xr.DataArray, value: xr.DataArray, std: xr.DataArray, name: str
) -> None:
    (line,) = axes.plot(place, value, linewidth=1)
    limits = value - 1.96 * std, value + 1.96 * std
    axes.fill_between(place, *limits, color=line.get_color(), alpha=0.3, linewidth=0, label=name)
    axes.set_xlabel(label(place))
    axes.legend(frameon=False)


def _pictures(named: Any, result: xr.Dataset) -> None:
    image, scores = result["fit"] + result["residual"], result["residual"] / result["sigma"]
    rows, columns = (result[dim] for dim in image.dims)
    top = np.nanpercentile(image, 99.8) if image.notnull().any() else None
    for key, values, title, colours in (
        ("image", image, "data", {"vmax": top}),
        ("residual", scores, "residual / sigma", {"vmin": -3, "vmax": 3, "cmap": "RdBu_r"}),
    ):
        extent = (*columns.values[[0, -1]], *rows.values[[-1, 0]])
        picture = named[key].imshow(values, extent=extent, **colours)
        named[key].figure.colorbar(picture, ax=named[key], label=title)
        named[key].plot(*result["center"].values[::-1], "+", color="C1")
        named[key].set(xlabel=label(columns), ylabel=label(rows))
