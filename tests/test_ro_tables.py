import sys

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
        ("RAYPARAMETER (km),BENDING ANGLE (urad)", 1e3, 1e-6),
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


# Two columns stored as (value - offset) / factor, under a header of 40 bytes that could be a row.
STORED = np.column_stack([IMPACT / 1e3 - 3000, np.append(-5, 1e6 * ANGLE[1:] / 4)])
ROWS = "".join(f"{a:19.9f}{b:19.12f}\r\n" for a, b in [(1, 2), *STORED]).encode()
COLUMNS = "".join(
    f"OBJECT = COLUMN\nNAME = {name}\nDATA_TYPE = ASCII_REAL\nSTART_BYTE = {start}\nBYTES = 19\n"
    f"UNIT = {unit}\n{more}\nEND_OBJECT\n"
    for name, start, unit, more in [
        ("RAYPARAMETER", 1, "KILOMETER", 'OFFSET = 3000 <KM>\nSCALING_FACTOR = "N/A"'),
        ("BENDING_ANGLE", 20, "MICRORADIAN", "SCALING_FACTOR = 4\nMISSING_CONSTANT = -5"),
    ]
)
TABLE = f"OBJECT = TABLE\nROWS = 200\nINTERCHANGE_FORMAT = ASCII\n{COLUMNS}END_OBJECT = TABLE\n"


def check_scaled(path):
    one = ro.read(path).squeeze("occultation")
    assert_allclose(one.impact_parameter, IMPACT)
    assert_allclose(one.bending_angle, np.append(np.nan, ANGLE[1:]), rtol=1e-7)


@pytest.mark.parametrize("ending", [b"\r\n", b"\n"])
@pytest.mark.parametrize(
    "label",
    [
        f'^TABLE = ("A.TAB", 41 <BYTES>)\n{TABLE}',
        f'OBJECT = FILE\n^TABLE = ("A.TAB", 2)\n{TABLE}END_OBJECT = FILE\n'
        f'OBJECT = FILE\n^TABLE = "B.TAB"\n{TABLE.replace("200", "900")}END_OBJECT = FILE\n',
        '^TABLE = ("A.TAB", 2)\n' + TABLE.replace(COLUMNS, '^STRUCTURE = "COLUMNS.FMT"\n'),
    ],
    ids=["bytes", "files", "structure"],
)
def test_pds3_pointers_and_scaling_need_no_extra(label, ending, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pds4_tools", None)
    (tmp_path / "A.LBL").write_text(label)
    (tmp_path / "COLUMNS.FMT").write_text(COLUMNS)
    (tmp_path / "A.TAB").write_bytes(ROWS.replace(b"\r\n", ending))
    check_scaled(tmp_path / "A.LBL")


def test_a_pds3_label_at_the_head_of_its_table(tmp_path):
    label = f"PDS_VERSION_ID = PDS3\nRECORD_BYTES = 40\nFILE_RECORDS = 221\n^TABLE = 22\n{TABLE}END"
    (tmp_path / "a").write_bytes(f"{label:799}\n".encode() + ROWS)
    check_scaled(tmp_path / "a")


@pytest.mark.parametrize(("kind", "code"), [("IEEE_REAL", ">f8"), ("PC_REAL", "<f8")])
def test_a_binary_pds3_table(kind, code, tmp_path):
    table = TABLE.replace("ASCII_REAL", kind).replace("ASCII", "BINARY\nROW_BYTES = 16")
    table = table.replace("BYTES = 19", "BYTES = 8").replace("BYTE = 20", "BYTE = 9")
    (tmp_path / "A.LBL").write_text(f'RECORD_BYTES = 16\n^TABLE = ("A.DAT", 2)\n{table}')
    (tmp_path / "A.DAT").write_bytes(bytes(16) + STORED.astype(code).tobytes())
    check_scaled(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("41 <", "45 <", "where no line starts"),
        ("<BYTES>", "<BITS>", "neither records nor"),
        ("FACTOR = 4", "FACTOR = UNK", "column 2 is not as its label says"),
        ("FACTOR = 4", "FACTOR = 4\nITEMS = 2", "several ITEMS"),
        (COLUMNS, '^STRUCTURE = "LOST.FMT"\n', "put that beside it"),
    ],
    ids=["place", "unit", "factor", "items", "structure"],
)
def test_a_pds3_label_that_cannot_be_followed(old, new, message, tmp_path):
    (tmp_path / "A.LBL").write_text(f'^TABLE = ("A.TAB", 41 <BYTES>)\n{TABLE}'.replace(old, new))
    (tmp_path / "A.TAB").write_bytes(ROWS)
    with pytest.raises(ValueError, match=message):
        ro.read(tmp_path)


def pds4(folder, content=ROWS):
    fill = "<Special_Constants><missing_constant>-5</missing_constant></Special_Constants>"
    columns = "".join(
        f"<Field_Character><name>{name}</name><field_location>{start}</field_location>"
        f"<data_type>ASCII_Real</data_type><field_length>19</field_length><unit>{unit}</unit>"
        f"{more}</Field_Character>"
        for name, start, unit, more in [
            ("Impact Parameter", 1, "km", "<value_offset>3000</value_offset>"),
            ("Bending Angle", 20, "microrad", f"<scaling_factor>4</scaling_factor>{fill}"),
        ]
    )
    (folder / "a.tab").write_bytes(content)
    (folder / "a.xml").write_text(
        '<Product_Observational xmlns="http://pds.nasa.gov/pds4/pds/v1"><File_Area_Observational>'
        "<File><file_name>a.tab</file_name></File><Table_Character><offset>40</offset>"
        "<records>200</records><Record_Character><fields>2</fields><groups>0</groups>"
        f"<record_length>40</record_length>{columns}</Record_Character></Table_Character>"
        "</File_Area_Observational></Product_Observational>"
    )
    return folder


def test_a_pds4_label_describes_its_table(tmp_path):
    hook = sys.excepthook
    check_scaled(pds4(tmp_path))
    assert sys.excepthook is hook
    with pytest.raises(ValueError, match="not as its PDS4 label says"):
        ro.read(pds4(tmp_path, ROWS[:4000]))


def test_a_pds4_table_without_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pds4_tools", None)
    with pytest.raises(ImportError, match=r"nuabel\[pds\]"):
        ro.read(pds4(tmp_path, b"1 2 3 4 5\n" * 9))
    write(tmp_path / "a.tab", "impact (m),bending (rad)", IMPACT, ANGLE)
    with pytest.warns(Warning, match=r"without its label's.*nuabel\[pds\]"):
        assert_allclose(ro.read(tmp_path).bending_angle[0], ANGLE)
