"""What a prior is: a factor B of the covariance λ B Bᵀ of the unknowns.

B is the product of a few `steps`, which mix the Legendre modes, and a diagonal of standard
deviations. The solvers need only Bᵀ G B and Bᵀ b, and share the work of steps that priors share.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from nuabel._support.typing import Floats

# Multiplies the series along the last axis, which follow so many extra columns, by a function of
# position. That is a symmetric map. Equal steps must compare equal.
Step: TypeAlias = Callable[[Floats, int], Floats]

# The prior spread of an extra column, as a multiple of the signal's. Arbitrary, but wide.
EXTRA_SPREAD = 6.0


class Prior(Protocol):
    """Priors are hashable, and equal ones share a factorisation."""

    @property
    def steps(self) -> tuple[Step, ...]: ...

    @property
    def decay(self) -> float:
        """The variance of mode n falls as (1 + (n/knee)²)^−decay."""

    @property
    def knee(self) -> float: ...

    @property
    def edge(self) -> int:
        """A label of the steps, for the result's record."""

    def spread(self, modes: int, offset: int = 0) -> Floats:
        """Standard deviations of the unknowns, for data whose mean square is about 1."""

    @property
    def power(self) -> Callable[[int], tuple[float, float]]:
        """Of so many modes: the share of the data's mean square in the middle one, and the last."""


def mixed(array: Floats, prior: Prior, offset: int) -> Floats:
    """The array with the prior's steps applied along its last axis."""
    for step in prior.steps:
        array = step(array, offset)
    return array


def position_coupling(modes: int) -> Floats:
    """x P̄ₙ = ½ P̄ₙ plus these multiples of its neighbours, by the three-term recurrence."""
    n = np.arange(1.0, modes)
    return n / (2 * np.sqrt(4 * n**2 - 1))
