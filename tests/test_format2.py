"""Results saved in format 2 open whole, and their accessors give what they gave then."""

import runpy

import numpy as np
import pytest
import xarray as xr
from cases import ROOT
from numpy.testing import assert_allclose

FOLDER = ROOT / "tests" / "saved" / "format2"
accessed = runpy.run_path(str(FOLDER / "make.py"))["accessed"]
all_accessed = runpy.run_path(str(FOLDER / "make_paths.py"))["accessed"]
PATHS = sorted(path.stem for path in (FOLDER / "paths").glob("*.nc"))


def saved(name, group):
    """A result, and what its accessors gave."""
    path = FOLDER / "paths" / f"{name}.nc"
    return (xr.load_dataset(path, group=own) for own in (group, f"{group}_gave"))


@pytest.mark.parametrize(
    "name", ["stored", "adaptive", "deflection", "unstored", "together", "vmi"]
)
def test_accessors_give_what_they_gave(name):
    result, expected = (
        xr.load_dataset(FOLDER / f"{name}.nc", group=group) for group in (None, "expected")
    )
    assert result.format_version == 2
    xr.testing.assert_allclose(
        accessed(result)[list(expected)], expected, rtol=0.01 if name == "unstored" else 1e-6
    )
    assert result.nuabel.plot().axes


@pytest.mark.parametrize("name", [name for name in PATHS if name != "banded"])
def test_a_stored_covariance_gives_what_it_gave_on_every_path(name):
    result, gave = saved(name, "unstored" if name == "together" else "stored")
    xr.testing.assert_allclose(all_accessed(result), gave, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("name", [name for name in PATHS if name != "together"])
def test_without_a_covariance_the_profile_and_its_errors_stay_as_saved(name):
    """Any warning is an error here. Only the correlations come from today's fit."""
    result, gave = saved(name, "unstored")
    now, place = all_accessed(result), result.profile.dims[-1]
    for values in ("profile", "line", "area", "volume"):
        assert_allclose(now[values], gave[values], rtol=1e-6, atol=1e-12)
    assert_allclose(result.nuabel.profile(result[place]).profile_std, result.profile_std, rtol=1e-5)
    variances = np.diagonal(result.nuabel.covariance(), axis1=-2, axis2=-1)
    assert_allclose(np.sqrt(variances), result.profile_std, rtol=1e-5)
    assert np.all(np.abs(np.log(now.area_std / gave.area_std)) < np.log(4))


def test_rescaled_draws_and_integrals_agree():
    result, r = next(saved("plain", "unstored")), np.linspace(0, 1, 801)
    areas = (2 * np.pi * r * result.nuabel.draws(3000, at=r, seed=0)).integrate("r")
    assert_allclose(areas.std("draw"), result.nuabel.integral("area").integral_std, rtol=0.06)


@pytest.mark.parametrize("group", ["msis", "gridded", "ionosphere"])
def test_occultations_open_and_give_draws_with_their_errors(group):
    result = xr.load_dataset(FOLDER / "occultations.nc", group=group)
    name = "electron_density" if group == "ionosphere" else "dry_temperature"
    scatter = result.nuabel.draws(500, seed=0)[name].std("draw")
    assert_allclose(scatter, result[f"{name}_std"], rtol=0.17)
    assert result.format_version == 2 and result.nuabel.plot().axes
