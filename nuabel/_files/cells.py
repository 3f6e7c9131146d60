"""Splitting lines of text into cells, and finding the delimiter that does it best."""

import csv
import re
from collections.abc import Sequence

from nuabel._files import numerals

BLANKS = " "
COMMENT = re.compile(r'\s*"?(#(?!(n/a|div/0!|value!|num!|ref!))|%|!|//)+', re.IGNORECASE)

_DELIMITERS = ("\t", ";", "|", ",", BLANKS)
_TRAILING_COMMENT = re.compile(r"(?<=[\d.])\s+#(?![A-Z/0]+[!?]?(\W|$)).*")
_INSIDE = r'(?:[^"\n]|"")*+'
_QUOTED = re.compile(  # over several lines, if none of them starts as a row of numbers does
    rf'(?<![^,;\t\n])"{_INSIDE}(?:\n(?![-+\d.eE]+[,;\t] *[-+.\d]){_INSIDE}){{0,50}}"(?![^,;\t\n])'
)


def unwrapped(lines: list[str]) -> list[str]:
    """Each quoted cell on one line. Blank lines follow it, so that the rest keep their numbers."""
    if not any(line.count('"') % 2 for line in lines):
        return lines
    text = _QUOTED.sub(lambda cell: cell[0].replace("\n", "\0"), "\n".join(lines))
    rows = (row.replace("\0", " ") + "\n" * row.count("\0") for row in text.split("\n"))
    return "\n".join(rows).split("\n")


def split(line: str, delimiter: str) -> list[str]:
    """One line on its own, so that a stray quotation mark cannot swallow the lines after it."""
    if "#" in line:
        line = _TRAILING_COMMENT.sub("", line)
    if '"' not in line:
        return line.split(None if delimiter == BLANKS else delimiter)
    line = line.replace("\t", " ").strip() if delimiter == BLANKS else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\xa0')


def is_text(cell: str) -> bool:
    return not (numerals.is_number(cell) or numerals.is_missing(cell))


def fitted(cells: list[str], width: int) -> list[str]:
    """Without the empty cells that trail beyond this width."""
    end = len(cells)
    while end > width and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def is_spoilt_number(cell: str) -> bool:
    """Text such as "(1.5)", "3 mm" or "about 2", as against a name, a date or a time."""
    number = r"[-+]?\d[\d.,]*(e[-+]?\d+)?"
    return is_text(cell) and bool(re.fullmatch(rf"(?i)(\D*[^\w-])?{number}\D*", cell.strip()))


def best_delimiter(lines: Sequence[str]) -> str:
    """The first that leaves the most lines with two numbers and no digits beside a separator."""

    def score(delimiter: str) -> float:
        total = 0.0
        for row in (split(line, delimiter) for line in lines):
            others = [cell for cell in row if not numerals.is_number(cell)]
            total += len(row) - len(others) + sum(map(is_spoilt_number, others)) > 1
            total -= 0.3 * any(re.search(r"\d[\t;|,]|[\t;|,]-?\d|\d +-?\d", own) for own in others)
        return total

    return max(_DELIMITERS, key=score)
