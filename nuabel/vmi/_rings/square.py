"""An axis against the one square to it, which fits orders 0 and 2 equally well.

The wrong one puts a uniform ball inside each ring. That is negative if the ring's true β is
positive. Otherwise only its unlikeliness tells: a true continuum does not end at a ring.
"""

import numpy as np

from nuabel._spectral.evidence import DECISIVE
from nuabel._support.typing import Floats
from nuabel.vmi._rings import checks, peaks, radial
from nuabel.vmi._rings.fit import Rings
from nuabel.vmi._rings.shells import Orders, middles

# In −2 log L. The evidences of the two fits differ by up to the first for no good cause, so an axis
# near the stated one is favoured by that much. Nothing between the rings gains the second.
_STATED, _EMPTY = 2 * DECISIVE, 4 * DECISIVE
MISALIGNED = np.radians(8)  # a camera is seldom turned by more by accident. Arbitrary
_SKIRTS = 3.5  # widths, to which a ring reaches
_ROUGH = 0.02  # of its largest change: how well `squared` foresees a fit


def squared(values: Floats, orders: Orders) -> Floats:
    """The orders, at even nodes, that give the same picture about the square axis.

    Order 2 changes sign, and order 0 gains f₂/2 − (3/2) ∫ f₂ dr/r, from r outwards.
    """
    other = values.copy()
    if 2 in orders.orders:
        own = values[:, column := orders.orders.index(2)]
        steps = own / (np.arange(len(own)) + 0.5)
        other[:, 0] += own / 2 - 1.5 * (np.cumsum(steps[::-1])[::-1] - steps / 2)
        other[:, column] = -own
    return other


def is_worth_a_fit(rings: Rings, orders: Orders) -> bool:
    """Whether the square axis would need less between the rings, by `squared`."""
    nodes = middles(len(rings.coefficients))
    other = squared(radial.table(nodes, len(nodes)) @ rings.coefficients, orders)[:, 0]
    other = radial.coefficients(other * (nodes**2 + radial.CORE**2), 0)
    counts, errors = checks.banded(rings)
    both = np.array([counts, checks.band_table(len(nodes)) @ other])
    scores = both / np.hypot(np.linalg.norm(errors, axis=0), _ROUGH * np.ptp(both, axis=0).max())
    costs = np.sum(np.log1p(scores**2) + np.minimum(scores, 0) ** 2, axis=1)
    return bool(costs[1] < costs[0] - 1)


def gain(first: Rings, square: Rings, turn: float) -> float:
    """Of the square axis over the first, which is this `turn` from the stated one."""
    if checks.negativity(square):
        return -np.inf
    costs = [own.evidence + _between(own) + checks.negativity(own) for own in (first, square)]
    return float(costs[0] - costs[1] - _STATED * np.exp(-((turn / MISALIGNED) ** 2)))


def _between(rings: Rings) -> float:
    """The cost of what lies between the peaks: its χ² beyond the noise, up to that of any ball."""
    nodes = middles(2 * len(rings.coefficients))
    table = np.cos(np.pi * np.outer(np.arange(len(rings.coefficients)), nodes))
    places, widths = peaks.located(
        nodes, rings.coefficients[:, 0] @ table, rings.factor[..., 0] @ table
    )
    apart = np.abs(middles(checks.BANDS)[:, None] - places) - 0.5 / checks.BANDS
    gaps = np.all(apart > _SKIRTS * widths, axis=1)
    counts, errors = checks.banded(rings)
    scores = counts[gaps] / np.linalg.norm(errors[:, gaps], axis=0)
    return float(np.clip(np.sum(scores**2 - 2), 0, _EMPTY))
