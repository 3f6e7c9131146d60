import bz2
import gzip
import io
import lzma

import numpy as np
import pytest
import tifffile
import xarray as xr
from numpy.testing import assert_array_equal
from PIL import Image

import nuabel
from nuabel._files import containers

ROWS = [
    ("-1.5", "1250.5", "0.25"),
    ("0.125", "2.0", "0.5"),
    ("2.75", "-0.003", "0.75"),
    ("4.5", "7", "1.25"),
]
VALUES = np.array(ROWS, dtype=float).T
HEADER = ("r (µm)", "signal (V)", "sigma (V)")
IMAGE = np.arange(120, dtype="u2").reshape(10, 12) * 500


def text(delimiter=",", header=HEADER, cell=str, rows=ROWS):
    lines = ([delimiter.join(header)] if header else []) + [
        delimiter.join(map(cell, row)) for row in rows
    ]
    return "\n".join(lines) + "\n"


def comma(cell):
    return cell.replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return nuabel.read(tmp_path / "file", **options)

    return read


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


NAMED = {
    "plain": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text("\t").encode("utf-16"),
    "UTF-16 unmarked": text("\t").encode("utf-16-be"),
    "Windows lines": text().replace("\n", "\r\n") + "\x1a",
    "old Mac lines": text().replace("\n", "\r"),
    "semicolons and decimal commas": "sep=;\n" + text(";", cell=comma),
    "quoted decimal commas": text(cell=lambda cell: f'"{comma(cell)}"'),
    "thousands": text(";", cell=comma).replace("1250", "1.250"),
    "thousands with spaces": text("\t").replace("1250", "1 250"),
    "blanks": text("   "),
    "single blanks": text(" ", cell=comma),
    "titles and comments": "Shot 47238, camera 2\n2024\n# gain: 3\n,,\n"
    + text().replace("\n0.1", "\n# pause\n\n0.1"),
    "commented header": "# made by hand\n# " + text(" "),
    "trailing comments and commas": text()
    .replace("0.25", "0.25 # first")
    .replace("0.5\n", "0.5,,\n"),
    "units row": text(header=("r", "signal", "sigma")).replace("\n", "\n[µm],V,V\n", 1),
    "Fortran": text(cell=lambda cell: f"{float(cell):.6E}".replace("E", "D")),
    "Fortran without a letter": text().replace("-0.003", "-3.0-003"),
    "minus sign": text().replace("-", "−"),
    "index and labels": text(
        header=("", "name", *HEADER), rows=[(str(n), f"ch{n}", *r) for n, r in enumerate(ROWS)]
    ),
    "another order and case": text(
        header=("ERROR [V]", "Signal [V]", "RADIUS [µm]"), rows=[r[::-1] for r in ROWS]
    ),
    "repeated header and footer": text().replace("\n2.75", "\n" + ",".join(HEADER) + "\n2.75")
    + "End of data\n",
    "gzip": gzip.compress(text().encode()),
    "xz": lzma.compress(text().encode()),
}


@pytest.mark.parametrize("kind", NAMED)
def test_tables_as_people_save_them(kind, read):
    table = read(NAMED[kind])
    assert_array_equal([table[name] for name in ("position", "data", "sigma")], VALUES)
    assert (table["position"].units, table["data"].units) == ("µm", "V")


@pytest.mark.parametrize("content", [text(header=None), text(" ", None), npy(VALUES.T)])
def test_without_a_header_the_order_is_position_data_sigma(content, read):
    table = read(content)
    assert_array_equal([table[name] for name in ("position", "data", "sigma")], VALUES)
    assert_array_equal(read(content, coord=2, data="1", sigma=False)["data"], VALUES[0])


def test_a_legacy_code_page_is_a_stated_guess(read):
    with pytest.warns(nuabel.InversionWarning, match="Windows-1252"):
        assert read(text().encode("cp1252"))["position"].units == "µm"
    russian = text().replace("µm", "мм").encode("cp1251")
    assert read(russian, encoding="cp1251")["position"].units == "мм"


@pytest.mark.parametrize("marker", ["", "NaN", "n/a", "#N/A", "#DIV/0!", "-"])
def test_missing_cells(marker, read):
    table = read(text().replace("2.0", marker).replace("2.75", marker))
    assert_array_equal(table["data"], [1250.5, np.nan, -0.003, 7])
    assert_array_equal(table["position"], [-1.5, 0.125, np.nan, 4.5])


@pytest.mark.parametrize("total", ["Total,1259.497,2.75", "x,total,1,2,3"])
def test_a_row_of_totals_is_left_out_aloud(total, read):
    labelled = text(header=("a", "b", *HEADER), rows=[("x", "y", *row) for row in ROWS])
    with pytest.warns(nuabel.InversionWarning, match="line 6 .* footer"):
        assert_array_equal(read((labelled if "x" in total else text()) + total)["data"], VALUES[1])


def test_columns_by_name_and_as_a_batch(read):
    content = text(header=("y_mm", "a", "b", "a_err"), rows=[(*row, "9") for row in ROWS])
    assert_array_equal(read(content, data="A")["sigma"], 9)
    assert "sigma" not in read(content, data="b")
    both = read(content, data=["a", "b"], sigma=False)
    assert_array_equal(both["data"], VALUES[1:])
    assert both["position"].units == "mm"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        ("r,signal\n", "no numbers"),
        ("a,1\nb,2\nc,3\n", "one column"),
        (text().replace("2.0", "2.O"), "line 3, column 2: '2.O'"),
        (text().replace("-1.5", "about -1.5"), "line 2, column 1"),
        (text(header=None).replace("-1.5", "(1.5)"), "line 1, column 1"),
        (text().replace("2.0", "2_0"), "line 3"),
        (text(";").replace("2.75", "2,75"), "line 4, column 1"),
        (text(" ").replace(" 2.0", ""), "line 3 has 2 values"),
        (text().replace("2.0", "2,0"), "line 3 has 4 values"),
        (
            text(cell=lambda cell: comma(f"{float(cell):.2f}")),
            "header has 3 columns but the rows have 6",
        ),
        ("1\t1,234\n2\t2,345\n3\t3,456\n", "decimal="),
        (text(header=("r", "a", "b")), "cannot tell the positions and the data"),
        (npy(np.ones((2, 50))), "sideways"),
        (npy(np.array([{}])), "Python objects"),
        (npy(IMAGE)[:-9], "damaged"),
        (npy(IMAGE).replace(b"(10, 12), }      ", b"(99999, 999999),}"), "over the limit"),
        (gzip.compress(text().encode())[:-9], "damaged"),
        (b"PK\x03\x04....", "damaged"),
        (bytes(range(256)), "not text"),
    ],
)
def test_what_cannot_be_read_names_the_cause(content, message, read):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_compressed_file_is_refused_at_the_limit(read, monkeypatch):
    monkeypatch.setattr(containers, "MOST_BYTES", 1000)
    with pytest.raises(ValueError, match="limit"):
        read(gzip.compress(b"1,2\n" * 1000))


def picture(array, **options):
    Image.fromarray(array).save(stream := io.BytesIO(), **options)
    return stream.getvalue()


def tiff(array, **options):
    tifffile.imwrite(stream := io.BytesIO(), array, **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        npy(IMAGE.astype(">f4")),
        picture(IMAGE, format="PNG"),
        picture(IMAGE, format="TIFF", compression="tiff_lzw"),
        tiff(IMAGE.astype(float), byteorder=">"),
        bz2.compress(text(" ", None, rows=IMAGE).encode()),
        text(";", None, lambda cell: f"{cell},0", IMAGE),
    ],
    ids=["npy", "png", "lzw", "tiff", "bz2", "text"],
)
def test_images(content, read):
    image = read(content)["data"]
    assert image.dims == ("row", "position")
    assert_array_equal(image, IMAGE)


def test_stacks_and_colour(read):
    assert read(tiff(np.stack([IMAGE] * 5)))["data"].sizes == {
        "frame": 5,
        "row": 10,
        "position": 12,
    }
    grey = np.stack([IMAGE // 500] * 3, axis=-1).astype("u1")
    assert_array_equal(read(picture(grey, format="PNG"))["data"], IMAGE // 500)
    grey[0, 0, 1] = 9
    for content in (picture(grey, format="PNG"), tiff(grey, photometric="rgb")):
        with pytest.raises(ValueError, match="in colour"):
            read(content)


def test_netcdf(tmp_path):
    source = xr.Dataset(
        {"counts": (("y", "time"), np.ones((4, 2))), "counts_err": ("y", VALUES[2])},
        {"y": ("y", VALUES[0], {"units": "mm"}), "time": [10.0, 20.0]},
    )
    source.to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    table = nuabel.read(tmp_path / "a.nc")
    assert table["data"].dims == ("position", "time")
    assert_array_equal([table["position"], table["sigma"]], VALUES[::2])
    xr.Dataset({"r": ("n", VALUES[0]), "signal": ("n", VALUES[1])}).to_netcdf(tmp_path / "b.nc")
    assert_array_equal(nuabel.read(tmp_path / "b.nc")["position"], VALUES[0])
    (tmp_path / "a.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-40])
    with pytest.raises(ValueError, match="cut short"):
        nuabel.read(tmp_path / "a.nc")
