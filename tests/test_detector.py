import numpy as np
import pytest
from cases import RADII, coverage, error, flags, gaussian, noisy, projected
from numpy.testing import assert_allclose
from scipy import special

import nuabel
from nuabel import Cylinder, Unbounded, invert, pairs

pytestmark = pytest.mark.slow

SIGMAS = pytest.mark.parametrize("sigma", [0.002, None])
QUIET = pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
Y, NOISE = noisy(200, low=-0.7, high=1.1)


def flagged(name, *arguments, **options):
    with pytest.warns(nuabel.InversionWarning, match=name):
        return invert(*arguments, **options)


class TestCenter:
    @SIGMAS
    @pytest.mark.parametrize("shift", [0.01, 0.2])
    def test_it_is_found_from_unequal_halves(self, shift, sigma):
        result = invert(
            projected(Y - shift) + NOISE, Y, sigma=sigma, geometry=Cylinder(center="auto")
        )
        assert abs(result.center - shift) < min(0.002, 4 * result.center_std)
        assert error(result).max() < 0.03

    @QUIET
    def test_each_row_finds_its_own_with_an_honest_error(self):
        shifts, noise = np.linspace(-0.1, 0.3, 40), noisy(200, rows=(40,))[1]
        data = projected(Y - shifts[:, None]) + noise
        result = invert(data, Y, sigma=0.002, geometry=Cylinder(center="auto"))
        assert 0.7 < np.std((result.center - shifts) / result.center_std) < 1.4

    @QUIET
    @pytest.mark.parametrize("own_positions", [False, True])
    def test_rows_can_share_one(self, own_positions):
        y = Y + own_positions * np.linspace(0, 0.01, 9)[:, None] if own_positions else Y
        data = projected(y - 0.1) + noisy(200, sigma=0.01, rows=(9,))[1]
        shared = invert(data, y, geometry=Cylinder(center="shared"))
        alone = invert(data[0], np.atleast_2d(y)[0], geometry=Cylinder(center="auto"))
        assert np.ptp(shared.center.values) == 0
        assert abs(shared.center[0] - 0.1) < 0.002
        assert shared.center_std[0] < 0.6 * alone.center_std

    def test_its_error_enters_the_error_bars(self):
        y, noise = noisy(120, low=-0.17, high=1, sigma=0.004)
        found = invert(projected(y) + noise, y, sigma=0.004, geometry=Cylinder(center="auto"))
        fixed = invert(projected(y) + noise, y, sigma=0.004, geometry=Cylinder(center=found.center))
        assert (found.profile_std >= 0.999 * fixed.profile_std).all()
        assert (found.profile_std / fixed.profile_std).max() > 1.1

    @pytest.mark.parametrize("background", [0, "fit"])
    @pytest.mark.parametrize("pair", [pairs.gaussian(0.25), pairs.power(2), pairs.CYLINDER[4]])
    def test_one_sided_data_are_refused(self, pair, background):
        y, noise = noisy()
        with pytest.raises(ValueError, match="both sides of the axis"):
            invert(pair.data(y) + noise, y, geometry=Cylinder(center="auto"), background=background)

    @SIGMAS
    def test_pixel_numbers_without_their_centre_are_flagged(self, sigma):
        columns = np.arange(200)
        flagged("off_center", projected(columns / 100 - 1) + NOISE, columns, sigma=sigma)

    def test_a_thin_shell_is_not_taken_for_that(self):
        y = np.linspace(0, 1, 200)
        chord = np.sqrt(np.maximum(np.array([[0.8], [0.79]]) ** 2 - y**2, 0))
        assert invert(10 * (chord[0] - chord[1]) + NOISE, y, sigma=0.02).status == 0

    def test_a_row_with_no_axis_is_flagged(self):
        result = flagged(
            "center_not_found in 1 of 2",
            [projected(Y) + NOISE, Y],
            Y,
            geometry=Cylinder(center="auto"),
        )
        assert result.status[0] == 0


@SIGMAS
def test_asymmetry_is_measured_carried_and_avoidable(sigma):
    y, noise = noisy(200, low=-1)
    data = projected(y) * (1 + 0.1 * y) + noise
    result = invert(data, y, sigma=sigma)
    assert result.status == 0
    assert result.asymmetry == pytest.approx(0.1 / 8, rel=0.3)  # 0.1 times the rms of y under G²
    for side, sign in (("left", -1), ("right", 1)):
        half = invert(data, y, sigma=sigma, side=side)
        alone = invert(data[sign * y > 0], y[sign * y > 0], sigma=sigma)
        assert_allclose(half.profile, alone.profile, atol=1e-8)
        both = result.interp(r=half.r[half.r < 0.5])
        assert (abs(half.profile - both.profile) < 3 * both.profile_std).mean() > 0.9
    flagged("asymmetric", projected(y) * (1 + 0.3 * np.sign(y)) + noise, y, sigma=sigma)


class TestBackground:
    @SIGMAS
    @pytest.mark.parametrize("y", [Y, np.abs(Y)])
    @pytest.mark.parametrize("background", ["fit", 0.05])
    def test_a_level_leaves_no_upturn(self, background, y, sigma):
        result = invert(projected(y) + 0.05 + NOISE, y, sigma=sigma, background=background)
        assert error(result).max() < 0.02
        assert np.abs(result.profile[-10:]).max() < 0.004
        assert abs(result.background - 0.05) <= 3 * result.background_std

    def test_a_tilt_and_a_centre_together(self):
        data = projected(Y - 0.1) + 1000 + 0.05 * (Y - 0.1) + NOISE
        result = invert(data, Y, background="fit", geometry=Cylinder(center="auto"))
        assert_allclose(
            [result.background, result.background_slope, result.center],
            [1000, 0.05, 0.1],
            atol=0.002,
        )
        assert error(result).max() < 0.03

    @SIGMAS
    @pytest.mark.parametrize("radius", [None, 1.15])
    def test_a_level_left_in_is_flagged(self, radius, sigma):
        flagged(
            "background='fit'",
            projected(Y) + 0.05 + NOISE,
            Y,
            sigma=sigma,
            geometry=Cylinder(radius),
        )

    def test_a_baseline_hidden_by_the_source_is_flagged(self):
        y, noise = noisy(high=0.3)
        flagged("uncertain_background", projected(y) + 0.05 + noise, y, background="fit")


class TestNoEdge:
    @pytest.mark.parametrize("seed", range(3))
    def test_a_power_law_over_four_decades(self, seed):
        y = np.geomspace(0.01, 100, 100)
        clean = 2 / (1 + y**2)
        data = clean * np.random.default_rng(seed).normal(1, 0.03, 100)
        result = invert(data, y, sigma=0.03 * clean, geometry=Unbounded())
        assert np.median(np.abs(result.profile * (1 + y**2) ** 1.5 - 1)) < 0.03

    @SIGMAS
    @pytest.mark.parametrize("radius", [None, 0.3, 0.31])
    def test_a_cut_source_is_flagged_with_the_remedy(self, radius, sigma):
        y, noise = noisy(high=0.3)
        flagged(
            "nonzero_edge.*Unbounded",
            projected(y) + noise,
            y,
            sigma=sigma,
            geometry=Cylinder(radius),
        )

    @QUIET
    @pytest.mark.parametrize("sigma", [1e-6, 1e-3, 5e-3])
    @pytest.mark.parametrize("count", [30, 150])
    def test_a_cut_source_is_covered_when_unbounded(self, count, sigma):
        y, noise = noisy(count, high=0.3, sigma=sigma, rows=(30,))
        result = invert(projected(y) + noise, y, sigma=sigma, geometry=Unbounded(), at=[0.3])
        assert coverage(result) >= 0.9
        assert result.profile_std.median() < 0.05

    @pytest.mark.parametrize("geometry", [Cylinder(), Cylinder(1), Unbounded()])
    @pytest.mark.parametrize("options", [{}, {"nonnegative": True}, {"cutoff": 12}])
    def test_no_error_bar_is_zero(self, geometry, options):
        result = invert(
            projected(Y) + NOISE, Y, geometry=geometry, at=[0, 1, Y.max(), 5], **options
        )
        assert (result.profile_std > 0).all()


@QUIET
class TestNoise:
    @pytest.mark.parametrize("peak", [2, 30, 5000])
    def test_poisson_counts_with_zeros(self, peak):
        counts = np.random.default_rng(1).poisson(peak * projected(Y), (20, 200))
        result = invert(counts, Y, sigma="poisson", at=RADII)
        assert (counts == 0).any()
        assert coverage(result, lambda r: peak * gaussian(r)) >= 0.9
        total = result.nuabel.integral("area")
        assert abs(total.integral.mean() - peak * np.pi / 16) < 0.6 * total.integral_std.mean()

    @staticmethod
    def correlated(y, power):
        covariance = 0.005**2 * np.exp(-(np.abs((y[:, None] - y) / 0.03) ** power))
        noise = np.random.default_rng(0).multivariate_normal(0 * y, covariance, 20, method="eigh")
        return projected(y) + noise, covariance

    @pytest.mark.parametrize("power", [1, 2])
    @pytest.mark.parametrize("y", [Y, np.abs(Y)])
    @pytest.mark.parametrize("told", ["covariance", "sigma and length", "length"])
    def test_stated_correlation_keeps_the_coverage(self, told, y, power):
        data, covariance = self.correlated(y, power)
        options = {
            "covariance": {"covariance": covariance},
            "sigma and length": {"sigma": 0.005, "correlation_length": 0.03},
            "length": {"correlation_length": 0.03},
        }
        result = invert(data, y, at=RADII, **options[told])
        assert coverage(result) >= 0.9
        assert "correlated_noise" not in flags(result)

    @pytest.mark.parametrize("sigma", [0.005, None])
    @pytest.mark.parametrize("y", [Y, np.abs(Y)])
    def test_unstated_correlation_is_flagged(self, y, sigma):
        result = invert(self.correlated(y, 1)[0], y, sigma=sigma, at=RADII)
        assert np.mean(result.status & 16 > 0) >= 0.8
        if sigma or y is Y:
            assert coverage(result) >= 0.9

    @SIGMAS
    def test_the_robust_fit_survives_hot_pixels(self, sigma):
        data, hot = projected(Y) + NOISE, [3, 50, 51, Y.argmax()]
        data[hot] += [5, 0.05, 40, 1]
        result = invert(data, Y, sigma=sigma, robust=True)
        assert set(np.flatnonzero(~result.used)) == set(hot)
        assert error(result).max() < 0.02 < error(invert(data, Y, sigma=sigma)).max()


class TestFewWideChannels:
    chords = np.array([-32, -24, -17, -9, -2, 6, 13, 21, 28, 36, 43.0])

    @QUIET
    @pytest.mark.parametrize("sigma", [0.3, None])
    def test_eleven_chords_reach_the_axis(self, sigma):
        pair = pairs.power(2)
        data = 52 * pair.data(self.chords / 52) + noisy(11, sigma=0.3, rows=(30,))[1]
        result = invert(data, self.chords, sigma=sigma, geometry=Cylinder(52), at=52 * RADII)
        assert np.median(error(result, lambda r: pair.profile(r / 52)).max(axis=1)) < 0.03
        assert error(result, lambda r: pair.profile(r / 52)).max() < 0.12
        assert coverage(result, lambda r: pair.profile(r / 52)) >= 0.88

    @pytest.mark.parametrize("geometry", [Cylinder(1.3), Unbounded()])
    def test_width_is_part_of_the_model(self, geometry):
        y, noise = noisy(40, low=-1, sigma=2e-4)
        means = np.pi / 32 * (special.erf(4 * (y + 0.1)) - special.erf(4 * (y - 0.1))) / 0.2
        wide, narrow = (
            invert(means + noise, y, sigma=2e-4, width=w, geometry=geometry) for w in (0.2, None)
        )
        assert error(wide).max() < 0.01 < 0.05 < error(narrow).max()

    @pytest.mark.parametrize("stop", [1, None])
    def test_a_channel_may_overhang_the_end_of_an_interval(self, stop):
        u = np.linspace(0.025, 1, 40)
        means = 8 / 15 * ((u + 0.02) ** 2.5 - (u - 0.02) ** 2.5) / 0.04  # f(u) = u
        data, geometry = means + noisy(40)[1], nuabel.Interval(0, stop)
        result = invert(data, u, sigma=0.002, width=0.04, geometry=geometry)
        assert (error(result, lambda x: x) < np.minimum(4 * result.profile_std, 0.02)).all()
        assert result.used.values.tolist() == [True] * 39 + [stop is None]


def test_nonnegative_is_a_constrained_fit():
    y, noise = noisy(100, sigma=0.02)
    data, fine = projected(y) + noise, np.linspace(0, 1, 3001)
    free, held = (
        invert(data, y, sigma=0.02, geometry=Cylinder(1), at=fine, nonnegative=flag)
        for flag in (False, True)
    )
    assert free.profile.min() < -1e-3
    series = held.coefficients.values * np.sqrt(2 * held.mode.values + 1)
    assert np.polynomial.legendre.legval(1 - 2 * fine**2, series).min() > -1e-6
    assert held.profile.min() >= 0
    assert np.abs(held.profile - free.profile.clip(0)).max() > 1e-3
    assert_allclose(nuabel.forward(held.profile, "r", at=y), held.fit, atol=1e-5)
    assert held.reduced_chi2 < 1.2
