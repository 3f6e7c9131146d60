"""The distortion of the rings: how far each sector lies outside the others.

With b a sector's band-passed profile and a the mean of the others', the Wronskian a b′ − a′ b is
the displacement times a′ b′ − (a b″ + a″ b)/2. It is zero if b is any multiple of a, so neither an
anisotropy nor an uneven gain passes for a distortion. The errors come from the scatter of these
local estimates, and need no model of the noise.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from nuabel._spectral.evidence import DECISIVE
from nuabel._support.typing import Floats
from nuabel.vmi._rings import rough
from nuabel.vmi._rings.polar import SECTORS, Polar, waves
from nuabel.vmi._rings.shells import Orders, middles
from nuabel.vmi._rings.view import HARMONICS, View

# The first band-pass, of the radius. A wider one blends rings whose β differ, so only a source
# with no β is tried at twice this.
_WIDEST = 1 / 16
_CLEAR = 8.0  # times the power of the noise, above which a shell holds a feature
_SAMPLES = 2  # to a band-pass's width
_BLOCK = 4  # samples, whose errors are taken to be independent of the next block's
_COVERED = 0.7  # the share of a cell's surroundings that must have been seen
_LIKELY = 0.05  # the prior size of a distortion, which is a tenth from least radius to greatest
# A β that changes across a ring is a distortion to first order. This is the likely change of a
# harmonic's share for each factor e in radius, and so the limit to what a broad source can show.
_DRIFT = 0.5
SHOWN = DECISIVE + 4  # χ², for two numbers
_MOST_STEPS, _LINEAR = 4, 0.5  # a step of fewer widths than the latter needs no second
_FIELDS = waves(np.append(1, HARMONICS))  # the first moves the centre
_ELLIPSE = 1


class Shape(NamedTuple):
    view: View
    covariance: Floats  # by harmonic, the centre first, and then by cosine and sine; 0 if unused
    chi2: float  # against a round view


class _Local(NamedTuple):
    """The estimating equations of the fields, in clusters by sector and again by radius."""

    sums: list[Floats]
    slopes: list[Floats]
    drift: float


def find(
    polar_of: Callable[[View], Polar], view: View, orders: Orders, movable: bool, wanted: bool
) -> Shape:
    """From broad features to sharp ones. The last small steps are only for a `wanted` view."""
    start, polar = view, polar_of(view)
    table, tried = _Table(polar, orders), []

    def settled(width: float, least: float, shortest: float) -> Shape:
        """Steps are taken while they gain this χ², and move a ring by so many widths."""
        nonlocal view, table
        for _ in range(_MOST_STEPS):
            shape, gain = _step(table.local(width), view, start, orders, movable)
            moved = abs(shape.view.center - view.center) / view.radius
            moved += np.abs(shape.view.distortion - view.distortion).sum()
            if gain < least or moved < shortest * width:
                break
            view, table = shape.view, _Table(polar_of(shape.view), orders)
        return shape

    octaves = np.arange(-(orders.orders == (0,)), max(np.log2(_WIDEST / polar.finest), 0) + 0.5)
    for width in _WIDEST / 2**octaves:
        tried.append((settled(width, SHOWN, _LINEAR), width))
    shape, width = min(tried, key=lambda own: np.trace(own[0].covariance[_ELLIPSE]))
    return settled(width, 1.0, 0.0) if wanted and shape.chi2 > DECISIVE / 2 else shape


class _Table:
    """The spectrum in radius of each sector, filled in where it was not seen."""

    def __init__(self, polar: Polar, orders: Orders) -> None:
        count, terms = len(polar.sums), np.column_stack([np.ones(SECTORS), _FIELDS[:, 2:4]])
        radii, near = middles(count)[:, None], polar.finest * count / 2
        whole = 2 * np.pi * radii / (count * SECTORS)
        gram = rough.smooth(np.tensordot(polar.areas, terms[:, None] * terms[..., None], 1), near)
        gram += 1e-3 * gram[:, :1, :1] * np.diag([0, 1, 1])
        parts = rough.solve(gram, rough.smooth(polar.sums @ terms, near))
        model = parts @ terms.T
        # Order 2 projects to H cos 2φ, where order 0 would give H + ∫ H dρ/ρ, from ρ outwards.
        tails = np.cumsum((parts[:, 1:] / (radii * count))[::-1], axis=0)[::-1] @ terms[:, 1:].T
        filled = model + tails * (2 in orders.orders) + (polar.sums - polar.areas * model) / whole
        self._values, self._seen = (
            fft.dct(own, axis=0) / (2 * count) for own in (filled, polar.areas / whole)
        )

    def local(self, width: float) -> _Local:
        from scipy.ndimage import gaussian_filter1d

        count = _BLOCK * int(np.ceil(_SAMPLES / width / _BLOCK))
        k = np.pi * width * np.arange(min(count, len(self._values)))[:, None]
        spectrum, radii = self._values[: len(k)] * k**2 * np.exp(-(k**2) / 2), middles(count)
        b, bend = (fft.dct(own, 3, count, axis=0) for own in (spectrum, -(k**2) * spectrum))
        slope = fft.dst((-k * spectrum)[1:], 3, count, axis=0)
        seen = fft.dct(self._seen[: len(k)] * np.exp(-2 * k**2), 3, count, axis=0) > _COVERED
        seen &= (radii > 2 * width)[:, None]
        b, slope, bend, others = b * seen, slope * seen, bend * seen, seen.sum(axis=1) - 1
        a, a_slope, a_bend = (
            (own.sum(axis=1, keepdims=True) - own) / np.maximum(others, 1)[:, None]
            for own in (b, slope, bend)
        )
        pull, lever = a * slope - a_slope * b, a_slope * slope - (a * bend + a_bend * b) / 2

        def nearby(cells: Floats) -> Floats:
            return gaussian_filter1d(cells.sum(axis=1) / np.maximum(others, 1), 2.0 * _SAMPLES)

        noise = nearby(np.diff(slope, 2, axis=1) ** 2 * seen[:, 2:] * seen[:, :-2]) / 6
        noise += 0.02 * noise.mean() + 1e-300  # an empty shell is not exact
        clear = np.maximum(nearby(lever) * others / (_CLEAR * noise), 1)
        weights = ((1 - 1 / clear) / noise * (others >= SECTORS // 8))[:, None]
        pull, lever = weights * pull * width, weights * lever
        # A displacement that all the sectors share is no distortion.
        shares = np.maximum(gaussian_filter1d(lever, 2.0 * _SAMPLES, axis=0), 0) + 1e-300
        fields = _FIELDS - (shares @ _FIELDS / shares.sum(axis=1, keepdims=True))[:, None]
        fields[..., 2:] *= radii[:, None, None]
        pulls, levers = pull[..., None] * fields, lever[..., None] * fields
        blocks = count // _BLOCK, -1, fields.shape[2]
        drift = width**2 * np.sum(weights * a * b) / max(np.sum(radii**2 @ lever), 1e-300)
        return _Local(
            [pulls.sum(axis=0), pulls.reshape(blocks).sum(axis=1)],
            [
                levers.transpose(1, 2, 0) @ fields.transpose(1, 0, 2),
                levers.reshape(blocks).mT @ fields.reshape(blocks),
            ],
            _DRIFT * min(abs(float(drift)), 1.0),
        )


def _step(
    local: _Local, view: View, start: View, orders: Orders, movable: bool
) -> tuple[Shape, float]:
    """The ellipse, with the centre and the harmonics that the data show; and the χ² gained."""
    now = np.append((view.center - start.center) / view.radius, view.distortion).view(float)
    drifts = np.append(0, np.full(len(HARMONICS), local.drift * (orders.orders != (0,))))
    used = [_ELLIPSE]
    values, covariance = _solve(local, now, used, drifts)
    rivals = [own for own in range(1 - movable, len(drifts)) if own != _ELLIPSE]
    while rivals:
        fits = [_solve(local, now, [*used, own], drifts) for own in rivals]
        gains = [_chi2(*fit, [own]) for fit, own in zip(fits, rivals, strict=True)]
        if max(gains) < SHOWN:
            break
        values, covariance = fits[best := int(np.argmax(gains))]
        used.append(rivals.pop(best))
    found = values.view(complex)
    moved = replace(view, center=start.center + found[0] * view.radius, distortion=found[1:])
    shown = _chi2(values, covariance, [own for own in used if own])
    return Shape(moved, covariance, shown), _chi2(values - now, covariance, used)


def _chi2(values: Floats, covariance: Floats, which: list[int]) -> float:
    pairs = values.reshape(-1, 2, 1)[which]
    return float(np.sum(pairs * np.linalg.solve(covariance[which], pairs)))


def _solve(local: _Local, now: Floats, used: list[int], drifts: Floats) -> tuple[Floats, Floats]:
    """These harmonics, with the others set to zero; and each one's covariance."""
    own = (2 * np.array(used)[:, None] + [0, 1]).ravel()
    slope, scatters = local.slopes[0].sum(axis=0), []
    values, covariance = np.zeros(len(now)), _LIKELY**2 * np.eye(len(own))
    square = slope[np.ix_(own, own)]
    if np.linalg.eigvalsh(square)[0] > 1e-9 * np.trace(square) > 0:
        inverse = np.linalg.inv(square)
        values[own] = inverse @ (local.sums[0].sum(axis=0) + slope @ now)[own]
        for sums, slopes in zip(local.sums, local.slopes, strict=True):
            left = (sums - slopes @ (values - now))[:, own] @ inverse
            scatters.append(left.T @ left)
        sectors = max(int(local.sums[0].any(axis=1).sum()) - 2 * len(own), 1)
        errors = scatters[0] * (1 + 2 * len(own) / sectors)
        # Rings may disagree among themselves by more than the sectors do.
        errors += np.diag(np.maximum(np.diag(scatters[1] - errors), 0))
        errors += np.diag(np.repeat(drifts[used], 2) ** 2 + 1e-12)
        gain = covariance @ np.linalg.inv(covariance + errors)
        values[own], covariance = gain @ values[own], gain @ errors
    blocks = np.zeros((len(drifts), 2, 2))
    blocks[used] = np.einsum("jajb->jab", covariance.reshape(len(used), 2, len(used), 2))
    return values, blocks
