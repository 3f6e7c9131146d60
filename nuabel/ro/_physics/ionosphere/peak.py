"""The F2 peak, if there is one, and its errors."""

import numpy as np

from nuabel._support.typing import Bools, Floats
from nuabel.ro._physics.ionosphere.gradients import PEAK_SHIFT
from nuabel.ro._physics.levels import Record, vertices
from nuabel.ro._physics.propagation import fixed_draws

NAMES = ("nmf2", "nmf2_std", "hmf2", "hmf2_std", "fof2", "fof2_std")
_PLASMA = 8.98  # Hz per √(m⁻³)
_MARGIN = 3.5  # sigma on each of two levels; 400 levels of noise span six
_LEAST_RISE = 0.02  # of the highest density; a topside's wiggles in real files are a tenth of this
# Usual sigmas below the peak. At less, noise changes which levels are in; at 10, simulated peaks
# with waves no longer look like a quartic.
_CROWN = 7.0
_DRAWS = 256


def describe(
    altitude: Floats,
    density: Floats,
    responses: Floats,
    std: Floats,
    systematic: Floats,
    gradient: Floats,
    region: Bools,
) -> Record:
    """The highest maximum in the region that stands out from the errors on both its sides.

    `responses` are rows whose products give the density's covariance from noise, `std` is the
    root of its diagonal, and `systematic` is the size of an error that all levels share.
    `gradient` is that of the smooth error from horizontal gradients.
    """
    count = np.count_nonzero(region)  # the levels run from the top down
    if count < 3:
        return {}
    altitude, density, responses = altitude[:count], density[:count], responses[:, :count]
    std = std[:count]
    least, most = density - _MARGIN * std, density + _MARGIN * std
    dips = np.maximum(np.minimum.accumulate(most), np.minimum.accumulate(most[::-1])[::-1])
    standing = least > np.maximum(dips, 0) + _LEAST_RISE * max(least.max(), 0)
    if not standing.any():
        return {}
    surest = int(np.where(standing, least, -np.inf).argmax())
    crown = _around(surest, density > density[surest] - _CROWN * np.median(std))
    rivals = standing & (most > least[surest])
    rivals[crown.start + 1 : crown.stop - 1] = True

    # The height of a maximum is not linear in the noise, so it is found again in draws.
    first, last = np.flatnonzero(rivals)[[0, -1]]
    span = np.s_[first - 1 : last + 2]
    noise = fixed_draws(_DRAWS, len(responses)) @ responses[:, span]
    trials = np.vstack([density[span], density[span] + noise])
    highest = np.where(rivals[span], trials, -np.inf).argmax(axis=1)
    heights = vertices(altitude[span], trials, highest)[0]
    scatter = np.sqrt(np.mean((heights[1:] - heights[0]) ** 2))
    spacing = (altitude[surest - 1] - altitude[surest + 1]) / 2

    weights = _summit(altitude[crown], density[crown])
    peak = float(weights @ density[crown])
    parts = np.append(responses[:, crown] @ weights, [systematic[surest], gradient[surest]])
    peak_std = float(np.linalg.norm(parts))
    # The peak may be at any level that is within one error of it, less likely so towards the ends.
    width = np.ptp(
        altitude[_around(surest, density > peak - np.hypot(std[surest], systematic[surest]))]
    )
    shift = PEAK_SHIFT * np.ptp(altitude[_around(surest, density > peak - gradient[surest])])
    height_std = max(scatter, (width - spacing) / np.sqrt(24), spacing / 2)
    frequency = _PLASMA * np.sqrt(peak)
    return {
        "hmf2": float(heights[0]),
        "hmf2_std": float(np.hypot(height_std, shift * bool(gradient[surest]))),
        "nmf2": peak,
        "nmf2_std": peak_std,
        "fof2": frequency,
        "fof2_std": frequency * peak_std / (2 * peak),
    }


def _around(level: int, inside: Bools) -> slice:
    """The run of levels that are inside, with one more on each side where there is one."""
    outside = np.flatnonzero(~inside)
    start = outside[outside < level].max(initial=0)
    return slice(start, outside[outside > level].min(initial=len(inside) - 1) + 1)


def _summit(altitude: Floats, density: Floats) -> Floats:
    """Weights that give the top of a quartic through the levels. Noise inflates the highest."""
    z = (altitude - altitude.mean()) / np.ptp(altitude)
    terms = min(5, len(z))
    design = np.vander(z, terms)
    solver = np.linalg.solve(design.T @ design, design.T)
    fine = np.vander(np.linspace(z[0], z[-1], 200), terms)
    return fine[np.argmax(fine @ (solver @ density))] @ solver
