"""``nuabel ro``: its flags, and the report on an archive run."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from nuabel._cli import common
from nuabel._files.read import read
from nuabel._files.write import NETCDF_SUFFIXES
from nuabel._plot import draw, figure
from nuabel._support.status import describe
from nuabel.ro._archive.executors import executor
from nuabel.ro._archive.merge import Tally
from nuabel.ro._archive.parts import Job
from nuabel.ro._archive.run import process
from nuabel.ro._humidity import Background
from nuabel.ro._physics import body
from nuabel.ro._physics.options import Options
from nuabel.ro._physics.status import ADVICE
from nuabel.ro._readers.sources import Source, files, load
from nuabel.ro._settings import check_options

SUMMARY = "retrieve radio-occultation profiles from the processing centres' files"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The exit code is 0 if all is well, 1 if any file was skipped or profile flagged, and 2 if "
        "nothing was retrieved. Run an interrupted command again to resume it."
    )
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="files of angles, phases or TEC; tables of angles; folders; or .tar.gz archives",
    )
    common.add_outputs(parser, ".nc")
    parser.add_argument("--no-progress", action="store_true", help="show no progress bar")

    add = parser.add_argument_group("reading").add_argument
    add("--raw", action="store_true", help="use the measured bending angle, not an optimised one")
    add("--phases", action="store_true", help="start from a file's phases, even if it has angles")
    add("--latitude", type=float, metavar="DEGREES", help="for files that state none")
    add("--radius-of-curvature", type=float, metavar="METRES", help="likewise")

    group = parser.add_argument_group("retrieval", "lengths are in metres")
    add = group.add_argument
    add(
        "--altitude",
        type=common.grid,
        metavar="START:STOP:COUNT",
        help="put the profiles on this grid",
    )
    add(
        "--body",
        type=str.lower,
        choices=("earth", "mars", "venus"),
        default="earth",
        help="default: earth",
    )
    add(
        "--correlation-length",
        type=float,
        metavar="LENGTH",
        help="of the errors (default: 500 for bending angles on Earth, 0 for TEC)",
    )
    common.add_cutoff(group, "resolve the data")
    add(
        "--background",
        metavar="msis|FILE",
        help="blend in the MSIS climatology (needs the msis extra; best with --raw), or a table of "
        "impact height and bending angle",
    )
    add(
        "--background-error",
        type=float,
        default=0.2,
        metavar="SHARE",
        help="its relative error (default: 0.2)",
    )
    add(
        "--tail-error",
        type=float,
        metavar="SHARE",
        help="the relative error of the tail's scale height",
    )
    add("--top-temperature", type=float, metavar="K", help="default: that of the tail")
    add(
        "--top-temperature-std",
        type=float,
        default=10.0,
        metavar="K",
        help="its error (default: 10)",
    )
    add(
        "--gradient-error",
        type=float,
        default=0.06,
        metavar="SHARE",
        help="the least error of densities from horizontal gradients; 0 for none (default: 0.06)",
    )
    add(
        "--humidity",
        metavar="FILE",
        help="also retrieve temperature and humidity, with this forecast or reanalysis in netCDF",
    )
    add("--no-uncertainties", action="store_true", help="leave out the _std variables")

    add = (
        parser.add_argument_group("parallel work", "needs the dask extra")
        .add_mutually_exclusive_group()
        .add_argument
    )
    add("--workers", type=int, metavar="N", help="use this many local worker processes")
    add("--scheduler", metavar="ADDRESS", help="use a dask cluster that shares these folders")


def _options(arguments: argparse.Namespace) -> Options:
    background = arguments.background or None
    if background and background.lower() != "msis":
        table = read(arguments.background, sigma=False)
        absolute = "parameter" in table["position"].attrs["long_name"].lower()
        background = table["data"].rename(
            position="impact_parameter" if absolute else "impact_height"
        )
    return check_options(
        body=getattr(body, arguments.body.upper()),
        correlation_length=arguments.correlation_length,
        cutoff=arguments.cutoff and common.cutoff_rule(arguments.cutoff),
        background=background,
        background_error=arguments.background_error,
        tail_error=arguments.tail_error,
        top_temperature=arguments.top_temperature,
        top_temperature_std=arguments.top_temperature_std,
        uncertainties=not arguments.no_uncertainties,
        altitude=arguments.altitude,
        gradient_error=arguments.gradient_error,
    )


def _humidity(arguments: argparse.Namespace) -> Background | None:
    if arguments.humidity and (arguments.no_uncertainties or arguments.body != "earth"):
        raise ValueError("--humidity is for the Earth, and cannot go with --no-uncertainties")
    return Background.open(arguments.humidity) if arguments.humidity else None


def run(arguments: argparse.Namespace) -> int:
    if arguments.workers is not None and arguments.workers < 1:
        raise ValueError(f"--workers must be 1 or more, not {arguments.workers}")
    with (
        executor(arguments.workers, arguments.scheduler) as pool,
        tempfile.TemporaryDirectory() as scratch,
    ):
        named = [*arguments.files, *filter(None, [arguments.background, arguments.humidity])]
        common.check_outputs(arguments, named, NETCDF_SUFFIXES)
        if arguments.scheduler and not arguments.output:
            raise ValueError("--scheduler needs -o, in a folder that the workers can write to")
        output = Path(arguments.output or Path(scratch, "result.nc"))
        paths = _without_own_outputs(files(arguments.files), output, arguments.plot)
        given = {name: getattr(arguments, name) for name in ("latitude", "radius_of_curvature")}
        given = {name: value for name, value in given.items() if value is not None}
        job = Job(_options(arguments), arguments.raw, given, arguments.phases, _humidity(arguments))
        tally = process(paths, output, job, pool, progress=not arguments.no_progress)
        _report(tally)
        if arguments.plot and tally.retrieved:
            _plot(output, arguments.plot)
    if not tally.retrieved:
        raise ValueError("no profile could be retrieved, so nothing was written")
    for path in filter(None, (arguments.output, arguments.plot)):
        print(f"wrote {path}")
    return int(bool(tally.skipped or tally.doubtful))


def _without_own_outputs(paths: list[Path], output: Path, plot: str | None) -> list[Path]:
    """A folder of inputs may hold an earlier run's outputs, but an output must replace no input."""

    own = {output.resolve(), Path(plot or output).resolve()}
    for path in paths:
        if path.resolve() in own and load(Source(str(path), path))[0]:
            raise ValueError(f"the output {path} is also an input; give it another name")
    return [path for path in paths if path.resolve() not in own]


def _report(tally: Tally) -> None:

    for line in (*(f"skipped {item}" for item in tally.skipped), *tally.doubtful):
        print(common.printable(line), file=sys.stderr)
    for line in describe(np.array(tally.status, dtype=int), ADVICE):
        print(f"warning: {line}", file=sys.stderr)
    if tally.advised:
        print(
            f"hint: {tally.advised} of {len(tally.status)} occultations have raw angles that leave "
            "the temperature at 35 km unsure by over 3 K; --background msis would probably help"
        )
    if tally.resumed:
        print(f"resumed: {tally.resumed} files were already done")
    failed = len(tally.status) - tally.retrieved
    print(
        f"retrieved {tally.retrieved} of {len(tally.status)} occultations: "
        f"{len(tally.doubtful) - failed} flagged, {failed} failed; "
        f"{len(tally.skipped)} skipped as unreadable"
    )


def _plot(output: Path, path: str) -> None:

    with xr.open_dataset(output) as result:
        figure.save(draw(result, managed=False), path)
