"""Priors that adapt along the radius."""

import io
import sys

import numpy as np
import pytest
from cases import RADII, coverage, error, noisy, projected
from numpy.testing import assert_allclose

import nuabel
from nuabel import Cylinder, Interval, Unbounded, invert
from nuabel._spectral.adaptive.envelope import Enveloped
from nuabel._spectral.adaptive.nodes import Problem, Source
from nuabel._spectral.adaptive.process import Process
from nuabel._spectral.adaptive.stretch import Stretched
from nuabel._spectral.design import PointDesign
from nuabel._spectral.system import System
from nuabel._support import progress

EDGE = 0.613
Y, NOISE = noisy(150, low=-1, sigma=0.004, rows=(12,))


def disc(r):
    return 1.0 * (r < EDGE)


def chord(y):
    """The projection of `disc`."""
    return 2 * np.sqrt(np.maximum(EDGE**2 - y**2, 0))


def rms_away_from_the_edge(result):
    return np.sqrt(np.mean(error(result, disc)[..., np.abs(result.r.values - EDGE) > 0.05] ** 2))


def process(kind, values):
    t = np.random.default_rng(0).uniform(0, np.pi, 80)
    data = 30 * chord(np.cos(t / 2)) + 5 + np.random.default_rng(1).normal(size=80)
    system = System(PointDesign(t, np.ones(80)), data[None], np.ones((1, 80)))
    problem = Problem(Source(system, 0, 40.0, True, {}), 128, faded=kind is Stretched)
    shape = values[3:] if kind is Stretched else 1.1 - problem.radii**2
    return system, Process(kind(problem, shape), values[:3])


PROCESSES = pytest.mark.parametrize(
    ("kind", "values"),
    [(Enveloped, np.array([6.0, 2, 0.3])), (Stretched, np.array([6.0, 1.5, 1, 1.2, 0.6, -4, -1]))],
)


@PROCESSES
def test_a_process_is_the_textbook_one(kind, values):
    system, fitted = process(kind, values)
    problem, matrix, data = fitted.problem, system.matrix(128), system.data[0]
    series = problem.shifts(fitted.basis.synthesise(np.diag(np.sqrt(fitted.variances))))[:, 1:]
    prior = np.pad(series.T @ series, (1, 0))
    prior[0, 0] = 40 * 6**2
    total = np.eye(80) + matrix @ prior @ matrix.T
    gain = np.linalg.solve(total, matrix @ prior).T
    assert fitted.score == pytest.approx(
        data @ np.linalg.solve(total, data) + np.linalg.slogdet(total)[1]
    )
    assert_allclose(problem.unknowns(fitted.mean), gain @ data, atol=1e-7)
    factor = problem.factor(fitted.basis.synthesise(fitted.factor()))
    assert_allclose(factor.T @ factor, prior - gain @ matrix @ prior, atol=1e-7)


@PROCESSES
def test_its_gradients_are_those_of_finite_differences(kind, values):
    fitted = process(kind, values)[1]
    gradient, _, shifts = fitted._linearised
    for index, step in enumerate(1e-6 * np.diag(fitted.hyperpriors[1])):
        ahead, behind = (process(kind, values + sign * step)[1] for sign in (1, -1))
        assert gradient[index] == pytest.approx(
            (ahead.objective - behind.objective) / 2e-6, rel=1e-3
        )
        assert_allclose(
            shifts[index],
            (ahead.mean - behind.mean) / 2e-6,
            atol=1e-3 * np.abs(shifts[index]).max(),
        )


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
    decays = invert(chord(Y), Y).prior[:, 4]
    assert not (2 * decays % 1).any()  # from the fixed list, where an adaptive prior fits its own
    data = projected(Y) + NOISE
    assert invert(data, Y).profile.equals(invert(data, Y, adaptive=False).profile)


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
class TestCounts:
    def test_narrow_rings_keep_their_height(self):
        y, along = np.arange(-511.0, 512), np.linspace(0, 400, 2001)
        r = np.hypot(y[:, None], along)
        rings = sum(
            a * np.exp(-(((r - c) / 2) ** 2)) for a, c in ((1, 240), (2, 340), (3, 360), (2, 380))
        )
        counts = np.random.default_rng(5).poisson(2 * np.trapezoid(rings, along), (16, len(y)))
        result = invert(counts, y, sigma="poisson", at=[360])
        assert result.profile.mean().item() == pytest.approx(3, rel=0.05)
        assert 0.5 < np.sqrt(np.mean(((result.profile - 3) / result.profile_std) ** 2)) < 1.5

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
