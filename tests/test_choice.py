"""Faults that arose between options, each against its closed form."""

import numpy as np
import pytest
import xarray as xr
from cases import coverage, flags
from numpy.testing import assert_allclose
from scipy import ndimage
from suite import SHARP, STANDARD, cases

import nuabel
from nuabel import Cylinder, Interval, invert

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")]
Y, AT = np.linspace(-1, 1, 201), np.linspace(0, 0.4, 9)


def projected(y, width=0.25):
    return width * np.sqrt(np.pi) * np.exp(-((y / width) ** 2))


def gaussian(r):
    return np.exp(-((r / 0.25) ** 2))


def deflected(y):
    return -2 * np.sqrt(np.pi) * y / 0.25 * gaussian(y)


def noise(sigma, *shape, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, shape or len(Y))


class TestNoiseLaw:
    profile, project = map(staticmethod, SHARP["Lorentzian rings"])

    def test_an_image_has_one_law_so_that_lopsided_rows_keep_their_rings(self):
        clean = np.linspace(1, 2, 24)[:, None] * self.project(np.abs(Y))
        sigma = 0.01 * np.sqrt(clean + 0.003)
        gain = 1 + 0.1 * np.sin(9 * Y) * (np.arange(24) % 6 == 0)[:, None]
        result = invert(gain * clean + sigma * noise(1, 24, 201), Y, auto=True, at=[0.42, 0.56])
        assert "one noise law" in result.auto_choices and not result.correlation_length.any()
        heights = result.profile / np.linspace(1, 2, 24)[:, None]
        assert_allclose(heights, np.tile(self.profile(result.r), (24, 1)), atol=0.15)
        assert_allclose((result.sigma / sigma)[1::6].median("sample"), 1, atol=0.25)

    def test_a_lazy_image_gets_the_same_law(self):
        rough = ndimage.gaussian_filter1d(noise(0.01, 12, 201), 1.5)
        image = xr.DataArray(projected(Y) + rough, {"y": Y}, ("z", "y"))
        eager, lazy = (a.nuabel.invert("y", auto=True, at=AT) for a in (image, image.chunk(z=5)))
        assert len(np.unique(eager.correlation_length)) == 1 and eager.correlation_length[0] > 0.01
        assert_allclose(lazy.profile, eager.profile)
        assert 0.5 < np.std((eager.profile - gaussian(eager.r)) / eager.profile_std) < 1.3

    def test_precise_rings_beside_a_gap_are_not_noise(self):
        case = list(cases(STANDARD, range(8000, 8008)))[465]
        assert (case.name, case.grid) == ("three rings", "gap")
        result = invert(case.data, case.positions, geometry=Cylinder(1))
        assert result.status == 0 and result.correlation_length == 0


def test_a_flag_does_not_depend_on_a_complete_row_beside_it():
    whole = projected(Y, 0.5) + noise(0.01)
    short = np.where(np.abs(Y) <= 0.7, whole, np.nan)
    alone, both = invert(short, Y), invert([short, whole], Y)
    assert flags(alone) == {"nonzero_edge", "poor_fit"} and both.status[0] == alone.status


class TestCentre:
    def test_a_lopsided_source_in_pixel_numbers_has_one(self):
        data = projected(Y) * (1 + 0.15 * np.sin(12 * Y)) + noise(1e-4)
        result = invert(data, 100 * (Y + 1), auto=True)
        assert abs(result.center - 100) < 3 and "off_center" not in flags(result)

    def test_one_side_takes_it_from_both(self):
        data = projected(Y - 0.04) + noise(0.01)
        result = invert(data, Y, side="right", auto=True, at=[0.25])
        assert result.status == 0 and not result.used[Y < 0.03].any()
        assert abs(result.profile - gaussian(0.25)) < 2.5 * result.profile_std < 0.06
        assert "off_center" in flags(invert(data, Y, side="right"))

    def test_but_not_from_a_side_that_is_spoilt(self):
        data = projected(Y) * np.where(Y < -0.1, 0.3, 1) + noise(0.003)
        assert invert(data, Y, side="right", auto=True).center == 0

    def test_a_blank_frame_leaves_the_other_frames_their_tilt(self):
        line = np.linspace(-0.05, 0.05, 12)[:, None]
        stack = np.stack([projected(Y - line) + noise(0.01, 12, 201), np.zeros((12, 201))])
        both, alone = (invert(a, Y, geometry=Cylinder(center="tilted")) for a in (stack, stack[0]))
        assert_allclose(both.center[0], alone.center, atol=1e-12)
        assert_allclose(both.center_std[0], alone.center_std)
        assert "center_not_found" in flags(both.isel(dim_0=1))


@pytest.mark.parametrize("order", ["tile", "repeat"])
def test_counts_at_repeated_positions(order):
    y = getattr(np, order)(np.linspace(0, 0.95, 12), 400)
    counts = np.random.default_rng(0).poisson(6 * 16 / 15 * (1 - y**2) ** 2.5)
    result = invert(counts, y, sigma="poisson", geometry=Cylinder(1), at=[0, 0.4, 0.8])
    assert (abs(result.profile - 6 * (1 - result.r**2) ** 2) < 3 * result.profile_std).all()
    assert result.profile_std[2] < 0.05


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("level", [1, -1])
def test_clipping_is_found_on_any_baseline_and_in_a_dip(level, sign):
    data = np.minimum(projected(Y) + noise(0.002), 0.36)
    result = invert(level + sign * data, Y, background="fit", at=AT)
    shadow = {"negative"} if level > 0 > sign else set()
    assert flags(result) == {"saturated"} | shadow and (result.used == (data < 0.36)).all()
    assert coverage(result, lambda r: sign * gaussian(r)) == 1


@pytest.mark.parametrize("start", [-3, -1, 0.3, 50])
def test_rows_on_an_interval_are_pooled_wherever_it_starts(start):
    x, size = np.linspace(0, 1, 60), np.linspace(1, 1.2, 30)[:, None]
    data = size * 4 / 3 * x**1.5 + noise(0.02, 30, 60)  # of f = x
    alone, pooled = (
        invert(data, start + x, geometry=Interval(start), smooth_along=along)
        for along in (None, "dim_0")
    )
    assert_allclose(pooled.extent, start + 1)
    assert np.std(pooled.profile - size * x) < 0.6 * np.std(alone.profile - size * x)


class TestDeflections:
    PAIR = np.sign(Y) * (np.abs(np.abs(Y) - 0.6) < 1e-9)

    def test_robust_keeps_an_odd_pair_and_drops_an_even_one(self):
        odd, even = (
            invert(deflected(Y) + pair + noise(0.02), Y, measured="deflection", robust=True)
            for pair in (self.PAIR, self.PAIR**2)
        )
        assert odd.used.all() and (even.used == (self.PAIR == 0)).all()

    def test_both_clipped_signs_are_left_out(self):
        data = np.clip(deflected(Y) + noise(0.02), -1.2, 1.2)
        result = invert(data, Y, measured="deflection", at=AT)
        assert (result.used == (np.abs(data) < 1.2)).all() and coverage(result, gaussian) > 0.8

    @pytest.mark.parametrize("turned", [False, True])
    def test_an_image_that_cuts_its_source_off(self, turned, command, tmp_path):
        z, x = np.mgrid[:32, :32] - 15.5
        image = -x / 8 * np.exp(-(x**2 + z**2) / 128) + noise(0.004, 32, 32)
        np.save(tmp_path / "a.npy", image.T if turned else image)
        _, out, _ = command(
            "invert", tmp_path / "a.npy", "--measured", "deflection", "-o", tmp_path / "a.nc"
        )
        result = xr.load_dataset(tmp_path / "a.nc")
        assert ("--dim row" in out, result.geometry) == (turned, "Unbounded")
        truth = np.exp(-(z[:, :1] ** 2) / 128) / np.sqrt(2 * np.pi)
        assert coverage(result, lambda r: truth * np.exp(-(r**2) / 128)) > 0.85


class TestOutliers:
    BAD = np.isin(np.arange(201), (80, 147))

    @pytest.mark.parametrize("sigma", [None, 0.001])
    def test_auto_leaves_out_two_bad_pixels(self, sigma):
        clean = projected(Y) + noise(0.001)
        result, sound = (
            invert(data, Y, sigma=sigma, auto=True, at=AT)
            for data in (clean + 0.01 * self.BAD, clean)
        )
        assert result.status == 0 and (result.used == ~self.BAD).all() and sound.used.all()
        assert_allclose(result.profile_std, sound.profile_std, rtol=0.2)

    def test_unless_it_is_told_not_to(self):
        data = projected(Y) + noise(0.001) + 0.01 * self.BAD
        assert invert(data, Y, auto=True, robust=False).used.all()

    @pytest.mark.parametrize("options", [{"auto": True}, {"robust": True}])
    def test_sparse_counts_are_not_wild(self, options):
        counts = np.random.default_rng(0).poisson(0.3 * projected(Y), (10, 201))
        assert invert(counts, Y, geometry=Cylinder(1, 0), **options).used.all()


def test_a_level_baseline_is_not_taken_for_an_endless_tail():
    y = np.random.default_rng(0).uniform(-0.8, 1.1, 200)
    result = nuabel.invert(projected(y - 0.1) + 0.05 + noise(0.002, 200), y, auto=True)
    assert (result.geometry, result.status) == ("Cylinder", 0)
    assert_allclose([result.center, result.background], [0.1, 0.05], atol=0.001)


def test_the_doubt_about_a_scale_that_was_found_reaches_the_errors():
    r = np.arange(0.25, 50, 0.5)
    level = 0.036 / (1 + (r / 4) ** 2) ** 2 + 2e-4
    sigma = 0.02 * np.sqrt(level / r)
    options = {"sigma": sigma, "background": "fit", "at": [0]}
    data = level + sigma * noise(1, 60, 100)
    found = invert(data, r, geometry=nuabel.Unbounded(), **options)
    assert 0.6 < np.sqrt(np.mean(((found.profile - 0.027 / 4) / found.profile_std) ** 2)) < 1.2
    usual = found.extent == found.extent.median()
    stated = invert(data[usual], r, geometry=nuabel.Unbounded(found.extent.median()), **options)
    assert 1.02 < np.mean(found.profile_std.values[usual] / stated.profile_std.values) < 1.5


@pytest.mark.parametrize("geometry", [Cylinder(), Cylinder(center="tilted")])
def test_blank_exact_and_half_rows_do_not_upset_a_shared_law(geometry):
    image = projected(Y) + ndimage.gaussian_filter1d(noise(0.02, 12, 201), 1.5)
    image[1], image[2], image[3], image[4, :120] = 0, 7, projected(Y), np.nan
    result = invert(image, Y, geometry=geometry, auto=True, robust=True, at=[0])
    assert "correlated over" in result.auto_choices and np.isfinite(result.profile_std).all()
    assert not result.status[5:].any()
    assert_allclose(result.profile[5:], 1, atol=0.15)
