"""Pictures of occultations: profiles against altitude, beside the centre's."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from nuabel._plot import humidity
from nuabel._plot.figure import label, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PROFILES = 6
_VAGUE = 0.02  # of the refractivity: with a larger error, its difference is not drawn
_MARKED = {
    "dry_temperature": ("tropopause_temperature", "tropopause_altitude", "tropopause"),
    "electron_density": ("nmf2", "hmf2", "F2 peak"),
}
_ROWS = (("refractivity", "dry_temperature"), ("electron_density",))


def draw(result: xr.Dataset, managed: bool) -> "Figure":
    chosen = {
        row: _choose(result, row[0]) for row in _ROWS if row[0] in result and "status" in result
    }
    chosen = {row: profiles for row, profiles in chosen.items() if profiles}
    if not chosen:
        raise ValueError("there are no retrieved profiles to draw; call nuabel.ro.retrieve first")
    moist = {
        f"C{number}": profile  # in the colour that it has among the dry profiles
        for number, profile in enumerate(chosen.get(_ROWS[0], ()))
        if "specific_humidity" in profile and profile["specific_humidity"].notnull().any()
    }
    rows = len(chosen) + bool(moist)
    figure = new_figure(11, 0.6 + 4.4 * rows, managed=managed)
    subfigures = list(figure.subfigures(rows, 1, squeeze=False)[:, 0])
    if moist:
        humidity.draw(subfigures.pop(1), list(moist.values()), list(moist))
    for subfigure, (row, profiles) in zip(subfigures, chosen.items(), strict=True):
        compared = f"reference_{row[0]}" in result
        panels = subfigure.subplots(1, len(row) + compared, sharey=True, squeeze=False)[0]
        for number, profile in enumerate(profiles):
            for axes, name in zip(panels, row, strict=False):
                _profile(axes, profile, name, f"C{number}", _title(profile, number))
            if compared:
                _difference(panels[-1], profile, row[0], f"C{number}")
        for axes, name in zip(panels, row, strict=False):
            axes.set_xlabel(label(result[name]))
            _frame(axes, name)
        panels[0].set_ylabel("altitude [km]")
        if compared:
            panels[0].plot([], [], "k--", linewidth=0.8, label="processing centre")
        panels[0].legend(frameon=False, fontsize="x-small", loc="upper right")
    shown, total = sum(map(len, chosen.values())), result["status"].size
    share = f" ({shown} of {total}, unflagged ones first)" * (shown < total)
    figure.suptitle(f"Retrieved profiles with 95% bands{share}")
    return figure


def _choose(result: xr.Dataset, name: str) -> list[xr.Dataset]:
    """The first few profiles that have this variable, unflagged ones before the others."""
    status, profiles = result["status"], []
    for place in np.argsort(status.values.ravel() != 0, kind="stable")[:1000]:
        profile = result.isel(
            dict(zip(status.dims, np.unravel_index(place, status.shape), strict=True))
        )
        if profile[name].notnull().any():
            profiles.append(profile.compute())
        if len(profiles) == _MOST_PROFILES:
            break
    return profiles


def _opacity(profile: xr.Dataset) -> float:
    return 0.45 if profile["status"] else 1.0


def _title(profile: xr.Dataset, number: int) -> str:
    name = (
        profile["occultation_id"].item()
        if "occultation_id" in profile.coords
        else f"profile {number}"
    )
    return plain(str(name)).lstrip("_") + " (flagged)" * bool(profile["status"])


def _curve(profile: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The altitudes in km and the indices of a variable's finite levels, from the bottom up."""
    own = name.startswith("reference_") and "reference_altitude" in profile
    altitude = profile["reference_altitude" if own else "altitude"].values / 1e3
    levels = np.flatnonzero(np.isfinite(altitude + profile[name].values))
    levels = levels[np.argsort(altitude[levels])]
    return altitude[levels], levels


def _profile(axes: Any, profile: xr.Dataset, name: str, colour: str, title: str) -> None:
    altitude, levels = _curve(profile, name)
    if not len(levels):
        return
    values = profile[name].values[levels]
    axes.plot(
        values,
        altitude,
        color=colour,
        alpha=_opacity(profile),
        linewidth=1.2,
        label=title,
        gid="flagged" if profile["status"] else "sound",
    )
    if f"{name}_std" in profile:
        band = 1.96 * profile[f"{name}_std"].values[levels]
        axes.fill_betweenx(
            altitude, values - band, values + band, color=colour, alpha=0.12, linewidth=0
        )
    value, height, title = _MARKED.get(name, ("", "", ""))
    if value in profile:
        axes.scatter(profile[value], profile[height] / 1e3, 30, colour, edgecolors="k", zorder=3)
        axes.set_title(f"dots: {title}", fontsize="small")
    if f"reference_{name}" in profile:
        altitude, levels = _curve(profile, f"reference_{name}")
        axes.plot(
            profile[f"reference_{name}"].values[levels],
            altitude,
            "k--",
            alpha=_opacity(profile),
            linewidth=0.7,
        )


def _frame(axes: Any, name: str) -> None:
    """Limits that one wild profile does not set."""
    lines = [line for line in axes.lines if line.get_gid() == "sound"] or axes.lines
    if not lines:
        return
    values = np.concatenate([line.get_xdata() for line in lines])
    if name == "refractivity" and (values > 0).any():
        axes.set(xscale="log", xlim=(np.quantile(values[values > 0], 0.002) / 2, values.max() * 2))
    else:
        low, high = np.quantile(values, [0.002, 0.998])
        margin = 0.25 * max(high - low, 0.1 * abs(high), 1e-9)
        axes.set_xlim(low - margin, high + margin)


def _difference(axes: Any, profile: xr.Dataset, name: str, colour: str) -> None:
    relative = name == "refractivity"
    axes.set_xlabel(
        f"difference from the centre [% of {'its refractivity' if relative else 'its peak'}]"
    )
    if relative:
        axes.set_title(f"1 km means, where good to {_VAGUE:.0%}", fontsize="small")
    (ours, own), (altitude, levels) = _curve(profile, name), _curve(profile, f"reference_{name}")
    if len(own) and len(levels):
        theirs = profile[f"reference_{name}"].values[levels]
        values = np.interp(altitude, ours, profile[name].values[own], left=np.nan, right=np.nan)
        scale = np.where(theirs > 0, theirs, np.nan) if relative else theirs.max()
        misses = 100 * (values - theirs) / scale
        if relative:  # high up, both are mostly noise and climatology
            altitude, misses = _by_kilometre(altitude, misses)
            if f"{name}_std" in profile:
                doubt = (profile[f"{name}_std"] / abs(profile[name])).values[own]
                misses[np.interp(altitude, ours, doubt) > _VAGUE] = np.nan
        axes.plot(
            misses,
            altitude,
            color=colour,
            alpha=_opacity(profile),
            linewidth=0.8,
        )


def _by_kilometre(altitude: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    known = np.isfinite(values)
    layers = np.unique(np.floor(altitude[known]), return_inverse=True)[1]
    counts = np.bincount(layers)
    return np.bincount(layers, altitude[known]) / counts, np.bincount(
        layers, values[known]
    ) / counts
