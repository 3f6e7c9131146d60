"""Inverting one image, in which each pixel is a sample at its exact radius."""

import numpy as np

from nuabel._samples.status import Status
from nuabel._support.typing import Bools, Floats
from nuabel.vmi._rings import checks, rough, shells
from nuabel.vmi._rings.fit import Rings, fit, keeping_counts, most_modes
from nuabel.vmi._rings.outcome import Outcome
from nuabel.vmi._rings.shells import Orders, middles

_THIN = 4  # shells a pixel, in the rough fit from which the noise is estimated
_BLOCK = 4  # pixels across the squares in which shared noise is looked for
_SHARED = 1.3  # the excess variance of such a square that matters, as for a row
# The series is good to about this share of the brightest pixel, so none is trusted further.
_PRECISION = 1e-4
_FEWEST_PIXELS = 64


def invert(
    image: Floats,
    heights: Floats,
    widths: Floats,
    sigma: Floats | str | None,
    radius: float,
    orders: Orders,
) -> Outcome:
    """`heights` and `widths` are the offsets of the rows and columns from the centre."""
    steps = abs(heights[1] - heights[0]), abs(widths[1] - widths[0])
    distance = np.sqrt(np.add.outer(heights**2, widths**2)) / radius
    used = (distance <= 1) & ~np.isnan(image)
    if isinstance(sigma, np.ndarray):
        used &= sigma < np.inf
    values, radii = image[used], distance[used]
    _check(values, sigma[used] if isinstance(sigma, np.ndarray) else sigma)
    rows, columns = np.nonzero(used)
    cosines = heights[rows] / np.maximum(radii * radius, 1e-300)
    pixels = radius / min(steps)
    variance, residual = _noise(values, radii, cosines, orders, pixels, sigma is None)
    if isinstance(sigma, np.ndarray):
        variance = sigma[used] ** 2
    variance = np.maximum(variance, (_PRECISION * np.abs(values).max()) ** 2)
    pictures = {"sigma": _picture(used, np.sqrt(variance))}
    size, shared = _excess(residual / np.sqrt(variance), rows, columns)
    status = Status.CORRELATED_NOISE * (shared > _SHARED)
    status |= Status.POOR_FIT * (sigma is not None and size > _SHARED**2)
    variance = variance * max(size, 1) * (shared if shared > _SHARED else 1)

    modes = most_modes(pixels, orders)
    rings = fit(shells.of_pixels(radii, cosines, values, variance, orders, modes), orders)
    rings = _with_pixel_blur(rings, radius / np.sqrt(np.mean(np.square(steps))))
    inside = distance <= 1
    upright = np.broadcast_to(heights[:, None], inside.shape)[inside]
    own = upright / np.maximum(distance[inside] * radius, 1e-300)
    powers = shells.powers_of(own, orders.powers)
    pictures["fit"] = _picture(inside, _at(rings.projection, distance[inside], powers))
    if values.min() >= 0 and not isinstance(sigma, np.ndarray):  # counts, or a multiple of them
        gain = keeping_counts(values.sum(), pictures["fit"][used].sum())
        rings, pictures["fit"] = rings.times(gain), gain * pictures["fit"]
    pictures["residual"] = image - pictures["fit"]

    scores = pictures["residual"][used] / np.sqrt(variance)
    cells, edge = checks.cells(radii, heights[rows], widths[columns]), radii > checks.EDGE
    status |= Status.POOR_FIT * checks.residuals_have_a_pattern(cells, scores)
    status |= Status.MODE_LIMIT * rings.unresolved
    if edge.any():
        level = values[edge].mean(), np.sqrt(variance[edge].sum()) / edge.sum()
        status |= Status.NONZERO_EDGE * checks.is_lit_at_the_edge(rings, *level)
    return Outcome(rings, 1 / (radius * steps[0] * steps[1]), radius, int(status), pictures)


def _with_pixel_blur(rings: Rings, pixels: float) -> Rings:
    """A pixel may see a point, or its whole area, which adds 1/12 to a ring's variance.

    Anything between is taken to be as likely, and the error includes what that would change.
    """
    loss = (np.pi * np.arange(len(rings.coefficients)) / pixels) ** 2 / 24
    shift = rings.coefficients * loss[:, None] / np.sqrt(3)
    return rings._replace(factor=np.concatenate([rings.factor, shift[None]]))


def _check(values: Floats, sigma: Floats | str | None) -> None:
    if len(values) < _FEWEST_PIXELS:
        raise ValueError(
            f"at least {_FEWEST_PIXELS} pixels are needed within the radius, but {len(values)} "
            "have data; check the centre and the radius"
        )
    if np.isinf(values).any():
        raise ValueError("the image must be finite; mark bad pixels with NaN")
    if not np.ptp(values):
        raise ValueError("every pixel is the same, so there is nothing to invert")
    if isinstance(sigma, str) and values.min() < 0:
        raise ValueError("sigma='poisson' needs raw counts, but some pixels are negative")
    if isinstance(sigma, np.ndarray) and sigma.min() <= 0:
        raise ValueError("sigma must be positive; give sigma='poisson' for counts")


def _picture(where: Bools, values: Floats) -> Floats:
    picture = np.full(where.shape, np.nan)
    picture[where] = values
    return picture


def _at(coefficients: Floats, radii: Floats, powers: Floats) -> Floats:
    """Coefficients by shell and power, at each pixel."""
    place = np.clip(radii * len(coefficients) - 0.5, 0, len(coefficients) - 1)
    below, total = place.astype(int), np.zeros(len(radii))
    place -= below
    for own, power in zip(coefficients.T, powers, strict=False):
        total += (own[below] + np.diff(own, append=own[-1])[below] * place) * power
    return total


def _noise(
    values: Floats, radii: Floats, cosines: Floats, orders: Orders, pixels: float, estimate: bool
) -> tuple[Floats, Floats]:
    """Each pixel's variance, for counts or else as estimated, and its residual in a rough fit."""
    count = int(_THIN * max(pixels, 8))
    shell = np.minimum((radii * count).astype(int), count - 1)

    def sums(table: Floats) -> Floats:
        return np.column_stack([np.bincount(shell, line, count) for line in table])

    powers = shells.powers_of(cosines, orders.powers)
    gram = orders.as_gram(sums(shells.powers_of(cosines, orders.products)))
    totals, squares = sums(powers * values), sums(values[None] ** 2)[:, 0]
    close = rough.solve(rough.smooth(gram, 1), rough.smooth(totals, 1))
    residual = values - _at(close, radii, powers)
    coefficients, least = rough.expected(gram, totals, squares, _THIN / 2)
    level = _at(coefficients, radii, powers)
    if not estimate:
        return np.maximum(level, least[shell]), residual
    # The variance as a function of the signal, in ever smaller classes towards the brightest.
    tail = 1 - 0.5 ** np.arange(3, np.log2(len(values) / 200), 0.5)
    shares = np.append(middles(8)[:-1], tail)[:: 1 + (len(values) < 2000) * 3]
    classes = np.searchsorted(np.quantile(level[:: 1 + len(level) // 100_000], shares), level)
    members = np.bincount(classes)
    means, variances = (
        np.bincount(classes, own)[members > 0] / members[members > 0]
        for own in (level, residual**2)
    )
    variances = np.maximum(variances, 1e-2 * np.mean(residual**2))  # an empty class is not exact
    return np.interp(level, means, variances), residual


def _excess(scores: Floats, rows: np.ndarray, columns: np.ndarray) -> tuple[float, float]:
    """The mean square score, and how much more than that squares of pixels scatter."""
    squares = rows // _BLOCK * (columns.max() // _BLOCK + 1) + columns // _BLOCK
    total = scores @ scores + 1e-300
    shared = np.sum(np.bincount(squares, scores) ** 2) / total
    chance = 4 * np.sqrt(2 * _BLOCK**2 / len(scores))
    return float(total / len(scores)), float(shared) if shared > 1 + chance else 1.0
