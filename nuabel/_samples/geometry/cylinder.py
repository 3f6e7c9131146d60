"""A side-on view of a source with an edge."""

from dataclasses import dataclass

import numpy as np

from nuabel._samples.geometry.base import ROUND_OFF, ZERO, Center, Geometry, angle_between, coerce
from nuabel._support.typing import Bools, Floats

# No edge is known exactly, so outside it the rim's error fades over this share of the radius,
# instead of dropping to zero. It is arbitrary, but small enough to add nothing to an integral.
_FRINGE = 0.01


@dataclass(frozen=True)
class Cylinder:
    """A side-on view of a cylinder or sphere.

    The data are F(y) = 2 ∫ f(r) r / √(r² − y²) dr, with r running from abs(y) to the edge.

    Parameters
    ----------
    radius : float, optional
        The edge, beyond which the profile is zero. By default, the distance of each profile's
        outermost usable sample. Samples beyond it measure the baseline and the noise.
    center : float, "auto", "shared" or "tilted"
        The coordinate of the axis. From samples on both sides of it, ``"auto"`` finds one for each
        profile and ``"shared"`` finds one for the whole batch. ``"tilted"`` fits a straight line
        across the rows of each image.
    inner : float
        The smallest radius of interest. Samples nearer the axis are left out.
    """

    __module__ = "nuabel"

    radius: float | None = None
    center: Center = ZERO
    inner: float = 0.0

    def __post_init__(self) -> None:
        coerce(self, "radius", (None,))
        coerce(self, "center", ("auto", "shared", "tilted"))
        coerce(self, "inner")
        if self.inner < 0:
            raise ValueError(f"Cylinder: inner={self.inner:g} must not be negative")
        if self.radius is not None and self.radius <= self.inner:
            raise ValueError(f"Cylinder: radius={self.radius:g} must be above inner={self.inner:g}")


class CylinderGeometry(Geometry):
    """x = (radius² − r²)/(radius² − inner²)."""

    public, arguments = Cylinder, ("center", "inner", "radius")

    @property
    def gain(self) -> float:
        return float(np.sqrt(self.extent - self.lowest) * np.sqrt(self.extent + self.lowest))

    def angles(self, at: Floats) -> Floats:
        low, high = self.lowest, self.extent
        parts = np.maximum(high - at, 0), np.maximum(at - low, 0)
        for part, end in zip(parts, (high, low), strict=True):
            part *= (at + end) / high  # differences of squares, which could overflow
        return angle_between(*parts)

    def places_at(self, angles: Floats) -> Floats:
        return np.hypot(self.lowest, self.gain * np.cos(angles / 2))

    def weight(self, at: Floats) -> Floats:
        slack = ROUND_OFF * (self.extent - self.lowest)
        return np.where(at < self.lowest - slack, np.nan, at <= self.extent + slack)

    def error_weight(self, at: Floats) -> Floats:
        beyond = np.maximum(at - self.extent, 0) / (_FRINGE * self.extent)
        return np.maximum(self.weight(at), (1 + beyond) ** -4.0)

    def panel_edges(self, count: int) -> Floats:
        return np.append(
            super().panel_edges(count), self.extent * (1 + _FRINGE * 2.0 ** np.arange(16))
        )

    def support(self, center: float) -> tuple[float, float]:
        return center - self.extent, center + self.extent

    def explains(self, at: Floats, reach: Floats | float) -> Bools | bool:
        return not self.lowest or at - reach >= self.lowest * (1 - ROUND_OFF)
