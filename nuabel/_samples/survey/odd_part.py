"""The part of the data that differs between the two sides by much more than the noise.

No profile explains it. Left in, it would pass for noise, or be fitted by a zigzag between the
samples of the two sides. So it is taken out before the fit, and put into the error bars after.
"""

from collections.abc import Iterator

import numpy as np

from nuabel._samples.survey.ordered import Ordered, ratio
from nuabel._support.typing import Floats

_FEWEST_NODES, _MOST_NODES = 8, 2048  # of the even grid, on each side
# The variance that a band of the filter below takes from white noise: the first, and any other
# times its step, as computed from the filter.
_FIRST_BAND, _BAND = 0.523, 0.16
_CAUTION = 2.0  # a band is kept as far as its power exceeds this many times the noise's
# Over the noise, in power: noise alone reaches this in under one row in a thousand, as simulated.
_SURE = 25.0


def estimate(
    samples: Ordered, offsets: Floats, redundancy: float, *, odd: bool, tilted: bool
) -> Floats | None:
    """The odd part of each row at these offsets, or None if no row surely has one.

    Parameters
    ----------
    samples : Ordered
        Rows with the same first and last offset. Their `sigma` is that of the noise.
    offsets : (samples,) array
        Of every sample, used or not.
    redundancy : float
        How many neighbouring samples are worth an independent one.
    odd : bool
        The source itself is odd, as deflections are. The even part is then what is returned.
    tilted : bool
        A baseline will be fitted, so that its share is left in.
    """
    from scipy.ndimage import uniform_filter1d

    reach = min(-samples.offsets[0, 0], np.nanmax(samples.offsets[0]))
    half = min(
        np.sum((offsets > 0) & (offsets <= reach)), np.sum((offsets < 0) & (offsets >= -reach))
    )
    if half < _FEWEST_NODES:
        return None
    half = min(int(half), _MOST_NODES)
    grid: Floats = np.linspace(-reach, reach, 2 * half + 1)[None]
    parity = -1 if odd else 1
    images = parity * samples.interpolate(samples.values, -samples.offsets)
    linear = (samples.values - images) / 2
    excess = samples.interpolate(linear, grid)
    cubic = samples.unmirrored(odd=odd) / np.sqrt(2)
    # Where the samples are too uneven for a cubic, the whole difference is in doubt.
    doubt = samples.interpolate((linear - np.nan_to_num(cubic)) ** 2, grid)
    unmirrored = (excess - parity * excess[:, ::-1]) / 2
    sigma = samples.interpolate(np.broadcast_to(samples.sigma, samples.values.shape), grid)
    variance = (sigma**2 + sigma[:, ::-1] ** 2) / 4 + doubt + doubt[:, ::-1]
    # Interpolation errs alike on both sides, so the rest shows how far it can be trusted.
    errors: list[Floats] = [excess - unmirrored]
    if tilted:
        baseline, error = _baseline(unmirrored, variance * redundancy, odd)
        unmirrored -= baseline
        errors.append(error)

    kept = np.zeros(unmirrored.shape)
    sure = np.zeros(len(samples), bool)
    for (step, band), *of_errors in zip(_bands(unmirrored), *map(_bands, errors), strict=True):
        share = _FIRST_BAND if step == 1 else _BAND / step
        share *= min(redundancy, 4 * step)
        if 2 * step > half:  # the last band holds all the coarser ones too
            share *= 2
        noise = share * variance + sum(error**2 for _, error in of_errors)
        noise = uniform_filter1d(noise, 6 * step + 1)
        power = uniform_filter1d(band**2, 6 * step + 1)
        sure |= np.any(power > _SURE * noise, axis=1)
        kept += band * ratio(np.maximum(power - _CAUTION * noise, 0), power)
    if not sure.any():
        return None
    # Beyond the shorter side nothing shows it, so it fades over a tenth of the reach (arbitrary).
    fading = np.exp(-np.maximum(np.abs(offsets) / reach - 1, 0) * 10)
    result = np.zeros((len(samples), len(offsets)))
    for row in np.flatnonzero(sure):
        result[row] = fading * np.interp(offsets, grid[0], kept[row])
    return result


def _bands(values: Floats) -> Iterator[tuple[int, Floats]]:
    """Steps of 1, 2, 4 and so on, each with the detail of that scale. They sum to the values."""
    step = 1
    while 2 * step <= values.shape[1] // 2:
        smoother = _smoothed(values, step)
        yield step, values - smoother
        values = smoother
        step *= 2
    yield step, values


def _smoothed(values: Floats, step: int) -> Floats:
    """One level of the à trous wavelet transform (Holschneider et al. 1989), along the rows."""
    padded = np.pad(values, ((0, 0), (2 * step, 2 * step)), mode="symmetric")
    length = values.shape[1]
    taps = enumerate((1, 4, 6, 4, 1))
    return np.sum([tap / 16 * padded[:, k * step : k * step + length] for k, tap in taps], axis=0)


def _baseline(unmirrored: Floats, variance: Floats, odd: bool) -> tuple[Floats, Floats]:
    """The tilt through the outer tenth of each side, and its standard error.

    For deflections it is their level there.
    """
    length = unmirrored.shape[1]
    shape = np.ones(length) if odd else np.linspace(-1, 1, length)
    count = max(length // 20, 1)
    shape /= shape[-count:].mean()
    level = unmirrored[:, -count:].mean(axis=1)
    error = np.sqrt(variance[:, -count:].mean(axis=1) / count)
    return np.outer(level, shape), np.outer(error, shape)
