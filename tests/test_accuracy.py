import numpy as np
import pytest
from cases import RADII, coverage, error, flags, noisy, projected
from numpy.testing import assert_allclose

import nuabel
from nuabel import Cylinder, Interval, Morozov, invert, pairs

pytestmark = pytest.mark.slow

FINE = (np.arange(2000) + 0.5) / 2000


def even_in_t(count):
    return np.sin((np.arange(count) + 0.5) * np.pi / (2 * count)) ** 2


def l2_errors(pair, x, sigma, draws):
    data = pair.data(x) + np.random.default_rng(0).normal(0, sigma, (draws, len(x)))
    result = invert(data, x, sigma=sigma, geometry=pair.geometry, at=FINE)
    return np.sqrt(np.mean(error(result, pair.profile) ** 2, axis=1))


def test_first_pair_has_under_half_the_papers_error():
    errors = l2_errors(pairs.PAPER[1], even_in_t(64), 0.04, 100)
    assert np.quantile(errors, 0.9) < 0.056 / 2


@pytest.mark.parametrize("sigma", [None, 1e-12])
@pytest.mark.parametrize("seed", range(3))
def test_first_pair_is_exact_without_noise(seed, sigma):
    pair, x = pairs.PAPER[1], np.random.default_rng(seed).uniform(0, 1, 64)
    result = invert(pair.data(x), x, sigma=sigma, geometry=pair.geometry, at=FINE)
    assert error(result, pair.profile).max() < 1e-9


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
@pytest.mark.parametrize(("number", "last"), [(2, 1e-3), (3, 0.1)])
def test_other_pairs_converge_as_the_noise_falls(number, last):
    errors = [
        l2_errors(pairs.PAPER[number], even_in_t(256), s, 4).mean() for s in (0.2, 0.03, 1e-3)
    ]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < last


def test_many_exact_samples_are_refined_past_the_normal_equations():
    y = np.random.default_rng(0).uniform(0, 1, 150_000)
    pair = pairs.gaussian(0.4)
    result = invert(pair.data(y), y, geometry=pair.geometry, at=RADII)
    assert error(result, pair.profile).max() < 1e-9


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
@pytest.mark.parametrize("known", [True, False])
def test_bands_cover_the_truth_over_many_profiles(known):
    shares = []
    for number, pair in pairs.CYLINDER.items():
        for count in (30, 150):
            y, noise = noisy(count, sigma=0.01, seed=number, rows=(12,))
            sigma = 0.01 if known else None
            result = invert(pair.data(y) + noise, y, sigma=sigma, geometry=pair.geometry, at=RADII)
            shares.append(coverage(result, pair.profile))
    assert 0.92 <= np.mean(shares) <= 0.99


def test_sound_data_are_rarely_flagged():
    y, noise = noisy(low=-1, rows=(500,))
    with pytest.warns(nuabel.InversionWarning):  # the last row is there to be flagged
        data = projected(y) + noise + 0.05 * (np.arange(500) == 499)[:, None]
        status = invert(data, y).status.values
    assert status[-1] != 0
    assert np.count_nonzero(status[:-1]) <= 5


@pytest.mark.parametrize("sigma", [None, 0.002])
@pytest.mark.parametrize("geometry", [Cylinder, nuabel.Unbounded])
def test_order_and_units_do_not_matter(sigma, geometry):
    y, noise = noisy(low=-1)
    data, order = projected(y) + noise, np.random.default_rng(1).permutation(len(y))
    plain = invert(data, y, sigma=sigma, at=RADII, geometry=geometry())
    other = invert(
        1e19 * data[order],
        1e-6 * y[order],
        sigma=sigma and 1e19 * sigma,
        at=1e-6 * RADII,
        geometry=geometry(),
    )
    assert_allclose(other.profile.values / 1e25, plain.profile, atol=1e-8)
    assert_allclose(other.profile_std.values / 1e25, plain.profile_std, rtol=1e-5)
    assert_allclose(other.fit.values / 1e19, plain.fit[order], atol=1e-8)


def test_repeats_all_count():
    y, noise = noisy(40)
    data = projected(y) + noise
    repeated = invert(np.tile(data, 4), np.tile(y, 4), sigma=0.004, at=RADII)
    once = invert(data, y, sigma=0.002, at=RADII)
    assert_allclose((repeated.profile - once.profile) / once.profile_std, 0, atol=0.2)
    assert_allclose(repeated.profile_std, once.profile_std, rtol=0.05)


def test_a_symmetrised_row_does_not_pass_for_noiseless():
    y, noise = noisy(60, sigma=0.01)
    data = projected(y) + noise
    result = invert(np.tile(data, 2), np.concatenate([y, -y]), at=RADII)
    assert result.sigma[0] == pytest.approx(0.01, rel=0.3)


@pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
def test_a_lone_count_among_zeros_is_not_fitted_as_an_exact_signal():
    data = np.zeros(1024)
    data[1020] = 1
    result = invert(data, np.arange(1024), geometry=Cylinder(center=512.03))
    assert result.sigma[0] > 0.01
    assert np.abs(result.profile).max() < 0.1


@pytest.mark.parametrize("count", [40, 400])
def test_exact_data_under_a_generous_sigma_raise_no_flag(count):
    y = noisy(count, low=-1)[0]
    assert invert(projected(y), y, sigma=0.01).status == 0


def test_a_gap_widens_the_error_bars():
    y, noise = noisy(300)
    kept = np.abs(y - 0.25) > 0.1
    whole, gappy = (
        invert((projected(y) + noise)[k], y[k], sigma=0.002, at=[0.25]) for k in (y > -1, kept)
    )
    assert gappy.profile_std > 1.3 * whole.profile_std
    assert error(gappy) < 3 * gappy.profile_std


def test_shifted_interval_and_hollow_cylinder():
    u = np.random.default_rng(0).uniform(3, 7, 50)
    result = invert(4 / 3 * (u - 3) ** 1.5, u, geometry=Interval(3, 7))
    assert_allclose(result.profile, result.x - 3, atol=1e-9)
    y = np.linspace(0, 1, 60)
    result = invert(pairs.power(2).data(y), y, geometry=Cylinder(inner=0.4))
    assert result.r.min() >= 0.4
    assert error(result, pairs.power(2).profile).max() < 1e-9
    assert result.used.values.tolist() == (y >= 0.4).tolist()


class TestCutoff:
    y, noise = noisy(200)
    data = projected(y) + noise

    def test_default_keeps_the_fewest_modes_within_two_of_the_floor(self):
        result = invert(self.data, self.y, sigma=0.002)
        curve, cutoff = result.discrepancy.values, int(result.cutoff)
        assert curve[cutoff] <= curve[-1] + 2 < curve[:cutoff].min()
        assert curve[cutoff] == pytest.approx(np.sum((result.residual / 0.002) ** 2))
        assert not result.coefficients[cutoff + 1 :].any()

    def test_morozov_stops_at_its_threshold(self):
        result = invert(self.data, self.y, sigma=0.002, cutoff=Morozov(1.3))
        curve, cutoff = result.discrepancy.values, int(result.cutoff)
        assert curve[cutoff] <= 1.3**2 * 200 < curve[:cutoff].min()

    def test_an_unreachable_threshold_is_flagged(self):
        with pytest.warns(nuabel.InversionWarning, match="poor_fit"):
            result = invert(self.data, self.y, sigma=0.002, cutoff=Morozov(0.5))
        assert error(result).max() < 0.03

    def test_a_fixed_cutoff_is_the_highest_mode(self):
        pair = pairs.PAPER[1]
        result = invert(pair.data(self.y), self.y, geometry=pair.geometry, cutoff=2)
        # 5x² − 4x in orthonormal shifted Legendre polynomials
        exact = [-1 / 3, 1 / (2 * np.sqrt(3)), 5 / (6 * np.sqrt(5)), 0]
        assert_allclose(result.coefficients[:4], exact, atol=1e-10)

    def test_error_bars_cover_what_a_low_cutoff_drops(self):
        with pytest.warns(nuabel.InversionWarning, match="poor_fit"):
            result = invert(self.data, self.y, sigma=0.002, cutoff=3)
        assert error(result).max() > 0.1
        assert coverage(result) > 0.95


def test_an_understated_sigma_is_flagged_and_not_fitted_as_structure():
    y, noise = noisy(200)
    with pytest.warns(nuabel.InversionWarning, match="cannot reach the stated noise"):
        result = invert(projected(y) + noise, y, sigma=0.0001, at=RADII)
    assert error(result).max() < 0.03
    assert coverage(result) > 0.85


def test_running_out_of_modes_is_flagged():
    y = np.linspace(0, 1, 200)
    with pytest.warns(nuabel.InversionWarning):
        result = invert(2 * np.sqrt(np.maximum(0.36 - y**2, 0)), y, sigma=1e-6)
    assert "mode_limit" in flags(result)


def test_rings_everywhere_are_not_mistaken_for_a_jump_and_noise():
    def rings(r):
        return np.exp(-((((r + 0.00225) % 0.0045 - 0.00225) / 0.0007) ** 2)) * (
            np.abs(r - 0.5) < 0.45
        )

    (y, noise), r = noisy(12_000, sigma=1e-3), np.linspace(0, 1, 20_001)
    data = nuabel.forward(rings(r), r, at=y).values + noise
    result = invert(data, y, sigma=1e-3, at=np.linspace(0.1, 0.9, 300))
    assert np.sqrt(np.mean(error(result, rings) ** 2)) < 0.05


def test_sharp_rings_get_thousands_of_modes():
    centers, y = np.linspace(0.1, 0.9, 40), np.random.default_rng(0).uniform(0, 1, 6000)

    def rings(r):
        return sum(np.exp(-(((r - center) / 0.001) ** 2)) for center in centers)

    # A ring of this width lies within 0.006 of its centre, so each has a quadrature of its own.
    data, (nodes, weights) = np.zeros(len(y)), np.polynomial.legendre.leggauss(48)
    for center in centers:
        low, high = (
            np.sqrt(np.maximum((center + s) ** 2 - y**2, 0))[:, None] for s in (-0.006, 0.006)
        )
        r = np.hypot(y[:, None], low + (high - low) * (nodes + 1) / 2)
        data += (high - low)[:, 0] * (np.exp(-(((r - center) / 0.001) ** 2)) @ weights)
    data += np.random.default_rng(1).normal(0, 2e-4, len(y))
    result = invert(data, y, sigma=2e-4, geometry=Cylinder(1), at=np.linspace(0.05, 0.95, 901))
    assert result.cutoff > 1024
    assert np.sqrt(np.mean(error(result, rings) ** 2)) < 0.02
    assert coverage(result, rings) > 0.9
    again = result.nuabel.profile(result.r[::50])
    assert_allclose(again.profile_std, result.profile_std[::50], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:nonzero_edge")
@pytest.mark.filterwarnings("ignore:poor_fit")
def test_a_source_in_the_middle_of_a_wide_cylinder():
    r = np.geomspace(0.05, 50, 60)
    clean = (1 + (r / 2) ** 2) ** -2
    data = clean * (1 + np.random.default_rng(0).normal(0, 0.05, 60))
    total = invert(data, r, sigma=0.05 * clean, geometry=Cylinder(55)).nuabel.integral("volume")
    assert total.integral == pytest.approx(4 * np.pi, rel=0.1)
