import bz2
import gzip
import io
import tarfile

import numpy as np
import pytest
import ro_files
import xarray as xr
from numpy.testing import assert_allclose

import nuabel
from nuabel import ro

MAKERS = {
    "old atmPrf": ro_files.atmprf,
    "current atmPrf": lambda path: ro_files.atmprf(path, current=True),
    "current atmPrf, L1 and L2": lambda path: ro_files.atmprf(path, True, np.nan * ro_files.ANGLE),
    "AWS 1.1": lambda path: ro_files.aws(path, 1),
    "AWS 2.0": lambda path: ro_files.aws(path, 2),
    "AWS 2.0, L1 and L2": lambda path: ro_files.aws(path, 2, corrected=False),
    "EUMETSAT of 2012": lambda path: ro_files.eumetsat(path, False),
    "EUMETSAT, nested": lambda path: ro_files.eumetsat(path, True),
    "BUFR": ro_files.bufr,
    "BUFR, two subsets": lambda path: ro_files.bufr(path, subsets=2),
    "NCEP BUFR, two reports": ro_files.ncep,
    "BUFR, L1 and L2": lambda path: ro_files.bufr(path, corrected=False),
}


def check(result):
    for index in range(result.sizes["occultation"]):
        one = (
            result.isel(occultation=index)
            .dropna("level", subset=["refractivity"])
            .sortby("altitude")
        )
        assert_allclose(one.altitude, ro_files.ALTITUDE, atol=0.2)
        assert_allclose(one.refractivity[:180], ro_files.REFRACTIVITY[:180], rtol=1e-4)
        assert one.time == np.datetime64("2020-01-01")
        assert_allclose([one.latitude, one.longitude], [45, 10])


@pytest.mark.parametrize("kind", MAKERS)
def test_every_format_gives_the_same_atmosphere_whatever_its_name(kind, tmp_path):
    profiles = ro.read(MAKERS[kind](tmp_path / "misleading.txt"))
    assert profiles.sizes["occultation"] == 1 + ("two" in kind)
    check(ro.retrieve(profiles))


def test_ropp_profiles_fills_and_flags(tmp_path):
    profiles = ro.read(ro_files.ropp(tmp_path / "many.nc"))
    assert profiles.occultation_id.values.tolist() == ["OC_0", "OC_1", "OC_2", "OC_3"]
    assert profiles.center_flagged.values.tolist() == [0, 0, 0, 1]
    assert profiles.center_flags.values.tolist() == [4, 65535, 0, 17]
    assert_allclose(profiles.raw_bending_angle[1, 3:253], 1.1 * ro_files.ANGLE)
    assert_allclose(profiles.reference_refractivity[0, :125], ro_files.REFRACTIVITY[::2])
    with pytest.warns(nuabel.InversionWarning, match="center_flagged in 1 of 4"):
        check(ro.retrieve(profiles))


def test_ropp_takes_its_date_from_the_calendar_and_else_from_time(tmp_path):
    clock = {"year": 2008, "month": 7, "day": 9, "hour": 1, "minute": 2, "second": 3, "msec": 450}
    columns = {
        name: ("dim_unlim", np.array([value, value, value, -99999000], "i4"), "")
        for name, value in clock.items()
    }
    time = ro.read(ro_files.amended(ro_files.ropp(tmp_path / "a"), **columns)).time.values
    assert time[0] == np.datetime64("2008-07-09T01:02:03.450")
    assert time[3] == np.datetime64("2020-01-01")


def test_ropp_converts_by_each_units_attribute(tmp_path):
    path = ro_files.ropp(tmp_path / "a")
    expected, stored = ro.read(path), xr.load_dataset(path)
    others = {
        "impact": (1e-3, "kilometres"),
        "impact_opt": (100, "cm"),
        "roc": (1e-3, "km"),
        "undulation": (1e-3, "Kilometers"),
        "alt_refrac": (1e-3, "km"),
        "bangle": (180 / np.pi, "degrees"),
        "bangle_sigma": (1e6, "microradians"),
        "lat": (np.pi / 180, "radians"),
        "lon": (-1, "degrees_west"),
        "refrac": (1, "N-units"),
    }
    for name, (factor, units) in others.items():
        own = stored[name]
        values = own.where((own < -9999) | (own > 1e30), own * factor)
        ro_files.amended(path, **{name: (own.dims, values.values, units)})
    xr.testing.assert_allclose(ro.read(path), expected, rtol=1e-6, atol=0)
    ro_files.amended(path, dry_temp=(stored.refrac.dims, np.full((4, 125), -20.0), "deg C"))
    assert ro.read(path).reference_dry_temperature[0, 0] == pytest.approx(253.15)
    with pytest.raises(ValueError, match="roc is in 'miles'"):
        ro.read(ro_files.amended(path, roc=("dim_unlim", np.full(4, 3959.0), "miles")))


@pytest.mark.parametrize("levels", [True, False])
@pytest.mark.parametrize("grid", [None, [5e3]])
def test_a_ropp_file_without_bending_angles_says_so(levels, grid, command, tmp_path):
    stored = xr.load_dataset(ro_files.ropp(tmp_path / "whole"))
    stored.drop_dims(["dim_lev1b", *["dim_lev2a"] * (not levels)]).to_netcdf(tmp_path / "a")
    with pytest.raises(ValueError, match="no finite bending_angle"):
        ro.retrieve(ro.read(tmp_path / "a"), altitude=grid)
    code, _, err = command("ro", tmp_path / "a")
    assert code == 2 and "no finite bending_angle" in err


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("good", "bad_levels", "flagged", "confidence"),
    [(1, 0, 0, 100), (100, 5, 0, 98), (1, 200, 1, 20), (1, 250, 1, 0), (-9.99e20, 0, 0, None)],
)
def test_aws_quality_is_the_centres_verdict(
    version, good, bad_levels, flagged, confidence, tmp_path
):
    quality = ("level", np.where(np.arange(250) < bad_levels, 0, good).astype("f4"), "1")
    path = ro_files.aws(tmp_path / "a", version)
    profiles = ro.read(ro_files.amended(path, "post_Abel" * (version - 1), quality=quality))
    assert profiles.center_flagged == flagged
    if confidence is not None:
        assert profiles.center_confidence == pytest.approx(confidence)
        assert (f"{bad_levels} of 250" in profiles.center_message.item()) == bool(bad_levels)


def test_satellites_of_one_constellation_are_told_apart(tmp_path):
    paths = [
        ro_files.bufr(tmp_path / "a", satelliteIdentifier=269, satelliteSubIdentifier=104),
        ro_files.bufr(tmp_path / "b", satelliteIdentifier=269),
    ]
    profiles = ro.read(paths)
    assert profiles.satellite_identifier.values.tolist() == [269, 269]
    assert profiles.satellite_sub_identifier.values.tolist() == [104, -1]
    assert [name.split(".")[0] for name in profiles.occultation_id.values] == ["269-104", "269"]


@pytest.mark.parametrize(
    ("centre", "satellite", "top", "name"),
    [
        (60, 752, 20e3, "local_spectral_width"),
        (60, 269, 20e3, "local_spectral_width"),
        (60, 825, 60e3, "bending_angle_std"),
        (94, 752, 20e3, "bending_angle_std"),
    ],
)
def test_ucars_spectral_width_is_not_taken_for_an_error(centre, satellite, top, name, tmp_path):
    errors = np.where(top > ro_files.ALTITUDE, 1e-3, np.nan)
    header = {"centre": centre, "satelliteIdentifier": satellite}
    profiles = ro.read(ro_files.bufr(tmp_path / "a", errors=errors, **header))
    assert {"local_spectral_width", "bending_angle_std"} & set(profiles) == {name}
    assert_allclose(profiles[name][0], errors)


@pytest.mark.parametrize(
    ("version", "attrs", "top", "name"),
    [
        (None, {"fileStamp": "C2E1.2020.001.00.00.G01"}, 60e3, "local_spectral_width"),
        (None, {"fileStamp": "S104.2020.001.00.00.G01"}, 20e3, "local_spectral_width"),
        (None, {"fileStamp": "C002.2020.001.00.00.G01"}, 50e3, "bending_angle_std"),
        (1, {"processing_center": "ucar", "mission": "cosmic2"}, 60e3, "local_spectral_width"),
        (2, {"institution": "ucar", "mission": "spire"}, 20e3, "local_spectral_width"),
        (2, {"institution": "ucar", "mission": "cosmic1"}, 50e3, "bending_angle_std"),
        (1, {"processing_center": "romsaf", "mission": "cosmic2"}, 20e3, "bending_angle_std"),
    ],
)
def test_atmprf_and_aws_hold_the_spectral_width_where_bufr_does(
    version, attrs, top, name, tmp_path
):
    errors = np.where(top > ro_files.ALTITUDE, 1e-3, np.nan)
    make = ro_files.aws if version else ro_files.atmprf
    profiles = ro.read(make(tmp_path / "a", version or True, errors=errors, **attrs))
    assert {"local_spectral_width", "bending_angle_std"} & set(profiles) == {name}
    assert_allclose(profiles[name][0], errors[::-1])


@pytest.mark.parametrize("kind", ["atmPrf", "ROPP", "AWS"])
def test_the_raw_angle_can_be_asked_for(kind, command, tmp_path):
    path, angle = tmp_path / "a", ro_files.ANGLE[::-1]
    if kind == "atmPrf":
        ro_files.amended(ro_files.atmprf(path), Bend_ang=((), 1.1 * angle, "rad"))
    elif kind == "AWS":
        ro_files.amended(ro_files.aws(path, 1), optimizedBendingAngle=((), angle, "rad"))
        ro_files.amended(path, bendingAngle=((), 1.1 * angle, "rad"))
    else:
        ro_files.ropp(path)
    command("ro", path, "--raw", "-o", tmp_path / "a.nc")
    found = (ro.read(path), ro.read(path, raw=True), xr.load_dataset(tmp_path / "a.nc"))
    largest = [own.bending_angle[int(kind == "ROPP")].max() for own in found]
    assert_allclose(largest, angle.max() * np.array([1, 1.1, 1.1]))


def test_bufr_flags_count_from_the_other_end(tmp_path):
    paths = [ro_files.bufr(tmp_path / str(flags), flags=flags) for flags in (1, 8192, 32768, 2048)]
    assert ro.read(paths).center_flagged.values.tolist() == [0, 0, 1, 1]


def test_negative_angles_are_data_and_fills_are_not(tmp_path):
    angle = ro_files.ANGLE.copy()
    angle[-1], angle[-2] = -2e-6, np.nan
    profiles = ro.read(ro_files.atmprf(tmp_path / "a", current=True, angle=angle))
    assert_allclose(profiles.bending_angle[0, :2], [-2e-6, np.nan])


def test_folders_wildcards_and_archives(tmp_path):
    (tmp_path / "day" / "deeper").mkdir(parents=True)
    first = ro_files.atmprf(tmp_path / "day" / "a_nc")
    second = ro_files.aws(tmp_path / "b.nc", 2)
    (tmp_path / "day" / "deeper" / "b.gz").write_bytes(gzip.compress(second.read_bytes()))
    (tmp_path / "day" / ".DS_Store").write_text("not data")
    with tarfile.open(tmp_path / "day.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "day", "day")
    folder = ro.read(tmp_path / "day")
    assert folder.file.values.tolist() == ["a_nc", "b.gz"]
    xr.testing.assert_identical(ro.read(tmp_path / "day.tar.gz"), folder)
    assert ro.read([tmp_path / "day" / "*_nc", first]).sizes["occultation"] == 1


@pytest.fixture
def tar(tmp_path):
    """The bytes of an archive of four occultations, and where the third starts."""
    with tarfile.open(
        fileobj=(stream := io.BytesIO()), mode="w", format=tarfile.GNU_FORMAT
    ) as archive:
        starts = []
        for index in range(4):
            starts.append(archive.offset)
            archive.add(ro_files.atmprf(tmp_path / "one"), f"{index}_nc")
    return stream.getvalue(), starts[2]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress])
def test_every_member_of_a_compressed_file_is_read(tar, compress, tmp_path):
    content, third = tar
    (tmp_path / "day").write_bytes(compress(content[:third]) + compress(content[third:]))
    assert ro.read(tmp_path / "day").sizes["occultation"] == 4


@pytest.mark.parametrize("fault", ["a header is bad", "no end marker"])
def test_a_tar_that_lost_members_is_reported(tar, fault, command, tmp_path):
    content, third = tar
    rest = b"x" * 512 + content[third + 512 :] if "header" in fault else b""
    (tmp_path / "day.tar").write_bytes(content[:third] + rest)
    code, out, err = command("ro", tmp_path / "day.tar", "-o", tmp_path / "a.nc")
    assert code == 1 and fault in out + err
    assert xr.load_dataset(tmp_path / "a.nc").sizes["occultation"] == 2 + bool(rest)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda path: path.write_bytes(b""), "empty"),
        (lambda path: path.write_text("<html>404</html>"), "neither netCDF nor BUFR"),
        (lambda path: path.write_bytes(ro_files.atmprf(path).read_bytes()[:-3000]), "cut short"),
        (lambda path: path.write_bytes(ro_files.aws(path, 2).read_bytes()[:-3000]), "cut short"),
        (lambda path: path.write_bytes(ro_files.bufr(path).read_bytes()[:-300]), "cut short"),
        (lambda path: ro_files.ncep(path, tables=False), "NCEP's local descriptor 3 61 160"),
        (lambda path: xr.Dataset({"a": 1}).to_netcdf(path), "not an atmPrf"),
        (lambda path: ro_files.atmprf(path, Aircraft_height=13.0), "airborne"),
    ],
)
def test_a_bad_file_is_refused_alone_and_skipped_in_company(spoil, reason, tmp_path):
    spoil(tmp_path / "bad")
    with pytest.raises(ValueError, match=f"bad: .*{reason}"):
        ro.read(tmp_path / "bad")
    ro_files.atmprf(tmp_path / "good")
    with pytest.warns(nuabel.InversionWarning, match=reason):
        profiles = ro.read(tmp_path)
    assert profiles.file.values.tolist() == ["good"]
    assert reason in profiles.attrs["skipped"]


def test_a_cut_archive_gives_what_it_holds_and_says_so(tmp_path):
    with tarfile.open(tmp_path / "day.tgz", "w:gz") as archive:
        for index in range(12):
            archive.add(
                ro_files.atmprf(tmp_path / "a", angle=ro_files.ANGLE * (1 + index / 99)), str(index)
            )
    content = (tmp_path / "day.tgz").read_bytes()
    (tmp_path / "day.tgz").write_bytes(content[: len(content) * 3 // 4])
    with pytest.warns(nuabel.InversionWarning, match="archive is damaged"):
        assert 1 <= ro.read(tmp_path / "day.tgz").sizes["occultation"] < 12


def test_profiles_without_a_time_can_be_saved(tmp_path):
    profiles = ro.read(ro_files.atmprf(tmp_path / "a", year=-999))
    profiles.to_netcdf(tmp_path / "a.nc")
    assert xr.load_dataset(tmp_path / "a.nc").time.isnull().all()


def test_nothing_to_read(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        ro.read(tmp_path / "absent")
    with pytest.raises(ValueError, match="no occultations"):
        ro.read(tmp_path)


@pytest.mark.parametrize(
    ("nested", "quality", "flagged"),
    [
        (True, {"overall_quality_ok": 1, "snr_l2_ok": 0}, 0),
        (True, {"overall_quality_ok": 0}, 1),
        (False, {"fsi_retrieval_available": 0, "go_retrieval_available": 1}, 0),
        (False, {"fsi_retrieval_available": 0, "go_retrieval_available": 0}, 1),
        (False, {"cl_snr_ca_ok": 1, "cl_snr_p1_ok": 0, "cl_snr_p2_ok": 0}, 0),
        (False, {"cl_snr_ca_ok": 0, "cl_snr_p1_ok": 0, "cl_snr_p2_ok": 0}, 1),
    ],
)
def test_eumetsats_verdict(nested, quality, flagged, tmp_path):
    assert ro.read(ro_files.eumetsat(tmp_path / "a", nested, **quality)).center_flagged == flagged


def test_eumetsats_thinned_angles_stand_in_for_unfilled_ones(tmp_path):
    profiles = ro.read(ro_files.eumetsat(tmp_path / "a", True, np.nan * ro_files.ANGLE))
    assert_allclose(profiles.bending_angle[0], ro_files.ANGLE[::2])


@pytest.mark.parametrize(
    ("group", "name"),
    [
        (None, "superRefractionImpactHeight"),
        (None, "superRefractionAltitude"),
        ("post_Abel", "superrefraction_impact_height"),
        ("post_Abel", "superrefraction_altitude"),
    ],
)
def test_the_duct_that_an_aws_file_states(group, name, tmp_path):
    heights = ro_files.ALTITUDE if "ltitude" in name else ro_files.IMPACT - ro_files.CURVATURE
    for index, value in enumerate([heights[5], -1000.0, -9.99e20]):
        path = ro_files.aws(tmp_path / str(index), 2 if group else 1)
        ro_files.amended(path, group, **{name: ((), value, "m")})
    found = ro.read(tmp_path).center_super_refraction_impact_parameter
    assert_allclose(found, [ro_files.IMPACT[5], np.nan, np.nan], rtol=0, atol=0.01)
