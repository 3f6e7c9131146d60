"""Headers that name their own rows: those of IPAC tables and of Origin's worksheets."""

from nuabel._files import headings
from nuabel._files.headings import Heading

_ORIGIN = ("long name", "units", "comments", "short name", "f(x)=", "sparklines", "userparam1")


def take_header(lines: list[str]) -> list[Heading] | None:
    """The headings of either kind, whose lines are blanked so that the rest keep their numbers."""
    top = [place for place, line in enumerate(lines[:2000]) if line.strip()]
    body = [place for place in top if not lines[place].startswith("\\")]
    bars = [place for place in body[:5] if lines[place].lstrip().startswith("|")]
    if bars and bars == body[: len(bars)] and len(bars) < min(len(body), 5):
        return _ipac(lines, bars)
    rows = {}
    for place in top[:8]:
        for delimiter in "\t;,":
            label, *cells = (cell.strip(' "') for cell in lines[place].split(delimiter))
            if cells and label.casefold() in _ORIGIN:
                rows[label.casefold()] = place, cells
    if "long name" not in rows:
        return None
    for place, _ in rows.values():
        lines[place] = ""
    names, stated = rows["long name"][1], rows.get("units", (0, []))[1]
    return [
        headings.parse(*pair)
        for pair in zip(["", *names], ["", *stated, *[""] * len(names)], strict=False)
    ]


def _ipac(lines: list[str], bars: list[int]) -> list[Heading]:
    """Names, types, units and null values, between bars. The rows need not be aligned with them."""
    rows = [
        [
            cell.strip(" -") if cell.strip(" -").isalpha() else cell.strip()
            for cell in lines[place].strip().strip("|").split("|")
        ]
        for place in bars
    ]
    names, _, stated, nulls = (*rows, *[[""] * len(rows[0])] * 3)[:4]
    lines[: bars[-1] + 1] = [""] * (bars[-1] + 1)
    if any(nulls):
        for place, cells in enumerate(map(str.split, lines)):
            if len(cells) == len(nulls):
                lines[place] = " ".join(
                    "nan" if cell == null else cell for cell, null in zip(cells, nulls, strict=True)
                )
    return [headings.parse(*pair) for pair in zip(names, stated, strict=False)]
