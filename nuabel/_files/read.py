"""The public reader of detector data."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from nuabel._files import (
    arrays,
    catalogues,
    containers,
    datasets,
    headings,
    layouts,
    pictures,
    variables,
    workbooks,
)
from nuabel._files.encoding import decode
from nuabel._files.sheet import Sheet, Unnamed, Wanted
from nuabel._files.table import to_sheet
from nuabel._labelled.inputs import floats
from nuabel._support.status import warn_text


def read(
    path: str | os.PathLike[str],
    *,
    coord: str | int | None = None,
    data: str | int | Sequence[str | int] | None = None,
    sigma: str | int | Literal[False] | None = None,
    width: str | int | None = None,
    layout: Literal["table", "image", "columns", "rows"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    group: str | int | Literal[False] | None = None,
    channel: str | int | None = None,
    sheet: str | int | None = None,
    frames: Literal["first", "last"] | None = None,
) -> xr.Dataset:
    """Read line-of-sight measurements from a table, an image or a file of named arrays.

    The format is told by content, and the file may be compressed with gzip, bzip2 or xz. Where the
    file is ambiguous, the error says which argument settles it.

    Parameters
    ----------
    path : path
    coord, data, sigma, width : str or int, optional
        The columns or variables to use, by name (in any letter case, with or without units, and as
        ``group/name`` in a file with groups) or by number from 1. By default the first three are
        told from the names and the values. Several `data` columns make a batch. ``sigma=False``
        reads none. Variances, weights and relative errors are converted to standard deviations.
    layout : "table", "image", "columns" or "rows", optional
        What a block of numbers is. ``"columns"`` and ``"rows"`` say which are the profiles of a
        wide table. By default eight or more columns are an image, unless the first column or row
        is an axis.
    decimal : "." or ",", optional
        The decimal mark. By default, the one that the numbers prove.
    encoding : str, optional
        By default the one that the file marks, else UTF-8, else Windows-1252.
    group : str, int or False, optional
        The column of labels that splits a long table into a batch. False takes all rows as one.
    channel : "red", "green", "blue" or int, optional
        The channel of a colour picture or of a TIFF hyperstack, counted from 1.
    sheet : str or int, optional
        The sheet of a workbook that has several.
    frames : "first" or "last", optional
        The axis along which a stack holds its frames. By default the first, but in a MATLAB file
        the last if that is the shortest or the other two are equal.

    Returns
    -------
    Dataset
        ``data``, and ``sigma`` and ``width`` where read, with the coordinate ``position``. An image
        has the coordinates ``row`` and ``position``, in pixels from 0 unless the file gives
        their size. Pass it on as
        ``nuabel.invert(table["data"], "position", sigma=table.get("sigma"))``.
    """
    if layout not in (None, *layouts.LAYOUTS):
        raise ValueError(f"layout must be one of {layouts.LAYOUTS}, not {layout!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if frames not in (None, "first", "last"):
        raise ValueError(f"frames must be 'first' or 'last', not {frames!r}")
    columns = [] if data is None else [data] if isinstance(data, str | int) else list(data)
    wanted = Wanted(coord, columns, sigma, width, group)
    path = Path(path).expanduser()
    try:
        content = containers.read(path)
        if channel is not None and not pictures.recognises(content):
            raise ValueError("this is not a picture, so it has no channel")
        if sheet is not None and not workbooks.recognises(content):
            raise ValueError("this is not a workbook, so it has no sheet")
        with catalogues.opened(content) as entries:
            if entries is not None:
                found = variables.select(entries, wanted, layout)
            elif pictures.recognises(content):
                wanted.check_for_image()
                found = pictures.load(content, channel)
            elif content.startswith(arrays.NPY):
                found = _from_array(arrays.npy(content), wanted, layout)
            elif content.startswith(b"PAR1"):
                found = layouts.from_sheet(_sheet(arrays.parquet(content)), wanted, layout)
            elif workbooks.recognises(content):
                cells = to_sheet(workbooks.lines(content, sheet), decimal or ".")
                found = layouts.from_sheet(cells, wanted, layout)
            else:
                found = _from_text(content, wanted, layout, decimal, encoding)
        return _stacked(found, frames, content.startswith(b"MATLAB "))
    except Unnamed as error:
        raise Unnamed(f"{path}: {error}", error.names) from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except OSError as error:
        raise type(error)(f"{path}: {error.strerror}") from None


def _stacked(found: xr.Dataset, frames: str | None, matlab: bool) -> xr.Dataset:
    if found["data"].dims != ("frame", "row", "position"):
        return found
    first, middle, last = shape = found["data"].shape
    if matlab and frames is None:
        frames = "last" if last < min(first, middle) or first == middle else "first"
        if frames == "first" or first == middle <= last:
            warn_text(f"the frames of {shape} are taken to come {frames}; give frames= (--frames)")
    return datasets.frames_last(found) if frames == "last" else found


def _from_text(
    content: bytes, wanted: Wanted, layout: str | None, decimal: str | None, encoding: str | None
) -> xr.Dataset:
    lines, guessed = decode(content, encoding)
    named = [str(column) for column in (wanted.coord, *wanted.data)]
    numbered = len(named) > 1 and all(map(str.isdecimal, named))
    sheet = to_sheet(lines, decimal, [int(column) - 1 for column in named] if numbered else ())
    foreign = [heading.text for heading in sheet.headings if not heading.text.isascii()]
    if guessed and foreign and layout != "image":
        warn_text(
            f"the file is not UTF-8, so its header was read as Windows-1252; if {foreign[0]!r} is "
            "wrong, give encoding= (--encoding)"
        )
    return layouts.from_sheet(sheet, wanted, layout)


def _from_array(array: np.ndarray, wanted: Wanted, layout: str | None) -> xr.Dataset:
    if not (fields := array.dtype.names):
        return layouts.from_array(floats(array, "the array"), wanted, layout)
    return datasets.table(_sheet({name: array[name] for name in fields}), wanted)


def _sheet(columns: dict[str, np.ndarray]) -> Sheet:
    names, values = list(columns), list(columns.values())
    return Sheet(
        [headings.parse(name) for name in names],
        len(names),
        [index for index, own in enumerate(values) if own.dtype.kind in "fiu"],
        lambda index: floats(values[index], names[index]),
        lambda index: [
            c.decode("latin-1") if isinstance(c, bytes) else str(c) for c in values[index]
        ],
    )
