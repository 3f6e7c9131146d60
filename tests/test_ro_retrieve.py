import numpy as np
import pytest
import xarray as xr
from cases import CURVATURE, PLACE, correlated_noise, exponential_atmosphere, flags, impact_grid
from numpy.testing import assert_allclose

import nuabel
from nuabel import ro

QUIET = pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
IMPACT = impact_grid()
ANGLE, REFRACTIVITY = exponential_atmosphere(IMPACT)
LOW = IMPACT < CURVATURE + 40e3
NEUTRAL = ("refractivity", "altitude", "geopotential_height", "dry_pressure", "dry_temperature")


def retrieve(angle=ANGLE, impact=IMPACT, extra=None, **options):
    profiles = {"impact_parameter": impact, "bending_angle": angle, **PLACE, **(extra or {})}
    return ro.retrieve(profiles, **options)


@pytest.mark.parametrize("count", [250, 5000])
def test_an_exact_exponential_atmosphere(count):
    impact = impact_grid(count)
    angle, exact = exponential_atmosphere(impact)
    result = retrieve(angle, impact)
    low = result.altitude.values < 40e3
    assert_allclose(result.refractivity[low], exact[low], rtol=1e-5)
    assert result.status == 0


@pytest.mark.parametrize(
    ("body", "latitude", "gravity", "surface", "temperature"),
    [
        (ro.EARTH, 0.0, 9.78033, 1e5, 250),
        (ro.EARTH, 90.0, 9.83218, 1e5, 250),
        (ro.MARS, 0.0, 3.707, 600, 200),
        (ro.VENUS, 30.0, 8.870, 2e4, 220),
    ],
)
def test_an_isothermal_atmosphere_round_trips(body, latitude, gravity, surface, temperature):
    z = np.linspace(0, 12 * body.scale_height, 900)
    potential = gravity * body.radius * z / (body.radius + z)
    pressure = surface * np.exp(-potential / (body.gas_constant * temperature))
    refractivity = body.refractivity_constant * pressure / temperature
    place = {"latitude": latitude, "radius_of_curvature": body.radius}
    rays = ro.forward({"altitude": z, "refractivity": refractivity, **place}, body=body)
    result = ro.retrieve(rays, body=body).isel(level=slice(500))
    assert_allclose(result.altitude, z[:500], atol=0.05)
    assert_allclose(result.dry_temperature, temperature, atol=0.2)
    assert_allclose(result.dry_pressure, pressure[:500], rtol=1e-3)
    assert_allclose(
        result.geopotential_height * body.standard_gravity, potential[:500], rtol=3e-4, atol=1
    )


def test_the_forward_operator_matches_the_closed_form():
    altitude = IMPACT / (1 + 1e-6 * REFRACTIVITY) - CURVATURE
    profile = {"altitude": altitude, "refractivity": REFRACTIVITY, **PLACE}
    assert_allclose(ro.forward(profile).bending_angle, ANGLE, rtol=1e-5)
    at = CURVATURE + np.array([0, 5e3, 70e3])
    expected = exponential_atmosphere(at)[0] * [np.nan, 1, 1]
    assert_allclose(ro.forward(profile, at=at).bending_angle, expected, rtol=1e-5)


def test_super_refraction_is_flagged_both_ways():
    z = np.linspace(0, 60e3, 6001)

    def layered(drop):
        return {
            "altitude": z,
            "refractivity": 300 * np.exp(-z / 7e3) + drop * (1 - np.tanh((z - 1500) / 100)),
            **PLACE,
        }

    with pytest.warns(nuabel.InversionWarning, match="super_refraction"):
        trapped = ro.forward(layered(25))
    assert np.isnan(trapped.bending_angle[:150]).all()
    with pytest.warns(nuabel.InversionWarning, match="super_refraction"):
        result = ro.retrieve(ro.forward(layered(11.5)))
    assert 1400 < result.super_refraction_altitude < 1650
    assert ro.retrieve(ro.forward(layered(3))).status == 0


def test_two_frequencies_cancel_the_ionosphere_on_different_levels():
    other = IMPACT[IMPACT > CURVATURE + 9e3] + 3.0
    ratio = (1575.42 / 1227.60) ** 2
    second = np.pad(
        exponential_atmosphere(other)[0] + 4e-5 * ratio,
        (0, 600 - len(other)),
        constant_values=np.nan,
    )
    result = ro.retrieve(
        {
            "impact_parameter": IMPACT,
            "bending_angle_l1": ANGLE + 4e-5,
            "impact_parameter_l2": np.resize(other, 600),
            "bending_angle_l2": second,
            **PLACE,
        }
    )
    assert_allclose(result.refractivity[LOW], REFRACTIVITY[LOW], rtol=2e-4)


def test_levels_may_repeat_be_shuffled_or_missing():
    order = np.random.default_rng(0).permutation(np.r_[:600, 100:200])
    angle = ANGLE[order]
    angle[::50] = np.nan
    result = retrieve(angle, IMPACT[order])
    expected = np.where(np.isnan(angle), np.nan, REFRACTIVITY[order])
    assert_allclose(result.refractivity[LOW[order]], expected[LOW[order]], rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("folded", np.r_[:20, 30:19:-1, 31:600]),
        ("data_gap", np.r_[:200, 260:600]),
        ("poor_top", np.r_[:300]),
    ],
)
def test_doubtful_levels_are_flagged(name, levels):
    with pytest.warns(nuabel.InversionWarning, match=name):
        result = retrieve(ANGLE[levels], IMPACT[levels])
    assert flags(result) == {name}
    assert_allclose(result.refractivity[:100], REFRACTIVITY[levels][:100], rtol=5e-4)


def test_missing_geometry_is_flagged():
    with pytest.warns(nuabel.InversionWarning, match="assumed_geometry"):
        ro.retrieve({"impact_parameter": IMPACT, "bending_angle": ANGLE})


@pytest.mark.parametrize("top", [60e3, 120e3])
def test_a_noisy_top_with_spikes_is_bridged_by_the_tail(top):
    impact = impact_grid(1200, top)
    angle, exact = exponential_atmosphere(impact)
    angle = angle + np.random.default_rng(0).normal(0, 3e-6, (10, 1200))
    angle[:, -3] += 2e-5
    result = retrieve(angle, impact)
    assert (result.tail_impact_parameter < CURVATURE + 75e3).all()
    low = impact < CURVATURE + 25e3
    assert_allclose(result.refractivity[:, low], np.tile(exact[low], (10, 1)), rtol=2.5e-3)


def test_a_background_tames_the_top():
    heights = np.linspace(20e3, 120e3, 101)
    background = xr.DataArray(
        1.03 * exponential_atmosphere(CURVATURE + heights)[0], {"impact_height": heights}
    )
    angle = ANGLE + np.random.default_rng(0).normal(0, 1e-5, (20, 600))
    extra = {"bending_angle_std": 1e-5}
    plain, blended = (
        retrieve(angle, extra=extra, background=b, correlation_length=0) for b in (None, background)
    )
    misses = [(r.refractivity - REFRACTIVITY)[:, -60:] for r in (plain, blended)]
    assert (misses[1] ** 2).mean() < 0.5 * (misses[0] ** 2).mean()
    assert (abs(misses[1]) < 2 * blended.refractivity_std[:, -60:]).mean() > 0.9


@QUIET
@pytest.mark.parametrize("length", [0, 1500.0])
@pytest.mark.parametrize("gridded", [False, True])
@pytest.mark.slow
def test_neutral_errors_match_monte_carlo(length, gridded):
    sigma = np.hypot(4e-7, 2e-3 * ANGLE) * np.where(IMPACT < CURVATURE + 6e3, 4, 1)
    options = {"extra": {"bending_angle_std": sigma}, "correlation_length": length}
    options["altitude"] = np.arange(2e3, 55e3, 1e3) if gridded else None
    noise = sigma * correlated_noise(np.random.default_rng(0), IMPACT, length, 400)
    draws, stated = retrieve(ANGLE + noise, uncertainties=False, **options), retrieve(**options)
    for name in NEUTRAL[:1] + NEUTRAL[1 + 2 * gridded :]:
        ratio = draws[name].std("occultation") / stated[f"{name}_std"]
        assert_allclose(ratio, 1, atol=0.2, err_msg=name)


def test_a_stated_error_is_not_carried_far_from_its_levels():
    height = IMPACT - CURVATURE
    stated = np.where((height < 20e3) & (abs(height - 10e3) > 3e3), 3e-4, np.nan)
    stated[[0, 20, 21]] = np.nan
    used, model = (retrieve(extra=e).bending_angle_std for e in ({"bending_angle_std": stated}, {}))
    assert_allclose(used[height < 7.4e3], 3e-4)
    far = (height > 20.5e3) | (abs(height - 10e3) < 2.4e3)
    assert_allclose(used[far], model[far])


@QUIET
def test_without_stated_errors_a_noisy_top_sets_them():
    noise = np.random.default_rng(0).normal(0, 8e-6, 600)
    assert retrieve(ANGLE + noise).bending_angle_std[-1] == pytest.approx(8e-6, rel=0.2)
    assert retrieve(ANGLE + noise / 10).bending_angle_std[-1] == 2e-6


def test_errors_include_the_top_temperature_and_the_tail():
    exact = {"extra": {"bending_angle_std": 1e-14}}
    cold, warm = (
        retrieve(top_temperature=t, top_temperature_std=5, tail_error=0, **exact)
        for t in (240, 245)
    )
    assert cold.dry_temperature[-1] == pytest.approx(240)
    assert_allclose(
        cold.dry_temperature_std, warm.dry_temperature - cold.dry_temperature, rtol=1e-3
    )

    # An atmosphere whose scale height is 5% greater above the data.
    above = IMPACT[-1] + np.linspace(100, 90e3, 900)
    longer = np.append(ANGLE, ANGLE[-1] * np.exp((IMPACT[-1] - above) / (1.05 * 7e3)))
    truth = retrieve(longer, np.append(IMPACT, above)).isel(level=slice(600))
    result = retrieve(tail_error=0.05, **exact)
    for name in ("refractivity", "dry_pressure", "dry_temperature"):
        assert_allclose(
            (truth[name] - result[name]) / result[f"{name}_std"], 1, atol=0.1, err_msg=name
        )


def test_a_cutoff_against_the_errors_smooths_raw_data():
    impact = impact_grid(4000)
    angle, exact = exponential_atmosphere(impact)
    angle = angle + np.random.default_rng(0).normal(0, 3e-6, 4000)
    whole, cut = (
        retrieve(angle, impact, {"bending_angle_std": 3e-6}, cutoff=rule, correlation_length=0)
        for rule in (None, nuabel.Morozov(1.05))
    )
    assert cut.cutoff < 200 < whole.cutoff
    assert (
        np.abs(np.diff(cut.refractivity - exact)).mean()
        < 0.3 * np.abs(np.diff(whole.refractivity - exact)).mean()
    )


def test_the_centres_results_play_no_part():
    plain = retrieve()
    misled = retrieve(extra={"reference_refractivity": 0 * ANGLE, "reference_altitude": ANGLE})
    xr.testing.assert_identical(misled[list(plain)], plain)


def test_a_users_dataset_keeps_its_dimensions_and_converts_units():
    profiles = xr.Dataset(
        {
            "bending_angle": (
                ("ray", "run"),
                1e6 * np.outer(ANGLE, [1, np.nan]),
                {"units": "urad"},
            ),
            **PLACE,
        },
        {
            "impact_parameter": ("ray", IMPACT / 1e3, {"units": "km"}),
            "run": ["a", "b"],
            "time": ("run", [0.5, 1.5]),
        },
    )
    with pytest.warns(nuabel.InversionWarning, match="failed in 1 of 2"):
        result = ro.retrieve(profiles)
    assert_allclose(result.refractivity.sel(run="a")[LOW], REFRACTIVITY[LOW], rtol=1e-5)
    assert result.time.values.tolist() == [0.5, 1.5]
    assert "no finite bending_angle" in result.message.sel(run="b").item()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"impact": IMPACT / 1e3}, "impact_parameter is 6373 m"),
        ({"impact": IMPACT - CURVATURE}, "centre of curvature"),
        ({"angle": 1e6 * ANGLE}, "in radians"),
        ({"angle": ANGLE[:5], "impact": IMPACT[:5]}, "too few levels"),
        ({"angle": ANGLE[:5]}, "do not match"),
        ({"extra": {"bangle": ANGLE}}, "unknown name 'bangle'"),
        ({"extra": {"latitude": 200}}, "latitude must"),
        ({"body": ro.MARS}, "radius of Mars"),
        ({"correlation_length": -1}, "correlation_length"),
        ({"background": ANGLE}, "impact_height"),
        ({"altitude": [np.nan]}, "altitude must"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        retrieve(**arguments)


@pytest.mark.parametrize("electrons", [0, 1.5e11])
def test_a_martian_profile_that_runs_far_above_the_air(electrons):
    """The tail is found under 500 km of noise, and an ionosphere's bending is in the errors."""
    z, radius = np.arange(0, 700e3, 500.0), ro.MARS.radius
    air = 4 * np.exp(-3.707 * radius * z / (radius + z) / (191.2 * 180))
    u = np.maximum((z - 135e3) / 12e3, -20)
    plasma = -40.3e6 * electrons / 8.4e9**2 * np.exp((1 - u - np.exp(-u)) / 2)
    place = {"latitude": 0.0, "radius_of_curvature": radius}
    at = radius + np.arange(500, 600e3, 400)
    rays = ro.forward({"altitude": z, "refractivity": air + plasma, **place}, body=ro.MARS, at=at)
    noise = np.random.default_rng(0).normal(0, 3e-8, (10, len(at)))
    result = ro.retrieve(
        {"impact_parameter": at, "bending_angle": rays.bending_angle.values + noise, **place},
        body=ro.MARS,
        altitude=[25e3],
        correlation_length=0,
    )
    miss = np.sqrt(((result.dry_temperature - 180) ** 2).mean())
    assert (result.tail_impact_parameter < radius + 110e3).all()
    assert miss < (40 if electrons else 1)
    assert 0.4 < miss / result.dry_temperature_std.mean() < 1.6
