"""The rows of a table in a text file."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import numpy as np

from nuabel._files import cells, dialects, header, numerals
from nuabel._files.cells import BLANKS, is_text
from nuabel._files.sheet import Sheet
from nuabel._support.status import warn_text
from nuabel._support.typing import Floats

_SAMPLE_CELLS = 4000
_SUMMARY = re.compile(r"\s*((grand |sub)?totals?|sum|mean|average|median):?\s*", re.IGNORECASE)


def _is_figure(cell: str) -> bool:
    """A spoilt number counts, so that it is reported and not passed over as a label."""
    return numerals.is_number(cell) or cells.is_spoilt_number(cell)


class Table:
    """The cells of a text table. Columns become numbers only when asked for."""

    def __init__(self, lines: list[str], decimal: str | None, used: Sequence[int]) -> None:
        if re.fullmatch(r'"?sep=."?\s*', lines[0], re.IGNORECASE):
            lines[0] = ""
        lines = cells.unwrapped(lines)
        declared = dialects.take_header(lines)
        skipped = (cells.is_blank(line) or cells.COMMENT.match(line) for line in lines)
        places = [place for place, skip in enumerate(skipped) if not skip]
        if not places:
            raise ValueError("the file holds no data")
        wanted = max(8, 6 * _SAMPLE_CELLS // len(lines[places[len(places) // 2]]))
        sample = [lines[place] for place in places[:: -max(1, len(places) // wanted)]]
        self._delimiter = cells.best_delimiter(sample)
        self._measure([cells.split(line, self._delimiter) for line in sample])
        # Words in a column that is not used make no row a label.
        self._telling = used if used and set(used) <= set(self.numeric) else self.numeric
        rows = [cells.split(lines[place], self._delimiter) for place in places]
        if 1 < len(rows[0]) == self.width - 1 and all(map(numerals.is_number, rows[0])):
            rows[0].insert(0, "nan")  # labels of columns, with no cell in the corner
        start = self._first_data_row(rows)
        above = [line for line in lines[: places[start]] if not cells.is_blank(line)]
        self.headings = header.find(above, self._delimiter, self.width)
        if declared:
            if len(declared) - self.width not in (0, 1):
                raise ValueError(
                    f"the header has {len(declared)} columns but the rows have {self.width}"
                )
            self.headings = declared[-self.width :]
        self._keep(rows[start:], places[start:], rows[:start])
        every = max(1, len(self._rows) * self.width // (5 * _SAMPLE_CELLS))
        probes = (row[column] for row in self._rows[::every] for column in self.numeric)
        self._decimal = decimal or numerals.decimal_mark(probes, self._delimiter)

    def _measure(self, sample: list[list[str]]) -> None:
        """Find the usual width of a row, and the columns that hold numbers."""
        rows = [row for row in sample if any(map(_is_figure, row))]
        counted = [row for row in rows if any(map(numerals.is_number, row))]
        rows = counted if 2 * len(counted) > len(rows) else rows  # less titles such as "Scan 12"
        if not rows:
            raise ValueError("the file holds no numbers")
        usual = Counter(map(len, rows)).most_common(1)[0][0]
        rows = [row for row in rows if len(row) == usual]
        self.width = max(len(cells.fitted(row, 0)) for row in rows)
        self.numeric = [
            index
            for index, column in enumerate(islice(zip(*rows, strict=True), self.width))
            if sum(map(_is_figure, column)) > sum(is_text(c) and not _is_figure(c) for c in column)
        ]
        if not self.numeric:
            raise ValueError("the file holds no column of numbers")

    def _is_label(self, row: list[str]) -> bool:
        """Whether a row is words, such as a title or a header, where the table has numbers."""
        if self._delimiter == BLANKS and len(row) != self.width and any(map(is_text, row)):
            return True
        own = [row[index] for index in sorted(self._telling) if index < len(row)]
        filled = [cell for cell in own if not numerals.is_missing(cell)]
        if not any(map(numerals.is_number, filled)):
            words = any(re.search(r"[^\W\d]", cell) or not _is_figure(cell) for cell in filled)
            return words if filled else len(row) < self.width or any(map(is_text, row))
        return not _is_figure(filled[0])

    def _is_header(self, row: list[str]) -> bool:
        return len(row) >= self.width and all(is_text(row[index]) for index in self.numeric)

    def _first_data_row(self, rows: list[list[str]]) -> int:
        for index, row in enumerate(rows):
            numbers = sum(map(_is_figure, row))
            # A lone number above the table is a count or a shot number, as is any above a header.
            lone = numbers < 2 and len(row) < self.width
            below = rows[index + 1 : index + 3]
            headed = any(self._is_header(later) and later not in rows[:index] for later in below)
            under = index and self._is_header(rows[index - 1]) and len(row) == self.width
            plain = under and sum(map(numerals.is_number, row)) > 1
            if numbers and not (lone or headed) and (plain or not self._is_label(row)):
                return index
        spoilt = [cell.strip() for cell in rows[-1] if cells.is_spoilt_number(cell)]
        hint = f": {spoilt[0][:40]!r} is not a number; put units in the header" if spoilt else ""
        raise ValueError(f"the file holds no rows of numbers{hint}")

    def _keep(self, rows: list[list[str]], places: list[int], preamble: list[list[str]]) -> None:
        """Keep the rows of data, padded to the table's width."""
        while rows[1:2] and (self._is_label(rows[-1]) or any(map(_SUMMARY.fullmatch, rows[-1]))):
            if any(map(numerals.is_number, rows.pop())):
                warn_text(f"line {places[len(rows)] + 1} is taken to be a footer, and left out")
        repeated = {tuple(row) for row in preamble}
        self._rows, self._lines = [], []
        for row, place in zip(rows, places, strict=False):
            if repeated and tuple(row) in repeated:
                continue
            if len(row) != self.width:
                row = cells.fitted(row, self.width)
                if len(row) > self.width or self._delimiter == BLANKS:
                    raise ValueError(
                        f"line {place + 1} has {len(row)} values where the others have "
                        f"{self.width}; mend it, or write nan for a missing value"
                    )
                row += [""] * (self.width - len(row))
            self._rows.append(row)
            self._lines.append(place + 1)

    def __len__(self) -> int:
        return len(self._rows)

    def text(self, index: int) -> list[str]:
        return [row[index] for row in self._rows]

    def column(self, index: int) -> Floats:
        own = self.text(index)
        if self._decimal == "." and "_" not in "".join(own):
            try:
                return np.array(own, dtype=float)
            except ValueError:
                pass
        values = [numerals.parse(cell, self._decimal) for cell in own]
        if None in values:
            row = values.index(None)
            raise ValueError(
                f"line {self._lines[row]}, column {index + 1}: {own[row].strip()[:40]!r} is not a "
                f"number with the decimal mark {self._decimal!r}; mend it, or leave the cell empty"
            )
        return np.array(values)


def to_sheet(lines: list[str], decimal: str | None, used: Sequence[int] = ()) -> Sheet:
    table = Table(lines, decimal, used)
    return Sheet(table.headings, table.width, table.numeric, table.column, table.text)
