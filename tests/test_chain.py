"""The random chain's simulator, peer and scores, against closed forms and made-up results."""

import numpy as np
import pytest
import random_chain
import xarray as xr
from chain import effects, families, grids, noise, radiographs, scores, sources
from chain.families import FAMILIES, draw
from chain.frames import Frame, expose
from chain.peer import PeerInput, peer_errors, tikhonov_profiles
from chain.projection import RADII, projection_matrix, slope_matrix

import nuabel

OFFSETS = np.linspace(-1.2, 1.2, 97)
HALF_CHORD = np.sqrt(np.maximum(1 - OFFSETS**2, 0))
SOURCE = (1 - RADII**2) ** 2
PROJECTION = 16 / 15 * HALF_CHORD**5
SLOPE = -16 / 3 * OFFSETS * HALF_CHORD**3
GOOD_SCORE = scores.Score(0.0, 0.0, 0.0, held=0.95, error=0.01, ratio=0.9, width=1.0)


def clean_frame(rows: int = 1) -> Frame:
    grid = grids.Grid(reach=1.2, density=40, most_per_side=600, offsets=OFFSETS)
    frame = expose(SOURCE[None], grid, projection_matrix)
    frame.values = np.tile(frame.values, (rows, 1))
    return frame


def made_up_result(profile: np.ndarray, std: float, status: np.ndarray | int) -> xr.Dataset:
    dims = ("row", "r")[-profile.ndim :]
    flags = {"flag_masks": [1, 2], "flag_meanings": "poor_fit mode_limit"}
    variables = {
        "profile": (dims, profile),
        "profile_std": (dims, np.full(profile.shape, std)),
        "status": (dims[:-1], status, flags),
    }
    return xr.Dataset(variables)


def test_projection_matches_closed_forms():
    matrix = projection_matrix(OFFSETS)
    np.testing.assert_allclose(matrix @ np.ones(RADII.size), 2 * HALF_CHORD, atol=1e-12)
    np.testing.assert_allclose(matrix @ SOURCE, PROJECTION, atol=2e-5)


def test_slope_matches_closed_form():
    np.testing.assert_allclose(slope_matrix(OFFSETS) @ SOURCE, SLOPE, atol=1e-6)


def test_slope_is_the_derivative_of_a_random_projection():
    source = sources.draw_tapered_source(np.random.default_rng(0))
    step = RADII[1] / 2  # a difference across one interval averages out the kinks
    change = projection_matrix(OFFSETS + step) - projection_matrix(OFFSETS - step)
    slope = slope_matrix(OFFSETS) @ source
    np.testing.assert_allclose(slope, change @ source / (2 * step), atol=0.01 * slope.max())


def test_transmission_follows_beer_and_lambert():
    frame = clean_frame()
    beam = np.full(OFFSETS.size, 1000.0)
    radiographs.transmit(radiographs.Beamline(frame, beam, dark=50.0))
    np.testing.assert_allclose(frame.values[0], 50 + 1000 * np.exp(-PROJECTION), rtol=2e-5)
    depth = radiographs.optical_depth(frame.values[0], beam, 50.0)
    np.testing.assert_allclose(depth, PROJECTION, atol=2e-5)
    assert "opaque samples" not in frame.effects


def test_a_starved_pixel_is_called_opaque():
    frame = clean_frame()
    radiographs.transmit(radiographs.Beamline(frame, np.full(OFFSETS.size, 5.0)))
    assert "opaque samples" in frame.effects


@pytest.mark.parametrize(
    "chain",
    [
        [noise.SHOT_NOISE],
        [noise.SHOT_NOISE, noise.READ_NOISE],
        [noise.FLICKER],
        [noise.AR1_NOISE],
        [noise.HEAVY_TAILS],
        [noise.WHITE_NOISE],
    ],
    ids=lambda chain: chain[-1].name,
)
def test_recorded_noise_matches_monte_carlo(chain):
    frame = clean_frame(rows=20000)
    rng = np.random.default_rng(1)
    for effect in chain:
        effect.apply(frame, rng)
    inside = np.abs(OFFSETS) < 0.9
    ratios = frame.values.std(axis=0)[inside] / frame.noise_std[0, inside]
    assert np.median(ratios) == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(ratios, 1, atol=0.25)  # the variance of heavy tails settles slowly


def test_stated_sigma_describes_the_data_in_the_users_units():
    variances = []
    for seed in range(60):
        case = draw("stated sigma", seed)
        if {"wrong sigma", "baseline"}.intersection(case.effects):
            continue
        expected = case.radii[-1] * projection_matrix(case.peer.offsets[0]) @ case.truth
        sigma = case.options["sigma"]
        if isinstance(sigma, str):
            sigma = np.sqrt(np.maximum(expected, 1))
        bright = np.abs(expected) > 0.1 * np.abs(expected).max()
        variances.append(np.nanmean(((case.data - expected) / sigma)[bright] ** 2))
    assert np.mean(variances) == pytest.approx(1, abs=0.1)


def test_transmitted_counts_follow_from_the_truth_and_the_options():
    cases = [draw("transmission", seed) for seed in range(60)]
    ratios = []
    for case in cases:
        if "flat" in case.options and "hot pixels" not in case.effects:
            depth = case.radii[-1] * projection_matrix(case.peer.offsets[0]) @ case.truth
            dark = case.options.get("dark", 0.0)
            beam = np.atleast_2d(case.options["flat"]).mean(axis=0) - dark
            used = np.isfinite(case.data)
            ratios.append(case.data[used].sum() / (dark + beam * np.exp(-depth))[used].sum())
    assert len(ratios) > 20
    np.testing.assert_allclose(ratios, 1, atol=0.05)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_seed_gives_one_case_whose_signal_is_that_of_its_truth(family):
    slopes = []
    for seed in range(12):
        case = draw(family, seed)
        np.testing.assert_array_equal(case.data, draw(family, seed).data)
        assert case.data.shape == case.truth.shape[:-1] + case.positions.shape
        assert np.ptp(case.positions) == pytest.approx(
            case.radii[-1] * np.ptp(case.peer.offsets[0])
        )
        matrix = slope_matrix if case.peer.is_slope else projection_matrix
        expected = matrix(case.peer.offsets[0]) @ np.atleast_2d(case.truth)[0]
        used = np.isfinite(case.peer.signal[0])
        slopes.append(case.peer.signal[0, used] @ expected[used] / np.sum(expected[used] ** 2))
    assert np.median(slopes) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "effect",
    [effects.UPSAMPLED, effects.ZERO_PADDING, effects.MIRRORED, effects.REVERSED, effects.SHUFFLED],
    ids=lambda effect: effect.name,
)
def test_resampling_keeps_readings_with_their_offsets(effect):
    frame = clean_frame()
    effect.apply(frame, np.random.default_rng(0))
    expected = projection_matrix(frame.offsets) @ SOURCE
    np.testing.assert_allclose(frame.values[0], expected, atol=1e-3)


def test_nearest_upsampling_keeps_each_pixel_in_its_place():
    frame = clean_frame()
    effects.upsample_nearest(frame, np.random.default_rng(0))
    centres = frame.offsets.reshape(OFFSETS.size, -1).mean(axis=1)
    np.testing.assert_allclose(centres, OFFSETS, atol=1e-12)
    assert np.ptp(np.diff(frame.offsets)) < 1e-12


def test_every_further_effect_strikes_and_a_case_has_one_or_two():
    further = (*families.FURTHER_EFFECTS, grids.GEOMETRIC_RADII, grids.REPEATED_SCANS)
    names = {effect.name for effect in further}
    struck = [names.intersection(draw("further effects", seed).effects) for seed in range(150)]
    assert set().union(*struck) == names
    assert 1 < np.mean([len(found) for found in struck]) < 2


@pytest.mark.parametrize(("signal", "is_slope"), [(PROJECTION, False), (SLOPE, True)])
def test_the_peer_recovers_a_source_without_noise(signal, is_slope):
    given = PeerInput(OFFSETS[None], signal[None], np.ones((1, OFFSETS.size)), is_slope)
    assert peer_errors(given, SOURCE[None], np.array([True]))[0] < 1e-3


def test_the_peer_has_one_strength_for_all_rows():
    noisy = PROJECTION + np.random.default_rng(0).normal(0, 0.05, OFFSETS.size)
    signal = np.array([PROJECTION, noisy])
    given = PeerInput(np.array([OFFSETS, OFFSETS]), signal, np.ones(signal.shape))
    truth = np.array([SOURCE, SOURCE])
    best_alone = scores.rms(tikhonov_profiles(given)[0, 0] - SOURCE)
    assert peer_errors(given, truth, np.array([True, True]))[0] > 5 * best_alone


@pytest.mark.parametrize(
    ("bias", "std", "status", "peer_error", "faults"),
    [
        (0.02, 0.02, 0, 0.02, []),
        (0.02, 0.001, 0, 0.02, ["silently wrong"]),
        (0.005, 0.001, 0, 0.02, []),
        (0.02, 0.001, 8, 0.02, ["flagged"]),
        (0.1, 0.1, 0, 0.01, ["gross"]),
        (0.1, 0.1, 0, 0.05, []),
        (0.1, 0.001, 8, 0.01, ["gross", "flagged"]),
    ],
)
def test_faults_of_a_biased_profile(bias, std, status, peer_error, faults):
    score = scores.score_profile(
        SOURCE + bias, np.full(RADII.size, std), status, SOURCE, peer_error
    )
    assert random_chain.faults(score) == faults
    assert score.error == pytest.approx(bias)
    assert score.ratio == pytest.approx(bias / peer_error)
    assert score.width == pytest.approx(std / bias)


def test_negligible_errors_tie_with_the_peer():
    assert scores.score_profile(SOURCE + 1e-3, SOURCE, 0, SOURCE, 1e-6).ratio == 1


def test_an_image_is_scored_by_its_rows_that_show_the_source(monkeypatch):
    case = next(case for seed in range(20) if "fading" in (case := draw("images", seed)).effects)
    scored = scores.rows_with_source(case)
    profile = np.where(scored[:, None], case.truth, np.nan)
    profile[0] *= 2
    status = np.where(scored, 0, 2)
    status[1] = 1
    result = made_up_result(profile, 1e-3 * np.abs(case.truth).max(), status)
    monkeypatch.setattr(nuabel, "invert", lambda *args, **options: result)
    outcome = scores.run(case)
    assert not scored.all()
    assert outcome.score.silently_wrong == pytest.approx(1 / scored.sum())
    assert outcome.score.flagged == pytest.approx(1 / scored.sum())
    assert outcome.flags == ("poor_fit",)


def test_a_promised_flag_does_not_count(monkeypatch):
    case = draw("profiles", 0)
    result = made_up_result(case.truth, 1.0, status=1)
    monkeypatch.setattr(nuabel, "invert", lambda *args, **options: result)
    saturated = scores.run(case._replace(effects=("saturation",))).score
    assert scores.average([saturated, GOOD_SCORE]).flagged == 0
    assert scores.average([scores.run(case).score, GOOD_SCORE]).flagged == 0.5


def raise_from_invert(monkeypatch: pytest.MonkeyPatch, error: Exception) -> None:
    def invert(*args, **options):
        raise error

    monkeypatch.setattr(nuabel, "invert", invert)


def test_a_refusal_is_gross_and_fails_the_command(monkeypatch, capsys):
    raise_from_invert(monkeypatch, ValueError("no axis"))
    assert random_chain.main(["--only", "profiles", "--seeds", "7", "1", "--failures"]) == 1
    assert "- 7: gross, flagged; status refused: no axis" in capsys.readouterr().out


@pytest.mark.parametrize("error", [IndexError, np.linalg.LinAlgError])
def test_a_crash_is_not_swallowed(monkeypatch, error):
    raise_from_invert(monkeypatch, error("a bug"))
    with pytest.raises(error, match="at seed 7"):
        random_chain.run_seed("profiles", 7)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("silently_wrong", 0.011),
        ("gross", 0.021),
        ("flagged", 0.061),
        ("held", 0.909),
        ("held", 0.991),
        ("ratio", 1.01),
    ],
)
def test_each_gate_can_be_missed_alone(field, value):
    missed = random_chain.missed_gates(GOOD_SCORE._replace(**{field: value}))
    assert [gate.field for gate in missed] == [field]
