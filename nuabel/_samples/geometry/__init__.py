"""The geometries. Each file holds the class that users name, and the map that it stands for."""

from typing import TypeAlias

from nuabel._samples.geometry.base import Geometry
from nuabel._samples.geometry.cylinder import Cylinder, CylinderGeometry
from nuabel._samples.geometry.interval import Interval, IntervalGeometry
from nuabel._samples.geometry.unbounded import Unbounded, UnboundedGeometry

Named: TypeAlias = Interval | Cylinder | Unbounded
# Saved results hold the index, so new ones go at the end.
GEOMETRIES: tuple[type[Geometry], ...] = (IntervalGeometry, CylinderGeometry, UnboundedGeometry)


def resolve(named: object) -> Geometry:
    for kind in GEOMETRIES:
        if isinstance(named, kind.public):
            origin, lowest, given = kind.arguments
            return kind(getattr(named, origin), getattr(named, lowest, 0.0), getattr(named, given))
    known = ", ".join(f"nuabel.{kind.public.__name__}()" for kind in GEOMETRIES)
    raise TypeError(f"geometry must be one of {known}, not {named!r}")
