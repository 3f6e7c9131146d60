"""``nuabel vmi``: an image or a table of hits, to speeds and anisotropy."""

import argparse
import itertools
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
from nuabel._plot import draw, figure
from nuabel._samples.status import Status
from nuabel._support.status import raised
from nuabel.vmi._ring import ring

SUMMARY = "invert a velocity-map image, or a table of hits, for speeds and anisotropy"
_MOST_RINGS = 12  # that are listed unasked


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
        default=(0, 2),
        help="the Legendre orders (default: 0,2)",
    )
    add("--sigma", type=common.number_or("poisson"), help="the noise (default: estimated)")
    add("--radius", type=float, help="beyond which the source is zero")
    add("--at", type=common.grid, metavar="START:STOP:COUNT", help="the radii to report")
    add("--calibration", type=float, metavar="FACTOR", help="energy is this times r squared")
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
            names = [table[name].attrs.get("long_name") for name in ("position", "data")]
            gridded = table["data"].ndim > 1 and "sample" not in table["data"].dims
            if gridded or (names == ["column 1", "column 2"] and table["data"].ndim == 1):
                return table
    try:
        return load(coord=arguments.x or "x", data=arguments.y or "y", group=False)
    except ValueError as error:
        raise ValueError(f"{error}. Name the hits' columns with --x and --y") from None


def run(arguments: argparse.Namespace) -> int:
    common.check_outputs(arguments, [arguments.file], (*write.NETCDF_SUFFIXES, ".csv"))
    names = ("center", "orders", "at", "radius", "calibration")
    options = {name: getattr(arguments, name) for name in names}
    with common.collected_warnings() as notes:
        table = _load(arguments)
        if table["data"].ndim > 1:
            sigma = arguments.sigma
            result = vmi.invert(table["data"].rename(position="column"), sigma=sigma, **options)
        elif arguments.sigma not in (None, "poisson"):
            raise ValueError("hits are counted, so they take no --sigma")
        else:
            result = vmi.invert_events(table["position"], table["data"], **options)
    if arguments.output:
        write.save(result, arguments.output)
    for line in _summary(result, arguments.ring):
        print(common.printable(line))
    if arguments.plot:
        figure.save(draw(result, managed=False), arguments.plot)
    return common.finish(arguments, notes, result)


def _summary(result: xr.Dataset, limits: list[tuple[float, float]] | None) -> Iterator[str]:
    if "hits" in result:
        yield f"hits        {int(result['hits'])}"
    for index, axis in enumerate(result["axis_name"].values):
        own = result.isel(axis=index)
        yield f"centre      {axis} {with_error(own['center'], own['center_std'])}"
    yield f"radius      {with_error(result['extent'])}"
    for start, stop in limits or ([] if result["status"].ndim else _peaks(result)):
        own = ring(result, start, stop)
        parts = [("total", own), ("radius", own)]
        parts += [(f"beta{order}", own.sel(order=order)) for order in own["order"].values]
        texts = (
            f"{title} {with_error(part[name], part[name + '_std'])}"
            for title, part in parts
            if part[name := title.rstrip("0123456789")].notnull().any()
        )
        yield f"ring        {start:.4g} to {stop:.4g}: {', '.join(texts)}"
    yield f"status      {raised(result['status'].values, Status) or 'ok'}"


def _peaks(result: xr.Dataset) -> list[tuple[float, float]]:
    """From minimum to minimum, round each peak that stands five errors above its surroundings."""
    from scipy.signal import find_peaks

    own = result[["distribution", "distribution_std"]].sortby("r").dropna("r")
    radii, values = own["r"].values, own["distribution"].values
    peaks, shape = find_peaks(values, prominence=0)
    clear = np.flatnonzero(shape["prominences"] > 5 * own["distribution_std"].values[peaks])
    peaks = np.sort(peaks[clear[np.argsort(-shape["prominences"][clear])[:_MOST_RINGS]]])
    ends = np.r_[0, peaks, len(values) - 1]
    cuts = [a + values[a : b + 1].argmin() for a, b in itertools.pairwise(ends)]
    return [(radii[a], radii[b]) for a, b in itertools.pairwise(cuts)]
