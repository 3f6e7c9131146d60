"""One inverted frame or list of hits, and what the errors of its view add to it."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from nuabel._support.typing import Floats
from nuabel.vmi._rings import radial
from nuabel.vmi._rings.fit import Rings
from nuabel.vmi._rings.shells import Orders, middles
from nuabel.vmi._rings.square import squared

_ANGLES = 24  # of a quadrature that is exact for the highest orders and harmonic


class Outcome(NamedTuple):
    rings: Rings
    radius: float
    cell: float  # the area for which the fit gives counts
    status: int
    pictures: dict[str, Floats]  # for an image: the fit, the residual and sigma
    hits: int = 0

    @property
    def scale(self) -> float:
        """From the series' f to counts per unit volume."""
        return 1 / (self.radius * self.cell)

    def with_errors(self, moves: dict[int, float], turn: float, orders: Orders) -> "Outcome":
        """`moves` are the errors along the axis of the centre (1) and each harmonic's distortion.

        Those across it change no order at first, and nor does `turn`, the error of the angle.
        """
        series, nodes = self.rings.coefficients, middles(len(self.rings.coefficients))
        moves = {m: std for m, std in moves.items() if std and (m % 2 == 0 or orders.odd)}
        if not (moves or turn):
            return self
        ahead, behind = (radial.table(nodes + step, len(nodes)) @ series for step in (1e-6, -1e-6))
        values, slopes = (ahead + behind) / 2, (ahead - behind) / 2e-6
        changes = [std * _moved(values, slopes, m, orders) for m, std in moves.items()]
        if turn:  # a turn by α mixes in sin²α of the source that the square axis gives
            changes.append(np.sqrt(3) * turn**2 * (squared(values, orders) - values))
        per_f = (nodes**2 + radial.CORE**2)[:, None]
        factor = np.concatenate([self.rings.factor, radial.coefficients(changes * per_f, 1)])
        return self._replace(rings=self.rings._replace(factor=factor))


def _moved(values: Floats, slopes: Floats, m: int, orders: Orders) -> Floats:
    """The change −∇·(f d) of each order, for the displacement d of one harmonic of a `View`."""
    (cosines, weights), radii = legendre.leggauss(_ANGLES), middles(len(values))[:, None]
    theta, each = np.arccos(cosines), np.eye(max(orders.orders) + 1)[:, orders.orders]
    shapes = legendre.legval(cosines, each)
    turning = -np.sin(theta) * legendre.legval(cosines, legendre.legder(each))
    outward, slide = np.cos(m * theta), -min(m, 2) / m * np.sin(m * theta)
    spreading = outward + slide / np.tan(theta)
    change = slopes @ (shapes * outward) + values @ (turning * slide + shapes * spreading) / radii
    onto = (shapes * weights).T * (np.array(orders.orders) + 0.5)
    return -change @ onto * radii ** (m > 1)
