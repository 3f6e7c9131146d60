import numpy as np
import pytest
from atmospheres import ALTITUDE, STANDARD, SURFACE, Atmosphere, noise, place
from cases import flags

from nuabel import InversionWarning, ro

RAYS = Atmosphere(STANDARD, place()).rays()
HEIGHT, ANGLE = RAYS["impact_parameter"] - SURFACE, RAYS["bending_angle"]
CLEAN = ro.retrieve(RAYS)


def spiked(angle, factor, *spans):
    wild = np.any([(low <= HEIGHT) & (high > HEIGHT) for low, high in spans], axis=0)
    return np.where(wild, factor * angle, angle), wild


def moves(result):
    low = CLEAN.altitude < 35e3
    return abs((result.dry_temperature - CLEAN.dry_temperature) / result.dry_temperature_std)[low]


@pytest.mark.parametrize("factor", [1.5, 10, 0.6, 0, -1, 1e6])
def test_spikes_are_left_out_and_recorded(factor):
    angle, wild = spiked(ANGLE, factor, (9e3, 9.1e3), (16e3, 16.3e3), (33e3, 33.2e3))
    result = ro.retrieve(RAYS | {"bending_angle": angle})
    assert (result.status, result.wild_count) == (0, 6) and np.all(result.wild_level == wild)
    assert moves(result).max() < 1


@pytest.mark.parametrize("which", ["bending_angle_l1", "bending_angle_l2"])
def test_in_either_frequency_and_where_the_second_ends(which):
    rays = {name: value for name, value in RAYS.items() if name != "bending_angle"}
    rays["bending_angle_l1"] = ANGLE + 3e-5
    rays["bending_angle_l2"] = np.where(HEIGHT > 15e3, ANGLE + 3e-5 * (154 / 120) ** 2, np.nan)
    rays[which], wild = spiked(rays[which], 3, (16e3, 16.2e3))
    result = ro.retrieve(rays)
    assert np.all(result.wild_level == wild) and moves(result).max() < 1


def test_many_are_flagged():
    angle, _ = spiked(ANGLE, 2, *((low, low + 200) for low in np.arange(10e3, 30e3, 2e3)))
    with pytest.warns(InversionWarning, match="wild_angles"):
        ro.retrieve(RAYS | {"bending_angle": angle})


def test_a_bridge_over_rough_angles_has_their_error():
    rng, scores = np.random.default_rng(0), []
    for _ in range(30):
        rough = ANGLE * (1 + 0.02 * noise(rng, ANGLE.shape, 100, 300) * (HEIGHT < 25e3))
        angle, wild = spiked(rough, 4, (12e3, 12.3e3))
        result = ro.retrieve(RAYS | {"bending_angle": angle})
        scores.append(((result.bending_angle - rough) / result.bending_angle_std)[wild][1])
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.2


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
@pytest.mark.parametrize("step", [20, 100, 200])
def test_sharp_real_layers_and_noise_stay(step):
    inversion = np.interp(ALTITUDE, [11e3, 11.3e3], [0, 10])
    vapour = 22 * (1 - np.tanh((ALTITUDE - 2e3) / 100)) / 2
    rays = Atmosphere(STANDARD + inversion, place()).rays(90e3, step, vapour)
    rays["bending_angle"] += np.random.default_rng(0).normal(0, 3e-6, len(rays["bending_angle"]))
    assert ro.retrieve(rays).wild_count == 0


def test_a_duct_that_the_centre_found_is_flagged():
    with pytest.warns(InversionWarning):
        result = ro.retrieve(RAYS | {"center_super_refraction_impact_parameter": SURFACE + 4e3})
    assert flags(result) == {"super_refraction"}
    assert result.super_refraction_altitude == CLEAN.altitude[HEIGHT == 4e3]
