"""Saved results pass the IOOS compliance checker's CF suite."""

import numpy as np
import pytest
import ro_files
import xarray as xr
from cases import DATA, noisy, projected
from ionospheres import ionosphere

import nuabel

suite = pytest.importorskip("compliance_checker.suite", reason="the CF checker is in the dev extra")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


def complaints(path):
    checks = suite.CheckSuite()
    checks.load_all_available_checkers()
    with checks.load_dataset(str(path)) as file:
        results, crashes = checks.run_all(file, ["cf:1.11"])["cf:1.11"]
    assert results
    failed = [
        r
        for r in results
        if (r.value[0] < r.value[1] if isinstance(r.value, tuple) else r.value is False)
    ]
    return [*crashes, *(f"{result.name}: {result.msgs}" for result in failed)]


@pytest.mark.parametrize(
    "arguments",
    [
        ["invert", DATA / "chords.csv", "--background", "fit", "--width", "0.5"],
        ["invert", DATA / "cluster.csv", "--geometry", "unbounded"],
        ["invert", DATA / "shells.npy", "--no-adaptive", "--no-auto", "--smooth-along"],
        ["vmi", DATA / "shells.npy", "--calibration", "2"],
        ["ro", DATA / "atmPrf_synthetic.nc"],
        ["ro", DATA / "atmPrf_synthetic.nc", "--altitude", "0:40000:41"],
    ],
)
def test_the_commands_outputs(arguments, command, tmp_path):
    assert command(*arguments, "-o", tmp_path / "a.nc")[0] == 0
    assert complaints(tmp_path / "a.nc") == []


def test_the_librarys_results(tmp_path):
    y, noise = noisy(rows=(2,))
    order = np.argsort(y)
    coords = {"shot": [1, 2], "y": ("y", y[order], {"units": "mm"})}
    array = xr.DataArray((projected(y) + noise)[:, order], coords, attrs={"units": "count"})
    array.nuabel.invert("y").to_netcdf(tmp_path / "a.nc")
    nuabel.ro.retrieve(nuabel.ro.read(DATA / "atmPrf_synthetic.nc")).to_netcdf(tmp_path / "b.nc")
    assert complaints(tmp_path / "a.nc") + complaints(tmp_path / "b.nc") == []


def test_an_ionosphere_and_a_climatological_top(command, tmp_path):
    truth = ionosphere(np.random.default_rng(0))
    ro_files.ionprf(tmp_path / "a", truth.altitude, truth.profile["tec"], truth.altitude[-1] + 1e3)
    inputs = tmp_path / "a", ro_files.bufr(tmp_path / "b"), "--background", "msis"
    assert command("ro", *inputs, "-o", tmp_path / "a.nc")[0] == 0
    assert complaints(tmp_path / "a.nc") == []
