"""Pictures of results. Matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING

import xarray as xr

from nuabel._plot import inversion, occultation, phases, rings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(result: xr.Dataset, *, managed: bool) -> "Figure":
    kind = result.attrs.get("nuabel_result")
    if kind == "occultation" and phases.holds(result):
        return phases.draw(result, managed)
    if kind == "occultation":
        return occultation.draw(result, managed)
    if kind == "vmi":
        return rings.draw(result, managed)
    if kind == "inversion" or "row_seal" in result:
        return inversion.draw(result, managed)
    raise ValueError(
        "this Dataset is not a result of nuabel.invert, nuabel.vmi or nuabel.ro.retrieve, or has "
        "lost its attributes"
    )
