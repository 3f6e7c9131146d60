"""A side-on view of a source that only fades."""

from dataclasses import dataclass

import numpy as np

from nuabel._samples.geometry.base import ZERO, Center, Geometry, coerce
from nuabel._support.typing import Floats


@dataclass(frozen=True)
class Unbounded:
    """The view of `Cylinder`, for a source that fades without an edge.

    Parameters
    ----------
    scale : float, optional
        The radius mapped to the middle of the series' range. By default, the most likely of six
        values from half to sixteen times the radius at which the data fall to half.
    center : float, "auto", "shared" or "tilted"
        As for `Cylinder`.
    """

    __module__ = "nuabel"

    scale: float | None = None
    center: Center = ZERO

    def __post_init__(self) -> None:
        coerce(self, "scale", (None,))
        coerce(self, "center", ("auto", "shared", "tilted"))
        if self.scale is not None and self.scale <= 0:
            raise ValueError(f"Unbounded: scale={self.scale:g} must be positive")


class UnboundedGeometry(Geometry):
    """x = scale²/(scale² + r²)."""

    public, arguments, has_rim = Unbounded, ("center", "", "scale"), False

    @property
    def gain(self) -> float:
        return float(self.extent)

    def angles(self, at: Floats) -> Floats:
        return 2 * np.arctan2(self.extent, at)

    def places_at(self, angles: Floats) -> Floats:
        return self.extent / np.tan(angles / 2)

    def taper(self, at: Floats) -> Floats:
        return self.extent / np.hypot(self.extent, at)

    def weight(self, at: Floats) -> Floats:
        return self.taper(at) ** 3

    def panel_edges(self, count: int) -> Floats:
        edges = self.places_at(np.linspace(0, np.pi, count + 1)[1:])
        return np.concatenate([edges, edges[0] * 1.5 ** np.arange(60)])

    def unseen(self, at: Floats, last: float) -> Floats:
        # However the data F fall off beyond the last sample L, that adds between 0 and F(L)/(π L)
        # to the profile at the axis, and about as much at every sampled radius. Any value in that
        # range is taken to be as likely as any other.
        return 1 / (np.sqrt(12) * np.pi * last * np.hypot(1, (at / (2 * last)) ** 3))
