"""A first look at a sample of hits: which are real, where the detector ends, and their centre."""

from collections.abc import Callable

import numpy as np

from nuabel._support.typing import Complexes, Floats
from nuabel.vmi._rings import center as centers
from nuabel.vmi._rings import sky
from nuabel.vmi._rings.center import Center
from nuabel.vmi._rings.footprint import Footprint, Hull, abrupt_edge
from nuabel.vmi._rings.hits import FEWEST_HITS, Block
from nuabel.vmi._rings.polar import summed
from nuabel.vmi._rings.shells import middles
from nuabel.vmi._rings.view import lengths

Field = Callable[[Complexes], np.ndarray]

_GAP = 3.0  # a hit so many times farther out than the one before it is a stray. Arbitrary
_PIXELS = 512  # across the picture in which the centre is found
_RIM_SEEN = 0.25  # with the corners of a square, a background's error is ten times as large
_MARGIN = 1.05  # on the farthest hit of a sample, for those that are still to come


class Survey:
    """The footprint is the `outline`; or the hull, if that is asked for or `auto` finds an edge."""

    def __init__(
        self,
        sample: Block,
        plane: sky.Sky | None,
        outline: Footprint | None,
        hull: bool,
        auto: bool,
        radius: float | None,
        center: Center | None,
    ) -> None:
        self._plane, self._fill, self._middle, self._limit = plane, _fill(sample.places), 0j, np.inf
        self.footprint: Footprint | None = self.in_plane(outline)
        self.sample = self._checked(self.screened(sample))
        self._middle, self._limit = _strays(self.sample.places)
        self.sample = self.sample.take(lengths(self.sample.places - self._middle) <= self._limit)
        edge = None if outline or hull else abrupt_edge(self._checked(self.sample).places)
        if edge and radius:  # a disc that the detector sees whole does not need it
            middle = self._middle if plane or not center else complex(*center.place)
            rim = middle + radius * np.exp(1j * np.linspace(0, 2 * np.pi, 64))
            edge = edge if edge.reached(rim).max() > 1 else None
        self.adopted, self.overlooked = bool(edge) and auto, bool(edge) and not auto
        self._hull = hull or self.adopted
        if self._hull:
            self.footprint = Hull(self.sample.places)
            self.sample = self.sample.take(self.footprint(self.sample.places))

    @staticmethod
    def _checked(sample: Block) -> Block:
        places = sample.places
        if len(places) < FEWEST_HITS or _in_a_line(places[:: 1 + len(places) // 50_000]):
            raise ValueError(
                f"at least {FEWEST_HITS} hits are needed, spread in x and y, but there are "
                f"{len(places)}"
            )
        return sample

    def screened(self, block: Block) -> Block:
        """In the plane, without fill values, strays and hits that the detector cannot see."""
        kept = block.places != self._fill
        if self._plane:
            kept &= sky.is_valid(block.places)
            block = block._replace(places=self._plane.flat(block.places))
        with np.errstate(over="ignore"):
            kept &= lengths(block.places - self._middle) <= self._limit
        block = block if kept.all() else block.take(kept)
        return block.take(self.footprint(block.places) > 0) if self.footprint else block

    def in_plane(self, field: Field | None) -> Field | None:
        plane = self._plane
        return (lambda places: field(plane.back(places))) if plane and field else field

    def outward(self, place: Floats) -> Floats:
        """A place of the plane, in the caller's coordinates."""
        own = self._plane.back(np.array(complex(*place))) if self._plane else complex(*place)
        return np.array([own.real, own.imag])

    def reach(self, center: complex, background: bool) -> float:
        """To the farthest hit, unless that would cost the resolution.

        A background is told from the source at the rim, so enough of that must be seen.
        """
        distances = lengths(self.sample.places - center)
        bulk = np.quantile(distances, 1 - 0.5 / np.sqrt(len(distances)), method="lower")
        farthest = float(min(distances.max() * (1 if self._hull else _MARGIN), 2 * bulk))
        if not (self.footprint and (background or self.adopted)):
            return farthest
        radii = np.linspace(farthest, 0, 200, endpoint=False)
        seen = self.footprint(center + np.outer(radii, np.exp(2j * np.pi * middles(64))))
        return float(radii[np.argmax(seen.mean(axis=1) >= _RIM_SEEN)])

    def center(self, background: Field | None, odd: bool) -> Center:
        places, weights = self.sample
        points = np.array([places.real, places.imag])
        low, high = np.quantile(points[:, :: 1 + len(places) // 50_000], [0.002, 0.998], axis=1)
        side = min(_PIXELS, 4 * int(np.sqrt(len(places))))
        step = 1.2 * np.max(high - low) / side or 1.0
        corner = (low + high - step * side) / 2
        cells = np.floor((points - corner[:, None]) / step)
        kept = ((cells >= 0) & (cells < side)).all(axis=0)
        index = (cells[0, kept] * side + cells[1, kept]).astype(int)
        picture = summed(index, None if weights is None else weights[kept], side, side)
        edges = step * np.arange(side + 1)
        corners = complex(*corner) + edges[:, None] + 1j * edges
        if level := self.in_plane(background):
            picture -= level(corners[1:, 1:] - (1 + 1j) * step / 2) * step**2
        if self.footprint:
            seen = self.footprint(corners) > 0
            picture[~(seen[1:, 1:] & seen[:-1, 1:] & seen[1:, :-1] & seen[:-1, :-1])] = np.nan
        found = centers.find(picture, odd)
        return Center(corner + step * (found.place + 0.5), step * found.std)


def _in_a_line(places: Complexes) -> bool:
    directions = np.exp(2j * np.angle(places[places != places[0]] - places[0]))
    return bool(abs(directions.sum()) >= (1 - 1e-12) * len(directions))


def _fill(places: Complexes) -> complex:
    """A number that stands for both coordinates three times as often as any place is repeated."""
    alike = places.real == places.imag
    values, counts = np.unique(places[alike], return_counts=True)
    if counts.max(initial=0) >= 3:
        fill = values[counts.argmax()]
        others = np.unique(places[places != fill], return_counts=True)[1]
        if counts.max() >= 3 * others.max(initial=0):
            return complex(fill)
    return complex(np.nan)


def _strays(places: Complexes) -> tuple[complex, float]:
    """The median place, and a distance from it that lies in the first gap beyond most hits."""
    some = places[:: 1 + len(places) // 50_000]
    middle = complex(np.median(some.real), np.median(some.imag))
    with np.errstate(over="ignore"):
        distances = lengths(places - middle)
    outer = np.sort(distances[distances >= np.median(distances[:: 1 + len(places) // 50_000])])
    (gaps,) = np.nonzero((outer[1:] / _GAP > outer[:-1]) & (outer[:-1] > 0))
    return middle, float(_GAP * outer[gaps[0] if len(gaps) else -1])
