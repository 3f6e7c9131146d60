"""Pictures of an inversion: four panels for one profile, maps for a batch."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from nuabel._labelled.saved.samples import Samples
from nuabel._labelled.saved.table import Table
from nuabel._plot.figure import label, new_figure, plain
from nuabel._samples.status import Status
from nuabel._support.status import raised

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 20_000
_DECADES = 100.0  # on a linear axis, what is below a hundredth of the peak cannot be seen


def draw(result: xr.Dataset, managed: bool) -> "Figure":
    table = Table(result)  # refuses a result whose flags and error bars have lost their meaning
    result, batch = table.dataset, table.batch
    if not table.own_dims("profile"):
        raise ValueError("this result has only one radius, so there is nothing to draw")
    kinds = {type(table.geometry(int(row))) for row in np.flatnonzero(table.live)}
    result = result.assign(status=result["status"].variable.fillna(0).astype(int))
    result = result.transpose(*batch, ...).squeeze([dim for dim in batch if result.sizes[dim] == 1])
    if result["status"].ndim:
        figure = _maps(result, managed, rimmed=bool(kinds) and all(kind.has_rim for kind in kinds))
    elif table.live.any():
        named = result.attrs.get("sample_coordinate")
        coord = result[named if named in result.coords else Samples(table).coordinate]
        figure = _panels(result, coord, managed)
    else:
        raise ValueError(
            "this profile failed or is masked, so there is nothing to draw; pick another"
        )
    flags = raised(result["status"].values, Status)
    title = (
        " and ".join(sorted(kind.public.__name__ for kind in kinds))
        + ": "
        + (f"flagged {flags}" if flags else "no flags")
    )
    figure.suptitle(title.removeprefix(": "), wrap=True)
    return figure


def _data_label(result: xr.Dataset) -> str:
    return label(result["fit"], result.attrs.get("data_name", "data"))


def _panels(result: xr.Dataset, coord: xr.DataArray, managed: bool) -> "Figure":
    figure = new_figure(10, 6.2, managed=managed)
    axes = figure.subplot_mosaic(
        [["data", "profile"], ["residual", "curve"]], height_ratios=[2, 1.15]
    )
    axes["residual"].sharex(axes["data"])
    order = np.argsort(coord.values)[:: -(-coord.size // _MOST_POINTS)]
    positions = coord.values[order]
    fit, residual, sigma, used = (
        result[name].values[order] for name in ("fit", "residual", "sigma", "used")
    )
    used, data = used == 1, fit + residual

    bars = sigma[used] if used.sum() <= 120 else None
    axes["data"].errorbar(
        positions[used],
        data[used],
        bars,
        fmt=".",
        color="0.45",
        markersize=4,
        elinewidth=0.7,
        label="data",
    )
    if np.isfinite(data[~used]).any():
        axes["data"].plot(
            positions[~used], data[~used], "x", color="C3", markersize=4, label="left out"
        )
    axes["data"].plot(positions, fit, color="C0", label="fit", zorder=3)
    axes["data"].set(xlabel=label(coord), ylabel=_data_label(result))
    axes["residual"].axhspan(-2, 2, color="0.92")
    axes["residual"].plot(
        positions[used], (residual / sigma)[used], ".", color="0.35", markersize=3
    )
    axes["residual"].set(xlabel=label(coord), ylabel="residual / sigma")

    place = result["profile"].dims[0]
    ordered = result[["profile", "profile_std"]].sortby(place)
    at, profile, band = (
        ordered[place].values,
        ordered["profile"].values,
        1.96 * ordered["profile_std"].values,
    )
    axes["profile"].fill_between(
        at, profile - band, profile + band, color="C0", alpha=0.25, linewidth=0, label="95% band"
    )
    axes["profile"].plot(at, profile, ".-" if len(at) < 30 else "-", color="C0", label="profile")
    axes["profile"].set(xlabel=label(result[place]), ylabel=label(result["profile"]))
    shown = np.isfinite(data + positions)
    for name, x, y in (("data", positions[shown], data[shown]), ("profile", at, profile)):
        _fit_scales(axes[name], x, y, sigma[shown] if name == "data" else band)
        axes[name].legend(frameon=False)
    _discrepancy(axes["curve"], result)
    return figure


def _fit_scales(axes: Any, x: np.ndarray, y: np.ndarray, errors: np.ndarray) -> None:
    """Logarithmic axes for what spans decades, and is measured well enough to show on them."""
    if len(x) > 5 and x.min() > 0 and x.max() > 10 * np.median(x):  # they crowd towards zero
        axes.set_xscale("log")
    clear = y[y > errors]
    if len(clear) > max(0.8 * len(y), 5) and clear.max() > _DECADES * np.quantile(clear, 0.2):
        axes.set(yscale="log", ylim=(clear.min() / 3, clear.max() * 3))
        if x.min() > 0 and x.max() > 30 * x.min():
            axes.set_xscale("log")


def _discrepancy(axes: Any, result: xr.Dataset) -> None:
    cutoff = int(result["cutoff"])
    curve = result["discrepancy"].values[: max(2 * cutoff, 20) + 1] / int(result["used"].sum())
    axes.semilogy(
        np.maximum(curve, 1e-3), ".-" if len(curve) < 80 else "-", color="0.35", markersize=3
    )
    axes.axhline(1, color="0.7", linewidth=0.8)
    axes.axvline(cutoff, color="C3", linestyle="--", label=f"cutoff {cutoff}")
    axes.set(xlabel="highest mode kept", ylabel="χ² per sample")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(frameon=False)


def _maps(result: xr.Dataset, managed: bool, rimmed: bool) -> "Figure":
    batch, place = result["status"].dims, result["profile"].dims[-1]
    result = result.sortby(place)
    count = result["status"].size
    rows, title, names = np.arange(count), plain(" × ".join(map(str, batch))) + " (index)", None
    own = [coord for coord in result["status"].coords.values() if coord.ndim]
    if len(batch) == 1 and own:
        axis = result[batch[0]] if batch[0] in result.coords else own[0]
        title, values = label(axis), axis.values
        steps = np.diff(values).astype(float) if values.dtype.kind in "fiuM" else np.zeros(1)
        if (steps > 0).all() or (steps < 0).all():
            rows = values
        else:
            names = [plain(str(value)) for value in values]

    def table(name: str) -> np.ndarray:
        return result[name].transpose(*batch, ...).values.reshape(count, -1)

    figure = new_figure(11, 5.5, managed=managed)
    panels = figure.subplots(1, 3, sharey=True, width_ratios=[3, 3, 1.3])
    shown = np.ones(result.sizes[place], bool)
    if rimmed:
        shown = result[place].values <= max(float(result["extent"].max()), float(result[place][0]))
    for axes, name, colours in zip(
        panels, ("profile", "profile_std"), ("viridis", "magma"), strict=False
    ):
        values = table(name)[:, shown]
        # The axis is far noisier than the rest, and would otherwise set the colours.
        low, high = np.nanpercentile(values, [1, 99]) if np.isfinite(values).any() else (0, 1)
        mesh = axes.pcolormesh(
            result[place].values[shown],
            rows,
            values,
            shading="nearest",
            cmap=colours,
            vmin=low,
            vmax=high,
            rasterized=True,
        )
        figure.colorbar(
            mesh, ax=axes, label=label(result[name]), location="top", extend="both", shrink=0.9
        )
        axes.set_xlabel(label(result[place]))
    if "used" in result and (named := result.attrs.get("sample_coordinate")) in result.coords:
        offsets = abs(result[named] - result["center"] * (place == "r"))
        left_out = offsets.where((result["used"] == 0) & result["residual"].notnull())
        radii = left_out.transpose(*batch, ...).values.reshape(count, -1)
        row, sample = np.nonzero(np.isfinite(radii))
        if 0 < len(row) < radii.size // 4:  # not a whole side, which would hide the picture
            panels[0].plot(
                radii[row, sample], rows[row], ".", color="C3", markersize=1.5, label="left out"
            )
            panels[0].legend(loc="upper right")
    cutoff, flagged = table("cutoff")[:, 0], table("status")[:, 0] != 0
    for chosen, colour, name in ((~flagged, "0.35", "no flags"), (flagged, "C3", "flagged")):
        panels[2].plot(cutoff[chosen], rows[chosen], ".", color=colour, markersize=3, label=name)
    panels[2].set_xlabel("highest mode kept")
    panels[2].legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1))
    panels[0].set_ylabel(title)
    if names:
        step = -(-count // 20)
        panels[0].set_yticks(rows[::step], names[::step])
    return figure
