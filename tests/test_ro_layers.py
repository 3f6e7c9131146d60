import numpy as np
import pytest
from atmospheres import ALTITUDE, STANDARD, STANDARD_TROPOPAUSE, Atmosphere, noise, place
from scipy import ndimage

from nuabel import ro

NAMES = [
    *(f"{f}_{q}" for f in ("tropopause", "cold_point") for q in ("altitude", "temperature")),
    "boundary_layer_altitude",
]
# Its lapse rate falls to 3.3 K/km at 14 km and turns at 17 km.
TROPICAL = np.interp(ALTITUDE, [0, 14e3, 17e3, 30e3, 48e3, 85e3], [300, 202, 192, 228, 270, 190])


def moist_layer(drop, height, width):
    return drop * (1 - np.tanh((ALTITUDE - height) / width)) / 2


@pytest.mark.parametrize("step", [20, 100, 170, 200])
@pytest.mark.parametrize("top", [60e3, 60.06e3])
def test_the_standard_atmospheres_tropopause(step, top):
    result = ro.retrieve(Atmosphere(STANDARD, place(25.0)).rays(top, step))
    miss = abs(result.tropopause_altitude - STANDARD_TROPOPAUSE)
    assert miss < min(100, 2 * result.tropopause_altitude_std) and result.status == 0
    assert result.tropopause_temperature == pytest.approx(216.65, abs=0.2)
    assert result.cold_point_altitude_std > 2e3  # it is isothermal from 11 to 20 km
    assert np.isnan(result.boundary_layer_altitude)


def test_there_is_no_cold_point_outside_the_tropics():
    result = ro.retrieve(Atmosphere(TROPICAL, place(-62.0)).rays())
    assert np.isnan(result.cold_point_altitude) and np.isfinite(result.tropopause_altitude)


def test_neither_moisture_nor_a_thin_inversion_is_the_tropopause():
    inversion = np.interp(ALTITUDE, [11e3, 11.3e3, 13e3], [0, 3, 0])
    vapour = 110 * np.exp(-ALTITUDE / 2200) + moist_layer(10, 1800, 150)
    atmosphere = Atmosphere(TROPICAL + inversion, place(5.0))
    rays = atmosphere.rays(vapour=vapour)
    result = ro.retrieve(rays)
    assert result.tropopause_altitude == pytest.approx(17e3, abs=60)
    assert result.cold_point_altitude == pytest.approx(17e3, abs=60)
    assert result.cold_point_temperature == pytest.approx(192, abs=0.4)
    assert result.boundary_layer_altitude == pytest.approx(1800, abs=50)
    for other in (ro.retrieve(rays, uncertainties=False), ro.retrieve(rays, altitude=[0.0])):
        assert [other[name].item() for name in NAMES] == [result[name].item() for name in NAMES]


def test_what_is_not_there_is_nan_even_with_noise():
    rays = Atmosphere(0 * STANDARD + 240, place()).rays()
    sigma = ro.retrieve(rays).bending_angle_std.values
    rays["bending_angle"] = rays["bending_angle"] + sigma * noise(
        np.random.default_rng(0), (20, len(sigma)), 100, 500
    )
    result = ro.retrieve(rays)
    assert all(result[name + end].isnull().all() for name in NAMES for end in ("", "_std"))


def test_a_profile_that_ends_above_a_feature_does_not_give_it():
    rays = Atmosphere(STANDARD, place()).rays(vapour=moist_layer(10, 3500, 150))
    height = rays["impact_parameter"] - rays["radius_of_curvature"]

    def above(bottom):
        return ro.retrieve(
            rays | {"bending_angle": np.where(height > bottom, rays["bending_angle"], np.nan)}
        )

    assert above(0).boundary_layer_altitude == pytest.approx(3500, abs=50)
    assert np.isnan(above(4e3).boundary_layer_altitude) and above(4e3).tropopause_altitude > 0
    assert np.isnan(above(12e3).tropopause_altitude)


@pytest.mark.parametrize(("step", "length"), [(100, 500), (25, 0)])
@pytest.mark.slow
def test_errors_match_monte_carlo(step, length):
    rounded = Atmosphere(ndimage.gaussian_filter1d(TROPICAL, 30), place(5.0))
    rays = rounded.rays(step=step, vapour=moist_layer(20, 2500, 500))
    rays["bending_angle_std"] = sigma = np.hypot(1e-6, 0.01 * rays["bending_angle"])
    options = {"correlation_length": length, "tail_error": 0}
    added = sigma * noise(np.random.default_rng(0), (120, len(sigma)), step, length)
    runs = ro.retrieve(rays | {"bending_angle": rays["bending_angle"] + added}, **options)
    for name in NAMES:
        stated = np.sqrt((runs[f"{name}_std"] ** 2).mean())
        assert 0.7 < runs[name].std(skipna=False) / stated < 1.25, name
