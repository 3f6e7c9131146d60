"""Excel workbooks, as the lines of a text table."""

import io
import zipfile
from functools import partial

import pandas as pd

from nuabel._files import containers
from nuabel._files.containers import damaged
from nuabel._support.extras import require

_ZIP, _OLD = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def recognises(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD))


def lines(content: bytes, sheet: str | int | None) -> list[str]:
    engine = "xlrd" if content.startswith(_OLD) else "openpyxl"
    if content.startswith(_ZIP):
        with damaged("archive", zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as file:
            if "xl/workbook.xml" not in file.namelist():
                raise ValueError(
                    "this zip archive is no Excel workbook; unpack it, or save a table as CSV"
                )
            if sum(member.file_size for member in file.infolist()) > containers.MOST_BYTES:
                raise ValueError(containers.TOO_LARGE)
    library = require(engine, extra="excel", purpose="reading Excel")
    faults: list[type[Exception]] = [LookupError, AssertionError, SyntaxError, zipfile.BadZipFile]
    options = {"logfile": io.StringIO()} if engine == "xlrd" else {}
    faults += [library.XLRDError, library.compdoc.CompDocError] if options else []
    opened = partial(pd.ExcelFile, io.BytesIO(content), engine, engine_kwargs=options)
    with damaged("workbook", *faults), opened() as book:
        names = [str(name) for name in book.sheet_names]
        if sheet is None:
            names = [n for n in names if not pd.read_excel(book, n, header=None, nrows=50).empty]
        else:
            matching = [name for name in names if name.casefold() == str(sheet).casefold()]
            names = matching or [name for n, name in enumerate(names, 1) if str(n) == str(sheet)]
        if len(names) != 1:
            raise ValueError(
                f"cannot tell which of {book.sheet_names} to read; name it with sheet= (--sheet)"
            )
        cells = pd.read_excel(book, names[0], header=None, dtype=object, keep_default_na=False)
    cells = cells.fillna("")
    cells = cells.loc[:, (cells != "").any()]
    rows = cells.itertuples(index=False)
    return ["\t".join(" ".join(str(cell).split()) for cell in row) for row in rows] or [""]
