"""The survey of the noise: spikes, growth with the signal and correlation, put into the rows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nuabel._samples.noise import Exponential
from nuabel._samples.rows import Rows, alike, column
from nuabel._samples.settings import NoiseLaw, Settings
from nuabel._samples.survey import correlation, growth, spikes
from nuabel._samples.survey.differences import differences, robust_size
from nuabel._samples.survey.ordered import Ordered, by_position, largest
from nuabel._spectral.design import MOST_TABLE_SAMPLES
from nuabel._support.typing import Bools, Floats, Integers

_EXACT = 1e-9  # of the largest value: the least sigma, for rows that have no noise
_SLIGHT = 3.5  # sigma at the peak over that in the dark: weights gain little below this
_SHARING_ROWS = 48  # that measure a batch's law; more add time and no precision that matters


class Noisy(NamedTuple):
    """Rows with their noise put in, and the settings that fit them under it."""

    rows: Rows
    settings: Settings


class Surveyed(NamedTuple):
    """Rows whose noise has one form."""

    members: Integers  # which rows of the batch
    rows: Rows
    settings: Settings
    doubtful: Bools  # the last part of that form may be the source's own detail
    unproven: Bools  # or it may be chance, so that a fit must bear it out
    simpler: Noisy | None = None  # the same rows without that part, if it was measured from each


def without_spikes(rows: Rows, settings: Settings) -> Rows:
    """The rows with their spikes marked wild, unless the other side shows them too."""
    samples = by_position(rows, whole=True)
    found = spikes.find(samples)
    if not found.excess.any():
        return rows
    lone = (found.excess != 0) & ~found.ring_like
    if settings.geometry.has_axis:
        lone = spikes.unmirrored(samples, found, odd=settings.odd)
    wild = samples.scatter(lone, rows.values.shape[1])
    return replace(rows, wild=rows.wild | wild, used=rows.used & ~wild)


def shared_law(rows: Rows, settings: Settings) -> NoiseLaw:
    """One law for a batch, since noise belongs to the detector."""
    spread = np.unique(np.linspace(0, len(rows) - 1, _SHARING_ROWS).round().astype(int))
    rows = rows.take(spread)
    samples = by_position(rows)
    return _measure(rows, samples, _signal(rows, samples, settings), settings, shared=True)


def survey(rows: Rows, settings: Settings) -> Iterator[Surveyed]:
    """The rows in sets with one form of noise. What the caller stated of it stays as it is."""
    no_rows = np.zeros(len(rows), bool)
    if not (_may_grow(rows, settings) or _may_correlate(rows, settings)):
        yield Surveyed(np.arange(len(rows)), rows, settings, no_rows, no_rows)
        return
    samples = by_position(rows)
    signal = _signal(rows, samples, settings)
    law = settings.law or _measure(rows, samples, signal, settings, shared=False)
    grows = np.broadcast_to(law.growth.grows, len(rows))
    length = np.broadcast_to(law.correlation.length, len(rows))
    even = Noisy(rows, settings)
    grown = even
    doubtful = no_rows
    unproven = no_rows
    if signal is not None and grows.any():
        everywhere = samples.interpolate(signal, rows.positions - rows.center)
        shape = law.growth.shape(np.nan_to_num(everywhere))
        grown = Noisy(replace(rows, sigma=shape), replace(settings, scale_free=True))
        if settings.law is None:
            doubtful = grows & ~growth.surely_noise(samples, signal, law.growth, odd=settings.odd)
            unproven = grows & (shape.max(axis=1) < _SLIGHT)
        samples = replace(samples, sigma=law.growth.shape(signal))
    correlated = _correlated(grown, samples, law.correlation) if length.any() else grown
    doubtful = doubtful & (length == 0)
    unproven = np.where(length > 0, ~law.correlation.sure, unproven)
    for members in alike(len(rows), grows, length > 0):
        forms = [even]
        if grows[members[0]]:
            forms.append(grown)
        if length[members[0]]:
            forms.append(correlated)
        simpler = None
        if len(forms) > 1 and settings.law is None:
            simpler = Noisy(forms[-2].rows.take(members), forms[-2].settings)
        found = forms[-1].rows.take(members), forms[-1].settings
        yield Surveyed(members, *found, doubtful[members], unproven[members], simpler)


def _correlated(noisy: Noisy, samples: Ordered, found: correlation.Correlation) -> Noisy:
    """With this correlation. A fit cannot tell the size of such noise, so the survey's is kept."""
    rows, settings = noisy
    sigma = rows.sigma
    if sigma is None or settings.scale_free:
        level = column(_level(samples.untied()) * found.factor)
        sigma = level if sigma is None else level * sigma
    length = column(np.broadcast_to(found.length, len(rows)))
    models = (*settings.noise, Exponential(sigma_unknown=False))
    return Noisy(
        replace(rows, sigma=sigma, correlation_length=length),
        replace(settings, noise=models, scale_free=False),
    )


def _may_grow(rows: Rows, settings: Settings) -> bool:
    # Weights of its own keep a row from sharing a batch's factorisations, which `adaptive` allows.
    return rows.sigma is None and settings.adaptive and not settings.correlation.correlates


def _may_correlate(rows: Rows, settings: Settings) -> bool:
    unstated = settings.correlation_length is None and not settings.correlation.correlates
    return unstated and rows.values.shape[1] <= MOST_TABLE_SAMPLES


def _signal(rows: Rows, samples: Ordered, settings: Settings) -> Floats | None:
    """The smoothed signal at the ordered samples, if the noise may grow with it."""
    if not _may_grow(rows, settings):
        return None
    return growth.signal_of(samples, dark_first=not settings.geometry.has_axis)


def _measure(
    rows: Rows, samples: Ordered, signal: Floats | None, settings: Settings, shared: bool
) -> NoiseLaw:
    grown = growth.EVEN
    if signal is not None:
        grown = growth.measure(samples, signal, odd=settings.odd, shared=shared)
    if not _may_correlate(rows, settings):
        return NoiseLaw(grown, correlation.INDEPENDENT)
    stated = rows.sigma is not None and not settings.scale_free

    def correlation_under(law: growth.Growth) -> correlation.Correlation:
        shaped = samples if signal is None else replace(samples, sigma=law.shape(signal))
        found = correlation.measure(shaped.untied(), odd=settings.odd, shared=shared, stated=stated)
        return correlation.with_echoes(found, shaped)

    correlated = correlation_under(grown)
    if signal is not None and np.any(grown.grows & (correlated.length > 0)):
        # Correlated noise is louder here and there by chance, so its growth needs more proof.
        redundancy = column(np.maximum(correlated.length / samples.spacing, 1))
        grown = growth.measure(
            samples, signal, odd=settings.odd, shared=shared, redundancy=redundancy
        )
        correlated = correlation_under(grown)
    return NoiseLaw(grown, correlated)


def _level(samples: Ordered) -> Floats:
    """The size of each row's differences at a lag of 1, kept above round-off."""
    least = _EXACT * largest(np.abs(samples.values) / samples.sigma)
    return np.fmax(robust_size(differences(samples)), np.where(least > 0, least, _EXACT))
