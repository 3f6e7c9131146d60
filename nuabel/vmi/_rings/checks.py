"""Checks that images and hits share."""

import numpy as np

from nuabel._samples.status import Status
from nuabel._support.typing import Floats
from nuabel.vmi._rings import radial
from nuabel.vmi._rings.fit import Rings, is_misfit
from nuabel.vmi._rings.shells import middles

BANDS, SECTORS = 32, 16  # the latter is a power of two
EDGE = 0.99  # of the radius: the samples beyond it should be empty
_CLEAR = 5.0  # standard deviations, for the worst of some 500 stretches of radius
_SLIGHT = 0.01  # of the source's counts. A fit may ring by less beside a sharp ring

ADVICE = {
    Status.POOR_FIT: "the source is not round, or not as the orders allow, or sigma is too small; "
    "check the centre, mask faults with NaN, or add orders",
    Status.MODE_LIMIT: "the rings are finer than the modes resolve; give a smaller radius",
    Status.NONZERO_EDGE: "the data do not fall to zero at the edge; give background='fit', or a "
    "larger radius",
    Status.ASYMMETRIC: "the source's axis is not at the stated angle, or cannot be told from the "
    "one square to it; give angle='auto', or the angle if it is known",
    Status.CORRELATED_NOISE: "neighbouring pixels share noise, or the rings are not round; the "
    "errors were widened for it",
    Status.UNCERTAIN_BACKGROUND: "the source reaches the edge, so it cannot be told from the "
    "background; give a larger radius or a known background",
    Status.CENTER_NOT_FOUND: "the data show no centre; give it as two numbers",
    Status.FAILED: "the frame could not be inverted and the result is NaN",
    Status.NEGATIVE: "the source is significantly negative, as only a difference of two may be; "
    "check the axis (angle='auto') and any background that was subtracted",
    Status.DISTORTED: "the rings are not round; give circularize=True",
    Status.CUT_OFF: "the hits end abruptly, as at a detector's edge; give detector='auto', or its "
    "outline",
}


def has_a_pattern(residuals: Floats, variances: Floats) -> bool:
    """For the sums over the cells of a coarse polar grid."""
    seen = variances > 0
    return is_misfit(float(np.sum(residuals[seen] ** 2 / variances[seen])), int(seen.sum()))


def banded(rings: Rings) -> tuple[Floats, Floats]:
    """The counts in each band of radii, and their loadings on the independent errors."""
    table = band_table(len(rings.coefficients))
    return table @ rings.coefficients[:, 0], rings.factor[..., 0] @ table.T


def band_table(modes: int) -> Floats:
    """Each mode's mean in each band: q, which is nearly the distribution in radius."""
    k = np.arange(modes)
    return np.cos(np.pi * np.outer(middles(BANDS), k)) * np.sinc(k / (2 * BANDS))


def negativity(rings: Rings) -> float:
    """The χ² of the stretch of radii that is most surely negative, if any clearly is."""
    counts, errors = banded(rings)
    first, last = np.triu_indices(BANDS)
    stretches = (np.arange(BANDS)[:, None] >= first) & (np.arange(BANDS)[:, None] <= last)
    sums = counts @ stretches
    scores = sums / (np.linalg.norm(errors @ stretches, axis=0) + 1e-300)
    worst = np.min(scores, where=sums < -_SLIGHT * np.abs(counts).sum(), initial=0)
    return float(worst**2) if worst < -_CLEAR else 0.0


def flags(rings: Rings, level: float, std: float) -> int:
    """From the fit, and the level that the data have at the edge."""
    status = Status.MODE_LIMIT * rings.unresolved | Status.NEGATIVE * bool(negativity(rings))
    if not rings.background[1]:
        return status | Status.NONZERO_EDGE * (abs(level) > 4 * std and matters(rings, level))
    counts, errors = banded(rings)
    return status | Status.UNCERTAIN_BACKGROUND * bool(
        abs(counts[-2:].sum()) > 3 * np.linalg.norm(errors[:, -2:].sum(axis=1))
    )


def matters(rings: Rings, level: float) -> bool:
    """A level L of the data adds L/π or more to the profile. Is that beyond the error of a band?"""
    modes = len(rings.coefficients)
    table = radial.table(middles(16 * 64), modes).reshape(16, 64, modes).mean(axis=1)
    errors = np.linalg.norm(rings.factor[..., 0] @ table.T, axis=0)
    profile = np.abs(table @ rings.coefficients[:, 0]) * middles(16) ** 2
    lit = profile >= profile.mean()  # the bands that hold the source
    return bool(abs(level) / np.pi > errors[lit].min())
