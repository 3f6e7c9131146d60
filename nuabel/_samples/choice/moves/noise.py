"""The moves that change the noise: a law by which it grows or is correlated, and outliers."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import fft

from nuabel._samples.choice import evidence
from nuabel._samples.choice.model import Candidate, Free
from nuabel._samples.choice.residuals import MOST_SAMPLES, Residuals, dot, lags
from nuabel._samples.choice.search import Move
from nuabel._samples.fitting.solve import solve
from nuabel._samples.noise import Exponential, outliers
from nuabel._samples.rows import Rows, alike, column, extreme
from nuabel._samples.settings import EVEN, Law, Settings
from nuabel._spectral.design import MOST_TABLE_SAMPLES
from nuabel._spectral.evidence import DECISIVE
from nuabel._spectral.system import LONGEST_WEIGHTED
from nuabel._support.typing import Bools, Floats, Integers

MODES = 512  # of a fit that is only to show the noise: more take several times as long
_FEWEST_SAMPLES = 30  # fewer cannot show a correlation of under 0.6

Proposal = tuple[Integers, Rows, Settings]


def moves(settings: Settings) -> list[Move[Candidate]]:
    own = [
        Move(Free.NOISE, partial(_patterned, False), _lawful),
        Move(Free.MORE_NOISE, partial(_patterned, True), _lawful),
    ]
    return (
        own * (settings.law is None)
        + [Move(Free.OUTLIERS, _spiked, _tamed)] * settings.find_outliers
    )


def _may(best: Candidate) -> tuple[Bools, Bools]:
    """Whether each row's noise may grow, and be correlated: the caller has not said."""
    settings, enough = best.settings, best.solution.used.sum(axis=1) >= _FEWEST_SAMPLES
    enough &= not settings.correlation.correlates
    short = best.rows.values.shape[1] <= MOST_TABLE_SAMPLES
    # Weights of its own keep a row from sharing a batch's factorisations, which `adaptive` allows.
    grows = best.rows.sigma is None and settings.adaptive
    return enough & grows, enough & (settings.correlation_length is None and short)


def _plain(best: Candidate) -> Candidate:
    """A fit that leaves the noise in the residuals: an adaptive prior takes some for structure."""
    rows, level = best.rows, best.rows.sigma is None or best.rows.sigma.shape[1] == 1
    adapted = best.settings.adaptive and best.solution.sharp.any()
    if not (adapted and level and rows.values.shape[1] <= LONGEST_WEIGHTED):
        return best
    return replace(best, solution=solve(rows, best.settings.preliminary(MODES)))


def _patterned(again: bool, best: Candidate) -> Bools:
    grows, correlates = _may(best)
    if again != (Free.NOISE in best.free) or not (grows | correlates).any():
        return np.zeros_like(grows)
    seen = best.residuals
    squares, level = np.minimum(seen.scores**2, 25), np.abs(seen.source)
    level = (level - (level.sum(axis=1) / seen.count)[:, None]) * seen.used
    level /= np.abs(level).max(axis=1, keepdims=True) + 1e-300
    spread = np.sqrt(2 * dot(level, level)) * squares.sum(axis=1) / seen.count
    grows &= (dot(squares, level) > 2.5 * spread) | best.solution.sharp
    return grows | (correlates & (seen.neighbours(seen.scores)[1] > 2.5))


def _lawful(best: Candidate, model: Free) -> Iterator[Candidate]:
    plain = _plain(best)
    for kept, rows, settings in under(learn(plain, shared=False), plain):
        yield best.refit(rows, settings, kept)


def learn(plain: Candidate, shared: bool) -> Law:
    """The likeliest law of each row's residuals, or one for all the rows.

    Where the noise grows, only a fit that is weighted so can show whether it is correlated too.
    """

    def pooled(values: np.ndarray) -> Floats:
        return np.median(values, keepdims=True) if shared else values

    seen, (grows, correlates) = plain.residuals, _may(plain)
    knee, power = _growth(seen, shared) if grows.any() else EVEN[:2]
    knee = np.where(pooled(grows), knee, np.inf)
    size = np.sqrt(seen.size(seen.unexplained**2))
    scores = np.clip(seen.unexplained, -4 * size, 4 * size)
    correlation, significance = seen.neighbours(scores / size)
    # A correlation of 0.15 widens the errors by a sixth. Far below the stated noise, what is left
    # is the fit's own smoothing.
    correlates &= np.isinf(knee) & (correlation > 0.15) & (significance**2 > DECISIVE)
    correlates &= dot(seen.scores, seen.scores) > np.maximum(seen.count / 10, DECISIVE)
    if not pooled(correlates).any():
        return Law(knee, power, np.zeros(len(knee)), np.ones(len(knee)))
    length, spacing = seen.correlation_length(scores)
    spans = np.broadcast_to(pooled(length) / spacing, len(scores))
    # A fit of so many modes reaches about two thirds as many cosines across each side.
    fitted = (plain.solution.cutoff + 1) * 2 * (1 + seen.sided) // 3
    lines = zip(scores, seen.count, spans, fitted, seen.sided, strict=True)
    sigma = np.array([_level(own[:count], *rest) for own, count, *rest in lines])
    factor = pooled(sigma / seen.steps(seen.scores))
    return Law(knee, power, pooled(length) * (pooled(correlates) > 0), factor)


def shared_law(plain: Candidate) -> Law:
    law = learn(plain, shared=True)
    if np.isfinite(law.knee[0]):
        weighted = learn(plain.refit(*next(under(law, plain))[1:]), shared=True)
        law = law._replace(length=weighted.length, factor=weighted.factor)
    return law


def _level(noise: Floats, lag: float, fitted: int, sided: bool) -> float:
    """The sigma at which an exponential correlation matches the noise's spectrum (after Whittle).

    Only the band that holds 95% of the power counts, since smoothed noise has none beyond it. Of
    the `fitted` cosines a fit has taken the even half, or from one side all. The first eight of
    two sides are a lopsided source's as much as the noise's.
    """
    power, memory = fft.dct(noise, norm="ortho") ** 2, np.exp(-1 / (lag + 1e-9))
    power[:fitted] *= 2
    first = min(8 if sided else fitted, len(noise) // 3)
    count = max(int(np.searchsorted(np.cumsum(power[first:]), 0.95 * power[first:].sum())), 8)
    waves = np.pi * np.arange(first, len(noise))[:count] / len(noise)
    ratios = power[first:][:count] * (1 + memory**2 - 2 * memory * np.cos(waves)) / (1 - memory**2)
    # Within that band smoothed noise still exceeds the model by up to half. The 2 is Student's.
    return float(np.sqrt(1.5 * ratios.sum() / max(len(ratios) - 2, 1)))


def _shape(source: Floats, knee: Floats, power: Floats) -> Floats:
    return np.sqrt(1 + (np.abs(source) / knee[:, None]) ** power[:, None])


def _growth(seen: Residuals, shared: bool) -> tuple[Floats, Floats]:
    """The variance at the peak may be 3 to a million times a floor's.

    It grows as shot noise does, or an uneven gain, or more slowly in a detector that compresses.
    Steps between neighbours show it, free of any smooth misfit, with two thirds of the evidence.
    """
    sizes, squares = np.abs(seen.source[:, 1:]), np.diff(seen.scores) ** 2 * seen.used[:, 1:]
    peak = sizes.max(axis=None if shared else 1, keepdims=True)[:, 0] + 1e-300
    knees = [(n, 10 ** (-k / 2 / n)) for n in (2 / 3, 1, 2) for k in range(1, 7 if n < 2 else 13)]
    shapes, deviances = np.array([(1, np.inf), *knees]), []
    for power, knee in shapes:
        variance = 1 + (sizes / (knee * peak[:, None])) ** power
        size = seen.size(ratios := squares / variance)
        # Beyond 4 sigma the tails forgive a few wild samples.
        tamed = np.minimum(ratios / size, 16) + 16 * np.log(np.maximum(ratios / size / 16, 1))
        deviances.append(np.sum(tamed + np.log(variance * size), axis=1, where=seen.used[:, 1:]))
    correlation = seen.neighbours(seen.unexplained)[0] ** 2
    gains = (deviances[0] - np.array(deviances)) * np.minimum(1 - correlation, 2 / 3)
    gains = gains.mean(axis=1, keepdims=True) if shared else gains
    gains[0] = DECISIVE
    power, knee = shapes[gains.argmax(axis=0)].T
    return knee * peak, power


def under(law: Law, plain: Candidate) -> Iterator[Proposal]:
    """The rows whose noise is not even and white. Each has the law's sigma at its own level."""
    rows, solution, seen, settings = plain.rows, plain.solution, plain.residuals, plain.settings
    even = np.zeros(len(rows))
    grown, length, sigma = even + law.knee < np.inf, even + law.length, rows.sigma
    if sigma is None or settings.scale_free:
        level = seen.steps(seen.scores / _shape(seen.source, law.knee, law.power))
        sigma = column(law.factor * level) * (
            solution.sigma[:, :1] if sigma is None else solution.sigma
        )
    for own in alike(len(rows), grown, length > 0):
        shape: Floats | float = 1.0
        if grown[own[0]]:
            tilt = column(solution.background_slope) * (rows.positions - rows.center)
            source = np.nan_to_num(solution.fit - column(solution.background) - tilt)
            shape = _shape(source, law.knee, law.power)
        noisy = replace(rows, sigma=sigma * shape, correlation_length=column(length)).take(own)
        if length[own[0]]:
            yield own, noisy, _correlated(settings)
        elif grown[own[0]]:
            yield own, noisy, replace(settings, scale_free=True)


def _correlated(settings: Settings) -> Settings:
    noise = (*settings.noise, Exponential(sigma_unknown=False))
    return replace(settings, noise=noise, scale_free=False)


def absorbed(best: Candidate) -> Iterator[Proposal]:
    """The rows in which a fit to one side has taken smoothed noise for structure.

    It leaves clean residuals, so the rival is a smooth source under noise that predicts itself.
    """
    rows, solution, terms, found = best.rows, best.solution, 16, {}
    rough = _may(best)[1] & solution.sigma_fitted & np.isnan(solution.asymmetry)
    rough &= (solution.cutoff > terms) & (rows.values.shape[1] <= MOST_SAMPLES)
    for row in np.flatnonzero(rough).tolist():
        one = rows.take(np.array([row]))
        padding = (one.values == 0) & (one.places(best.settings.geometry) >= one.extent)
        order = one.in_order(0, (one.used & ~padding)[0])
        if len(np.unique(at := one.positions[0, order])) >= 3 * terms:
            score, noise = evidence.smooth_source(at, one.values[0, order], terms)
            if score + DECISIVE < solution.score[row]:
                # The polynomial has taken the slowest of it, which shortens the length by √2.
                lag = min(2 ** (np.ceil(1 + 2 * np.log2(lags(noise[None])[0])) / 2), len(at) / 16)
                length = lag * np.ptp(at) / (len(at) - 1)
                # It has also taken a share of the independent values, which leaves fewer.
                left = 1 - min(terms * lag / (2 * len(at)), 0.5)
                found[row] = length, _level(noise, lag, terms * 2 // 3, sided=False) / np.sqrt(left)
    if found:
        own, (lengths, sigmas) = np.array(list(found)), np.transpose(list(found.values()))
        noisy = replace(rows.take(own), sigma=column(sigmas), correlation_length=column(lengths))
        yield own, noisy, _correlated(best.settings)


def _spiked(best: Candidate) -> Bools:
    scores = np.abs(best.solution.residual / best.solution.sigma)
    wild = np.any(scores > outliers.THRESHOLD, axis=1, where=best.rows.used)
    return (wild | best.solution.sharp) & (best.solution.correlation_length == 0)


def _tamed(best: Candidate, model: Free) -> Iterator[Candidate]:
    """More than a few wild samples are the noise's own tails, and one on the axis may be a core."""
    rows, at = best.rows, best.rows.places(best.settings.geometry)
    wild = outliers.standing_out(rows, _plain(best).solution, best.settings.odd)
    wild &= at > extreme(at, rows.used, largest=False)
    counts, used = wild.sum(axis=1), rows.used.sum(axis=1)
    few = (counts > 0) & (counts <= 2 + used // 50) & (used >= _FEWEST_SAMPLES)
    if len(kept := np.flatnonzero(few)):
        tame = replace(rows, wild=wild, used=rows.used & ~wild)
        yield best.refit(tame.take(kept), best.settings, kept)
