"""Finding the header among the titles and comments above a table."""

import re
from itertools import pairwise

from nuabel._files import cells, headings, numerals
from nuabel._files.headings import Heading


def find(above: list[str], delimiter: str, width: int) -> list[Heading] | None:
    """The last line with a name for each column, and its row of units. A comment may serve."""
    marks = [place for place, line in enumerate(above) if line.startswith(">>>>")]
    above = above[max(marks, default=-1) + 1 :]  # ">>>>>Begin Spectral Data<<<<<"
    plain = [line for line in above if not cells.COMMENT.match(line)][-6:]
    plain = [line for line in plain if not _is_setting(line, delimiter)]
    found = [row for line in plain if (row := _names(line, delimiter, width))]
    if not found and plain and delimiter != cells.BLANKS:
        last = cells.fitted(cells.split(plain[-1], delimiter), 0)
        if len(last) > 1 and all(map(cells.is_text, last)):
            if len(last) != width - 1:
                raise ValueError(
                    f"the header has {len(last)} columns but the rows have {width}; if commas are "
                    "both decimal marks and separators, save the file with semicolons"
                )
            found = [["", *last]]  # R writes no heading over its row names
    if not found:
        comments = [cells.COMMENT.sub("", line, count=1) for line in above[-6:]]
        comments = [line for line in comments if not re.search("[:=]", line.partition(" @ ")[0])]
        named = (_names(line, delimiter, width) for line in comments)
        found = [row for row in named if row and len(row) == width]
    if not found:
        return None
    names, units = found[-1], [""] * width
    for upper, lower in pairwise(found):
        if headings.is_units_row(lower):
            names, units = upper, lower
    if width > 2 and not "".join(names[1:]).strip():
        return None  # a title, which a spreadsheet has padded to the table's width
    names = [name.strip().replace(",", ".") if numerals.is_number(name) else name for name in names]
    if length := re.search(r"^% Length unit[:,]\s*(\w+)", "\n".join(above), re.M):  # COMSOL
        units = [length[1] * (name.strip().lower() in tuple("rxyz")) for name in names]
    return [headings.parse(*pair) for pair in zip(names[:width], units, strict=False)]


def _is_setting(line: str, delimiter: str) -> bool:
    """A line such as "User: lab", as against the headings "A: x,B: y"."""
    first, *rest = cells.split(line, delimiter)
    return first.rstrip().endswith((":", "=")) or (not rest and bool(re.search(r": |=", first)))


def _names(line: str, delimiter: str, width: int) -> list[str]:
    """The line's cells, if they can head the columns."""
    row = cells.fitted(cells.split(line, delimiter), width)
    if len(row) != width and (delimiter == cells.BLANKS or len(row) == 1):
        # Names may have blanks in them, as in "r (mm)", and NumPy heads any table with blanks.
        attempts = (
            re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]]|\s/\s\S+)?", line),
            re.split(r"\s{2,}|\t", line.strip()),
            line.split(","),
        )
        row = next((attempt for attempt in attempts if len(attempt) == width), [])
    return row if len(row) >= width and any(map(cells.is_text, row)) else []
