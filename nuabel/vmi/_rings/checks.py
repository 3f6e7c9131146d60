"""Checks that images and hits share."""

import numpy as np

from nuabel._samples.status import Status
from nuabel._support.typing import Floats, Integers
from nuabel.vmi._rings import radial
from nuabel.vmi._rings.fit import Rings, is_misfit
from nuabel.vmi._rings.shells import Orders, middles

BANDS, SECTORS = 32, 16  # the latter is a power of two
EDGE = 0.99  # of the radius: the samples beyond it should be empty

ADVICE = {
    Status.POOR_FIT: "the source is not round, or not as the orders allow, or sigma is too small; "
    "check the centre, mask faults with NaN, or add orders",
    Status.MODE_LIMIT: "the rings are finer than the modes resolve; give a smaller radius",
    Status.NONZERO_EDGE: "the data do not fall to zero at the edge; subtract the background, or "
    "give a larger radius",
    Status.CORRELATED_NOISE: "neighbouring pixels share noise, or the rings are not round; the "
    "errors were widened for it",
    Status.CENTER_NOT_FOUND: "the data show no centre; give it as two numbers",
    Status.FAILED: "the frame could not be inverted and the result is NaN",
}


def cells(radii: Floats, heights: Floats, widths: Floats) -> Integers:
    """The index of each sample in a coarse polar grid. The angle runs from the vertical."""
    turns = np.arctan2(widths, heights, dtype=np.float32) / np.float32(2 * np.pi)  # much faster
    sector = ((turns + 1) * SECTORS).astype(np.int32) & SECTORS - 1
    return np.minimum((radii * BANDS).astype(int), BANDS - 1) * SECTORS + sector


def residuals_have_a_pattern(index: Integers, scores: Floats) -> bool:
    counts = np.bincount(index)
    sums = np.bincount(index, scores)[counts > 0]
    return is_misfit(float(np.sum(sums**2 / counts[counts > 0])), len(sums))


def hits_have_a_pattern(counts: Floats, orders: Orders) -> bool:
    """Whether the hits in each band, by sector, are more than the orders can describe."""
    angles = 2 * np.pi * middles(8 * SECTORS).reshape(SECTORS, -1, 1)
    design, chi2, freedom = (np.cos(angles) ** orders.powers).mean(axis=1), 0.0, 0
    for band in counts.reshape(BANDS, SECTORS):
        if band.mean() >= 5:  # Pearson's rule
            sigma = np.sqrt(np.maximum(design @ np.linalg.lstsq(design, band)[0], band.mean() / 5))
            fitted = design @ np.linalg.lstsq(design / sigma[:, None], band / sigma)[0]
            chi2 += np.sum(((band - fitted) / sigma) ** 2)
            freedom += SECTORS - len(orders.powers)
    return is_misfit(chi2, freedom)


def is_lit_at_the_edge(rings: Rings, level: float, std: float) -> bool:
    """A level L of the data adds L/π or more to the profile. Is that beyond the error of a band?"""
    modes = len(rings.coefficients)
    table = radial.table(middles(16 * 64), modes).reshape(16, 64, modes).mean(axis=1)
    errors = np.linalg.norm(rings.factor[..., 0] @ table.T, axis=0)
    profile = np.abs(table @ rings.coefficients[:, 0]) * middles(16) ** 2
    lit = profile >= profile.mean()  # the bands that hold the source
    return bool(abs(level) > 4 * std and abs(level) / np.pi > errors[lit].min())
