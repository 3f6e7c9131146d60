"""Results saved in format 3 open whole, and their accessors give what they gave then."""

import runpy

import pytest
import xarray as xr
from cases import ROOT
from numpy.testing import assert_allclose

FOLDER = ROOT / "tests" / "saved" / "format3"
accessed = runpy.run_path(str(FOLDER / "make.py"))["accessed"]
DETECTORS = runpy.run_path(str(FOLDER / "make_detectors.py"))


@pytest.mark.parametrize("name", ["thinned", "together"])
def test_accessors_give_what_they_gave(name):
    result, gave = (xr.load_dataset(FOLDER / f"{name}.nc", group=own) for own in (None, "gave"))
    assert result.format_version == 3
    xr.testing.assert_allclose(accessed(result), gave, rtol=1e-6, atol=1e-12)


def test_without_a_covariance_the_profile_and_its_errors_stay_as_saved():
    result = xr.load_dataset(FOLDER / "unstored.nc")
    again = result.nuabel.profile(result.r)
    assert_allclose(again.profile, result.profile, atol=1e-9)
    assert_allclose(again.profile_std, result.profile_std, rtol=1e-5)


@pytest.mark.parametrize("name", DETECTORS["NAMES"])
def test_detectors_and_occultations_give_what_they_gave(name):
    result, gave = (xr.load_dataset(FOLDER / f"{name}.nc", group=own) for own in (None, "gave"))
    drawn = name in ("ionosphere", "humidity")
    xr.testing.assert_allclose(
        DETECTORS["accessed"](name, result), gave, 0.25 if drawn else 1e-4, 0
    )
    assert result.nuabel.plot().axes
