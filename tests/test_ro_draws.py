import numpy as np
import pytest
import xarray as xr
from atmospheres import ALTITUDE, STANDARD, Atmosphere, noise, place, unlike_climatology
from cases import ROOT
from ionospheres import TECU, fault, ionosphere
from numpy.testing import assert_allclose

from nuabel import ro

pytestmark = pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
GRID = np.arange(5e3, 40.1e3, 500)
RAYS = Atmosphere(STANDARD, place()).rays(step=150) | {"bending_angle_std": 5e-7}


def functionals(values, dim="altitude"):
    """Two layer means, two gradients and a contrast between layers, from values on a grid."""
    layers = [values.isel({dim: own}).mean(dim) for own in (slice(10, 20), slice(50, 70))]
    gradients = [values.isel({dim: i + 1}) - values.isel({dim: i}) for i in (12, 55)]
    return np.array([*layers, *gradients, layers[1] - layers[0]])


@pytest.mark.parametrize("length", [0, 500])
@pytest.mark.slow
def test_neutral_draws_give_the_errors_of_layer_means_and_gradients(length, tmp_path):
    options = {"correlation_length": length, "tail_error": 0}
    added = 5e-7 * noise(np.random.default_rng(0), (300, len(RAYS["bending_angle"])), 150, length)
    noisy = RAYS | {"bending_angle": RAYS["bending_angle"] + added}
    runs = ro.retrieve(noisy, altitude=GRID, uncertainties=False, **options)
    ro.retrieve(RAYS, altitude=GRID, **options).to_netcdf(tmp_path / "a.nc")
    for draws in (
        ro.retrieve(RAYS, **options).nuabel.draws(400, at=GRID, seed=1),
        xr.load_dataset(tmp_path / "a.nc").nuabel.draws(400, seed=1),
    ):
        for name in ("refractivity", "dry_pressure", "dry_temperature"):
            own, expected = functionals(draws[name]), functionals(runs[name])
            assert_allclose(own.std(axis=1), expected.std(axis=1), rtol=0.2, err_msg=name)
            assert (abs(own.mean(axis=1) - expected.mean(axis=1)) < own.std(axis=1) / 2).all()


@pytest.mark.parametrize("gridded", [False, True])
@pytest.mark.slow
def test_draws_with_msis_give_the_errors_of_layer_means_and_gradients(gridded):
    rng, misses, stds = np.random.default_rng(0), [], []
    for seed in range(60):
        atmosphere = unlike_climatology(rng, "weather")
        rays = atmosphere.rays(step=200) | {"bending_angle_std": 2e-6}
        rays["bending_angle"] += 2e-6 * noise(rng, rays["bending_angle"].shape, 200, 500)
        result = ro.retrieve(rays, background="msis", altitude=GRID if gridded else None)
        draws = result.nuabel.draws(30, at=GRID, seed=seed).dry_temperature
        miss = draws.mean("draw") - np.interp(GRID, ALTITUDE, atmosphere.temperature)
        misses.append(functionals(miss))
        stds.append(functionals(draws).std(axis=1))
    ratio = np.sqrt(np.mean(np.square(stds), axis=0) / np.mean(np.square(misses), axis=0))
    assert_allclose(ratio, 1, atol=0.35)


@pytest.mark.parametrize("length", [0, 10e3])
def test_ionospheric_draws_give_the_errors_of_layer_means_and_gradients(length):
    rng, grid = np.random.default_rng(0), np.arange(150e3, 450e3, 4e3)
    radius = 6371e3 + np.arange(100e3, 600e3, 2.5e3)
    tec = 4e11 * np.sqrt(6971e3**2 - radius**2)
    profile = {"impact_parameter": radius, "tec_std": 1e15, "orbit_radius": 6971e3, **place()}
    added = 1e15 * noise(rng, (300, len(radius)), 2.5e3, length)
    runs = ro.retrieve(profile | {"tec": tec + added}, altitude=grid, uncertainties=False)
    expected = functionals(runs.electron_density).std(axis=1)
    for altitude in (None, grid):
        options = {"correlation_length": length, "altitude": altitude, "gradient_error": 0}
        result = ro.retrieve(profile | {"tec": tec}, **options)
        draws = result.nuabel.draws(400, at=grid, seed=1).electron_density
        assert_allclose(functionals(draws).std(axis=1), expected, rtol=0.25)


def test_a_step_in_tec_moves_all_the_levels_below_it_together():
    truth = ionosphere(np.random.default_rng(0))
    result = ro.retrieve(
        truth.plus(fault(truth.altitude, "step", 500e3, 30 * TECU)), gradient_error=0
    )
    below = truth.altitude < 400e3
    miss = (result.electron_density - truth.density)[below].mean()
    means = result.nuabel.draws(400, seed=0).electron_density[:, below].mean("level")
    assert means.std() == pytest.approx(miss.item(), rel=0.15)


def own_background():
    rays = Atmosphere(STANDARD + 3, place()).rays(top=110e3, step=1e3)
    return xr.DataArray(rays["bending_angle"], {"impact_parameter": rays["impact_parameter"]})


@pytest.mark.parametrize(
    "make",
    [
        lambda: ro.retrieve(RAYS, top_temperature=240, cutoff=300),
        lambda: ro.retrieve(RAYS, background=own_background()),
        lambda: ro.retrieve(RAYS, background=own_background(), altitude=[-9e3, 10e3, 30e3]),
        lambda: ro.retrieve(RAYS, background="msis", altitude=[20e3]),
        lambda: ro.retrieve(RAYS, background="msis", altitude=[50e3, 70e3]),
        lambda: ro.retrieve(RAYS).isel(level=slice(200, 205)),
        lambda: ro.retrieve(Atmosphere(STANDARD, place()).rays(top=100e3)),
        lambda: ro.retrieve(ionosphere(np.random.default_rng(0)).profile, cutoff=80),
        lambda: ro.retrieve(ionosphere(np.random.default_rng(0)).profile, altitude=[3e5, 9e5]),
        lambda: xr.load_dataset(ROOT / "tests/saved/occultation_v1.nc"),
    ],
)
def test_draws_have_the_results_means_and_standard_deviations(make):
    result = make()
    draws = result.nuabel.draws(500, seed=0)
    assert {"dry_temperature", "electron_density"} & set(draws)
    for name in (name for name in draws if f"{name}_std" in result):
        std = result[f"{name}_std"]
        assert_allclose(draws[name].std("draw", skipna=False), std, rtol=0.17, atol=1e-7)
        assert not (abs(draws[name].mean("draw") - result[name]) > std / 5 + 1e-6).any()


def test_a_batch_with_a_failed_profile_keeps_its_shape_and_is_seeded():
    batch = RAYS | {"bending_angle": np.outer([1, np.nan], RAYS["bending_angle"])}
    result = ro.retrieve(batch, altitude=GRID).assign_coords(occultation=["a", "b"])
    draws = result.transpose("altitude", ...).nuabel.draws(3, seed=5)
    assert draws.dry_temperature.dims == ("occultation", "draw", "altitude")
    assert draws.dry_temperature.sel(occultation="b").isnull().all()
    xr.testing.assert_identical(draws, result.nuabel.draws(3, seed=5))


def test_what_cannot_be_drawn_is_named():
    result = ro.retrieve(RAYS)
    for spoilt, message in (
        (ro.retrieve(RAYS, uncertainties=False), "uncertainties=True"),
        (result.drop_attrs(deep=False), "lost its attributes"),
        (result.drop_vars("bending_angle"), "need the result's bending_angle"),
    ):
        with pytest.raises(ValueError, match=message):
            spoilt.nuabel.draws(2)
    with pytest.raises(ValueError, match="select profiles first"):
        result.nuabel.draws(10**7)
