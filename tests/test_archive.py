import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import distributed
import pytest
import ro_files
import xarray as xr

from nuabel import ro
from nuabel.ro._archive import parts
from nuabel.ro._archive.executors import _spread, executor


@pytest.fixture
def day(tmp_path):
    (tmp_path / "day").mkdir()
    for index in range(40):
        ro_files.atmprf(
            tmp_path / "day" / f"{index:02}_nc", angle=ro_files.ANGLE * (1 + index / 100)
        )
    return tmp_path / "day"


def assert_holds(path, expected):
    found = xr.load_dataset(path)
    assert set(found.variables) == set(expected.variables)
    xr.testing.assert_identical(found, expected.assign_attrs(found.attrs))
    assert sorted(item.name for item in path.parent.iterdir() if item.name.startswith(".")) == []


@pytest.mark.parametrize("grid", [None, [5e3, 10e3, 15e3, 99e3]])
def test_the_file_equals_the_librarys_result(grid, day, command, tmp_path):
    flags = ["--altitude", ",".join(map(str, grid))] if grid else []
    code, out, err = command(
        "ro", day, "-o", tmp_path / "a.nc", "--plot", tmp_path / "a.png", *flags
    )
    assert (code, err) == (0, "")
    assert "retrieved 40 of 40" in out
    assert_holds(tmp_path / "a.nc", ro.retrieve(ro.read(day), altitude=grid))


def test_bad_files_are_reported_and_the_rest_go_on(command, tmp_path):
    ro_files.atmprf(tmp_path / "good")
    ro_files.atmprf(tmp_path / "marked", bad="1", errstr="L2 lost")
    ro_files.atmprf(tmp_path / "plane", Insitu_ref=50.0)
    ro_files.atmprf(tmp_path / "hollow", angle=ro_files.ANGLE * float("nan"))
    for _ in range(2):  # the second run finds the first's output among its inputs
        code, out, err = command("ro", tmp_path, "-o", tmp_path / "a.nc")
        assert code == 1
        assert "retrieved 2 of 3 occultations: 1 flagged, 1 failed; 1 skipped" in out
    assert all(reason in err for reason in ("L2 lost", "airborne", "no finite bending_angle"))
    code, _, err = command("ro", tmp_path / "plane", "-o", tmp_path / "b.nc")
    assert code == 2
    assert not (tmp_path / "b.nc").exists()


def test_a_background_file_and_other_flags(day, command, tmp_path):
    heights = (ro_files.IMPACT - 6371e3) / 1e3
    lines = [f"{height},{angle}" for height, angle in zip(heights, ro_files.ANGLE, strict=True)]
    (tmp_path / "climate.csv").write_text("\n".join(["impact height (km),bending (rad)", *lines]))
    flags = ["--background", tmp_path / "climate.csv", "--top-temperature", 250, "--cutoff", 900]
    assert command("ro", day / "10_nc", "-o", tmp_path / "a.nc", *flags)[0] == 0
    result = xr.load_dataset(tmp_path / "a.nc").isel(occultation=0)
    assert (result.cutoff, result.dry_temperature[0].round(6)) == (900, 250)
    assert result.bending_angle[0] < 1.03 * ro_files.ANGLE[-1]


def test_an_interrupted_run_resumes(day, command, tmp_path, monkeypatch):
    loaded, load = [], parts.load

    def counting(source, *options):
        loaded.append(source.path.name)
        if len(loaded) == 26:
            raise KeyboardInterrupt
        return load(source, *options)

    monkeypatch.setattr(parts, "load", counting)
    assert command("ro", day, "-o", tmp_path / "a.nc")[0] == 130
    assert not (tmp_path / "a.nc").exists()
    ro_files.atmprf(day / "03_nc", angle=ro_files.ANGLE / 2)
    code, out, _ = command("ro", day, "-o", tmp_path / "a.nc")
    assert code == 0
    assert "24 files were already done" in out
    assert loaded[26:] == [f"{index:02}_nc" for index in (3, *range(25, 40))]
    assert_holds(tmp_path / "a.nc", ro.retrieve(ro.read(day)))


def test_local_workers(day, tmp_path):
    arguments = [
        sys.executable,
        "-m",
        "nuabel",
        "ro",
        day,
        "--workers",
        "2",
        "-o",
        tmp_path / "a.nc",
    ]
    run = subprocess.run(arguments, capture_output=True, text=True, timeout=120, check=False)
    assert (run.returncode, run.stderr) == (0, "")
    assert_holds(tmp_path / "a.nc", ro.retrieve(ro.read(day)))


@pytest.fixture
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": 60}
    with distributed.LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster:
        yield cluster
        cluster.wait_for_workers(2, timeout=60)  # closing during a restart can hang


def test_a_scheduler_with_no_workers_says_that_it_waits(capsys):
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as empty, executor(None, empty.scheduler_address):
        assert "has no workers yet" in capsys.readouterr().err


@pytest.mark.slow
def test_a_worker_killed_mid_run_loses_nothing(day, cluster, tmp_path):
    for index in range(40, 200):
        (day / f"{index}_nc").write_bytes((day / "00_nc").read_bytes())
    with distributed.Client(cluster, set_as_default=False) as client:
        before = set(client.run(os.getpid).values())
        arguments = ["ro", day, "--scheduler", cluster.scheduler_address, "-o", tmp_path / "a.nc"]
        with subprocess.Popen([sys.executable, "-m", "nuabel", *arguments]) as run:
            deadline = time.monotonic() + 90
            while not list(tmp_path.glob(".a.nc.parts/*.part")) and time.monotonic() < deadline:
                time.sleep(0.005)
            os.kill(min(before), signal.SIGKILL)
            assert len(list(tmp_path.glob(".a.nc.parts/*.part"))) in range(1, 30)
            assert run.wait(120) == 0
    assert_holds(tmp_path / "a.nc", ro.retrieve(ro.read(day)))


def test_a_file_that_kills_every_worker_is_singled_out():
    """Dask's verdict is raised by the task itself here, which spares a cluster many restarts."""

    def task(batch):
        if "poison" in batch:
            raise SystemError

    dask = SimpleNamespace(as_completed=distributed.as_completed, KilledWorker=SystemError)
    with distributed.Client(
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        n_workers=1,
        dashboard_address="127.0.0.1:0",
        set_as_default=False,
    ) as client:
        outcomes = list(_spread(dask, client, task, [["a", "poison"], ["b"]]))
    assert outcomes == [(["b"], True), (["a"], True), (["poison"], False)]
