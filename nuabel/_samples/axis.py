"""An axis that rows share: one centre for all, or a straight line across an image."""

from dataclasses import replace

import numpy as np

from nuabel._samples import pipeline
from nuabel._samples.choice.moves.noise import MODES
from nuabel._samples.fitting.solve import solve
from nuabel._samples.noise import Exponential
from nuabel._samples.prepare import mirror
from nuabel._samples.prepare.screening import Faults, sound
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._support.typing import Floats, Integers


def _found(rows: Rows, settings: Settings, checked: bool) -> tuple[Integers, Floats, Floats]:
    """The rows that show an axis, with its place and error; `checked` for correlated noise."""
    both = replace(settings.preliminary(), side="both", law=None, find_outliers=False)
    rows = replace(rows, center_free=np.ones((1, 1), bool))
    kept, rows, _ = pipeline.prepared(rows, {}, both)
    if not len(found := np.flatnonzero(~np.broadcast_to(rows.lost[:, 0], len(kept)))):
        raise mirror.NoAxisError
    solution = (
        pipeline.checked(rows.take(found), both, np.empty(0), frames=False)
        if checked
        else solve(rows.take(found), both)
    )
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
            mirror.mean_row(rows),
            (Exponential(True),) * bool(settings.correlation_length),
        )
        settings = replace(settings, noise=noise, sigma_source="estimated", saturation=np.inf)
        settings = settings.preliminary(MODES)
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
    kept = kept[mirror.brighter(rows.take(kept), 48)]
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
