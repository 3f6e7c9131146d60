"""An ASCII table of the Planetary Data System, whose columns a PDS3 label beside it describes."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from nuabel._files.headings import Heading
from nuabel._files.sheet import Sheet
from nuabel._support.typing import Floats

_STATEMENT = re.compile(r'^[ \t]*([\w^:]+)\s*=\s*("[^"]*"|\([^)]*\)|[^\n]*)', re.MULTILINE)
_FILLS = ("INVALID_CONSTANT", "MISSING_CONSTANT", "NULL_CONSTANT", "UNKNOWN_CONSTANT")


def _beside(path: Path, *suffixes: str) -> Path | None:
    own = (path.with_suffix(cased) for s in suffixes for cased in (s, s.upper()) if path.name)
    return next((other for other in own if other.is_file()), None)


def label_of(table: Path) -> Path | None:
    return None if table.suffix.lower() == ".lbl" else _beside(table, ".lbl")


def table_of(path: Path) -> Path:
    """The table that a label stands for; any other file stands for itself."""
    return (path.suffix.lower() == ".lbl" and _beside(path, ".tab", ".txt", ".dat")) or path


def sheet(lines: list[str], label: str) -> Sheet:
    try:
        rows, columns = _layout(label)
        places = [(int(own["START_BYTE"]) - 1, int(own["BYTES"])) for own in columns]
    except (KeyError, IndexError, ValueError) as error:
        raise ValueError(f"its PDS3 label lists no ASCII table's columns ({error!r})") from error
    if len(lines) < rows.stop:
        raise ValueError(
            f"it has {len(lines)} lines where its label says {rows.stop}; get it again"
        )

    def column(index: int) -> Floats:
        start, width = places[index]
        cells = [line[start : start + width] for line in lines[rows]]
        try:
            values = np.array(cells, dtype=float)
        except ValueError as error:
            raise ValueError(f"column {index + 1} is not as its label says ({error})") from error
        fills = [float(columns[index][key]) for key in _FILLS if key in columns[index]]
        return np.where(np.isin(values, fills), np.nan, values)

    names = [own.get("NAME", "") for own in columns]
    units = [own.get("UNIT", "N/A") for own in columns]
    headings = [Heading(n, n, None if u == "N/A" else u) for n, u in zip(names, units, strict=True)]
    numeric = [
        i for i, own in enumerate(columns) if re.search("REAL|INT", own.get("DATA_TYPE", "REAL"))
    ]
    return Sheet(headings, len(columns), numeric, column)


def _layout(label: str) -> tuple[slice, list[dict[str, str]]]:
    """The lines and the columns of the longest table that the label describes."""
    root: dict[str, str] = {}
    stack, tables, columns = [root], {}, defaultdict(list)
    for key, text in _STATEMENT.findall(re.sub(r"/\*.*?\*/", "", label)):
        value = " ".join(text.strip().strip('"').split())
        if key == "OBJECT":
            stack.append({key: value})
        elif key != "END_OBJECT":
            stack[-1][key] = value
        elif (closed := stack.pop())["OBJECT"] == "COLUMN":
            columns[stack[-1]["OBJECT"]].append(closed)
        elif closed.get("INTERCHANGE_FORMAT") == "ASCII" and closed["OBJECT"] in columns:
            tables[closed["OBJECT"]] = int(closed["ROWS"])
    name = sorted(tables, key=tables.__getitem__)[-1]
    record = re.search(r",\s*(\d+)\s*\)", root.get(f"^{name}", ""))
    first = int(record[1]) - 1 if record else 0
    return slice(first, first + tables[name]), columns[name]
