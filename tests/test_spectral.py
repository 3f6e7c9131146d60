import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special
from systems import seen, small_system

from nuabel._spectral import evidence, interpolant, nufft, series
from nuabel._spectral.banded import Banded
from nuabel._spectral.basis import legendre_matrix, transform_matrix
from nuabel._spectral.cutoff import excess_curve
from nuabel._spectral.dense import NormalEquations, Orthogonal
from nuabel._spectral.design import PointDesign
from nuabel._spectral.stationary import Stationary, edged


@pytest.mark.parametrize(("samples", "modes"), [(1, 4), (300, 64), (50, 4096), (140_000, 8)])
def test_nufft_sums_equal_direct_sums(samples, modes):
    rng = np.random.default_rng(0)
    t, weights = rng.uniform(0, np.pi, samples), rng.normal(size=(2, samples))
    amplitudes, n = rng.normal(size=(2, modes)), np.arange(modes)
    sines, cosines = np.sin(np.outer(t, n + 0.5)), np.cos(np.outer(t, n))
    close = {"rtol": 0, "atol": 1e-11 * np.sqrt(samples + modes)}
    assert_allclose(nufft.sine_sums(t, weights, modes), weights @ sines, **close)
    assert_allclose(nufft.cosine_sums(t, weights, modes), weights @ cosines, **close)
    assert_allclose(nufft.sine_series(t, amplitudes), amplitudes @ sines.T, **close)
    assert_allclose(nufft.cosine_series(t, amplitudes), amplitudes @ cosines.T, **close)


def test_sine_sums_are_the_fourier_sums_of_the_papers_eta():
    t = (np.arange(400) + 0.5) * np.pi / 400
    g, both = np.sin(t / 2) ** 3, np.concatenate([-t, t])
    eta = np.sign(both) / (2j * np.pi) * np.exp(0.5j * both) * np.tile(g, 2)
    gamma = np.exp(1j * np.outer(np.arange(6), both)) @ eta
    assert_allclose(nufft.sine_sums(t, g, 6) / np.pi, gamma, atol=1e-11)


@pytest.mark.parametrize("n", [0, 1, 4, 9])
def test_each_mode_transforms_to_a_sine(n):
    def mode(y):
        return np.sqrt(2 * n + 1) * special.eval_sh_legendre(n, y)

    t = 1.9
    exact = integrate.quad(mode, 0, np.sin(t / 2) ** 2, weight="alg", wvar=(0, -0.5))[0]
    assert transform_matrix(np.array([t]), 10)[0, n] == pytest.approx(exact, abs=1e-12)


def test_gram_matrix_equals_the_dense_product():
    rng = np.random.default_rng(1)
    design = PointDesign(rng.uniform(0, np.pi, 200), rng.uniform(0.1, 1, 200))
    dense = design.matrix(48).T @ design.matrix(48)
    assert_allclose(design.gram(slice(0, 48)), dense, atol=1e-11)
    assert_allclose(design.gram(slice(20, 48)), dense[20:, 20:], atol=1e-11)
    long = design.matrix(600)
    assert_allclose(design.normal(np.eye(48), 600), long[:, :48].T @ long, atol=1e-11)
    assert_allclose(design.gram_diagonal(48), np.diag(dense), atol=1e-11)


@pytest.mark.parametrize("modes", [5, 700, 2049])
def test_long_series_agree_with_clenshaw(modes):
    c = np.random.default_rng(2).normal(size=modes) / (1 + np.arange(modes))
    t = np.linspace(0, np.pi, 333)
    exact = np.polynomial.legendre.legval(-np.cos(t), c * np.sqrt(2 * np.arange(modes) + 1))
    assert_allclose(series.evaluate(c, t), exact, atol=1e-9)


def test_expansion_and_antiderivative_of_an_exponential():
    t = np.linspace(0, np.pi, 50)
    c = series.expand(lambda angle: np.exp(np.sin(angle / 2) ** 2), 512)
    x = np.sin(t / 2) ** 2
    assert_allclose(series.evaluate(c, t), np.exp(x), atol=1e-8)
    assert_allclose(series.evaluate(series.antiderivative(c), t), np.expm1(x), atol=1e-11)


def test_interpolant_recovers_a_polynomial_from_few_samples():
    x = np.append(np.sort(np.random.default_rng(3).uniform(0, 1, 30)), 1)
    x[0] = 1e-9
    t = 2 * np.arcsin(np.sqrt(x))
    c = interpolant.coefficients(t, 16 / 3 * (x**2 - x), 2048, times_root=True)
    assert_allclose(series.evaluate(c, t)[1:-1], (5 * x**2 - 4 * x)[1:-1], atol=1e-4)


@pytest.mark.parametrize("shape", [Stationary(4.0, 8.0, 2), Stationary(2.5, 8.0, -2)])
@pytest.mark.parametrize(
    ("kind", "rows", "dead"),
    [
        (NormalEquations, 1, False),
        (NormalEquations, 1, True),
        (NormalEquations, 6, False),
        (NormalEquations, 6, True),
        (NormalEquations, 6, "own"),
        (NormalEquations, 6, "whitened"),
        (Orthogonal, 3, False),
    ],
)
def test_every_factorisation_gives_the_textbook_gaussian_process(kind, rows, dead, shape):
    system, strength = small_system(rows, dead), 300.0
    solver, every = kind(system, 32), np.arange(rows)
    misfit, volume = solver.likelihood(shape, every, np.array([1.0, strength]))
    posterior = solver.posterior(shape, every, np.full(rows, strength))
    root = edged(np.diag(shape.spread(32, 1)), shape.edge, 1).T
    prior = strength * root @ root.T
    for row in every:
        matrix, data = seen(system, row, 32), system.data[row]
        total = np.eye(len(data)) + matrix @ prior @ matrix.T
        gain = np.linalg.solve(total, matrix @ prior).T
        covariance = prior - gain @ matrix @ prior
        assert misfit[row, 1] == pytest.approx(data @ np.linalg.solve(total, data))
        assert volume[row, 1] == pytest.approx(np.linalg.slogdet(total)[1])
        assert_allclose(posterior.mean[row], gain @ data, atol=1e-7)
        loadings = posterior.loadings(np.eye(33), row)
        assert_allclose(loadings @ loadings.T, covariance, atol=1e-7)
        assert_allclose(posterior.variance(np.eye(33))[row], np.diag(covariance), atol=1e-7)
        assert_allclose(posterior.times(np.ones((rows, 33)))[row], covariance.sum(1), atol=1e-6)


def test_banded_solver_gives_the_gaussian_process_of_its_spectrum():
    system, modes, shape = small_system(1, False), 2048, Stationary(2.0, 32.0, 0)
    n = np.arange(modes) + 0.5
    spectrum = (1 + (n / 32) ** 2) ** -2
    variances = np.append(36, 2 * spectrum / spectrum.sum() * (2 * n) / 4)
    matrix, data = system.matrix(modes), system.data[0]
    total = np.eye(60) + 50 * (matrix * variances) @ matrix.T
    solver, only = Banded(system, modes), np.array([0])
    misfit, volume = solver.likelihood(shape, only, np.array([50.0]))
    assert misfit.item() == pytest.approx(data @ np.linalg.solve(total, data), rel=5e-3)
    assert volume.item() == pytest.approx(np.linalg.slogdet(total)[1], rel=5e-3)
    posterior = solver.posterior(shape, only, np.array([50.0]))
    gain = np.linalg.solve(total, 50 * matrix * variances).T
    assert_allclose(posterior.mean[0], gain @ data, atol=0.02)
    probe = np.pad(legendre_matrix(np.array([1.0, 2.0]), modes), ((0, 0), (1, 0)))
    exact = (50 * probe * variances) @ (probe - probe @ gain @ matrix).T
    assert_allclose(posterior.variance(probe)[0], np.diag(exact), rtol=0.02)


@pytest.mark.parametrize(
    ("weights", "modes"), [(False, 1100), (True, 32), ("own", 32), ("whitened", 32)]
)
def test_discrepancy_curve_is_the_chi_square_of_each_truncation(weights, modes):
    system = small_system(5, weights)
    mean = np.random.default_rng(5).normal(size=(5, modes + 1))
    fits = np.cumsum([seen(system, row, modes) * mean[row] for row in range(5)], axis=2)
    chi2 = np.sum((system.data[..., None] - fits[..., 1:]) ** 2, axis=1)
    assert_allclose(excess_curve(system, mean), chi2 - chi2[:, -1:], atol=1e-7)


@pytest.mark.parametrize("count", [12, 400, 900])
def test_near_responses_are_those_of_the_series(count):
    x = np.cumsum(np.r_[9, np.random.default_rng(0).uniform(0.8, 1.2, count - 1)])
    t = 2 * np.arcsin(np.sqrt(x / x[-1]))
    assert interpolant.resolves(t, 2048) and not interpolant.resolves(t[[0, 0, 1]], 2048)
    exact = series.evaluate(interpolant.coefficients(t, np.eye(count), 2048, times_root=True), t)
    sources, weights = interpolant.near_responses(t, 2048)
    near = np.zeros((count, count))
    np.add.at(near, (sources, np.arange(count)), weights)
    assert (np.linalg.norm(near - exact, axis=0) < 0.12 * np.linalg.norm(exact, axis=0)).all()


@pytest.mark.parametrize("known", [False, True])
def test_a_misfit_beyond_the_ceiling_of_the_noise_does_not_weaken_the_prior(known):
    # One mode of signal-to-noise power 400, and 100 samples of which no prior explains 5000.
    grid = np.arange(-5.0, 15)
    misfit, volume = 5000 + 400 / (1 + np.exp(grid))[None], np.log1p(np.exp(grid))[None]

    def best(ceiling):
        limits = evidence.NoiseLimits(known, np.array([ceiling]), np.zeros(1), np.array([100]))
        return evidence.best_strength(misfit, volume, grid, limits)[1:, 0]

    (free_strength, free_level), (strength, level) = best(np.inf), best(1.2)
    assert free_level > 7 and free_strength < 2
    assert level == pytest.approx(1.2)
    assert strength == pytest.approx(np.log(400 / 1.2**2 / (1 + evidence.PLATEAU_SLOPE)), abs=0.2)
