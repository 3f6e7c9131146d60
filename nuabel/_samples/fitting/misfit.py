"""What a fit leaves beyond the noise. That widens the error bars or raises a flag, and no more."""

import numpy as np

from nuabel._samples.fitting.group import Group
from nuabel._samples.survey.differences import OVERLAP
from nuabel._samples.survey.ordered import largest, ratio, running_sum
from nuabel._support.typing import Floats

# Running means are taken over these half-widths, in samples: each is three times the last.
_HALF_WIDTHS = (2, 7, 22, 67)
_SURE = 4.0  # standard errors, by which the residuals' power must exceed the noise's
# A mean must miss by this many standard errors, as Gaussian noise does once in a million samples.
_MISSED = 5.0
_MOST_A_SAMPLE = 3.5  # sigma that one sample counts for, so that three stray counts make no miss


def _outwards(group: Group, values: Floats) -> Floats:
    """Values at the group's samples from the centre outwards, where an odd part cancels.

    Those that a row lacks are NaN.
    """
    order = group.outwards
    folded = np.where(group.rows.used[:, group.samples][:, order], values[:, order], np.nan)
    if group.settings.odd:
        folded *= np.where(group.positions[group.samples][order] < group.center, -1, 1)
    return folded


def excess_power(group: Group, residual: Floats, noise: Floats) -> Floats:
    """The factor, 1 or more, by which each row's whitened residuals exceed its noise in variance.

    It is that of single samples or of running means, whichever is surely the largest.
    """
    scores = _outwards(group, residual) / noise[:, None]
    present = np.isfinite(scores)
    count = present.sum(axis=1)
    excess = np.ones(len(scores))
    for half_width in (0, *_HALF_WIDTHS[:2]):
        squares = ratio(running_sum(scores, half_width) ** 2, running_sum(present, half_width))
        power = np.sum(squares, axis=1, where=present) / count
        independent = count / (4 * half_width / 3 + 1)
        excess = np.where(
            power > 1 + _SURE * np.sqrt(2 / independent), np.fmax(excess, power), excess
        )
    return excess


def doubt_of_weights(group: Group, residual: Floats, noise: Floats) -> Floats:
    """The factor, 1 or more, by which the variance of each row's noisiest samples may be larger.

    Where only the shape of the noise is given, its level comes mostly from the many dark samples.
    The profile's errors come from the bright ones, so theirs is taken, and one standard error more.
    """
    weights = np.broadcast_to(group.row_weights, residual.shape)
    used = group.rows.used[:, group.samples]
    variances = ratio(used.astype(float), weights**2)
    shares = variances / variances.sum(axis=1, keepdims=True)
    power = np.sum(shares * (residual / noise[:, None]) ** 2, axis=1)
    independent = 1 / (OVERLAP * np.sum(shares**2, axis=1))
    uneven = np.ptp(np.where(used, variances, variances.max(axis=1, keepdims=True)), axis=1) > 0
    return np.where(uneven, np.maximum(power, 1) * (1 + np.sqrt(2 / independent)), 1)


def missed_share(group: Group, residual: Floats, sigma: Floats) -> Floats:
    """The most by which each row's fit surely misses a running mean of its data, over their peak.

    `residual` and `sigma` are in the data's units, at the group's samples.
    """
    residual = _outwards(group, residual)
    scores = np.clip(residual / sigma[:, group.outwards], -_MOST_A_SAMPLE, _MOST_A_SAMPLE)
    present = np.isfinite(scores)
    redundancy = group.settings.correlation.redundancy(group.rows)[:, None]
    worst = np.zeros(len(scores))
    for half_width in _HALF_WIDTHS:
        count = running_sum(present, half_width)
        chance = np.sqrt(count * np.minimum(redundancy, count))
        missed = np.abs(running_sum(scores, half_width)) > _MISSED * chance
        if missed.any():
            size = ratio(np.abs(running_sum(residual, half_width)), count)
            worst = np.maximum(worst, largest(size * missed))
    if not worst.any():
        return worst
    values = np.where(group.rows.used, group.rows.values, np.nan)
    if not group.settings.fit_background:
        return ratio(worst, largest(np.abs(values - group.rows.background)))
    return ratio(worst, np.nanmax(values, axis=1) - np.nanmin(values, axis=1))
