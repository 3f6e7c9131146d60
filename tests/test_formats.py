"""Each binary format, written by its own library."""

import sys

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
import tifffile
import xarray as xr
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import nuabel
from nuabel._files import variables

X = np.linspace(-2, 2, 21)
COLUMNS = {"r": X, "flux": np.exp(-(X**2)), "flux_err": np.full(21, 0.01)}
IMAGE = np.random.default_rng(0).integers(0, 60000, (12, 20)).astype("u2")
BYTES = (IMAGE >> 8).astype("u1")


def hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


TABLES = {
    "a.h5": lambda path: hdf5(path, {f"shot/{name}": own for name, own in COLUMNS.items()}),
    "a.fits": lambda path: Table(COLUMNS).write(path),
    "a.mat": lambda path: scipy.io.savemat(path, COLUMNS),
    "struct.mat": lambda path: scipy.io.savemat(path, {"shot": COLUMNS}),
    "a.npz": lambda path: np.savez(path, **COLUMNS),
    "a.xlsx": lambda path: pd.DataFrame(COLUMNS).to_excel(path),
}
IMAGES = {
    "a.h5": lambda path: hdf5(path, {"entry/frame": IMAGE}),
    "a.nc": lambda path: xr.Dataset({"frame": (("a", "b"), IMAGE)}).to_netcdf(path),
    "a.fits": lambda path: fits.writeto(path, IMAGE),
    "a.mat": lambda path: scipy.io.savemat(path, {"frame": IMAGE}),
    "a.pgm": lambda path: path.write_bytes(b"P5 20 12 60000\n" + IMAGE.astype(">u2").tobytes()),
    "lzw.tif": lambda path: tifffile.imwrite(path, IMAGE, compression="lzw", byteorder=">"),
    "wide.tif": lambda path: tifffile.imwrite(path, IMAGE.astype("u4"), compression="lzw"),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables(tmp_path, name):
    TABLES[name](tmp_path / name)
    table = nuabel.read(tmp_path / name)
    assert_allclose([table["position"], table["data"], table["sigma"]], list(COLUMNS.values()))


@pytest.mark.parametrize("name", IMAGES)
def test_images_and_their_size_limit(tmp_path, name, monkeypatch):
    IMAGES[name](tmp_path / name)
    assert_array_equal(nuabel.read(tmp_path / name)["data"], IMAGE)
    monkeypatch.setattr(variables, "MOST_VALUES", 200)
    with pytest.raises(ValueError, match="over the limit"):
        nuabel.read(tmp_path / name)


@pytest.mark.parametrize("name", ["a.h5", "a.fits", "a.mat", "a.npz", "a.xlsx"])
@pytest.mark.filterwarnings("ignore:File may have been truncated")
def test_a_file_cut_short_is_called_damaged(tmp_path, name):
    TABLES[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: 5900 if "fits" in name else -100])
    with pytest.raises(ValueError, match="damaged"):
        nuabel.read(path)


@pytest.mark.parametrize(
    ("write", "module", "extra"),
    [
        (TABLES["a.fits"], "astropy.io.fits", "fits"),
        (TABLES["a.xlsx"], "openpyxl", "excel"),
        (IMAGES["lzw.tif"], "imagecodecs", "images"),
        (
            lambda path: hdf5(path, {"a": np.ones(3, "f2"), "b": h5py.SoftLink("/c")}),
            "h5py",
            "hdf5",
        ),
    ],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, write, module, extra):
    write(path := tmp_path / f"a.{'xlsx' if extra == 'excel' else extra}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"\[{extra}\]"):
        nuabel.read(path)


def test_groups_are_a_question_until_one_is_named(tmp_path):
    hdf5(tmp_path / "a.h5", {f"{k}/{n}": own * k for n, own in COLUMNS.items() for k in (1, 2)})
    with pytest.raises(ValueError, match=r"'1/flux'.*'2/flux'.*--data"):
        nuabel.read(tmp_path / "a.h5")
    table = nuabel.read(tmp_path / "a.h5", data="2/flux")
    assert_allclose([table["position"], table["sigma"]], [2 * X, 2 * COLUMNS["flux_err"]])


def test_units_and_pixel_sizes_come_from_the_file(tmp_path):
    cards = {"BUNIT": "Jy", "CDELT1": 0.5, "CRPIX1": 3, "CRVAL1": 0.0, "CUNIT1": "mm"}
    fits.writeto(tmp_path / "a.fits", IMAGE, fits.Header(cards))
    table = nuabel.read(tmp_path / "a.fits")
    assert_allclose(table["position"], 0.5 * (np.arange(20) - 2))
    assert (table["data"].attrs["units"], table["position"].attrs["units"]) == ("Jy", "mm")
    tifffile.imwrite(
        tmp_path / "a.tif", IMAGE, imagej=True, resolution=(4, 4), metadata={"unit": "um"}
    )
    assert_allclose(nuabel.read(tmp_path / "a.tif")["position"], np.arange(20) / 4)


def test_an_image_has_no_column_to_name(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", IMAGE)
    np.save(tmp_path / "a.npy", IMAGE)
    for name, layout in (("a.tif", None), ("a.npy", "image")):
        with pytest.raises(ValueError, match="no columns to name"):
            nuabel.read(tmp_path / name, layout=layout, coord=0)


def test_one_channel_of_a_colour_picture(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.dstack([IMAGE, IMAGE // 2, IMAGE]), compression="lzw")
    with pytest.raises(ValueError, match="--channel"):
        nuabel.read(tmp_path / "a.tif")
    assert_array_equal(nuabel.read(tmp_path / "a.tif", channel="green")["data"], IMAGE // 2)


def test_a_palette_and_a_thumbnail_are_passed_over(tmp_path):
    palette = np.tile(np.arange(256, dtype="u2")[::-1] * 256, (3, 1))
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(BYTES[::2, ::2], subfiletype=1)
        file.write(BYTES, colormap=palette)
    assert_array_equal(nuabel.read(tmp_path / "a.tif")["data"], BYTES)


def test_bmp_is_exact_and_jpeg_is_warned_of(tmp_path):
    for name in ("a.bmp", "a.jpg"):
        Image.fromarray(BYTES).save(tmp_path / name)
    assert_array_equal(nuabel.read(tmp_path / "a.bmp")["data"], BYTES)
    with pytest.warns(UserWarning, match="JPEG"):
        assert nuabel.read(tmp_path / "a.jpg")["data"].shape == BYTES.shape


def test_netcdf_masks_the_default_fill_and_loads_no_neighbour(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("r", 21), file.createDimension("vast", 1 << 20)
        file.createVariable("r", "f8", "r")[:] = X
        file.createVariable("flux", "f4", "r")[1:] = 1.0
        file.createVariable("neighbour", "f8", ("vast", "vast"), chunksizes=(64, 64))
    assert_array_equal(nuabel.read(tmp_path / "a.nc", data="flux")["data"], [np.nan] + [1] * 20)
    with pytest.raises(ValueError, match="over the limit"):
        nuabel.read(tmp_path / "a.nc", data="neighbour")
