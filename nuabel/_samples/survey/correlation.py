"""How far the noise is correlated, from the size of the differences at growing lags.

Independent noise gives one size at every lag. Smoothed or interpolated noise gives a size that
rises and then levels off, at its standard deviation. A source gives one that goes on rising.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nuabel._samples.survey.differences import differences, flat, robust_size
from nuabel._samples.survey.ordered import Ordered, largest, mean, median, ratio, running_mean
from nuabel._support.typing import Bools, Floats

FEWEST_SAMPLES = 30  # fewer cannot show a correlation of under 0.6
_LAGS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64])
_DOUBLED = np.array([1, 3, 4, 5, 6, 7, 8, 9, 10, 11])  # where twice each lag stands among them
_SAMPLES_A_LAG = 8  # the fewest: half of them then have a difference
# The share of a sharp source's differences that the interpolation of its mirror image leaves over.
# Set on the random chain.
_LEAK = 0.03
# The logarithm of the ratio of two sizes scatters by 1.7 / √samples for independent noise, as
# simulated. A rise is proposed at 2.5 times that, is sure at 4, and matters from a fifth.
_SIGNIFICANT_RISE, _SURE_RISE, _LEAST_RISE = 4.2, 6.8, 0.2
# Correlated noise rises from the first lag on: by these shares of the needed rise, in logarithms,
# by a lag of 3 and where it levels off. A source may start later. Set on the random chain.
_EARLY_RISE, _RISE_BY_LEVEL = 0.5, 0.75
# The most that a level size rises while the lag doubles; and one that has risen threefold, by when
# the source may have begun to show. Set on the random chain.
_LEVEL, _LEVEL_AFTER_A_RISE, _PLAIN_RISE = 1.3, 1.7, 3.0
# It also rises most steeply at first. A later power of the lag so much larger is a source's.
_STEEPER = 1.5
_ROUND_OFF = 1e-10  # of the largest value
# Differences that keep this share of their size in the quietest stretch are the noise's. Its rise
# has then ended where the power of the lag has fallen by so much. Set on the listed troubles.
_EVERYWHERE, _SLOWED = 0.2, 0.6
_FAINT = 0.15  # of the data's own standard deviation: the most for such noise. Arbitrary.
_UNFINISHED = 1.6  # by which the noise would have risen further, in size and in lag. Set likewise.
_ECHO = 0.1  # of the differences between neighbours. Independent repeats give √2.
_OVER_STATED = 4.0  # by which a stated sigma may plausibly be too small. Arbitrary.
_QUIETEST = 1.8  # noise alone leaves its quietest stretch about half its size
# Sigma is raised by the first for caution. Smoothed noise, which rises threefold by a lag of 2, has
# up to twice the power of an exponential correlation at middling wavelengths, and gets the second.
_MARGIN, _SMOOTHING_MARGIN = 1.2, 1.5


class Correlation(NamedTuple):
    """Each has one entry a row, or one for all rows."""

    length: Floats  # in the units of the positions; 0 for independent noise
    factor: Floats  # sigma over the size of the differences at a lag of 1
    sure: Bools  # chance cannot have made the rise


INDEPENDENT = Correlation(np.zeros(1), np.ones(1), np.zeros(1, bool))


def measure(samples: Ordered, *, odd: bool, shared: bool, stated: bool) -> Correlation:
    """For each row or for all, of noise that has the shape of `samples.sigma`.

    If its size is `stated` too, then differences that level off far above that are the source's.
    """
    # Blank stretches, such as the empty wings of counts, say nothing of the noise.
    samples = replace(samples, values=np.where(flat(samples), np.nan, samples.values))
    count = np.maximum(np.isfinite(samples.values).sum(axis=1), 1.0)
    first = robust_size(differences(samples))
    evidence = np.sqrt(np.sum(count, keepdims=True) / np.sqrt(len(count)) if shared else count)
    needed = np.exp(np.maximum(_SIGNIFICANT_RISE / evidence, _LEAST_RISE))

    def pooled(values: Floats) -> Floats:
        return median(values.T)[None] if shared else values

    hint = pooled(ratio(robust_size(differences(samples, 3)), first))
    suspect = (hint > np.sqrt(needed)) & (pooled(count) >= FEWEST_SAMPLES)
    # Round-off has patterns too. And differences as large as a stated sigma leave no room to rise.
    suspect &= pooled(ratio(first, largest(np.abs(samples.values / samples.sigma)))) > _ROUND_OFF
    if stated:
        suspect &= np.abs(np.log(np.fmax(pooled(first), _ROUND_OFF))) > np.log(needed) / 2
    found = Correlation(np.zeros(len(suspect)), np.ones(len(suspect)), np.zeros(len(suspect), bool))
    if not suspect.any():
        return found
    rows = np.arange(len(samples)) if shared else np.flatnonzero(suspect)
    sizes = _sizes(samples.take(rows), odd)
    curves = pooled(ratio(sizes.likely, first[rows, None]))
    least = pooled(ratio(sizes.least, first[rows, None]))
    everywhere = pooled(_quiet_share(samples.take(rows))) > _EVERYWHERE
    scaled = samples.values / samples.sigma
    spread = pooled(ratio(np.sqrt(mean((scaled - mean(scaled)[:, None]) ** 2)), first))
    spacing = pooled(samples.spacing)
    for line, row in enumerate(np.flatnonzero(suspect)):
        plateau = _plateau(curves[line], least[line], needed[row])
        if plateau is None and everywhere[line]:
            plateau = _shoulder(curves[line], _FAINT * spread[row])
        if plateau and not (stated and plateau.size * pooled(first)[row] > _OVER_STATED):
            # Lengths are powers of √2 of the spacing, so that rows can share their design.
            found.length[row] = spacing[row] * 2 ** (np.ceil(2 * np.log2(plateau.lag)) / 2)
            margin = _SMOOTHING_MARGIN if curves[line, 1] > _PLAIN_RISE else _MARGIN
            found.factor[row] = margin * plateau.size
            found.sure[row] = np.log(plateau.least) > _SURE_RISE / evidence[row]
    return found


def with_echoes(found: Correlation, samples: Ordered) -> Correlation:
    """Samples at one position that agree far better than neighbours do have noise in common.

    Exact repeats are left alone, since a caller may give them on purpose, as weights.
    """
    tied = np.broadcast_to(samples.tied, (len(samples), samples.tied.shape[1]))
    if len(found.length) < len(samples) or tied.sum(axis=1).max() < FEWEST_SAMPLES:
        return found
    steps = np.diff(samples.values, axis=1) / samples.sigma[:, 1:]
    between_repeats = robust_size(np.where(tied, steps, np.nan))
    between_neighbours = robust_size(differences(samples.untied()))
    echoes = (between_repeats > 0) & (between_repeats < _ECHO * between_neighbours)
    return Correlation(
        length=np.where(echoes, np.maximum(found.length, 2 * samples.spacing), found.length),
        factor=np.where(echoes, np.maximum(found.factor, _MARGIN), found.factor),
        sure=found.sure | echoes,
    )


class _Sizes(NamedTuple):
    """Each has the shape (rows, lags)."""

    likely: Floats
    least: Floats  # less where a size comes from a quiet stretch, and was raised to allow for that


def _sizes(samples: Ordered, odd: bool) -> _Sizes:
    """The size of the differences by row and lag, with as little of the source as may be.

    The source is faint somewhere and is its own mirror image, and the noise is neither. A size is
    NaN where it cannot be told from the source's.
    """
    count = np.isfinite(samples.values).sum(axis=1)
    unmirrored = replace(samples, values=samples.unmirrored(odd=odd))
    sizes = np.full((len(samples), len(_LAGS)), np.nan)
    neighbours = differences(samples)
    sizes[:, 0] = robust_size(neighbours)
    least = sizes.copy()
    quiet_share = ratio(_quietest(neighbours, 1), sizes[:, 0])
    for index in range(1, np.count_nonzero(count.max() >= _SAMPLES_A_LAG * _LAGS)):
        lag = int(_LAGS[index])
        scores = differences(samples, lag)
        whole = robust_size(scores)
        quietest = _quietest(scores, lag)
        size = np.fmin(whole, _QUIETEST * quietest)
        odd_scores = differences(unmirrored, lag)
        odd_scores[np.abs(samples.offsets) < lag * samples.spacing[:, None]] = np.nan
        covered = 3 * np.isfinite(odd_scores).sum(axis=1) > np.isfinite(scores).sum(axis=1)
        odd_size = np.where(covered, robust_size(odd_scores), np.nan)
        leaked = odd_size < np.minimum(size, _LEAK * whole)
        size = np.where(leaked, np.nan, np.fmin(size, odd_size))
        sizes[:, index] = np.where(_SAMPLES_A_LAG * lag <= count, size, np.nan)
        unraised = np.where(size == _QUIETEST * quietest, ratio(quietest, quiet_share), np.inf)
        least[:, index] = np.minimum(sizes[:, index], unraised)
    return _Sizes(sizes, least)


def _quiet_share(samples: Ordered) -> Floats:
    """The unweighted differences in each row's quietest stretch, over those of the whole row."""
    scores = differences(replace(samples, sigma=np.ones(samples.sigma.shape)))
    return ratio(_quietest(scores, 1), np.sqrt(mean(scores**2)))


def _quietest(scores: Floats, lag: int) -> Floats:
    """The rms of each row's scores in its quietest stretch of a fifth, and at least six lags."""
    live = np.isfinite(scores)
    packed = np.take_along_axis(scores, np.argsort(~live, axis=1, kind="stable"), axis=1)
    count = live.sum(axis=1, keepdims=True)
    half_width = np.maximum(count // 10, 3 * lag)
    ranks = np.arange(scores.shape[1])
    whole = (ranks >= half_width) & (ranks < count - half_width)
    squares = ratio(packed, unit := mean(np.abs(scores))[:, None]) ** 2
    least = np.min(running_mean(squares, half_width), axis=1, where=whole, initial=np.inf)
    return np.where(unit[:, 0] > 0, unit[:, 0], 1) * np.sqrt(np.maximum(least, 0))


class _Plateau(NamedTuple):
    size: float  # over that at a lag of 1
    least: float  # that it surely has
    lag: float  # at which the variance has risen to half


def _plateau(curve: Floats, least: Floats, needed_rise: float) -> _Plateau | None:
    """Where sizes by lag level off, if they rise by so much before."""
    before = curve[: len(_DOUBLED)]
    most = np.where(before > _PLAIN_RISE, _LEVEL_AFTER_A_RISE, _LEVEL)
    level = np.flatnonzero(curve[_DOUBLED] < most * before)
    slopes = _slopes(curve)
    for start in level:
        if np.any(slopes[2:start] > slopes[:2].max() + _STEEPER):
            break
        size = float(curve[start : _DOUBLED[start] + 1].max())
        sure_size = float(least[start : _DOUBLED[start] + 1].max())
        early = np.fmax(curve[1], curve[2]) > needed_rise**_EARLY_RISE
        if early and curve[start] > needed_rise**_RISE_BY_LEVEL and sure_size > needed_rise:
            return _Plateau(size, sure_size, _half_rise(curve[: _DOUBLED[start] + 1]))
        if start > 1:
            break  # it is level at the size of independent noise, so what follows is the source
    return None


def _shoulder(curve: Floats, most: float) -> _Plateau | None:
    """Where sizes that rise steeply at first have slowed most, before the source takes over.

    That is all that shows of smooth noise in a short row. A size over the `most` is the source's.
    """
    slopes = _slopes(curve)
    slowed = np.flatnonzero(slopes < slopes[0] - _SLOWED)
    if curve[1] < _PLAIN_RISE or not len(slowed):
        return None
    later = slopes[slowed[0] :]
    end = slowed[0] + 1 + int(np.argmin(np.append(np.diff(later) < 0, False)))
    least = float(curve[end])
    if least > most:
        return None
    return _Plateau(_UNFINISHED * least, least, _UNFINISHED * _half_rise(curve[: end + 1]))


def _slopes(curve: Floats) -> Floats:
    """The power of the lag with which the sizes rise, from each lag to the next."""
    return np.diff(np.log(np.maximum(curve, 1))) / np.diff(np.log(_LAGS))


def _half_rise(curve: Floats) -> float:
    """The lag at which the variance reaches half of its most."""
    rising = np.append(0, np.maximum.accumulate(curve))
    return float(np.interp(rising[-1] / np.sqrt(2), rising, np.append(0, _LAGS[: len(curve)])))
