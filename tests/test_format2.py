"""Results saved in format 2 open whole, and their accessors give what they gave then."""

import runpy

import pytest
import xarray as xr
from cases import ROOT
from numpy.testing import assert_allclose

FOLDER = ROOT / "tests" / "saved" / "format2"
accessed = runpy.run_path(str(FOLDER / "make.py"))["accessed"]


@pytest.mark.parametrize(
    "name", ["stored", "adaptive", "deflection", "unstored", "together", "vmi"]
)
def test_accessors_give_what_they_gave(name):
    result, expected = (
        xr.load_dataset(FOLDER / f"{name}.nc", group=group) for group in (None, "expected")
    )
    assert result.format_version == 2
    # Without a stored factor the errors come from a new fit, which later priors may change.
    xr.testing.assert_allclose(accessed(result), expected, rtol=0.2 if name == "unstored" else 1e-6)
    assert result.nuabel.plot().axes


@pytest.mark.parametrize("group", ["msis", "gridded", "ionosphere"])
def test_occultations_open_and_give_draws_with_their_errors(group):
    result = xr.load_dataset(FOLDER / "occultations.nc", group=group)
    name = "electron_density" if group == "ionosphere" else "dry_temperature"
    scatter = result.nuabel.draws(500, seed=0)[name].std("draw")
    assert_allclose(scatter, result[f"{name}_std"], rtol=0.17)
    assert result.format_version == 2 and result.nuabel.plot().axes
