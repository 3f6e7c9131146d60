import os
import sys
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's measurements, which the repository does not hold."""
    folder = os.environ.get("NUABEL_REAL_DATA")
    if not folder:
        pytest.skip("NUABEL_REAL_DATA is unset; it names the folder of real measurements")
    return Path(folder)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def command(capsys):
    """Run the command line in this process: the exit code, stdout and stderr."""
    from nuabel._cli import main

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def pytest_make_parametrize_id(val, argname):
    """The contents of a file make a poor name for a test."""
    return argname if isinstance(val, bytes) or (isinstance(val, str) and "\n" in val) else None


def pytest_itemcollected(item):
    if "real_data" in getattr(item, "fixturenames", ()):
        item.add_marker("real")
