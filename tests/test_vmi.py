"""Rings, from hits that are drawn in three dimensions and from a projection in closed form."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import flags
from numpy.testing import assert_allclose
from scipy import special
from suite import rms

from nuabel import InversionWarning, vmi

pytestmark = pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
R = np.arange(0.0, 50)
RINGS = ((20, 2.0, 0.4, -0.8), (36, 1.5, 0.6, 1.5))  # radius, width, share and beta


def hits(count, seed=0, odd=0.0):
    rng = np.random.default_rng(seed)
    radius, width, _, beta = np.array(RINGS)[(rng.random(5 * count) > 0.4).astype(int)].T
    cosine = rng.uniform(-1, 1, len(beta))
    chance = 1 + beta * (1.5 * cosine**2 - 0.5) + odd * cosine
    kept = np.flatnonzero(rng.uniform(0, 3, len(beta)) < chance)[: rng.poisson(count)]
    r, cosine = rng.normal(radius, width)[kept], cosine[kept]
    return r * np.sqrt(1 - cosine**2) * np.cos(rng.uniform(0, np.pi, len(r))), r * cosine


def binned(x, y):
    return np.histogram2d(y, x, 101, [(-50.5, 50.5)] * 2)[0]


def distribution(count):
    bells = (share * np.exp(-(((R - at) / w) ** 2) / 2) / w for at, w, share, _ in RINGS)
    return count * sum(bells) / np.sqrt(2 * np.pi)


WAYS = {
    "hits": lambda x, y: vmi.invert_events(x + 50, y + 50, at=R),
    "counts": lambda x, y: vmi.invert(binned(x, y), sigma="poisson", at=R),
    "estimated": lambda x, y: vmi.invert(binned(x, y), at=R),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.slow
def test_error_bars_against_monte_carlo(way):
    results = [WAYS[way](*hits(20_000, seed)) for seed in range(16)]
    truth, every = (
        distribution(20_000),
        xr.concat([r.drop_dims(["mode", "factor_column"]) for r in results], "seed"),
    )
    assert np.count_nonzero(every.status) <= 1
    scores = (every.distribution - truth) / every.distribution_std
    assert 0.55 < rms(scores[:, truth > truth.max() / 5]) < 1.3
    assert 0.55 < rms((every.center - 50) / every.center_std) < 1.4
    rings = xr.concat([result.nuabel.ring(29, 43).squeeze() for result in results], "seed")
    for name, value in (("total", 12_000), ("radius", 36), ("beta", 1.5)):
        assert 0.5 < rms((rings[name] - value) / rings[f"{name}_std"]) < 1.6, name
    peak = every.sel(r=36, order=2)
    assert 0.5 < rms((peak.beta - 1.5) / peak.beta_std) < 1.5


def test_a_closed_form_with_units_and_oblong_pixels():
    """f = exp(−r²) [1 + 0.3 r² P₂] projects to √π exp(−ρ²) [1 + 0.3 (z² − x²/2 − 1/4)]."""
    z, x = (
        xr.DataArray(values, {name: values}, name).assign_attrs(units="mm")
        for name, values in (("z", np.arange(5, -5, -0.1)), ("x", np.arange(-4.5, 5, 0.125)))
    )
    image = np.sqrt(np.pi) * np.exp(-(z**2) - x**2) * (1 + 0.3 * (z**2 - x**2 / 2 - 0.25)) / 80
    image = image.assign_coords(z=z + 0.03, x=x - 0.21).assign_attrs(units="J")
    image.z.attrs = image.x.attrs = {"units": "mm"}
    r = np.linspace(0.2, 1.8, 9)
    result = vmi.invert(image, sigma=1e-6, at=r, calibration=3)
    assert_allclose(result.center, [0.03, -0.21], atol=0.005)
    assert_allclose(result.profile, np.exp(-(r**2)), atol=5e-3)
    assert_allclose(result.beta.sel(order=2), 0.3 * r**2, atol=0.02)
    assert_allclose(result.energy, 3 * r**2)
    assert_allclose(result.energy_distribution * 6 * r, result.distribution)
    assert_allclose(result.nuabel.ring(0, 9).total, np.pi**1.5, rtol=1e-3)
    assert result.profile.units == "J/mm^3"


def test_odd_orders_and_a_beam_block():
    image = binned(*hits(200_000, odd=0.2))
    image[:58, 46:56] = np.nan
    result = vmi.invert(image, orders=(1, 2), sigma="poisson")
    ring = result.nuabel.ring(29, 43)
    assert result.status == 0
    assert (
        np.all(np.abs(result.center - 50) < 3 * result.center_std)
        and result.center_std.max() < 0.15
    )
    assert_allclose(ring.beta, [0.2, 1.5], atol=0.03)
    assert_allclose(ring.total, 120_000, rtol=0.02)


def test_a_round_cluster_of_stars():
    stars = np.random.default_rng(0).normal(0, 1, (2, 5000))
    result = vmi.invert_events(*stars, orders=0, at=np.linspace(0.3, 2.5, 12))
    truth = 5000 * np.exp(-(result.r**2) / 2) / (2 * np.pi) ** 1.5
    assert result.status == 0 and rms((result.profile - truth) / result.profile_std) < 1.5
    assert_allclose(result.profile, truth, rtol=0.2)
    assert result.nuabel.plot().axes


def test_what_the_model_lacks_is_flagged():
    x, y = hits(100_000)
    assert "poor_fit" in flags(vmi.invert_events(x, y, center=(2, 0)))
    assert "poor_fit" in flags(vmi.invert_events(x, y, orders=0))
    assert vmi.invert(binned(1.06 * x, y)).status != 0
    assert "nonzero_edge" in flags(vmi.invert_events(x, y, center=(0, 0), radius=35))
    assert "nonzero_edge" in flags(vmi.invert(binned(x, y) + 20))
    spots = binned(x, y)
    assert "correlated_noise" in flags(
        vmi.invert(spots + np.roll(spots, 1, 0) + np.roll(spots, 1, 1))
    )
    assert "poor_fit" in flags(vmi.invert(spots, sigma=1))
    narrow = np.random.default_rng(0).normal(size=(3, 100_000))
    assert "mode_limit" in flags(
        vmi.invert(binned(*30 * narrow[:2] / np.linalg.norm(narrow, axis=0)))
    )
    noise = np.random.default_rng(0).normal(size=(60, 60))
    assert "center_not_found" in flags(vmi.invert(noise))


def test_a_stray_hit_does_not_set_the_radius_and_a_vast_one_is_flagged():
    x, y = hits(20_000)
    result = vmi.invert_events(np.append(x, 4000), np.append(y, 0))
    assert_allclose(result.nuabel.ring(29, 43).total, 12_000, rtol=0.04)
    assert vmi.invert_events(x, y, radius=40_000).status != 0


def test_chunks_give_the_same_result():
    x, y = hits(30_000)
    whole = vmi.invert_events(x, y, at=R)
    for cut in (
        lambda own: dask.array.from_array(own, 7000),
        lambda own: iter(np.array_split(own, 5)),
        lambda own: np.array_split(own, 3),
    ):
        assert_allclose(vmi.invert_events(cut(x), cut(y), at=R).profile, whole.profile, atol=1e-9)


def test_a_stack_goes_on_past_a_bad_frame_and_survives_saving(tmp_path):
    frames = [binned(*hits(20_000)), np.full((101, 101), np.nan), binned(*hits(40_000, 1))]
    stack = xr.DataArray(frames, {"delay": [0, 5, 9]}, ("delay", "row", "column"))
    with pytest.warns(InversionWarning, match="failed in 1 of 3"):
        vmi.invert(stack, center="shared").to_netcdf(tmp_path / "a.nc")
    result = xr.load_dataset(tmp_path / "a.nc")
    assert_allclose(result.nuabel.ring(29, 43).total, [12_000, np.nan, 24_000], rtol=0.04)
    assert_allclose(result.sel(delay=9).nuabel.ring(29, 43).total, 24_000, rtol=0.04)
    assert result.nuabel.plot().axes and result.nuabel.plot(delay=0).axes
    with pytest.raises(ValueError, match="no longer give"):
        result.assign(profile=2 * result.profile).nuabel.ring(29, 43)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vmi.invert(np.ones(50)), "use invert_events"),
        (lambda: vmi.invert(np.ones((20, 20))), "every pixel is the same"),
        (lambda: vmi.invert(np.eye(20), center=3), "row, column"),
        (lambda: vmi.invert(np.eye(20), orders=(0, 2.5)), "whole numbers"),
        (lambda: vmi.invert(-np.eye(20), sigma="poisson"), "raw counts"),
        (lambda: vmi.invert(np.eye(20), sigma=np.ones(3)), "does not fit"),
        (lambda: vmi.invert(np.eye(20), radius=1e12), "the limit is 65,536"),
        (lambda: vmi.invert(np.eye(20), at=np.broadcast_to(1.0, 10**10)), "give fewer"),
        (lambda: vmi.invert(np.eye(20), angle="up"), "number of degrees"),
        (lambda: vmi.invert(np.eye(20), background=np.ones(3)), "does not fit"),
        (lambda: vmi.invert(np.eye(20), photon_energy=3), "needs a calibration"),
        (lambda: vmi.invert_events(R, R**2, sky=True), "latitude from -90 to 90"),
        (lambda: vmi.invert_events(R, R, blur=np.eye(3)), "no scale"),
        (lambda: vmi.invert_events(R, R, detector=(1, 2)), "detector must be"),
        (lambda: vmi.invert_events(np.ones(50), np.ones(49)), "same number"),
        (lambda: vmi.invert_events(R, 2 * R), "spread in x and y"),
        (lambda: vmi.invert_events([1, 2], [1, 2]), "at least 30 hits"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("kind", ["image", "named", "bare"])
def test_the_command(kind, command, tmp_path):
    x, y = hits(20_000)
    if kind == "named":
        pd.DataFrame({"t": x**2, "Y": y, "X": x}).to_csv(tmp_path / "data", index=False)
    else:
        np.savetxt(tmp_path / "data", binned(x, y) if kind == "image" else np.c_[x, y])
    outputs = "-o", tmp_path / "a.csv", "--plot", tmp_path / "a.png"
    code, out, err = command("vmi", tmp_path / "data", "--at", "0:49:50", *outputs)
    assert (code, err, out.count("\nring ")) == (0, "", 2)
    table = pd.read_csv(tmp_path / "a.csv")
    assert_allclose(table["beta2"][[20, 36]], [-0.8, 1.5], atol=0.15)
    assert_allclose(table["amplitude2"][36], table["beta2"][36] * table["profile"][36])
    assert_allclose(table["distribution"], distribution(20_000), atol=350)


def test_quantities_and_a_calibration_with_units():
    import astropy.units
    from pint_xarray import unit_registry

    axis = xr.DataArray(np.arange(101) / 10, dims="row", attrs={"units": "mm"})
    image = xr.DataArray(binned(*hits(5000)), {"row": axis, "column": axis.rename(row="column")})
    image = image.assign_attrs(units="count").pint.quantify()
    for calibration in (
        1 * unit_registry("eV/cm^2"),
        0.01 * unit_registry("eV/mm^2"),
        1 * astropy.units.Unit("eV/cm2"),
    ):
        result = vmi.invert(image, calibration=calibration, at=[2, 3])
        assert_allclose(result.energy, [0.04, 0.09])
        assert result.energy.units == "eV" and result.fit.row.units == "mm"
    with pytest.raises(ValueError, match="positions have no units"):
        vmi.invert(image.data.magnitude, calibration=calibration)


def test_selected_and_joined_results():
    image = binned(*hits(20_000))
    both = [vmi.invert(own, orders=(2, 4)) for own in (image, np.pad(image, 25))]
    one = both[0].sel(order=2)
    assert one.nuabel.ring(29, 43).beta == both[0].nuabel.ring(29, 43).beta.sel(order=2)
    assert one.nuabel.plot().axes and one.nuabel.rings().beta.shape == (2,)
    joined = xr.concat(both, "angle_of_view", join="outer")
    assert_allclose(joined.nuabel.ring(29, 43).total, [r.nuabel.ring(29, 43).total for r in both])
    assert joined.nuabel.plot().axes


def test_a_stack_keeps_a_coordinate_that_a_variable_is_named_like():
    stack = xr.DataArray([binned(*hits(5000))] * 2, {"angle": [0, 45]}, ("angle", "y", "x"))
    result = vmi.invert(stack)
    assert result.angle.values.tolist() == [0, 45] and not result.angle_fit.any()


def test_betas_error_is_that_of_a_ratio_of_draws():
    rng = np.random.default_rng(0)
    result = vmi.invert(binned(*hits(400_000)) + rng.normal(0, 30, (101, 101)), sigma=35, at=[36])
    modes = np.cos(np.pi * result.mode * 36 / result.extent)
    factor = (result.covariance_factor * modes).sum("mode").values
    draws = (result.coefficients * modes).sum("mode").values
    draws = draws + rng.normal(size=(20_000, len(factor))) @ factor
    assert_allclose(result.beta_std, np.std(draws[:, 1] / draws[:, 0]), rtol=0.02)


def test_the_error_holds_what_a_pixels_area_blurs():
    """A Gaussian ball, summed over each pixel, with next to no noise."""
    line = np.diff(special.ndtr(np.arange(-30.5, 31) / 5))
    result = vmi.invert(np.outer(line, line), sigma=1e-7, center=(30, 30), orders=0, at=[4, 5, 6])
    errors = result.profile - np.exp(-(result.r**2) / 50) / (50 * np.pi) ** 1.5
    assert 0.5 < rms(errors / result.profile_std) < 2.5


def test_the_centres_error_reaches_beta_1():
    """On a ring's flank, a shift along the axis is a dipole."""
    found = vmi.invert(image := binned(*hits(20_000)), orders=(1, 2), at=[33.5])
    stated = vmi.invert(image, orders=(1, 2), at=[33.5], center=found.center.values)
    added = np.sqrt(found.beta_std**2 - stated.beta_std**2).sel(order=1)
    assert 0.5 < added / (found.center_std[0] * 2.5 / 1.5**2) < 2
