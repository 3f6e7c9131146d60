"""Columns as a label of the Planetary Data System describes them."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from nuabel._files.headings import Heading
from nuabel._files.sheet import Sheet
from nuabel._support.typing import Floats


class Field(NamedTuple):
    """The label's own words, which become numbers only if the column is used."""

    name: str
    units: str | None
    numeric: bool
    scale: str | float
    offset: str | float
    fills: Iterable[str | float]


def sheet(fields: Sequence[Field], stored: Callable[[int], Floats]) -> Sheet:
    """Fills are stated as they are stored, and units as they are after scaling."""

    def column(index: int) -> Floats:
        field = fields[index]
        try:
            values, scale, offset = stored(index), float(field.scale), float(field.offset)
        except ValueError as error:
            raise ValueError(f"column {index + 1} is not as its label says ({error})") from error
        if values.ndim != 1:
            raise ValueError(f"{field.name!r} has several items in a row; save the one as a table")
        missing = np.zeros(len(values), bool)
        for fill in field.fills:
            with suppress(ValueError):  # a word, such as N/A, which no number equals
                missing |= values == float(fill)
        return np.where(missing, np.nan, values.astype(float) * scale + offset)

    headings = [Heading(own.name, own.name, own.units) for own in fields]
    return Sheet(headings, len(fields), [i for i, own in enumerate(fields) if own.numeric], column)
