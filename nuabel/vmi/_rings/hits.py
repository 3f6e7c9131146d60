"""Inverting hits, which are summed as they come and never binned for the fit."""

import numpy as np

from nuabel._samples.status import Status
from nuabel._support.typing import Floats
from nuabel.vmi._rings import checks, rough, shells
from nuabel.vmi._rings.fit import MOST_MODES, fit, keeping_counts, most_modes
from nuabel.vmi._rings.outcome import Outcome
from nuabel.vmi._rings.shells import OVERSAMPLING, Orders, Shells, middles

_ANGLES = 64  # of the quadrature round a shell
FEWEST_HITS = 30
_LOST = 0.2  # of the hits. A fit that misses so many has too few modes where they are.


class Tally:
    """The sums of the hits so far, for a detector that sees the whole of a disc."""

    def __init__(self, radius: float, orders: Orders) -> None:
        self.radius, self.orders, self.inside, self.outside = radius, orders, 0, 0
        self._moments = np.zeros(
            (len(orders.powers), OVERSAMPLING * most_modes(MOST_MODES, orders))
        )
        self._cells, self._edge = np.zeros(checks.BANDS * checks.SECTORS), 0

    def add(self, widths: Floats, heights: Floats) -> None:
        """Offsets from the centre. NaN is no hit."""
        distance = np.sqrt(widths**2 + heights**2)
        if not (kept := distance <= self.radius).all():
            self.outside += int(np.sum(distance > self.radius))
            distance, widths, heights = distance[kept], widths[kept], heights[kept]
        radii, cosines = distance / self.radius, heights / np.maximum(distance, 1e-300)
        weights, count = np.broadcast_to(1.0, len(radii)), self._moments.shape[1]
        self._moments += shells.moments(radii, cosines, weights, self.orders.powers, count)
        self._cells += np.bincount(checks.cells(radii, heights, widths), None, len(self._cells))
        self._edge += int(np.sum(radii > checks.EDGE))
        self.inside += len(radii)

    def _shells(self) -> Shells:
        """Generalised least squares in each shell, for sums whose covariance is a Poisson one."""
        count, powers = self._moments.shape[1], self.orders.powers
        # Fading the frequencies that no fit uses keeps each hit to its own few shells.
        fade = np.cos(np.pi / 2 * np.clip(2 * np.arange(count) / count - 1, 0, 1)) ** 2
        sums = shells.on_shells(self._moments * fade)
        area = (2 * np.pi * middles(count) / count)[:, None, None]
        terms = np.cos(np.pi * middles(_ANGLES))[:, None] ** powers
        gram = area * (terms.T @ terms / _ANGLES)
        coefficients, least = rough.expected(gram, sums, sums[:, 0], OVERSAMPLING)
        density = np.maximum(coefficients @ terms.T, least[:, None])
        covariance = area * np.einsum("ga,ap,aq->gpq", density, terms, terms) / _ANGLES
        whitened = np.linalg.solve(covariance, np.dstack([gram, sums]))
        both = gram @ whitened
        return Shells(both[..., :-1], both[..., -1], float(np.sum(sums * whitened[..., -1])))

    def invert(self) -> Outcome:
        if self.inside < FEWEST_HITS:
            raise ValueError(
                f"at least {FEWEST_HITS} hits are needed within the radius, but there are "
                f"{self.inside}; check the centre and the radius"
            )
        rings, rim = fit(self._shells(), self.orders), np.pi * (1 - checks.EDGE**2)
        radii = middles(len(rings.projection))
        means = np.mean(np.cos(np.pi * middles(_ANGLES))[:, None] ** self.orders.powers, axis=0)
        fitted = float(np.mean(2 * np.pi * radii * (rings.projection @ means)))
        rings = rings.times(keeping_counts(self.inside, fitted))
        lit = checks.is_lit_at_the_edge(rings, self._edge / rim, np.sqrt(self._edge) / rim)
        status = Status.NONZERO_EDGE * (lit or self.outside**2 > self.inside)
        status |= Status.POOR_FIT * checks.hits_have_a_pattern(self._cells, self.orders)
        lost = abs(self.inside - fitted) > max(_LOST * self.inside, 6 * np.sqrt(self.inside))
        status |= Status.MODE_LIMIT * (rings.unresolved or bool(lost))
        return Outcome(rings, self.radius**-3.0, self.radius, int(status), {})
