"""nuabel leaves the process as it found it, and works beside other libraries' threads."""

import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
import xarray as xr
from cases import DATA, noisy, projected
from PIL import Image
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

import nuabel
from nuabel._spectral.threads import single_threaded


def blas_threads():
    pools = threadpoolctl.threadpool_info()
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    before = max(blas_threads())

    def set_threads(count):
        # In a thread that ends, since threadpoolctl 3.8 obeys only the first living thread.
        thread = threading.Thread(target=threadpoolctl.threadpool_limits, args=(count, "blas"))
        thread.start()
        thread.join()

    set_threads(2)
    yield
    set_threads(before)


def test_blas_is_restored_when_the_first_thread_in_is_not_the_last_out(two_blas_threads):
    first, second = single_threaded(), single_threaded()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        assert blas_threads() == {1}
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        other.submit(second.__exit__, None, None, None).result()
        assert blas_threads() == {2}


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
def test_blas_is_restored_after_a_threaded_compute(two_blas_threads):
    y, noise = noisy(60, rows=(12,))
    array = xr.DataArray(projected(y) + noise, {"y": y}, ("t", "y")).chunk(t=2)
    for _ in range(5):
        array.nuabel.invert("y").compute(scheduler="threads", num_workers=3)
        assert blas_threads() == {2}


@pytest.mark.parametrize("name", ["picture.png", "chords.csv", "shells.npy"])
def test_reading_in_threads_leaves_the_warning_filters_alone(name, tmp_path):
    pixels = np.random.default_rng(0).integers(0, 255, (300, 300), dtype=np.uint8)
    Image.fromarray(pixels).save(tmp_path / "picture.png")
    path = (tmp_path if name == "picture.png" else DATA) / name
    nuabel.read(path)
    before = list(warnings.filters)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(nuabel.read, [path] * 120))
    assert warnings.filters == before


@pytest.fixture
def netcdf(tmp_path):
    y, noise = noisy(20_000)
    table = xr.Dataset({"signal": ("y", projected(y) + noise)}, {"y": y})
    table.to_netcdf(tmp_path / "a.nc", encoding={"signal": {"zlib": True, "chunksizes": [50]}})
    return tmp_path / "a.nc"


def test_netcdf_waits_for_xarrays_lock(netcdf):
    for reader, path in ((nuabel.read, netcdf), (nuabel.ro.read, DATA / "atmPrf_synthetic.nc")):
        reader(path)
        with ThreadPoolExecutor(1) as pool:
            with NETCDF4_PYTHON_LOCK:
                future = pool.submit(reader, path)
                with pytest.raises(TimeoutError):
                    future.result(0.4)
            assert future.result(60).sizes


def test_netcdf_is_read_beside_xarrays_own_reads(netcdf):
    program = """if True:
        import sys, nuabel, xarray
        from concurrent.futures import ThreadPoolExecutor
        opened = xarray.open_dataset(sys.argv[1], cache=False)
        def total(turn):
            return (opened["signal"] if turn % 2 else nuabel.read(sys.argv[1])["data"]).values.sum()
        with ThreadPoolExecutor(4) as pool:
            print(len(set(pool.map(total, range(200)))))
    """
    run = subprocess.run([sys.executable, "-c", program, netcdf], capture_output=True, text=True)
    assert (run.returncode, run.stdout.strip()) == (0, "1")
