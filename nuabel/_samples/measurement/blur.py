"""A detector that spreads each line of sight over its neighbours."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from nuabel._samples.geometry import Geometry
from nuabel._samples.measurement.channel import Channel
from nuabel._samples.measurement.point import Measurement
from nuabel._spectral.design import MOST_DENSE_MODES, MOST_MODES, Design, TableDesign
from nuabel._spectral.modes import FEWEST_MODES
from nuabel._spectral.series import blocks
from nuabel._support.typing import Floats

# A Gaussian is summed over so many standard deviations, with nodes at most this share of one
# apart. Both leave errors under a part in a million.
_TAILS, _SPACING = 5.0, 2 / 3
_NODES = 4 * MOST_DENSE_MODES  # across the frame: enough for the most modes that a table may have


class Comb(NamedTuple):
    """A line at y puts these shares of its signal at y + offsets."""

    offsets: Floats
    shares: Floats


@dataclass(frozen=True)
class Blurred(Measurement):
    tabulated = True
    spread: float | Comb = 0.0  # a number is the standard deviation of a Gaussian

    @property
    def blur(self) -> float | Comb:
        return self.spread

    def visible_modes(self, extent: float) -> int:
        """Mode n has a wavenumber of at least 2n/extent, and a Gaussian passes e⁻¹⁸ of 6/std.

        Four times as many are kept, so that the error bars hold what the blur may hide. A kernel
        counts as the Gaussian that has its height, since its core sets the resolution.
        """
        std = self.spread
        if isinstance(std, Comb):
            step = np.ptp(std.offsets) / len(std.offsets)
            std = step / (np.sqrt(2 * np.pi) * std.shares.max())
        wanted = np.clip(12 * extent / (std + extent / MOST_MODES), 4 * FEWEST_MODES, MOST_MODES)
        return 1 << int(np.ceil(np.log2(wanted)))

    def reach(self, width: Floats | None) -> Floats | float:
        return Channel().reach(width)

    def design(
        self,
        geometry: Geometry,
        center: float,
        positions: Floats,
        width: Floats | None,
        weights: Floats,
    ) -> Design:
        comb = self.spread
        if not isinstance(comb, Comb):
            far = _TAILS * comb + np.max(self.reach(width))
            nodes = np.linspace(positions.min() - far, positions.max() + far, _NODES)
            if nodes[1] - nodes[0] < _SPACING * comb:
                sharp = Measurement().design(geometry, center, nodes, None, np.ones(_NODES))
                return _on_shared_nodes(sharp, nodes, comb, positions, width, weights)
            scores = _SPACING * np.arange(-8, 9)  # too narrow for those: each sample has its own
            comb = Comb(comb * scores, special.softmax(-(scores**2) / 2))
        inner, teeth = Measurement() if width is None else Channel(), list(zip(*comb, strict=True))

        def table(modes: int) -> Floats:
            total = np.zeros((len(positions), modes))
            for offset, share in teeth:
                part = inner.design(geometry, center, positions - offset, width, share * weights)
                total += part.matrix(modes)
            return total

        return TableDesign(table, len(positions))


def _on_shared_nodes(
    sharp: Design,
    nodes: Floats,
    std: float,
    positions: Floats,
    width: Floats | None,
    weights: Floats,
) -> Design:
    def table(modes: int) -> Floats:
        total, columns = np.empty((len(positions), modes)), sharp.matrix(modes)
        for block in blocks(len(positions), len(nodes)):
            scores = np.abs(positions[block, None] - nodes) / std
            if width is None:
                shares = np.exp(-np.minimum(scores**2 / 2, 100))
            else:
                half = np.maximum(width[block, None] / (2 * std), 1e-4)
                shares = special.ndtr(half - scores) - special.ndtr(-half - scores)
            total[block] = shares @ columns * (weights[block] / shares.sum(axis=1))[:, None]
        return total

    return TableDesign(table, len(positions))
