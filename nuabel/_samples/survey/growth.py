"""How the noise grows with the signal: read noise, shot noise and flicker."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nuabel._samples.survey.differences import (
    OVERLAP,
    differences,
    flat,
    quantum,
    robust_size,
    typical_size,
)
from nuabel._samples.survey.ordered import Ordered, largest, mean, median, ratio, running_sum
from nuabel._support.typing import Bools, Floats

# The bins of the signal over its peak: octaves down to a thousandth, with the top two halved.
_EDGES = np.append(2.0 ** np.arange(-10, -1), [0.35, 0.5, 0.7])
_CAP = 9.0  # times its bin's variance: the most that a square counts for
# What the variance at the peak may gain over that in the dark, by each term. The bounds keep an
# empty stretch from counting as an exact measurement.
_SHOT = np.append(0, 10 ** np.arange(0, 3.1, 1 / 3))
_FLICKER = np.append(0, 10 ** np.arange(0.5, 5.6, 0.5))
_SECOND_TERM = 2.0  # Akaike's price of a law with both terms, in −2 log L
# What a law must gain over even noise, in −2 log L: half of what is decisive, since a fit tests a
# doubtful law afterwards. Where the data are blank, that is itself a sign of shot noise.
_NEEDED, _NEEDED_IF_BLANK = 6.0, 0.5
# Growth to over this share of the peak is the source itself, seen by too few samples; unless the
# data are so few counts that it is within this factor of their variance. Both are arbitrary.
_MOST_NOISE, _MOST_COUNTS = 0.3, 4.0
_BLANK = 0.05  # of a row's samples, in runs of equal values. Arbitrary.
# Blank counts are known to about a count, not exactly. A law pays this much, times the squared
# logarithm by which its dark variance lies below half a count squared. Set on the random chain.
_EXACTNESS_PRICE = 8.0
_FEWEST_SAMPLES = 16  # fewer leave under five independent differences
# The signal is a running mean over a fifteenth of the bright samples, and over at least five of
# them if there are this many. Set on the random chain.
_BRIGHT_A_HALF_WIDTH, _BRIGHT_FOR_FIVE = 30, 24
_FEWEST_PAIRS = 30  # of samples that have a mirror image, which give their rms to a fifth
_AGREEMENT = 0.25  # two such estimates of one noise differ by less than this share
_CLEARLY_LESS = 0.85  # the ratio under which the smaller of the two is preferred. Arbitrary.
_ROUND_OFF = 1e-9  # of the peak: sides that agree so well are copies of each other
_FEWEST_SURE = 14  # bright differences, which give their variance to a third
_WHITE_RISE = 1.4  # from lag 1 to lag 2: a source's differences rise by 2 or more, and noise's by 1


class Growth(NamedTuple):
    """The variance goes as 1 + s / `shot` + (s / `flicker`)², for a signal s above the dark level.

    Each is an array with one entry a row, or one for all rows. A term that is absent has inf.
    """

    shot: Floats
    flicker: Floats

    @property
    def grows(self) -> Bools:
        return np.isfinite(self.shot) | np.isfinite(self.flicker)

    def shape(self, signal: Floats) -> Floats:
        """Sigma over that in the dark, for a signal of shape (rows, samples)."""
        return np.sqrt(1 + signal / self.shot[:, None] + (signal / self.flicker[:, None]) ** 2)


EVEN = Growth(np.array([np.inf]), np.array([np.inf]))


def signal_of(samples: Ordered, *, dark_first: bool) -> Floats:
    """How far the mean of each sample's neighbours lies from the dark level.

    The sample itself is left out, since a weight that follows its noise would bias the fit. The
    dark level is that at the end further from the centre, or at the first end if `dark_first`.
    """
    count = samples.count[:, None]
    ranks = np.arange(samples.values.shape[1])
    first = samples.offsets[:, :1]
    at_first = dark_first | (-first > largest(samples.offsets)[:, None])
    depth = np.where(at_first, ranks, count - 1 - ranks)
    outermost = depth < np.maximum(count // 25, 3)
    excess = samples.values - median(np.where(outermost, samples.values, np.nan))[:, None]

    def smoothed(half_width: np.ndarray | int) -> Floats:
        neighbours = running_sum(samples.present, half_width) - 1
        return np.abs(ratio(running_sum(excess, half_width) - excess, neighbours))

    rough = smoothed(1)
    lit = np.sum(rough > largest(rough)[:, None] / 4, axis=1, keepdims=True)
    least = np.where(lit < _BRIGHT_FOR_FIVE, 1, 2)
    return smoothed(np.maximum(lit // _BRIGHT_A_HALF_WIDTH, least))


def measure(
    samples: Ordered, signal: Floats, *, odd: bool, shared: bool, redundancy: Floats | float = 1.0
) -> Growth:
    """The likeliest law for the noise at this signal: for each row, or one for all.

    Every row has a level of its own. The noise stays even unless a law is clearly likelier.
    Under correlated noise `redundancy`, a column, is how many differences are worth a usual one.
    """
    scores = _noise_scores(samples, odd).values
    scores[samples.count < _FEWEST_SAMPLES] = np.nan
    size = typical_size(scores)[:, None]
    peak = largest(signal)[:, None]
    peak = np.full(peak.shape, peak.max()) if shared else peak
    bins = _binned(ratio(scores, size) ** 2, ratio(signal, peak))

    shot, flicker = (grid.ravel() for grid in np.meshgrid(_SHOT, _FLICKER))
    level = bins.signal[:, None]
    variance = 1 + shot[:, None] * level + flicker[:, None] * level**2  # (rows, laws, bins)
    counts = bins.size[:, None]
    total = counts.sum(axis=2)
    scale = ratio(np.sum(counts * bins.variance[:, None] / variance, axis=2), total)
    deviance = total * np.log(np.where(scale > 0, scale, 1)) + np.sum(counts * np.log(variance), 2)
    gain = (deviance[:, :1] - deviance) / (OVERLAP * redundancy)

    blank = flat(samples).sum(axis=1) > _BLANK * samples.count
    count_size = ratio(np.where(blank, quantum(samples), 0)[:, None], size)
    exactness = np.log(np.fmax(ratio(count_size**2 / 2, scale), 1))
    gain -= _EXACTNESS_PRICE * exactness**2
    most = np.maximum((_MOST_NOISE * peak) ** 2, _MOST_COUNTS * quantum(samples)[:, None] * peak)
    impossible = scale * (shot + flicker) * size**2 > most
    gain[impossible] = 0 if shared else -np.inf
    if shared:
        # Neighbouring rows of an image may share their noise, so many count only as a few.
        gain = gain.sum(axis=0, keepdims=True) / np.sqrt(len(gain))
        blank = np.mean(blank, keepdims=True) > 0.5
    gain[:, (shot > 0) & (flicker > 0)] -= _SECOND_TERM
    gain[:, 0] = np.where(blank, _NEEDED_IF_BLANK, _NEEDED)
    best = gain.argmax(axis=1)
    peak = peak[: len(best), 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        knees = peak / shot[best], peak / np.sqrt(flicker[best])
    return Growth(*(np.where(best > 0, knee, np.inf) for knee in knees))


class _Bins(NamedTuple):
    """Each has the shape (rows, bins)."""

    size: Floats  # how many scores it holds
    signal: Floats  # the mean
    variance: Floats


def _binned(squares: Floats, level: Floats) -> _Bins:
    live = np.isfinite(squares) & np.isfinite(level)
    shape = len(squares), len(_EDGES) + 1
    index = np.nonzero(live)[0] * shape[1] + np.searchsorted(_EDGES, level[live])
    count = np.bincount(index, minlength=shape[0] * shape[1]).astype(float)

    def means(values: Floats) -> Floats:
        return ratio(np.bincount(index, values, len(count)).astype(float), count)

    squares = squares[live]
    variance = means(np.sqrt(squares)) ** 2 * np.pi / 2
    for _ in range(3):
        variance = means(np.minimum(squares, _CAP * variance[index]))
    return _Bins(count.reshape(shape), means(level[live]).reshape(shape), variance.reshape(shape))


def surely_noise(samples: Ordered, signal: Floats, growth: Growth, *, odd: bool) -> Bools:
    """Whether the larger differences of each row's bright samples cannot be the source's own.

    A source's would rise with the lag, or be the same on both sides.
    """
    weighted = replace(samples, sigma=growth.shape(signal))
    bright = signal > largest(signal)[:, None] / 8
    near, far = (np.where(bright, differences(weighted, lag), np.nan) for lag in (1, 2))
    enough = np.isfinite(far).sum(axis=1) >= _FEWEST_SURE
    white = enough & (robust_size(far) < _WHITE_RISE * robust_size(near))
    return white | _noise_scores(samples, odd).confirmed


class _Scores(NamedTuple):
    values: Floats  # (rows, samples): the noise, with as little of the source as may be
    confirmed: Bools  # (rows,): both kinds have the same size, so neither holds any of the source


def _noise_scores(samples: Ordered, odd: bool) -> _Scores:
    """The differences between neighbours or those between the sides, whichever are smaller.

    The first hold the source's fine detail and the second its odd part, which only add to noise.
    """
    neighbours = differences(samples)
    sides = samples.unmirrored(odd=odd)
    copied = np.abs(sides) <= _ROUND_OFF * largest(np.abs(samples.values))[:, None]
    sides[np.isnan(neighbours) | copied] = np.nan
    paired = np.isfinite(sides)
    pairs = paired.sum(axis=1)
    covered = 2 * pairs > np.isfinite(neighbours).sum(axis=1)
    size = np.sqrt(ratio(mean(sides**2), mean(np.where(paired, neighbours, np.nan) ** 2)))
    smaller = covered & (size < _CLEARLY_LESS)
    confirmed = covered & (np.abs(size - 1) < _AGREEMENT) & (pairs >= _FEWEST_PAIRS)
    return _Scores(np.where(smaller[:, None], sides, neighbours), confirmed)
