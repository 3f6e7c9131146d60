"""A model is the stated one with some of its parts set free. A candidate is a fit under one."""

import enum
from dataclasses import dataclass, replace
from typing import Self

from nuabel._samples.choice.residuals import Residuals
from nuabel._samples.fitting.solve import solve
from nuabel._samples.geometry import Unbounded, resolve
from nuabel._samples.rows import Rows
from nuabel._samples.settings import Settings
from nuabel._samples.solution import Solution
from nuabel._support.locks import cached_property
from nuabel._support.typing import Floats, Integers


class Free(enum.IntFlag):
    CENTER = enum.auto()
    BASELINE = enum.auto()
    EDGE = enum.auto()  # the source has none

    def applied(self, settings: Settings) -> Settings:
        """The stated settings with this centre, baseline and edge."""
        geometry = settings.geometry
        if Free.EDGE in self:
            geometry = replace(resolve(Unbounded()), origin=geometry.origin)
        if Free.CENTER in self:
            geometry = replace(geometry, origin="auto")
        fitted = settings.fit_background or Free.BASELINE in self
        return replace(settings, geometry=geometry, fit_background=fitted)

    @property
    def arguments(self) -> str:
        """How a caller would ask for them."""
        words = zip(Free, ("center='auto'", "background='fit'", "Unbounded"), strict=True)
        return " and ".join(word for part, word in words if part in self)


EVERY_PART = ~Free(0)


@dataclass(frozen=True)
class Candidate:
    members: Integers  # which rows of the batch these are, in increasing order
    rows: Rows
    settings: Settings
    solution: Solution
    at: Floats  # the places of the solution's profiles
    free: Free = Free(0)  # noqa: RUF009

    def take(self, rows: Integers) -> Self:
        if len(rows) == len(self.members):
            return self
        own = self.rows.take(rows), self.settings, self.solution.take(rows)
        return type(self)(self.members[rows], *own, self.at, self.free)

    def refit(self, rows: Rows, settings: Settings, kept: Integers | slice = slice(None)) -> Self:
        """Some of the same rows under another model."""
        solution = solve(rows, settings, self.at)
        return type(self)(self.members[kept], rows, settings, solution, self.at, self.free)

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals(self.rows, self.solution, self.settings)
