"""``nuabel vmi``: an image or a table of hits, to speeds and anisotropy."""

import argparse
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from nuabel import vmi
from nuabel._cli import common
from nuabel._cli.summary import with_error
from nuabel._files import write
from nuabel._files.read import read
from nuabel._files.sheet import Unnamed
from nuabel._plot import draw, figure
from nuabel._samples.status import Status
from nuabel._support.status import raised
from nuabel.vmi._ring import ring, rings

SUMMARY = "invert a velocity-map image, or a table of hits, for speeds and anisotropy"
# Columns of longitude and latitude, as catalogues name them: RA_ICRS, raj2000, DEdeg, GLON.
_FRAME = r"[_ ]?(icrs|j?2000|b?1950|deg)?(deg)?"
_SKY = [("ra" + _FRAME, "dec?" + _FRAME), ("right.?ascension", "declination"), ("glon", "glat")]


def _numbers(kind: type, separator: str, count: int, form: str, text: str) -> Any:
    with suppress(ValueError):
        values = tuple(kind(part) for part in text.split(separator))
        if count in (0, len(values)):
            return values
    if text.lower() in ("auto", "shared") and "auto" in form:
        return text.lower()
    raise argparse.ArgumentTypeError(f"must be {form}, not {text!r}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file", metavar="FILE", help="an image, a stack of them, or a table with a row for each hit"
    )
    common.add_outputs(parser, ".nc or .csv")
    add("--x", metavar="COL", help="the hits' positions across the axis (default: the column x)")
    add("--y", metavar="COL", help="the hits' positions along the axis (default: the column y)")
    add("--weights", metavar="COL", help="what each hit counts for")
    add(
        "--sky",
        action=argparse.BooleanOptionalAction,
        help="x and y are right ascension and declination (default: if so named)",
    )
    add(
        "--detector",
        metavar="OUTLINE",
        help="where hits can be seen: X0,X1,Y0,Y1; a file with a mask; or auto, for their hull",
    )
    add("--data", metavar="NAME", help="the image, in a file of several arrays")
    add("--channel", help="red, green or blue, of a colour picture")
    add(
        "--center",
        "--centre",
        type=partial(_numbers, float, ",", 2, "two numbers with a comma, auto or shared"),
        default="auto",
        help="ROW,COLUMN of an image or X,Y of hits; auto (the default); or shared, for a stack",
    )
    add(
        "--orders",
        type=partial(_numbers, int, ",", 0, "whole numbers with commas"),
        help="the Legendre orders (default: 0,2; on the sky, 0)",
    )
    add(
        "--sigma",
        type=common.number_or("poisson"),
        help="the noise of a pixel: a number, or poisson for counts (default: estimated)",
    )
    add(
        "--auto",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="choose the angle, ellipse, background and detector, if not given (the default)",
    )
    add("--angle", type=common.number_or("auto"), help="of the axis from the vertical, or auto")
    add("--circularize", action=argparse.BooleanOptionalAction, help="make the rings round")
    add("--background", help="a number, a file with a frame, or fit")
    add("--blur", help="the point spread: a Gaussian's standard deviation, or a file with one")
    add("--radius", type=float, help="beyond which the source is zero")
    add("--at", type=common.grid, metavar="START:STOP:COUNT", help="the radii to report")
    add("--calibration", type=float, metavar="FACTOR", help="energy is this times r squared")
    add("--photon-energy", type=float, metavar="ENERGY", help="for an axis of binding energy")
    add(
        "--ring",
        type=partial(_numbers, float, ":", 2, "START:STOP"),
        action="append",
        metavar="START:STOP",
        help="print the sums over these radii; repeat it (default: each clear peak)",
    )


def _load(arguments: argparse.Namespace) -> xr.Dataset:
    """An image, or a table whose positions are x and whose data are y."""
    load = partial(read, arguments.file, sigma=False, channel=arguments.channel)
    if not (arguments.x or arguments.y):
        try:
            table = load(data=arguments.data)
        except ValueError as error:
            if "cannot tell" not in str(error):
                raise
        else:
            gridded = table["data"].ndim > 1 and "sample" not in table["data"].dims
            if gridded or (_names(table) == ["column 1", "column 2"] and table["data"].ndim == 1):
                return table
    x, y = arguments.x or "x", arguments.y or "y"
    try:
        table = load(coord=x, data=y, group=False)
    except ValueError as error:
        pair = _sky_columns(error.names) if isinstance(error, Unnamed) else []
        if not pair or arguments.x or arguments.y:
            raise ValueError(f"{error}. Name the hits' columns with --x and --y") from None
        table = load(coord=(x := pair[0]), data=pair[1], group=False)
    if arguments.weights:
        table["weights"] = load(coord=x, data=arguments.weights, group=False)["data"].variable
    return table


def _names(table: xr.Dataset) -> list[str]:
    return [table[name].attrs.get("long_name", "") for name in ("position", "data")]


def _sky_columns(names: list[str]) -> list[str]:
    for patterns in _SKY:
        x, y = ([n for n in names if re.fullmatch(f"_?{own}", n, re.I)] for own in patterns)
        if x and y:
            return [x[0], y[0]]
    return []


def _value(text: str | None, *words: str) -> Any:
    """A word, numbers, or else the array in a file."""
    if text is None or text.lower() in words:
        return text and text.lower()
    with suppress(ValueError):
        return np.array(text.split(","), float).squeeze()[()]
    array = read(text, sigma=False)["data"]
    return array.swap_dims({array.dims[-1]: "position"})


def _inverted(table: xr.Dataset, arguments: argparse.Namespace) -> xr.Dataset:
    names = ("center", "at", "radius", "calibration", "photon_energy", "angle", "circularize")
    options = {name: getattr(arguments, name) for name in (*names, "auto")}
    options |= {"background": _value(arguments.background, "fit"), "blur": _value(arguments.blur)}
    if table["data"].ndim > 1:
        if arguments.weights or arguments.sky or arguments.detector:
            raise ValueError("--weights, --sky and --detector are for hits, but this is an image")
        for name in ("background", "blur"):  # pictures have the image's own pixels
            options[name] = options[name].values if np.ndim(options[name]) > 1 else options[name]
        image, orders = table["data"].rename(position="column"), arguments.orders or (0, 2)
        return vmi.invert(image, sigma=arguments.sigma, orders=orders, **options)
    if arguments.sigma not in (None, "poisson"):
        raise ValueError("hits are counted, so they take no --sigma")
    named = _sky_columns(_names(table)) == _names(table)
    sky = named if arguments.sky is None else arguments.sky
    options |= {"orders": arguments.orders or ((0,) if sky else (0, 2)), "sky": sky}
    options |= {"weights": table.get("weights"), "detector": _value(arguments.detector, "auto")}
    return vmi.invert_events(table["position"], table["data"], **options)


def run(arguments: argparse.Namespace) -> int:
    inputs = [arguments.file, arguments.background, arguments.blur, arguments.detector]
    common.check_outputs(arguments, list(filter(None, inputs)), (*write.NETCDF_SUFFIXES, ".csv"))
    with common.collected_warnings() as notes:
        result = _inverted(_load(arguments), arguments)
    if arguments.output:
        write.save(result, arguments.output)
    for line in _summary(result, arguments.ring):
        print(common.printable(line))
    if arguments.plot:
        figure.save(draw(result, managed=False), arguments.plot)
    return common.finish(arguments, notes, result)


def _summary(result: xr.Dataset, limits: list[tuple[float, float]] | None) -> Iterator[str]:
    if "hits" in result:
        left = f", and {int(result['left_out'])} left out as fill values, strays or at the edge"
        yield f"hits        {int(result['hits'])}" + left * bool(result["left_out"])
    if not (choices := result.attrs.get("auto_choices", "none")).startswith("none"):
        yield from (f"chosen      {common.with_flags(why)}" for why in choices.split("; "))
    for index, axis in enumerate(result["axis_name"].values):
        own = result.isel(axis=index)
        yield f"centre      {axis} {with_error(own['center'], own['center_std'])}"
    yield f"radius      {with_error(result['extent'])}"
    ellipse = result[["distortion", "distortion_std"]].isel(harmonic=0)
    for own, name in ((result, "angle"), (ellipse, "distortion"), (result, "background")):
        if (own[name + "_std"] > 0).any():
            yield f"{name:12}{with_error(own[name], own[name + '_std'])}"
    yield f"total       {_listed(ring(result, 0, np.inf), 'total').removeprefix('total ')}"
    for start, stop in limits or []:
        sums = _listed(ring(result, start, stop), "total", "radius")
        yield f"ring        {start:.4g} to {stop:.4g}: {sums}"
    if not (limits or result["status"].ndim):
        peaks = rings(result)
        for index in range(peaks.sizes["ring"]):
            names = ("radius", "energy", "binding_energy", "width", "total")
            yield f"ring        {_listed(peaks.isel(ring=index), *names)}"
    yield f"status      {raised(result['status'].values, Status) or 'ok'}"


def _listed(sums: xr.Dataset, *names: str) -> str:
    """These values with their errors, and then each beta."""
    parts = [(name, name, sums) for name in names if name in sums]
    parts += [(f"beta{order}", "beta", sums.sel(order=order)) for order in sums["order"].values]
    return ", ".join(
        f"{title} {with_error(own[name], own.get(name + '_std'))}"
        for title, name, own in parts
        if own[name].notnull().any()
    )
