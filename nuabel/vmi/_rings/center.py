"""The centre of a round image, in pixels: the point about which no ring has a dipole."""

from typing import NamedTuple

import numpy as np

from nuabel._support.typing import Floats
from nuabel.vmi._rings.rough import smooth

_COARSEST = 128  # pixels across the image in which the first guess is made
_MOST_STEPS = 12
# Sharp rings are misled less by an uneven gain, so more smoothing must do this much better.
_CLEARLY = 1.5
_MATCHED = 0.6  # a correlation. Counts of about 1 on a flat field reach a half by chance
_SETTLED = 0.05  # pixels, or else a fifth of the error


class Center(NamedTuple):
    place: Floats  # row and column
    std: Floats  # NaN if it was not found


def find(image: Floats, odd: bool, aspect: float = 1.0) -> Center:
    """`aspect` is a pixel's height over its width.

    Odd orders give rings a dipole of their own, which looks like a shift along the axis. It follows
    a ring's height rather than its slope, so sharp edges alone are misled less. How far they move
    the centre is then taken as an error too.
    """
    first = _find(image, aspect)
    if not odd or np.isnan(first.std).any():
        return first
    sharp = _settle(image, first.place, aspect, edges=True)
    std = np.hypot(sharp.std[0], (sharp.place[0] - first.place[0]) / 2)
    return Center(np.array([sharp.place[0], first.place[1]]), np.array([std, first.std[1]]))


def _find(image: Floats, aspect: float) -> Center:
    """From coarse copies to the image itself."""
    if max(image.shape) <= _COARSEST or min(image.shape) < _COARSEST // 4:
        place = _guess(image)
    else:
        rows, columns = (size // 2 * 2 for size in image.shape)
        parts = np.array([image[j:rows:2, k:columns:2] for j in (0, 1) for k in (0, 1)])
        known = np.isfinite(parts).sum(axis=0)
        coarse = np.nansum(parts, axis=0) / np.where(known, known, np.nan)
        place = 2 * _find(coarse, aspect).place + 0.5
    return _settle(image, place, aspect, edges=False)


def _settle(image: Floats, place: Floats, aspect: float, edges: bool) -> Center:
    for turn in range(_MOST_STEPS):
        step, std = _step(image, place, aspect, edges)
        step /= max(turn - 2, 1)  # or it may swing between two smoothings for ever
        if not np.isfinite(std).all() or np.any(
            np.abs(2 * (place + step) + 1 - image.shape) > 1.2 * np.array(image.shape)
        ):
            break
        place = place + step
        if np.all(np.abs(step) < np.maximum(_SETTLED, std / 5)):
            return Center(place, std)
    return Center(place, np.full(2, np.nan))


def _guess(image: Floats) -> Floats:
    """The point through which the image best matches itself, smoothed until it matches well."""
    from scipy.ndimage import gaussian_filter
    from scipy.signal import fftconvolve

    known = np.isfinite(image)

    def smoothed(width: float) -> Floats:
        parts = (gaussian_filter(own, width) for own in (np.nan_to_num(image), 1.0 * known))
        return next(parts) / np.where(known, next(parts), np.nan)

    for width in (0, 1, 2, 4):
        own = smoothed(width) - smoothed(max(image.shape) / 6) if width else image
        excess = np.nan_to_num(own - np.nanmedian(own))
        # So that no hot spot takes over. A source that needs smoothing is itself a faint spot.
        excess = excess if width > 1 else np.sign(excess) * np.sqrt(np.abs(excess))
        match = fftconvolve(excess, excess)
        if match.max() > _MATCHED * np.sum(excess**2):
            break
    return np.array(np.unravel_index(match.argmax(), match.shape)) / 2


def _step(image: Floats, place: Floats, aspect: float, edges: bool) -> tuple[Floats, Floats]:
    """A Newton step and its error, with the smoothing of the rings' slope that tells the most."""
    rows, columns = np.nonzero(np.isfinite(image))
    values, offsets = (
        image[rows, columns],
        np.array([aspect * (rows - place[0]), columns - place[1]]),
    )
    radii = np.sqrt(offsets[0] ** 2 + offsets[1] ** 2)
    offsets /= np.maximum(radii, 1e-9)
    shell = radii.astype(int)
    halves, size = 2 * shell + ((rows + columns) & 1), shell.max() + 2

    def sums(weights: Floats | None) -> Floats:
        return np.bincount(shell, weights, size).astype(float)

    counts, totals = (
        np.bincount(halves, own, 2 * size).astype(float).reshape(-1, 2) for own in (None, values)
    )
    count = np.maximum(counts.sum(axis=1), 1)
    mean, side = totals.sum(axis=1) / count, np.array([sums(own) for own in offsets])
    dipole = np.array([sums(values * own) for own in offsets]) - mean * side
    upright = sums(offsets[0] ** 2)
    lever = np.maximum(np.array([upright, counts.sum(axis=1) - upright]) - side**2 / count, 0)
    scatter = np.maximum(sums(values**2) - count * mean**2, 0)
    sharp = np.gradient(smooth(totals, 0.5) / (smooth(counts, 0.5) + 1e-3), axis=0)
    best = np.zeros(2), np.full(2, np.inf)
    for width in 0.7 * 2.0 ** np.arange(int(np.log2(size / 4)) + 1):
        # Slopes from the two halves of the pixels share no noise, which would pass for a ring.
        slopes = np.gradient(smooth(totals, width) / (smooth(counts, width) + 1e-3), axis=0)
        if edges:
            slopes -= smooth(slopes, 3 * width) / (np.sqrt(2 * np.pi) * 3 * width)
        variance = np.abs(smooth(scatter, 2 * width)) / smooth(count, 2 * width)
        weights = 1 / (variance + 0.02 * np.average(variance, weights=count) + 1e-300)
        if edges:  # weights that follow the rings would tie their slopes to their heights again
            weights = np.full(size, 1 / (np.average(variance, weights=count) + 1e-300))
        probe = weights * slopes.mean(axis=1)
        response = lever @ (weights * np.mean(slopes * sharp[:, ::-1], axis=1))
        # A tilted background gives a dipole in proportion to the radius, which the probe ignores.
        tilt = weights * (reach := np.arange(size) + 0.5)
        share = lever @ (probe * reach) / (lever @ (tilt * reach) + 1e-300)
        probe = probe - share[:, None] * tilt
        response -= share * (lever @ (tilt * sharp.mean(axis=1)))
        # The response is itself noisy, so it must stand clear of what noise alone would give.
        doubt = np.sqrt((lever * probe) ** 2 @ (variance / count)) / width
        if np.all(response > 5 * doubt):
            std = np.sqrt((lever * probe**2) @ variance) / response
            if _CLEARLY * std.sum() < best[1].sum():
                step = -np.sum(dipole * probe, axis=1) / response
                best = np.clip(step, -2 * width, 2 * width), std
    return best[0] / [aspect, 1], best[1] / [aspect, 1]
