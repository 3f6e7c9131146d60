"""One frequency's phase: without slips, bridged over gaps, even in time, and cut where it ends."""

from typing import NamedTuple

import numpy as np

from nuabel._support.typing import Bools, Floats

LIGHT = 299_792_458.0  # m/s
_FEWEST = 100  # samples
_MEDIAN = 15  # samples, over which the phase's rate is nearly linear
_WIDE_GAP = 0.1  # s: a ray that arrives in a longer one is not known
_MOST_STEPS = 20  # times the number of samples, on the even grid
# In cycles. A jump this near to a half cycle is a slip of exactly that. Crossing rays make real
# jumps, so part of a cycle is taken out only among steps this steady, where the signal is strong.
_EXACT, _STEADY = 0.1, 0.03
_WINDOW = 50  # samples, over which the noise and the power are judged
_LOCKED = 0.6  # rad of noise. A phase that is all noise has 0.97
_FADED = 2.5  # times the noise's power


class Signal(NamedTuple):
    times: Floats
    phase: Floats  # in m
    amplitude: Floats | None
    noise: Floats  # of one sample's phase, or more where rays cross
    missing: Bools  # within a wide gap
    wavenumber: float
    bits: bool  # it was cut short where navigation bits start

    @property
    def step(self) -> float:
        return float(self.times[1] - self.times[0])


def prepared(
    times: Floats, phase: Floats, amplitude: Floats | None, frequency: float
) -> Signal | None:
    """`times` increase as the ray sinks. With a `frequency` of NaN, slips are left in."""
    from scipy.interpolate import CubicSpline

    known = np.isfinite(times + phase)
    stuck = np.diff(phase, prepend=np.nan, append=np.nan) == 0  # as some files mark a lost signal
    known &= ~(stuck[1:] | stuck[:-1])
    if amplitude is not None and (amplitude > 0).any():
        known &= amplitude > 0
    else:
        amplitude = None
    order = np.flatnonzero(known)[np.unique(times[known], return_index=True)[1]]
    if len(order) < _FEWEST:
        return None
    step = float(np.median(np.diff(times[order])))
    heights = np.ones(len(order)) if amplitude is None else amplitude[order]
    gaps, steps = np.diff(times[order]), np.diff(phase[order])
    steps, wide, end = _mended(gaps, steps, heights, step, LIGHT / frequency)
    if end < _FEWEST:
        return None
    bits, order = end < len(steps), order[: end + 1]
    own = times[order]
    if (count := round((own[-1] - own[0]) / step) + 1) > _MOST_STEPS * len(order):
        raise ValueError("the sample times are mostly one gap; check their fill values")
    even = np.linspace(own[0], own[-1], count)
    values = CubicSpline(own, np.append(0, np.cumsum(steps[:end])))(even)
    missing = wide[np.clip(np.searchsorted(own, even) - 1, 0, end - 1)]
    noise, wavenumber = _noise(values, missing), 2 * np.pi * frequency / LIGHT
    if np.median(noise[: count // 5]) * wavenumber > _LOCKED:
        return None
    if amplitude is not None:
        amplitude = np.interp(even, own, amplitude[order])
        count = _heard(amplitude, noise * wavenumber)
        amplitude = amplitude[:count]
    return Signal(
        even[:count], values[:count], amplitude, noise[:count], missing[:count], wavenumber, bits
    )


def _mended(
    gaps: Floats, steps: Floats, amplitude: Floats, usual: float, cycle: float
) -> tuple[Floats, Bools, int]:
    """The phase's steps without slips; the wide gaps; and how many steps precede any bits."""
    from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

    whole, middles = gaps < 3.5 * usual, np.cumsum(gaps) - gaps / 2
    rates = median_filter((steps / gaps)[whole], _MEDIAN, mode="nearest")
    expected = np.interp(middles, middles[whole], rates) * gaps
    steps, odd, end = np.where(whole, steps, expected), ~whole, len(steps)
    if np.isfinite(cycle):
        excess = (steps - expected) / cycle
        halves = np.rint(2 * excess) / 2
        # Bits flip the sign at random, so the doubled phase is steadier than the phase itself.
        once, twice = (uniform_filter1d(np.cos(n * np.pi * excess), _WINDOW) for n in (2, 4))
        if (bits := (twice > 0.4) & (once < twice - 0.5)).any():
            end = max(int(bits.argmax()) - _WINDOW // 2, 0)
        steady = median_filter(np.abs(excess), _MEDIAN, mode="mirror") < _STEADY
        steady &= (
            2 * np.minimum(amplitude[1:], amplitude[:-1]) > maximum_filter1d(amplitude, _WINDOW)[1:]
        )
        exact = np.abs(excess - halves) < _EXACT
        steps = steps - cycle * np.where(steady, halves, np.rint(excess))
        odd = steady & ~exact
    wide = ~whole & (gaps > _WIDE_GAP)
    unknown = np.flatnonzero((odd | ~whole) & ~wide)
    steps[unknown] = expected[unknown]
    for index in unknown[: len(steps) // _WINDOW]:  # any more would be in each other's way
        steps[index] -= _jump(gaps, steps, index)
    return steps, wide, end


def _jump(gaps: Floats, steps: Floats, index: int) -> float:
    """At one step, from a cubic through the phases on both its sides."""
    near = np.arange(max(index - _WINDOW // 2, 0), min(index + _WINDOW // 2, len(steps)))
    design = np.column_stack([np.vander(np.cumsum(gaps[near]), 4), near >= index])
    return float(np.linalg.lstsq(design, np.cumsum(steps[near]))[0][-1]) if index else 0.0


def _noise(phase: Floats, missing: Bools) -> Floats:
    """From fourth differences, which for white noise have 70 times its variance."""
    from scipy.ndimage import uniform_filter1d

    squares = np.pad(np.diff(phase, 4) ** 2 / 70, 2, "edge")
    sums, counts = (uniform_filter1d(own * ~missing, 2 * _WINDOW) for own in (squares, 1.0))
    return np.sqrt(np.maximum(sums, 0) / np.maximum(counts, 1e-3))


def _heard(amplitude: Floats, radians: Floats) -> int:
    """The samples up to the last that stands above the noise, as the top shows that."""
    from scipy.ndimage import uniform_filter1d

    top = slice(len(amplitude) // 5)
    # Clocks add to the phase's noise, and the ionosphere to the amplitude's.
    each = amplitude[top] * radians[top], _noise(amplitude[top], np.zeros(top.stop, bool))
    noise = 2 * np.median(each, axis=1).min() ** 2
    heard = uniform_filter1d(amplitude**2, _WINDOW) > _FADED * noise
    return max(len(heard) - int(heard[::-1].argmax()), _FEWEST)
