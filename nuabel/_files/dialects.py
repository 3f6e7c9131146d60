"""Headers that name their own rows: those of IPAC tables, Origin's worksheets and LabVIEW."""

from itertools import zip_longest

from nuabel._files import headings
from nuabel._files.headings import Heading

_ORIGIN = ("long name", "units", "comments", "short name", "f(x)=", "sparklines", "userparam1")


def take_header(lines: list[str]) -> list[Heading] | None:
    """The headings of any kind, whose lines are blanked so that the rest keep their numbers."""
    if lines[0].startswith("LabVIEW Measurement"):
        _labview(lines)
    if sum(line.startswith(("# type: ", "# ndims: ")) for line in lines) > 1:
        raise ValueError("Octave's text holds several arrays, end to end; write it with save -v7")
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
    pairs = zip(["", *names], ["", *stated, *[""] * len(names)], strict=False)
    return [headings.parse(*pair) for pair in pairs]


def _labview(lines: list[str]) -> None:
    """Leave a plain table, with positions from X0 and Delta_X where the first column is empty."""
    starts = [place for place, line in enumerate(lines) if line.startswith("X_Value")]
    if len(starts) != 1:
        raise ValueError(f"the LabVIEW file has {len(starts)} segments; save one to a file")
    top, mark = starts[0], lines[starts[0]][7:8] or "\t"
    stated = {row[0]: row[1:] for row in (line.split(mark) for line in lines[:top])}
    names = zip_longest(lines[top].split(mark), ["", *stated.get("Y_Unit_Label", ())], fillvalue="")
    lines[: top + 1] = [""] * top + [mark.join(f"{n} ({u})" if n and u else n for n, u in names)]
    rows = [place for place in range(top + 1, len(lines)) if lines[place].strip()]
    if rows and lines[rows[0]].startswith(mark) and stated.get("X0") and stated.get("Delta_X"):
        start, step = (float(stated[key][0].replace(",", ".")) for key in ("X0", "Delta_X"))
        decimal = stated.get("Decimal_Separator", ["."])[0]
        for count, place in enumerate(rows):
            lines[place] = f"{start + count * step:.15e}".replace(".", decimal) + lines[place]


def _ipac(lines: list[str], bars: list[int]) -> list[Heading]:
    """Names, types, units and null values, between bars. The rows need not be aligned with them."""
    rows = [lines[place].strip().strip("|").split("|") for place in bars]
    rows = [[c.strip(" -") if c.strip(" -").isalpha() else c.strip() for c in row] for row in rows]
    names, _, stated, nulls = (*rows, *[[""] * len(rows[0])] * 3)[:4]
    lines[: bars[-1] + 1] = [""] * (bars[-1] + 1)
    if any(nulls):
        for place, cells in enumerate(map(str.split, lines)):
            if len(cells) == len(nulls):
                pairs = zip(cells, nulls, strict=True)
                lines[place] = " ".join("nan" if cell == null else cell for cell, null in pairs)
    return [headings.parse(*pair) for pair in zip(names, stated, strict=False)]
