"""Phases by exact rays and by phase screens, which `benchmarks/signals.py` makes on its own."""

import shutil

import numpy as np
import phase_files
import pytest
import signals
import xarray as xr
from cases import DATA, flags
from numpy.testing import assert_allclose
from phases import misses, worst_refractivity
from signals import FREQUENCIES, LIGHT, SURFACE, Air, noisy
from suite import rms

from nuabel import InversionWarning, ro

pytestmark = pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
AIR, CYCLE = Air(), LIGHT / FREQUENCIES[0]
HEIGHTS = np.arange(10e3, 35e3, 250)
EXACT = signals.occultation(np.random.default_rng(0), AIR)
NOISY = noisy(np.random.default_rng(1), EXACT)
TIMES, LAST = EXACT["sample_time"], np.isfinite(EXACT["excess_phase_l1"]).sum()


def worst(record, heights=HEIGHTS):
    result = record if isinstance(record, xr.Dataset) else ro.bending_angles(record)
    return np.abs(misses(result, AIR, heights)[0] / AIR.bending(SURFACE + heights)).max()


def sample_at(height):
    """Where the excess phase is that of the ray at this impact height, by its size."""
    rate = np.gradient(EXACT["excess_phase_l1"], TIMES)
    return int(np.argmax(rate > 2600 * AIR.bending(np.array([SURFACE + height]))))


def test_exact_rays_give_their_angles_at_each_frequency():
    result = ro.bending_angles(EXACT)
    assert result.status == 0 and worst(result, np.arange(4e3, 50e3, 250)) < 2e-4
    impact = result.impact_parameter.values
    for n, frequency in enumerate(FREQUENCIES, 1):
        own = result[f"bending_angle_l{n}"].values
        wanted = AIR.bending(impact) + signals.plasma(impact, frequency)
        assert_allclose(own[impact > SURFACE + 30e3], wanted[impact > SURFACE + 30e3], atol=5e-8)
    retrieved = ro.retrieve(result)
    low = retrieved.altitude.values < 35e3
    assert_allclose(retrieved.refractivity[low], AIR.refractivity(impact[low]), rtol=1e-3)


def test_errors_against_monte_carlo():
    rng, heights = np.random.default_rng(2), np.arange(5e3, 65e3, 250)
    results = [ro.bending_angles(noisy(rng, EXACT)) for _ in range(20)]
    errors, stds = np.moveaxis([misses(own, AIR, heights) for own in results], 1, 0)
    for band in np.split(np.arange(len(heights)), [20, 60, 80, 140]):
        assert 0.75 < rms(errors[:, band] / stds[:, band]) < 1.25
    grid = np.arange(10e3, 30e3, 500)
    retrieved = xr.concat([ro.retrieve(own, altitude=grid) for own in results], "draw")
    scatter = retrieved.refractivity.std("draw") / retrieved.refractivity_std.mean("draw")
    assert 0.6 < rms(scatter) < 1.4


def test_slow_noise_is_seen_at_the_top():
    from scipy.ndimage import gaussian_filter1d

    rng, scores = np.random.default_rng(3), []
    for _ in range(6):
        clock = gaussian_filter1d(rng.normal(0, 5e-3, len(TIMES)), 12)
        drifting = {name: NOISY[name] + clock for name in ("excess_phase_l1", "excess_phase_l2")}
        scores.append(np.divide(*misses(ro.bending_angles(NOISY | drifting), AIR, HEIGHTS + 25e3)))
    assert 0.7 < rms(np.array(scores)) < 1.4


@pytest.mark.slow
def test_crossing_rays_need_the_waves():
    air = Air(280e-6, drop=45e-6, layer=4e3, thickness=170)
    record = noisy(np.random.default_rng(0), signals.crossing(air))
    error, reach = worst_refractivity(record, air)
    assert error < 0.005 and reach < 500
    error, reach = worst_refractivity(record | {"amplitude_l1": np.nan}, air)
    assert error > 0.01 or reach > 2e3


def test_rising_and_shuffled_samples_are_the_same():
    order = np.random.default_rng(0).permutation(len(TIMES))
    rising = {
        k: v[order] if np.ndim(v) else v for k, v in (NOISY | {"sample_time": -TIMES}).items()
    }
    assert_allclose(*(ro.bending_angles(own).bending_angle for own in (rising, NOISY)), atol=1e-9)


@pytest.mark.parametrize("cycles", [1, -0.5, 7, 12.3])
def test_slips_are_mended(cycles):
    steps = sum(np.arange(len(TIMES)) > sample_at(height) for height in (14e3, 30e3))
    slipped = {
        f"excess_phase_l{n}": NOISY[f"excess_phase_l{n}"] + cycles * steps * LIGHT / frequency
        for n, frequency in enumerate(FREQUENCIES, 1)
    }
    assert worst(NOISY | slipped) < 0.003


def test_a_gap_is_left_empty():
    lost = np.zeros(len(TIMES))
    lost[sample_at(30e3) :][:60] = lost[sample_at(14e3) :][:40] = lost[::97] = np.nan
    phase = NOISY["excess_phase_l1"] + lost + 3.3 * (TIMES[sample_at(30e3) + 30] < TIMES)
    result = ro.bending_angles(NOISY | {"excess_phase_l1": phase})
    errors, stds = misses(result, AIR, HEIGHTS)
    assert 0.1 < np.isnan(errors).mean() < 0.4 and np.nanmax(np.abs(errors / stds)) < 4.5
    assert "data_gap" in flags(ro.retrieve(result))


@pytest.mark.parametrize("how", ["missing", "noise", "drift"])
def test_a_second_frequency_that_ends_early(how):
    gone, walk = sample_at(38e3), np.random.default_rng(0).uniform(-0.12, 0.12, len(TIMES))
    phase = NOISY["excess_phase_l2"].copy()
    faults = {"missing": np.nan, "noise": np.cumsum(walk[gone:])}
    phase[gone:] += faults.get(how, 2 * (TIMES[gone:] - TIMES[gone]) ** 2)
    result = ro.bending_angles(NOISY | {"excess_phase_l2": phase})
    errors, stds = misses(result, AIR, HEIGHTS)
    assert result.status == 0 and worst(result) < 0.005 and 0.3 < rms(errors / stds) < 1.5


def test_one_frequency_is_flagged_through_the_retrieval():
    with pytest.warns(InversionWarning, match="single_frequency"):
        result = ro.bending_angles({k: v for k, v in NOISY.items() if not k.endswith("l2")})
    assert "single_frequency" in flags(ro.retrieve(result))
    assert 0.3 < rms(np.divide(*misses(result, AIR, HEIGHTS))) < 2


def test_moist_air_without_amplitudes_is_flagged():
    result = ro.bending_angles(NOISY | {"amplitude_l1": np.nan})
    assert flags(result) == {"rays_only"} and worst(result) < 0.003


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_spoilt_phases_give_angles_or_a_reason():
    rng, names = np.random.default_rng(0), [k for k in NOISY if np.ndim(NOISY[k])]
    for turn in range(12):
        record = dict(NOISY)
        for _ in range(1 + turn % 3):
            name, own = rng.choice(names[:1] + names[-4:] * 3), np.s_[:]
            if rng.random() < 0.8:
                own = slice(*np.sort(rng.integers(-500, len(TIMES) + 500, 2)).clip(0))
            record[name] = spoilt = record[name].copy()
            wild = rng.normal(0, 10 ** rng.uniform(-2, 4), len(TIMES))
            spoilt[own] = rng.choice([np.nan * wild, 0 * wild, wild, spoilt + wild, -spoilt])[own]
        batch = {name: np.array([value, NOISY[name]]) for name, value in record.items()}
        result = ro.bending_angles(batch).isel(occultation=0)
        assert bool(result.message.item()) != bool(result.bending_angle.notnull().any())


def test_a_signal_that_fades_into_noise_ends_there():
    fade = np.clip((sample_at(7e3) - np.arange(len(TIMES))) / 100, 0, 1)
    rng, phase = np.random.default_rng(0), EXACT["excess_phase_l1"]
    phase = np.where(np.isnan(phase), phase[LAST - 1] + 60 * (TIMES - TIMES[LAST - 1]), phase)
    faded = {"excess_phase_l1": phase, "amplitude_l1": np.nan_to_num(EXACT["amplitude_l1"] * fade)}
    result = ro.bending_angles(noisy(rng, EXACT | faded))
    bottom = result.impact_parameter.min().item() - SURFACE
    assert 6e3 < bottom < 9e3 and worst(result, np.arange(bottom, 30e3, 100)) < 0.01


def test_navigation_bits_cut_the_profile_off():
    start = sample_at(12e3)
    bits = np.random.default_rng(0).integers(0, 2, len(TIMES)) * (np.arange(len(TIMES)) > start)
    result = ro.bending_angles(
        NOISY | {"excess_phase_l1": NOISY["excess_phase_l1"] + bits * CYCLE / 2}
    )
    bottom = result.impact_parameter.min().item() - SURFACE
    assert flags(result) == {"navigation_bits"} and 11e3 < bottom < 15e3
    assert worst(result, np.arange(bottom + 500, 30e3, 100)) < 0.003


@pytest.mark.parametrize("inertial", [0, 1])
def test_the_centre_of_curvature_and_the_place_in_either_frame(inertial):
    """The ray is put at 50° N, 20° E, with an azimuth of 30°, over the WGS 84 ellipsoid."""
    (north, east, azimuth), squared = np.radians([50, 20, 30]), 6.69437999014e-3
    prime = 6378137 / np.sqrt(1 - squared * np.sin(north) ** 2)
    meridian = prime**3 * (1 - squared) / 6378137**2
    radius = 1 / (np.cos(azimuth) ** 2 / meridian + np.sin(azimuth) ** 2 / prime)
    up = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    side = np.array([-np.sin(east), np.cos(east), 0])
    way = np.cos(azimuth) * np.cross(up, side) + np.sin(azimuth) * side
    center = prime * up * [1, 1, 1 - squared] - radius * up
    times = np.arange(-40, 35, 0.02)
    turns = np.arccos(radius / 7.1e6) + 1e-3 * times, -np.arccos(radius / 2.66e7) + 0 * times
    ends = [
        r * (np.outer(up, np.cos(t)) + np.outer(way, np.sin(t)))
        for r, t in zip((7.1e6, 2.66e7), turns, strict=True)
    ]
    air = Air(surface=radius)
    phase, amplitude = signals.by_rays(air.bending, *ends, radius + 3e3)
    record = {"sample_time": times, "excess_phase_l1": phase, "amplitude_l1": amplitude}
    record |= {"time": np.datetime64("2020-01-01T00:00", "ns"), "inertial_frame": inertial}
    sidereal = np.radians(99.87) + 7.2921e-5 * times  # the Earth's rotation angle then
    for name, own in zip(("receiver", "transmitter"), ends, strict=True):
        x, y, z = own + center[:, None]
        level = (x + 1j * y) * np.exp(1j * sidereal * inertial)
        record |= {f"{name}_x": level.real, f"{name}_y": level.imag, f"{name}_z": z}
    if inertial:  # a centre that is stated in the wrong frame
        level = (center[0] + 1j * center[1]) * np.exp(1j * sidereal[0])
        stated = zip("xyz", (level.real, level.imag, center[2]), strict=True)
        record |= {f"curvature_center_{k}": v for k, v in stated} | {"radius_of_curvature": radius}
    result = ro.bending_angles(record)
    assert_allclose(result.radius_of_curvature, radius, atol=10)
    assert_allclose([result.latitude, result.longitude], [50, 20], atol=0.3)
    low = result.isel(level=slice(50, 400))
    assert_allclose(low.bending_angle, air.bending(low.impact_parameter.values), rtol=2e-3)


def test_mars_from_the_earth():
    air, radius = Air(3e-6, 10e3, surface=3396e3), 3396e3 + 400e3
    times = np.arange(0, 200, 0.1)
    turn = np.arccos((3396e3 + 130e3) / radius) + 9e-4 * times
    low = radius * np.array([np.sin(turn), np.cos(turn), 0 * times])
    high = np.array([-1.5e11, 0, 0])[:, None] + 0 * low
    phase, _ = signals.by_rays(air.bending, low, high, air.surface + 1e3)
    record = {k: v for k, v in signals.named(times, high, low).items() if "curvature" not in k}
    result = ro.bending_angles(record | {"excess_phase_l1": phase}, body=ro.MARS)
    own = result.isel(level=result.impact_parameter < air.surface + 60e3)
    assert result.status == 0 and own.impact_parameter.min() < air.surface + 5e3
    assert_allclose(own.bending_angle, air.bending(own.impact_parameter.values), 3e-3, 5e-8)
    assert ro.retrieve(result, body=ro.MARS).status == 0


def test_a_batch_goes_on_past_bad_profiles():
    batch = {k: np.array([v] * 4) for k, v in NOISY.items()}
    batch["excess_phase_l1"][0] = np.nan
    batch["receiver_x"][1] += 1e4 * (TIMES > 30)
    batch["excess_phase_l1"][2] = np.random.default_rng(0).normal(0, 1e3, len(TIMES))
    result = ro.bending_angles(batch)
    assert "no finite" in result.message[0].item() and "jump about" in result.message[1].item()
    assert (ro.retrieve(result).status > 0).values.tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({f"receiver_{axis}": EXACT[f"receiver_{axis}"] / 1e3 for axis in "xyz"}, "orbits in m"),
        ({"transmitter_z": np.nan}, "no transmitter_z"),
        ({"excess_phase_l1": np.where(TIMES < 1, 0, np.nan)}, "too few phases"),
    ],
)
def test_mistakes(change, message):
    with pytest.raises(ValueError, match=message):
        ro.bending_angles(EXACT | change)


@pytest.mark.parametrize("grid", [[], ["--altitude", "0:30000:31"]])
def test_the_command_from_phases_to_humidity(grid, command, tmp_path):
    record = NOISY | {"time": np.datetime64("2020-01-01", "ns"), "inertial_frame": 0}
    record |= {"latitude": 10.0, "longitude": 20.0, "geoid_undulation": 0.0}
    (folder := tmp_path / "day").mkdir()
    phase_files.ropp(folder / "good", record)
    phase_files.ropp(folder / "bad", record | {"receiver_x": 0 * TIMES + 9e6 * (TIMES > 9)})
    shutil.copy(DATA / "atmPrf_synthetic.nc", folder)
    levels = np.arange(0, 40e3, 500)
    dry = ro.retrieve(ro.bending_angles(ro.read(folder / "good")), altitude=levels)
    forecast = (
        dry.dry_temperature.squeeze(drop=True).dropna("altitude").to_dataset(name="temperature")
    )
    forecast.to_netcdf(tmp_path / "forecast.nc")
    outputs = "-o", tmp_path / "a.nc", "--plot", tmp_path / "a.png"
    code, out, err = command("ro", folder, "--humidity", tmp_path / "forecast.nc", *grid, *outputs)
    assert code == 1 and "retrieved 2 of 3" in out and "failed bad" in err
    good = xr.load_dataset(tmp_path / "a.nc").isel(occultation=2)
    high = (good.altitude > 15e3) & (good.altitude < 29e3)
    wanted = AIR.refractivity(good.impact_parameter.values[high])
    assert_allclose(good.refractivity[high], wanted, rtol=2e-3)
    assert_allclose(good.temperature[high], good.dry_temperature[high], atol=0.5)
    assert good.nuabel.draws(3).refractivity.notnull().any()


def test_phases_and_angles_read_together(tmp_path):
    paths = DATA / "atmPrf_synthetic.nc", DATA / "conPhs_synthetic.nc"
    with pytest.raises(ValueError, match=r"nuabel\.ro\.bending_angles"):
        ro.retrieve(ro.read(paths[1]))
    result = ro.retrieve(ro.bending_angles(ro.read(paths)))
    alone = ro.retrieve(ro.read(paths[0])).squeeze("occultation")
    assert not result.status.any()
    assert_allclose(result.refractivity[0, : alone.sizes["level"]], alone.refractivity)
