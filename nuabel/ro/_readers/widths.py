"""Telling the width of the signal's local spectrum from the bending angle's error."""

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._physics.levels import Record

_SPECTRAL_TOP = 25e3  # m of impact height; in real files the spectral width ends near 20 km


def error_or_width(
    stated: Floats | None, impact_height: Floats, *, ucar: bool, cosmic_2: bool
) -> Record:
    """What a file holds in the place of the angle's error, under the name of what it is.

    UCAR puts the spectral width there for COSMIC-2 (JCSDA's ioda-converters, pull requests 1206
    and 1394), in BUFR and atmPrf alike, and AWS copies it. Its older files hold true errors, up to
    the top, so those of other missions are told by their end.
    """
    if stated is None or stated.shape != impact_height.shape:
        return {"bending_angle_std": stated}
    heights = impact_height[np.isfinite(stated + impact_height)]
    ends_low = heights.size > 0 and heights.max() < _SPECTRAL_TOP
    width = ucar and (cosmic_2 or ends_low)
    return {"local_spectral_width" if width else "bending_angle_std": stated}
