"""What the commands share: types of arguments, and checks of the outputs."""

import argparse
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import xarray as xr

from nuabel._files.write import check_suffix
from nuabel._plot.figure import check_plot_path
from nuabel._samples.status import Status
from nuabel._spectral.cutoff import Morozov
from nuabel._support.files import check_output
from nuabel._support.status import InversionWarning

_MOST_GRID_POINTS = 10_000_000


def number_or(*words: str) -> Callable[[str], float | str]:
    def convert(text: str) -> float | str:
        try:
            return text.lower() if text.lower() in words else float(text)
        except ValueError:
            options = " or ".join(["a number", *words])
            raise argparse.ArgumentTypeError(f"must be {options}, not {text!r}") from None

    return convert


def grid(text: str) -> list[float]:
    """``START:STOP:COUNT`` with both ends included, or a list with commas."""
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, points = text.split(":")
        start, stop, count = float(first), float(last), int(points)
    except ValueError:
        count = 0
    if not 2 <= count <= _MOST_GRID_POINTS:
        raise argparse.ArgumentTypeError(
            f"must be START:STOP:COUNT, with 2 to {_MOST_GRID_POINTS:,} points, or a list such as "
            f"0,0.5,1, not {text!r}"
        )
    return [start + (stop - start) * index / (count - 1) for index in range(count - 1)] + [stop]


def add_cutoff(group: argparse._ActionsContainer, default: str) -> None:
    group.add_argument(
        "--cutoff",
        metavar="RULE",
        help=f"discrepancy, morozov, morozov:TAU, or the highest mode to keep (default: {default})",
    )


def cutoff_rule(text: str) -> object:
    name, _, tau = text.lower().partition(":")
    try:
        if name == "morozov":
            return Morozov(float(tau)) if tau else Morozov()
        return name if text.lower() == "discrepancy" else int(text)
    except ValueError:
        raise ValueError(
            f"--cutoff must be discrepancy, morozov, morozov:TAU with TAU above 0, or a whole "
            f"number, not {text!r}"
        ) from None


def add_outputs(parser: argparse.ArgumentParser, kinds: str) -> None:
    parser.add_argument("-o", "--output", metavar="OUT", help=f"write the result to a {kinds} file")
    parser.add_argument("--plot", metavar="OUT.png", help="save a picture (needs the plot extra)")


def check_outputs(
    arguments: argparse.Namespace, inputs: Sequence[str], suffixes: tuple[str, ...]
) -> None:
    if arguments.output is not None:
        check_output(arguments.output, inputs)
        check_suffix(arguments.output, suffixes)
    if arguments.plot is not None:
        check_output(arguments.plot, inputs)
        check_plot_path(arguments.plot)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The lines of the package's own warnings, for a command to print plainly."""

    lines: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InversionWarning)
        yield lines
    for warning in caught:
        if issubclass(warning.category, InversionWarning):
            lines += str(warning.message).splitlines()
        else:
            warnings.showwarning(
                warning.message, warning.category, warning.filename, warning.lineno
            )


def printable(text: object) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return "".join(char if char.isprintable() else "?" for char in str(text))


def with_flags(message: str) -> str:
    """A message of the library, with its remedies spelt as flags."""
    message = re.sub(
        r"\b(center|side|background|sigma|angle|detector|measured)='(\w+)'", r"--\1 \2", message
    )
    message = re.sub(r"(\w+= and )?\b\w+=('[^']*'|False)? \((--[^)]+)\)", r"\3", message)
    message = re.sub(r"\bsaturation=", "--saturation ", message)
    message = message.replace("circularize=True", "--circularize")
    return re.sub(r"\bUnbounded\b(?![(:])", "--geometry unbounded", message).replace(
        "correlation_length (0 for independent noise) or covariance",
        "--correlation-length (0 for independent noise) or --covariance",
    )


def finish(arguments: argparse.Namespace, notes: list[str], result: xr.Dataset) -> int:
    """Say what was written and what is doubtful, and give the exit code."""
    for path in filter(None, (arguments.output, arguments.plot)):
        print(f"wrote {path}")
    sys.stdout.flush()
    for note in notes:
        print(f"warning: {printable(with_flags(note))}", file=sys.stderr)
    return int((result["status"] & Status.FAILED).any())
