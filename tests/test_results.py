import numpy as np
import pytest
import xarray as xr
from cases import RADII, ROOT, noisy, projected
from numpy.testing import assert_allclose

import nuabel
from nuabel import Cylinder, Unbounded, invert, pairs
from nuabel._spectral import stationary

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
@pytest.mark.parametrize("store", [True, False])
def test_a_reloaded_result_gives_its_own_errors(options, store, tmp_path):
    result = invert(
        **{"data": DATA, "coord": Y, "at": RADII[10:]} | options, store_covariance=store
    )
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


def test_outside_a_cylinder_draws_and_integrals_agree():
    r = np.linspace(0, 3, 1501)
    result = invert(DATA[0], Y, sigma=0.002, geometry=Cylinder(1), at=r)
    areas = (2 * np.pi * r * result.nuabel.draws(3000, seed=0)).integrate("r")
    for stop in (None, 3):
        total = result.nuabel.integral("area", stop=stop)
        assert areas.std().item() == pytest.approx(total.integral_std.item(), rel=0.06)
    assert_allclose(np.sqrt(np.diag(result.nuabel.covariance())), result.profile_std, rtol=1e-6)


class TestStoredCovariance:
    def test_it_is_stored_for_a_few_profiles_and_on_request(self):
        image = np.tile(DATA, (8, 1))
        assert "covariance_factor" in invert(DATA, Y)
        assert "covariance_factor" not in invert(image, Y)
        asked = invert(image, Y, store_covariance=True)
        xr.testing.assert_allclose(asked.nuabel.integral(), invert(image, Y).nuabel.integral())

    def test_it_is_a_factor_of_the_coefficients_covariance(self):
        result = invert(DATA[0], Y, geometry=Cylinder(1), at=RADII)
        factor = result.covariance_factor.values
        table = np.polynomial.legendre.legvander(1 - 2 * RADII**2, len(factor) - 1)
        table *= np.sqrt(2 * np.arange(len(factor)) + 1)
        assert_allclose(np.linalg.norm(table @ factor, axis=1), result.profile_std, rtol=1e-7)

    def test_its_padding_takes_no_room_in_a_file(self, tmp_path):
        invert(DATA, Y).to_netcdf(tmp_path / "a.nc")
        assert (tmp_path / "a.nc").stat().st_size < 300_000

    def test_changed_priors_move_nothing_stored_or_shown(self, monkeypatch):
        stored, plain = (invert(DATA, Y, store_covariance=store) for store in (True, False))
        old = xr.load_dataset(ROOT / "tests" / "saved" / "format1" / "cylinder.nc")
        before = [result.nuabel.integral() for result in (stored, old)]
        monkeypatch.setattr(stationary, "EDGE_OFFSET", 0.5)
        for result, total in zip((stored, old), before, strict=True):
            xr.testing.assert_identical(result.nuabel.integral(), total)
        assert_allclose(plain.nuabel.integral().integral, before[0].integral)
        assert_allclose(plain.nuabel.profile(plain.r).profile_std, plain.profile_std, rtol=1e-6)

    def test_a_batch_that_stores_it_is_not_much_larger(self):
        y, noise = noisy(200, rows=(33,))
        stored, plain = (invert(projected(y) + noise[:rows], y) for rows in (32, 33))
        assert stored.nbytes < plain.nbytes + 4e6

    def test_sharp_rows_of_a_batch_keep_only_the_columns_that_they_need(self):
        y, noise = noisy(200, rows=(20,))
        data = 2 * np.sqrt(np.maximum(0.36 - y**2, 0)) + 3 * noise
        stored, plain = (invert(data, y, sigma=0.006, store_covariance=on) for on in (True, False))
        assert 2 * stored.sizes["factor_column"] < stored.sizes["factor_mode"]
        for method in (lambda own: own.profile(RADII), lambda own: own.integral("volume")):
            xr.testing.assert_allclose(method(stored.nuabel), method(plain.nuabel), 1e-3, 1e-12)

    @pytest.mark.filterwarnings("error::FutureWarning")
    def test_a_smooth_and_a_sharp_profile_line_up(self):
        rows = DATA[0], 2 * np.sqrt(np.maximum(0.36 - Y**2, 0)) + NOISE[0]
        assert xr.concat([invert(row, Y) for row in rows], "run").sizes["run"] == 2

    def test_factors_of_different_sizes_are_joined(self):
        y, noise = noisy(700)
        parts = [invert(projected(y) + noise, y, at=RADII, cutoff=cutoff) for cutoff in (20, 600)]
        assert [part.sizes["factor_mode"] for part in parts] == [512, 1024]
        joined = xr.concat(parts, "run", join="outer").nuabel.integral().integral_std
        assert_allclose(joined, [part.nuabel.integral().integral_std for part in parts])
