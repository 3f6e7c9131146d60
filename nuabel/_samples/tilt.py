"""An axis that is a straight line across the rows of an image."""

from dataclasses import replace

import numpy as np

from nuabel._samples import center, pipeline
from nuabel._samples.auto import brighter
from nuabel._samples.prepare.screening import Faults, sound
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._support.typing import Floats

_ROWS = 48  # that find their own centres. The line's error is then a third of one row's.
_WILD = 4.0  # robust standard deviations, beyond which a row has found some other feature


def axis(rows: Rows, faults: Faults, settings: Settings, heights: Floats) -> tuple[Floats, Floats]:
    """Each row's centre and its standard deviation, from a line through those of some rows."""
    kept = sound(len(rows), faults)
    if len(kept) >= 3:
        kept = kept[brighter(rows.take(kept), _ROWS)]
        both = replace(settings.preliminary(), side="both")
        own = pipeline.located(rows.take(kept), both)
        centers, errors = own.center, own.center_std
        found = errors > 0
        if found.sum() >= 3:
            heights = (heights - heights.mean()) / np.ptp(heights)
            return _line(heights[kept][found], centers[found], errors[found], heights)
    raise center.NoAxisError


def _line(at: Floats, centers: Floats, errors: Floats, heights: Floats) -> tuple[Floats, Floats]:
    from scipy.stats import siegelslopes

    scores = np.abs(centers - np.polyval(siegelslopes(centers, at)[:2], at)) / errors
    tame = scores <= _WILD * max(1.4826 * np.median(scores), 1)
    design, data = np.vander(at[tame], 2) / errors[tame, None], (centers / errors)[tame]
    inverse, columns = np.linalg.pinv(design), np.vander(heights, 2)
    line = inverse @ data
    scatter = np.sum((data - design @ line) ** 2) / max(len(data) - 2, 1)
    return columns @ line, np.linalg.norm(columns @ inverse, axis=1) * np.sqrt(max(scatter, 1))
