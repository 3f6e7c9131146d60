"""What a check is: a pure function from a fit to a flag, with its remedy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._samples.status import Status
from nuabel._samples.wider import Remedy
from nuabel._support.typing import Bools


class Fitted(NamedTuple):
    rows: Rows
    settings: Settings
    solution: Solution
    rivals: list[list[Remedy]]  # for each row, the wider models that were tried

    def where(self, test: Callable[[Remedy], bool]) -> Bools:
        """The rows for which some wider model passes the test."""
        return np.array([bool(own) and any(map(test, own)) for own in self.rivals], bool)

    def beaten(self, test: Callable[[Remedy], bool]) -> Bools:
        """The rows whose best wider model is decisive, moves the profile and passes the test."""
        best = self.solution.remedy
        return np.array([one is not None and one.moves and test(one) for one in best], bool)


class Check(NamedTuple):
    flag: Status
    raised: Callable[[Fitted], Bools | bool]
    cause: str
    remedy: str  # for when no wider model has won
