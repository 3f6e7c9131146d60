"""``nuabel invert``: its flags, and their passage to the reader and the inversion."""

import argparse
import re
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from nuabel._cli import beam, common
from nuabel._cli.summary import summarise
from nuabel._files import write
from nuabel._files.layouts import LAYOUTS
from nuabel._files.read import read
from nuabel._labelled.invert import Open, SharedByDefault, invert
from nuabel._labelled.measuring import KINDS
from nuabel._labelled.options import UNSAID
from nuabel._plot import draw, figure
from nuabel._samples.direction import runs_across
from nuabel._samples.geometry import GEOMETRIES
from nuabel._samples.geometry.base import ZERO
from nuabel._support.status import warn_text

SUMMARY = "invert line-of-sight measurements from a table or an image"

_KINDS = {kind.public.__name__.lower(): kind.public for kind in GEOMETRIES}
_GEOMETRY_FLAGS = {name: [field.name for field in fields(kind)] for name, kind in _KINDS.items()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a table, a workbook, an image, or a file of named arrays"
    )
    common.add_outputs(parser, ".nc or .csv")
    parser.add_argument(
        "--auto",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="choose the geometry, centre, baseline and image axis, if not given (the default)",
    )

    add = parser.add_argument_group(
        "reading", "COL is a name, or a number counted from 1"
    ).add_argument
    add("--coord", metavar="COL", help="the positions of the samples")
    add("--data", metavar="COL", action="append", help="the measurements; repeat it for a batch")
    add("--group", metavar="COL", help="the labels that split a long table into profiles")
    add("--no-group", dest="group", action="store_false", default=None, help="take all rows as one")
    add("--layout", choices=LAYOUTS, help="what a block of numbers is, or which are its profiles")
    add("--sheet", help="the sheet of a workbook")
    add("--channel", help="red, green or blue of a colour picture, or a number counted from 1")
    add("--frames", choices=("first", "last"), help="the axis on which a stack holds its frames")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="the text encoding, such as cp1251")
    add("--dim", help="the dimension along which the samples lie; 'row' for a horizontal axis")
    add("--pixel-size", type=float, metavar="SIZE", help="multiply the positions by this")
    add("--coord-units", metavar="UNITS", help="the units of the positions")
    add("--data-units", metavar="UNITS", help="the units of the measurements")

    add = parser.add_argument_group(
        "geometry", "lengths are in the units of the positions"
    ).add_argument
    add(
        "--geometry",
        type=str.lower,
        choices=sorted(_KINDS),
        help="default: cylinder, unless unbounded fits decisively better",
    )
    add(
        "--center",
        "--centre",
        type=common.number_or("auto", "shared", "tilted"),
        help="a number, auto, shared or tilted (default: 0 or what fits; an image shares one)",
    )
    add(
        "--radius",
        type=float,
        help="the edge of a cylinder (default: the outermost sample, or well beyond the source)",
    )
    add("--inner", type=float, help="leave out samples nearer the axis of a cylinder")
    add("--scale", type=float, help="the scale of an unbounded source (default: the most likely)")
    add("--start", type=float, help="the start of an interval (default: 0)")
    add("--stop", type=float, help="the end of an interval (default: the last sample)")
    add(
        "--side", choices=("both", "left", "right"), default="both", help="use one side of the axis"
    )
    add("--width", metavar="COL|NUMBER", help="the full width of each channel")
    add(
        "--measured",
        choices=KINDS,
        default="projection",
        help="deflection: the slope of the projection; transmission: raw counts behind the object",
    )
    add("--flat", metavar="NUMBER|FILE|COL", help="the counts with no object (default: fitted)")
    add("--dark", metavar="NUMBER|FILE|COL", help="the counts with no beam (default: 0)")
    add(
        "--blur",
        metavar="NUMBER|FILE",
        help="the line-spread function: a Gaussian's standard deviation, or a sampled kernel",
    )

    add = parser.add_argument_group("noise and baseline").add_argument
    add(
        "--sigma",
        metavar="COL|NUMBER",
        help="the noise, or poisson, or estimate (default: a column of errors, else estimate)",
    )
    add("--correlation-length", type=float, metavar="LENGTH", help="of the noise; 0 for none")
    add("--covariance", metavar="FILE", help="the covariance matrix of the noise, as text or .npy")
    add(
        "--robust",
        action=argparse.BooleanOptionalAction,
        default=UNSAID,
        help="leave out hot pixels and other wild samples (default: a few, where they show)",
    )
    add("--background", type=common.number_or("fit"), default=ZERO, help="a known baseline, or fit")
    add(
        "--saturation",
        type=float,
        metavar="LEVEL",
        help="where the detector clips; inf for nowhere",
    )

    group = parser.add_argument_group("result")
    group.add_argument(
        "--at",
        type=common.grid,
        metavar="START:STOP:COUNT",
        help="the radii to report; or a list with commas",
    )
    group.add_argument(
        "--smooth-along",
        metavar="DIM",
        nargs="?",
        const="",
        help="let neighbouring profiles share information (default DIM: the rows of the image)",
    )
    common.add_cutoff(group, "discrepancy")
    group.add_argument(
        "--nonnegative", action="store_true", help="keep the profile from going negative"
    )
    group.add_argument(
        "--adaptive",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="try a prior that adapts to edges and rings; --no-adaptive is faster on images",
    )
    group.add_argument(
        "--store-covariance",
        action=argparse.BooleanOptionalAction,
        help="keep each profile's covariance in OUT.nc (default: for up to 32 profiles)",
    )


def run(arguments: argparse.Namespace) -> int:
    blur: Any = _number(arguments.blur, False)
    kernel = arguments.blur if blur is None else None
    named = (arguments.file, arguments.covariance, kernel, arguments.flat, arguments.dark)
    inputs = [path for path in named if path]
    common.check_outputs(arguments, inputs, (*write.NETCDF_SUFFIXES, ".csv"))
    cutoff: Any = common.cutoff_rule(arguments.cutoff or "discrepancy")
    stated_dim = arguments.dim
    with common.collected_warnings() as notes:
        table, coord, noise = _load(arguments)
        dim = arguments.dim or table[coord].dims[-1]
        others = [str(other) for other in table["data"].dims if other != dim] or ["row"]
        result = invert(
            table["data"],
            coord,
            geometry=_geometry(
                arguments, table.attrs["layout"] == "image" and table["data"].ndim > 1
            ),
            at=arguments.at,
            cutoff=cutoff,
            background=arguments.background,
            nonnegative=arguments.nonnegative,
            side=arguments.side,
            correlation_length=arguments.correlation_length,
            robust=arguments.robust,
            dim=arguments.dim or (table[coord].dims[-1] if "sample" in table[coord].dims else None),
            auto=arguments.auto,
            saturation=arguments.saturation,
            adaptive=arguments.adaptive,
            store_covariance=arguments.store_covariance,
            smooth_along=others[-1] if arguments.smooth_along == "" else arguments.smooth_along,
            measured=arguments.measured,
            blur=_kernel(kernel) if kernel else blur,
            **noise,
        )
    if arguments.output:
        write.save(result, arguments.output)
    chosen = ["--dim row"] * (coord == "row" and not stated_dim) + chosen_flags(result, arguments)
    for line in summarise(result, table, chosen, tabulate=not arguments.output):
        print(common.printable(line))
    if arguments.plot:
        figure.save(draw(result, managed=False), arguments.plot)
    return common.finish(arguments, notes, result)


def _kernel(path: str) -> Any:
    """One column of shares at the samples' spacing, or a table of offsets and shares."""
    table = read(path, sigma=False)
    shares = table["data"]
    if table.attrs["layout"] == "image" or shares.ndim > 1:
        return shares.values
    return shares.swap_dims({shares.dims[0]: "position"})


def _number(text: str | None, columns_by_number: bool) -> float | None:
    """A flag's value, or None for a column. Beside --data 2, 3 is a column and 3.0 a value."""
    if text is None or (columns_by_number and text.isdecimal()):
        return None
    try:
        return float(text)
    except ValueError:
        return None


def _load(arguments: argparse.Namespace) -> tuple[xr.Dataset, str, dict[str, Any]]:
    """The file, the name of its coordinate, and the arguments that describe the detector."""

    by_number = any(str(name).isdecimal() for name in (arguments.coord, *(arguments.data or ())))
    sigma: Any = _number(arguments.sigma, by_number)
    width = _number(arguments.width, by_number)
    word = str(arguments.sigma).lower()
    if arguments.covariance and arguments.sigma:
        raise ValueError("--covariance holds sigma; give it alone")
    stated = sigma is not None or word in ("poisson", "estimate") or arguments.covariance
    table = read(
        arguments.file,
        coord=arguments.coord,
        data=arguments.data,
        sigma=False if stated else arguments.sigma,
        width=arguments.width if width is None else None,
        layout=arguments.layout,
        group=arguments.group,
        channel=arguments.channel,
        sheet=arguments.sheet,
        frames=arguments.frames,
        decimal=arguments.decimal,
        encoding=arguments.encoding,
    )
    levels = {name: beam.load(name, table, arguments) for name in ("flat", "dark")}
    picture = table.attrs["layout"] == "image" and table["data"].ndim > 1
    unplaced = arguments.dim is None and not isinstance(arguments.center, float)
    if picture and arguments.auto and unplaced and arguments.geometry != "interval":
        frames = beam.flattened(table["data"], **levels).transpose(..., "row", "position").values
        mean = frames.reshape(-1, *frames.shape[-2:]).mean(axis=0)
        arguments.dim = "row" if runs_across(mean, arguments.measured == "deflection") else None
    coord = "row" if table.attrs["layout"] == "image" and arguments.dim == "row" else "position"
    if arguments.dim not in (None, *table[coord].dims):
        raise ValueError(
            f"--dim must be one of {table[coord].dims} or an image's row, not {arguments.dim!r}"
        )
    if arguments.pixel_size is None and _only_pixels_fit(table, coord, arguments):
        step, end = table[coord].values[[1, -1]]
        warn_text(
            f"lengths are taken in pixels, since those given do not fit an image {end:g} "
            f"{table[coord].attrs.get('units', 'units')} across; --pixel-size {step:g} keeps "
            "the file's scale"
        )
        arguments.pixel_size = 1.0
    if arguments.pixel_size is not None:
        if not 0 < arguments.pixel_size < float("inf"):
            raise ValueError(f"--pixel-size must be positive, not {arguments.pixel_size:g}")
        pixels = table.attrs["layout"] == "image"  # which may have had a size from the file
        name = table[coord].attrs.get("long_name", coord)
        scaled = (
            table[coord].dims,
            (np.arange(table[coord].size) if pixels else table[coord].values)
            * arguments.pixel_size,
            {"long_name": name},
        )
        table = table.assign_coords({coord: scaled})
    for names, units in (
        ((coord, "width"), arguments.coord_units),
        (("data", "sigma"), arguments.data_units),
    ):
        for name in names:
            if units and name in table.variables:
                table[name].attrs["units"] = units
    noise = {
        "sigma": "poisson" if word == "poisson" else table.get("sigma", sigma),
        "width": table.get("width", width),
    }
    if arguments.covariance:
        noise["covariance"] = read(arguments.covariance, layout="image")["data"].values
    return table, coord, noise | levels


def _only_pixels_fit(table: xr.Dataset, coord: str, arguments: argparse.Namespace) -> bool:
    """Whether the lengths given lie beyond a calibrated picture, but within its count of pixels."""
    axis = table[coord].values
    if table.attrs["layout"] != "image" or len(axis) < 2 or axis[0] != 0 or axis[1] <= 0:
        return False
    # An edge may lie somewhat outside the picture.
    reaches = ((arguments.center, 1.0), (arguments.radius, 0.5), (arguments.stop, 0.5))
    reach = max((own * share for own, share in reaches if isinstance(own, float)), default=0.0)
    return bool(axis[-1] + axis[1] < reach <= len(axis))


def _geometry(arguments: argparse.Namespace, image: bool) -> Any:
    kind = arguments.geometry or "cylinder"
    allowed = _GEOMETRY_FLAGS[kind]
    every = {name for names in _GEOMETRY_FLAGS.values() for name in names}
    given = {
        name: getattr(arguments, name)
        for name in sorted(every)
        if getattr(arguments, name) is not None
    }
    for name in given.keys() - allowed:
        owners = " or ".join(other for other, names in _GEOMETRY_FLAGS.items() if name in names)
        raise ValueError(f"--{name} goes with --geometry {owners}, not {kind}")
    if image and "center" in allowed:
        given.setdefault("center", SharedByDefault("shared"))
    return (Open if arguments.geometry is None and given.keys() <= {"center"} else _KINDS[kind])(
        **given
    )


def chosen_flags(result: xr.Dataset, arguments: argparse.Namespace) -> list[str]:
    """The flags that would repeat what was chosen."""
    if not arguments.auto:
        return []
    attrs = result.attrs
    center = attrs.get("geometry_center")
    flags = []
    if arguments.geometry is None and attrs["geometry"] != "Cylinder":
        flags.append("--geometry unbounded")
    if arguments.center is None and isinstance(center, str):
        flags.append(f"--center {center}")
    for reason in attrs["auto_choices"].split("; "):
        if length := re.match(r"(radius|inner)=([^:]+):", reason):
            flags.append(f"--{length[1]} {length[2]}")
    if arguments.background is ZERO and attrs["background_model"] == "fit":
        flags.append("--background fit")
    if arguments.saturation is None and "saturation" in attrs:
        flags.append(f"--saturation {attrs['saturation']}")
    return flags
