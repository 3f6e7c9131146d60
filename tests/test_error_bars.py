"""Every standard deviation, bounded from both sides by the scatter over repeated noise."""

import numpy as np
import pytest
from cases import gaussian, noisy, projected

from nuabel import Cylinder, Unbounded, invert

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")]
SIGMAS = pytest.mark.parametrize("sigma", [0.004, None])
Y, NOISE = noisy(120, low=-1, sigma=0.004, rows=(400,))


def spread(value, truth, std):
    """The rms error in standard deviations: 1 if they are right."""
    return float(np.sqrt(np.mean(((value - truth) / std) ** 2)))


@SIGMAS
@pytest.mark.parametrize("geometry", [Cylinder(1), Unbounded(0.5)])
def test_profile_std(geometry, sigma):
    at = np.linspace(0, 0.6, 13)
    result = invert(projected(Y) + NOISE, Y, sigma=sigma, geometry=geometry, at=at)
    # The errors also hold the resolution that was lost, so they lie above the scatter.
    assert 0.65 < spread(result.profile, gaussian(at), result.profile_std) < 1.15


@SIGMAS
@pytest.mark.parametrize("store", [True, False])
def test_integral_std(store, sigma):
    data = projected(Y) + NOISE[:200]
    result = invert(data, Y, sigma=sigma, geometry=Cylinder(1), store_covariance=store)
    exact = {"line": np.sqrt(np.pi) / 8, "area": np.pi / 16, "volume": np.pi**1.5 / 64}
    for measure, value in exact.items():
        total = result.nuabel.integral(measure)
        assert 0.8 < spread(total.integral, value, total.integral_std) < 1.2


@SIGMAS
def test_profile_and_integrals_of_a_top_hat(sigma):
    """Each run has its own positions, since where the edge falls among them is the main error."""
    at, y = np.linspace(0, 0.55, 12), np.random.default_rng(1).uniform(-1, 1, (60, len(Y)))
    data = 2 * np.sqrt(np.maximum(0.36 - y**2, 0)) + NOISE[:60]
    result = invert(data, y, sigma=sigma, geometry=Cylinder(1), at=at)
    assert 0.5 < spread(result.profile, 1, result.profile_std) < 1.3
    total = result.nuabel.integral("area")
    assert 0.4 < spread(total.integral, 0.36 * np.pi, total.integral_std) < 1.6


@SIGMAS
@pytest.mark.parametrize("y", [Y, np.abs(Y)])
def test_background_std(y, sigma):
    result = invert(projected(y) + 0.3 + NOISE, y, sigma=sigma, background="fit")
    # A faint, wide skirt of the source could pass for baseline, and the error allows for it.
    assert 0.6 < spread(result.background, 0.3, result.background_std) < 1.2


@SIGMAS
@pytest.mark.parametrize("side", ["both", "right"])
def test_center_std_of_each_row(side, sigma):
    data = projected(Y - 0.1) + NOISE[:80]
    result = invert(data, Y, sigma=sigma, geometry=Cylinder(center="auto"), side=side)
    assert 0.8 < spread(result.center, 0.1, result.center_std) < 1.25


@pytest.mark.parametrize("own_positions", [False, True])
def test_center_std_of_a_shared_centre(own_positions):
    y = Y + np.linspace(0, 0.01, 4)[:, None] if own_positions else Y
    results = [
        invert(
            projected(y - 0.1) + noise,
            y,
            geometry=Cylinder(center="shared"),
            at=[0],
            adaptive=False,
            correlation_length=0,
        ).isel(dim_0=0)
        for noise in NOISE[:200].reshape(50, 4, -1)
    ]
    center, std = np.array([(result.center, result.center_std) for result in results]).T
    assert 0.75 < spread(center, 0.1, std) < 1.3
