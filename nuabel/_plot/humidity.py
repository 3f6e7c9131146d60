"""Pictures of moist retrievals: temperature and humidity beside their background."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_TOP = 16e3  # m: the troposphere, where the result is not just the dry one
_PANELS = (("temperature", 1.0, "K"), ("specific_humidity", 1e3, "g/kg"))


def draw(subfigure: "SubFigure", profiles: Sequence[xr.Dataset], colours: Sequence[str]) -> None:
    """Three panels: the two quantities with 95% bands, and the data's share of each."""
    *panels, shares = subfigure.subplots(1, 3, sharey=True)
    for profile, colour in zip(profiles, colours, strict=True):
        altitude = profile["altitude"].values
        levels = np.flatnonzero(np.isfinite(profile["temperature"].values + altitude))
        levels = levels[np.argsort(altitude[levels])]
        if (low := altitude[levels] < _TOP).any():
            levels = levels[low]
        km, pen = (
            altitude[levels] / 1e3,
            {"color": colour, "alpha": 0.45 if profile["status"] else 1},
        )
        for axes, (name, scale, _), dashes in zip(panels, _PANELS, (":", "-"), strict=True):
            values, std, background = (
                scale * profile[own].values[levels]
                for own in (name, f"{name}_std", f"background_{name}")
            )
            axes.plot(values, km, linewidth=1.2, **pen)
            axes.plot(background, km, "--", linewidth=0.8, **pen)
            band = np.maximum(values - 1.96 * std, 0), values + 1.96 * std
            axes.fill_betweenx(km, *band, color=colour, alpha=0.12, linewidth=0)
            shares.plot(profile[f"{name}_data_share"].values[levels], km, dashes, **pen)
    for axes, (name, _, units), dashes in zip(panels, _PANELS, (":", "-"), strict=True):
        axes.set_xlabel(f"{name.replace('_', ' ')} [{units}]")
        shares.plot([], [], f"k{dashes}", label=name.replace("_", " "))
    panels[0].set_ylabel("altitude [km]")
    panels[1].plot([], [], "k--", linewidth=0.8, label="background")
    panels[1].legend(frameon=False, fontsize="x-small", loc="upper right")
    shares.set(xlabel="share from the data", xlim=(-0.02, 1.02))
    shares.legend(frameon=False, fontsize="x-small", loc="upper center")
