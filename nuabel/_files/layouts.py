"""How a block of numbers is laid out: a table, a matrix with labelled axes, or an image."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from nuabel._files import datasets, evidence, headings
from nuabel._files.headings import Heading
from nuabel._files.roles import NUMBER
from nuabel._files.sheet import Sheet, Wanted
from nuabel._labelled import units
from nuabel._support.status import warn_text
from nuabel._support.typing import Floats

LAYOUTS = ("table", "image", "columns", "rows")
NARROWEST_IMAGE = 8


def from_sheet(sheet: Sheet, wanted: Wanted, layout: str | None) -> xr.Dataset:
    width = len(sheet.headings)
    if layout == "image" or (not sheet.named and len(sheet.numeric) == width > 1):
        columns = sheet.glance if wanted.any else sheet.column
        return from_array(np.column_stack(list(map(columns, range(width)))), wanted, layout, sheet)
    if layout in ("table", "columns") or width < 3:
        return datasets.table(sheet, wanted)
    rest = range(1, width)
    counted = int(sheet.headings[0].is_index and evidence.counts_up(sheet.glance(0)))
    numbers = _numbers_in(sheet.headings[counted:]) if sheet.named else None
    if numbers is not None and width >= NARROWEST_IMAGE and not (wanted.any or layout):
        # Headings such as X0, X1, ... that take in the first column, which is then no axis.
        block = np.array([sheet.column(index) for index in range(counted, width)])
        if evidence.counts_up(numbers) and numbers[0] in (0, 1) and not evidence.is_axis(block):
            return datasets.image(block.T)
        if not (counted or evidence.is_axis(block)):
            side, blank = np.arange(float(block.shape[1])), headings.parse("")
            return _profiles_in_rows(blank, [], side, numbers, sheet.headings[0], block.T)
    if not sheet.named and sheet.numeric == list(rest):  # names down the side
        if layout == "rows" or width > max(len(sheet.text(0)), NARROWEST_IMAGE):
            names = [headings.parse(cell) for cell in sheet.text(0)]
            block = np.column_stack([sheet.column(index) for index in rest])
            return datasets.table(Sheet.of(block, names), wanted)
    elif sheet.named and not wanted.any and (top := _numbers_in(sheet.headings[1:])) is not None:
        corner = sheet.headings[0]
        placed = corner.position_rank > 0 and np.isfinite(sheet.glance(0)).any()
        if layout == "rows" or not placed or "\\" in corner.text:
            body = np.column_stack([sheet.column(index) for index in rest])
            side = sheet.glance(0) if 0 in sheet.numeric else np.full(len(body), np.nan)
            typed = [NUMBER.search(cell) for cell in sheet.text(0)]
            if np.isnan(side).all() and all(typed) and layout is None:
                # Cells such as "500 nm" are an axis, which the corner may name either way.
                axis = np.array([match[0] for match in typed if match], dtype=float)
                lettered = all(cell.strip()[0].isalpha() for cell in sheet.text(0))
                on_top = lettered or _positions_on_top(headings.parse(""), axis, top, body)
            else:
                on_top = layout == "rows" or _positions_on_top(corner, side, top, body)
            if on_top:
                return _profiles_in_rows(corner, sheet.text(0), side, top, sheet.headings[1], body)
            wanted = wanted._replace(coord=sheet.headings[0].text or 1)
    return datasets.table(sheet, wanted)


def _numbers_in(names: Sequence[Heading]) -> Floats | None:
    """The numbers of headings that differ in nothing else, such as "-2 mm", or "Row 3"."""
    texts = [name.text for name in names]
    numbers = [NUMBER.findall(text) for text in texts]
    if {len(own) for own in numbers} != {1} or len({NUMBER.sub("", text) for text in texts}) > 1:
        return None
    return np.array(numbers, dtype=float)[:, 0]


def from_array(
    array: Floats, wanted: Wanted, layout: str | None, sheet: Sheet | None = None
) -> xr.Dataset:
    """Numbers with no names. `sheet` holds the same, and can say in which line a cell is spoilt."""
    if layout == "image" or (array.ndim != 2 and not (layout or wanted.any)):
        wanted.check_for_image()
        return datasets.image(array)
    if array.ndim != 2:
        raise ValueError(f"a table has two dimensions, but the array has shape {array.shape}")
    if _has_header(array):
        corner, top, body = np.isnan(array[0, 0]), array[0, 1:], array[1:, 1:]
        if not np.array_equal(array[0, int(corner) :], np.arange(array.shape[1] - corner)):
            names = [headings.parse(text) for text in ("", *(f"{value:.12g}" for value in top))]
            return from_sheet(Sheet.of(array[1:].T, names), wanted, layout)
        # pandas numbers the columns of a frame that has no names, and its rows too.
        array, sheet = body if corner and evidence.counts_up(array[1:, 0]) else array[1:], None
    rows, width = array.shape
    across = width >= NARROWEST_IMAGE and evidence.is_axis(array) and rows > 1
    if layout == "rows" or (across and layout is None and not (wanted.any and rows >= width)):
        return datasets.table(Sheet.of(array), wanted)
    if layout is None and not wanted.any and width >= NARROWEST_IMAGE:
        if rows in (2, 3):
            raise ValueError(
                f"{rows} rows of {width} values may be a sideways table; give layout='rows' "
                "(--layout rows) if the first holds positions, or layout='image' (--layout image)"
            )
        if rows < 4 or not evidence.is_axis(array.T):
            return datasets.image(array[0] if rows == 1 else array)
        pixels, corner = np.arange(width - 1.0), headings.parse("")
        if _positions_on_top(corner, array[:, 0], pixels, array[:, 1:]):
            return _profiles_in_rows(corner, [], array[:, 0], pixels, corner, array[:, 1:])
        wanted = wanted._replace(coord=1)
    return datasets.table(sheet or Sheet.of(array.T), wanted)


def _has_header(array: Floats) -> bool:
    """Whether the first row numbers the columns."""
    if len(array) < 4 or array.shape[1] < 2:
        return False
    first, side = array[0], array[1:, 0]
    ordered = evidence.is_ordered(first[1:]) or len(first) < 4
    if np.isnan(first[0]):  # an empty corner
        filled = np.isfinite(array[:, 1]).all() and np.isfinite(side).all()
        return bool(ordered and filled and _stands_out(array))
    if np.array_equal(first, np.arange(len(first))):
        if not evidence.is_ordered(side):
            warn_text("the first row, which counts from 0, is taken to be a header")
            return True
        return not evidence.is_ordered(array[:, 0]) or _stands_out(array)
    wide = len(first) > 3 and evidence.is_ordered(first[1:]) and evidence.is_ordered(side)
    return wide and first[0] == 0 and (_stands_out(array) or not evidence.is_ordered(array[:, 0]))


def _stands_out(array: Floats) -> bool:
    steps = np.nansum(np.diff(array[:, 1:], axis=0) ** 2, axis=1)
    counted = np.array_equal(array[0, 1:], np.arange(array.shape[1] - 1))
    evener = evidence.is_even(array[0, 1:]) > evidence.is_even(array[1, 1:])
    return counted or evener or steps[0] > 9 * steps[1:].max()


def _positions_on_top(corner: Heading, side: Floats, top: Floats, body: Floats) -> bool:
    """Whether each row of a labelled matrix is a profile, rather than each column."""
    left, _, right = (headings.parse(part) for part in corner.text.partition("\\"))
    if not np.isfinite(side).any() or left.is_series or right.position_rank > 0:
        return True
    if left.position_rank > 0:
        return False
    signed = [bool(np.nanmin(axis) < 0 < np.nanmax(axis)) for axis in (side, top)]
    # Wavelengths lie far from zero, and a spectral line fades as a profile does.
    fading = [
        evidence.fades(np.nanmean(body, axis=1 - which))
        and np.nanmin(axis) < 0.15 * np.nanmax(axis)
        for which, axis in enumerate((side, top))
    ]
    for votes in (signed, fading):
        if sum(votes) == 1:
            return bool(votes[1])
    raise ValueError(
        "cannot tell whether the positions run down the first column or across the columns; give "
        "layout='columns' (--layout columns) if each column is a profile, or else layout='rows' "
        "(--layout rows)"
    )


def _profiles_in_rows(
    corner: Heading, names: Sequence[str], side: Floats, top: Floats, first: Heading, body: Floats
) -> xr.Dataset:
    left = headings.parse(corner.text.partition("\\")[0])
    if not np.isfinite(side).any():  # a sideways table, whose first row holds the positions
        known = [left._replace(name=left.name or "position"), *map(headings.parse, names)]
        return datasets.table(Sheet.of(np.vstack([top, body]), known), Wanted(1, [], None, None))
    unit = re.sub(r"[()\[\]\s]", "", NUMBER.split(first.text)[-1]) or None
    coords = {
        "position": ("sample", top, units.attributes("position", unit)),
        "series": ("series", side, units.attributes(left.name or "series", left.units)),
    }
    return xr.Dataset({"data": (("series", "sample"), body)}, coords, {"layout": "table"})
