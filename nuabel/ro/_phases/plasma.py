"""The ionosphere's part of the first frequency's angle, from the difference between two."""

import numpy as np

from nuabel._support.typing import Floats
from nuabel.ro._phases.rays import Angles

_SMOOTHING = 700.0  # m: the second frequency is noisy, and the ionosphere's bending is smooth
_PASSED = 0.33  # the share of the noise of a derivative that this leaves, by Monte Carlo
_LOWEST = 15e3  # m of impact height. Below it the air's fine structure swamps the difference
_HIGHEST_END = 70e3  # a second frequency that ends higher cannot be continued down
_LOST = 8.0  # times its usual error, at which the second frequency is lost
_EXACT = 1e-9  # rad, less than any receiver's error
_ASTRAY = 1e-4  # rad: the difference changes by less than this below the ionosphere
_FITTED, _SHELL = 25e3, 300e3  # m: the stretch that is continued, as a thin shell at this height
_DRIFT = 0.15  # of the shell's change, as the error of continuing it. Arbitrary
USUAL = 3e-5  # rad: the bending that a daytime ionosphere gives at L1


def bending(
    first: Angles, second: Angles, ratio: float, surface: float
) -> tuple[Floats, Floats, Floats] | None:
    """At the levels that both have: it, its error, and the second's angle where that is sound."""
    heights, difference = first.impact - surface, second.bending - first.bending
    known = np.isfinite(difference) & (heights > _LOWEST)
    if known.sum() < 20:
        return None
    upper = known & (heights >= np.minimum(_HIGHEST_END / 2, np.median(heights[known])))
    # The lower air spreads the rays, and so the error, at both frequencies alike.
    excess = (second.std + _EXACT) / (first.std + _EXACT)
    lost = excess > _LOST * np.median(excess[upper])
    lost |= np.abs(difference - np.median(difference[upper])) > _ASTRAY
    lost &= known & (heights < _HIGHEST_END)
    known &= heights > heights[lost].max(initial=0) + 3 * _SMOOTHING * lost.any()
    if known.sum() < 20 or (end := heights[known].min()) > _HIGHEST_END:
        return None
    own, scale = difference[known] / (ratio**2 - 1), 1 / abs(ratio**2 - 1)
    shell = ((surface + _SHELL) ** 2 - np.minimum(first.impact, surface + _SHELL / 2) ** 2) ** -1.5
    fitted = heights[known] < end + _FITTED
    size = np.mean(own[fitted] / shell[known][fitted])
    smooth, noise = _smoothed(heights[known], own - size * shell[known]), scale * second.std[known]
    sinking = np.abs(np.gradient(heights[known]) / np.gradient(first.times[known]))
    # Where the rays sink slowly, the derivative spans less height and its noise is finer.
    noise *= _PASSED * np.minimum(sinking / np.quantile(sinking, 0.9), 1) ** 1.5
    near = np.exp(np.minimum(heights - end, 0) / (2 * _SMOOTHING))
    values = size * shell + near * np.interp(heights, heights[known], smooth)
    drift = _DRIFT * np.abs(size * (shell - np.interp(heights, heights[known], shell[known])))
    std = np.hypot(near * np.interp(heights, heights[known], noise), drift)
    return values, std, np.where(known, second.bending, np.nan)


def _smoothed(heights: Floats, values: Floats) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    cells = ((heights - heights[0]) * 7 / _SMOOTHING + 0.5).astype(int)
    sums, counts = (
        gaussian_filter1d(np.bincount(cells, own), 7.0, mode="constant")
        for own in (values, np.ones(len(cells)))
    )
    return sums[cells] / counts[cells]
