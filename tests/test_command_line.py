import inspect

import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from cases import DATA
from numpy.testing import assert_allclose

import nuabel
from nuabel import Cylinder, Interval, Unbounded

CHORDS = DATA / "chords.csv"
Y, SIGNAL, SIGMA = np.loadtxt(CHORDS, delimiter=",", skiprows=1).T


def test_the_main_job_recovers_the_sample(command, tmp_path):
    code, out, err = command(
        "invert", CHORDS, "-o", tmp_path / "a.nc", "--plot", tmp_path / "a.png"
    )
    assert (code, err) == (0, "")
    assert "status      ok" in out
    result = xr.load_dataset(tmp_path / "a.nc")
    assert result.profile.units == "counts/mm"
    assert_allclose(result.profile, 25 * nuabel.pairs.CYLINDER[1].profile(result.r / 40), atol=1)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--center auto --radius 41 --inner 2", {"geometry": Cylinder(41, "auto", 2)}),
        ("--center -1e-1 --side left", {"geometry": Cylinder(center=-0.1), "side": "left"}),
        (
            "--geometry unbounded --scale 30 --background fit",
            {"geometry": Unbounded(30), "background": "fit"},
        ),
        ("--geometry interval --start -40 --stop 40", {"geometry": Interval(-40, 40)}),
        (
            "--sigma estimate --robust --nonnegative",
            {"sigma": None, "robust": True, "nonnegative": True},
        ),
        (
            "--sigma 9 --correlation-length 2 --background 1",
            {"sigma": 9, "correlation_length": 2, "background": 1},
        ),
        ("--coord 1 --data 2 --sigma 3 --width 1.5", {"width": 1.5}),
        (
            "--cutoff morozov:1.2 --at 0:30:4",
            {"cutoff": nuabel.Morozov(1.2), "at": [0, 10, 20, 30]},
        ),
        ("--cutoff 7 --at 1,2 --pixel-size 2", {"cutoff": 7, "at": [1, 2], "coord": 2 * Y}),
    ],
)
def test_flags_reach_the_library(flags, options, command, tmp_path):
    assert command("invert", CHORDS, *flags.split(), "-o", tmp_path / "a.csv")[0] == 0
    expected = nuabel.invert(**{"data": SIGNAL, "coord": Y, "sigma": SIGMA} | options)
    table = pd.read_csv(tmp_path / "a.csv")
    assert_allclose(table[["profile", "profile_std"]].T, [expected.profile, expected.profile_std])


def test_every_option_of_invert_is_a_flag(command):
    usage = command("invert", "--help")[1]
    for name in inspect.signature(nuabel.invert).parameters:
        assert f"--{name.replace('_', '-')}" in usage


def test_a_covariance_file(command, tmp_path):
    np.savetxt(tmp_path / "covariance.txt", np.diag(SIGMA**2))
    assert (
        command(
            "invert", CHORDS, "--covariance", tmp_path / "covariance.txt", "-o", tmp_path / "a.nc"
        )[0]
        == 0
    )
    assert_allclose(xr.load_dataset(tmp_path / "a.nc").sigma, SIGMA)


def test_an_image_finds_its_axis_either_way_up(command, tmp_path):
    np.save(tmp_path / "turned.npy", np.load(DATA / "shells.npy")[40:80].T)
    code, _, _ = command(
        "invert",
        tmp_path / "turned.npy",
        "--dim",
        "row",
        "--sigma",
        "poisson",
        "-o",
        tmp_path / "a.nc",
    )
    assert code == 0
    assert_allclose(xr.load_dataset(tmp_path / "a.nc").center, 61.3, atol=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv: No such file"),
        ([DATA], "Is a directory"),
        ([CHORDS, "--data", "nope"], "'nope' is none of 'position (mm)'"),
        ([CHORDS, "--sigma", "-1"], "sigma must be positive"),
        ([CHORDS, "--cutoff", "best"], "--cutoff must be"),
        ([CHORDS, "--center", "middle"], "must be a number or auto"),
        ([CHORDS, "--scale", "3"], "--scale goes with --geometry unbounded"),
        ([CHORDS, "--at", "0:1"], "START:STOP:COUNT"),
        ([CHORDS, "-o", "a.xlsx"], ".nc or .csv"),
        ([CHORDS, "-o", "no/such/a.nc"], "no folder"),
        ([CHORDS, "-o", CHORDS], "also an input"),
        ([CHORDS, "--plot", "a.doc"], ".png"),
        ([DATA / "cluster.csv", "--center", "auto"], "both sides"),
    ],
)
def test_a_mistake_gives_one_line(arguments, message, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, out, err = command("invert", *arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not list(tmp_path.iterdir())


def test_text_stays_text_and_a_failed_row_shows_in_the_exit_code(command, tmp_path):
    names = ["=1+1", "@x", "-a", 'say "hi",\nbye']
    data = np.tile(SIGNAL, (4, 1)) * np.array([1, 1, 1, np.nan])[:, None]
    xr.DataArray(data, {"name": names, "y": Y}, name="signal").assign_attrs(
        units="=cmd()"
    ).to_netcdf(tmp_path / "in.nc")
    code, _, err = command("invert", tmp_path / "in.nc", "-o", tmp_path / "a.csv")
    assert code == 1
    assert "failed in 1 of 4" in err
    table = pd.read_csv(tmp_path / "a.csv")
    assert table["name"].unique().tolist() == ["'=1+1", "'@x", "'-a", names[3]]
    assert table["profile_units"][0] == "'=cmd()"


def test_a_failed_write_leaves_the_old_file(command, tmp_path, monkeypatch):
    def half_written(self, path, **options):
        path.write_text("half")
        raise OSError("No space left on device")

    (tmp_path / "a.nc").write_text("old")
    monkeypatch.setattr(xr.Dataset, "to_netcdf", half_written)
    assert command("invert", CHORDS, "-o", tmp_path / "a.nc")[0] == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_write_error_names_the_users_file(command, tmp_path, monkeypatch):
    def full(self, path, *arguments, **options):
        raise OSError(28, "No space left on device", str(path))

    monkeypatch.setattr(xr.Dataset, "to_netcdf", full)
    (tmp_path / "a.csv").write_text("r,signal\n0,3\n1,2\n2,1\n3,0\n")
    code, _, err = command("invert", tmp_path / "a.csv", "-o", tmp_path / "mine.nc")
    assert code == 2 and "mine.nc: No space left" in err and "partial" not in err


def test_each_line_of_the_summary_has_its_own_label(command):
    out = command("invert", CHORDS, "--no-auto")[1]
    labels = [line[:12] for line in out.splitlines() if not line.startswith(" ")]
    assert len(set(labels)) == len(labels) and "over disc" in out


def test_the_summary_names_the_flag_that_pools_a_long_table(command, tmp_path):
    runs = pd.concat(pd.DataFrame({"run": run, "x": Y, "signal": SIGNAL}) for run in "AB")
    runs.to_csv(tmp_path / "a.csv", index=False)
    assert "by run; --no-group" in command("invert", tmp_path / "a.csv", "--no-auto")[1]
    assert "profiles" not in command("invert", tmp_path / "a.csv", "--no-auto", "--no-group")[1]


@pytest.mark.parametrize(("length", "in_pixels"), [(20, True), (2, False)])
def test_lengths_that_only_fit_as_pixels_are_pixels(command, tmp_path, length, in_pixels):
    rows = np.exp(-(np.linspace(-3, 3, 41) ** 2)) + np.random.default_rng(0).normal(
        0, 0.01, (2, 41)
    )
    options = {"imagej": True, "resolution": (10, 10), "metadata": {"unit": "mm"}}
    tifffile.imwrite(tmp_path / "a.tif", rows.astype("f4"), **options)
    flags = f"--center {length} --radius {length} --no-auto --no-adaptive".split()
    code, _, err = command("invert", tmp_path / "a.tif", *flags, "-o", tmp_path / "a.nc")
    result = xr.load_dataset(tmp_path / "a.nc")
    assert code == 0 and result["used"].sum() >= 78
    assert ("taken in pixels" in err, result["r"].attrs.get("units") != "mm") == (in_pixels,) * 2
