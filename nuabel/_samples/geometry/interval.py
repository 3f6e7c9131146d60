"""The textbook equation, on an interval."""

from dataclasses import dataclass

import numpy as np

from nuabel._samples.geometry.base import ROUND_OFF, Geometry, angle_between, coerce
from nuabel._support.typing import Bools, Floats


@dataclass(frozen=True)
class Interval:
    """The equation g(u) = ∫ f(v) / √(u − v) dv, with v running from `start` to u.

    Parameters
    ----------
    start : float
        Where the integral starts. The data must vanish there.
    stop : float, optional
        The end of the interval. By default, each profile's last usable sample. Channels that reach
        beyond it see more than the interval, and are left out.
    """

    __module__ = "nuabel"

    start: float = 0.0
    stop: float | None = None

    def __post_init__(self) -> None:
        coerce(self, "start")
        coerce(self, "stop", (None,))
        if self.stop is not None and self.stop <= self.start:
            raise ValueError(f"Interval: stop={self.stop:g} must be above start={self.start:g}")


class IntervalGeometry(Geometry):
    """x = (u − start)/(stop − start)."""

    public, arguments = Interval, ("start", "start", "stop")
    has_axis, length_power, place_name, position_name = False, 0.5, "x", "x"

    @property
    def gain(self) -> float:
        return float(np.sqrt(self.extent - self.lowest))

    def angles(self, at: Floats) -> Floats:
        return angle_between(np.maximum(at - self.lowest, 0), np.maximum(self.extent - at, 0))

    def places_at(self, angles: Floats) -> Floats:
        return self.lowest + (self.extent - self.lowest) * np.sin(angles / 2) ** 2

    def weight(self, at: Floats) -> Floats:
        slack = ROUND_OFF * (self.extent - self.lowest)
        return np.where((at < self.lowest - slack) | (at > self.extent + slack), np.nan, 1.0)

    def support(self, center: float) -> tuple[float, float]:
        return self.lowest, np.inf

    def explains(self, at: Floats, reach: Floats | float) -> Bools | bool:
        return ~self.outside(at + reach)
