"""Results saved in format 1 open whole, and their accessors give what they gave then."""

import numpy as np
import pytest
import xarray as xr
from cases import ROOT
from numpy.testing import assert_allclose

import nuabel

FOLDER = ROOT / "tests" / "saved"
NAMES = sorted(path.stem for path in (FOLDER / "format1").glob("*.nc"))


def saved(name, group=None):
    return xr.load_dataset(FOLDER / "format1" / f"{name}.nc", group=group)


def test_every_path_has_a_file():
    assert len(NAMES) == 21


@pytest.mark.parametrize("name", NAMES)
def test_accessors_give_what_they_gave(name):
    result, expected = saved(name), saved(name, "expected")
    assert result.format_version == 1
    own, at = result.nuabel, expected[expected.profile.dims[-1]].values
    profile = own.profile(at)
    assert_allclose(profile.profile, expected.profile, rtol=1e-6, atol=1e-12)
    assert_allclose(profile.profile_std, expected.profile_std, rtol=0.01)
    scale = expected.profile_std.values[..., None] * expected.profile_std.values[..., None, :]
    assert_allclose(own.covariance(at) / scale, expected.covariance / scale, atol=0.01)
    assert_allclose(own.noise_bound(), expected.noise_bound, rtol=0.01)
    draws = own.draws(400 if "banded" in name else 4000, at=at, seed=0)
    assert_allclose(draws.std("draw"), expected.draws_std, rtol=4 / np.sqrt(2 * len(draws.draw)))
    for measure in ("line", "area", "volume"):
        for label, limits in (("", {}), ("_part", {"start": at[1], "stop": at[3]})):
            total = own.integral(measure, **limits)
            assert_allclose(total.integral, expected[measure + label], rtol=1e-6)
            assert_allclose(total.integral_std, expected[f"{measure}{label}_std"], rtol=0.01)


@pytest.mark.parametrize("name", NAMES)
def test_the_stored_errors_are_rebuilt(name):
    result = saved(name)
    again = result.nuabel.profile(result[result.profile.dims[-1]])
    assert_allclose(again.profile_std, result.profile_std, rtol=0.01)


def test_an_inversion_opens_whole():
    result = xr.load_dataset(FOLDER / "inversion_v1.nc")
    assert result.format_version == 1
    today = nuabel.invert([3, 2, 0], [0, 1, 2], sigma=1, width=0.01)
    assert set(result.data_vars) <= set(today.data_vars)
    again = result.nuabel.profile(result.r)
    assert_allclose(again.profile, result.profile, atol=1e-8)
    assert_allclose(again.profile_std, result.profile_std, rtol=1e-5)
    assert_allclose(result.nuabel.integral("area").integral, np.pi / 16, rtol=0.05)
    assert result.nuabel.plot().axes


def test_an_occultation_opens_whole():
    result = xr.load_dataset(FOLDER / "occultation_v1.nc")
    assert result.format_version == 1
    again = nuabel.ro.retrieve(result)
    assert set(result.variables) <= set(again.variables)
    low = (result.altitude < 30e3).values
    assert_allclose(again.refractivity.values[low], result.refractivity.values[low], rtol=1e-3)
    assert result.nuabel.plot().axes
