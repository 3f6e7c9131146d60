"""Columns under headings, from whatever kind of file."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from nuabel._files.headings import Heading
from nuabel._support.status import warn_text
from nuabel._support.typing import Floats

Column = str | int


class Unnamed(ValueError):
    """A column or variable must be chosen, from these `names`."""

    def __init__(self, message: str, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.names = list(names)


class Wanted(NamedTuple):
    """What the user named; None is to be inferred, and False is not wanted."""

    coord: Column | None
    data: Sequence[Column]
    sigma: Column | bool | None
    width: Column | None
    group: Column | bool | None = None

    @property
    def any(self) -> bool:
        named = (self.coord, self.sigma, self.width, self.group, *self.data)
        return any(column is not None and column is not False for column in named)

    def do_without(self, fault: ValueError) -> None:
        """Once the positions and the data are named, the fault of another column is a warning."""
        if self.coord is None or not self.data:
            raise fault
        warn_text(f"a column that was not asked for is passed over: {fault}")

    def check_for_image(self) -> None:
        if self.any:
            raise ValueError("an image has no columns to name as coord, data, sigma or width")


class Sheet:
    """Columns become numbers only when asked for, so that a spoilt one is no fault unless used."""

    def __init__(
        self,
        headings: Sequence[Heading] | None,
        width: int,
        numeric: Sequence[int],
        column: Callable[[int], Floats],
        text: Callable[[int], Sequence[str]] | None = None,
    ) -> None:
        self.named, self.numeric, self.column = headings is not None, list(numeric), cache(column)
        numbered = (f"column {index + 1}" for index in range(width))
        self.headings = list(headings or (Heading(name, name, None) for name in numbered))
        self.text = text or (lambda index: [f"{value:g}" for value in column(index)])

    @classmethod
    def of(cls, columns: Floats, headings: Sequence[Heading] | None = None) -> "Sheet":
        return cls(headings, len(columns), range(len(columns)), columns.__getitem__)

    def glance(self, index: int) -> Floats:
        """A column's numbers, as evidence of its role; NaN if it has a spoilt cell."""
        try:
            return self.column(index)
        except ValueError:
            return np.full(len(self.text(index)), np.nan)

    def listed(self, indices: Sequence[int]) -> str:
        names = [repr(self.headings[index].text) for index in indices[:12]]
        return ", ".join(names) + ", ..." * (len(indices) > 12)

    def find(self, wanted: Column, role: str) -> int:
        """A column by name in any letter case, or by number from 1."""
        text, headings = str(wanted), self.headings
        matches = [i for i, heading in enumerate(headings) if heading.text == text]
        matches = matches or [i for i, heading in enumerate(headings) if heading.name == text]
        matches = matches or [i for i, heading in enumerate(headings) if heading.matches(text)]
        if not matches and text.isdecimal() and 1 <= int(text) <= len(headings):
            matches = [int(text) - 1]
        if len(matches) != 1:
            problem = "matches several" if matches else "is none"
            raise Unnamed(
                f"{role} {wanted!r} {problem} of {self.listed(range(len(headings)))}; give one "
                "name, or a number counted from 1",
                [heading.name for heading in headings],
            )
        return matches[0]

    def given(self, column: Column | bool | None, role: str) -> int | None:
        return None if column is None or isinstance(column, bool) else self.find(column, role)
