"""Other people's measurements and results. These tests skip unless NUABEL_REAL_DATA is set."""

import gradients
import h5py
import numpy as np
import pandas as pd
import pytest
import ro_files
import spikes
import xarray as xr
from cases import flags
from scipy import integrate, signal

import nuabel
from nuabel import Cylinder, Unbounded, invert, ro

pytestmark = pytest.mark.filterwarnings("ignore::nuabel.InversionWarning")


def profiles(result, name):
    for index in range(result.sizes["occultation"]):
        yield result.isel(occultation=index).dropna("level", subset=[name])


@pytest.mark.parametrize("options", [[], ["--no-auto"], ["--geometry", "unbounded"]])
def test_ngc_288_holds_about_4400_stars(options, real_data, command, tmp_path):
    code, _, _ = command(
        "invert", real_data / "clusters/NGC288.csv", *options, "-o", tmp_path / "a.nc"
    )
    assert code == 0
    assert xr.load_dataset(tmp_path / "a.nc").nuabel.integral("volume").integral == pytest.approx(
        4400, rel=0.04
    )


def test_most_clusters_get_their_published_sky_with_no_options(real_data):
    near = []
    for path in sorted((real_data / "clusters").glob("*.hdf")):
        table = nuabel.read(path, data="number_density/Σ")
        result = invert(table["data"], "position", sigma=table["sigma"], auto=True)
        with h5py.File(path) as file:
            sky = file["number_density"].attrs.get("background", np.nan)
        near.append(abs(result.background.item() / sky - 1) < 0.3)
    assert sum(near) >= 6


@pytest.mark.parametrize(("name", "background"), [("NGC288", 0.008), ("NGC104", 0.075)])
@pytest.mark.parametrize("subtracted", [False, True])
def test_clusters_fit_without_an_edge(name, background, subtracted, real_data):
    table = nuabel.read(real_data / f"clusters/{name}.csv")
    result = invert(
        table["data"],
        "position",
        sigma=table["sigma"],
        geometry=Unbounded(),
        background=subtracted * background,
    )
    assert result.reduced_chi2 < 1.5


def test_a_skewed_plasma_shows_its_misfit_until_centred(real_data):
    data = nuabel.read(real_data / "tokamak/horizontal_0.3205s.csv")["data"]
    plain, centred = (invert(data, "position", geometry=Cylinder(100, c)) for c in (0, "auto"))
    assert "asymmetric" in flags(plain)
    assert np.isfinite(plain.profile).all()
    assert plain.reduced_chi2 > 25 * centred.reduced_chi2  # the misfit is not taken for noise
    assert 26 < centred.center < 32


def test_each_plasma_frame_of_both_cameras_is_flagged(real_data):
    chords = pd.read_csv(real_data / "tokamak/cameras.csv")
    length = np.hypot(chords.x1 - chords.x0, chords.y1 - chords.y0)
    impact = ((chords.x0 * chords.y1 - chords.x1 * chords.y0) / length).values
    data = np.load(real_data / "tokamak/signals_data.npy").T / chords.etendue.values
    frames = data[data.sum(axis=1) > 0.5 * data.sum(axis=1).max()][::8]
    assert len(frames) > 5
    for camera in (np.s_[:16], np.s_[16:], np.s_[:]):
        result = invert(frames[:, camera], impact[camera], geometry=Cylinder(100))
        assert np.mean(result.status != 0) >= 0.85  # a few are nearly centred


def test_every_time_of_a_tokamak_camera(real_data):
    chords = pd.read_csv(real_data / "tokamak/cameras.csv")[16:]
    impact = (chords.x0 * chords.y1 - chords.x1 * chords.y0) / np.hypot(
        chords.x1 - chords.x0, chords.y1 - chords.y0
    )
    data = np.load(real_data / "tokamak/signals_data.npy")[16:].T / chords.etendue.values
    result = invert(data, impact, geometry=Cylinder(100, "shared"))
    assert result.profile.shape[0] == 733
    assert np.isfinite(result.profile).all()
    assert (result.profile_std > 0).all()
    assert np.abs(result.profile[400:]).max() < 0.02 * result.profile.max()


@pytest.mark.parametrize("deleted", [0, 0.3])
def test_o2_rings(deleted, real_data):
    image = nuabel.read(real_data / "images/O2-ANU1024.txt.bz2")["data"]
    image = image.isel(position=np.random.default_rng(0).random(1024) >= deleted)
    at = np.arange(0, 500, 0.5)
    result = invert(image, "position", geometry=Cylinder(center=512), at=at, adaptive=False)
    bins = np.rint(2 * np.hypot(result.row - 512, result.r)).astype(int).values.ravel()
    speeds = np.bincount(bins, (result.profile * result.r).values.ravel())
    peaks = signal.find_peaks(speeds, prominence=0.03 * speeds.max())[0] / 2
    for ring in (314.4, 319.4, 340.2, 360.2, 379.4, 398.0, 415.8):
        assert np.abs(peaks - ring).min() <= 1


def test_the_gas_jets_noise_is_not_fitted_as_structure(real_data):
    phase = nuabel.read(real_data / "images/gasjet_phase_rad.npy")["data"][::5]
    result = invert(phase, "position", geometry=Cylinder(center="shared"), background="fit")
    assert abs(result.center[0] - 316) < 4
    assert (result.status & 16).all()
    assert result.cutoff.median() < 20
    outside = (result.profile / result.profile_std).sel(r=slice(150, None))
    assert (abs(outside) < 3).mean() > 0.9
    assert (result.sigma[:, 0] > 0.9 * result.residual.std("position")).all()


def test_atmprf_against_the_centre_and_linear_integration(real_data):
    read = ro.read(real_data / "atmPrf")
    assert "airborne" in read.attrs["skipped"]
    assert read.sizes["occultation"] == 2
    for one in profiles(ro.retrieve(read), "refractivity"):
        z, miss = one.reference_altitude, abs(one.refractivity / one.reference_refractivity - 1)
        assert one.status == 0
        assert miss[z < 10e3].max() < 2e-4
        assert miss[z < 25e3].max() < 1.5e-3
        assert (
            abs(one.dry_temperature - one.reference_dry_temperature)[(z > 8e3) & (z < 20e3)].max()
            < 1
        )

        a, angle = one.impact_parameter.values[::-1], one.bending_angle.values[::-1]
        slope, height = np.diff(angle) / np.diff(a), one.tail_scale_height.item()
        levels = np.flatnonzero(z.values[::-1] < 40e3)
        tail = integrate.quad_vec(
            lambda s, a=a, x=a[levels], h=height: (
                np.exp(-s) * h / np.sqrt((a[-1] + s * h) ** 2 - x**2)
            ),
            0,
            40,
        )[0]
        for level, share in zip(levels, one.tail_bending_angle.item() * tail, strict=True):
            root = np.sqrt((a[level:] - a[level]) * (a[level:] + a[level]))
            level_terms = (angle[:-1] - slope * a[:-1])[level:] @ np.diff(
                np.arcsinh(root / a[level])
            )
            exact = 1e6 * np.expm1((level_terms + slope[level:] @ np.diff(root) + share) / np.pi)
            assert one.refractivity.values[::-1][level] == pytest.approx(exact, rel=1e-4)


def test_good_bufr_profiles_against_the_centre(real_data):
    result = ro.retrieve(ro.read(real_data / "bufr"))
    assert (result.sizes["occultation"], int(result.center_flagged.sum())) == (26, 7)
    compared = 0
    for one in profiles(result.isel(occultation=result.center_flagged == 0), "refractivity"):
        z = one.reference_altitude.values
        inside = (z > 10e3) & (z < 25e3)
        ours = np.exp(np.interp(z[inside], one.altitude, np.log(abs(one.refractivity))))
        np.testing.assert_allclose(ours, one.reference_refractivity[inside], rtol=3e-3)
        compared += inside.any()
    assert compared == 18


def test_nceps_own_tables_decode_what_eccodes_does(real_data, tmp_path):
    """The file's tables, with two of its standard messages rewrapped as NCEP's reports."""
    path = real_data / "bufr/gnssro_kompsat5_20180415_00Z.bufr"
    expected = ro.read(path)
    assert "message 3 holds an empty report" in expected.attrs["skipped"]
    messages = [b"BUFR" + piece for piece in path.read_bytes().split(b"BUFR")[1:]]
    reports = []
    for message in messages[3:5]:
        start = 8
        for _ in range(2):
            start += int.from_bytes(message[start : start + 3])
        # The header's 741 bits, 300 levels of 166, 300 of 69, 200 of 97, and the surface's 62.
        bits = "".join(f"{byte:08b}" for byte in message[start + 4 :])
        reports.append(bits[: 741 + 3 * 16 + 300 * (166 + 69) + 200 * 97 + 62])
    (tmp_path / path.name).write_bytes(b"".join(messages[:2]) + ro_files.ncep_message(reports))
    xr.testing.assert_allclose(ro.read(tmp_path), expected.isel(occultation=[0, 1]), rtol=1e-12)


def test_cosmic_2_gets_the_models_errors(real_data):
    (one,) = profiles(ro.retrieve(ro.read(real_data / "bufr/*C2E6*")), "refractivity")
    assert one.local_spectral_width.max() > 1e-3
    assert 0.2 < np.interp(5e3, one.altitude, one.dry_temperature_std) < 0.6


def ionosphere(real_data, name):
    (one,) = profiles(ro.retrieve(ro.read(real_data / f"ionPrf/*{name}*")), "electron_density")
    return one


@pytest.mark.parametrize(
    "name", ["00.08.G29", "00.39.G01", "16.00.G17", "19.23.G02", "23.47.G02", "00.08.G27"]
)
def test_ionprf_against_the_centre(name, real_data):
    one = ionosphere(real_data, name)
    z, theirs = one.reference_altitude, one.reference_electron_density
    miss = (one.electron_density - theirs)[(z > 150e3) & (z < z.max() - 30e3)]
    assert one.status == 0
    assert (one.electron_density > -3 * one.electron_density_std).all()
    assert np.sqrt((miss**2).mean()) < 0.005 * theirs.max()
    assert one.nmf2 == pytest.approx(theirs[z > 150e3].max().item(), rel=0.01)
    if name != "19.23.G02":  # the centre's peak, whose position the file has, is in the E layer
        own, place = [one.peak_latitude, one.peak_longitude], [one.latitude, one.longitude]
        np.testing.assert_allclose(own, place, atol=0.3)


@pytest.mark.parametrize(
    ("name", "jumps", "peak"), [("15.25.G01", [667e3], 429e3), ("01.57.G02", [555e3, 604e3], 253e3)]
)
def test_real_steps_are_flagged_and_are_not_the_peak(name, jumps, peak, real_data):
    one = ionosphere(real_data, name)
    assert flags(one) == {"tec_jump"}
    assert np.abs(one.tec_jump_altitude.item() - np.array(jumps)).min() < 3e3
    assert abs(one.hmf2 - peak) < one.hmf2_std < 25e3


def test_an_archive_of_ionospheres(real_data):
    flagged, near_zero = gradients.real_files()
    assert flagged <= 0.2 and near_zero >= 0.85


def test_spikes_in_real_profiles_are_borne(real_data):
    rng, moves = np.random.default_rng(0), []
    for one in spikes.real_profiles(real_data):
        clean = ro.retrieve(one)
        assert clean.wild_count == 0
        moves += [spikes.worst_move(one, clean, rng) for _ in range(2)]
    assert np.mean(np.array(moves) < 3) >= 0.95


def test_real_profiles_with_no_peak_and_with_wild_content(real_data):
    one = ionosphere(real_data, "12.53.G27")
    assert one.status == 0 and np.isnan(one.hmf2)
    assert flags(ionosphere(real_data, "14.48.G20")) >= {"poor_top", "tec_jump"}


def test_stars_with_no_options(real_data, command, tmp_path):
    for name in ("cluster", "field"):
        assert (
            command("vmi", real_data / f"stars/{name}.csv", "-o", tmp_path / f"{name}.nc")[0] == 0
        )
    members, field = (xr.load_dataset(tmp_path / f"{name}.nc") for name in ("cluster", "field"))
    assert members.nuabel.ring(0, 0.5).total == pytest.approx(409, abs=24)
    # 8683 stars in 0.356 square degrees, of which the cluster has a few hundred.
    assert field.background == pytest.approx(23_000, abs=1400)
    assert members.status == field.status == members.background == 0


def test_o2_rings_and_their_anisotropy(real_data):
    result = nuabel.vmi.invert(np.loadtxt(real_data / "images/O2-ANU1024.txt.bz2"), auto=True)
    peaks = result.nuabel.rings().radius.values
    rings = np.array([314.4, 319.4, 340.2, 360.2, 379.4, 398.0, 415.8])
    assert np.abs(peaks[:, None] - rings).min(axis=0).max() < 0.5
    betas = [result.nuabel.ring(at - 8, at + 8).beta.item() for at in rings[2:]]
    assert betas == pytest.approx([-0.84, -0.90, -0.93, -0.93, -0.89], abs=0.05)


def test_seven_of_the_ten_clusters_are_unflagged(real_data):
    tables = [nuabel.read(p, data="number_density/Σ") for p in real_data.glob("clusters/*.hdf")]
    tables += [nuabel.read(path) for path in real_data.glob("clusters/*.csv")]
    results = [invert(t["data"], "position", sigma=t["sigma"], auto=True) for t in tables]
    assert len(results) == 10 and sum(one.status == 0 for one in results) >= 7


def test_lopsided_real_rows_find_their_centres(real_data):
    cell = np.load(real_data / "images/cell_row_phase_rad.npy")
    xenon = nuabel.read(real_data / "images/Xenon_ATI_VMI_800_nm_649x519.tif")["data"].values
    for row, center in ((cell[40], 70), (xenon[180], 340.5)):
        assert abs(invert(row, np.arange(len(row)), auto=True).center - center) < 1.5


@pytest.mark.parametrize(
    ("name", "rows", "axis"),
    [
        ("O2-ANU1024.txt.bz2", [200, 500], 512),
        ("gasjet_phase_rad.npy", range(300, 450, 20), 316),
        ("laser_plasma_phase_rad.npy", range(40, 170, 20), 48),
    ],
)
def test_single_rows_in_pixel_numbers_find_their_axis(name, rows, axis, real_data):
    image = nuabel.read(real_data / "images" / name)["data"].values
    image = image.T if name.startswith("laser") else image
    for row in rows:
        result = invert(image[row], np.arange(image.shape[1]), auto=True)
        assert abs(result.center - axis) < 0.03 * image.shape[1]


def test_a_droplets_lopsided_shell_is_not_erased(real_data):
    row = nuabel.read(real_data / "images/droplet_soot_rows.tif")["data"].values[2]
    options = {"measured": "transmission", "geometry": Cylinder(center=201), "at": np.r_[70:79]}
    both, right = (invert(row, np.arange(400), side=side, **options) for side in ("both", "right"))
    assert right.profile.max() == pytest.approx(0.035, rel=0.25)
    assert (both.profile + 2 * both.profile_std).max() > 0.03
