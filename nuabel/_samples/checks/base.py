"""What a check is: a pure function from a fit to a flag, with its remedy."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._samples.status import Status
from nuabel._support.typing import Bools

_Finding = TypeVar("_Finding")

FALSE_ALARM = 1e-4  # of one test, so that an image of a thousand sound rows is seldom flagged


@dataclass(frozen=True)
class Fitted:
    rows: Rows
    settings: Settings
    solution: Solution
    _findings: dict[Any, Any] = field(default_factory=dict)

    def once(self, study: Callable[[Rows, Settings, Solution], _Finding]) -> _Finding:
        """The outcome of a study that several checks share."""
        if study not in self._findings:
            self._findings[study] = study(self.rows, self.settings, self.solution)
        return self._findings[study]


class Check(NamedTuple):
    flag: Status
    raised: Callable[[Fitted], Bools | bool]
    remedy: str
