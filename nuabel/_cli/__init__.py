"""The ``nuabel`` command."""

import argparse
import io
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from nuabel._cli import common, invert, ro, vmi
from nuabel._support.version import __version__


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1e-3 is a value

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see '{self.prog} --help')\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="nuabel", description="Abel inversion of samples taken anywhere.")
    parser.add_argument("--version", action="version", version=f"nuabel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in (("invert", invert), ("vmi", vmi), ("ro", ro)):
        command = commands.add_parser(
            name, help=module.SUMMARY, description=module.SUMMARY, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. A user's mistake gives one line and code 2."""
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file's units may not fit the terminal's code page.
        sys.stdout.reconfigure(errors="replace")
    try:
        return int(arguments.run(arguments))
    except (ValueError, OSError, ImportError, MemoryError) as error:
        reason = " ".join(str(error).split()) or type(error).__name__
        reason = common.printable(common.with_flags(reason))
        print(f"nuabel {arguments.command}: error: {reason}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"nuabel {arguments.command}: interrupted", file=sys.stderr)
        return 130
