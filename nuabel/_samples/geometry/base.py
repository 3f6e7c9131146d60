"""What a geometry knows: a map to the problem g(x) = ∫₀ˣ f(y)/√(x−y) dy, with x = sin²(t/2).

A "place" is where the profile lives: a radius, or the coordinate itself where there is no axis. The
"extent" is the geometry's one length. The maps give saved coefficients their meaning, so are fixed.
"""

import math
import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np

from nuabel._support.typing import Bools, Floats

Center: TypeAlias = float | Literal["auto", "shared", "tilted"]
ROUND_OFF = 1e-12  # relative: a place this near a limit is on it


class Default(float):
    """A default that `auto` can tell from the same number given by the caller."""


ZERO = Default()


@dataclass(frozen=True)
class Geometry(ABC):
    """Data = `gain` × `taper` × g, and the profile = `weight` × f."""

    public: ClassVar[type]  # the class that users name
    arguments: ClassVar[tuple[str, str, str]]  # its names for the next three fields
    origin: float | str  # the centre, or the start
    lowest: float  # the smallest place at which the profile is defined
    given: float | None  # the extent, if the user gave it
    extent: Any = np.nan  # a number, or a column with one for each row

    has_axis: ClassVar[bool] = True
    has_rim: ClassVar[bool] = True  # t = 0, where the data vanish, is at a finite place
    length_power: ClassVar[float] = 1.0  # data have the profile's units times a length to this
    place_name: ClassVar[str] = "r"
    position_name: ClassVar[str] = "y"

    @property
    def named(self) -> Any:
        """The geometry as a user would name it."""
        values = zip(self.arguments, (self.origin, self.lowest, self.given), strict=True)
        return self.public(**{name: value for name, value in values if name})

    def __str__(self) -> str:
        return repr(self.named)

    def sized(self, extent: float | Floats) -> Self:
        return replace(self, extent=extent)

    def places(self, positions: Floats, center: float | Floats) -> Floats:
        return np.abs(positions - center) if self.has_axis else positions

    def outside(self, at: Floats) -> Bools:
        """Which places the user's own limits rule out."""
        highest = np.inf if self.has_axis or self.given is None else self.given
        slack = ROUND_OFF * max(abs(self.lowest), abs(self.given or 0))
        return (at < self.lowest - slack) | (at > highest + slack)

    @property
    @abstractmethod
    def gain(self) -> float: ...

    @abstractmethod
    def angles(self, at: Floats) -> Floats: ...

    @abstractmethod
    def places_at(self, angles: Floats) -> Floats: ...

    @abstractmethod
    def weight(self, at: Floats) -> Floats:
        """NaN where the profile is not defined."""

    def error_weight(self, at: Floats) -> Floats:
        return self.weight(at)

    def taper(self, at: Floats) -> Floats | float:
        return 1.0

    def support(self, center: float) -> tuple[float, float]:
        """The positions beyond which the data vanish."""
        return -np.inf, np.inf

    def explains(self, at: Floats, reach: Floats | float) -> Bools | bool:
        """Whether the series determines the data within this reach of each place."""
        return True

    def panel_edges(self, count: int) -> Floats:
        """Places between which the integrands of so many modes are smooth."""
        return self.places_at(np.linspace(0, np.pi, count + 1))

    def unseen(self, at: Floats, last: float) -> Floats:
        """With no rim: the error from beyond the last sample, over the data at that sample."""
        raise NotImplementedError


def angle_between(start: Floats, end: Floats) -> Floats:
    """The t at which x : 1 − x is start : end, precise at both ends. It overwrites both arrays."""
    angles = np.arctan2(np.sqrt(start, out=start), np.sqrt(end, out=end), out=start)
    angles *= 2
    return angles


def coerce(owner: object, name: str, words: tuple[str | None, ...] = ()) -> None:
    """Store a field as a plain float, unless it is one of the allowed words."""
    value = getattr(owner, name)
    if isinstance(value, Default) or ((value is None or isinstance(value, str)) and value in words):
        return
    plain = not hasattr(value, "magnitude") and getattr(value, "shape", None) == ()
    number = value.item() if plain else value
    if not (isinstance(number, numbers.Real) and math.isfinite(number)):
        others = "".join(f" or {word!r}" for word in words)
        raise ValueError(
            f"{type(owner).__name__}: {name} must be a finite number in the units of the "
            f"coordinate{others}, not {value!r}"
        )
    object.__setattr__(owner, name, float(number))
