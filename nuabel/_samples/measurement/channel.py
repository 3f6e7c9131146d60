"""Channels that average the projection over a width."""

import numpy as np

from nuabel._samples.geometry import Geometry
from nuabel._samples.measurement.point import Measurement
from nuabel._spectral.basis import transform_matrix
from nuabel._spectral.design import Design, TableDesign
from nuabel._support.typing import Floats


class Channel(Measurement):
    tabulated = True

    def reach(self, width: Floats | None) -> Floats | float:
        return 0.0 if width is None else width / 2

    def design(
        self,
        geometry: Geometry,
        center: float,
        positions: Floats,
        width: Floats | None,
        weights: Floats,
    ) -> Design:
        assert width is not None
        return TableDesign(
            lambda modes: weights[:, None] * _averages(geometry, center, positions, width, modes),
            len(positions),
        )


def _averages(
    geometry: Geometry, center: float, positions: Floats, width: Floats, modes: int
) -> Floats:
    """Each mode's mean over each channel, by Gauss-Legendre quadrature within the source."""
    ends = np.clip([positions - width / 2, positions + width / 2], *geometry.support(center))
    share = np.divide(ends[1] - ends[0], width, out=np.ones(len(width)), where=width > 0)
    probes = geometry.angles(geometry.places(np.linspace(ends[0], ends[1], 5), center))
    turn = np.abs(np.diff(probes, axis=0)).sum(axis=0)
    # Two nodes for each three radians that the last mode turns through, in sets of a dozen.
    orders = 12 * np.ceil(1 + modes * turn / 18).astype(int)
    table = np.zeros((len(positions), modes))
    for order in np.unique(orders):
        chosen = orders == order
        low, span = ends[0, chosen], ends[1, chosen] - ends[0, chosen]
        # The cosine substitution removes the square root with which data end at the edge.
        nodes, weights = np.polynomial.legendre.leggauss(order)
        phases = (nodes + 1) * np.pi / 2
        for phase, weight in zip(phases, weights * np.sin(phases) * np.pi / 4, strict=True):
            at = geometry.places(low + span * np.sin(phase / 2) ** 2, center)
            scale = weight * share[chosen] * geometry.taper(at)
            table[chosen] += scale[:, None] * transform_matrix(geometry.angles(at), modes)
    return table
