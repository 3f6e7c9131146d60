import re
from functools import partial

import numpy as np
import pytest
import ro_files
import xarray as xr
from cases import CURVATURE, PLACE, correlated_noise, flags
from ionospheres import TECU, fault, ionosphere
from numpy.testing import assert_allclose
from scipy import integrate

import nuabel
from nuabel import ro

QUIET = pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")
of_noise = partial(ro.retrieve, gradient_error=0)  # these ionospheres are spherical


class TestChapman:
    orbit = CURVATURE + 800e3
    radius = CURVATURE + 80e3 + 719e3 * np.linspace(0, 1, 300) ** 0.9
    place = PLACE | {"orbit_radius": orbit}

    @staticmethod
    def density(r):
        z = (r - CURVATURE - 300e3) / 60e3
        return 8e11 * np.exp((1 - z - np.exp(-z)) / 2) + 1e12 * np.exp(
            -(((r - CURVATURE - 105e3) / 12e3) ** 2)
        )

    @pytest.fixture
    def tec(self):
        half = np.sqrt(self.orbit**2 - self.radius**2)
        return (
            2
            * half
            * integrate.quad_vec(lambda s: self.density(np.hypot(self.radius, s * half)), 0, 1)[0]
        )

    def test_a_chapman_layer_over_a_stronger_e_layer(self, tec):
        result = of_noise({"impact_parameter": self.radius, "tec": tec, **self.place})
        above = result.altitude.values > 150e3
        assert_allclose(result.electron_density[above], self.density(self.radius[above]), atol=2e8)
        assert_allclose(
            [result.nmf2, result.hmf2, result.fof2], [8e11, 300e3, 8.98 * 8e11**0.5], rtol=5e-4
        )

    @QUIET
    @pytest.mark.parametrize("length", [0, 20e3])
    @pytest.mark.slow
    def test_errors_match_monte_carlo(self, tec, length):
        profile = {"impact_parameter": self.radius, "tec_std": 1e15, **self.place}
        noise = 1e15 * correlated_noise(np.random.default_rng(0), self.radius, length, 400)
        draws = of_noise(profile | {"tec": tec + noise}, uncertainties=False)
        stated = of_noise(profile | {"tec": tec}, correlation_length=length)
        for name in ("electron_density", "nmf2", "hmf2", "fof2"):
            assert_allclose(
                draws[name].std("occultation") / stated[f"{name}_std"], 1, atol=0.2, err_msg=name
            )

    def test_errors_on_a_grid_match_monte_carlo(self, tec):
        profile = {"impact_parameter": self.radius, "tec_std": 1e15, **self.place}
        noise, grid = np.random.default_rng(0).normal(0, 1e15, (300, 300)), np.arange(2e5, 9e5, 7e3)
        draws = of_noise(profile | {"tec": tec + noise}, altitude=grid).electron_density
        stated = of_noise(profile | {"tec": tec}, altitude=grid).electron_density_std
        assert_allclose(draws.values.std(axis=0), stated, rtol=0.2)

    def test_noise_is_estimated_and_a_wild_top_flagged(self, tec):
        tec = tec + np.random.default_rng(0).normal(0, 1e15, 300)
        profile = {"impact_parameter": self.radius, "tec": tec, **self.place}
        assert of_noise(profile).tec_std[0] == pytest.approx(1e15, rel=0.25)
        tec[-2] = -1e18
        with pytest.warns(nuabel.InversionWarning, match="poor_top"):
            of_noise(profile)


def simulated(count, seed=0, **kinds):
    rng = np.random.default_rng(seed)
    return [ionosphere(rng, **kinds) for _ in range(count)]


def scores(result, truth):
    return ((result.electron_density - truth.density) / result.electron_density_std).values


@QUIET
@pytest.mark.parametrize("sporadic", [False, True])
def test_sound_profiles_pass_and_their_errors_hold(sporadic):
    truths = simulated(40, sporadic=sporadic)
    results = [of_noise(truth.profile) for truth in truths]
    assert sum(result.status != 0 for result in results) <= sporadic
    found = np.concatenate(list(map(scores, results, truths)))
    assert 0.93 < np.mean(abs(found) < 1.96) < 0.98
    for name in ("hmf2", "nmf2"):
        own = [
            (result[name] - getattr(truth, name)) / result[f"{name}_std"]
            for result, truth in zip(results, truths, strict=True)
        ]
        assert 0.4 < np.sqrt(np.mean(np.square(own))) < 1.5, name


@QUIET
@pytest.mark.parametrize("kind", ["step", "ringing step", "spike"])
@pytest.mark.parametrize("height", [85e3, 135e3, 210e3, 310e3, 450e3, 530e3])
@pytest.mark.parametrize("size", [-6, 6, 90])
def test_a_fault_is_found_at_any_height_and_carried_in_the_errors(kind, height, size):
    (truth,) = simulated(1, seed=round(height))
    added = fault(truth.altitude, kind, height, size * TECU)
    result = of_noise(truth.plus(added))
    assert "tec_jump" in flags(result)
    assert result.tec_jump_altitude == pytest.approx(height, abs=5e3)
    assert_allclose(result.tec_fault, added, atol=TECU * (1 + abs(size) / 100))
    own, clean = scores(result, truth), of_noise(truth.profile)
    assert np.mean(abs(own) < 3) > 0.98
    worst = abs(result.electron_density.values - truth.density).argmax()
    assert 0.7 < abs(own[worst]) < 1.4
    above = truth.altitude > height + 40e3
    widening = (result.electron_density_std / clean.electron_density_std)[above]
    assert above.sum() < 20 or widening.median() < 1.3
    assert abs(result.hmf2 - truth.hmf2) < min(3 * result.hmf2_std, 15e3)
    assert abs(result.nmf2 - truth.nmf2) < 3 * result.nmf2_std


def test_the_command_says_where_a_jump_is_and_marks_the_peak(command, tmp_path):
    (truth,) = simulated(1)
    tec = truth.plus(fault(truth.altitude, "step", 450e3, 20 * TECU))["tec"]
    ro_files.ionprf(tmp_path / "a", truth.altitude, tec, truth.altitude[-1] + 1e3)
    code, _, err = command("ro", tmp_path / "a", "-o", tmp_path / "a.nc")
    assert code == 1 and re.search(r"tec_jump; the jump is at (449|450|451) km", err)
    dot = xr.load_dataset(tmp_path / "a.nc").nuabel.plot().axes[0].collections[-1].get_offsets()[0]
    assert_allclose(dot, [truth.nmf2, truth.hmf2 / 1e3], rtol=0.03)


def test_an_offset_is_a_step_above_the_top_but_a_low_top_is_none():
    (truth,) = simulated(1)
    with pytest.warns(nuabel.InversionWarning, match="tec_jump"):
        result = of_noise(truth.plus(5 * TECU))
    assert result.tec_jump_altitude == pytest.approx(truth.altitude[-1])
    assert np.mean(abs(scores(result, truth)) < 3) > 0.98
    low = np.where(truth.altitude > truth.altitude[-1] - 100e3, np.nan, 0)
    assert not of_noise(truth.plus(low)).tec_fault.fillna(0).any()


@pytest.mark.parametrize(("excess", "flagged"), [(0.1, False), (0.4, True)])
def test_negative_densities_are_flagged_beyond_the_gradient_error(excess, flagged, recwarn):
    """A hollow under the F layer, as rays that cross a denser ionosphere on either side make."""
    radius = CURVATURE + np.linspace(50e3, 799e3, 350)
    orbit = CURVATURE + 800e3

    def density(r):
        layer, hollow = (np.exp(-(((r - CURVATURE - z) / 50e3) ** 2)) for z in (350e3, 170e3))
        return 1e12 * (layer - excess * hollow)

    half = np.sqrt(orbit**2 - radius**2)
    tec = 2 * half * integrate.quad_vec(lambda s: density(np.hypot(radius, s * half)), 0, 1)[0]
    profile = {"impact_parameter": radius, "tec": tec, "orbit_radius": orbit, **PLACE}
    result = ro.retrieve(profile)
    assert flags(result) == ({"negative_density"} if flagged else set())
    assert -3 < (result.electron_density / result.electron_density_std).min() < -0.9
    assert result.electron_density_std[-50] < 1e9
    assert flags(plain := of_noise(profile)) == {"negative_density"}
    assert plain.electron_density_std.max() < 2e9


def with_gradients(rng):
    """A Chapman layer whose density and height bend along the rays, and its true densities."""
    altitude, (nodes, weights) = np.linspace(45e3, 799e3, 250), np.polynomial.legendre.leggauss(61)
    radius, orbit = CURVATURE + altitude, CURVATURE + 800e3
    along = np.sqrt(orbit**2 - radius**2)[:, None] * nodes
    bend = 1 - np.cos(np.arctan2(along, radius[:, None]) / 0.15)
    u = (np.hypot(along, radius[:, None]) - CURVATURE - 300e3 - rng.normal(0, 8e3) * bend) / 45e3
    density = 1e12 * np.exp((1 - u - np.exp(-u)) / 2 + rng.normal(0, 0.2) * bend)
    tec = (density * np.sqrt(orbit**2 - radius**2)[:, None]) @ weights
    return {"impact_parameter": radius, "tec": tec, "orbit_radius": orbit, **PLACE}, density[:, 30]


@QUIET
def test_the_gradient_error_holds_in_either_sign():
    rng = np.random.default_rng(0)
    profiles, truths = zip(*(with_gradients(rng) for _ in range(40)), strict=True)
    result = xr.concat(map(ro.retrieve, profiles), "case")
    found = (result.electron_density - np.array(truths)) / result.electron_density_std
    peaks = (result.nmf2 - 1e12) / result.nmf2_std
    for own in (found[:, :50], found[:, 50:150], peaks, peaks[peaks > 0], peaks[peaks < 0]):
        assert 0.5 < np.sqrt(np.mean(own**2)) < 1.4
    plain = of_noise(profiles[0])
    assert abs(plain.nmf2 - 1e12) > 10 * plain.nmf2_std


@pytest.mark.parametrize("altitude", [None, np.arange(100e3, 700e3, 5e3)])
def test_draws_carry_the_gradient_error_smoothly(altitude):
    result = ro.retrieve(with_gradients(np.random.default_rng(1))[0], altitude=altitude)
    at = [120e3, 290e3, 310e3, 600e3]
    draws = result.nuabel.draws(600, at=at, seed=0).electron_density.values
    stated = np.interp(at, result.altitude, result.electron_density_std)
    assert_allclose(draws.std(axis=0), stated, rtol=0.12)
    correlations = np.corrcoef(draws.T)[1]
    assert correlations[2] > 0.95 and 0.2 < correlations[3] < correlations[0] < 0.7


def test_without_an_f2_layer_there_is_no_peak():
    for truth in simulated(20, f2=False):
        result = of_noise(truth.profile)
        assert np.isnan([result[name] for name in ("hmf2", "nmf2", "fof2", "hmf2_std")]).all()


def test_a_peak_is_no_surer_than_its_sampling_and_its_width():
    def height_error(step, width):
        radius, orbit = CURVATURE + np.arange(100e3, 799e3, step), CURVATURE + 800e3
        half = np.sqrt(orbit**2 - radius**2)
        mean = integrate.quad_vec(
            lambda s: np.exp(-(((np.hypot(radius, s * half) - CURVATURE - 4e5) / width) ** 2)), 0, 1
        )[0]
        profile = {"impact_parameter": radius, "tec": 2e12 * half * mean, "orbit_radius": orbit}
        return of_noise(profile | PLACE).hmf2_std.item()

    assert height_error(8e3, 50e3) == pytest.approx(4e3)
    assert height_error(1e3, 200e3) > 2 * height_error(1e3, 40e3)


def test_the_peak_has_its_own_position_across_the_date_line():
    (truth,) = simulated(1)
    way = (truth.altitude - truth.hmf2) / 50e3
    track = {"tangent_latitude": 30 + way, "tangent_longitude": (2 * way) % 360 - 180}
    result = of_noise(truth.profile | track)
    shift = (result.hmf2.item() - truth.hmf2) / 50e3
    assert result.peak_latitude == pytest.approx(30 + shift)
    assert result.peak_longitude % 360 == pytest.approx(180 + 2 * shift)
    assert np.isnan(of_noise(truth.profile).peak_latitude)
