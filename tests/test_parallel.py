import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import threadpoolctl
import xarray as xr
from cases import noisy, projected
from numpy.testing import assert_allclose

import nuabel
from nuabel._spectral.threads import single_threaded
from nuabel._support.locks import cached_property

pytestmark = pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
Y, NOISE = noisy(60, low=-1, rows=(4, 3))
CUBE = xr.DataArray(projected(Y) + NOISE, {"time": np.arange(4.0), "z": [1, 2, 3], "y": Y})
CUBE[0, 0], CUBE[1, :, 7], CUBE[2, 1, 9] = np.nan, np.nan, np.nan


def refuse_to_compute(*arguments, **options):
    raise AssertionError("something was computed")


@pytest.mark.parametrize("chunks", [{"time": 1, "z": 1}, {"time": 3, "y": 25}])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": 0.002 + 0.001 * abs(CUBE.fillna(0)), "background": 0.001 * CUBE.z},
        {"sigma": 0.002 + 0 * CUBE.time, "geometry": nuabel.Cylinder(center="auto")},
        {"geometry": nuabel.Unbounded(), "background": "fit", "at": [0, 0.5]},
    ],
)
def test_a_lazy_result_equals_the_eager_one(options, chunks):
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = CUBE.chunk(chunks).nuabel.invert("y", **options)
    assert lazy.profile.chunks is not None
    eager = CUBE.nuabel.invert("y", store_covariance=False, **options)
    xr.testing.assert_allclose(lazy.compute(), eager, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("store", [None, True])
def test_an_accessor_computes_a_lazy_result_once(store):
    calls = []

    def scheduler(*arguments, **options):
        calls.append(1)
        return dask.get(*arguments, **options)

    lazy = CUBE.chunk(time=2).nuabel.invert("y", store_covariance=store)
    assert ("covariance_factor" in lazy) == bool(store)
    with dask.config.set(scheduler=scheduler):
        total = lazy.nuabel.integral()
    assert len(calls) == 1
    xr.testing.assert_allclose(total, CUBE.nuabel.invert("y").nuabel.integral())


@pytest.mark.filterwarnings("ignore:.*(Zarr|zarr)")
def test_a_lazy_result_is_written_to_zarr_and_netcdf(tmp_path):
    lazy, eager = (
        CUBE.chunk(time=2).nuabel.invert("y"),
        CUBE.nuabel.invert("y", store_covariance=False),
    )
    lazy.to_zarr(tmp_path / "a.zarr")
    lazy.to_netcdf(tmp_path / "a.nc")
    for saved in (xr.open_zarr(tmp_path / "a.zarr"), xr.load_dataset(tmp_path / "a.nc")):
        xr.testing.assert_allclose(saved.compute(), eager, rtol=1e-5, atol=1e-8)
        assert_allclose(saved.nuabel.integral().integral, eager.nuabel.integral().integral)


def test_a_lazy_shared_centre_and_a_lazy_forward():
    geometry = nuabel.Cylinder(center="shared")
    lazy, eager = (
        cube.nuabel.invert("y", geometry=geometry, store_covariance=False)
        for cube in (CUBE.chunk(z=1), CUBE)
    )
    xr.testing.assert_allclose(lazy.compute(), eager, rtol=1e-5, atol=1e-8)
    back = lazy.profile.nuabel.forward("r", at=[0.1, 0.4])
    assert back.chunks is not None
    assert_allclose(back[3], np.tile(projected([0.1, 0.4]), (3, 1)), atol=0.005)


def profile(index):
    return nuabel.invert(CUBE.values[3, index % 3], Y, sigma=0.002).profile.values


def test_threads_agree_and_leave_blas_as_it_was():
    expected, before = [profile(index) for index in range(3)], threadpoolctl.threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(profile, range(24))), expected * 8, atol=1e-12)
    assert threadpoolctl.threadpool_info() == before
    with single_threaded():
        pools = threadpoolctl.threadpool_info()
    assert {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"} == {1}


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_children_forked_while_a_thread_inverts_do_not_hang():
    expected, stop = profile(0), threading.Event()

    def busy():
        while not stop.is_set():
            profile(1)

    with ThreadPoolExecutor(1) as background:
        background.submit(busy)
        try:
            for _ in range(5):
                with multiprocessing.get_context("fork").Pool(1) as pool:
                    assert_allclose(pool.apply_async(profile, (0,)).get(60), expected, atol=1e-12)
        finally:
            stop.set()


def test_a_cached_property_holds_no_lock_while_it_is_worked_out():
    both = threading.Barrier(2, timeout=10)

    class Slow:
        @cached_property
        def value(self):
            return both.wait()

    owners = [Slow(), Slow()]
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(lambda own: own.value, owners))
    assert sorted(found) == [0, 1] and [own.value for own in owners] == found
