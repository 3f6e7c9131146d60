"""The peaks of a distribution in radius, each a Gaussian above a smooth continuum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nuabel._support.typing import Floats

_CLEAR = 4.0  # standard deviations by which a peak stands above the ground on either side
_BROADEST = 0.2  # of its radius: a wider hump is continuum, as that of a Gaussian ball is
_WINDOW = 4.0  # widths on each side, over which a peak and its continuum are fitted
_SPAN = 12.0  # widths of a window for each degree of the continuum, beyond the first
_SLIGHT = 1e-3  # of the highest peak: the series may ring by less


class Peak(NamedTuple):
    """Each has its value, and beneath that its loadings on the independent errors."""

    radius: Floats
    width: Floats
    total: Floats
    amplitudes: Floats  # the counts of each order, were the place and width exact


def located(radii: Floats, heights: Floats, loadings: Floats) -> tuple[Floats, Floats]:
    """The rough places and widths of the clear peaks. The radii are even."""
    from scipy.signal import find_peaks

    tops, shape = find_peaks(heights, prominence=_SLIGHT * heights.max(initial=0), width=0)
    widths = shape["widths"] / np.sqrt(8 * np.log(2))
    # A peak is judged over its width, against the same stretch three widths to either side.
    apart = (np.arange(len(radii)) - tops[:, None]) / widths[:, None]
    probes = (1 - apart**2 / 2) * np.exp(-(apart**2) / 4)
    scores = probes @ heights / (np.linalg.norm(loadings @ probes.T, axis=0) + 1e-300)
    widths *= radii[1] - radii[0]
    kept = (scores > _CLEAR) & (widths < _BROADEST * radii[tops])
    kept &= shape["prominences"] > 2 * np.linalg.norm(loadings[:, tops], axis=0)
    return radii[tops[kept]], widths[kept]


def find(radii: Floats, values: Floats, errors: Floats) -> list[Peak]:
    """`values` are by radius and order; `errors` have the independent errors before those."""
    places, widths = located(radii, values[:, 0], errors[..., 0])
    reached = np.maximum.accumulate(places + _WINDOW * widths)
    ahead = np.minimum.accumulate((places - _WINDOW * widths)[::-1])[::-1]
    found: list[Peak] = []
    for own in np.split(np.arange(len(places)), 1 + np.flatnonzero(ahead[1:] > reached[:-1])):
        if len(own):
            near = (radii >= ahead[own[0]]) & (radii <= reached[own[-1]])
            found += _fitted(radii[near], values[near], errors[:, near], places[own], widths[own])
    return [peak for peak in found if peak.width[0] < _BROADEST * peak.radius[0]]


def _fitted(
    radii: Floats, values: Floats, errors: Floats, places: Floats, widths: Floats
) -> Iterator[Peak]:
    """Peaks whose windows overlap, together."""
    from scipy.optimize import least_squares

    degree, count = 1 + int(np.ptp(radii) / (_SPAN * widths.mean())), len(places)
    ground = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(radii)), degree)
    heights = values[:, 0] / (scale := np.abs(values[:, 0]).max())

    def design(moves: Floats) -> tuple[Floats, Floats]:
        """The bells and the ground; and the bells' slopes in place and log width, side by side."""
        own = widths * np.exp(moves[count:])
        x = (radii[:, None] - places - widths * moves[:count]) / own
        bells = np.exp(-(x**2) / 2) * widths / own
        return np.hstack([bells, ground]), np.hstack([bells * x * widths / own, bells * (x**2 - 1)])

    def linearised(moves: Floats) -> tuple[Floats, Floats, Floats]:
        linear, slopes = design(moves)
        sizes = np.linalg.lstsq(linear, heights)[0]
        return linear, slopes * np.tile(sizes[:count], 2), linear @ sizes - heights

    def jacobian(moves: Floats) -> Floats:
        linear, slopes, _ = linearised(moves)
        return slopes - linear @ np.linalg.lstsq(linear, slopes)[0]

    start = np.zeros(2 * count)
    moves = least_squares(lambda own: linearised(own)[2], start, jacobian, (-1, 1), max_nfev=30).x
    linear, slopes, misfit = linearised(moves)
    # Peaks that are not Gaussian leave more than the noise, and their errors grow to match.
    excess = max(scale * np.linalg.norm(misfit) / np.linalg.norm(errors[..., 0]), 1.0)
    loadings = excess * errors[..., 0] @ np.linalg.pinv(np.hstack([slopes * scale, linear])).T
    areas = np.sqrt(2 * np.pi) * widths
    each = np.linalg.pinv(linear)[:count] @ np.concatenate([values[None], errors])
    for k in range(count):
        width = widths[k] * np.exp(moves[count + k])
        yield Peak(
            np.append(places[k] + widths[k] * moves[k], widths[k] * loadings[:, k]),
            np.append(width, width * loadings[:, count + k]),
            areas[k] * np.append(each[0, k, 0], loadings[:, 2 * count + k]),
            areas[k] * each[:, k],
        )
