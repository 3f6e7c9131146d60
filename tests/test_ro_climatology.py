import numpy as np
import pymsis
import pytest
import ro_files
import xarray as xr
from atmospheres import ALTITUDE, STANDARD, Atmosphere, noise, place, unlike_climatology
from cases import flags
from numpy.testing import assert_allclose

import nuabel
from nuabel import ro

GRID = np.arange(30e3, 40.1e3, 1e3)


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch):
    """Given no solar indices, pymsis would fetch them with this."""
    monkeypatch.setattr(pymsis.msis, "get_f107_ap", lambda *_, **__: pytest.fail("a download"))


@pytest.mark.parametrize(("top", "length"), [(60e3, 500), (80e3, 0)])
@pytest.mark.slow
def test_it_lowers_the_error_at_30_to_40_km_and_states_it(top, length):
    rng, misses, stds = np.random.default_rng(0), {None: [], "msis": []}, []
    for _ in range(40):
        atmosphere = unlike_climatology(rng, "weather")
        rays = atmosphere.rays(top) | {"bending_angle_std": 2e-6}
        rays["bending_angle"] += 2e-6 * noise(rng, rays["bending_angle"].shape, 100, length)
        for background, own in misses.items():
            result = ro.retrieve(
                rays, background=background, altitude=GRID, correlation_length=length
            )
            own.append(result.dry_temperature - np.interp(GRID, ALTITUDE, atmosphere.temperature))
        stds.append(result.dry_temperature_std)
    plain, blended, stated = (np.sqrt(np.mean(np.square(own))) for own in (*misses.values(), stds))
    assert blended < 2 / 3 * plain
    assert stated == pytest.approx(blended, rel=0.25)


@pytest.mark.parametrize(("latitude", "day"), [(75.0, 0), (75.0, 180), (-5.0, 90)])
@pytest.mark.parametrize("factor", [1.0, 1.25])
def test_it_is_that_of_the_time_and_place_and_is_scaled(latitude, day, factor):
    """Data that end at 40 km depend on what lies above, which here is MSIS itself."""
    where = place(latitude, 100.0, day)
    z = ALTITUDE[::10]
    model = pymsis.calculate(where["time"], 100, latitude, z / 1e3, 70, 70, [[9] * 7]).squeeze()
    profile = {"altitude": z, "refractivity": factor * 0.776 * 287.05 * model[:, 0].astype(float)}
    at = where["radius_of_curvature"] + np.arange(4e3, 40e3, 100)
    result = ro.retrieve(ro.forward(profile | where, at=at), background="msis")
    assert result.background_scale == pytest.approx(factor, rel=0.005)
    expected = np.interp(result.altitude, z, model[:, -1])
    assert_allclose(result.dry_temperature[100:], expected[100:], atol=1)


def test_precise_data_are_kept_as_they_are():
    rays = Atmosphere(STANDARD, place()).rays() | {"bending_angle_std": 1e-9}
    result = ro.retrieve(rays, background="msis")
    assert_allclose(result.bending_angle[5:], rays["bending_angle"][5:], rtol=1e-12)


@pytest.mark.parametrize(("top", "factor"), [(20e3, 1), (60e3, 3)])
def test_data_that_end_low_or_are_nothing_like_it_are_flagged(top, factor):
    rays = Atmosphere(STANDARD, place()).rays(top)
    rays["bending_angle"] = factor * rays["bending_angle"]
    with pytest.warns(nuabel.InversionWarning, match="poor_top"):
        assert "poor_top" in flags(ro.retrieve(rays, background="msis"))


def test_mistakes_are_named():
    rays = Atmosphere(STANDARD, place()).rays()
    for missing in ("time", "longitude"):
        with pytest.raises(ValueError, match="latitude, longitude and time"):
            ro.retrieve({k: v for k, v in rays.items() if k != missing}, background="msis")
    with pytest.raises(ValueError, match="not that of Mars"):
        ro.retrieve(rays, background="msis", body=ro.MARS)
    with pytest.raises(ValueError, match="must be 'msis', or"):
        ro.retrieve(rays, background="cira")


def test_the_command_takes_it(command, tmp_path):
    path = ro_files.atmprf(tmp_path / "a", current=True)
    assert command("ro", path, "--background", "msis", "-o", tmp_path / "a.nc")[0] == 0
    found, expected = (
        xr.load_dataset(tmp_path / "a.nc"),
        ro.retrieve(ro.read(path), background="msis"),
    )
    assert found.attrs["background"] == "msis"
    xr.testing.assert_equal(found, expected)


def test_it_is_advised_for_noisy_raw_angles_alone(command, tmp_path):
    raw, optimised = ro_files.atmprf(tmp_path / "a", current=True), ro_files.atmprf(tmp_path / "b")
    profiles = ro.read([raw, optimised])
    assert ro.retrieve(profiles).background_advised.values.tolist() == [1, 0]
    assert not ro.retrieve(profiles, background="msis").background_advised.any()
    assert not ro.retrieve(profiles.assign(bending_angle_std=1e-8)).background_advised.any()
    assert "1 of 2 occultations have raw angles" in command("ro", raw, optimised)[1]
