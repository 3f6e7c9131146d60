import numpy as np
import pint_xarray
import pytest
import xarray as xr
from astropy import units as u
from astropy.table import MaskedColumn
from astropy.utils.masked import Masked
from cases import RADII, flags, noisy, projected
from numpy.testing import assert_allclose

import nuabel
from nuabel import Cylinder, Interval, Morozov, Unbounded, invert

Y, NOISE = noisy(80)
DATA = projected(Y) + NOISE


def labelled(coord="y"):
    coords = {coord: (coord, Y, {"units": "mm"})}
    return xr.DataArray(DATA, coords, coord, "signal", {"units": "counts"})


@pytest.mark.parametrize(
    "convert",
    [
        list,
        tuple,
        lambda a: a.astype(">f8"),
        lambda a: a.astype(">i4"),
        lambda a: a.astype("f4"),
        np.ma.array,
    ],
)
def test_any_real_array_like_will_do(convert):
    data, y = np.round(1e4 * DATA), np.round(1e4 * Y)
    assert_allclose(invert(convert(data), convert(y)).profile, invert(data, y).profile, atol=1e-12)


@pytest.mark.parametrize("where", ["data", "coord", "sigma", "mask"])
def test_a_missing_sample_is_the_same_as_none(where):
    arrays = {"data": DATA.copy(), "coord": Y.copy(), "sigma": np.full(80, 0.002)}
    gone = np.arange(80) % 7 == 0
    gone[Y.argmax()] = True
    if where == "mask":
        arrays["data"] = np.ma.array(np.where(gone, 1e9, DATA), mask=gone)
    else:
        arrays[where][gone] = np.nan
    result = invert(**arrays, at=RADII)
    expected = invert(DATA[~gone], Y[~gone], sigma=0.002, at=RADII)
    assert_allclose(result.profile, expected.profile, atol=1e-9)
    assert_allclose(result.profile_std, expected.profile_std, rtol=1e-6)
    assert result.used.values.tolist() == (~gone).tolist()


def test_inputs_are_not_changed():
    data, y = np.stack([DATA, DATA]), Y - 0.3
    data[0, 3] = np.nan
    sigma = np.full(data.shape, 0.1)
    for array in (data, y, sigma):
        array.flags.writeable = False
    result = invert(
        data, y, sigma=sigma, geometry=Cylinder(center=-0.3), background="fit", robust=True
    )
    assert not np.shares_memory(result.sigma.values, sigma)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": [1, 2], "coord": [0, 1]}, "too few samples.*have 2"),
        ({"data": np.full(80, np.nan)}, "too few samples.*are 0"),
        ({"coord": np.ones(80)}, "too few samples.*are 1"),
        ({"coord": Y[:-1]}, r"coord has shape \(79,\).*\(80,\)"),
        ({"coord": 3.0}, "give a position for each"),
        ({"coord": "y"}, "DataArray"),
        ({"sigma": np.ones(3)}, r"sigma has shape \(3,\)"),
        ({"sigma": 0}, "sigma must be positive, but holds 0"),
        ({"sigma": np.where(Y > 0.5, -2.0, 1.0)}, "sigma must be positive, but holds -2"),
        ({"sigma": "gauss"}, "sigma must be 'poisson'.*'gauss'"),
        ({"sigma": "poisson", "data": DATA - 5}, "raw counts"),
        ({"data": DATA + 1j}, "data must be real, not complex128"),
        ({"data": ["a"] * 80}, "data must hold real numbers"),
        ({"data": [[1, 2, 3], [1, 2]]}, "rectangular"),
        ({"data": np.where(Y > 0.5, np.inf, DATA)}, "data must be finite.*inf"),
        (
            {"geometry": Interval(0, 1), "coord": np.append(Y[1:], 1.5)},
            r"coord holds 1\.5, outside Interval",
        ),
        ({"geometry": Interval(), "at": [-1]}, "at holds -1"),
        ({"geometry": Cylinder(1e-4)}, "too few samples.*within Cylinder"),
        ({"at": [[0.1]]}, "at must be one-dimensional"),
        ({"at": [np.nan]}, "at must be finite"),
        ({"cutoff": -1}, "cutoff must be.*-1"),
        ({"cutoff": 10**9}, "cutoff must be.*16383"),
        ({"cutoff": 2.5}, r"cutoff must be.*2\.5"),
        ({"cutoff": 2000, "nonnegative": True}, "limited to 1024 modes"),
        ({"background": "auto"}, "background must be 'fit'"),
        ({"background": np.nan}, "background must be finite"),
        ({"side": "up"}, "side must be"),
        ({"side": "left"}, "on the left side"),
        ({"width": -1}, "width must be 0 or more"),
        ({"robust": "no"}, "robust must be True or False"),
        ({"correlation_length": -1}, "correlation_length must be"),
        ({"covariance": np.eye(3)}, r"covariance has shape \(3, 3\)"),
        ({"covariance": 2 * np.eye(80) - 1.5}, "positive semi-definite"),
        ({"covariance": np.eye(80), "sigma": 1}, "give it alone"),
        ({"data": np.broadcast_to(0.0, (1 << 22, 80))}, "the limit is"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        invert(**{"data": DATA, "coord": Y} | arguments)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Cylinder(-1), "radius=-1"),
        (lambda: Cylinder(center="middle"), "center must be.*'middle'"),
        (lambda: Cylinder(1, inner=2), "inner=2"),
        (lambda: Interval(1, 1), "stop=1"),
        (lambda: Unbounded(0), "scale=0"),
        (lambda: Morozov(-1), "tau"),
        (lambda: labelled().nuabel.invert("z"), "'z' is not a coordinate"),
        (
            lambda: labelled().nuabel.invert("y", sigma=labelled()[::-1]),
            "different 'y' coordinates",
        ),
        (lambda: labelled().nuabel.invert("y", sigma=labelled().assign_attrs(units="%")), "in '%'"),
    ],
)
def test_mistakes_in_geometries_and_labels_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_mistyped_option_or_geometry_is_a_type_error():
    with pytest.raises(TypeError, match="sgima"):
        labelled().nuabel.invert("y", sgima=1)
    with pytest.raises(TypeError, match="geometry must be"):
        invert(DATA, Y, geometry="cylinder")


@pytest.mark.parametrize(
    ("geometry", "data", "length", "expected"),
    [
        (Cylinder(), "counts", "mm", "counts/mm"),
        (Cylinder(), "W m-2", "m", "W/m^3"),
        (Cylinder(), "W m-2 sr-1", "cm", "W m-2 sr-1/cm"),
        (Cylinder(), "g cm", "cm", "g"),
        (Cylinder(), "rad", None, "rad"),
        (Cylinder(), None, "mm", "1/mm"),
        (Cylinder(), None, None, None),
        (Interval(), "V", "s", "V/s^0.5"),
    ],
)
def test_units_are_derived(geometry, data, length, expected):
    array = xr.DataArray(np.sqrt(Y * (1 - Y / Y.max())), {"y": Y}, "y")
    for target, units in ((array, data), (array.y, length)):
        target.attrs.update({"units": units} if units else {})
    result = array.nuabel.invert("y", geometry=geometry, sigma=0.5)
    assert result.profile.attrs.get("units") == result.profile_std.attrs.get("units") == expected


def test_pint_quantities_are_converted():
    array = labelled().pint.quantify()
    unit = array.pint.registry
    result = array.nuabel.invert("y", sigma=2 * unit.millicount, at=[0.01, 0.02] * unit.cm)
    expected = invert(DATA, Y, sigma=0.002, at=[0.1, 0.2])
    assert_allclose(result.profile, expected.profile, atol=1e-9)
    assert result.profile.pint.quantify().pint.units == unit("count/mm").units
    with pytest.raises(ValueError, match="does not convert"):
        array.nuabel.invert("y", at=[1] * unit.s)


PINT = pint_xarray.unit_registry


@pytest.mark.parametrize("first", [u.Unit, PINT.Unit])
@pytest.mark.parametrize("second", [u.Unit, PINT.Unit])
def test_quantities_of_either_library_are_converted(first, second):
    data, y, options = DATA * first("W"), Y * first("mm"), {"at": [0.01, 0.02] * second("cm")}
    expected = invert(DATA, Y, sigma=0.002, at=[0.1, 0.2])
    for noise in ({"sigma": 2 * second("mW")}, {"covariance": 4 * np.eye(80) * second("mW") ** 2}):
        result = invert(data, y, **noise, **options)
        assert_allclose(result.profile_std, expected.profile_std, rtol=1e-5)
        assert (result.profile.units, result.r.units) == ("W/mm", "mm")
    assert_allclose(result.nuabel.profile([1e-4 * second("m"), 0.02 * second("cm")]).r, [0.1, 0.2])
    for wrong in ({"sigma": 2 * second("s")}, {"covariance": np.eye(80) * second("W")}):
        with pytest.raises(ValueError, match="does not convert to W"):
            invert(data, y, **wrong)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda values, mask: Masked(values * u.W / u.m**2, mask),
        lambda values, mask: MaskedColumn(values, mask=mask, unit="W/m2"),
    ],
)
def test_astropys_masks_and_columns(wrap):
    mask = np.arange(80) == 3
    result = invert(wrap(DATA + 9 * mask, mask), Y * u.m, sigma=2e-7 * PINT("W/cm^2"))
    assert_allclose(result.sigma, 0.002)
    assert result.used.values.tolist() == (~mask).tolist()
    assert u.Unit(result.profile.units.replace("^", "")) == u.W / u.m**3


def test_a_covariance_whose_units_are_text_is_checked():
    matrix = xr.DataArray(4e-6 * np.eye(80))
    labelled().nuabel.invert("y", covariance=matrix.assign_attrs(units="counts**2"))
    with pytest.warns(nuabel.InversionWarning, match="taken to be in 'counts.2'"):
        labelled().nuabel.invert("y", covariance=matrix.assign_attrs(units="kcounts^2"))


def test_names_that_the_result_needs_get_a_suffix():
    result = labelled("r").nuabel.invert("r")
    assert result.fit.dims == ("r_input",)
    assert_allclose(result.r_input, Y)
    assert_allclose(result.r, np.sort(Y))


class TestBatches:
    def test_other_dimensions_keep_their_coordinates_through_netcdf(self, tmp_path):
        times = np.array(["2024-01-01", "2024-01-02"], "datetime64[ns]")
        size = xr.DataArray([[1, 2, 3], [4, 5, 6]], {"time": times, "camera": ["=a", "b", "ç"]})
        array = (size * labelled()).transpose("time", "y", "camera")
        result = array.nuabel.invert("y", sigma=0.002 * size.T)
        assert result.profile.dims == ("time", "camera", "r")
        alone = invert(DATA, Y, sigma=0.002).profile
        assert_allclose(result.profile.sel(time=times[1], camera="b"), 5 * alone, atol=1e-8)
        result.to_netcdf(tmp_path / "result.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)

    @pytest.mark.parametrize("options", [{"sigma": 0.002}, {}, {"background": "fit"}])
    def test_a_row_comes_out_as_it_does_alone_dead_samples_or_not(self, options):
        y, noise = noisy(90, low=-1, rows=(70,))
        data = projected(y) * np.linspace(0.1, 3, 70)[:, None] + noise
        data[np.random.default_rng(1).random(data.shape) < 0.03] = np.nan
        data[5, ::2] = np.nan
        batch = invert(data, y, at=RADII, **options)
        for row in (0, 5, 33, 69):
            alone = invert(data[row], y, at=RADII, **options)
            for name in ("profile", "profile_std", "fit", "sigma", "discrepancy", "background"):
                assert_allclose(batch[name][row], alone[name], rtol=1e-5, atol=1e-7, err_msg=name)

    def test_positions_and_sigma_may_differ_from_row_to_row(self):
        rng = np.random.default_rng(0)
        y, sigma = rng.uniform(0, 1, (3, 60)), rng.uniform(0.001, 0.004, (3, 60))
        y[1, 50:] = np.nan
        dims = ("shot", "chord")
        array = xr.DataArray(
            projected(y) + sigma * rng.normal(size=y.shape),
            {"y": (dims, y), "shot": [7, 8, 9]},
            dims,
        )
        result = array.T.nuabel.invert("y", sigma=xr.DataArray(sigma, dims=dims), at=RADII)
        alone = invert(array.values[1], y[1], sigma=sigma[1], at=RADII)
        assert_allclose(result.profile.sel(shot=8), alone.profile, atol=1e-9)

    def test_positions_that_hardly_vary_along_the_samples_draw_a_warning(self):
        y = np.linspace(-1, 1, 40)[:, None] + np.linspace(0, 0.02, 6)
        array = xr.DataArray(
            projected(y) + noisy(6, rows=(40,))[1], {"y": (("u", "v"), y)}, ("u", "v")
        )
        with pytest.warns(nuabel.InversionWarning) as caught:
            array.nuabel.invert("y")
        assert "along 'v'" in str(caught[0].message)
        assert "give dim='u'" in str(caught[0].message)
        assert array.nuabel.invert("y", dim="u").status.dims == ("v",)
        assert array.T.nuabel.invert("y").status.dims == ("v",)

    def test_a_bad_row_is_flagged_and_the_rest_go_on(self):
        data, sigma = np.tile(DATA, (4, 1)), np.full((4, 1), 0.002)
        data[0], data[2, 0], sigma[3] = np.nan, np.inf, 0
        with pytest.warns(nuabel.InversionWarning, match="failed in 3 of 4.*row 0, too few"):
            result = invert(data, Y, sigma=sigma)
        assert flags(result.isel(dim_0=[0, 2, 3])) == {"failed"}
        assert np.isnan(result.profile[[0, 2, 3]]).all()
        assert_allclose(result.profile[1], invert(DATA, Y, sigma=0.002).profile)
        assert np.isnan(result.nuabel.integral().integral.values).tolist() == [
            True,
            False,
            True,
            True,
        ]

    def test_an_empty_row_says_that_its_noise_is_unknown(self):
        with pytest.warns(nuabel.InversionWarning, match="no_signal in 1 of 2"):
            result = invert([DATA, 0 * DATA], Y)
        assert not result.profile[1].any()
        assert (result.profile_std > 0).all()

    def test_a_stacked_batch_can_be_unstacked(self):
        array = xr.DataArray(np.ones((2, 2)), {"a": [1, 2], "b": ["u", "v"]}) * labelled()
        result = array.stack(row=("a", "b")).nuabel.invert("y")
        assert result.unstack("row").profile.sizes == {"r": 80, "a": 2, "b": 2}
        assert result.nuabel.integral().unstack("row").sizes == {"a": 2, "b": 2}

    def test_a_batch_of_no_rows(self):
        assert invert(np.empty((0, 80)), Y).profile.shape == (0, 80)
