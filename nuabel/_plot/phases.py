"""Pictures of an occultation's phases, and of the bending angles that they give."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from nuabel._plot.figure import new_figure, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PROFILES = 4
_LOW = 12.0  # km: the part of the profile that gets a panel of its own


def holds(result: xr.Dataset) -> bool:
    return "excess_phase_l1" in result or ("phase_status" in result and "altitude" not in result)


def draw(result: xr.Dataset, managed: bool) -> "Figure":
    name = "excess_phase_l1" if "excess_phase_l1" in result else "bending_angle"
    if name not in result:
        raise ValueError("there are no bending angles to draw")
    filled = result[name].notnull().any(result[name].dims[-1:])
    figure = new_figure(11, 4.8, managed=managed)
    panels = figure.subplots(1, 2 + (name == "bending_angle"))
    for number, place in enumerate(np.argwhere(filled.values)[:_MOST_PROFILES]):
        profile = result.isel(dict(zip(filled.dims, place, strict=True)))
        title = profile.coords.get("occultation_id", xr.DataArray(f"profile {number}")).item()
        style = {"color": f"C{number}", "linewidth": 1, "label": plain(str(title)).lstrip("_")}
        (_angles if name == "bending_angle" else _phases)(panels, profile, style)
    panels[0].legend(frameon=False, fontsize="x-small")
    return figure


def _phases(panels: Any, profile: xr.Dataset, style: dict[str, Any]) -> None:
    titles = {"excess_phase": "excess phase [m]", "amplitude": "amplitude"}
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        for suffix, own in (("l1", style), ("l2", style | {"alpha": 0.4, "label": None})):
            if f"{name}_{suffix}" in profile:
                axes.plot(profile["sample_time"], profile[f"{name}_{suffix}"], **own)
        axes.set(xlabel="time [s]", ylabel=title, title="faint: second frequency")


def _angles(panels: Any, profile: xr.Dataset, style: dict[str, Any]) -> None:
    impact, angle, std = (
        profile[name].values for name in ("impact_parameter", "bending_angle", "bending_angle_std")
    )
    surface = float(profile["radius_of_curvature"].fillna(np.nanmin(impact)))
    height, low = (impact - surface) / 1e3, impact < surface + 1e3 * _LOW
    panels[0].semilogx(angle, height, **style)
    panels[0].semilogx(profile["bending_angle_l1"], height, ":", color=style["color"], linewidth=1)
    panels[0].set(xlabel="bending angle [rad]; dotted: first frequency", xlim=(1e-7, 0.1))
    panels[0].set_ylabel("impact height [km]")
    panels[1].plot(1e3 * angle[low], height[low], **style)
    band = (1e3 * (angle + sign * 1.96 * std)[low] for sign in (-1, 1))
    panels[1].fill_betweenx(height[low], *band, color=style["color"], alpha=0.3, linewidth=0)
    panels[1].set_xlabel("bending angle [mrad], with its 95% band")
    panels[2].semilogx(std, height, **style)
    panels[2].set_xlabel("its standard deviation [rad]")
