"""Rows that share information, and a tilted axis, on a jet with a closed form."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from peers import linear_projection

from nuabel import Cylinder, Unbounded, invert

pytestmark = pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
Y, AT, EVEN = np.linspace(-1, 1, 81), np.linspace(0, 0.35, 8), np.linspace(0, 1, 40)


def width(z):
    return 0.25 + 0.1 * z[:, None]


def truth(z=EVEN):
    return np.exp(-((AT / width(z)) ** 2))


def jet(z=EVEN, center=0.0, sigma=0.02, seed=0):
    clean = np.sqrt(np.pi) * width(z) * np.exp(-(((Y - center) / width(z)) ** 2))
    noise = np.random.default_rng(seed).normal(0, sigma, clean.shape)
    return xr.DataArray(clean + noise, {"z": z, "y": Y})


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def uneven(seed):
    return jet(np.random.default_rng(seed).random(40), seed=seed), {}


def dead(seed):
    image = jet(seed=seed)
    return image.where(np.random.default_rng(seed).random(image.shape) > 0.05), {}


def counts(seed):
    image = jet(sigma=0)
    return image.copy(data=np.random.default_rng(seed).poisson(200 * image)), {"sigma": "poisson"}


KINDS = {
    "plain": lambda seed: (jet(seed=seed), {}),
    "unbounded": lambda seed: (
        jet(seed=seed) + 0.1,
        {"geometry": Unbounded(0.6), "background": "fit"},
    ),
    "uneven": uneven,
    "dead": dead,
    "counts": counts,
}


@pytest.mark.parametrize("kind", KINDS)
def test_sharing_lowers_the_error_and_the_error_bars_hold(kind):
    errors, scores, scale = [], [], 200 if kind == "counts" else 1
    for seed in range(3):
        image, options = KINDS[kind](seed)
        result = invert(image, "y", at=AT, smooth_along="z", **options)
        errors.append(result.profile.values / scale - truth(image.z.values))
        scores.append(errors[-1] * scale / result.profile_std.values)
    alone = invert(image, "y", at=AT, **options).profile / scale - truth(image.z.values)
    # What lies beyond the last sample is unknown alike in every row, so sharing helps less.
    assert rms(errors) < (0.95 if kind == "unbounded" else 0.75) * rms(alone)
    assert 0.45 < rms(scores) < 1.25


def test_integrals_across_rows_against_monte_carlo():
    stack = xr.concat([jet(seed=seed) for seed in range(24)], "shot")
    result = invert(stack, "y", at=AT, smooth_along="z", sigma=0.02)
    total = result.nuabel.integral("area", along="z")
    exact = np.trapezoid(np.pi * width(EVEN)[:, 0] ** 2, EVEN)
    assert total.integral.dims == ("shot",)
    assert 0.6 < rms((total.integral - exact) / total.integral_std) < 1.4
    one = result.isel(shot=3)
    draws = one.nuabel.draws(2000, at=np.linspace(0, 0.1, 5), seed=0).integrate("r").integrate("z")
    assert_allclose(draws.std(), one.nuabel.integral(stop=0.1, along="z").integral_std, rtol=0.07)
    apart = np.sqrt(np.sum(one.nuabel.integral(stop=0.1).integral_std ** 2)) / 39
    assert draws.std() > 1.2 * apart


@pytest.mark.slow
def test_a_moving_ring_is_gathered_and_sums_over_some_rows_keep_their_errors():
    z, r = np.linspace(0, 1, 64), np.linspace(0, 1, 801)
    source = np.exp(-(((r - 0.3 - 0.3 * z[:, None]) / 0.08) ** 2))
    clean, exact = source @ linear_projection(Y, r).T, np.trapezoid(2 * np.pi * r * source, r)
    noise = np.random.default_rng(0).normal(0, 0.01, (10, *clean.shape))
    stack = xr.DataArray(clean + noise, {"shot": range(10), "z": z, "y": Y})
    result, alone = (
        invert(stack, "y", at=r[::16], sigma=0.01, smooth_along=on) for on in ("z", None)
    )
    assert rms(result.profile - source[:, ::16]) < 0.75 * rms(alone.profile - source[:, ::16])
    scores = []
    for rows in (slice(start, start + 8) for start in range(0, 64, 8)):
        total = result.isel(z=rows).nuabel.integral("area", along="z")
        scores.append((total.integral - np.trapezoid(exact[rows], z[rows])) / total.integral_std)
    assert 0.65 < rms(scores) < 1.25


def test_the_result_grows_no_faster_than_the_rows_and_more_rows_help():
    heights = np.linspace(0, 1, 100), np.linspace(0, 1, 800)
    few, many = (invert(jet(z), "y", at=AT, smooth_along="z") for z in heights)
    assert many.nbytes < 8 * few.nbytes
    assert rms(many.profile - truth(heights[1])) < 0.85 * rms(few.profile - truth(heights[0]))


def test_bad_rows_stay_out_and_the_rest_survive_saving_and_selection(tmp_path):
    image = jet()
    image[5], image[9, 30:45] = np.nan, np.nan
    invert(image, "y", at=AT, smooth_along="z").to_netcdf(tmp_path / "a.nc")
    result = xr.load_dataset(tmp_path / "a.nc")
    assert np.flatnonzero(result.joint_first < 0).tolist() == [5, 9]
    assert_allclose(result.profile[9], invert(image[9], "y", at=AT).profile, rtol=1e-6)
    for part in (result.isel(z=slice(3, 12)), result.isel(z=20), result.where(result.status == 0)):
        assert_allclose(part.nuabel.profile(AT).profile_std, part.profile_std, rtol=0.01)
    row = result.isel(z=20)
    assert_allclose(np.diag(row.nuabel.covariance()), row.profile_std**2, rtol=1e-6)
    assert_allclose(result.fit + result.residual, image)
    assert result.nuabel.plot().axes


def test_unrelated_rows_lose_nothing():
    order = np.random.default_rng(0).permutation(40)
    image = jet(sigma=0.005).isel(z=order).assign_coords(z=EVEN) * (1 + order[:, None] % 3)
    expected = truth()[order] * (1 + order[:, None] % 3)
    alone, shared = (invert(image, "y", at=AT, smooth_along=along) for along in (None, "z"))
    assert rms(shared.profile - expected) < 1.1 * rms(alone.profile - expected)


def test_a_faint_baseline_that_no_row_shows_is_flagged_in_their_mean():
    image = jet(sigma=0.03) + 0.012
    assert np.mean(invert(image, "y").status != 0) < 0.2
    assert (invert(image, "y", smooth_along="z").status != 0).all()


@pytest.mark.parametrize("along", [None, "z"])
@pytest.mark.slow
def test_a_tilted_axis(along):
    line = -0.08 + 0.17 * EVEN
    image = jet(center=line[:, None], sigma=0.01)
    result = invert(image, "y", geometry=Cylinder(center="tilted"), at=AT, smooth_along=along)
    assert_allclose(np.diff(result.center, 2), 0, atol=1e-12)
    assert (
        np.all(np.abs(result.center - line) < 3 * result.center_std)
        and result.center_std.max() < 1e-3
    )
    assert 0.4 < rms((result.profile - truth()) / result.profile_std) < 1.3
    assert rms(result.profile - truth()) < 0.02
    assert not along or (result.joint_first == 0).all()
    assert np.count_nonzero(result.status) <= 1


def test_the_command(command, tmp_path):
    np.save(tmp_path / "a.npy", jet(center=0.1 * EVEN[:, None]).values)
    arguments = "--center", "tilted", "--smooth-along", "-o", tmp_path / "a.nc"
    assert command("invert", tmp_path / "a.npy", *arguments)[0] == 0
    result = xr.load_dataset(tmp_path / "a.nc")
    assert (result.joint_first == 0).all()
    assert_allclose(result.center, 40 + 4 * EVEN, atol=0.15)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (jet(), {"smooth_along": "y"}, "a dimension of the batch"),
        (jet()[:2], {"smooth_along": "z"}, "3 to"),
        (jet(np.ones(5)), {"smooth_along": "z"}, "repeated"),
        (jet().chunk(), {"smooth_along": "z"}, "compute"),
        (jet(), {"smooth_along": "z", "nonnegative": True}, "one or the other"),
        (jet()[0], {"geometry": Cylinder(center="tilted")}, "a dimension of the batch"),
    ],
)
def test_mistakes(data, options, message):
    with pytest.raises(ValueError, match=message):
        invert(data, "y", **options)


class TestTiltedLine:
    z = np.linspace(0, 1, 8)
    line = 0.1 * z - 0.05

    def fitted(self, shifts, seed):
        image = jet(self.z, (self.line + shifts)[:, None], 0.005, seed)
        return invert(image, "y", sigma=0.005, geometry=Cylinder(1.2, "tilted"), at=[0])

    def test_rows_that_show_another_feature_do_not_bend_it(self):
        assert_allclose(self.fitted(0.2 * (np.arange(8) == 6), 0).center, self.line, atol=0.002)

    @pytest.mark.slow
    def test_its_error_matches_monte_carlo(self):
        results = [self.fitted(0, seed) for seed in range(12)]
        assert 0.65 < rms([(one.center - self.line) / one.center_std for one in results]) < 1.3


def test_rows_that_are_noisy_where_the_others_are_not_get_cautious_errors():
    rows, size = np.arange(40) % 10 == 2, np.random.default_rng(1).uniform(0.7, 1.3, (40, 1))
    sigma = 0.02 + 0.1 * rows[:, None] * (np.abs(Y) < 0.15)
    images = xr.concat([size * jet(sigma=sigma / size, seed=seed) for seed in range(6)], "frame")
    result = invert(images, "y", sigma=sigma, at=AT, smooth_along="z")
    scores = ((result.profile - size * truth()) / result.profile_std).values
    assert (result.joint_first >= 0).all() and 0.6 < rms(scores) < 1.2
    assert 0.35 < rms(scores[:, rows, :3]) < 0.8
