"""What the samples show with no fit: the noise, the spikes, the mirror point and the odd part."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from nuabel._samples.survey import correlation, growth, mirror, odd_part, spikes
from nuabel._samples.survey.differences import differences, noise_ceiling, robust_size
from nuabel._samples.survey.ordered import Ordered

Y = np.linspace(-1, 1, 201)
HUMP = np.exp(-16 * Y**2)


def ordered(values, offsets=Y):
    values = np.atleast_2d(values)
    count = values.shape[1]
    ones = np.ones((1, count))
    return Ordered(np.arange(count)[None], ones.astype(bool), offsets[None], values, ones)


def white(rows, count=201, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, count))


class TestDifferences:
    uneven = np.sort(np.random.default_rng(1).uniform(-1, 1, 201))

    def test_a_cubic_leaves_none_however_it_is_sampled(self):
        scores = differences(ordered(self.uneven**3 - self.uneven, self.uneven))
        assert np.nanmax(np.abs(scores)) < 1e-6

    @pytest.mark.parametrize("lag", [1, 3])
    def test_they_have_the_size_of_white_noise(self, lag):
        scores = differences(ordered(0.3 * white(200), self.uneven), lag)
        assert robust_size(scores).mean() == pytest.approx(0.3, rel=0.03)

    def test_the_ceiling_lies_above_the_noise_and_near_it(self):
        ceiling = noise_ceiling(differences(ordered(HUMP + 0.01 * white(500))))
        assert ceiling.min() > 0.01
        assert np.median(ceiling) < 0.016


class TestGrowth:
    @staticmethod
    def peak_over_dark(values):
        samples = ordered(values)
        signal = growth.signal_of(samples, dark_first=False)
        law = growth.measure(samples, signal, odd=False, shared=False)
        return np.nanmax(law.shape(signal), axis=1)

    def test_shot_noise_is_measured(self):
        sigma = np.sqrt(4 + 400 * HUMP)
        found = self.peak_over_dark(400 * HUMP + sigma * white(100))
        assert np.median(found) == pytest.approx(sigma.max() / sigma.min(), rel=0.25)

    def test_even_noise_seldom_grows(self):
        assert np.mean(self.peak_over_dark(HUMP + 0.01 * white(300)) > 1) < 0.03


class TestCorrelation:
    @staticmethod
    def measure(values, offsets=Y):
        samples = ordered(values, offsets)
        found = correlation.measure(samples, odd=False, shared=False, stated=False)
        return found, found.factor * robust_size(differences(samples))

    @pytest.mark.parametrize("width", [1, 2, 3])
    @pytest.mark.parametrize("first", [0, 100])
    def test_smoothed_noise_gets_a_cautious_sigma(self, width, first):
        noise = ndimage.gaussian_filter1d(white(60), width, mode="wrap")
        noise *= 0.01 / noise.std()
        found, sigma = self.measure((HUMP + noise)[:, first:], Y[first:])
        assert np.mean(found.length > 0) > 0.9
        assert 0.01 < np.median(sigma) < 0.025

    def test_white_noise_is_never_surely_correlated(self):
        assert not self.measure(HUMP + 0.01 * white(500))[0].sure.any()

    def test_rings_that_fill_the_row_are_not_noise(self):
        rings = sum(np.exp(-(((Y - place) / 0.05) ** 2)) for place in np.arange(-0.9, 1, 0.2))
        assert not self.measure(rings + 0.001 * white(100))[0].sure.any()


class TestSpikes:
    @pytest.mark.parametrize("columns", [[60], [80, 81], [140, 141, 142], [0], [199]])
    @pytest.mark.parametrize("sigma", [0, 0.005])
    def test_they_are_found_with_their_height(self, columns, sigma):
        data = np.round(HUMP + sigma * white(1)[0], 3)
        data[columns] += 0.5
        excess = spikes.find(ordered(data)).excess[0]
        assert np.flatnonzero(excess).tolist() == columns
        assert_allclose(excess[columns], 0.5, atol=0.03)

    def test_noise_has_hardly_any(self):
        assert np.count_nonzero(spikes.find(ordered(HUMP + 0.01 * white(500))).excess) <= 3

    @pytest.mark.parametrize("sigma", [0.001, 0.06])
    def test_a_thin_ring_on_one_side_is_kept(self, sigma):
        y = np.linspace(0, 1, 201)
        ring = np.sqrt(np.maximum(0.606**2 - y**2, 0)) - np.sqrt(np.maximum(0.6**2 - y**2, 0))
        samples = ordered(ring / ring.max() + sigma * white(50), y)
        lone = spikes.unmirrored(samples, spikes.find(samples), odd=False)
        assert lone.any(axis=1).mean() < 0.1


class TestMirror:
    pixels = np.arange(400.0)
    hump = np.exp(-(((pixels - 170) / 30) ** 2))

    @pytest.mark.parametrize("tilt", [0, 0.4, -1.2])
    @pytest.mark.parametrize("sign", [1, -1])
    def test_a_source_on_a_tilted_baseline_in_smooth_noise(self, tilt, sign):
        for noise in ndimage.gaussian_filter1d(white(10, 400), 3):
            data = sign * self.hump + tilt * self.pixels / 400 + 0.15 * noise
            assert abs(mirror.guess(self.pixels, data) - 170) < 4

    def test_samples_that_only_just_pass_the_axis(self):
        assert abs(mirror.guess(self.pixels[145:], self.hump[145:]) - 170) < 3

    @pytest.mark.parametrize("width", [40, 120, 250])
    def test_one_side_alone_has_none(self, width):
        assert np.isnan(mirror.guess(self.pixels, np.exp(-((self.pixels / width) ** 2))))


class TestOddPart:
    @pytest.mark.parametrize("tilted", [False, True])
    @pytest.mark.parametrize("center", [0, 0.104])
    def test_noise_has_none(self, tilted, center):
        samples = ordered(white(1000), Y - center)
        found = odd_part.estimate(samples, Y - center, 1.0, odd=False, tilted=tilted)
        assert found is None or found.any(axis=1).mean() < 0.003

    def test_a_bump_on_one_side_is_half_odd(self):
        bump = np.exp(-(((Y - 0.5) / 0.05) ** 2))
        samples = ordered(200 * (HUMP + bump) + white(1))
        found = odd_part.estimate(samples, Y, 1.0, odd=False, tilted=False)
        assert_allclose(found[0] / 200, (bump - bump[::-1]) / 2, atol=0.03)
