"""A detector that spreads each line of sight over its neighbours."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from nuabel._samples.geometry import Geometry
from nuabel._samples.measurement.channel import Channel
from nuabel._samples.measurement.point import Measurement
from nuabel._spectral.design import MOST_DENSE_MODES, MOST_MODES, Design, TableDesign
from nuabel._spectral.modes import FEWEST_MODES
from nuabel._support.typing import Floats

# A Gaussian is summed over so many standard deviations, with nodes at most this share of one
# apart. Both leave errors under a part in a million.
_TAILS, _SPACING = 5.0, 2 / 3
_FEW_TEETH = 17  # as the narrowest Gaussian has: each sample then sums its own
_NODES = 8 * MOST_DENSE_MODES  # across the frame: enough for the most modes that a table may have

# From positions and any widths to what a sharp detector would see there, a position a line.
Sharp = Callable[[Floats, Floats | None], Floats]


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

    @property
    def symmetric(self) -> bool:
        if not isinstance(self.spread, Comb):
            return True
        offsets, shares = self.spread
        return np.allclose(offsets, -offsets[::-1], atol=0) and np.allclose(shares, shares[::-1])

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
        def table(modes: int) -> Floats:
            def sharp(at: Floats, wide: Floats | None) -> Floats:
                inner = Measurement() if wide is None else Channel()
                return inner.design(geometry, center, at, wide, np.ones(len(at))).matrix(modes)

            return blurred(sharp, self.spread, positions, width) * weights[:, None]

        return TableDesign(table, len(positions))


def blurred(sharp: Sharp, spread: float | Comb, positions: Floats, width: Floats | None) -> Floats:
    """What these samples see through the line-spread function."""
    if not isinstance(spread, Comb):
        step = min(_SPACING * spread, (float(np.ptp(positions)) + 2 * _TAILS * spread) / _NODES)
        scores = step / spread * np.arange(-(half := int(_TAILS * spread / step) + 1), half + 1)
        spread = Comb(spread * scores, special.softmax(-(scores**2) / 2))
    if len(spread.offsets) > _FEW_TEETH:
        return _convolved(sharp, spread, positions, width)
    teeth = zip(*spread, strict=True)
    return reduce(np.add, (share * sharp(positions - offset, width) for offset, share in teeth))


def _convolved(sharp: Sharp, comb: Comb, positions: Floats, width: Floats | None) -> Floats:
    """A long kernel, by one convolution on even nodes, which are then read by local cubics.

    The nodes divide the kernel's mean step, so samples that share that step need no interpolation.
    """
    teeth, reach = np.ptp(comb.offsets) / (len(comb.offsets) - 1), np.max(Channel().reach(width))
    wanted = (np.ptp(positions) + np.ptp(comb.offsets) + 2 * reach) / _NODES
    step = teeth / max(round(teeth / wanted), 1) if teeth > wanted / 4 else wanted
    first, least = (
        positions.min() - step * (np.ceil(reach / step) + 2),
        comb.offsets.min() - 2 * step,
    )
    index, shares = _cubics((comb.offsets - least) / step)
    kernel = np.bincount(index.ravel(), (shares * comb.shares).ravel())
    count = int((positions.max() + reach - first) / step) + 4
    columns = sharp(first - least + step * np.arange(1 - len(kernel), count), None).T
    size = fft.next_fast_len(columns.shape[1], real=True)
    smooth = fft.irfft(fft.rfft(columns, size) * fft.rfft(kernel, size), size)
    smooth = smooth[:, len(kernel) - 1 :][:, :count].T.copy()

    def read(table: Floats, at: Floats) -> Floats:
        terms = zip(*_cubics((at - first) / step), strict=True)
        return reduce(np.add, (table[own] * share[:, None] for own, share in terms))

    if width is None:
        return read(smooth, positions)
    area, wide = step * (np.cumsum(smooth, axis=0) - smooth / 2), np.maximum(width, step / 100)
    return (read(area, positions + wide / 2) - read(area, positions - wide / 2)) / wide[:, None]


def _cubics(at: Floats) -> tuple[np.ndarray, Floats]:
    """The four whole numbers around each of these, and their Lagrange weights."""
    below = np.floor(at).astype(int)
    a, b, c, d = at - below - np.arange(-1, 3)[:, None]
    weights = np.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6])
    return below + np.arange(-1, 3)[:, None], weights
