"""Reading excess phases from each format."""

from functools import partial

import netCDF4
import numpy as np
import phase_files as files
import pytest
import ro_files
from numpy.testing import assert_allclose

from nuabel import ro

CYCLE = 299792458 / 1575.42e6
ORBITS = [f"{end}_{axis}" for end in ("receiver", "transmitter") for axis in "xyz"]
PLACE = {
    "latitude": 12.0,
    "longitude": -40.0,
    "radius_of_curvature": 6.36e6,
    "geoid_undulation": -21.0,
    "curvature_center_x": -15e3,
    "curvature_center_y": 11e3,
    "curvature_center_z": -2e3,
}
WRITERS = {
    "ropp": files.ropp,
    "atmphs": files.atmphs,
    "conphs": files.conphs,
    "aws1": partial(files.aws, version=1),
    "aws2": partial(files.aws, version=2),
    "eumetsat": partial(files.eumetsat, nested=False),
    "nested": partial(files.eumetsat, nested=True),
}


def occultation(times=None, **changes):
    """Phases and coordinates lie below ROPP's threshold for fills, and L2 ends early."""
    t = np.arange(600) / 50 - 0.37 if times is None else times
    record = {
        "time": np.datetime64("2020-03-04T05:06:07.250"),
        "sample_time": t,
        "excess_phase_l1": -2e4 + 30 * t + 0.4 * t**2,
        "excess_phase_l2": np.where(t < 5, 3 + 0.5 * t**2, np.nan),
        "amplitude_l1": 700 - 9 * t,
        "amplitude_l2": np.where(t < 5, 200 - t, np.nan),
    }
    for end, radius, angle in (
        ("receiver", 7.1e6, 3.5 + 1.06e-3 * t),
        ("transmitter", 2.66e7, 5.3 - 1.5e-4 * t),
    ):
        axes = np.cos(angle), 0.6 * np.sin(angle), 0.8 * np.sin(angle)
        record |= {f"{end}_{name}": radius * own for name, own in zip("xyz", axes, strict=True)}
    return record | changes


def one(path, **options):
    return ro.read(path, **options).isel(occultation=0)


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_what_was_written(tmp_path, kind):
    record = occultation()
    found = one(WRITERS[kind](tmp_path / "a", record | PLACE | {"center_flagged": 1}))
    assert found.time == record.pop("time")
    for name, values in record.items():
        assert found[name].dims == ("sample",)
        assert_allclose(found[name], values, rtol=0, atol=1e-3 if name in ORBITS else 1e-9)
    assert (found.frequency_l1, found.frequency_l2) == files.GPS
    assert found.inertial_frame == (kind in ("atmphs", "conphs", "eumetsat", "nested"))
    assert found.center_flagged == (not kind.startswith("aws"))
    stated = {name: float(found[name]) for name in PLACE if name in found.variables}
    assert stated == (PLACE if kind in ("ropp", "eumetsat", "nested") else {})


@pytest.mark.parametrize("kind", WRITERS)
def test_a_second_signal_of_zeros_or_fills_is_absent(tmp_path, kind):
    lost = occultation(excess_phase_l2=np.where(np.arange(600) < 300, 0, np.nan))
    found = one(WRITERS[kind](tmp_path / "a", lost))
    assert not [name for name in found.variables if name.endswith("_l2")]


def test_a_phase_may_start_at_zero(tmp_path):
    phase = np.where(np.arange(600) < 400, np.arange(600.0), 0)
    found = one(files.atmphs(tmp_path / "a", occultation(excess_phase_l2=phase)))
    assert_allclose(found.excess_phase_l2, np.where(np.arange(600) < 400, phase, np.nan))


@pytest.mark.parametrize("kind", ["conphs", "aws1", "nested"])
def test_stated_frequencies_are_kept(tmp_path, kind):
    record = occultation(frequency_l1=1561.098e6, frequency_l2=1207.14e6)
    found = one(WRITERS[kind](tmp_path / "a", record))
    assert (found.frequency_l1, found.frequency_l2) == (1561.098e6, 1207.14e6)


def test_frequencies_that_are_not_stated_follow_the_system(tmp_path):
    for path in (
        files.atmphs(tmp_path / "a", occultation(), conId=np.int32(2)),
        files.atmphs(tmp_path / "b", occultation(occultation_id="C2E1.2020.064.05.06.R03")),
        files.ropp(tmp_path / "c", occultation(), gns="R003"),
    ):
        found = one(path)
        assert found.frequency_l1 / found.frequency_l2 == pytest.approx(9 / 7)
    with pytest.raises(ValueError, match="no carrier frequencies"):
        ro.read(files.atmphs(tmp_path / "d", occultation(), conId="E"))


def test_low_rate_orbits_are_not_carried_far_past_their_end(tmp_path):
    record = occultation()
    with netCDF4.Dataset(files.conphs(tmp_path / "a", record), "a") as file:
        file["xLeoLR"][-5:] = -999.0  # the last one left is at 7 s
    expected = np.where(record["sample_time"] <= 8, record["receiver_y"], np.nan)
    assert_allclose(one(tmp_path / "a").receiver_y, expected, rtol=0, atol=1e-3)


def test_slow_phases_are_refused(tmp_path):
    with pytest.raises(ValueError, match="ionPhs"):
        ro.read(files.atmphs(tmp_path / "a", occultation(np.arange(300.0))))


def test_ropp_frames(tmp_path):
    assert one(files.ropp(tmp_path / "a", occultation(inertial_frame=1))).inertial_frame == 1
    for frames, reason in ((("ECI", "ECF"), "different frames"), (("", ""), "neither ECF nor")):
        with pytest.raises(ValueError, match=reason):
            ro.read(files.ropp(tmp_path / "b", occultation(), frames=frames))
    with netCDF4.Dataset(files.ropp(tmp_path / "c", occultation() | PLACE), "a") as file:
        file["r_coc"].reference_frame = "ECI"
    assert "curvature_center_x" not in one(tmp_path / "c")


def test_one_bad_ropp_profile_loses_only_itself(tmp_path):
    short = occultation(np.arange(200) / 50, occultation_id="short")
    bad = occultation(**dict.fromkeys(ORBITS[:3], np.zeros(600)))
    path = files.ropp(tmp_path / "a", [short, bad, occultation(occultation_id="long")])
    with pytest.warns(UserWarning, match="profile 2: .* receiver_x"):
        found = ro.read(path)
    assert found.occultation_id.values.tolist() == ["short", "long"]
    assert found.sample_time.count("sample").values.tolist() == [200, 600]


def test_cosmic_as_ropp_converts_it_has_ucars_units_and_fills(tmp_path):
    record = occultation()
    copied = record | {"excess_phase_l2": np.nan_to_num(record["excess_phase_l2"], nan=-999)}
    found = one(files.ropp(tmp_path / "a", copied, open_loop_lcf=np.full(600, -999.0)))
    assert_allclose(found.amplitude_l1, record["amplitude_l1"] / 10)
    assert_allclose(found.excess_phase_l2, record["excess_phase_l2"])


def test_a_file_with_both_gives_angles_unless_asked(tmp_path):
    both = files.ropp(tmp_path / "a", occultation(), impact=ro_files.IMPACT, bangle=ro_files.ANGLE)
    with netCDF4.Dataset(files.eumetsat(tmp_path / "b", occultation(), False), "a") as file:
        group = file.createGroup("level_1b/thinned")
        group.createDimension("z", 250)
        for name, values in (("impact", ro_files.IMPACT), ("bangle", ro_files.ANGLE)):
            group.createVariable(name, "f8", ("z",))[:] = values
    for path in (both, tmp_path / "b"):
        assert_allclose(one(path).bending_angle, ro_files.ANGLE)
        assert "excess_phase_l1" not in one(path)
        assert "bending_angle" not in one(path, phases=True)
        assert one(path, phases=True).excess_phase_l1.count() == 600


def test_angles_beside_phases(tmp_path):
    paths = [ro_files.atmprf(tmp_path / "a"), files.atmphs(tmp_path / "b", occultation())]
    assert dict(ro.read(paths).sizes) == {"occultation": 2, "level": 600}
    (tmp_path / "c").write_text("impact_parameter,bending_angle\n6.38e6,0.01\n6.39e6,0.002\n")
    with pytest.warns(UserWarning, match="no excess phases"):
        found = ro.read([*paths, tmp_path / "c"], phases=True)
    assert dict(found.sizes) == {"occultation": 1, "sample": 600}
    assert found.attrs["skipped"].count("no excess phases") == 2


def test_an_oscillators_phase_is_flagged(tmp_path):
    for path in (
        files.aws(tmp_path / "a", occultation(), 1, processing_center="eumetsat"),
        files.eumetsat(tmp_path / "b", occultation(), True, suffix="_nco"),
    ):
        found = one(path)
        assert found.center_flagged == 1
        assert "oscillator" in found.center_message.item()


@pytest.mark.parametrize("kind", ["eumetsat", "ropp", "ropp without bits"])
def test_raw_samples_continue_the_closed_loop(tmp_path, kind):
    """The oscillator is 12 Hz off, and the noise is half of one raw sample's signal."""
    rng = np.random.default_rng(0)
    closed, raw = occultation(np.arange(400) / 50), occultation(6 + np.arange(6000) / 1000)
    bits = np.roll(np.repeat(rng.integers(0, 2, 300), 20), 7)
    signal = np.exp(24j * np.pi * raw["sample_time"] + 1j * np.pi * bits * ("without" not in kind))
    signal += 0.35 * (rng.normal(size=6000) + 1j * rng.normal(size=6000))
    model = raw["excess_phase_l1"] - 12 * CYCLE * raw["sample_time"]
    if kind == "eumetsat":
        group = {
            "dtime": raw["sample_time"],
            "exphase_l1_nco": model,
            "i_ca_uncorr": signal.real,
            "q_ca_uncorr": signal.imag,
            "snr_ca": 100 * np.abs(signal),
            "navbits_internal": bits,
            "r_receiver": np.column_stack([raw[name] for name in ORBITS[:3]]),
            "r_transmitter": np.column_stack([raw[name] for name in ORBITS[3:]]),
        }
        path = files.eumetsat(tmp_path / "a", closed, False, group)
    else:
        raw["excess_phase_l1"] = model + CYCLE * np.unwrap(np.angle(signal)) / (2 * np.pi)
        raw["amplitude_l1"] = 100 * np.abs(signal)
        both = {name: np.append(closed[name], raw[name]) for name in closed if name != "time"}
        flags = np.append(np.zeros(400), 1 + 2 * bits)
        path = files.ropp(tmp_path / "a", both, leo="META", open_loop_lcf=flags)
    found = one(path)
    assert_allclose(np.diff(found.sample_time), 0.02, atol=0.01)
    assert found.sample_time[-1] > 11.98
    truth = occultation(found.sample_time.values)
    cycles = (found.excess_phase_l1.values - truth["excess_phase_l1"]) / CYCLE
    assert_allclose(cycles[:300], 0, atol=1e-6)
    assert_allclose(cycles[300:], np.rint(cycles[300]), atol=0.06)
    assert found.amplitude_l1[300:].mean() == pytest.approx(100, rel=0.03)
    assert_allclose(found.receiver_x, truth["receiver_x"], rtol=0, atol=1e-3)
    assert_allclose(found.excess_phase_l2, truth["excess_phase_l2"])
