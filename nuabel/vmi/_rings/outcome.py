"""One inverted frame or list of hits."""

from typing import NamedTuple

import numpy as np

from nuabel._samples.status import Status
from nuabel._support.typing import Floats
from nuabel.vmi._rings import radial
from nuabel.vmi._rings.fit import Rings
from nuabel.vmi._rings.shells import Orders, middles


class Outcome(NamedTuple):
    rings: Rings
    scale: float  # from the series' f to counts per unit volume
    radius: float
    status: int
    pictures: dict[str, Floats]  # for an image: the fit, the residual and sigma

    def about(self, along: float, across: float, orders: Orders) -> "Outcome":
        """With the errors of the centre, which are NaN if it was not found.

        To first order, a shift along the axis adds the slope of order 0 to order 1.
        """
        if np.isnan(along + across):
            return self._replace(status=self.status | Status.CENTER_NOT_FOUND)
        if 1 not in orders.orders or not along:
            return self
        rings, nodes = self.rings, middles(len(self.rings.coefficients))
        ahead, behind = (radial.table(nodes + step, len(nodes)) for step in (1e-6, -1e-6))
        slope = (ahead - behind) @ rings.coefficients[:, 0] / 2e-6
        shift = np.zeros((1, *rings.coefficients.shape))
        shift[0, :, 1] = radial.coefficients(slope * (nodes**2 + radial.CORE**2), 0)
        factor = np.concatenate([rings.factor, shift * along / self.radius])
        return self._replace(rings=rings._replace(factor=factor))
