"""A table that a PDS3 label describes."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from nuabel._files.encoding import decode
from nuabel._files.sheet import Sheet
from nuabel._support.typing import Floats
from nuabel.ro._readers import fields, odl

_FILLS = ("INVALID", "MISSING", "NULL", "UNKNOWN", "NOT_APPLICABLE", "INFINITY")
# The place in a pointer, counted from 1, with or without a file's name before it.
_PLACE = re.compile(r"(?:^|,)\s*(\d+)\s*(<\s*BYTES?\s*>)?\s*(?:<\s*RECORDS?\s*>)?\s*\)?$", re.I)
# The kinds of binary number that PDS3 defines, by the end of their names, as NumPy's codes.
_KINDS = {"UNSIGNED_INTEGER": "u", "INTEGER": "i", "REAL": "f"}
_ORDERS = {"": ">", "MSB": ">", "IEEE": ">", "SUN": ">", "MAC": ">", "LSB": "<", "PC": "<"}


def sheet(content: bytes, label: str, path: Path | None) -> Sheet:
    try:
        table = _table(odl.parse(label, path and path.parent), path)
        columns = [own.keys for own in table.children if own.name == "COLUMN"]
        prefix = int(_stated(table.keys, "ROW_PREFIX_BYTES", "0"))
        starts = [prefix + int(own["START_BYTE"]) - 1 for own in columns]
        places = [
            slice(at, at + int(own["BYTES"])) for at, own in zip(starts, columns, strict=True)
        ]
    except (KeyError, IndexError, ValueError) as error:
        raise ValueError(
            f"its PDS3 label lists no table's columns ({error!r}); if it names a format file "
            "with ^STRUCTURE, put that beside it"
        ) from error
    binary = table.keys["INTERCHANGE_FORMAT"] != "ASCII"
    cells = _binary(content, table) if binary else _text(content, table)

    def stored(index: int) -> Floats:
        if int(_stated(columns[index], "ITEMS", "1")) != 1:
            raise ValueError(
                "it has several ITEMS in a row; save the one that is wanted as a table"
            )
        return cells(places[index], columns[index])

    return fields.sheet([_field(own) for own in columns], stored)


def _stated(keys: dict[str, str], key: str, default: str) -> str:
    """A number without the unit that may follow it."""
    value = keys.get(key, "N/A").partition("<")[0].strip("' ")
    return default if value in ("N/A", "NULL", "") else value


def _field(keys: dict[str, str]) -> fields.Field:
    units = keys.get("UNIT", keys.get("UNITS", "N/A"))
    return fields.Field(
        keys.get("NAME", ""),
        None if units == "N/A" else units,
        bool(re.search("REAL|INT", keys.get("DATA_TYPE", "REAL"))),
        _stated(keys, "SCALING_FACTOR", "1"),
        _stated(keys, "OFFSET", "0"),
        [_stated(keys, f"{kind}_CONSTANT", "N/A") for kind in _FILLS],
    )


def _table(label: odl.Object, path: Path | None) -> odl.Object:
    """The longest table, of those in this file if the label names it, and of text if any is."""

    def rank(table: odl.Object) -> tuple[bool, bool, int]:
        names = f"{table.inherited(f'^{table.name}')} {table.inherited('FILE_NAME')}".lower()
        here = path is not None and path.name.lower() in re.split(r"""[\s(),"']+""", names)
        return here, table.keys["INTERCHANGE_FORMAT"] == "ASCII", int(table.keys["ROWS"])

    tables = [
        own
        for own in label.descendants()
        if "INTERCHANGE_FORMAT" in own.keys and any(c.name == "COLUMN" for c in own.children)
    ]
    return sorted(tables, key=rank)[-1]


def _pointer(table: odl.Object) -> tuple[int, bool]:
    """How much comes before the table, and whether that is in bytes and not in records."""
    pointer = table.inherited(f"^{table.name}")
    if place := _PLACE.search(pointer):
        return max(int(place[1]) - 1, 0), bool(place[2])
    if re.search(r",\s*\d", pointer):
        raise ValueError(f"its label's pointer {pointer} is in neither records nor <BYTES>")
    return 0, False


def _first_line(content: bytes, table: odl.Object) -> int:
    before, in_bytes = _pointer(table)
    if not in_bytes:
        # A header's line may span several records, which an unaltered file's size vouches for.
        size, count = table.inherited("RECORD_BYTES"), table.inherited("FILE_RECORDS")
        whole = size.isdecimal() and count.isdecimal() and int(size) * int(count) == len(content)
        head = content[: before * int(size)] if whole else b""
        return head.count(b"\n") if head.endswith(b"\n") else before
    # The archive ends lines with CR LF, which a download may have changed.
    for form in (content, re.sub(rb"\r?\n", b"\r\n", content)):
        if not before or form[before - 1 : before] == b"\n":
            return form.count(b"\n", 0, before)
    raise ValueError(
        f"its label starts the table at byte {before + 1}, where no line starts; get it again"
    )


def _text(content: bytes, table: odl.Object) -> Callable[[slice, dict[str, str]], Floats]:
    lines, first = decode(content, None)[0], _first_line(content, table)
    end = first + int(table.keys["ROWS"])
    if len(lines) < end:
        raise ValueError(f"it has {len(lines)} lines where its label says {end}; get it again")
    return lambda place, _: np.array([line[place] for line in lines[first:end]], dtype=float)


def _binary(content: bytes, table: odl.Object) -> Callable[[slice, dict[str, str]], Floats]:
    before, in_bytes = _pointer(table)
    start = before if in_bytes or not before else before * int(table.inherited("RECORD_BYTES"))
    width = sum(
        int(_stated(table.keys, f"ROW{part}_BYTES", "0")) for part in ("_PREFIX", "", "_SUFFIX")
    )
    end = start + width * int(table.keys["ROWS"])
    if len(content) < end:
        raise ValueError(f"it has {len(content)} bytes where its label says {end}; get it again")
    rows = np.frombuffer(content[start:end], np.uint8).reshape(-1, width)

    def cells(place: slice, keys: dict[str, str]) -> Floats:
        name, own = keys.get("DATA_TYPE", ""), rows[:, place].copy()
        if name.startswith("ASCII"):
            return own.view(f"S{own.shape[1]}").ravel().astype(float)
        kind = next((kind for kind in _KINDS if name.endswith(kind)), "")
        order = _ORDERS.get(name.removesuffix(kind).rstrip("_"))
        # Masks and fills in hexadecimal are patterns of bits, and not numbers.
        bits = "BIT_MASK" in keys or any("#" in keys.get(f"{k}_CONSTANT", "") for k in _FILLS)
        if (
            not kind
            or not order
            or bits
            or own.shape[1] not in ((4, 8) if kind == "REAL" else (1, 2, 4, 8))
        ):
            raise ValueError(
                f"{name} of this size or with bit patterns is not read; save it as CSV"
            )
        return own.view(f"{order}{_KINDS[kind]}{own.shape[1]}").ravel()

    return cells
