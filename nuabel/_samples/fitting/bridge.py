"""Wild samples in a batch with correlated noise, which are bridged so that rows can share a design.

A missing sample changes the whitening of its neighbours, so each row would need matrices of its
own. But correlated noise lets the neighbours all but tell what that sample was.
"""

from dataclasses import replace

import numpy as np

from nuabel._samples.fitting.solve import solve
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._support.typing import Floats


def solve_bridged(rows: Rows, settings: Settings, at: Floats) -> Solution:
    """As `solve`, of rows that share their positions. The wild samples still count as unused."""
    from scipy.interpolate import Akima1DInterpolator

    positions = rows.positions[0]
    values = rows.values.copy()
    used = rows.used.copy()
    for row in np.flatnonzero(rows.wild.any(axis=1)):
        known, first = np.unique(positions[used[row]], return_index=True)
        curve = Akima1DInterpolator(known, values[row, used[row]][first])
        bridged = rows.wild[row] & (positions > known[0]) & (positions < known[-1])
        values[row, bridged] = curve(positions[bridged])
        used[row, bridged] = True
    solution = solve(replace(rows, values=values, used=used), settings, at)
    solution.used = rows.used.copy()
    solution.residual = rows.values - solution.fit
    return solution
