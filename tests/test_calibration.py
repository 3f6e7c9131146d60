"""Scales, masks, errors and the order of axes, as each format's own library writes them."""

import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import tifffile
from astropy import nddata
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal

import nuabel
from nuabel._files import variables

X, N = np.linspace(-2, 2, 21), np.arange(21)
DATA = np.exp(-(X**2))
STACK = np.random.default_rng(0).integers(0, 60000, (3, 12, 21)).astype("u2")
IMAGE, SQUARE = STACK[0], np.outer(DATA, 1 + N)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


@pytest.mark.parametrize("angle", [0, 0.5])
@pytest.mark.parametrize("form", ["pc", "cd"])
def test_a_sky_scale_in_a_matrix(path, form, angle):
    wcs, (cos, sin) = WCS(naxis=2), (np.cos(angle), np.sin(angle))
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = ["RA---TAN", "DEC--TAN"], [150, 2], [11, 6]
    setattr(wcs.wcs, form, 1e-4 * np.array([[-cos, 2 * sin], [sin, 2 * cos]]))
    fits.writeto(path, IMAGE, wcs.to_header())
    image = nuabel.read(path)
    assert_allclose(image["position"], 1e-4 * (N - 10), atol=1e-12)
    assert_allclose(np.diff(image["row"]), 2e-4)


@pytest.mark.parametrize(
    ("cards", "expected", "unit"),
    [
        ({"CD1_1": -0.5}, 10 - N / 2, "mm"),
        ({"CDELT1": 2.0, "PC1_1": 0.25}, 10 + N / 2, "micron"),
        ({"CDELT1": 0.5, "CTYPE1": "WAVE-LOG"}, 10 * np.exp(N / 20), "nm"),
        ({"CDELT1": -0.5, "CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN"}, -N / 2, "arcsec"),
        ({"CDELT1": 0.5, "CTYPE1": "RA---TAN", "CTYPE2": "WAVE"}, N / 2, "arcsec"),
    ],
)
def test_fits_axes_keep_their_sign_and_units(path, cards, expected, unit):
    fits.writeto(path, IMAGE, fits.Header(cards | {"CRPIX1": 1, "CRVAL1": 10.0, "CUNIT1": unit}))
    position = nuabel.read(path)["position"]
    assert_allclose(position, expected, atol=1e-12)
    assert position.units == unit


@pytest.mark.parametrize("values", [IMAGE, DATA])
@pytest.mark.parametrize(
    ("kind", "stored"),
    [
        (nddata.StdDevUncertainty, 3),
        (nddata.VarianceUncertainty, 9),
        (nddata.InverseVariance, 1 / 9),
    ],
)
def test_ccddata_brings_its_errors_and_mask(path, values, kind, stored):
    mask, errors = values == values.max(), kind(np.full(values.shape, float(stored)))
    nddata.CCDData(values, unit="adu", mask=mask, uncertainty=errors).write(path, format="fits")
    table = nuabel.read(path)
    assert_array_equal(table["data"], np.where(mask, np.nan, values))
    assert_allclose(table["sigma"].values[~mask], 3)


@pytest.mark.parametrize("kind", ["scales", "axes", "indices", "field"])
def test_hdf5_says_which_axis_of_a_square_is_which(path, kind):
    with h5py.File(path, "w") as file:
        file.update({"g/I": SQUARE, "g/z": 2.0 * N, "s/x" if kind == "scales" else "g/x": X})
        group = file["g"]
        if kind == "scales":
            try:
                file["s/x"].make_scale()
            except RuntimeError:
                pytest.skip("this build of h5py cannot write scales once netCDF4 is loaded")
            group["I"].dims[0].attach_scale(file["s/x"])
        elif kind == "field":
            group["I"].attrs.update(signal=1, axes=np.bytes_("x:z"))
        else:
            group.attrs.update({"axes": ["x", "z"]} if kind == "axes" else {"x_indices": 0})
            group.attrs["signal"] = "I"
    table = nuabel.read(path, coord="x")
    assert_array_equal(table["data"].transpose("position", ...), SQUARE)
    assert_array_equal(table["position"], X)


@pytest.mark.parametrize("soft", [True, False])
def test_nexus_links_edges_and_scaling(path, soft):
    with h5py.File(path, "w") as file:
        file.update({"a/raw": DATA / 2 - 1, "a/motor": np.linspace(-2.1, 2.1, 22)})
        group = file.create_group("plot")
        group.attrs.update(NX_class="NXdata", signal="c", axes="m")
        for name, target in (("c", "/a/raw"), ("m", "/a/motor")):
            group[name] = h5py.SoftLink(target) if soft else file[target]
        group.update(monitor=N, c_errors=0.1 + DATA, c_offset=1.0, c_scaling_factor=2.0)
    table = nuabel.read(path)
    assert_allclose([table["position"], table["data"]], [X, DATA], atol=1e-12)
    assert_allclose(table["sigma"], 0.1 + DATA)


def test_hdf5_is_unpacked_and_a_second_name_is_no_second_array(path):
    with h5py.File(path, "w") as file:
        file.update({"g/x": X, "g/signal": N.astype("i2"), "last": h5py.SoftLink("/g/signal")})
        file["g/signal"].attrs.update(scale_factor=0.5, add_offset=[1.0], _FillValue=np.int16(3))
    assert_allclose(nuabel.read(path)["data"], np.where(N == 3, np.nan, 1 + N / 2))


def test_matlab_versions_and_empty_variables(path):
    scipy.io.savemat(path, {"x": X, "signal": DATA}, format="4", appendmat=False)
    assert_array_equal(nuabel.read(path)["data"], DATA)
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update(x=X[:, None], signal=DATA[:, None], empty=np.zeros(2, "u8"))
        file["empty"].attrs["MATLAB_empty"] = 1
    path.write_bytes(b"MATLAB 7.3" + path.read_bytes()[10:])
    assert_array_equal(nuabel.read(path)["data"], DATA)


def test_matlab_keeps_frames_last(path):
    scipy.io.savemat(path, {"a": np.moveaxis(STACK, 0, -1)}, appendmat=False)
    assert_array_equal(nuabel.read(path)["data"], STACK)
    assert nuabel.read(path, frames="first")["data"].shape == (12, 21, 3)
    scipy.io.savemat(path, {"a": STACK}, appendmat=False)
    with pytest.warns(nuabel.InversionWarning, match="--frames"):
        assert_array_equal(nuabel.read(path)["data"], STACK)


@pytest.mark.parametrize(
    ("options", "step"),
    [
        ({"ome": True, "metadata": {"PhysicalSizeX": 0.5}}, 0.5),
        ({"resolution": (200, 200), "resolutionunit": "CENTIMETER"}, 0.005),
        ({"resolution": (118.11, 118.11), "resolutionunit": "CENTIMETER"}, 1),
        ({"resolution": (37.8, 37.8), "resolutionunit": "CENTIMETER"}, 1),
        ({"imagej": True, "resolution": (28.346, 28.346), "metadata": {"unit": "cm"}}, 1),
        ({"imagej": True, "resolution": (47, 47), "metadata": {"unit": "cm"}}, 1 / 47),
        ({"resolution": (500, 500), "resolutionunit": "INCH"}, 1),
    ],
)
def test_a_tiff_has_a_scale_unless_it_is_a_screens_or_a_printers(path, options, step):
    tifffile.imwrite(path, IMAGE, **options)
    assert_allclose(nuabel.read(path)["position"], step * N)


def test_imagej_calibrates_its_counts(path):
    tifffile.imwrite(path, IMAGE, imagej=True, metadata={"cf": 0, "c0": -32768.0, "c1": 2.0})
    assert_array_equal(nuabel.read(path)["data"], 2.0 * IMAGE - 32768)


@pytest.mark.parametrize("kind", ["ome", "imagej"])
def test_one_channel_of_a_hyperstack(path, kind):
    both = np.stack([STACK // 2, STACK], axis=1)
    tifffile.imwrite(path, both, metadata={"axes": "TCYX"}, **{kind: True})
    assert_array_equal(nuabel.read(path, channel=2)["data"], STACK)
    with pytest.raises(ValueError, match=r"2 channels.*--channel"):
        nuabel.read(path)


@pytest.mark.parametrize("options", [{"imagej": True}, {"ome": True}, {"metadata": None}, {}])
def test_a_stack_cut_short_is_refused(path, options):
    tifffile.imwrite(path, STACK, photometric="minisblack", **options)
    path.write_bytes(path.read_bytes()[:1400])
    with pytest.raises(ValueError, match="cut short"):
        nuabel.read(path)


def test_parquet_with_its_index_limit_and_extra(path, monkeypatch):
    frame = pd.DataFrame({"x (mm)": X, "signal": DATA, "note": [[1, 2]] * 21})
    for own in (frame, frame.set_index("x (mm)")):
        own.to_parquet(path)
        table = nuabel.read(path)
        assert_array_equal([table["position"], table["data"]], [X, DATA])
    monkeypatch.setattr(variables, "MOST_VALUES", 50)
    with pytest.raises(ValueError, match="over the limit"):
        nuabel.read(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="damaged"):
        nuabel.read(path)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ImportError, match=r"\[parquet\]"):
        nuabel.read(path)


@pytest.mark.parametrize("scale", ["/P x -2,0.2", "/I x -2,2", " x -2,2.2"])
def test_igor_waves(path, scale):
    commands = f'END\nX SetScale{scale},"mm", a; SetScale y 0,0,"V", a\n'
    path.write_text("IGOR\nWAVES/D\ta\nBEGIN\n" + "".join(f"\t{v}\n" for v in DATA) + commands)
    table = nuabel.read(path)
    assert_allclose([table["position"], table["data"]], [X, DATA], atol=1e-12)
    assert (table["position"].units, table["data"].units) == ("mm", "V")
    rows = "".join("\t".join(map(str, row)) + "\n" for row in IMAGE.T)
    path.write_text("IGOR\nWAVES/N=(21,12)/D a\nBEGIN\n" + rows + commands)
    assert_array_equal(nuabel.read(path)["data"], IMAGE)
