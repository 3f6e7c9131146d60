"""Deflections, blur and chords, against the closed forms of a Gaussian source."""

import numpy as np
import pytest
import xarray as xr
from blur import cases as blur_cases
from cases import flags
from numpy.testing import assert_allclose
from suite import RADII, held

import nuabel
from nuabel import Cylinder, Interval, Unbounded, invert
from nuabel._samples.measurement.blur import Comb, blurred

pytestmark = pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
Y, AT, WIDTH = np.linspace(-1, 1, 161), np.linspace(0, 0.4, 9), 0.25
TRUTH = np.exp(-((AT / WIDTH) ** 2))


def projected(y, blur=0.0):
    square = WIDTH**2 + 2 * blur**2
    return WIDTH**2 * np.sqrt(np.pi / square) * np.exp(-(y**2) / square)


def deflected(y, blur=0.0):
    return -2 * y / (WIDTH**2 + 2 * blur**2) * projected(y, blur)


def noise(sigma, *rows):
    return np.random.default_rng(0).normal(0, sigma, (*rows, len(Y)))


def spread(result):
    return np.sqrt(np.mean(((result.profile - TRUTH) / result.profile_std) ** 2)).item()


@pytest.mark.parametrize("geometry", [Cylinder(), Unbounded()])
@pytest.mark.parametrize("side", ["both", "right"])
def test_deflections_have_honest_errors_and_no_flags(geometry, side):
    data = deflected(Y) + noise(0.03, 40)
    result = invert(data, Y, measured="deflection", geometry=geometry, side=side, at=AT)
    assert 0.55 < spread(result) < 1.25
    assert np.abs(result.profile.mean("dim_0") - TRUTH).max() < 0.015
    assert np.count_nonzero(result.status) <= 2


@pytest.mark.parametrize("size", [1e-4, 1e4])
def test_the_centre_and_offset_of_deflections_are_found(size):
    data = deflected(Y - 0.13) + 0.1 + noise(0.02)
    result = invert(data, size * Y, measured="deflection", auto=True, at=size * AT)
    assert result.status == 0 and spread(result) < 2
    assert abs(result.center / size - 0.13) < 3 * result.center_std / size < 0.005
    assert abs(result.background - 0.1) < 0.01
    assert invert(data, size * Y, measured="deflection").status != 0


def test_deflections_that_are_lopsided_or_cut_off_are_flagged():
    lopsided = deflected(Y) * (1 + 0.2 * np.sign(Y)) + noise(0.01)
    assert "asymmetric" in flags(invert(lopsided, Y, measured="deflection"))
    assert invert(deflected(0.35 * Y) + noise(0.005), 0.35 * Y, measured="deflection").status != 0


def test_mirrored_deflections_count_once():
    half = noise(0.02)
    result = invert(deflected(Y) + half - half[::-1], Y, measured="deflection")
    assert result.used.sum() == 81


def test_forward_deflections_and_their_units():
    r = np.linspace(0, 1.2, 200)
    radii = xr.DataArray(r, dims="r", attrs={"units": "mm"})
    profile = xr.DataArray(np.exp(-((r / WIDTH) ** 2)), {"r": radii}, attrs={"units": "K"})
    data = profile.nuabel.forward("r", geometry=Cylinder(center=2), at=Y + 2, measured="deflection")
    assert_allclose(data, deflected(Y), atol=1e-5)
    back = data.nuabel.invert("y", geometry=Cylinder(center=2), measured="deflection", at=AT)
    assert data.units == back.profile.units == "K"
    assert_allclose(back.profile, TRUTH, atol=1e-4)


OFFSETS = np.arange(-50, 51) * (Y[1] - Y[0])
KERNEL = np.exp(-((OFFSETS / 0.125) ** 2) / 2)


@pytest.mark.parametrize(
    "blur", [0.125, KERNEL, xr.DataArray(KERNEL[::2], {"offset": OFFSETS[::2]})], ids="abc"
)
def test_a_gaussian_blurred_by_half_its_width_comes_back(blur):
    result = invert(projected(Y, 0.125) + noise(3e-4, 34), Y, sigma=3e-4, blur=blur, at=AT)
    assert np.abs(result.profile - TRUTH).max() < 0.05
    assert 0.3 < spread(result) < 1.3
    assert_allclose(result.nuabel.profile(AT).profile_std, result.profile_std, rtol=0.01)


@pytest.mark.parametrize("measured", ["projection", "deflection"])
@pytest.mark.parametrize(
    ("blur", "std"),
    [
        (0.125, 0.125),
        (2e-4, 2e-4),
        (KERNEL, 0.125),
        (xr.DataArray(KERNEL, {"at": 0.77 * OFFSETS}), 0.77 / 8),
    ],
    ids="abcd",
)
def test_forward_takes_a_blur(blur, std, measured):
    r = np.linspace(0, 1.5, 400)
    data = nuabel.forward(np.exp(-((r / WIDTH) ** 2)), r, at=Y, blur=blur, measured=measured)
    assert_allclose(data, (projected if measured == "projection" else deflected)(Y, std), atol=1e-5)


@pytest.mark.parametrize("width", [None, 0.05])
@pytest.mark.parametrize("even", [True, False])
def test_a_long_lopsided_kernel_is_the_sum_over_its_teeth(even, width):
    rng = np.random.default_rng(0)
    y, offsets = (
        (Y, OFFSETS[40:70]) if even else (rng.uniform(-1, 1, 99), rng.uniform(-0.1, 0.3, 30))
    )
    comb, channel = Comb(offsets, rng.dirichlet(np.ones(30))), np.linspace(-0.5, 0.5, 201)
    seen = y[:, None, None] - offsets[:, None] + (width or 0) * channel
    exact = np.trapezoid(projected(seen), channel) @ comb.shares
    wide = None if width is None else np.full(len(y), width)
    found = blurred(lambda at, _: projected(at)[:, None], comb, y, wide)
    assert_allclose(found[:, 0], exact, atol=1e-6)


def test_rings_that_a_blur_hides_stay_in_the_band():
    for case in blur_cases(0.125, range(100, 102)):
        if case.name == "three rings" and case.noise < 0.01:
            options = {"blur": 0.125, "geometry": Cylinder(1), "at": RADII}
            assert held(invert(case.data, case.positions, **options), case.truth) > 0.5


def test_a_kernel_is_applied_as_a_convolution():
    data = 0.7 * projected(Y) + 0.3 * projected(Y - 2 * (Y[1] - Y[0]))
    result = invert(data, Y, sigma=1e-5, blur=[0, 0, 7, 0, 3], at=AT)
    assert_allclose(result.profile, TRUTH, atol=1e-3)


@pytest.mark.parametrize("blur", [2e-4, 0.05])
def test_blur_widths_and_deflections_combine(blur):
    nodes = np.linspace(-0.05, 0.05, 401)
    for measured, exact in (("projection", projected), ("deflection", deflected)):
        data = np.trapezoid(exact(Y[:, None] + nodes, blur), nodes) / 0.1
        options = {"measured": measured, "blur": blur, "width": 0.1, "store_covariance": False}
        result = invert(data, Y, sigma=1e-5, at=AT, **options)
        assert_allclose(result.profile, TRUTH, atol=2e-3)
        assert_allclose(result.nuabel.profile(AT).profile_std, result.profile_std, rtol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measured": "slope"}, "'projection' or 'deflection'"),
        ({"measured": "deflection", "geometry": Interval(-1)}, "needs Unbounded"),
        ({"measured": "deflection", "sigma": "poisson"}, "not counts"),
        ({"blur": -1}, "0 or more"),
        ({"blur": [1, 2, 1]}, "uneven"),
        ({"blur": [[1, 2]]}, "one-dimensional"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(ValueError, match=message):
        invert(projected(Y), Y**3, **options)


def test_the_command_takes_both(command, tmp_path):
    np.savetxt(tmp_path / "data", np.c_[Y, deflected(Y, 0.125) + noise(1e-4)])
    np.savetxt(tmp_path / "kernel", np.c_[OFFSETS[::2], KERNEL[::2]])
    for blur in (0.125, tmp_path / "kernel"):
        arguments = "--measured", "deflection", "--blur", blur, "--at", "0:0.4:9", "--no-auto"
        assert command("invert", tmp_path / "data", *arguments, "-o", tmp_path / "a.nc")[0] == 0
        assert_allclose(xr.load_dataset(tmp_path / "a.nc").profile, TRUTH, atol=0.01)


def test_impact_parameters_of_a_fan_and_of_chords():
    u = np.linspace(-3, 3, 7)
    fan = nuabel.impact_parameter((1, -8), np.c_[1 + u, np.full(7, 7)], axis=(1, 2))
    assert_allclose(fan, 10 * np.sin(np.arctan(u / 15)), atol=1e-12)
    assert_allclose(nuabel.impact_parameter([(2, -1), (2, 1)], [(2, 1), (2, -1)]), [2, -2])
    with pytest.raises(ValueError, match="same point"):
        nuabel.impact_parameter((1, 1), (1, 1))


def test_an_uneven_kernel_is_weighted_by_its_spacing():
    offsets, r = 0.6 * np.linspace(-1, 1, 201) ** 3, np.linspace(0, 1.5, 300)
    kernel = xr.DataArray(np.exp(-((offsets / 0.125) ** 2) / 2), {"offset": offsets})
    data = nuabel.forward(np.exp(-((r / WIDTH) ** 2)), r, at=Y, blur=kernel)
    assert_allclose(data, projected(Y, 0.125), atol=2e-4)
