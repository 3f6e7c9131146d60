"""Deciding which samples count, and which rows cannot be inverted at all."""

from dataclasses import replace

import numpy as np

from nuabel._samples.prepare import resampled, saturation
from nuabel._samples.prepare.copies import without_copies
from nuabel._samples.rows import Rows, column, distinct, extreme, limits, line
from nuabel._samples.settings import Settings
from nuabel._support.typing import Bools, Floats, Integers

Faults = dict[int, str]


def make_rows(
    values: Floats,
    positions: Floats,
    sigma: Floats | None,
    width: Floats | None,
    background: Floats,
    settings: Settings,
) -> tuple[Rows, Faults]:
    """Rows whose samples count unless something is missing, and the reasons for any bad ones."""
    used = ~np.isnan(values)
    for array in (positions, sigma, width):
        if array is not None and np.isnan(array).any():
            used &= ~np.isnan(array)
    if sigma is not None and np.isposinf(sigma).any():
        used &= sigma < np.inf
    checks: list[tuple[Floats, Bools, str]] = [
        (values, np.isinf(values), "data must be finite, but hold {}; mark bad samples with NaN"),
        (positions, np.isinf(positions), "coord must be finite, but holds {}"),
        (background, ~np.isfinite(background), "background must be finite, not {}"),
    ]
    if sigma is not None:
        advice = "give sigma='poisson' for counts, or NaN to leave a sample out"
        checks.append((sigma, sigma <= 0, "sigma must be positive, but holds {}; " + advice))
    if width is not None:
        checks.append((width, (width < 0) | np.isinf(width), "width must be 0 or more, not {}"))
    checks += [check for model in settings.noise for check in model.objections(values)]
    geometry = settings.geometry
    if not geometry.has_axis:
        outside = geometry.outside(positions)
        advice = "move its start or stop, or drop the sample"
        checks.append((positions, outside, f"coord holds {{}}, outside {geometry}; {advice}"))
    faults: Faults = {}
    for array, bad, message in checks:
        if bad.any():
            for row in np.flatnonzero((bad & used).any(axis=1)):
                wrong = line(array, row, used.shape[1])[np.argmax(used[row] & bad[row % len(bad)])]
                faults.setdefault(int(row), message.format(f"{wrong:g}"))
    start = geometry.origin
    rows = Rows(
        values=values,
        positions=positions,
        sigma=sigma,
        width=width,
        background=background,
        measured=used,
        used=used,
        center=column(0.0 if isinstance(start, str) else start),
        center_free=np.full((1, 1), isinstance(start, str)),
        center_std=column(0.0),
        extent=column(np.nan),
        correlation_length=column(settings.correlation_length or 0.0),
    )
    unknown = settings.sigma_source == "estimated" and settings.correlation_length is None
    if settings.auto and unknown and (filled := resampled.interpolated(rows)).any():
        used = used & ~filled
        rows = replace(rows, measured=used, used=used)
    if not settings.transmitted and (clipped := saturation.clipped(rows, settings)).any():
        rows = replace(rows, clipped=clipped, measured=used & ~clipped, used=used & ~clipped)
    return rows, too_few(rows, positions) | faults


def too_few(rows: Rows, at: Floats, where: str = "") -> Faults:
    """The rows with fewer than three distinct places among their used samples."""
    low, high = limits(at, rows.used)
    with np.errstate(invalid="ignore"):
        slack = 1e-12 * (high - low)
        enough = (rows.used & (at > low + slack) & (at < high - slack)).any(axis=1)
    samples = rows.used.shape[1]
    return {
        int(row): "too few samples: at least 3 distinct positions with finite data are needed, but "
        f"there are {len(distinct(line(at, row, samples)[rows.used[row]]))}{where}"
        for row in np.flatnonzero(~enough)
    }


def frame(rows: Rows, settings: Settings, *, centered: bool = True) -> tuple[Rows, Faults]:
    """Fix the extent, and the samples to use. The search for the centre needs both sides whole."""
    geometry, used, side = settings.geometry, rows.measured, settings.side if centered else "both"
    at, reach = rows.places(geometry), settings.measurement.reach(rows.width)
    if side != "both":
        used = used & ((rows.positions - rows.center) * (1 if side == "right" else -1) >= 0)
    inside = used = used & geometry.explains(at, reach)
    rows = replace(rows, used=used)
    if geometry.given is not None:
        rows = replace(rows, extent=column(geometry.given))
        inside = inside & (at <= geometry.given) if geometry.has_rim else inside
    elif geometry.has_rim:
        rows = replace(rows, extent=extreme(at + reach, inside, largest=True))
    where = f" on the {side} side" * (side != "both") + f" within {geometry}"
    faults = too_few(replace(rows, used=inside), at, where)
    if centered:
        rows = without_copies(rows, settings)
    if rows.wild.any():
        tame = rows.used & ~rows.wild
        rows = replace(rows, used=np.where(tame.sum(axis=1, keepdims=True) > 3, tame, rows.used))
    return rows, faults


def first_scale(rows: Rows, settings: Settings) -> Rows:
    """Twice where the data last exceed half their range, rounded so that rows share a design."""
    at, size = rows.places(settings.geometry), np.abs(rows.values - rows.background)
    low, high = limits(size, rows.used)
    outermost = rows.last_place(settings.geometry)
    innermost = extreme(at, rows.used & (at > 1e-9 * outermost), largest=False)
    radius = np.maximum(extreme(at, rows.used & (2 * size >= low + high), largest=True), innermost)
    return replace(rows, extent=2 * outermost * 2 ** np.round(np.log2(radius / outermost)))


def sound(count: int, faults: Faults) -> Integers:
    return np.delete(np.arange(count), list(faults))
