"""What `read` returns: one profile, a batch, or an image."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from nuabel._files import errors, groups, roles
from nuabel._files.sheet import Sheet, Wanted
from nuabel._labelled import units
from nuabel._support.typing import Floats

Axis = tuple[float | Floats, float, str | None]  # the start (or every value), step and units


def image(array: Floats, attrs: Mapping[str, Any] = {}, axes: Sequence[Axis] = ()) -> xr.Dataset:
    """`attrs` may give the ``units``, and `axes` calibrate the last dimensions."""
    if not 1 <= array.ndim <= 3:
        raise ValueError(f"an image or a stack has 1 to 3 dimensions, not the shape {array.shape}")
    dims, coords = ("frame", "row", "position")[-array.ndim :], {}
    axes = [*[(0.0, 1.0, None)] * 3, *axes]
    for dim, size, (start, step, unit) in zip(dims, array.shape, axes[-array.ndim :], strict=True):
        title = "column" if dim == "position" else dim
        coords[dim] = dim, start + step * np.arange(float(size)), units.attributes(title, unit)
    own = {key: attrs[key] for key in ("units", "long_name") if attrs.get(key)}
    return xr.Dataset({"data": (dims, array, own)}, coords, {"layout": "image"})


def frames_last(stack: xr.Dataset) -> xr.Dataset:
    """A stack that was stored as rows, columns and frames."""
    stack = stack.rename(frame="row", row="position", position="frame").transpose("frame", ...)
    for dim, title in (("frame", "frame"), ("row", "row"), ("position", "column")):
        stack[dim].attrs["long_name"] = title
    return stack


def sigma_attributes(title: str, stated: str | None, unit: str | None, how: str) -> dict[str, Any]:
    """Errors that were converted have the data's units, and say how they were had."""
    return units.attributes(title, unit, comment=how) if how else units.attributes(title, stated)


def table(sheet: Sheet, wanted: Wanted) -> xr.Dataset:
    try:
        return _table(sheet, wanted)
    except ValueError as fault:
        if wanted.sigma is not None or wanted.coord is None or not wanted.data:
            raise
        found = _table(sheet, wanted._replace(sigma=False))
        wanted.do_without(fault)
        return found


def _table(sheet: Sheet, wanted: Wanted) -> xr.Dataset:
    if len(sheet.headings) == 1 and wanted.coord is None:
        heading = sheet.headings[0]
        attrs = {"units": heading.units, "long_name": sheet.named and heading.name}
        return image(sheet.column(0), attrs)
    if len(sheet.numeric) < 2:
        raise ValueError("the table has one column of numbers, but needs positions and data")
    chosen, known = roles.assign(sheet, wanted), sheet.headings

    def variable(index: int) -> xr.Variable:
        attrs = units.attributes(known[index].name, known[index].units)
        return xr.Variable("sample", sheet.column(index), attrs)

    stated = {known[index].units for index in chosen.data}
    if len(stated) > 1:
        raise ValueError(f"the data columns have different units: {sorted(map(str, stated))}")
    columns = {"data": [variable(index) for index in chosen.data]}
    if any(chosen.errors) and not all(chosen.errors):
        raise ValueError("only some data columns have errors; give sigma=False (--sigma estimate)")
    for own, data in zip(filter(None, chosen.errors), columns["data"], strict=False):
        sigma, how = errors.as_sigma(list(own.values()), list(map(sheet.column, own)), data.values)
        title = " and ".join(known[index].name for index in own)
        attrs = sigma_attributes(title, known[next(iter(own))].units, data.attrs.get("units"), how)
        columns.setdefault("sigma", []).append(xr.Variable("sample", sigma, attrs))
    coords, variables = {"position": variable(chosen.coord)}, {}
    for role, own_columns in columns.items():
        variables[role] = own_columns[0]
        differ = any(not column.equals(own_columns[0]) for column in own_columns)
        if differ or (role == "data" and len(own_columns) > 1):
            attrs = own_columns[0].attrs | ({"long_name": "data"} if role == "data" else {})
            variables[role] = xr.Variable(("series", "sample"), np.array(own_columns), attrs)
    if len(chosen.data) > 1:
        names = [known[i].name + "".join(known[i].text.partition(" @ ")[1:]) for i in chosen.data]
        coords |= series_labels(names, numbered=sheet.named)
    if chosen.width is not None:
        variables["width"] = variable(chosen.width)
    whole = xr.Dataset(variables, coords, {"layout": "table"})
    return _split(whole, sheet, chosen.labels) if chosen.labels else whole


def series_labels(names: Sequence[str], numbered: bool) -> dict[str, xr.Variable]:
    """The names of a batch's series, and the one number in each if they have that."""
    coords = {"series_name": xr.Variable("series", np.array(names, "O"), {"long_name": "column"})}
    numbers = [roles.NUMBER.findall(name) for name in names]
    single = numbered and {len(own) for own in numbers} == {1}
    if single and len({float(own[0]) for own in numbers}) == len(names):
        before, after = (part.strip(" =_") for part in roles.NUMBER.split(names[0]))
        values = [float(own[0]) for own in numbers]
        attrs = units.attributes(before or "series", after or None)
        coords["series"] = xr.Variable("series", values, attrs)
    return coords


def _split(whole: xr.Dataset, sheet: Sheet, labels: Sequence[int]) -> xr.Dataset:
    """A long table as a batch. Shorter profiles are padded with NaN."""
    parts, coords = groups.split(sheet, labels), {}
    names = [re.sub(r"\W+", "_", sheet.headings[i].name).strip("_") or "label" for i in labels]
    names = [name + "_input" * (name in {*whole.variables, *whole.dims}) for name in names]
    dim = names[0] if len(names) == 1 else "group"
    for name, index in zip(names, labels, strict=True):
        words = np.array(list(map(str.strip, sheet.text(index))), dtype=object)
        cells = sheet.column(index) if index in sheet.numeric else words
        heading = sheet.headings[index]
        attrs = units.attributes(heading.name, heading.units)
        coords[name] = dim, cells[[own[0] for own in parts]], attrs
    picks = np.full((len(parts), max(map(len, parts))), -1)
    for line, own in zip(picks, parts, strict=True):
        line[: len(own)] = own
    padded = whole.pad(sample=(0, 1), keep_attrs=True)
    batch = padded.isel(sample=xr.Variable((dim, "sample"), picks))
    positions = batch["position"].variable
    shared = (positions == positions[0]).all()
    batch.attrs["grouped_by"] = ", ".join(names)
    return batch.assign_coords(coords | {"position": positions[0] if shared else positions})
