"""The noise of an image's pixels, from a rough fit of each shell."""

import numpy as np

from nuabel._support.typing import Bools, Floats
from nuabel.vmi._rings import rough, shells
from nuabel.vmi._rings.shells import Orders, middles

THIN = 4  # shells a pixel
_BLOCK = 4  # pixels across the squares in which shared noise is looked for
_PATCH = 9  # pixels across the squares over which a background frame is averaged


def variances(
    values: Floats,
    radii: Floats,
    cosines: Floats,
    orders: Orders,
    pixels: float,
    sigma: Floats | str | None,
    background: Floats,
    used: Bools,
) -> tuple[Floats, Floats]:
    """Each pixel's variance, and its residual. The `values` have had the background subtracted."""
    count = int(THIN * max(pixels, 8))
    shell = np.minimum((radii * count).astype(int), count - 1)
    floor, roughness = _of_background(background, used)
    values = values + floor.mean()

    def sums(table: Floats) -> Floats:
        return np.column_stack([np.bincount(shell, line, count) for line in table])

    powers = shells.powers_of(cosines, orders.powers)
    gram = orders.as_gram(sums(shells.powers_of(cosines, orders.products)))
    totals, squares = sums(powers * values), sums(values[None] ** 2)[:, 0]
    close = rough.solve(rough.smooth(gram, 1), rough.smooth(totals, 1))
    residual = values - shells.at(close, radii, powers)
    coefficients, least = rough.expected(gram, totals, squares, THIN / 2)
    level = shells.at(coefficients, radii, powers) + (floor - floor.mean())
    if sigma is None:
        return _estimated(level, residual), residual
    variance = np.maximum(level, least[shell]) if isinstance(sigma, str) else sigma[used] ** 2
    if roughness.any():  # as far as it is noise, and not a pattern that the image shares
        share = np.sum(residual**2 / variance - 1) / np.sum(roughness / variance)
        variance = variance + np.clip(share, 0, 1) * roughness
    return variance, residual


def _of_background(background: Floats, used: Bools) -> tuple[Floats, Floats]:
    """Its local mean, and the variance between its neighbouring pixels."""
    if not background.ndim:
        return background, np.zeros(())
    from scipy.ndimage import uniform_filter

    frame = np.nan_to_num(background, nan=float(np.nanmedian(background)))
    detail = (frame - uniform_filter(frame, 3)) ** 2 * 9 / 8
    return uniform_filter(frame, _PATCH)[used], np.abs(uniform_filter(detail, _PATCH)[used])


def _estimated(level: Floats, residual: Floats) -> Floats:
    """The variance as a function of the signal, in ever smaller classes towards the brightest."""
    tail = 1 - 0.5 ** np.arange(3, np.log2(len(level) / 200), 0.5)
    shares = np.append(middles(8)[:-1], tail)[:: 1 + (len(level) < 2000) * 3]
    classes = np.searchsorted(np.quantile(level[:: 1 + len(level) // 100_000], shares), level)
    members = np.bincount(classes)
    means, variances = (
        np.bincount(classes, own)[members > 0] / members[members > 0]
        for own in (level, residual**2)
    )
    variances = np.maximum(variances, 1e-2 * np.mean(residual**2))  # an empty class is not exact
    return np.interp(level, means, variances)


def excess(scores: Floats, rows: np.ndarray, columns: np.ndarray) -> tuple[float, float]:
    """The mean square score, and how much more than that squares of pixels scatter."""
    squares = rows // _BLOCK * (columns.max() // _BLOCK + 1) + columns // _BLOCK
    total = scores @ scores + 1e-300
    shared = np.sum(np.bincount(squares, scores) ** 2) / total
    chance = 4 * np.sqrt(2 * _BLOCK**2 / len(scores))
    return float(total / len(scores)), float(shared) if shared > 1 + chance else 1.0
