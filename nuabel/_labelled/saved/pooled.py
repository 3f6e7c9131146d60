"""The joint covariance that `smooth_along` left in a result."""

import numpy as np
from scipy import sparse

from nuabel._labelled import across
from nuabel._labelled.saved.table import Table, refuse
from nuabel._samples.together.joint import Joint
from nuabel._support.typing import Floats, Integers

_LOST = "has lost the covariance of smooth_along, or joins two results that have one"


def read_joint(table: Table, rows: Integers) -> Joint:
    """Of these rows of one image, with only the components that they use."""
    weights, first = table.rows("joint_weights", across.DIMS[:1])[rows], table.rows("joint_first")
    if "joint_columns" in table.dataset.variables:
        first = first + table.rows("joint_offset")
    own, places = np.nonzero(weights)
    used, components = np.unique(first[rows[own]].astype(int) + places, return_inverse=True)
    return Joint(sparse.csr_array((weights[own, places], (own, components))), _factors(table, used))


def _factors(table: Table, used: Integers) -> list[Floats]:
    modes, columns, packed = (table.dataset.variables.get(name) for name in across.NAMES[3:])
    if modes is None or packed is None or modes.ndim + packed.ndim != 2:
        refuse(_LOST)
    lines, entries = modes.values.astype(int), packed.values
    # Format 2 holds lower triangles, and has no columns.
    sizes = lines * (lines + 1) // 2 if columns is None else lines * columns.values.astype(int)
    if sizes.sum() + 1 != len(entries) or used.max() >= len(sizes):
        refuse(_LOST)
    ends, factors = np.cumsum(sizes), []
    for index in used:
        own, count = entries[ends[index] - sizes[index] : ends[index]], lines[index]
        if columns is None:
            factors.append(np.zeros((count, count)))
            factors[-1][np.tril_indices(count)] = own
        else:
            factors.append(own.reshape(count, -1))
    return factors
