"""The direction of the axis: that about which every band of radii is its own mirror image."""

from typing import NamedTuple

import numpy as np
from scipy import special

from nuabel._samples.fitting.asymmetry import FALSE_ALARM
from nuabel._spectral.evidence import DECISIVE
from nuabel._support.typing import Floats
from nuabel.vmi._rings.polar import ANGLES, SECTORS, Polar, pooled, waves
from nuabel.vmi._rings.shells import Orders

_BANDS = 32
_TRIED = np.radians(np.arange(-90.0, 90))  # χ² is a smooth wave, so a parabola finishes the search
_RICHEST = 8  # harmonics up to this are signal, and what they leave is noise


class Turn(NamedTuple):
    """From the stated axis, in radians. Even orders cannot tell it from the one square to it."""

    angle: float = 0.0
    std: float = np.nan  # for an isotropic source, which has no axis
    chi2: float = 0.0  # what the turn gains
    matters: bool = False  # it would change β by more than its error


def find(polar: Polar, orders: Orders, stated: float) -> Turn:
    harmonics = orders.powers[1:]
    means = polar.sums.sum(axis=1) / np.maximum(polar.areas.sum(axis=1), 1e-300)
    sums = pooled(polar.sums - means[:, None] * polar.areas, _BANDS, SECTORS)
    areas = pooled(polar.areas, _BANDS, SECTORS)
    energy = np.sum(sums**2 / np.maximum(areas, 1e-300), axis=1)
    rich = waves(np.arange(1, _RICHEST + 1))
    spare = np.count_nonzero(areas, axis=1) - rich.shape[1] - 1
    noise = (energy - _explained(rich, sums, areas)) / np.maximum(spare, 1)
    kept = (spare > 2) & (noise > 1e-12 * noise.max())
    if not (len(harmonics) and kept.any()):
        return Turn()
    sums, areas, noise, terms = sums[kept], areas[kept], noise[kept], kept.sum() * len(harmonics)
    tried = np.cos((ANGLES - stated - _TRIED[:, None])[..., None] * harmonics)
    gains = _explained(tried[:, None], sums, areas) @ (1 / noise)
    most = _explained(waves(harmonics), sums, areas) @ (1 / noise)
    if gains.max() < special.chdtri(terms, FALSE_ALARM) + DECISIVE:
        return Turn()
    excess = max((most - gains.max()) / terms, 1.0)  # bands may disagree by more than the noise
    best, half = int(gains.argmax()), len(_TRIED) // 2
    if abs(_TRIED[best]) > np.pi / 4 and gains[best - half] > gains[best] - DECISIVE * excess:
        best = (best - half) % len(_TRIED)
    before, top, after = gains.take([best - 1, best, best + 1], mode="wrap")
    step, bend = _TRIED[1] - _TRIED[0], max(2 * top - before - after, 1e-300)
    move = float(np.clip((after - before) / (2 * bend), -1, 1))
    excess *= top / (top - terms)  # a band that holds only noise pulls too
    chi2 = (top + bend * move**2 / 2 - gains[half]) / excess
    angle = float(_TRIED[best] + step * move)
    matters = top * (1 - np.cos(harmonics.max() * min(abs(angle), np.pi / 8))) ** 2 > 1
    return Turn(angle, float(step * np.sqrt(2 * excess / bend)), float(chi2), bool(matters))


def _explained(shapes: Floats, sums: Floats, areas: Floats) -> Floats:
    """In each band, the sum of squares that these shapes by sector and a constant take up."""
    design = np.concatenate([np.ones((*shapes.shape[:-1], 1)), shapes], axis=-1)
    gram, seen = design.mT @ (areas[..., None] * design), design.mT @ sums[..., None]
    ridge = 1e-9 * (gram[..., :1, :1] + 1e-9 * areas.max()) * np.eye(design.shape[-1])
    return np.sum(seen * np.linalg.solve(gram + ridge, seen), axis=(-2, -1))
