"""Inverting hits, which are summed as they come and never binned for the fit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from nuabel._samples.status import Status
from nuabel._support.typing import Complexes, Floats
from nuabel.vmi._rings import checks, polar, rough, shells
from nuabel.vmi._rings.blur import Spread
from nuabel.vmi._rings.fit import MOST_MODES, fit, keeping_counts, most_modes
from nuabel.vmi._rings.footprint import Footprint
from nuabel.vmi._rings.outcome import Outcome
from nuabel.vmi._rings.shells import OVERSAMPLING, Orders, Shells, middles
from nuabel.vmi._rings.view import View, lengths

_ANGLES = 2 * polar.SECTORS  # of the quadrature round a shell
_POLAR_SHELLS = 1024
FEWEST_HITS = 30
_LOST = 0.2  # of the hits. A fit that misses so many has too few modes where they are.


class Block(NamedTuple):
    places: Complexes
    weights: Floats | None

    def take(self, which: np.ndarray | slice) -> "Block":
        return Block(self.places[which], None if self.weights is None else self.weights[which])


@dataclass(frozen=True)
class Hits:
    blocks: Iterable[Block]  # those within the footprint
    orders: Orders
    blur: Spread | None
    footprint: Footprint | None  # by default the whole disc
    background: Callable[[Complexes], Floats] | None  # per unit area

    def within(self, view: View) -> Iterable[tuple[Block, Floats, int]]:
        """Offsets and radii of the hits within the disc, and the number of those beyond it."""
        for places, weights in self.blocks:
            block = Block(view.offsets(places), weights)
            kept = (radii := lengths(block.places)) <= 1
            beyond = len(kept) - int(kept.sum())
            yield (block.take(kept), radii[kept], beyond) if beyond else (block, radii, 0)

    def quadrature(self, view: View, count: int) -> tuple[Floats, Floats, Floats]:
        """By shell and angle: the cosine, the area seen, and the known background's counts."""
        radii, turns = middles(count)[:, None], middles(_ANGLES)[None]
        areas = np.broadcast_to(2 * np.pi * radii / (count * _ANGLES), (count, _ANGLES))
        if not (self.footprint or self.background):
            return np.cos(2 * np.pi * turns), areas, 0 * areas
        # Each shell's nodes are shifted by the golden ratio, so that no edge is always missed.
        turns = turns + (np.arange(count)[:, None] * 0.618034 % 1 - 0.5) / _ANGLES
        places = view.places(radii * np.exp(2j * np.pi * turns))
        areas = areas * self.footprint(places) if self.footprint else areas
        level = self.background(places) * view.radius**2 if self.background else 0.0
        return np.cos(2 * np.pi * turns), areas, areas * level

    def polar(self, view: View) -> polar.Polar:
        shape = _POLAR_SHELLS, polar.SECTORS
        areas, known = (polar.pooled(own, *shape) for own in self.quadrature(view, shape[0])[1:])
        sums = -known
        for (offsets, weights), radii, _ in self.within(view):
            sums += polar.summed(polar.cells(radii, offsets, shape[0]), weights, *shape)
        return polar.Polar(sums * (areas > 0), areas, 2 / _POLAR_SHELLS)

    def reduced(self, view: View) -> "Tally":
        return Tally(self, view)


class Tally:
    """The sums of the hits in one view."""

    def __init__(self, hits: Hits, view: View) -> None:
        self.hits, self.view, self.inside, self.outside = hits, view, 0, 0
        powers, count = hits.orders.powers, OVERSAMPLING * most_modes(MOST_MODES, hits.orders)
        # Of the weights and of their squares, whose sum is the variance of the first.
        moments, self._edge = np.zeros((2, len(powers), count)), np.zeros(2)
        self._cells, totals = np.zeros((checks.BANDS, checks.SECTORS)), np.zeros(2)
        for (offsets, weights), radii, beyond in hits.within(view):
            self.inside, self.outside = self.inside + len(radii), self.outside + beyond
            cosines: Floats = offsets.real / np.maximum(radii, 1e-300)
            cells = self._cells.shape
            self._cells += polar.summed(polar.cells(radii, offsets, *cells), weights, *cells)
            both = np.ones((1, len(radii))) if weights is None else np.array([weights, weights**2])
            moments += [shells.moments(radii, cosines, own, powers, count) for own in both]
            self._edge += both[:, radii > checks.EDGE].sum(axis=1)
            totals += both[-1].sum(), both[-1] @ both[-1]
        if self.inside < FEWEST_HITS or not totals[0]:
            raise ValueError(
                f"at least {FEWEST_HITS} hits are needed within the radius, but there are "
                f"{self.inside if totals[0] else 0}; check the centre and the radius"
            )
        self._unit = totals[1] / totals[0]  # the square of a typical weight
        cosines, self._areas, self._known = hits.quadrature(view, count)
        self._terms = shells.powers_of(cosines.ravel(), powers).T.reshape(*cosines.shape, -1)
        self.shells = self._reduce(moments)

    def _reduce(self, moments: Floats) -> Shells:
        """Generalised least squares in each shell, for sums whose covariance is a Poisson one."""
        terms, count = self._terms, moments.shape[2]
        # Fading the frequencies that no fit uses keeps each hit to its own few shells.
        fade = np.cos(np.pi / 2 * np.clip(2 * np.arange(count) / count - 1, 0, 1)) ** 2
        sums, squares = (shells.on_shells(own * fade) for own in moments)
        squares, gram = squares / self._unit, terms.mT @ (self._areas[..., None] * terms)
        coefficients, least = rough.expected(gram, squares, squares[:, 0], OVERSAMPLING, hits=True)
        self._density = np.maximum((terms @ coefficients[..., None])[..., 0], least[:, None])
        self._density *= self._unit
        sums, areas = sums - (self._known[:, None] @ terms)[:, 0], self._areas
        if self.hits.footprint:  # its edges fade as the hits do
            gram[:] = fft.idct(fft.dct(gram, axis=0) * fade[:, None, None], axis=0)
            areas = np.abs(rough.smooth(areas, 1.0)) / np.sqrt(2 * np.pi) + 1e-3 * areas.mean()
        covariance = terms.mT @ ((areas * self._density)[..., None] * terms)
        whitened = np.linalg.solve(covariance, np.dstack([gram, sums]))
        both = gram @ whitened
        return Shells(both[..., :-1], both[..., -1], float(np.sum(sums * whitened[..., -1])))

    def invert(self, background: bool) -> Outcome:
        hits, radius, cells = self.hits, self.view.radius, self._cells.shape
        rings = fit(self.shells, hits.orders, background, hits.blur, radius)
        expected = self._areas * (self._terms @ rings.projection[..., None])[..., 0]
        seen, known = self._cells.sum(), self._known.sum()
        gain = keeping_counts(seen, expected.sum() + known) if seen > 0 else 1.0
        lost = abs(seen - known - expected.sum()) > max(
            _LOST * abs(seen), 6 * np.sqrt(self._unit * self.inside)
        )
        rings, fitted = rings.times(gain), polar.pooled(gain * expected + self._known, *cells)
        variances = polar.pooled(self._areas * self._density, *cells)
        variances[variances < 5 * self._unit] = 0  # Pearson's rule
        rim = middles(len(self._areas)) > checks.EDGE
        area = self._areas[rim].sum() or np.inf
        level = (self._edge[0] - self._known[rim].sum()) / area
        status = checks.flags(rings, level, np.sqrt(self._edge[1] + self._unit) / area)
        status |= Status.NONZERO_EDGE * (not background and self._escaped())
        status |= Status.POOR_FIT * checks.has_a_pattern(self._cells - fitted, variances)
        status |= Status.MODE_LIMIT * bool(lost)
        return Outcome(rings, radius, radius**2, int(status), {}, self.inside)

    def _escaped(self) -> bool:
        """Whether more hits lie outside than the noise of those inside, and no background."""
        return not self.hits.background and self.outside**2 > self.inside
