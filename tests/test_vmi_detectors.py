"""Velocity maps that are turned, distorted, blurred, cut off or on a background; and the sky."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import flags
from maps import Source, binned, field, on_sky, stretched
from numpy.testing import assert_allclose
from scipy import ndimage, special
from suite import rms

from nuabel import InversionWarning, vmi

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")]
BALL = Source(np.empty((0, 4)), (10.0, 20_000))
WAYS = {
    "hits": lambda hits, **options: vmi.invert_events(hits.imag, hits.real, **options),
    "image": lambda hits, **options: vmi.invert(binned(hits, 111), sigma="poisson", **options),
}


def shell(beta, width=1.5, counts=40_000, seed=0):
    return Source(np.array([[40, width, counts, beta]])).hits(np.random.default_rng(seed))


def agrees(sums, name, wanted, most):
    """Within three errors, which are themselves no more than `most`."""
    value, std = sums[name].values, sums[name + "_std"].values
    return np.all(np.abs(value - wanted) < 3 * std) and np.all(std < most)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("beta", "angle"), [(1.4, 90), (-0.8, 90), (1.0, -31)])
def test_a_turned_axis(way, beta, angle):
    hits = shell(beta) * np.exp(1j * np.radians(angle))
    assert "asymmetric" in flags(WAYS[way](hits))
    for options in ({"auto": True}, {"angle": angle}):
        result = WAYS[way](hits, **options)
        ring = result.nuabel.ring(33, 47)
        assert result.status == 0 and abs(result.angle - angle) < 1.5
        assert agrees(ring, "beta", beta, 0.03) and agrees(ring, "total", 40_000, 400)


def test_an_isotropic_source_keeps_its_axis_and_a_stated_one_is_kept():
    result = WAYS["image"](shell(0), angle="auto")
    assert result.angle == 0 and np.isnan(result.angle_std) and result.status == 0
    with pytest.warns(InversionWarning, match="angle='auto'"):
        result = WAYS["image"](1j * shell(1.4), angle=0, auto=True)
    assert result.angle == 0 and "negative" in flags(result)


@pytest.mark.parametrize("way", WAYS)
def test_an_ellipse(way):
    hits = stretched(shell(0, 1.0), 0.02)
    assert "distorted" in flags(WAYS[way](hits, at=[42]))
    result = WAYS[way](hits, auto=True, at=[38.5, 41.5])
    assert result.status == 0 and "elliptical" in result.auto_choices
    assert agrees(result.sel(harmonic=2), "distortion", 0.02, 0.003)
    assert agrees(result, "beta", 0, 0.3) and abs(result.distortion_angle[0]) < 6
    assert not WAYS[way](hits, auto=True, circularize=False).distortion.any()


def test_a_round_source_with_no_beta_shows_its_ellipse_and_no_other():
    scores = []
    for seed in range(16):
        hits = stretched(BALL.hits(np.random.default_rng(seed)), 0.08 * (seed == 0))
        result = vmi.invert(binned(hits, 81), orders=0, circularize=True).sel(harmonic=2)
        scores.append(float(result.distortion / result.distortion_std))
    assert scores[0] > 3 and 0.6 < rms(np.array(scores[1:])) / np.sqrt(2) < 1.4


def test_a_harmonic_is_fitted_only_where_it_shows():
    hits = shell(0.8, 1.0, 100_000)
    result = WAYS["image"](hits * (1 + 0.02 * np.cos(4 * np.angle(hits) - 1)), circularize=True)
    assert agrees(result.sel(harmonic=4), "distortion", 0.0408, 0.003)
    assert not result.distortion.sel(harmonic=[3, 5, 6]).any()
    assert_allclose(result.nuabel.rings().width, np.sqrt(1 + 1 / 12), rtol=0.06)


def test_the_views_errors_against_monte_carlo():
    results = []
    for seed in range(14):
        hits = stretched(shell(1.0, seed=seed) * np.exp(0.4j), 0.04, 1.0)
        hits = np.append(hits, field(np.random.default_rng(100 + seed), 2, 111))
        results.append(WAYS["image"](hits, angle="auto", circularize=True, background="fit"))
    every = xr.concat(results, "seed", join="outer")
    rings = every.nuabel.rings().squeeze()
    wanted = {"angle": np.degrees(0.4), "distortion": 0.04, "background": 2}
    for sums, truth in (
        (every.sel(harmonic=2), wanted),
        (rings, {"radius": 40, "total": 40_000, "beta": 1, "width": np.sqrt(1.5**2 + 1 / 12)}),
    ):
        for name, value in truth.items():
            assert 0.4 < rms((sums[name] - value) / sums[name + "_std"]) < 1.6, name


@pytest.mark.parametrize("way", WAYS)
def test_a_background(way):
    rng = np.random.default_rng(1)
    hits = np.append(BALL.hits(rng), field(rng, 3, 111))
    assert {"nonzero_edge", "cut_off"} & set(flags(WAYS[way](hits)))
    for options in ({"auto": True}, {"background": "fit"}, {"background": 3}):
        result = WAYS[way](hits, **options)
        assert result.status == 0 and agrees(result.nuabel.ring(0, 50), "total", 20_000, 700)
        assert abs(result.background - 3) <= 3 * result.background_std < 0.3


@pytest.mark.slow
def test_the_background_of_hits_has_no_bias():
    levels, scores = [], []
    for seed in range(10):
        hits = np.append(shell(1.0, seed=seed), field(np.random.default_rng(seed + 50), 1))
        result = WAYS["hits"](hits, background="fit")
        levels.append(result.background.item())
        scores.append((levels[-1] - 1) / result.background_std.item())
    assert abs(np.mean(levels) - 1) < 0.01 and 0.4 < rms(np.array(scores)) < 1.5


def test_a_measured_background_frame_brings_its_noise():
    level, scores = np.linspace(20, 60, 81) * np.ones((81, 1)), []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        image = binned(0.7 * BALL.hits(rng), 81) + rng.poisson(level)
        result = vmi.invert(image, sigma="poisson", background=rng.poisson(level), orders=0)
        ring = result.nuabel.ring(0, 28)
        scores.append((ring.total - 20_000) / ring.total_std)
    assert 0.5 < rms(np.array(scores)) < 1.5
    assert_allclose(result.sigma[40, -3] ** 2, 2 * level[0, -3], rtol=0.25)


def test_a_source_that_fills_the_frame_cannot_be_told_from_its_background():
    image = binned(2.5 * BALL._replace(ball=(10, 1e6)).hits(np.random.default_rng(0)), 81)
    assert "uncertain_background" in flags(vmi.invert(image, background="fit"))


def test_a_blur_is_undone():
    rng, offsets = np.random.default_rng(0), np.arange(-6.0, 7)
    hits = shell(1.2, counts=300_000)
    hits += rng.normal(0, 1.5, (len(hits), 2)) @ [1, 1j]
    bell = xr.DataArray(np.exp(-((offsets / 1.5) ** 2) / 2), {"d": offsets})
    for way, blur in (("hits", 1.5), ("hits", bell[6:]), ("image", np.outer(bell, bell))):
        result = WAYS[way](hits, blur=blur, at=[40])
        assert_allclose(result.distribution, 300_000 / (1.5 * np.sqrt(2 * np.pi)), rtol=0.1)
        assert result.status == 0 and agrees(result.nuabel.ring(32, 48), "beta", 1.2, 0.02)
    with pytest.raises(ValueError, match="must be round"):
        WAYS["image"](hits, blur=np.outer(bell, bell**3))


def test_a_cut_or_masked_detector():
    hits = shell(1.0)
    inside = hits[np.abs(hits.imag) < 33]
    assert "cut_off" in flags(WAYS["hits"](inside))
    axis = np.arange(-49.5, 50)
    mask = xr.DataArray(np.ones((100, 100), bool), {"y": axis, "x": axis})
    mask = mask & ~((abs(mask.x - 5) < 6) & (mask.y > -10))
    for seen, options in (
        (inside, {"auto": True}),
        (inside, {"detector": ((-33, 33), (-60, 60))}),
        (hits[(np.abs(hits.imag - 5) > 6) | (hits.real < -10)], {"detector": mask}),
    ):
        result = WAYS["hits"](seen, **options)
        ring = result.nuabel.ring(33, 46)
        assert result.status == 0 and agrees(ring, "total", 40_000, 500)
        assert agrees(ring, "beta", 1.0, 0.04)


def test_weights_restore_an_uneven_efficiency_and_set_the_errors():
    scores = []
    for seed in range(12):
        hits, rng = shell(0.5, counts=20_000, seed=seed), np.random.default_rng(seed + 50)
        efficiency = 0.1 + 0.3 * np.sin(np.angle(hits)) ** 2
        kept = rng.random(len(hits)) < efficiency
        ring = WAYS["hits"](hits[kept], weights=1 / efficiency[kept]).nuabel.ring(33, 47).squeeze()
        scores.append([(ring.total - 20_000) / ring.total_std, (ring.beta - 0.5) / ring.beta_std])
    assert all(0.5 < rms(own) < 1.5 for own in np.transpose(scores))


@pytest.mark.parametrize("fill", [-9999.0, 0.0, 1e300])
def test_fill_values_are_left_out_and_counted(fill):
    hits = shell(0, counts=2000) + 60 + 55j
    result = WAYS["hits"](np.append(hits, np.full(40, fill * (1 + 1j))))
    assert (result.hits, result.left_out, result.status) == (len(hits), 40, 0)
    assert agrees(result, "center", [55, 60], 0.3)


@pytest.mark.parametrize("where", [(120, 45), (0.1, -30), (200, 89.7)])
def test_the_sky(where):
    ra, dec = on_sky(np.random.default_rng(0).normal(0, 0.3, (3000, 2)) @ [1, 1j], *where)
    result = vmi.invert_events(ra, dec, sky=True)
    ring = result.nuabel.ring(0, 0.4)
    assert agrees(ring, "total", 3000 * special.chdtr(3, (0.4 / 0.3) ** 2), 70)
    assert result.status == 0 and agrees(ring, "beta", 0, 0.2) and result.r.units == "deg"
    assert agrees(result.isel(axis=1), "center", where[1], 0.02)
    assert abs((result.center[0] - where[0] + 180) % 360 - 180) < 3 * result.center_std[0]


def test_peaks_are_measured_above_the_continuum():
    source = Source(np.array([[40, 1.5, 50_000, 1.0], [52, 1.2, 30_000, -0.5]]), (22.0, 20_000))
    hits = source.hits(np.random.default_rng(0))
    result = vmi.invert(binned(hits, 181), calibration=1e-3, photon_energy=4)
    rings = result.nuabel.rings().squeeze("order")
    assert agrees(rings, "radius", [40, 52], 0.05) and agrees(rings, "beta", [1, -0.5], 0.06)
    assert agrees(rings, "total", [50_000, 30_000], 1200)
    assert agrees(rings, "energy", [1.6, 2.704], 0.005)
    assert_allclose(rings.binding_energy, 4 - rings.energy)
    assert_allclose(result.binding_energy, 4 - 1e-3 * result.r**2)
    assert WAYS["image"](BALL.hits(np.random.default_rng(0))).nuabel.rings().sizes["ring"] == 0


def test_a_difference_has_an_amplitude_where_beta_has_none():
    rng, images = np.random.default_rng(0), []
    for seed, sign in enumerate((1, -1)):
        hits = shell(0, counts=400_000, seed=seed)
        images.append(binned(hits[rng.random(len(hits)) < 0.5 + sign * hits.real / 800], 111))
    sigma = np.sqrt(ndimage.uniform_filter(sum(images), 3) + 1)
    result = vmi.invert(images[0] - images[1], center=(55, 55), orders=(0, 1), sigma=sigma)
    ring, peak = result.nuabel.ring(33, 47), result.sel(r=40)
    assert ring.beta.isnull().all() and agrees(ring, "amplitude", 40_000, 2500)
    assert agrees(peak, "amplitude", 40_000 / (4 * np.pi * 1600 * 1.5 * np.sqrt(2 * np.pi)), 0.1)


def test_the_command_chooses_and_says_why(command, tmp_path):
    rng = np.random.default_rng(0)
    hits = np.append(stretched(1j * shell(1.4), 0.04), field(rng, 2, 111))
    np.save(tmp_path / "a.npy", binned(hits, 111))
    code, out, err = command("vmi", tmp_path / "a.npy")
    assert (code, err, out.count("\nring ")) == (0, "", 1)
    assert all(flag in out for flag in ("--angle auto", "--circularize", "--background fit"))
    assert "give --circularize" in command("vmi", tmp_path / "a.npy", "--no-auto")[2]
    np.save(tmp_path / "b.npy", np.full((111, 111), 2.0))
    stated = "--angle", "90", "--circularize", "--background", tmp_path / "b.npy", "--blur", "0.3"
    code, out, err = command("vmi", tmp_path / "a.npy", *stated)
    assert (code, err) == (0, "") and "chosen" not in out

    ra, dec = on_sky(rng.normal(0, 0.3, (500, 2)) @ [1, 1j], 0.2, 60)
    pd.DataFrame({"G": dec**2, "RAJ2000": ra, "DEJ2000": dec, "w": 2}).to_csv(tmp_path / "s.csv")
    assert command("vmi", tmp_path / "s.csv", "--weights", "w", "-o", tmp_path / "s.nc")[0] == 0
    assert_allclose(xr.load_dataset(tmp_path / "s.nc").nuabel.ring(0, 9).total, 1000, rtol=0.02)
