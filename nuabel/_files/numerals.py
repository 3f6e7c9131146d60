"""Numbers as people, spreadsheets and Fortran write them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from nuabel._support.status import warn_text

_MISSING = {"", "nan", "-nan", "na", "n/a", "n.a.", "null", "none", "missing"}
_MISSING |= {"-", "--", "---", "?", "."}
_SPREADSHEET_ERROR = re.compile(r"#(n/a|na|nv|div/0!|value!|num!|ref!|name\?|null!)")
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|\d[\d.,]*\d|\d|\d+\.|[.,]\d+)"
    r"(?:[edq](?P<exponent>[+-]?\d+)|(?P<bare>[+-]\d{3}))?"
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"}


def _cleaned(cell: str) -> str:
    if not cell.isascii():
        cell = re.sub(r"[⁰¹²³⁴-⁹]", "^", cell)  # so that normalising cannot turn 10² into 102
        cell = unicodedata.normalize("NFKC", cell).translate(str.maketrans("−–’", "--'"))
    return cell.strip().removeprefix("=").strip("\"'").strip().lower()


def is_missing(cell: str) -> bool:
    cell = _cleaned(cell)
    return cell in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_number(cell: str) -> bool:
    return any(_parse(cell, mark) is not None for mark in ".,")


def _parse(cell: str, decimal: str) -> float | None:
    cell = _cleaned(cell)
    if cell.lstrip("+-") in ("inf", "infinity"):
        return float(cell)
    match = _NUMBER.fullmatch(cell)
    if not match or (match["bare"] and decimal not in match["digits"]):
        return None
    whole, _, fraction = re.sub("[ ']", "", match["digits"]).partition(decimal)
    other = "," if decimal == "." else "."
    if not (fraction or "0").isdigit() or (other in whole and not _GROUPED[other].fullmatch(whole)):
        return None
    exponent = match["exponent"] or match["bare"] or "0"
    return float(f"{match['sign']}{whole.replace(other, '') or 0}.{fraction}e{exponent}")


def parse(cell: str, decimal: str) -> float | None:
    """The number in a cell; NaN if it is marked as missing; None if it is anything else."""
    return np.nan if is_missing(cell) else _parse(cell, decimal)


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The decimal mark that the cells prove. Where 1,234 could be either, an error."""
    votes = {".": 0, ",": 0}
    doubtful, integers = "", False
    for cell in cells:
        point, comma = _parse(cell, "."), _parse(cell, ",")
        if (point is None) != (comma is None):
            votes["." if comma is None else ","] += 1
        elif point != comma:
            doubtful = doubtful if "," in doubtful else cell.strip()
        else:
            integers |= point is not None
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if "," in doubtful and delimiter == ";":  # semicolons are what a decimal comma calls for
        return ","
    if "," in doubtful or (doubtful and delimiter == ";" and integers):
        raise ValueError(
            f"{doubtful!r} may have a decimal mark or a thousands separator; name the decimal mark "
            "with decimal= (--decimal)"
        )
    if doubtful and delimiter == ";":
        warn_text(f"{doubtful!r} is read as a decimal; if not, give decimal=',' (--decimal ,)")
    return "."
