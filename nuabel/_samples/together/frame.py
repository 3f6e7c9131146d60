"""Putting fitted rows on common samples, with noise that is a row's level times a column's."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nuabel._samples.geometry import Geometry
from nuabel._samples.noise import Exponential, Matrix
from nuabel._samples.rows import Rows, column, line, nowhere
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._samples.status import Status
from nuabel._samples.survey.differences import differences, robust_size
from nuabel._samples.survey.ordered import by_position
from nuabel._support.typing import Bools, Floats

# A row's own fit fills its dead samples. Across a run of more than this share of the row, that is
# a guess which the other rows must not take for data. Arbitrary.
_LONGEST_GAP = 0.04
_QUIETEST = 1e-3  # of the rows' noise: the least that a component is given. Arbitrary.


class Common(NamedTuple):
    rows: Rows
    settings: Settings
    levels: Floats  # of each row's noise, as a column
    excess: Floats  # the factor by which a row's noisiest samples exceed the product
    # Under a surveyed correlation a fit cannot tell a component's noise level. Its differences
    # can, beside these: those of the rows, over their sigma.
    roughness: float | None = None

    def holding(self, values: Floats) -> Rows:
        """Other rows on these samples, whose noise has a level of 1."""
        everywhere = np.broadcast_to(self.rows.used[:1], values.shape)
        rows = replace(self.rows, values=values, measured=everywhere, used=everywhere)
        if self.roughness is None:
            return rows
        assert rows.sigma is not None
        level = np.fmax(_roughness(rows) / self.roughness, _QUIETEST)
        return replace(rows, sigma=rows.sigma * column(level))

    def scores(self) -> Floats:
        """The values over their noise, in order of place, with both sides of one sign."""
        rows, kept = self.rows, np.flatnonzero(self.rows.used[0])
        assert rows.sigma is not None
        scores = rows.values / (self.levels * rows.sigma)
        if self.settings.odd:
            scores *= np.sign(rows.positions - rows.center)
        order = np.argsort(rows.places(self.settings.geometry)[0, kept], kind="stable")
        return scores[:, kept[order]]


def _roughness(rows: Rows) -> Floats:
    return robust_size(differences(by_position(rows)))


def able(rows: Rows, alone: Solution) -> Bools:
    """The rows that may be pooled: those that have a fit, and no long gap that others lack."""
    from scipy.ndimage import minimum_filter1d

    fitted = alone.status & (Status.FAILED | Status.CENTER_NOT_FOUND) == 0
    order = np.argsort(rows.positions[0])
    measured = np.broadcast_to(rows.measured, alone.used.shape)[:, order]
    dead = ~measured[:, 2 * measured[fitted].sum(axis=0) >= fitted.sum()]
    run = max(int(_LONGEST_GAP * dead.shape[1]), 3) + 1
    return fitted & ~minimum_filter1d(dead, run, axis=1, mode="constant").any(axis=1)


def project(
    rows: Rows, settings: Settings, geometry: Geometry, center: float, coefficients: Floats
) -> Floats:
    """What the samples, which all rows share, see of these series."""
    count = rows.values.shape[1]
    width = None if rows.width is None else np.nan_to_num(line(rows.width, 0, count))
    where = center, np.nan_to_num(rows.positions[0], nan=center), width
    design = settings.measurement.design(geometry, *where, np.full(count, geometry.gain))
    return design.predict(coefficients)


def common(rows: Rows, settings: Settings, alone: Solution) -> Common:
    center, used, sigma = float(np.median(alone.center)), alone.used, alone.sigma
    values = np.where(used, rows.values, alone.fit)
    if np.ptp(alone.center):
        values, used, sigma = _recentred(rows, settings, alone, center)
    if not settings.fit_background:
        values = values - column(alone.background)
    kept = (2 * used.sum(axis=0) >= len(used)) & np.isfinite(values).all(axis=0)
    variance = np.ma.masked_array(sigma**2, ~used)
    levels = variance[:, kept].mean(axis=1, keepdims=True).filled(np.inf)
    # A row with no noise at all, as an empty one of counts, must not take over.
    levels = np.maximum(levels, 1e-6 * np.median(levels) + 1e-12 * levels.max())
    shape = (variance / levels).mean(axis=0, keepdims=True)
    excess = (variance**2 / (levels * shape)).sum(axis=1) / variance.sum(axis=1)

    geometry, reach = settings.geometry, np.max(settings.measurement.reach(rows.width))
    extent = np.median(alone.extent)
    if geometry.has_rim and geometry.given is None:
        extent = geometry.places(rows.positions[0, kept], center).max() + reach
    length = float(np.median(alone.correlation_length))
    noise = [model for model in settings.noise if isinstance(model, Matrix)]
    everywhere = np.broadcast_to(kept, values.shape)
    shape = np.sqrt(shape.filled(1.0))
    frame = replace(
        rows,
        values=np.where(kept, values, 0.0),
        sigma=shape if np.ptp(shape[0, kept]) > 1e-9 else shape[:, kept][:, :1],
        background=column(0.0),
        measured=everywhere,
        used=everywhere,
        clipped=nowhere(),
        opaque=nowhere(),
        wild=nowhere(),
        beam=None,
        center_free=nowhere(),
        scale_error=None,
        center=column(center),
        center_std=column(float(np.mean(alone.center_std))),
        extent=column(float(extent)),
        correlation_length=column(length),
    )
    # With sigma estimated, each component finds its own: neighbouring rows may share noise.
    own = replace(
        settings,
        geometry=replace(geometry, origin=center, given=float(extent)),
        noise=(*noise, *[Exponential(sigma_unknown=False)] * (length > 0 and not noise)),
        sigma_source="given",
        # The noise of a flat that the rows share gathers in the first component of each block.
        scale_free=settings.sigma_source == "estimated" or settings.transmitted,
        correlation_length=length,
        law=None,
        center_found=False,
        find_outliers=False,
    )
    roughness = None
    if length and settings.sigma_source == "estimated" and not noise:
        own = replace(own, scale_free=False)
        roughness = float(np.nanmedian(_roughness(frame) / np.sqrt(levels[:, 0])))
    excess = column(np.sqrt(np.maximum(excess.filled(1.0), 1)))
    return Common(frame, own, np.sqrt(levels), excess, roughness)


def _recentred(
    rows: Rows, settings: Settings, alone: Solution, center: float
) -> tuple[Floats, Bools, Floats]:
    """Each row's fit about the common centre, plus its residuals, moved by whole samples.

    Nothing is interpolated, so the noise stays white.
    """
    positions, count = rows.positions[0], rows.values.shape[1]
    shifts = np.rint((alone.center - center) / np.mean(np.diff(positions))).astype(int)
    picks = np.arange(count) + shifts[:, None]
    inside = np.arange(len(rows))[:, None], np.clip(picks, 0, count - 1)
    used = alone.used[inside] & (picks >= 0) & (picks < count)
    residual, sigma = alone.residual[inside], alone.sigma[inside]
    values = np.where(used, residual, 0) + column(alone.background)
    values += column(alone.background_slope) * (positions - center)
    for row, (extent, cutoff) in enumerate(zip(alone.extent, alone.cutoff, strict=True)):
        series = alone.coefficients[row : row + 1, : cutoff + 1]
        values[row] += project(rows, settings, settings.geometry.sized(extent), center, series)[0]
    return values, used, sigma
