"""The canonical transform (Gorbunov and Lauritsen, Radio Sci. 39, RS4010, 2004).

About a smooth model a₀(t), the Doppler shift of a ray is linear in its impact parameter a. With
dY/dt as that slope, the field times a known phase is a sum of waves exp(i k a Y), one for each ray.
Y is uneven in time, so a type-1 NUFFT sorts the rays by a. The transform of Y u over that of u has
as its real part the Y at which each ray arrived. Its imaginary part, the slope of the amplitude, is
zero without absorption. Noise and turbulence move both alike, so it shows the error.
"""

import numpy as np
from scipy import fft

from nuabel._spectral import nufft
from nuabel._support.typing import Floats
from nuabel.ro._phases.orbits import Orbits
from nuabel.ro._phases.rays import Angles
from nuabel.ro._phases.signal import Signal

_MODEL = 1.0  # s, over which the model is smoothed
_TAPER = 0.5  # s at the end, or the cut would ring
_MARGIN = 6e3  # m above the top level, in which the field fades in
_LOWEST = -1e3  # m of impact height. No ray is lower than 1.5 km
# The standard deviation in m of the filter, at these impact heights. The angle falls with height
# and its noise does not, and only the lower air has sharp layers.
HEIGHTS, WIDTHS = (6e3, 12e3, 20e3), (40.0, 120.0, 250.0)
_CELLS, _ERROR_SPAN = 3, 8.0  # to a filter's width; and widths over which the error is averaged
_FADE = 0.5  # of the usual power
_LIT = 0.5  # of the amplitude above: less is the shadow


def invert(signal: Signal, orbits: Orbits, surface: float, top: float) -> Angles | None:
    """Up to the impact height `top`. None if the signal does not get that low."""
    from scipy.integrate import cumulative_trapezoid
    from scipy.interpolate import CubicSpline
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import resample

    assert signal.amplitude is not None
    rate = np.gradient(signal.phase, signal.step)
    pad = min(int(4 * _MODEL / signal.step), len(rate) - 1)
    smooth = np.pad(rate, pad, "reflect", reflect_type="odd")
    smooth = gaussian_filter1d(smooth, _MODEL / signal.step)[pad:-pad]
    heights = orbits.at(signal.times).impact(smooth) - surface
    if heights.min() > top - _MARGIN:
        return None
    own = np.s_[int(np.argmax(heights < top + _MARGIN)) :]
    times, k = signal.times[own], signal.wavenumber
    model = CubicSpline(times, smooth[own])
    fades = np.minimum((times[-1] - times), 2 * (times - times[0])) / _TAPER
    field = signal.amplitude[own] * np.sin(np.pi / 2 * np.minimum(fades, 1)) ** 2
    field = field * np.exp(1j * k * (signal.phase[own] - model.antiderivative()(times)))

    # The samples hold only the rays near the model. All at once need finer steps.
    link, span = orbits.at(times), top + _MARGIN - _LOWEST
    band = 2 * np.pi / (k * signal.step * np.abs(link.turning).max())
    count, finer = fft.next_fast_len(len(times)), int(np.ceil(span / band + 0.5))
    fine = times[0] + signal.step / finer * np.arange(finer * (len(times) - 1) + 1)
    field = resample(np.pad(field, (0, count - len(times))), finer * count)[: len(fine)]
    impact, middle = link.impact(model(times)), surface + _LOWEST + span / 2
    slopes, offsets = CubicSpline(times, [link.sensitivity(impact), impact - middle], axis=1)(fine)
    y = cumulative_trapezoid(slopes, fine, initial=0)
    field *= slopes * np.exp(1j * k * cumulative_trapezoid(offsets * slopes, fine, initial=0))
    spacing = 2 * np.pi / (k * 2 * y[-1])  # half of what the record resolves, as products need
    size = 2 * int(span / spacing / 2)
    plain, timed = nufft.fourier_sums(k * spacing * y, np.array([field, y * field]), size)
    heights = middle - surface + spacing * (np.arange(size) - size // 2)

    heights, power, arrivals, std = _filtered(heights, plain, timed)
    times = np.interp(arrivals, y, fine)
    link = orbits.at(times)
    bending = link.bending(surface + heights)
    bending[np.interp(times, signal.times, signal.missing) > 0] = np.nan
    kept = (heights <= top) & _lit(heights, np.sqrt(power), top)
    return Angles(*(part[kept] for part in (surface + heights, bending, std, times)))


def _filtered(heights: Floats, plain: np.ndarray, timed: np.ndarray) -> list[Floats]:
    """The height, the power, Y and its error, each averaged over the filter's width there."""
    from scipy.ndimage import gaussian_filter1d

    cells = np.cumsum(_CELLS * np.gradient(heights) / np.interp(heights, HEIGHTS, WIDTHS))
    below, share = cells.astype(int), cells % 1

    def mean(values: Floats) -> Floats:
        sums = np.bincount(np.r_[below, below + 1], np.r_[values * (1 - share), values * share])
        return gaussian_filter1d(sums, _CELLS)

    power = np.abs(plain) ** 2 + 1e-300
    usual = mean(power) / np.maximum(mean(np.ones(len(power))), 1e-9)
    # Only fades count for less. Weights that always followed the power would bring in the times
    # of the noise.
    weights = np.minimum(power / (_FADE * usual[below]), 1)
    ratio, total = timed * plain.conj() / power, mean(weights) + 1e-300
    place, arrivals, wobble = (
        mean(weights * own) / total for own in (heights, ratio.real, ratio.imag)
    )
    # Adding back what a second smoothing takes leaves a curved profile unbiased.
    place, arrivals, wobble = (
        2 * own - gaussian_filter1d(own, _CELLS, mode="nearest")
        for own in (place, arrivals, wobble)
    )
    doubts = np.sqrt(gaussian_filter1d(wobble**2, _ERROR_SPAN * _CELLS))
    return [np.maximum.accumulate(place), usual, arrivals, doubts]


def _lit(heights: Floats, amplitude: Floats, top: float) -> np.ndarray:
    """Above the step that best parts the light from the shadow, clear of its edge."""
    usual = np.median(amplitude[(heights < top) & (heights > top - _MARGIN)])
    edge = np.cumsum((amplitude - _LIT * usual) * np.gradient(heights)).argmin()
    return heights > heights[edge] + 4 * np.interp(heights[edge], HEIGHTS, WIDTHS)
