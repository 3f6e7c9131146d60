"""Humidity, against atmospheres that were integrated upwards with virtual temperature."""

import os
import pickle

import numpy as np
import pytest
import xarray as xr
from atmospheres import ALTITUDE, GEOPOTENTIAL
from humidity import NAMES, Moist, scores, trial

from nuabel import InversionWarning, ro
from nuabel.ro._humidity import Background, add, humidity
from nuabel.ro._humidity.air import MoistColumn, weights_above
from nuabel.ro._inputs import Profiles
from nuabel.ro._variables import HUMIDITY, VARIABLES

MISFIT = 4096
TRUTH = Moist(
    np.interp(ALTITUDE, [0, 15e3, 48e3, 85e3], [298, 203, 268, 190]),
    0.015 * np.exp(-ALTITUDE / 2300 - (ALTITUDE / 9e3) ** 2) + 3e-6,
    45.0,
)
LEVELS = np.array([1000, 925, 850, 775, 700, 600, 500, 400, 300, 250, 200, 150, 100, 50, 10.0])
NOON = np.datetime64("2020-01-01T12", "ns")


@pytest.fixture(scope="module")
def rays():
    return TRUTH.rays()


@pytest.fixture(scope="module")
def dry(rays):
    return ro.retrieve(rays)


@pytest.fixture(scope="module")
def moist(dry):
    return humidity(dry, TRUTH.background())


@pytest.fixture(scope="module")
def pair(dry):
    both = xr.concat([dry, dry], "occultation", data_vars="all", coords="all")
    return both.assign_coords(occultation_id=("occultation", ["a", "b"]))


def worst(result, name, top=12e3, truth=TRUTH):
    misses = result[name] / truth.at(name, result["altitude"].values) - 1
    return float(abs(misses).where(result["altitude"] < top).max())


def between(result, low, high):
    return result.isel(level=((result["altitude"] > low) & (result["altitude"] < high)).values)


def warmer(kelvin, factor=1.0):
    return Moist(TRUTH.temperature + kelvin, TRUTH.specific_humidity * factor, 45).background()


@pytest.mark.parametrize(
    "grid", [None, np.arange(30e3, -1e3, -200), np.arange(1e3, 5e3, 500), np.arange(2e3, 40e3, 4e3)]
)
def test_a_true_background_gives_the_truth(rays, grid):
    result = humidity(ro.retrieve(rays, altitude=grid), TRUTH.background())
    assert worst(result, "temperature") < 1e-3
    assert worst(result, "pressure") < (3e-4 if grid is None else 2e-3)
    assert worst(result, "specific_humidity") < 0.01
    assert (result["temperature"].isnull() == result["dry_temperature"].isnull()).all()


def test_the_jacobians_are_the_models():
    z = ALTITUDE[:300:10]
    state = np.array([TRUTH.at("temperature", z), np.log(TRUTH.at("specific_humidity", z))])
    rest = 1.15e5 * np.exp(-z / 7e3), weights_above(z) * 9.8 / 287, ro.EARTH
    change = np.random.default_rng(0).normal(size=state.shape) * [[1e-4], [1e-5]]
    before, after = MoistColumn(state, *rest), MoistColumn(state + change, *rest)
    for name, jacobian in (("pressure", "pressure_jacobian"), ("log_dry_temperature", "jacobian")):
        linear = np.einsum("aij,aj->i", getattr(before, jacobian), change)
        actual = getattr(after, name) - getattr(before, name)
        np.testing.assert_allclose(linear, actual, atol=1e-4 * np.abs(actual).max())


def test_errors_match_monte_carlo():
    rng = np.random.default_rng(3)
    trials = [trial(rng, ("tropical", "temperate")[n % 2], 1500, False, 0.02) for n in range(30)]
    low, high = scores(trials), scores(trials, 5e3, 11e3)
    assert low["absolute"] < 0.5 and low["relative"] < 0.5
    assert low["specific_humidity_held"] > 0.9 and low["flagged"] == 0
    for name in NAMES[:2]:
        assert 0.8 < low[name] < 1.2 and 0.8 < high[name] < 1.2
    assert 0.7 < low["pressure"] < 1.3  # of which each profile is about one sample
    assert 0.7 < np.mean([result["background_chi2"] for _, result in trials]) < 1.3


def test_a_layer_between_the_nodes_is_found():
    bump = 1 + 0.02 * np.sin(ALTITUDE / 40) * (ALTITUDE < 3e3)
    truth = TRUTH._replace(specific_humidity=TRUTH.specific_humidity * bump)
    result = humidity(ro.retrieve(truth.rays(step=20.0)), TRUTH.background())
    z, q = (result[name].values[::-1] for name in ("altitude", "specific_humidity"))
    at = ALTITUDE[10:55]
    assert np.abs(np.interp(at, z, q) / truth.at("specific_humidity", at) - 1).max() < 0.008


def test_the_stratosphere_is_the_dry_retrieval_whatever_the_background(dry):
    uneven = dry.isel(level=np.arange(dry.sizes["level"]) % 7 > 1)  # so some nodes have no level
    result = between(humidity(uneven, warmer(3.0)), 12e3, 60e3)
    assert abs(result["temperature"] - result["dry_temperature"]).max() < 0.2
    assert abs(result["pressure"] / result["dry_pressure"] - 1).max() < 2e-4
    ratio = result["temperature_std"] / result["dry_temperature_std"]
    assert ratio.min() > 0.9 and ratio.max() < 1.15
    ratio = result["pressure_std"] / result["dry_pressure_std"]
    assert ratio.min() > 0.8 and ratio.max() < 1.15
    assert result["temperature_data_share"].min() > 0.99
    assert result["specific_humidity_data_share"].max() < 0.01


def test_shares_are_the_variance_removed_from_the_defaults(moist):
    low = between(moist, 0, 9e3)
    for name, before in (("temperature", 1.5), ("specific_humidity", 0.3 * low.specific_humidity)):
        left = (low[f"{name}_std"] / before) ** 2
        np.testing.assert_allclose(low[f"{name}_data_share"], 1 - left, atol=1e-9)
    assert low["specific_humidity_data_share"][-1] > 0.95 > 0.2 > low["temperature_data_share"][-1]


@pytest.mark.parametrize(
    "part",
    [
        lambda whole: whole.drop_vars("specific_humidity"),
        lambda whole: whole.sel(altitude=slice(1500, 6000)),
        lambda whole: whole.assign(specific_humidity=whole.specific_humidity[:40]),
    ],
)
def test_what_a_background_lacks_widens_the_errors(dry, moist, part):
    result = humidity(dry, part(TRUTH.background()))
    low = between(result, 0, 11e3)
    for name in NAMES:
        assert (abs(low[name] - TRUTH.at(name, low.altitude.values)) < 2 * low[f"{name}_std"]).all()
    assert worst(result, "specific_humidity", 4e3) < 0.05
    assert (result["temperature_std"] / moist["temperature_std"]).max() > 1.3
    assert abs(result.temperature - dry.dry_temperature).where(dry.altitude > 12e3).max() < 0.3


def test_errors_that_are_left_with_exact_data(dry):
    exact = dry.assign({name: 1e-3 * dry[name] for name in dry if name.endswith("_std")})
    low = between(humidity(exact, TRUTH.background().assign(temperature_std=0.01)), 0, 5e3)
    np.testing.assert_allclose(low.specific_humidity_std / low.specific_humidity, 0.02, rtol=0.02)


def test_temperature_is_less_sure_below_the_background(dry):
    lowest = humidity(dry, TRUTH.background().sel(altitude=slice(1e3, None))).isel(level=-1)
    before = np.hypot(1.5, 4e-3 * (1e3 - lowest["altitude"]))
    assert 0.85 * before < lowest["temperature_std"] < before
    assert lowest["background_temperature"].isnull()


def test_levels_under_a_duct_count_for_less(dry, moist):
    result = humidity(dry.assign(super_refraction_altitude=2e3), TRUTH.background())
    ratio = result["specific_humidity_std"] / moist["specific_humidity_std"]
    low = result.isel(level=-1)  # too far down for the sound levels to help
    wet = 1 - 0.776 * low["pressure"] / low["temperature"] / low["refractivity"]
    alone = (0.3**-2 + (wet / 0.05) ** 2) ** -0.5  # one level, with N biased by 5%
    np.testing.assert_allclose(low.specific_humidity_std / low.specific_humidity, alone, rtol=0.05)
    assert ratio.where(dry["altitude"] > 3e3).max() < 1.1


@pytest.mark.parametrize("background", [warmer(10.0), warmer(-40.0), warmer(0.0, 0.0)])
def test_a_wrong_background_is_flagged(dry, background):
    with pytest.warns(InversionWarning, match="background_misfit"):
        result = humidity(dry, background)
    assert result["status"] == MISFIT and result["background_chi2"] > 4
    assert result["temperature"].notnull().all()
    assert humidity(result, TRUTH.background())["status"] == 0


def test_stated_units(dry):
    plain = warmer(1.0, 1.2).assign(temperature_std=1.0)
    plain["specific_humidity_std"] = 0.1 * plain["specific_humidity"]
    stated = plain.assign_coords(altitude=("altitude", ALTITUDE / 1e3, {"units": "km"}))
    stated["temperature"] = (stated["temperature"] - 273.15).assign_attrs(units="degC")
    stated["temperature_std"] = stated["temperature_std"].assign_attrs(units="degC")
    for name, units in (("specific_humidity", "g/kg"), ("specific_humidity_std", "g kg-1")):
        stated[name] = (1e3 * stated[name]).assign_attrs(units=units)
    result = humidity(dry, stated.isel(altitude=slice(None, None, -1)))
    xr.testing.assert_allclose(result, humidity(dry, plain))
    assert result["temperature_std"][-1] < 1


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda b: b.assign(temperature=b.temperature - 273.15), "temperature reaches"),
        (lambda b: b.assign(specific_humidity=b.specific_humidity * 1e3), "humidity reaches"),
        (lambda b: b.assign(temperature_std=-1.0), "temperature_std reaches"),
        (lambda b: b.assign(temperature=b.temperature.assign_attrs(units="degF")), "known unit"),
        (lambda b: b.assign(specific_humidity_std=((), 25, {"units": "%"})), "known unit"),
        (lambda b: b.assign_coords(altitude=ALTITUDE / 1e3), "span under 500 m"),
        (lambda b: b.sel(altitude=slice(15e3, None)), "misses the profile"),
        (lambda b: b.drop_vars("temperature"), "needs a variable 'temperature'"),
        (lambda b: b.rename(altitude="height"), "must lie on 'altitude'"),
        (lambda b: b.expand_dims(occultation=3), "3 profiles along 'occultation'"),
    ],
)
def test_bad_backgrounds_are_refused(dry, spoil, words):
    with pytest.raises(ValueError, match=words):
        humidity(dry, spoil(TRUTH.background()))


def test_bad_results_are_refused(dry):
    with pytest.raises(ValueError, match="uncertainties=True"):
        humidity(dry.drop_vars("refractivity_std"), TRUTH.background())
    with pytest.raises(ValueError, match="Earth only"):
        humidity(dry.assign_attrs(body_name="Mars"), TRUTH.background())
    with pytest.raises(ValueError, match="no dry temperature"):
        humidity(dry.assign(dry_temperature=dry.dry_temperature * np.nan), TRUTH.background())
    with pytest.raises(TypeError, match="open_dataset"):
        humidity(dry, "era5.nc")


def test_each_profile_gets_its_own_background(pair):
    each = xr.concat([warmer(0.0), warmer(2.0)], "occultation")
    named = each.assign_coords(occultation_id=("occultation", ["b", "a"]))
    for background, step in ((each, 2), (each.transpose(), 2), (named, -2)):
        found = humidity(pair, background)["background_temperature"]
        np.testing.assert_allclose(found[1] - found[0], step)
    with pytest.raises(ValueError, match="different labels"):
        humidity(pair.assign_coords(occultation=[1, 2]), each.assign_coords(occultation=[2, 1]))


def test_a_failed_profile_keeps_its_reason(rays, moist):
    angles = np.array([np.nan * rays["bending_angle"], rays["bending_angle"]])
    with pytest.warns(InversionWarning, match="failed"):
        batch = ro.retrieve(rays | {"bending_angle": angles})
    result = humidity(batch, TRUTH.background())
    xr.testing.assert_identical(result.drop_vars(HUMIDITY), batch)
    assert result["temperature"][0].isnull().all()
    np.testing.assert_allclose(result["temperature"][1], moist["temperature"])


def test_saving_and_drawing(dry, moist, tmp_path):
    dry.to_netcdf(tmp_path / "dry.nc")
    with xr.open_dataset(tmp_path / "dry.nc") as saved:
        humidity(saved, TRUTH.background()).to_netcdf(tmp_path / "moist.nc")
    again = xr.load_dataset(tmp_path / "moist.nc")
    xr.testing.assert_allclose(again[list(HUMIDITY)], moist[list(HUMIDITY)])
    xr.testing.assert_allclose(again.nuabel.draws(2, seed=0), dry.nuabel.draws(2, seed=0))


def test_the_picture_gains_a_row(dry, moist):
    pytest.importorskip("matplotlib")
    before, after = (len(result.nuabel.plot().axes) for result in (dry, moist))
    assert after == before + 3
    curves = [line.get_xdata() for axes in moist.nuabel.plot().axes for line in axes.lines]
    assert any(len(x) and x[0] == 1e3 * moist["specific_humidity"][-1] for x in curves)


def era5(latitude=(50.0, 47, 44, 41), longitude=(4.0, 8, 12), hours=(-2, 4), at=10.0):
    """The truth at noon, 45° N and `at`, and 0.5 K warmer for each degree or hour from there."""
    altitude = np.interp(-np.log(100 * LEVELS), -np.log(TRUTH.pressure), ALTITUDE)
    east = (np.array(longitude) - at + 180) % 360 - 180
    shift = np.add.outer(np.add.outer(hours, np.array(latitude) - 45), np.clip(east, -30, 30)) / 2
    shift = shift[:, None]
    geopotential = 9.8062 * np.interp(altitude, ALTITUDE, GEOPOTENTIAL)
    dims = ("valid_time", "pressure_level", "latitude", "longitude")
    columns = {
        "t": (TRUTH.at("temperature", altitude), 1, "K"),
        "q": (TRUTH.at("specific_humidity", altitude), 0, "kg kg**-1"),
        "z": (geopotential, 0, "m**2 s**-2"),
    }
    return xr.Dataset(
        {
            name: (dims, values[:, None, None] + slope * shift, {"units": units})
            for name, (values, slope, units) in columns.items()
        },
        {
            "valid_time": NOON + np.array(hours, "timedelta64[h]"),
            "pressure_level": ("pressure_level", LEVELS, {"units": "hPa"}),
            "latitude": list(latitude),
            "longitude": list(longitude),
        },
    )


def old_names(new):
    old = new.rename(valid_time="time", pressure_level="level")
    old["level"].attrs["units"] = "millibars"
    return xr.concat([old.where(old.time < NOON), old.where(old.time > NOON)], "expver")


def standard_names(new):
    new["z"] = (new["z"] / 9.80665).assign_attrs(units="m")
    new["pressure_level"] = ("pressure_level", 100 * LEVELS, {"units": "Pa"})
    names = {"t": "air_temperature", "q": "specific_humidity", "z": "geopotential_height"}
    names |= {"pressure_level": "air_pressure", "valid_time": "time"}
    for name in new.variables:
        new[name].attrs["standard_name"] = names.get(name, name)
    return new.rename({name: f"v{n}" for n, name in enumerate(new.variables)}).transpose()


def assert_true_background(result):
    own = between(result, 200, 12e3)
    expected = TRUTH.at("temperature", own["altitude"].values)
    np.testing.assert_allclose(own["background_temperature"], expected, atol=0.05)
    assert worst(result, "specific_humidity", 5e3) < 0.01


@pytest.mark.parametrize(
    ("background", "longitude"),
    [
        (era5(), 10),
        (era5().drop_vars("z"), 10),
        (era5().assign(z=era5().z.isel(pressure_level=0, drop=True)), 10),
        (old_names(era5()), 10),
        (standard_names(era5()), 10),
        (xr.concat([era5().assign(t=era5().t + step) for step in (-1, 1)], "number"), 10),
        (era5(hours=(0,)), 10),
        (era5(hours=(0,)).squeeze(), 10),
        (era5(longitude=np.arange(0, 360, 10), at=-3), -3),
        (era5(longitude=np.arange(-180, 180, 10), at=177), 177),
        (era5(longitude=(-20, -10, 0), at=347), 347),
    ],
)
def test_reanalyses_are_interpolated(dry, background, longitude):
    assert_true_background(humidity(dry.assign_coords(longitude=longitude), background))


@pytest.mark.parametrize(
    ("name", "other", "words"),
    [
        ("latitude", 53.0, "latitude, 53.00, is outside"),
        ("longitude", 190.0, "longitude, 190.00, is outside"),
        ("longitude", np.nan, "needs a latitude and a longitude"),
        ("time", NOON + np.timedelta64(11, "h"), "time, 2020-01-01T23:00, is over 6 hours"),
        ("time", np.datetime64("NaT", "ns"), "needs a time"),
    ],
)
def test_a_profile_outside_the_reanalysis_stops_no_other(pair, name, other, words):
    batch = pair.assign_coords({name: ("occultation", [other, pair[name].values[1]])})
    with pytest.warns(InversionWarning, match=words):
        result = humidity(batch, era5())
    assert list(result["status"]) == [MISFIT, 0] and words in result["message"].values[0]
    assert result["temperature"][0].isnull().all() and result["dry_temperature"].notnull().all()
    assert_true_background(result.isel(occultation=1))
    with pytest.raises(ValueError, match=words):
        humidity(batch.isel(occultation=0), era5())


@pytest.mark.parametrize(
    ("background", "words"),
    [
        (era5(hours=(-100, 100)), "over 6 hours"),
        (era5().assign_coords(pressure_level=np.arange(123, 138)), "model's own levels"),
        (era5().assign(z=(era5().z / 9.8).drop_attrs()), "does not suit its levels"),
        (era5().expand_dims(step=2), "unknown dimension 'step'"),
        (era5().assign_coords(valid_time=[0, 6]), "must be dates"),
    ],
)
def test_bad_reanalyses_are_refused(dry, background, words):
    with pytest.raises(ValueError, match=words):
        humidity(dry, background)


@pytest.fixture
def packed(tmp_path):
    whole = era5(longitude=np.arange(0, 360, 4))
    encoding = {"valid_time": {"dtype": "int32"}, "longitude": {"dtype": "float32"}}
    for name, values in whole.items():
        low, high = float(values.min()), float(values.max())
        packing = {"scale_factor": (high - low) / 65000, "add_offset": (high + low) / 2}
        encoding[name] = packing | {"dtype": "int16", "_FillValue": -32767}
    whole.to_netcdf(tmp_path / "era5.nc", format="NETCDF3_64BIT", encoding=encoding)
    return tmp_path / "era5.nc"


@pytest.mark.parametrize("decode", [True, False])
def test_only_the_nearest_columns_are_read(dry, packed, monkeypatch, decode):
    wrapper, sizes = xr.backends.netCDF4_.NetCDF4ArrayWrapper, []
    read = wrapper.__getitem__

    def counted(self, key):
        sizes.append(np.size(values := read(self, key)))
        return values

    monkeypatch.setattr(wrapper, "__getitem__", counted)
    with xr.open_dataset(packed, decode_cf=decode) as background:
        assert_true_background(humidity(dry, background))
    assert max(sizes) == 8 * len(LEVELS)


def test_records_and_a_file(rays, packed):
    background, grid = pickle.loads(pickle.dumps(Background.open(packed))), np.arange(0, 3e4, 500)
    result = ro.retrieve(rays, altitude=grid)
    record = Profiles(result, "dry_temperature", VARIABLES.keys() - {"altitude"}).records[0]
    expected = humidity(result, xr.load_dataset(packed))
    added = add(record, background, ro.EARTH, grid)
    for name in (*HUMIDITY, "status"):
        np.testing.assert_allclose(added[name], expected[name])
    away = add(record | {"latitude": 0.0, "status": 2}, background, ro.EARTH, grid)
    assert away["status"] == MISFIT + 2 and "outside" in away["message"]
    assert add({"status": 256}, background, ro.EARTH, grid) == {"status": 256}

    os.utime(packed, (0, 0))
    assert pickle.dumps(Background.open(packed)) != pickle.dumps(background)
    assert "changed" in add(record, background, ro.EARTH, grid)["message"]


def test_bad_files_are_refused_at_once(packed, tmp_path):
    packed.write_bytes(packed.read_bytes()[:30000])
    (tmp_path / "text").write_text("temperature")
    TRUTH.background().expand_dims(occultation=2).to_netcdf(tmp_path / "unnamed")
    for name, words in (("era5.nc", "cut short"), ("text", "as netCDF"), ("unnamed", "named by")):
        with pytest.raises(ValueError, match=words):
            Background.open(tmp_path / name)


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
def test_real_profiles(real_data):
    pytest.importorskip("eccodes")
    pymsis = pytest.importorskip("pymsis")
    read = ro.read([real_data / "atmPrf", real_data / "bufr"])
    dry = ro.retrieve(read.isel(occultation=np.flatnonzero(read["center_flagged"] == 0)))
    z = ALTITUDE[:500:10]
    places = zip(*(dry[name].values for name in ("time", "longitude", "latitude")), strict=True)
    climate = [pymsis.calculate(*own, z / 1e3, 100, 100, [[10] * 7])[..., -1] for own in places]
    background = {"temperature": (("occultation", "altitude"), np.reshape(climate, (-1, len(z))))}
    result = humidity(dry, xr.Dataset(background | {"temperature_std": 5.0}, {"altitude": z}))
    assert result.sizes["occultation"] > 15 and not (result["status"] & MISFIT).any()
    assert abs(result.temperature - result.dry_temperature).where(dry.altitude > 12e3).max() < 0.1

    low = result.where(result["altitude"] < 3e3)
    celsius = low["temperature"] - 273.15
    saturated = 610.94 * np.exp(17.625 * celsius / (celsius + 243.04))
    relative = low["specific_humidity"] * low["pressure"] / 0.622 / saturated
    assert 0.4 < relative.median() < 0.9 and relative.quantile(0.99) < 1.2
    wettest = low["specific_humidity"].max("level")
    assert wettest.where(abs(dry.latitude) < 25).min() > 8e-3
    assert wettest.where(abs(dry.latitude) > 60).max() < 3e-3
    sea = (low["pressure"] * np.exp(low["altitude"] / (29.3 * low["temperature"]))).mean("level")
    assert sea.min() > 950e2 and sea.max() < 1050e2
