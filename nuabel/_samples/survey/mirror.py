"""A first guess of the axis of symmetry, from samples on both sides of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from nuabel._samples.rows import Rows, column
from nuabel._samples.survey import spikes
from nuabel._samples.survey.differences import roughness
from nuabel._samples.survey.ordered import by_position, ratio
from nuabel._support.typing import Floats

_COSINES = 50  # that give a source's outline. The fit then refines the centre with its detail.
_NODES = 1024  # of the grid, which is finer than those cosines need
_ENDS = np.arange(_NODES).reshape(8, -1)[[0, -1]]  # the nodes in the outer eighth of each side
_ROUND_OFF = 1e-12
_FEWEST_ON_A_SIDE = 3  # samples
# The rest were set on the random chain, and on rows of real images.
_LEAST_VARIATION = 0.01  # of the whole curve's: an overlap with less shows nothing
_ODD_PRICE = 6.0  # in matched variation, for each unit of odd variation
# The share of the variance that may be odd. Between two dark ends there must be an axis.
_MOST_ODD, _MOST_ODD_BETWEEN_DARK_ENDS = 0.12, 0.25
_DARK = 0.15  # of the peak: the rms of dark ends
_OVER_RIPPLE = 4.0  # what is matched must be so many times larger than the wiggles of the noise
_MUCH_BETTER = 4.0  # the factor by which taking away a tilt must lessen the odd share
_SPOILT_END = 2.0  # the factor by which taking away a false tilt spreads the values at an end
_SLIGHT_TILT, _MODEST_TILT = 0.1, 1.3  # the baseline's rise over the source's height


class NoAxisError(ValueError):
    def __str__(self) -> str:
        return (
            "finding the centre needs samples on both sides of the axis, but these data are not "
            "mirror-symmetric about any point; give the centre as a number"
        )


def start(rows: Rows, odd: bool) -> Rows:
    """The rows with a first guess of the centres that are free."""
    if not rows.center_free.any():
        return rows
    centers = guesses(rows, odd)[:, None]
    return rows.centered(centers, np.isfinite(centers))


def guesses(rows: Rows, odd: bool) -> Floats:
    """Each row's mirror point, with its spikes set aside; NaN where it has none."""
    samples = by_position(replace(rows, center=column(0.0)), whole=True)
    positions = np.broadcast_to(samples.offsets, samples.values.shape)
    values = samples.values - spikes.find(samples).excess
    find = _guess_from_slopes if odd else guess
    return np.array(
        [
            find(positions[row, :count], values[row, :count])
            for row, count in enumerate(samples.count)
        ]
    )


def guess(positions: Floats, values: Floats) -> float:
    """The point about which ordered data best match their mirror image, or NaN if none does."""
    curve = _smooth_curve(positions, values)
    if np.ptp(curve) <= _ROUND_OFF * np.abs(values).max():
        return np.nan
    center = positions[0] + np.ptp(positions) * _mirror_node(curve / np.ptp(curve)) / (_NODES - 1)
    fewer_side = min(np.sum(positions < center), np.sum(positions > center))
    return center if fewer_side >= _FEWEST_ON_A_SIDE else np.nan


def _guess_from_slopes(positions: Floats, slopes: Floats) -> float:
    """Their integral is even. Any offset of theirs tilts it, and their noise makes it wander."""
    integral = np.append(0, np.cumsum(np.diff(positions) * (slopes[1:] + slopes[:-1])))
    level = integral - np.interp(positions, positions[[0, -1]], integral[[0, -1]])
    found = guess(positions, level)
    return guess(positions, integral) if np.isnan(found) else found


def _smooth_curve(positions: Floats, values: Floats) -> Floats:
    """The data on an even grid, without the cosines that hold little but white noise."""
    cells = np.rint((positions - positions[0]) * ((_NODES - 1) / np.ptp(positions))).astype(int)
    counts = np.bincount(cells)
    filled = np.flatnonzero(counts)
    means = np.bincount(cells, values)[filled] / counts[filled]
    nodes = np.arange(_NODES)
    curve = np.interp(nodes, filled, means)
    cosines = fft.dct(curve - curve.mean(), norm="ortho")
    width = _COSINES
    if len(values) > spikes.FEWEST_SAMPLES:
        variance = roughness(values) ** 2 * _NODES / len(values)
        last_clear = np.argmax(np.cumsum(cosines[:_COSINES] ** 2 - 4 * variance))
        width = min(2 * int(last_clear + 1), _COSINES)
    return fft.idct(cosines * np.exp(-((nodes / width) ** 2)))


def _mirror_node(curve: Floats) -> float:
    """Where the axis of a smooth curve lies on its grid, or NaN if it shows none."""
    ends = curve[_ENDS]
    baseline = np.polyval(np.polyfit(_ENDS.mean(axis=1), ends.mean(axis=1), 1), np.arange(_NODES))
    source = curve - baseline
    plain = _best_match(curve)
    levelled = _best_match(source)
    tilt = np.ptp(baseline) / max(np.ptp(source), _ROUND_OFF)
    # Taking away a slope makes many one-sided curves look symmetric, but it tilts their level ends.
    # A curve that only falls has one such end and a tilt of over 1. A ring has two.
    spoilt = _SPOILT_END * ends.std(axis=1) < source[_ENDS].std(axis=1)
    false_tilt = (spoilt.any() and tilt > 1) or (spoilt.all() and tilt > _SLIGHT_TILT)
    ends_dark = source[_ENDS].std() < _DARK * np.abs(source).max()
    plain_holds = plain.odd_share < _MOST_ODD and plain.size > _OVER_RIPPLE * _ripple(curve)
    if false_tilt or (plain_holds and plain.odd_share < _MUCH_BETTER * levelled.odd_share):
        return plain.node if plain_holds else np.nan
    if ends_dark and levelled.odd_share < _MOST_ODD_BETWEEN_DARK_ENDS:
        return levelled.node
    if tilt < _MODEST_TILT and _MUCH_BETTER * levelled.odd_share < _MOST_ODD:
        return levelled.node
    return plain.node if plain_holds else np.nan


def _ripple(curve: Floats) -> float:
    """The rms of a curve about a parabola, in the quarter where that is least."""
    quarters = curve.reshape(4, -1).T
    squares = np.polyfit(np.linspace(-1, 1, len(quarters)), quarters, 2, full=True)[1]
    return float(np.sqrt(squares.min() / len(quarters)))


class _Match(NamedTuple):
    """How a curve compares with its mirror image, where the two overlap."""

    node: float  # of the mirror point
    odd_share: float  # of the variance
    size: float  # the standard deviation


def _best_match(curve: Floats) -> _Match:
    """Of evenly spaced values. Each sum below has one entry for every half node."""
    ones = np.ones(_NODES)
    overlap = _convolved(ones, ones)
    of_the_mean = _convolved(curve, ones) ** 2 / overlap
    variation = _convolved(curve**2, ones) - of_the_mean
    odd = (variation - (_convolved(curve, curve) - of_the_mean)) / 2
    share = np.where(variation > _LEAST_VARIATION * variation.max(), ratio(odd, variation), 1.0)
    # The amount of matched variation finds the right feature; the share then pins it down without
    # favouring a larger overlap.
    feature = int(np.argmax(np.where(share < 1, variation - _ODD_PRICE * odd, -np.inf)))
    first = max(feature - _NODES // 8, 0)
    best = first + int(np.argmin(share[first : feature + _NODES // 8]))
    size = np.sqrt(max(variation[best], 0) / overlap[best])
    return _Match(best / 2, float(share[best]), float(size))


def _convolved(first: Floats, second: Floats) -> Floats:
    return fft.irfft(fft.rfft(first, 2 * _NODES) * fft.rfft(second, 2 * _NODES))[:-1]
