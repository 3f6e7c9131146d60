"""The peers of the accuracy suite, each tuned with the true answer."""

import numpy as np
from scipy import linalg
from suite import RADII, Case, rms

DAUN_STRENGTHS = np.logspace(-2, 5, 15)
TIKHONOV_STRENGTHS = np.logspace(-7, 8, 46)


def daun_sweep(data: np.ndarray, step: float) -> list[np.ndarray]:
    """PyAbel's inversion of evenly spaced data at each of the 15 strengths."""
    from abel.daun import daun_transform

    return [
        daun_transform(data, reg=("diff", strength), degree=1, dr=step, verbose=False)
        for strength in DAUN_STRENGTHS
    ]


def daun(case: Case) -> float:
    """The least error of `daun`, on data interpolated to an even grid, the two sides averaged."""
    positions, data = case.positions, case.data
    if positions[0] >= 0:
        even = np.linspace(0, 1, len(positions))
        resampled = np.interp(even, positions, data)
    else:
        even = np.linspace(0, 1, len(positions) // 2 + 1)
        resampled = (np.interp(even, positions, data) + np.interp(-even, positions, data)) / 2
    sweep = daun_sweep(resampled, even[1])
    return min(rms(np.interp(RADII, even, profile) - case.truth) for profile in sweep)


def linear_projection(y: np.ndarray, radii: np.ndarray = RADII) -> np.ndarray:
    """The matrix that projects a profile which is linear between the radii, in closed form."""
    y = np.maximum(np.abs(y), 1e-150)[:, None]
    reached = np.maximum(radii, y)
    chord = np.sqrt(reached**2 - y**2)
    level = 2 * np.diff(chord)  # of f = 1 on each piece
    ramp = np.diff(reached * chord + y**2 * np.log((reached + chord) / y))  # of f = r
    rising = (ramp - radii[:-1] * level) / np.diff(radii)
    return np.pad(rising, ((0, 0), (1, 0))) + np.pad(level - rising, ((0, 0), (0, 1)))


def tikhonov_sweep(operator: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Profiles at `RADII`, even at the axis and zero at the rim, for each order and strength."""
    size, profiles = len(RADII) - 1, []
    first = np.diff(np.eye(size + 1), axis=0)[:, :size]
    second = np.diff(np.vstack([-first[0], first]), axis=0)
    for differences in (first, second):
        smooth = linalg.inv(differences)
        left, values, right = linalg.svd(operator[:, :size] @ smooth, full_matrices=False)
        filters = values / (values**2 + TIKHONOV_STRENGTHS[:, None])
        profiles.append((filters * (data @ left)) @ right @ smooth.T)
    return np.pad(np.vstack(profiles), ((0, 0), (0, 1)))


def tikhonov(case: Case) -> float:
    """The least error of Tikhonov's method, fitted at the samples' own positions."""
    sweep = tikhonov_sweep(linear_projection(case.positions), case.data)
    return min(rms(profile - case.truth) for profile in sweep)
