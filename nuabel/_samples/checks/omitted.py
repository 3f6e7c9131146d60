"""Checks of the samples that were left out."""

import numpy as np

from nuabel._samples.checks.base import Check, Fitted
from nuabel._samples.status import Status
from nuabel._support.typing import Bools


def _wild_core(fitted: Fitted) -> Bools | bool:
    """A wild sample on the axis has no mirror image to show whether it is real."""
    rows, geometry = fitted.rows, fitted.settings.geometry
    if not (geometry.has_axis and rows.wild.any()):
        return False
    at = np.broadcast_to(rows.places(geometry), rows.used.shape)
    nearest = np.min(at, axis=1, where=rows.used, initial=np.inf, keepdims=True)
    return np.any(rows.wild & (at < nearest) & (at >= geometry.lowest), axis=1)


CHECKS = (
    Check(
        Status.SATURATED,
        lambda fitted: np.asarray(fitted.rows.clipped.any(axis=1)),
        "the detector clipped some samples, which were left out, so the profile there is a guess",
        "expose for less time, or give saturation=inf if the flat top is real",
    ),
    Check(
        Status.DOUBTFUL_OUTLIER,
        _wild_core,
        "a sample at the axis was left out as wild, but may be a real, narrow core",
        "compare with a fit that is not robust",
    ),
)
