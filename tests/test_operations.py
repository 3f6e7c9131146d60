"""After any everyday xarray operation, an accessor is right or refuses."""

import numpy as np
import pytest
import xarray as xr
from cases import RADII, ROOT, noisy, projected
from numpy.testing import assert_allclose

from nuabel import Cylinder, Interval, Unbounded, invert

Y, NOISE = noisy(70, low=-1, rows=(5,))
ARRAY = xr.DataArray(projected(Y) + NOISE, {"t": np.arange(5.0), "y": Y})
AT = [0.1, 0.35]


def old(name):
    return xr.load_dataset(ROOT / "tests" / "saved" / "format1" / f"{name}.nc")


@pytest.fixture(scope="module", params=["stored", "refitted", "format 1"])
def result(request):
    if request.param == "format 1":
        return old("shared_center").rename(dim_0="t").assign_coords(t=np.arange(5.0))
    return ARRAY.nuabel.invert("y", at=RADII[::5], store_covariance=request.param == "stored")


def answers(result):
    """What every accessor gives, as one Dataset."""
    own = result.nuabel
    every = own.profile(AT).merge(own.integral("area"))
    drawn = own.draws(2, at=AT, seed=0).notnull().all(["draw", "r"])
    return every.assign(
        covariance=own.covariance(AT), bound=own.noise_bound(), drawn=drawn.where(drawn)
    )


def assert_same(first, second):
    for name, array in second.data_vars.items():
        assert_allclose(first[name].transpose(*array.dims), array, rtol=1e-3, err_msg=name)


def stacked(dataset):
    labels = {"a": ("t", [0, 0, 1, 1, 2]), "b": ("t", list("uvuvu"))}
    return dataset.assign_coords(labels).set_index(t=["a", "b"])


ROW_OPERATIONS = {
    "where": lambda d: d.where(d.t != 2),
    "where and drop": lambda d: d.where(d.t > 1, drop=True),
    "reindex": lambda d: d.reindex(t=[4.0, 7.0, 1.0]),
    "shift": lambda d: d.shift(t=1),
    "one row": lambda d: d.sel(t=3),
    "reversed": lambda d: d.isel(t=slice(None, None, -1)),
    "transpose": lambda d: d.transpose(),
    "stack": stacked,
    "unstack": lambda d: stacked(d).unstack("t"),
    "unstack and transpose": lambda d: stacked(d).unstack("t").transpose("b", ..., "a"),
    "expand_dims": lambda d: d.expand_dims(run=2),
    "concat": lambda d: xr.concat([d.isel(t=3), d.isel(t=0)], "t"),
    "groupby": lambda d: d.groupby("t").map(lambda group: group),
    "rename": lambda d: d.rename(t="time"),
    "float32": lambda d: d.astype("float32"),
}


@pytest.mark.parametrize("name", ROW_OPERATIONS)
def test_moving_whole_profiles_commutes_with_the_accessors(name, result):
    operation = ROW_OPERATIONS[name]
    assert_same(answers(operation(result)), operation(answers(result)))
    assert operation(result).nuabel.plot().axes


def test_masking_by_status_leaves_nan_rows(result):
    flagged = result.assign(status=result.status + (result.t == 1))
    assert_same(answers(flagged.where(flagged.status == 0)), answers(result).where(result.t != 1))


@pytest.mark.parametrize(
    "operation",
    [
        lambda d: d.isel(r=slice(3, 9)),
        lambda d: d.isel(r=4),
        lambda d: d.isel(r=d.profile_std.argmin("r")),
        lambda d: d.sortby(d.fit[0]),
        lambda d: d.rename(r="radius"),
        lambda d: d.assign(mine=2 * d.profile),
        lambda d: d.assign(profile=d.profile.where(d.r < 0.5)),
    ],
)
def test_harmless_changes_change_nothing(operation, result):
    assert_same(answers(operation(result)), answers(result))


@pytest.mark.parametrize(
    "operation",
    [
        lambda d: d * 2,
        lambda d: d + 1,
        lambda d: -d.drop_vars("used").assign(used=d.used * 1),
        lambda d: abs(d),
        lambda d: d.astype(float).round(3),
        lambda d: d.sum("t", keep_attrs=True),
        lambda d: d.mean("t", keep_attrs=True),
        lambda d: d.isel(t=[0, 1]).mean("t", keep_attrs=True),
        lambda d: d.max("t", keep_attrs=True),
        lambda d: d.median("t", keep_attrs=True),
        lambda d: d.interp(t=[1.5]),
        lambda d: d.astype(float).diff("t"),
        lambda d: d.rolling(t=2).mean(),
        lambda d: d.where(d.r < 0.5),
        lambda d: d.reindex(t=[0.0, 9.0], fill_value=0),
        lambda d: d.assign(profile=1000 * d.profile),
        lambda d: d.assign(profile=1.001 * d.profile),
        lambda d: d.assign_coords(r=10 * d.r),
        lambda d: d.assign(extent=2 * d.extent),
        lambda d: d.isel(mode=slice(3)),
        lambda d: d.drop_vars("extent"),
        lambda d: d[["profile", "profile_std"]],
    ],
)
def test_anything_else_is_refused(operation, result):
    with pytest.raises(ValueError, match=r"this result .*select, mask or concatenate"):
        operation(result).nuabel.integral("area")


def test_rescaled_errors_are_refused_or_else_followed(result):
    wider = result.assign(profile_std=3 * result.profile_std).nuabel
    if result.format_version == 1 or "covariance_factor" in result:
        with pytest.raises(ValueError, match="this result"):
            wider.integral()
    else:
        xr.testing.assert_allclose(
            wider.integral().integral_std, 3 * result.nuabel.integral().integral_std
        )


@pytest.mark.parametrize(
    "operation", [lambda d: d.isel(y=slice(50)), lambda d: d.assign_coords(y=2 * d.y)]
)
def test_only_a_refit_needs_the_samples(operation):
    stored, plain = (ARRAY.nuabel.invert("y", store_covariance=store) for store in (True, False))
    assert_same(operation(stored).nuabel.integral(), stored.nuabel.integral())
    with pytest.raises(ValueError, match="samples"):
        operation(plain).nuabel.integral()


@pytest.mark.parametrize(
    ("dataset", "message"),
    [(xr.Dataset(), "not a result"), (old("cylinder").assign_attrs(format_version=99), "upgrade")],
)
def test_other_datasets_are_refused(dataset, message):
    with pytest.raises(ValueError, match=message):
        dataset.nuabel.integral()


@pytest.mark.filterwarnings("ignore:(asymmetric|nonzero_edge|uncertain_background|correlated)")
@pytest.mark.parametrize("attrs", ["override", "drop"])
@pytest.mark.parametrize("stores", [(True, True), (False, False), (True, False)])
@pytest.mark.parametrize(
    "options",
    [
        {"geometry": Unbounded()},
        {"geometry": Cylinder(1.2, 0.001, inner=0.05)},
        {"background": "fit"},
        {"sigma": 0.003, "cutoff": 9},
        {"width": 0.02, "nonnegative": True},
        {"correlation_length": 0.01},
        {"covariance": 4e-6 * np.exp(-np.abs(Y[:, None] - Y) / 0.01)},
    ],
)
def test_each_joined_result_keeps_its_own_settings(options, stores, attrs):
    parts = [
        ARRAY[0, :60].nuabel.invert("y", at=RADII[10:], store_covariance=stores[0]),
        ARRAY[1].nuabel.invert("y", at=RADII[20:], store_covariance=stores[1], **options),
    ]
    joined = answers(xr.concat(parts, "t", join="outer", combine_attrs=attrs))
    assert_same(joined, xr.concat(map(answers, parts), "t"))


def test_format_1_results_are_joined_rightly_or_refused():
    plain, baseline, unbounded = (
        old("estimated"),
        old("baseline"),
        old("shared_center").isel(dim_0=0),
    )
    today = invert(plain.fit.values + plain.residual.values, plain.position.values, at=plain.r)
    for parts in ([plain, baseline], [plain, today], [today, baseline]):
        assert_same(answers(xr.concat(parts, "t")), xr.concat(map(answers, parts), "t"))
    with pytest.raises(ValueError, match="coefficients no longer give"):
        xr.concat([plain, unbounded], "t").nuabel.integral()


def test_radii_joined_to_an_interval_are_refused():
    u = np.abs(Y)
    parts = [invert(projected(u) + NOISE[0], u), invert(u**1.5 + NOISE[0], u, geometry=Interval())]
    with pytest.raises(ValueError, match="joined to an interval"):
        xr.concat(parts, "t").nuabel.integral()
