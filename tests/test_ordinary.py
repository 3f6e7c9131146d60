"""Ordinary detector data, with nothing stated. A misfit must never pass for noise."""

import numpy as np
import pytest
from cases import flags, gaussian, projected
from scipy import ndimage

from nuabel import Cylinder, invert
from nuabel._cli import main

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")]

Y = np.linspace(-1, 1, 201)
AT = np.linspace(0, 0.5, 26)
PIXELS = np.arange(600.0)


def noise(sigma, *shape, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, shape or len(Y))


def assert_right(result, truth, within):
    miss = np.abs(result.profile.values - truth)
    assert np.sqrt(np.mean(miss**2)) < within * np.abs(truth).max()
    assert 0.2 < np.sqrt(np.mean((miss / result.profile_std.values) ** 2)) < 2


def flame_row(peak, baseline):
    rng = np.random.default_rng(0)
    counts = rng.poisson(peak * np.exp(-(((PIXELS - 290) / 70) ** 2)))
    return np.round(counts + rng.normal(baseline, 2, len(PIXELS)))


@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_counts_in_a_wide_frame_are_not_erased(auto, seed):
    y = np.linspace(-6, 6, 500)
    counts = np.random.default_rng(seed).poisson(80 * projected(y))
    assert_right(invert(counts, y, auto=auto, at=AT), 80 * gaussian(AT), 0.2)


def test_a_few_deflections_between_blank_wings_are_not_erased():
    y = np.linspace(-2.5, 2.4, 26)
    slopes = -4 * y * np.sqrt(np.maximum(1 - y**2, 0)) * (1 + noise(0.02, 26))
    assert_right(invert(slopes, y, measured="deflection", auto=True, at=AT), 1 - AT**2, 0.2)


def test_a_flames_baseline_axis_and_radius_are_found():
    result = invert(flame_row(150, 12), PIXELS, auto=True, at=[0.0, 70.0])
    assert result.status == 0
    assert abs(result.background - 12) < 0.5
    assert abs(result.center - 290) < 1
    assert_right(result, 150 / (70 * np.sqrt(np.pi)) * np.exp([0, -1]), 0.1)


def test_a_clipped_row_on_a_baseline_is_flagged_and_keeps_its_error_bars():
    result = invert(np.minimum(flame_row(300, 15), 255), PIXELS, auto=True)
    assert flags(result) == {"saturated"}
    assert result.profile_std.max() < result.profile.max()


def test_hot_pixels_do_not_lose_the_axis():
    data = projected(Y - 0.2) + noise(0.003)
    data[[15, 170]] += 0.6
    result = invert(data, Y + 1, auto=True, at=AT)
    assert abs(result.center - 1.2) < 0.002
    assert np.flatnonzero(~result.used).tolist() == [15, 170]


def test_a_hot_pixel_that_was_mirrored_is_still_left_out():
    half = projected(Y[100:]) + noise(0.003, 101)
    half[40] += 0.3
    assert_right(invert(np.r_[half[:0:-1], half], Y, auto=True, at=AT), gaussian(AT), 0.02)


def test_error_bars_under_measured_shot_noise_match_the_errors():
    y = np.linspace(0, 1.2, 80)
    counts = np.random.default_rng(0).poisson(1000 * projected(y), (100, 80))
    result = invert(counts, y, at=AT)
    scores = (result.profile - 1000 * gaussian(AT)) / result.profile_std
    assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.0


def test_a_row_with_no_source_is_flagged_and_not_refused():
    data = np.zeros(600)
    data[[150, 560]] = 1
    assert "off_center" in flags(invert(data, PIXELS, auto=True))


def test_a_limb_scan_gets_an_inner_radius():
    heights = np.linspace(6400, 6500, 80)
    # A Gaussian in the radius projects to itself, times √π times its width.
    data = np.exp(-(heights**2 - 6400**2) / 350**2) * 350 * np.sqrt(np.pi) + noise(1, 80)
    result = invert(data, heights, auto=True, at=heights[:30])
    assert "inner=6400" in result.auto_choices
    assert_right(result, np.exp(-(heights[:30] ** 2 - 6400**2) / 350**2), 0.03)


@pytest.mark.parametrize("factor", [2, 3, 4.7])
def test_interpolated_samples_count_for_no_more_than_their_originals(factor):
    y = np.linspace(0, 1, 61)
    data = projected(y) + noise(0.005, 61)
    fine = np.linspace(0, 1, round(60 * factor) + 1)
    result = invert(np.interp(fine, y, data), fine, auto=True, at=AT)
    original = invert(data, y, auto=True, at=AT)
    assert abs(result.used.sum() - 61) <= 2
    assert 0.7 < (result.profile_std / original.profile_std).median() < 1.3


def test_rounded_samples_are_not_taken_for_interpolated_ones():
    assert invert(np.round(100 * projected(Y)), Y, auto=True).used.sum() >= 101


def test_a_shell_on_one_side_is_in_the_error_bars_and_not_in_sigma():
    y = np.linspace(-1, 1, 401)
    shell = np.sqrt(np.maximum(0.75**2 - y**2, 0)) - np.sqrt(np.maximum(0.7**2 - y**2, 0))
    data = projected(y) + 0.6 * shell * (y > 0) + noise(0.002, 401)
    both = invert(data, y, at=[0.725])
    assert both.sigma.max() < 0.004
    assert both.asymmetry > 0.1
    assert abs(both.profile - 0.3) < 2 * both.profile_std < 0.5
    assert abs(invert(data, y, side="right", at=[0.725]).profile - 0.3) < 0.04


def test_a_fit_that_misses_its_data_says_by_how_much():
    data = projected(Y) + noise(0.002)
    with pytest.warns(match=r"misses a running mean of the data by up to \d+% of their peak"):
        assert "poor_fit" in flags(invert(data, Y, cutoff=1))


def test_a_tilted_axis_is_chosen_and_a_slight_asymmetry_needs_no_flag():
    centers = 45 + 0.2 * np.arange(30)[:, None]
    scaled = (np.arange(100.0) - centers) / 12
    image = 200 * np.exp(-(scaled**2)) * (1 + 0.04 * np.tanh(2 * scaled)) + 10
    result = invert(np.round(image + noise(1.5, 30, 100)), np.arange(100.0), auto=True)
    assert "center='tilted'" in result.auto_choices
    assert np.abs(result.center - centers[:, 0]).max() < 0.5
    assert not result.status.any()


class TestAnImageWithSmoothNoise:
    @staticmethod
    def image():
        smooth = ndimage.gaussian_filter(noise(0.15, 32, 201), 2)
        return np.linspace(0.8, 1.2, 32)[:, None] * projected(Y) + smooth

    def test_its_hot_pixels_are_left_out(self):
        image = self.image()
        hot = np.zeros(image.shape, bool)
        hot[np.arange(32), 20 + 2 * np.arange(32)] = True
        result = invert(image + hot, Y, geometry=Cylinder(1), auto=True, at=AT)
        clean = invert(image, Y, geometry=Cylinder(1), auto=True, at=AT)
        assert (result.used == ~hot).all()
        assert np.allclose(result.fit + result.residual, image + hot)
        assert (abs(result.profile - clean.profile) / clean.profile_std).mean() < 0.1

    def test_its_rows_are_pooled(self):
        options = {"geometry": Cylinder(1), "at": AT}
        truth = np.linspace(0.8, 1.2, 32)[:, None] * gaussian(AT)
        alone = invert(self.image(), Y, **options)
        pooled = invert(self.image(), Y, smooth_along="dim_0", **options)
        assert np.std(pooled.profile - truth) < 0.9 * np.std(alone.profile - truth)
        assert 0.4 < np.std((pooled.profile - truth) / pooled.profile_std) < 1.4

    def test_the_command_says_what_it_pooled_and_chose(self, tmp_path, capsys):
        wide = np.pad(projected(Y), 250) + noise(0.01, 16, 701)
        np.save(tmp_path / "image.npy", wide)
        assert main(["invert", str(tmp_path / "image.npy"), "--smooth-along"]) == 0
        printed = capsys.readouterr().out
        assert "pooled      16 of 16 profiles, along row" in printed
        assert "chosen      --center shared --radius " in printed
