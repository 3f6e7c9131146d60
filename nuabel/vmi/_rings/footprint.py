"""Where a counting detector sees hits."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nuabel._spectral.evidence import DECISIVE
from nuabel._support.typing import Bools, Complexes, Floats

Footprint = Callable[[Complexes], Bools]

_GLANCE = 50_000  # hits that are enough to show an edge
# The mean of −log(depth) for the outermost hits, 16 for each vertex of their hull, with the deepest
# at 1. An even density gives 1, a tail that falls exponentially 0.45, and a thin shell 2.
_FADING, _EVEN = 0.45, (0.83, 1.4)
_DEEP = 1 / 50  # of the hits: a second depth, beneath the soft edge of a real detector


@dataclass(frozen=True)
class Rectangle:
    low: complex
    high: complex

    def __call__(self, places: Complexes) -> Bools:
        above, below = places - self.low, self.high - places
        return (above.real >= 0) & (above.imag >= 0) & (below.real >= 0) & (below.imag >= 0)


@dataclass(frozen=True)
class Grid:
    """Values in even cells, and zero outside them."""

    values: Floats
    first: complex  # the middle of the first cell
    steps: complex

    def __call__(self, places: Complexes) -> Floats:
        offsets = places - self.first
        cells = (
            np.clip(np.nan_to_num(np.rint(own), nan=-1), -1, size).astype(int)
            for own, size in zip(
                (offsets.real / self.steps.real, offsets.imag / self.steps.imag),
                self.values.shape,
                strict=True,
            )
        )
        return np.pad(self.values, (0, 1))[tuple(cells)]


class Hull:
    """The convex hull of the hits. Without its vertices, those inside are a fair sample of it."""

    def __init__(self, places: Complexes) -> None:
        from scipy.spatial import ConvexHull

        points = np.column_stack([places.real, places.imag])
        corners = places[ConvexHull(points, qhull_options="QJ").vertices]
        self._middle = corners.mean()
        self.corners = corners[np.argsort(np.angle(corners - self._middle))]

    def reached(self, places: Complexes) -> Floats:
        """The share of the way from the middle to the boundary."""
        offsets, ends = places - self._middle, self.corners - self._middle
        sides = ends - np.roll(ends, 1)
        normals = sides.conj() / np.minimum((sides.conj() * ends).imag, -1e-300)
        side = np.searchsorted(np.angle(ends), np.angle(offsets))
        return (normals.take(side, mode="wrap") * offsets).imag

    def __call__(self, places: Complexes) -> Bools:
        return self.reached(places) < 1 - 1e-12


def abrupt_edge(places: Complexes) -> Hull | None:
    """The hull, if the hits end at it as at a detector's edge, rather than thin out."""
    places = places[:: 1 + len(places) // _GLANCE]
    hull = Hull(places)
    depths = np.sort(1 - hull.reached(places) ** 2)[len(hull.corners) :]
    least = min(16 * len(hull.corners), len(depths) * 2 // 3)
    for count in {least, max(least, int(_DEEP * len(depths)))} - {0}:
        evenness = -np.mean(np.log(np.maximum(depths[:count] / (depths[count] or 1), 1e-6)))
        if _EVEN[0] < evenness < _EVEN[1] and count * (evenness - _FADING) ** 2 > DECISIVE:
            return hull
    return None
