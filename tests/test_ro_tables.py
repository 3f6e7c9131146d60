import numpy as np
import pytest
import xarray as xr
from cases import exponential_atmosphere, flags
from numpy.testing import assert_allclose

from nuabel import ro

BASE = ro.MARS.radius + 1e3
IMPACT = BASE + np.arange(80e3, 0, -400.0)
ANGLE, REFRACTIVITY = exponential_atmosphere(IMPACT, 10e3, 4e-6, BASE)


def write(path, header, *columns, delimiter=","):
    np.savetxt(path, np.column_stack(columns), "%.12g", delimiter, header=header, comments="")
    return path


@pytest.mark.parametrize(
    ("header", "length", "angle"),
    [
        ("impact_parameter,bending_angle", 1, 1),
        ("Impact parameter (km),Bending angle (µrad)", 1e3, 1e-6),
        ("impact_parameter_km,bending_angle_mrad", 1e3, 1e-3),
        ("# Orbit 1234\na [km],alpha [deg]", 1e3, np.pi / 180),
        ("IMPACT PARAMETER,BENDING ANGLE\nkm,microradians", 1e3, 1e-6),
        ("impact_m,bend_rad", 1, 1),
        ("", 1e3, 1),
        ("", 1, 1),
    ],
)
def test_headings_and_units(header, length, angle, tmp_path):
    profiles = ro.read(write(tmp_path / "a.txt", header, IMPACT / length, ANGLE / angle))
    assert_allclose(profiles.impact_parameter[0], IMPACT)
    assert_allclose(profiles.bending_angle[0], ANGLE)


def test_other_columns_errors_and_fills(tmp_path):
    angle, ones = 1e6 * ANGLE, np.ones(len(ANGLE))
    angle[[3, 4]] = -999, -9999.9
    header = "radius (km),bending (urad),sigma_bending,lat,lon,impact (km),sigma_impact"
    track = np.linspace(50, 52, len(ones))
    path = write(
        tmp_path / "a", header, IMPACT, angle, ones / 50, track, 300 * ones, IMPACT / 1e3, ones
    )
    one = ro.read(path).isel(occultation=0)
    assert (one.latitude, one.longitude) == (52, 300)
    assert_allclose(one.bending_angle_std, 2e-8)
    assert np.flatnonzero(one.bending_angle.isnull()).tolist() == [3, 4]


def test_the_command_retrieves_mars_and_asks_for_the_latitude(command, tmp_path):
    path = write(
        tmp_path / "a.txt",
        "impact parameter (km)\tbending angle (rad)",
        IMPACT / 1e3,
        ANGLE,
        delimiter="\t",
    )
    code, _, err = command("ro", path, "--body", "mars", "-o", tmp_path / "a.nc")
    assert code == 1 and "--latitude" in err
    assert flags(xr.load_dataset(tmp_path / "a.nc")) == {"assumed_geometry"}
    assert command("ro", path, "--body", "mars", "--latitude", 0, "-o", tmp_path / "a.nc")[0] == 0
    result = xr.load_dataset(tmp_path / "a.nc").isel(occultation=0)
    assert_allclose(result.refractivity, REFRACTIVITY, rtol=2e-3)
    assert_allclose(result.altitude, IMPACT / (1 + 1e-6 * REFRACTIVITY) - ro.MARS.radius, atol=0.1)
    code, _, err = command("ro", path)
    assert code == 2 and "name the right body" in err


def labelled(folder):
    """Fixed-width rows under one line of another table, in the manner of a PDS3 product."""
    columns = [
        ("UTC_TIME", "TIME", 1, 19, "N/A"),
        ("BENDING_ANGLE", "ASCII_REAL", 21, 15, "10E-6 * RADIAN"),
        ("SIGMA_BENDING_ANGLE", "ASCII_REAL", 36, 8, "10E-6 * RADIAN"),
        ('"IMPACT\n    PARAMETER"', "ASCII_REAL", 44, 10, "KILOMETER"),
        ("LATITUDE", "ASCII_REAL", 54, 7, "DEGREE"),
    ]
    text = f'^DATA_TABLE = ("A.TAB", 2)\nOBJECT = DATA_TABLE\n ROWS = {len(IMPACT)} /* all */\n'
    text += " INTERCHANGE_FORMAT = ASCII\n"
    for name, kind, start, width, unit in columns:
        text += f" OBJECT = COLUMN\n  NAME = {name}\n  DATA_TYPE = {kind}\n  START_BYTE = {start}\n"
        text += f'  BYTES = {width}\n  UNIT = "{unit}"\n  INVALID_CONSTANT = -0.5E+01\n'
        text += '  DESCRIPTION = "Where\n   BYTES = 3 is only a remark."\n END_OBJECT = COLUMN\n'
    (folder / "A.LBL").write_text(text + "END_OBJECT = DATA_TABLE\nEND\n", newline="\r\n")
    angles = np.append(-5, 1e6 * ANGLE[1:])
    rows = [
        f"2016-03-03T23:17:09 {angle:15.9f}0.020000{impact / 1e3:10.3f} -30.00"
        for impact, angle in zip(IMPACT, angles, strict=True)
    ]
    (folder / "A.TAB").write_text("\n".join(["summary 1 2", *rows, ""]), newline="\r\n")


@pytest.mark.parametrize("name", ["", "A.TAB", "A.LBL"])
def test_a_pds3_label_describes_its_table(name, tmp_path):
    labelled(tmp_path)
    one = ro.read(tmp_path / name).squeeze("occultation")
    assert_allclose(one.impact_parameter, IMPACT)
    assert_allclose(one.bending_angle, np.append(np.nan, ANGLE[1:]), rtol=1e-7)
    assert_allclose([*one.bending_angle_std[:1], one.latitude], [2e-8, -30])


def test_a_labelled_table_that_is_cut_short(tmp_path):
    labelled(tmp_path)
    (tmp_path / "A.TAB").write_bytes((tmp_path / "A.TAB").read_bytes()[:5000])
    with pytest.raises(ValueError, match="its label says 201"):
        ro.read(tmp_path)


@pytest.mark.parametrize(
    ("header", "count", "message"),
    [
        ("impact height (km),bending (rad)", 2, "is headed 'impact parameter'"),
        ("impact (km),bending (furlongs)", 2, "not a known unit"),
        ("impact (km),bending X,bending S", 3, "could each be the bending angle"),
        ("impact (km),bending,bending variance", 3, "no standard deviation"),
        ("", 5, "add a header"),
    ],
)
def test_what_is_ambiguous_is_refused(header, count, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        ro.read(write(tmp_path / "a", header, IMPACT, *[ANGLE] * (count - 1)))
