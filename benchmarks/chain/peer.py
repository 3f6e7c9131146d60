"""The peer: Tikhonov's method, told the axis, baseline and radius, and tuned with the truth."""

from typing import NamedTuple

import numpy as np

from .projection import RADII, projection_matrix, slope_matrix

# Penalties over the largest squared singular value: from rounding error to nearly flat profiles.
STRENGTHS = np.logspace(-16, -1, 31)


class PeerInput(NamedTuple):
    """A measurement with all but the source, the noise and the bad pixels taken out.

    Attributes
    ----------
    offsets
        Distances from each row's true axis, over the source's radius, (rows, samples).
    signal
        The data less the true baseline, (rows, samples), scaled so that the matrices of
        `projection` give it from the truth. It is NaN where a sample is missing.
    weights
        In proportion to 1/sigma, (rows, samples). All 1 unless the user knows the noise.
    is_slope
        Whether the signal is dF/dy, and not F.
    """

    offsets: np.ndarray
    signal: np.ndarray
    weights: np.ndarray
    is_slope: bool = False


def profiles_of_unit_curvature() -> np.ndarray:
    """The matrix, (radii, radii − 1), that gives a profile from its second differences.

    The profile is even about the axis, and zero at the rim.
    """
    unknowns = RADII.size - 1
    differences = np.eye(unknowns, k=-1) - 2 * np.eye(unknowns) + np.eye(unknowns, k=1)
    differences[0, 1] = 2.0  # the neighbour across the axis equals that on this side
    return np.vstack([np.linalg.inv(differences), np.zeros(unknowns)])


FROM_CURVATURE = profiles_of_unit_curvature()


def tikhonov_profiles(given: PeerInput) -> np.ndarray:
    """The fits with each of the `STRENGTHS` of a penalty on curvature, (strengths, rows, radii)."""
    matrix = slope_matrix if given.is_slope else projection_matrix
    profiles = np.empty((STRENGTHS.size, len(given.signal), RADII.size))
    penalties = None
    for row, signal in enumerate(given.signal):
        used = np.isfinite(signal) & (np.abs(given.offsets[row]) < 1)
        weights = given.weights[row, used]
        design = weights[:, None] * matrix(given.offsets[row, used]) @ FROM_CURVATURE
        left, singular, right = np.linalg.svd(design, full_matrices=False)
        if penalties is None:  # the first row sets the scale, so all rows get the same penalties
            penalties = STRENGTHS[:, None] * singular[0] ** 2
        components = (weights * signal[used]) @ left
        filtered = components * singular / (singular**2 + penalties)
        profiles[:, row] = filtered @ right @ FROM_CURVATURE.T
    return profiles


def peer_errors(given: PeerInput, truth: np.ndarray, scored: np.ndarray) -> np.ndarray:
    """Each row's rms error, (rows,), at the one strength that is best for the `scored` rows.

    `truth` is (rows, radii), and `scored` is a mask, (rows,).
    """
    mean_squares = np.mean((tikhonov_profiles(given) - truth) ** 2, axis=-1)
    best = np.argmin(mean_squares[:, scored].sum(axis=1))
    return np.sqrt(mean_squares[best])
