import numpy as np
import pytest
import xarray as xr
from cases import RADII, noisy, projected
from numpy.testing import assert_allclose

import nuabel
from nuabel import Cylinder, Unbounded, invert, pairs

Y, NOISE = noisy(100, low=-1, rows=(5,))
DATA = projected(Y) + NOISE
DATA[1, 4] = np.nan


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": 0.002, "cutoff": nuabel.Morozov(1.2)},
        {"geometry": Unbounded(center="auto"), "background": "fit"},
        {"geometry": Cylinder(0.9, "shared", 0.05), "side": "left", "robust": True},
        {"width": 0.05, "nonnegative": True},
        {"correlation_length": 0.02, "background": [0, 0.001, 0, 0, 0]},
        {"covariance": 4e-6 * (np.eye(100) + 0.2)},
        {"sigma": "poisson", "data": np.round(np.abs(300 * DATA))},
    ],
)
def test_a_reloaded_result_rebuilds_its_own_errors(options, tmp_path):
    result = invert(**{"data": DATA, "coord": Y, "at": RADII[10:]} | options)
    result.to_netcdf(tmp_path / "result.nc")
    loaded = xr.load_dataset(tmp_path / "result.nc")
    xr.testing.assert_identical(loaded, result)
    again = loaded.nuabel.profile(RADII[10:])
    assert_allclose(again.profile, result.profile, atol=1e-8)
    assert_allclose(again.profile_std, result.profile_std, rtol=1e-4)
    covariance = loaded.isel(dim_0=1).nuabel.covariance()
    assert_allclose(np.sqrt(np.diag(covariance)), result.profile_std[1], rtol=1e-4)


def test_draws_have_the_mean_and_covariance():
    result = invert(DATA[0], Y, at=[0, 0.1, 0.5])
    draws, covariance = result.nuabel.draws(20_000, seed=0), result.nuabel.covariance().values
    assert_allclose(draws.mean("draw"), result.profile, atol=0.05 * result.profile_std.max().item())
    scale = np.outer(result.profile_std, result.profile_std)
    assert_allclose(np.cov(draws.T) / scale, covariance / scale, atol=0.04)
    xr.testing.assert_identical(result.nuabel.draws(2, seed=1), result.nuabel.draws(2, seed=1))


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
@pytest.mark.parametrize("geometry", [Cylinder(1), Unbounded(0.5)])
def test_integrals_and_their_errors(geometry):
    y, noise = noisy(100, rows=(60,))
    result = invert(projected(y) + noise, y, sigma=0.002, geometry=geometry)
    exact = {"line": np.sqrt(np.pi) / 8, "area": np.pi / 16, "volume": np.pi**1.5 / 64}
    for measure, value in exact.items():
        total = result.nuabel.integral(measure)
        assert 0.5 < np.sqrt(np.mean(((total.integral - value) / total.integral_std) ** 2)) < 1.3
    inner = result.isel(dim_0=0).nuabel.integral("area", start=0.1, stop=0.25).integral
    assert inner == pytest.approx(np.pi / 16 * (np.exp(-0.16) - np.exp(-1)), rel=0.01)


def test_the_papers_noise_bound():
    pair, (x, noise) = pairs.PAPER[1], noisy(200, sigma=0.04)
    result = invert(pair.data(x) + noise, x, sigma=0.04, geometry=pair.geometry, cutoff=5, at=RADII)
    assert result.nuabel.noise_bound() == pytest.approx(6 * 0.04)
    assert np.sqrt(np.mean((result.profile - pair.profile(RADII)) ** 2)) < 6 * 0.04


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda result: result.isel(sample=slice(50)), "some of its samples"),
        (lambda result: result.isel(mode=slice(4)), "modes"),
        (lambda result: result.drop_vars("prior"), "prior"),
        (lambda result: result.drop_attrs(), "not a result"),
        (lambda result: result.assign_attrs(format_version=99), "upgrade nuabel"),
    ],
)
def test_a_spoilt_result_is_refused(spoil, message):
    with pytest.raises(ValueError, match=message):
        spoil(invert(DATA[0], Y)).nuabel.covariance()
