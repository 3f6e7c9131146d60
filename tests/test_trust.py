"""Data that were wrong with status 0, or flagged though sound, and what `auto` makes of them."""

import numpy as np
import pytest
import xarray as xr
from cases import RADII, coverage, flags
from numpy.testing import assert_allclose
from scipy import integrate, ndimage

import nuabel
from nuabel import Cylinder, Unbounded, invert

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")]
Y, SOURCE = np.linspace(-1, 1, 201), RADII[:38]


def projected(y, width=0.3):
    return width * np.sqrt(np.pi) * np.exp(-((y / width) ** 2))


def gaussian(r):
    return np.exp(-((r / 0.3) ** 2))


def noise(sigma, *shape, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, shape or len(Y))


def along_chords(profile, y, end=1.0):
    return np.array(
        [
            2 * integrate.quad(lambda s, p=p: profile(np.hypot(p, s)), 0, end, limit=200)[0]
            for p in y
        ]
    )


def spread(result, truth):
    return np.sqrt(np.mean(((result.profile - truth(result.r)) / result.profile_std) ** 2)).item()


@pytest.mark.parametrize("seed", range(3))
def test_a_displaced_source_seen_by_few_chords(seed):
    chords = np.linspace(-0.7, 0.7, 12)
    data = projected(chords - 0.2) + noise(0.003, 12, seed=seed)
    with pytest.warns(
        nuabel.InversionWarning, match="asymmetric.*use center='auto', which was tried"
    ):
        invert(data, chords, geometry=Cylinder(1))
    chosen = invert(data, chords, geometry=Cylinder(1), auto=True, at=[0])
    assert chosen.status == 0
    assert "center='auto'" in chosen.auto_choices
    assert_allclose([chosen.center, chosen.profile[0]], [0.2, 1], rtol=0.08)
    assert invert(data, chords, geometry=Cylinder(1, center=0), auto=True).center == 0


class TestSaturation:
    @pytest.mark.parametrize("sign", [1, -1])
    def test_a_plateau_is_left_out(self, sign):
        data = sign * np.minimum(np.round(600 * projected(Y) + noise(2)), 255)
        result = invert(data, Y, at=SOURCE)
        assert flags(result) == {"saturated"}
        assert result.used.values.tolist() == (abs(data) < 255).tolist()
        assert coverage(result, lambda r: sign * 600 * gaussian(r)) > 0.8
        assert invert(data, Y, saturation=np.inf).used.all()

    def test_a_stated_level_catches_a_single_sample(self):
        data = np.round(470 * projected(Y) + noise(2))
        assert (~invert(data, Y, saturation=data.max()).used).sum() == np.sum(data == data.max())

    @pytest.mark.parametrize(
        "data",
        [
            np.round(200 / (1 + (Y / 0.5) ** 16) + noise(2, 20, 201)),
            np.round(20 * projected(Y) + noise(0.1, 20, 201)),
            np.random.default_rng(0).poisson(projected(Y), (20, 201)),
            np.minimum(0, np.round(-50 * projected(Y) + noise(0.2, 20, 201))),
        ],
        ids=["flat top", "coarse steps", "few counts", "empty wings"],
    )
    def test_other_ties_are_not_clipping(self, data):
        assert "saturated" not in flags(invert(data, Y, adaptive=False))


@pytest.mark.parametrize("options", [{}, {"geometry": Unbounded()}])
def test_a_sky_level(options):
    r = np.arange(0.25, 50, 0.5)
    level = 0.036 / (1 + (r / 3) ** 2) ** 2 + 2e-4
    sigma = 0.02 * np.sqrt(level / r)
    data = level + sigma * noise(1, 100)
    with pytest.warns(nuabel.InversionWarning, match="nonzero_edge.*background='fit'"):
        invert(data, r, sigma=sigma, **options)
    chosen = invert(data, r, sigma=sigma, auto=True, **options)
    total = chosen.nuabel.integral("volume")
    assert chosen.status == 0
    assert abs(total.integral - 1.01) < min(3 * total.integral_std, 0.1)
    assert invert(data, r, sigma=sigma, auto=True, background=0, **options).background == 0


@pytest.mark.parametrize("sigma", [None, 0.02 / np.sqrt(2)])
def test_smoothed_then_mirrored(sigma):
    smooth = ndimage.gaussian_filter1d(noise(0.02 * np.sqrt(4 * np.sqrt(np.pi)), 16, 201), 2)
    data = projected(Y) + (smooth + smooth[:, ::-1]) / 2
    result = invert(data, Y, sigma=sigma, at=SOURCE)
    assert result.used.sum() == 16 * 101
    modelled = result.correlation_length > 0
    assert modelled.sum() >= 14
    assert 0.5 < spread(result.isel(dim_0=modelled | (result.status == 0)), gaussian) < 1.5
    assert "correlated_noise" in flags(result)


class TestFaintAxis:
    def test_it_is_found_within_its_error_or_flagged(self):
        data = projected(Y - 0.1) + noise(projected(0) / 2, 40, 201)
        result = invert(data, Y, geometry=Cylinder(center="auto"), at=[0])
        scores = ((result.center - 0.1) / result.center_std)[result.status == 0]
        assert len(scores) >= 36
        assert 0.7 < np.sqrt(np.mean(scores**2)) < 1.4

    def test_pure_noise_has_none(self):
        data = np.vstack([noise(1, 40, 201), 30 * projected(Y) + noise(1)])
        result = invert(data, Y, geometry=Cylinder(center="auto"), at=[0])
        assert np.sum(result.status[:40] & 64 == 0) <= 1


class TestRobust:
    def test_a_narrow_core_is_in_doubt(self):
        assert flags(invert(projected(Y) + 0.2 * (Y == 0) + noise(0.003), Y, robust=True)) == {
            "doubtful_outlier"
        }

    def test_what_both_sides_show_is_kept(self):
        result = invert(
            projected(Y) + 0.2 * (abs(abs(Y) - 0.5) < 1e-9) + noise(0.003), Y, robust=True
        )
        assert result.used.all()


@pytest.mark.parametrize("last", [0.3, 0.6])
def test_a_pedestal_that_goes_on_beyond_the_last_sample(last):
    def pedestal(r):
        return (1 - 0.4 * r**2) / (1 + np.exp((r - 0.8) / 0.03))

    y = np.linspace(0, last, 60)
    result = invert(
        along_chords(pedestal, y, 1.2) + noise(0.003, 20, 60), y, geometry=Unbounded(), at=[last]
    )
    assert 0.1 < spread(result, pedestal) < 1.5


def test_a_clean_two_sided_ring_is_not_flagged():
    ring = along_chords(lambda r: np.exp(-(((r - 0.6) / 0.08) ** 2)), Y)
    assert np.count_nonzero(invert(ring + noise(0.003, 24, 201), Y).status) == 0


def test_noise_that_grows_with_the_signal_is_modelled():
    sigma = np.hypot(0.001, 0.05 * projected(Y))
    result = invert(projected(Y) + sigma * noise(1, 40, 201), Y, at=SOURCE, store_covariance=False)
    assert_allclose(result.sigma.median("dim_0"), sigma, rtol=0.4)
    assert 0.6 < spread(result, gaussian) < 1.3
    assert_allclose(result.nuabel.profile(SOURCE).profile_std, result.profile_std, rtol=1e-3)


def test_the_error_bars_reach_either_side_of_an_asymmetric_source():
    data = projected(Y) * (1 + 0.04 * np.tanh(Y / 0.2)) + noise(0.001)
    both, right = (
        invert(data, Y, sigma=0.001, side=side, at=SOURCE[15:]) for side in ("both", "right")
    )
    assert 0.6 < np.sqrt(np.mean(((both.profile - right.profile) / both.profile_std) ** 2)) < 1.3


def test_one_side_takes_its_noise_from_both():
    rough = np.hypot(0.001, 0.1 * projected(Y)) * ndimage.gaussian_filter1d(noise(1, 10, 201), 1.5)
    assert 0.5 < spread(invert(projected(Y) + rough, Y, side="left", at=SOURCE), gaussian) < 1.5


class TestSharedCentre:
    def test_noisy_rows_count_for_little(self):
        sigma = np.where(np.arange(30) < 2, 0.5, 0.003)[:, None]
        result = invert(
            projected(Y - 0.1) + sigma * noise(1, 30, 201), Y, geometry=Cylinder(center="shared")
        )
        alone = invert(projected(Y - 0.1) + noise(0.003), Y, geometry=Cylinder(center="auto"))
        assert abs(result.center[0] - 0.1) < 4 * result.center_std[0] < alone.center_std
        assert not result.status.any()

    @pytest.mark.slow
    def test_its_error_allows_for_correlated_noise(self):
        data = projected(Y - 0.1) + ndimage.gaussian_filter1d(noise(0.05, 30, 3, 201), 2)
        results = [
            invert(rows, Y, geometry=Cylinder(center="shared"), at=[0], adaptive=False)
            for rows in data
        ]
        scores = [(result.center[0] - 0.1) / result.center_std[0] for result in results]
        assert 0.55 < np.sqrt(np.mean(np.square(scores))) < 1.35


def test_a_dip_on_a_steep_tilt_has_an_axis():
    data = -projected(Y, 0.2) - 0.3 * Y + noise(0.003)
    for options in ({"background": "fit", "geometry": Cylinder(center="auto")}, {"auto": True}):
        result = invert(data, Y + 5, at=[0], **options)
        assert_allclose(
            [result.center, result.background_slope, result.profile[0]], [5, -0.3, -1], atol=0.05
        )


class TestAuto:
    @pytest.mark.parametrize("y", [Y, np.abs(Y[:101])])
    def test_plain_choices_that_are_right_stay(self, y):
        data = projected(y) + noise(0.003, len(y))
        chosen = invert(data, y, auto=True)
        xr.testing.assert_equal(chosen, invert(data, y))
        assert chosen.auto_choices.startswith("none")

    def test_a_stated_geometry_stays(self):
        y = np.geomspace(0.05, 20, 50)
        data = (1 + y**2) ** -1 * (1 + noise(0.02, 50))
        assert invert(data, y, sigma=0.02 * data, auto=True).geometry == "Unbounded"
        assert (
            invert(data, y, sigma=0.02 * data, auto=True, geometry=Cylinder()).geometry
            == "Cylinder"
        )

    def test_a_lazy_batch_is_chosen_for_as_an_eager_one(self):
        array = xr.DataArray(projected(Y - 0.1) + 0.2 + noise(0.003, 6, 201), {"y": Y}, ("t", "y"))
        lazy, eager = (a.nuabel.invert("y", auto=True, at=[0]) for a in (array.chunk(t=2), array))
        assert (eager.geometry_center, eager.background_model) == ("shared", "fit")
        assert_allclose(lazy.profile, eager.profile)

    def test_the_command_turns_an_image_and_prints_flags_that_repeat_it(self, command, tmp_path):
        y, z = np.linspace(-1, 1, 61)[:, None], np.linspace(0.2, 1, 14)
        np.save(tmp_path / "a.npy", z * projected(y - 0.1) + 0.3 + 0.1 * y + noise(0.003, 61, 14))
        code, out, _ = command("invert", tmp_path / "a.npy", "-o", tmp_path / "a.nc")
        chosen = out.partition("chosen")[2].splitlines()[0].split()
        assert (code, " ".join(chosen)) == (0, "--dim row --center shared --background fit")
        command("invert", tmp_path / "a.npy", "--no-auto", *chosen, "-o", tmp_path / "b.nc")
        first, second = (xr.load_dataset(tmp_path / name) for name in ("a.nc", "b.nc"))
        assert first.profile.equals(second.profile)
        assert_allclose(first.center, 33, atol=0.05)

    def test_the_refusal_of_an_image_names_no_flag_that_was_not_typed(self, command, tmp_path):
        np.save(
            tmp_path / "a.npy", np.exp(np.arange(40) / 8) * np.ones((12, 1)) + noise(0.1, 12, 40)
        )
        code, _, err = command("invert", tmp_path / "a.npy")
        assert code == 2
        assert "mirror-symmetric" in err
        assert "auto" not in err


def test_plots_show_decades_and_what_was_left_out():
    r = np.arange(0.25, 50, 0.5)
    data = (1 + (r / 3) ** 2) ** -2 * (1 + noise(0.02, 100))
    figure = invert(data, r, sigma=0.02 * data, geometry=Unbounded()).nuabel.plot()
    assert [axes.get_yscale() for axes in figure.axes[:2]] == ["log", "log"]
    clipped = np.minimum(np.round(600 * projected(Y) + noise(2, 3, 201)), 255)
    for result in (invert(clipped[0], Y), invert(clipped, Y)):
        axes = result.nuabel.plot().axes[0]
        marks = next(line for line in axes.lines if line.get_label() == "left out")
        assert (len(marks.get_xdata()), axes.get_yscale()) == ((~result.used).sum(), "linear")


def test_rings_all_along_one_side_are_not_taken_for_noise():
    def rings(r):
        return sum(np.exp(-(((r - at) / 0.02) ** 2)) for at in (0.3, 0.55, 0.8))

    y, fine = np.sort(np.random.default_rng(0).uniform(0, 1, 200)), np.linspace(0, 1, 2001)
    data = nuabel.forward(rings(fine), fine, at=y).values + noise(4e-3, 8, 200)
    result = invert(data, y, at=y[10:])
    assert (result.status == 0).all()
    assert np.sqrt(np.mean((result.profile - rings(y[10:])) ** 2)) < 0.05
