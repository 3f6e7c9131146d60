"""Geometric optics: one ray at a time, whose direction the Doppler shift gives."""

from typing import NamedTuple

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._phases.orbits import Orbits
from nuabel.ro._phases.signal import Signal

# In scale heights. The phase is differentiated while the straight line sinks by the first: on Earth
# 2.8 km, or two Fresnel zones. A ray that strays from its neighbours by the second is not alone.
WINDOW, _REVERSAL = 0.4, 0.03
_DENSE = 2e-3  # rad, as at 18 km on Earth


class Angles(NamedTuple):
    """From the bottom up. NaN marks a gap."""

    impact: Floats
    bending: Floats
    std: Floats
    times: Floats

    def at(self, impact: Floats) -> "Angles":
        own = (np.interp(impact, self.impact, part, np.nan, np.nan) for part in self[1:])
        return Angles(impact, *own)


def invert(signal: Signal, orbits: Orbits, scale_height: float) -> Angles:
    from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
    from scipy.signal import savgol_coeffs

    speed = np.abs(np.diff(orbits.at(signal.times[[0, -1]]).straight()))[0] / np.ptp(signal.times)
    half = int(
        np.clip(WINDOW * scale_height / (2 * speed * signal.step), 3, len(signal.times) // 8)
    )
    taps = savgol_coeffs(2 * half + 1, 3, deriv=1, delta=signal.step)
    times, noise = signal.times[half:-half], signal.noise[half:-half]
    link = orbits.at(times)
    impact = link.impact(np.convolve(signal.phase, taps, "valid"))
    bending = link.bending(impact)
    # Noise moves a ray along the line of its own time, and so off the profile by both their slopes.
    sinking = np.abs(uniform_filter1d(np.gradient(impact, signal.step), 4 * half + 1))
    slopes = link.leverage(impact) * np.clip(speed / np.maximum(sinking, 1e-9), 0.5, 100)
    std = noise * np.linalg.norm(taps) / np.abs(link.sensitivity(impact)) * slopes
    bending[maximum_filter1d(signal.missing, 2 * half + 1)[half:-half]] = np.nan
    # A burst of noise is left out, and so is all below rays that cross in the dense air.
    usual = median_filter(impact, 8 * half + 1, mode="nearest")
    steady = np.abs(impact - usual) < _REVERSAL * scale_height + 5 * std / slopes
    lowest = np.minimum.accumulate(np.where(steady, impact, np.inf))
    crossed = ~steady & (link.bending(usual) > _DENSE) & np.isfinite(bending)
    bending[maximum_filter1d(~steady, half)] = np.nan
    kept = (impact == lowest) & (np.cumsum(crossed) == 0)
    return Angles(*(own[kept][::-1] for own in (impact, bending, std, times)))
