"""An axis that rows share: one centre for all, or a straight line across an image."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nuabel._samples import pipeline
from nuabel._samples.choice.model import Free
from nuabel._samples.noise import Exponential
from nuabel._samples.prepare.screening import Faults, sound
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._samples.survey import mirror
from nuabel._samples.survey.mean_row import brighter, mean_row
from nuabel._support.typing import Floats, Integers

_MODES = 128  # of the fits that refine a centre: finer detail adds little to its precision
_STRIPS = 12  # of rows, whose centres show whether an axis is tilted
# A tilt is believed at this many standard errors, which chance gives once in 10,000 with twelve
# strips. It matters if it moves the axis by this many samples, which blurs the rows' finest detail.
_SURE_TILT, _LEAST_DRIFT = 6.0, 2.0


class Line(NamedTuple):
    """A tilted axis."""

    centers: Floats  # of each row
    drift: float  # from the first lit rows to the last


def rough(rows: Rows, settings: Settings) -> float | None:
    """The mirror point that the rows share, found with no fit; None if they show none."""
    if len(rows) > 1 and len(rows.positions) == 1:
        rows = mean_row(rows)
    centers = mirror.guesses(rows, settings.odd)
    found = centers[np.isfinite(centers)]
    return float(np.median(found)) if 2 * len(found) > len(centers) else None


def rough_tilt(rows: Rows, settings: Settings, heights: Floats) -> Line | None:
    """The line through the mirror points of strips of lit rows, if it is surely tilted."""
    lit = brighter(rows, len(rows))
    if len(lit) < _STRIPS // 2:
        return None
    strips = np.array_split(lit[np.argsort(heights[lit])], min(_STRIPS, len(lit)))
    centers = np.array([rough(rows.take(np.sort(strip)), settings) for strip in strips], float)
    found = np.isfinite(centers)
    middles = np.array([heights[strip].mean() for strip in strips])[found]
    if found.sum() < _STRIPS // 2 or not np.ptp(middles):
        return None
    line, covariance = np.polyfit(middles, centers[found], 1, cov=True)
    drift = float(abs(line[0]) * np.ptp(heights[lit]))
    spacing = np.median(rows.span()[:, 0] / rows.used.sum(axis=1))
    if abs(line[0]) > _SURE_TILT * np.sqrt(covariance[0, 0]) and drift > _LEAST_DRIFT * spacing:
        return Line(np.polyval(line, heights), drift)
    return None


def _found(rows: Rows, settings: Settings, checked: bool) -> tuple[Integers, Floats, Floats]:
    """The rows that show an axis, with its place and error; `checked` for correlated noise."""
    both = replace(settings.preliminary(_MODES), side="both", law=None)
    rows = replace(rows, center_free=np.ones((1, 1), bool))
    kept, rows, _ = pipeline.prepared(rows, {}, both)
    if not len(found := np.flatnonzero(~np.broadcast_to(rows.lost[:, 0], len(kept)))):
        raise mirror.NoAxisError
    rows = rows.take(found)
    if not checked:
        centers, errors, _ = np.broadcast_arrays(rows.center[:, 0], rows.center_std[:, 0], found)
        return kept[found], centers, errors
    solution = pipeline.checked(rows, both, np.empty(0), Free(0))
    return kept[found], solution.center, solution.center_std


def shared(rows: Rows, faults: Faults, settings: Settings, rough: bool) -> tuple[float, float]:
    """One centre for all the rows, and its standard deviation; `rough` if that is not needed."""
    if len(faults) == len(rows):
        raise ValueError(faults[0])
    rows = rows.take(sound(len(rows), faults))
    if len(rows) > 1 and len(rows.positions) == 1:
        for model in settings.noise:
            rows = model.start(rows)
        rows, noise = (
            mean_row(rows),
            (Exponential(True),) * bool(settings.correlation_length),
        )
        settings = replace(settings, noise=noise, sigma_source="estimated", saturation=np.inf)
    _, centers, errors = _found(rows, settings, checked=not rough)
    weights = (errors / errors.min()) ** -2.0
    return float(weights @ centers / weights.sum()), float(errors.min() / np.sqrt(weights.sum()))


def tilted(
    rows: Rows, faults: Faults, settings: Settings, heights: Floats
) -> tuple[Floats, Floats]:
    """Each row's centre and its standard deviation, from a line through those of some rows."""
    from scipy.stats import siegelslopes

    if len(kept := sound(len(rows), faults)) < 3:
        raise mirror.NoAxisError
    # With 48 rows the line's error is a third of one row's.
    kept = kept[brighter(rows.take(kept), 48)]
    found, centers, errors = _found(rows.take(kept), settings, checked=False)
    if len(found) < 3:
        raise mirror.NoAxisError
    heights = (heights - heights.mean()) / np.ptp(heights)
    at = heights[kept[found]]
    scores = np.abs(centers - np.polyval(siegelslopes(centers, at)[:2], at)) / errors
    # Beyond four robust standard deviations, a row has found some other feature.
    tame = scores <= 4 * max(1.4826 * np.median(scores), 1)
    design, data = np.vander(at[tame], 2) / errors[tame, None], (centers / errors)[tame]
    inverse, columns = np.linalg.pinv(design), np.vander(heights, 2)
    line = inverse @ data
    scatter = np.sum((data - design @ line) ** 2) / max(len(data) - 2, 1)
    return columns @ line, np.linalg.norm(columns @ inverse, axis=1) * np.sqrt(max(scatter, 1))
