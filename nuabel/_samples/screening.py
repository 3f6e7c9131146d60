"""Deciding which samples count, and which rows cannot be inverted at all."""

from dataclasses import replace

import numpy as np

from nuabel._samples.rows import Rows, Settings, alike, column, distinct, extreme, limits, line
from nuabel._support.typing import Bools, Floats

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
    if settings.poisson:
        message = "sigma='poisson' needs raw counts, but data hold {}; subtract nothing first"
        checks.append((values, values < 0, message))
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
        used=used,
        center=column(np.nan if isinstance(start, str) else start),
        center_std=column(0.0),
        extent=column(np.nan),
        correlation_length=column(settings.correlation_length or 0.0),
    )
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


def frame(rows: Rows, settings: Settings) -> tuple[Rows, Faults]:
    """With the centre known: leave out the other side and the core, and fix the extent."""
    geometry, used = settings.geometry, rows.used
    at = rows.places(geometry)
    half = settings.measurement.reach(rows.width)
    if settings.side != "both":
        used = used & (
            (rows.positions - rows.center) * (1 if settings.side == "right" else -1) >= 0
        )
    used = used & geometry.explains(at, half)
    extent = geometry.given
    reach = at if rows.width is None else at + half
    rows = replace(
        rows,
        used=used,
        extent=extreme(reach, used, largest=True) if extent is None else column(extent),
    )
    if geometry.has_rim and extent is not None:
        used = used & (at <= extent)
    side = "" if settings.side == "both" else f" on the {settings.side} side"
    return rows, too_few(replace(rows, used=used), at, f"{side} within {geometry}")


def without_copies(rows: Rows, settings: Settings) -> Rows:
    """Use each place once in rows whose repeats are all exact copies, as in a symmetrised image.

    Copies agree perfectly, which an estimate of the noise would take to mean that there is none.
    """
    at, used = rows.places(settings.geometry), rows.used.copy()
    for members in alike(len(rows), at):
        own = line(at, members[0], used.shape[1])
        order = np.argsort(own, kind="stable")
        tied = np.flatnonzero(np.diff(own[order]) <= 1e-13 * np.nanmax(np.abs(own)))
        first, second = np.ix_(members, order[tied]), np.ix_(members, order[tied + 1])
        both = used[first] & used[second]
        differ = np.abs(rows.values[first] - rows.values[second]) > 1e-12 * np.abs(
            rows.values[first]
        )
        used[second] &= ~(both & ~np.any(both & differ, axis=1, keepdims=True))
    return replace(rows, used=used)
