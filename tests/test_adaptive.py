"""Priors that adapt along the radius."""

import io
import sys

import numpy as np
import pytest
import suite
from cases import RADII, coverage, error, noisy, projected
from counts import rings
from numpy.testing import assert_allclose
from suite import cases, held

import nuabel
from nuabel import Cylinder, Interval, Unbounded, invert
from nuabel._support import progress

pytestmark = pytest.mark.slow

EDGE, BLAST = 0.613, {"blast wave": suite.SHARP["blast wave"]}
Y, NOISE = noisy(150, low=-1, sigma=0.004, rows=(12,))


def disc(r):
    return 1.0 * (r < EDGE)


def chord(y):
    """The projection of `disc`."""
    return 2 * np.sqrt(np.maximum(EDGE**2 - y**2, 0))


def rms_away_from_the_edge(result):
    return np.sqrt(np.mean(error(result, disc)[..., np.abs(result.r.values - EDGE) > 0.05] ** 2))


@pytest.mark.parametrize("sigma", [0.004, None])
def test_an_edge_is_sharp_the_rest_is_quiet_and_the_band_holds(sigma):
    at = np.sort(np.append(RADII, EDGE + np.array([-0.004, -0.001, 0.001, 0.004])))
    adapted, plain = (
        invert(chord(Y) + NOISE, Y, sigma=sigma, at=at, adaptive=on) for on in (True, False)
    )
    assert rms_away_from_the_edge(adapted) < 0.3 * rms_away_from_the_edge(plain)
    scores = error(adapted, disc) / adapted.profile_std.values
    assert 0.4 < np.sqrt(np.mean(scores[:, at < EDGE] ** 2)) < 1.3
    assert np.median(scores.max(axis=1)) < 3.5
    assert coverage(adapted, disc) > 0.92


def test_a_jump_seen_by_many_samples_keeps_its_error_bar():
    y, noise = noisy(5000)
    result = invert(chord(y) + noise, y, sigma=0.002, at=EDGE + np.linspace(-0.01, 0.01, 81))
    assert 1 < np.max(error(result, disc) / result.profile_std.values) < 5


@pytest.mark.parametrize("edge", [0.3137, 0.6])
def test_a_jump_in_very_many_samples_gets_finer_atoms_and_stays_in_its_band(edge):
    y, noise = noisy(600_000)
    at = np.append(edge + np.linspace(-0.002, 0.002, 41), RADII + 0.003)
    result = invert(2 * np.sqrt(np.maximum(edge**2 - y**2, 0)) + noise, y, sigma=0.002, at=at)
    errors = error(result, lambda r: r <= edge)
    assert result.cutoff > 1024 and result.prior[0, 4] == 0 and result.status == 0
    assert 0.5 < np.max(errors[:41] / result.profile_std.values[:41]) < 2.5
    assert np.sqrt(np.mean(errors[np.abs(at - edge) > 0.005] ** 2)) < 0.003


def test_one_ring_too_narrow_for_a_thousand_modes_is_resolved():
    y, noise = noisy(30_000, sigma=3e-4)
    radii = 0.5 + np.linspace(-0.002, 0.002, 401)
    shells = np.diff(2 * np.sqrt(np.maximum(radii**2 - y[:, None] ** 2, 0)))
    heights = np.exp(-(((radii[1:] + radii[:-1] - 1) / 2 / 4e-4) ** 2))
    result = invert(shells @ heights + noise, y, sigma=3e-4, at=[0.5])
    assert abs(result.profile - 1) < 3 * result.profile_std < 0.5


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
def test_an_edge_beside_a_gap_does_not_swing_wildly_within_it():
    top_hats = (case for case in cases(suite.STANDARD, range(6000, 6008)) if case.name == "top hat")
    for case in top_hats:
        if (case.grid, case.noise, len(case.data)) == ("gap", 0.001, 200):
            result = invert(case.data, case.positions, sigma=case.sigma, at=suite.RADII)
            assert np.abs(result.profile).max() < 2


def test_few_samples_of_a_blast_wave_keep_their_band():
    """Without the widening for the few samples that are left to test the fit, it holds less."""
    runs = [case for case in cases(BLAST, range(100, 108), ("even",)) if len(case.data) == 24]
    options = {"geometry": Cylinder(1), "at": suite.RADII, "store_covariance": False}
    results = [invert(case.data, case.positions, **options) for case in runs]
    assert 0.85 < np.mean([held(result, runs[0].truth) for result in results]) < 0.995


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"background": "fit", "geometry": Cylinder(center="shared")},
        {"correlation_length": 0.01},
        {"blur": 0.01},
        {"adaptive": False},
    ],
)
def test_rows_with_their_own_weights_come_out_as_they_do_alone(options):
    sigma = 0.004 * np.random.default_rng(1).uniform(1, 3, NOISE[:5].shape)
    data = np.where(np.arange(5)[:, None] < 3, chord(Y), projected(Y)) + NOISE[:5] * sigma / 0.004
    data[0] *= 1 + 0.03 * Y
    data[1, 9] = np.nan
    batch = invert(data, Y, sigma=sigma, at=RADII, store_covariance=False, **options)
    for row, own in enumerate(data):
        geometry = {"geometry": Cylinder(center=batch.center[row].item())}
        alone = invert(own, Y, sigma=sigma[row], at=RADII, **options | geometry)
        std = batch.profile_std.values[row]
        assert_allclose((alone.profile.values - batch.profile.values[row]) / std, 0, atol=1e-3)
        assert_allclose(alone.asymmetry, batch.asymmetry[row], atol=1e-5)
        assert alone.cutoff == batch.cutoff[row]
        if "geometry" not in options:  # a found centre adds its own error
            assert_allclose(alone.profile_std, std, rtol=1e-3)
            assert alone.status == batch.status[row]


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"geometry": Unbounded()},
        {"geometry": Cylinder(1, "auto", inner=0.1), "background": "fit"},
        {"width": 0.002},
        {"correlation_length": 0.0005},
        {"nonnegative": True},
        {"robust": True, "cutoff": 300},
    ],
)
def test_every_geometry_and_option_gains(options):
    data = np.where(np.arange(150) == 7, np.nan, chord(Y) + NOISE[0])
    adapted, plain = (
        invert(data, Y, sigma=0.004, at=RADII[10:90], adaptive=on, **options)
        for on in (True, False)
    )
    assert rms_away_from_the_edge(adapted) < 0.6 * rms_away_from_the_edge(plain)
    assert coverage(adapted, disc) > 0.85


def test_a_step_on_an_interval():
    u = np.abs(Y)
    data = 2 * np.sqrt(np.maximum(u - 0.4, 0)) + NOISE[0]
    result = invert(data, u, sigma=0.004, geometry=Interval(0, 1), at=[0.1, 0.3, 0.5, 0.9])
    assert_allclose(result.profile, [0, 0, 1, 1], atol=0.01)


def test_order_units_and_batch_do_not_matter():
    data, order = chord(Y) + NOISE, np.random.default_rng(0).permutation(150)
    data[2], data[5, 9] = projected(Y) + NOISE[2], np.nan
    batch = invert(data, Y, at=RADII, store_covariance=False)
    for row in (0, 2, 5):
        alone = invert(1e9 * data[row, order], 1e-3 * Y[order], at=1e-3 * RADII)
        std = batch.profile_std.values[row]
        assert_allclose(
            (alone.profile.values / 1e12 - batch.profile.values[row]) / std, 0, atol=1e-3
        )
        assert_allclose(alone.profile_std.values / 1e12, std, rtol=1e-3)
    assert_allclose(batch.nuabel.profile(RADII).profile_std, batch.profile_std, rtol=1e-3)


def test_the_result_is_a_series_cut_off_by_discrepancy():
    result = invert(chord(Y) + NOISE[0], Y, sigma=0.004, geometry=Cylinder(1), at=RADII)
    series = result.coefficients.values * np.sqrt(2 * result.mode.values + 1)
    assert_allclose(
        np.polynomial.legendre.legval(1 - 2 * RADII**2, series), result.profile, atol=1e-9
    )
    curve, cutoff = result.discrepancy.values, int(result.cutoff)
    assert not result.coefficients[cutoff + 1 :].any()
    assert curve[cutoff] <= curve[-1] + 2
    assert curve[cutoff] == pytest.approx(np.sum((result.residual / 0.004) ** 2))


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
def test_smooth_or_exact_data_keep_the_stationary_fit():
    exact = invert(nuabel.pairs.gaussian(0.1).data(Y), Y, at=RADII)
    assert error(exact, nuabel.pairs.gaussian(0.1).profile).max() < 1e-7
    data = projected(Y) + NOISE
    assert_allclose(invert(data, Y).profile, invert(data, Y, adaptive=False).profile, atol=1e-10)


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
class TestCounts:
    def test_narrow_rings_keep_their_height(self):
        y, along = np.arange(-511.0, 512), np.linspace(0, 400, 2001)
        expected = 2 * np.trapezoid(rings(np.hypot(y[:, None], along)), along)
        counts = np.random.default_rng(5).poisson(expected, (16, len(y)))
        result = invert(counts, y, sigma="poisson", at=[360])
        assert result.profile.mean().item() == pytest.approx(3, rel=0.05)
        assert 0.5 < np.sqrt(np.mean(((result.profile - 3) / result.profile_std) ** 2)) < 1.5

    def test_faint_narrow_rings_are_found(self):
        y, at = np.arange(-511.0, 512), np.arange(230.0, 390)
        expected = 2 * np.trapezoid(rings(np.hypot(y[:, None], np.arange(0, 400, 0.2))), dx=0.2)
        counts = np.random.default_rng(5).poisson(expected / 10, (12, len(y)))
        result = invert(counts, y, sigma="poisson", at=at, store_covariance=False)
        assert result.profile.sel(r=360).mean().item() == pytest.approx(0.3, rel=0.15)
        assert held(result, rings(at) / 10) > 0.8

    def test_a_small_source_in_a_wide_frame(self):
        y, at = np.linspace(-3, 3, 601), np.linspace(0, 0.38, 20)
        counts = np.random.default_rng(5).poisson(
            15 * np.sqrt(np.pi) * np.exp(-((y / 0.3) ** 2)), (16, 601)
        )
        result = invert(counts, y, sigma="poisson", at=at)
        assert coverage(result, lambda r: 50 * np.exp(-((r / 0.3) ** 2))) >= 0.9
        assert result.profile[:, 0].mean().item() == pytest.approx(50, rel=0.08)

    @pytest.mark.parametrize(("peak", "dark", "bias"), [(1, 0, 0.01), (3, 0, 0.01), (3, 0.2, 0.04)])
    def test_faint_totals_are_unbiased_and_their_errors_right(self, peak, dark, bias):
        y = np.linspace(-1, 1, 201)
        counts = np.random.default_rng(5).poisson(peak * projected(y) + dark, (150, 201))
        result = invert(counts, y, sigma="poisson", background=dark, store_covariance=True)
        total = result.nuabel.integral("area")
        assert total.integral.mean().item() == pytest.approx(
            0.01 * (counts - dark).sum(1).mean(), rel=bias
        )
        assert 0.7 < np.std((total.integral - peak * np.pi / 16) / total.integral_std) < 1.3


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_batch_shows_its_progress_on_a_terminal_only(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_DELAY", 0)
    nuabel.invert(projected(Y) + NOISE, Y)
    assert ("/12" in stream.getvalue()) == terminal


def test_an_edge_just_beyond_a_gap_is_not_made_of_the_tail_of_a_spike():
    case = list(cases(suite.SHARP, range(8000, 8008)))[272]
    assert (case.name, case.grid) == ("blast wave", "gap")
    result = invert(case.data, case.positions, sigma=case.sigma, geometry=Cylinder(1), at=RADII)
    assert result.profile.max() < 3 * case.truth.max()
