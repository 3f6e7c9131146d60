"""The robust fit: leaving out hot pixels and other lone wild samples."""

from dataclasses import replace

import numpy as np

from nuabel._samples.rows import Rows, Settings, line
from nuabel._samples.solve import solve
from nuabel._support.typing import Bools, Floats, Integers

_THRESHOLD = 4.5  # standard deviations
_MEDIAN_TO_STD = 1.4826


def _running_median(values: Floats, window: int) -> Floats:
    from scipy.ndimage import median_filter

    return median_filter(values, min(window, len(values)), mode="mirror")


def _in_order(rows: Rows, row: int | np.integer, among: Bools) -> Integers:
    samples = np.flatnonzero(among)
    return samples[np.argsort(line(rows.positions, row, len(among))[samples], kind="stable")]


def screen(rows: Rows) -> Rows:
    """Leave out samples far from the median of their neighbours, before anything is fitted."""
    used = rows.used.copy()
    for row in range(len(rows)):
        order = _in_order(rows, row, used[row])
        values = rows.values[row, order]
        # The steps between neighbours measure noise and slope together.
        steps = np.abs(np.diff(values, prepend=values[1]))
        scale = np.maximum(_running_median(steps, 11), np.median(steps))
        if rows.sigma is not None:
            scale = np.maximum(scale, line(rows.sigma, row, used.shape[1])[order])
        wild = np.abs(values - _running_median(values, 7)) > _THRESHOLD * scale
        used[row, order[wild & (scale > 0)]] = False
    return replace(rows, used=used)


def reject(rows: Rows, settings: Settings, candidates: Bools) -> Rows:
    """Refit until the same `candidates` lie close to the fit twice running.

    A sample must stand out from its neighbours' residuals as well as from sigma, so that a stretch
    that is noisier or poorly fitted is kept.
    """
    plain = settings.preliminary()
    used, changing = rows.used.copy(), np.arange(len(rows))
    for _ in range(5):
        solution = solve(replace(rows, used=used).take(changing), plain)
        before = used[changing]
        for row, sizes in zip(changing, np.abs(solution.residual / solution.sigma), strict=True):
            order = _in_order(rows, row, candidates[row])
            scale = np.maximum(_MEDIAN_TO_STD * _running_median(sizes[order], 21), 1)
            used[row, order] = sizes[order] <= _THRESHOLD * scale
        changing = changing[(used[changing] != before).any(axis=1)]
        if not len(changing):
            break
    return replace(rows, used=used)
