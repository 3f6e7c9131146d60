"""Radiographs: raw counts behind a rod or a Gaussian, whose line integrals are closed forms."""

import numpy as np
import pytest
import xarray as xr
from cases import flags
from numpy.testing import assert_allclose
from suite import rms

import nuabel
from nuabel import Cylinder, InversionWarning

pytestmark = pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
Y, AT = np.linspace(-1, 1, 161), np.linspace(0, 0.45, 10)
BELL, TRUTH = np.exp(-((Y / 0.3) ** 2)), np.exp(-((AT / 0.3) ** 2)) / (0.3 * np.sqrt(np.pi))
ROD = 2 * np.sqrt(np.maximum(0.36 - Y**2, 0))
GAINS = (1 + 0.2 * Y - 0.3 * Y**2) * np.random.default_rng(9).normal(1, 0.05, len(Y))


def invert(counts, y=Y, **options):
    return nuabel.invert(counts, y, **{"measured": "transmission", "at": AT} | options)


def drawn(expected, rows=40, seed=0):
    return np.random.default_rng(seed).poisson(expected, (rows, len(Y)))


def scores(result, depth):
    return rms(((result.profile - depth * TRUTH) / result.profile_std).values)


def test_five_counts_have_no_bias_where_the_logarithm_has():
    counts = drawn(30 * GAINS * np.exp(-1.8 * BELL), 200)
    result = invert(counts, flat=30 * GAINS, sigma="poisson")
    wanted = 1.8 / (0.3 * np.sqrt(np.pi)) * np.pi * 0.3**2
    assert result.nuabel.integral("area").integral.mean() == pytest.approx(wanted, rel=0.015)
    naive = -np.log(np.maximum(counts, 0.5) / (30 * GAINS)).mean(axis=0)
    assert np.trapezoid(naive, Y) > 1.05 * wanted
    assert 0.6 < scores(result, 1.8) < 1.3 and np.mean(result.status > 0) < 0.05


@pytest.mark.parametrize("noise", ["poisson", "estimated", "given"])
def test_a_measured_flat_and_dark_bring_their_noise(noise):
    beam, depths = 400 * GAINS, 0.5 * BELL
    counts, gain = drawn(beam * np.exp(-depths) + 50), 1 if noise == "poisson" else 7
    sigma = {"estimated": None, "given": gain * np.sqrt(beam * np.exp(-depths) + 50)}
    flat, dark = drawn(beam + 50, seed=1), drawn(50, seed=2)
    result = invert(
        gain * counts, flat=gain * flat, dark=gain * dark, sigma=sigma.get(noise, noise)
    )
    assert 0.6 < scores(result, 0.5) < 1.3 and np.mean(result.status > 0) < 0.1
    assert 0.85 < rms(((result.fit + result.residual - depths) / result.sigma).values) < 1.12


def test_an_exact_flat_or_many_exposures_bring_less():
    counts = drawn(1000 * GAINS * np.exp(-BELL), 10)
    stack = xr.DataArray(drawn(1000 * GAINS, 50, 1), dims=("exposure", "y"))
    for flat in (1000 * GAINS, stack):
        result = invert(xr.DataArray(counts, dims=("z", "y")), flat=flat, sigma="poisson")
        assert 1 < np.mean(result.sigma[:, :20] * np.sqrt(1000 * GAINS[:20])) < 1.2


def test_the_open_beam_and_the_centre_are_fitted():
    counts = xr.DataArray(
        drawn(1e4 * np.exp(-ROD), 1)[0], {"x": 50 * Y + 60}, attrs={"units": "count"}
    )
    counts.x.attrs["units"] = "mm"
    result = invert(counts, "x", auto=True, at=[5, 15, 25])
    assert result.status == 0 and result.profile.units == "1/mm"
    assert (
        np.all(abs(result.profile - 0.02) < 3 * result.profile_std)
        and result.profile_std.max() < 2e-3
    )
    assert abs(result.center - 60) < 3 * result.center_std < 0.2
    assert abs(result.open_beam - 1e4) < 3 * result.open_beam_std < 300


def test_opaque_dead_and_saturated_pixels_are_left_out():
    flat = np.where(np.arange(len(Y)) == 7, 0, 1000.0)
    result = invert(drawn(flat * np.exp(-12 * BELL), 1)[0], flat=flat, sigma="poisson")
    assert flags(result) == {"opaque"} and not result.used[[7, 80]].any()
    assert np.all(abs(result.profile - 12 * TRUTH)[5:] < np.minimum(3 * result.profile_std[5:], 2))
    clipped = np.minimum(drawn(1e4 * np.exp(-BELL), 1)[0], 9000)
    assert "saturated" in flags(invert(clipped, flat=1e4))
    assert "saturated" in flags(invert(clipped, flat=1e4, saturation=9000))


@pytest.mark.parametrize("shared", [False, True])
def test_rows_together(shared):
    """A flat of one row has the same noise in every row, which no pooling removes."""
    found = []
    for seed in range(5):
        flat = drawn(300 * GAINS, 1 if shared else 24, seed + 50).squeeze()
        counts = drawn(300 * GAINS * np.exp(-BELL), 24, seed)
        found.append(invert(counts, flat=flat, sigma="poisson", smooth_along="dim_0"))
    alone = invert(counts, flat=flat, sigma="poisson")
    assert found[-1].profile_std.mean() < (1 if shared else 0.5) * alone.profile_std.mean()
    assert np.mean([own.status > 0 for own in found]) < 0.1
    assert 0.5 < rms(np.array([scores(own, 1) for own in found])) < 1.4


def test_lazy_and_saved_results_are_the_same(tmp_path):
    counts = xr.DataArray(drawn(300 * GAINS * np.exp(-BELL), 4), dims=("z", "y"))
    counts[2] = 0
    flat = xr.DataArray(drawn(300 * GAINS, 4, 1), dims=("z", "y")).T
    eager = invert(counts, flat=flat, store_covariance=False)
    assert (eager.status > 0).values.tolist() == [False, False, True, False]
    xr.testing.assert_allclose(
        invert(counts.chunk(z=1), flat=flat).profile.compute(), eager.profile
    )
    eager.to_netcdf(tmp_path / "a.nc")
    again = xr.load_dataset(tmp_path / "a.nc").nuabel.profile(AT)
    assert_allclose(again.profile_std, eager.profile_std, rtol=0.02)


def test_forward():
    options = {"geometry": Cylinder(0.6), "at": Y, "measured": "transmission"}
    counts = nuabel.forward(np.ones(9), np.linspace(0, 0.6, 9), flat=GAINS, dark=0.1, **options)
    assert_allclose(counts, 0.1 + (GAINS - 0.1) * np.exp(-ROD), atol=1e-6)


def test_a_shadow_is_named_and_a_hollow_source_is_not():
    for options in ({}, {"auto": True}):
        with pytest.warns(InversionWarning, match="measured='transmission'"):
            assert "negative" in flags(nuabel.invert(1e4 * np.exp(-ROD), Y, **options))
    shell = 2 * np.sqrt(1.3 - Y**2) - 2 * np.sqrt(np.maximum(1.05 - Y**2, 0))
    assert "negative" not in flags(nuabel.invert(drawn(1e3 * shell, 1)[0], Y))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measured": "projection", "flat": 1}, "go with measured='transmission'"),
        ({"flat": 5, "dark": 6}, "above the dark"),
        ({"flat": np.ones(7)}, "does not fit"),
        ({"flat": 100, "blur": 0.1}, "before the logarithm"),
        ({"background": 0.1}, "needs a flat"),
        ({"flat": 1e6, "dark": 1e5}, "too few samples"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(ValueError, match=message):
        invert(drawn(100, 1)[0], **options)


@pytest.mark.parametrize("sigma", [None, "poisson"])
@pytest.mark.parametrize("flat", [None, 1e4])
def test_exact_counts(flat, sigma):
    result = invert(1e4 * np.exp(-ROD), flat=flat, sigma=sigma)
    assert_allclose(result.profile, 1, atol=0.03)
    assert not flags(result) & {"saturated", "opaque", "failed"}


@pytest.mark.parametrize("kind", ["frames", "sideways", "tables", "column", "fitted"])
def test_the_command(kind, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    beam = 5000 * (1 if kind == "fitted" else GAINS)
    counts, flats = drawn(beam * np.exp(-ROD) + 20, 10), drawn(beam + 20, 30, 1).reshape(3, 10, -1)
    np.savetxt(
        "row.csv", np.c_[Y, counts[0], flats[0, 0]], delimiter=",", header="x,I,I0", comments=""
    )
    np.savetxt("flat.csv", np.c_[Y, flats[0, 0]], delimiter=",")
    np.save("image.npy", counts.T if kind == "sideways" else counts)
    np.save("flats.npy", flats.mT if kind == "sideways" else flats)
    given = {
        "tables": "row.csv --data I --flat flat.csv",
        "column": "row.csv --data I --flat I0",
        "fitted": "row.csv --data I",
    }.get(kind, "image.npy --flat flats.npy --pixel-size 0.0125")
    line = f"invert {given} --measured transmission --dark 20 --at 0.2,0.4 -o a.nc --plot a.png"
    assert command(*line.split())[::2] == (0, "")
    assert_allclose(xr.load_dataset("a.nc").profile, 1, atol=0.1)
    if kind == "fitted":
        assert "give --measured transmission" in command("invert", *given.split())[2]
        np.savetxt("flat.csv", np.c_[Y[::-1], flats[0, 0]], delimiter=",")
        assert "other positions" in command(*line.split(), "--flat", "flat.csv")[2]
