"""Choosing among the named arrays of a netCDF, HDF5, FITS, MATLAB or .npz file.

Only what is chosen is loaded, and only once its size is known to be within the limit.
"""

import math
import posixpath
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr

from nuabel._files import datasets, errors, headings, layouts
from nuabel._files.headings import Heading
from nuabel._files.sheet import Sheet, Unnamed, Wanted
from nuabel._labelled.inputs import MOST_VALUES, floats


class Entry(NamedTuple):
    path: str  # with its groups
    shape: tuple[int, ...]
    load: Callable[[], Any]  # an array, or an xarray Variable
    attrs: Mapping[str, Any] = {}
    dims: tuple[str, ...] = ()  # where the format names them
    numeric: bool = True
    calibration: Callable[[], Sequence[datasets.Axis]] | None = None
    priority: int = 0  # above 0 if the file calls it the signal; below if it is a second name
    coords: Mapping[str, Sequence[int]] = {}  # the arrays that the file puts along these axes
    stored: tuple[int, ...] = ()  # the shape that `coords` counts in, with its axes of length 1
    along: tuple[str, ...] = ()  # the axes of the data on which the file puts this one

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def heading(self) -> Heading:
        stated = self.attrs.get("units", self.attrs.get("unit"))
        return Heading(self.name, self.name, stated if isinstance(stated, str) and stated else None)

    def axes(self) -> tuple[str, ...]:
        """Where dimensions have no names, those of one length are taken to be the same."""
        sizes = enumerate(self.shape)
        made = (f"dim_{size}" + "_" * self.shape[axis + 1 :].count(size) for axis, size in sizes)
        return self.dims or self.along or tuple(made)

    def places(self, other: "Entry") -> "Entry":
        """The other array, on the axes of this one that the file gives it."""
        kept = [axis for axis, size in enumerate(self.stored) if size != 1]
        own = [kept.index(axis) for axis in self.coords.get(other.path, ()) if axis in kept]
        fits = other.shape == tuple(self.shape[axis] for axis in own)
        return other._replace(along=tuple(self.axes()[axis] for axis in own)) if fits else other

    def image(self, values: xr.Variable) -> xr.Dataset:
        return datasets.image(values.values, values.attrs, (self.calibration or list)())

    def variable(self) -> xr.Variable:
        check_size(self.shape, repr(self.path))
        loaded = self.load()
        if not isinstance(loaded, xr.Variable):
            loaded = xr.Variable(self.axes(), floats(loaded, self.path) if self.numeric else loaded)
        loaded.attrs.setdefault("long_name", self.name)
        if self.numeric and self.heading.units and loaded.dtype.kind != "M":
            loaded.attrs["units"] = self.heading.units
        return loaded


def check_size(shape: Sequence[int], what: str = "the array") -> None:
    if math.prod(shape) > MOST_VALUES:
        raise ValueError(
            f"{what} has shape {tuple(shape)}, over the limit of {MOST_VALUES:,} values; split it"
        )


def _ask(entries: Sequence[Entry], what: str, flag: str) -> ValueError:
    names = ", ".join(repr(entry.path) for entry in entries[:12]) + ", ..." * (len(entries) > 12)
    message = f"cannot tell {what} among {names}; name it with {flag}= (--{flag})"
    return Unnamed(message, [entry.name for entry in entries])


def _find(entries: Sequence[Entry], wanted: object, role: str) -> Entry:
    text = str(wanted).strip("/")
    for same in (str.__eq__, lambda a, b: a.casefold() == b.casefold()):
        found = [entry for entry in entries if same(entry.path, text)]
        if found := found or [entry for entry in entries if same(entry.name, text)]:
            break
    if not found and text.isdecimal() and 1 <= int(text) <= len(entries):
        return entries[int(text) - 1]
    if len(found) != 1:
        raise _ask(found or entries, f"which variable {role} {wanted!r} is", role)
    return found[0]


def select(entries: Sequence[Entry], wanted: Wanted, layout: str | None) -> xr.Dataset:
    usable = [entry for entry in entries if entry.numeric and math.prod(entry.shape) > 1]
    if not usable:
        raise ValueError("the file holds no arrays of numbers")
    folders = {posixpath.dirname(entry.path) for entry in usable}
    numbered = any(isinstance(c, int) or str(c).isdecimal() for c in (wanted.coord, *wanted.data))
    if numbered and len(usable) == 1 and len(usable[0].shape) == 2:
        return layouts.from_array(usable[0].variable().values, wanted, layout)
    named = [name for name in wanted.data if str(name).strip("/") not in folders]
    data = [_find(usable, name, "data") for name in named]
    folders = {str(name).strip("/") for name in wanted.data} or folders
    within = data or [entry for entry in usable if posixpath.dirname(entry.path) in folders]
    top = max(entry.priority for entry in within)
    scales = {path for entry in within for path in entry.coords}
    first = data or [e for e in within if e.priority == top and e.path not in scales] or within
    data = first if top > 0 and len(first) == 1 else data
    folders = {posixpath.dirname(entry.path) for entry in first}
    family = [entry for entry in usable if posixpath.dirname(entry.path) in folders]
    if len(folders) > 1:
        raise _ask(first if top > 0 else _measured(family), "the data", "data")
    given = {
        role: _find(family if any(e.name == str(name) for e in family) else usable, name, role)
        for role in ("coord", "sigma", "width", "group")
        if (name := getattr(wanted, role)) is not None and name is not False
    }
    family += [entry for entry in given.values() if entry.path not in {e.path for e in family}]
    candidates = data or [e for e in _measured(family) if e not in given.values()] or family
    depth = max(len(entry.shape) for entry in candidates)
    deepest = [entry for entry in candidates if len(entry.shape) == depth]
    if len({entry.axes() for entry in deepest}) > 1 or (len(deepest) > 1 and depth > 1):
        if data:
            raise ValueError("name one data variable; its other dimensions are the batch")
        raise _ask(deepest, "the data", "data")
    main = deepest[0]
    given = {role: main.places(entry) for role, entry in given.items()}
    related = [
        entry
        for entry in map(main.places, entries)
        if entry.shape and set(entry.axes()) <= set(main.axes())
        if posixpath.dirname(entry.path) in folders or entry.along or entry in given.values()
    ]
    named_axis = any(headings.parse(e.name).position_rank > 0 for e in related if e != main)
    scaled = main.calibration and len(deepest) == 1 and not (named_axis or "coord" in given)
    if len(main.shape) > 1 or scaled:
        return _batch(main, related, given, wanted, layout)
    return _columns(related, data, given, wanted)


def _measured(family: Sequence[Entry]) -> list[Entry]:
    """Those that are no coordinate, flag or error."""
    known = [entry.heading for entry in family]
    coordinates = {posixpath.basename(path) for e in family for path in (*e.dims, *e.coords)}
    coordinates.update(*(str(entry.attrs.get("coordinates", "")).split() for entry in family))
    return [entry for entry in _plain(family, known) if entry.name not in coordinates]


def _plain(entries: Sequence[Entry], known: Sequence[Heading]) -> list[Entry]:
    return [e for e in entries if not (e.heading.is_flag or errors.classify(e.heading, known))]


def _columns(
    related: list[Entry], data: list[Entry], given: dict[str, Entry], wanted: Wanted
) -> xr.Dataset:
    """Arrays of one length are a table."""
    if len(related) == 1:
        return related[0].image(related[0].variable())
    numeric = [index for index, entry in enumerate(related) if entry.numeric]
    check_size((1 if data and "coord" in given else len(numeric), *related[0].shape), "the table")
    known = [e.heading if e.heading.units else headings.parse(e.name) for e in related]
    sheet = Sheet(
        known,
        len(related),
        numeric,
        lambda index: floats(related[index].variable().values, related[index].path),
        lambda index: [
            cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
            for cell in related[index].variable().values.tolist()
        ],
    )
    names: dict[str, Any] = {role: entry.name for role, entry in given.items()}
    measured = {entry.path for entry in _measured(related)}
    coordinates = [e for e in related if (e.dims or e.along) and e.path not in measured]
    if "coord" not in names and (place := _positions(coordinates, related[0].axes()[0], known)):
        names["coord"] = place.name
    table = datasets.table(sheet, wanted._replace(data=[entry.name for entry in data], **names))
    if not related[0].dims or "sample" not in table["data"].dims[-1:]:
        return table
    position = table["position"]
    indexed = position.attrs["long_name"] == related[0].dims[0] and position.ndim == 1
    return table.swap_dims(sample="position") if indexed else table


def _positions(related: Sequence[Entry], last: str, known: Sequence[Heading]) -> Entry | None:
    """The one that is named like a position, or else the only one on the last axis."""
    plain = [entry for entry in _plain(related, known) if entry.numeric]
    ranks = [headings.parse(entry.name).position_rank for entry in plain]
    best = [e for e, n in zip(plain, ranks, strict=True) if n > 0 and (n == 3) == (3 in ranks)]
    if len(best) == 1 and (last in best[0].axes() or best[0].name != "z"):
        return best[0]
    choices = [e for e in best if last in e.axes()] or [e for e in plain if last in e.axes()]
    if len(choices) > 1:
        raise _ask(choices, "the positions", "coord")
    return choices[0] if choices else None


def _batch(
    data: Entry, related: list[Entry], given: dict[str, Entry], wanted: Wanted, layout: str | None
) -> xr.Dataset:
    others = [entry for entry in related if entry.path != data.path]
    known = [entry.heading for entry in related]
    measured = {entry.path for entry in _measured(related) if entry.shape == data.shape}
    coordinates = [e for e in others if e.path not in measured and e not in given.values()]
    declared = [entry for entry in coordinates if entry.along]
    place = given.get("coord") or _positions(declared, data.axes()[-1], known)
    place = place or _positions(coordinates, data.axes()[-1], known)
    values = data.variable()
    kinds = {entry.path: errors.classify(entry.heading, known) for entry in others}
    owners = {"", errors.folded(data.heading)}
    doubts = [e for e in others if (kind := kinds[e.path]) and kind.owner in owners and e.numeric]
    doubts = [given["sigma"]] if "sigma" in given else doubts * (wanted.sigma is None)
    sides = sorted(getattr(kinds.get(entry.path), "side", "") for entry in doubts)
    if len(doubts) > 1 and sides != ["lower", "upper"]:
        wanted.do_without(_ask(doubts, "the errors", "sigma"))
        doubts = []
    variables = {"data": values}
    variables |= {"width": given["width"].variable()} if "width" in given else {}
    if doubts:
        own = [kinds.get(entry.path) or errors.Error("sigma", "") for entry in doubts]
        variables["sigma"] = first = doubts[0].variable()
        if len(own) > 1 or own[0].kind != "sigma":
            columns = [entry.variable().set_dims(values.sizes).values for entry in doubts]
            sigma, how = errors.as_sigma(own, columns, values.values)
            title, unit = first.attrs["long_name"], values.attrs.get("units")
            attrs = datasets.sigma_attributes(title, None, unit, how)
            variables["sigma"] = xr.Variable(values.dims, sigma, attrs)
    if place is None:
        narrow = data.shape[-1] < layouts.NARROWEST_IMAGE
        if narrow and len(data.shape) == 2 and not (doubts or data.dims or data.calibration):
            return layouts.from_array(values.values, Wanted(None, [], wanted.sigma, None), layout)
        image = data.image(values)
        for role, extra in list(variables.items())[1:]:
            image[role] = image["data"].dims, extra.set_dims(values.sizes).values, extra.attrs
        return image
    labels = [e for e in coordinates if e.path != place.path and len(e.shape) == 1]
    labels = [entry for entry in labels if not kinds[entry.path]]
    reserved = ("data", "position", "sigma", "width")
    coords = {e.name + "_input" * (e.name in reserved): e.variable() for e in labels}
    indexed = place.axes() == (place.name,) or (len(place.shape) == 1 and not place.dims)
    table = xr.Dataset(variables, coords | {"position": place.variable()}, {"layout": "table"})
    swapped = indexed and "position" not in table.dims
    return table.swap_dims({place.axes()[0]: "position"}) if swapped else table
