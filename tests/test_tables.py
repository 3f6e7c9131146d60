"""Which column is which, and how a table is laid out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nuabel

X = np.linspace(-2, 2, 41)
CLEAN = 10 * np.exp(-(X**2) / 0.8)
SIGMA = 0.1 + 0.02 * np.sqrt(CLEAN)
DATA = CLEAN + SIGMA * np.random.default_rng(0).normal(size=41)
WAVES = np.arange(500.0, 510.0)
WIDE = np.outer(CLEAN, 1 + 0.1 * np.arange(10)) + np.random.default_rng(1).normal(0, 0.1, (41, 10))


def lines(*columns, header=None, delimiter=","):
    rows = [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header] * (header is not None) + rows) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_text(content, encoding="utf-8")
        return nuabel.read(tmp_path / "file", **options)

    return read


def check(table, sigma=SIGMA):
    assert_allclose(table["position"], X)
    assert_allclose(table["data"], DATA)
    assert ("sigma" in table) == (sigma is not None)
    if sigma is not None:
        assert_allclose(table["sigma"], sigma)


ERRORS = {
    **dict.fromkeys(["dI", "e_I", "SEM", "IErr", "Std Dev", "I_err", "error"], SIGMA),
    **dict.fromkeys(["variance", "noise_variance", "I_var"], SIGMA**2),
    **dict.fromkeys(["ivar", "weight", "inverse variance"], SIGMA**-2),
    **dict.fromkeys(["rel_err", "fractional error"], SIGMA / np.abs(DATA)),
    **dict.fromkeys(["error (%)", "percent_error"], 100 * SIGMA / np.abs(DATA)),
    **dict.fromkeys(["snr", "S/N"], DATA / SIGMA),
}


@pytest.mark.parametrize("name", ERRORS)
def test_every_kind_of_error_becomes_sigma(read, name):
    table = read(lines(X, DATA, ERRORS[name], header=f"r,I,{name}"))
    check(table)
    assert ("comment" in table["sigma"].attrs) == (ERRORS[name] is not SIGMA)


def test_upper_and_lower_errors_are_averaged_and_the_summary_says_so(read, command, tmp_path):
    check(read(lines(X, DATA, 1.5 * SIGMA, -0.5 * SIGMA, header="r,flux,err_hi,err_lo")))
    code, out, _ = command("invert", tmp_path / "file", "--no-auto")
    assert code == 0 and "the mean of the upper and lower errors" in out


@pytest.mark.parametrize("name", ["x_err", "dx", "quality", "error_flag"])
def test_errors_of_the_position_and_flags_are_not_sigma(read, name):
    check(read(lines(X, DATA, 1 + np.arange(41) % 2, header=f"x,signal,{name}")), None)


@pytest.mark.parametrize("header", ["x,rho", "y,I_r", "pixel,y", "R,Sigma"])
def test_the_ordered_column_holds_the_positions(read, header):
    check(read(lines(X, DATA, header=header)), None)


@pytest.mark.parametrize(
    ("header", "columns", "flag"),
    [
        ("r,I,I0", (X, DATA, DATA + 20), "--data"),
        ("R,Sigma,N", (X, DATA, np.round(30 * CLEAN)), "--data"),
        ("r,signal,error", (X, DATA, SIGMA - 0.13), "--sigma"),
        ("r,signal,stat_err,sys_err", (X, DATA, SIGMA, 2 * SIGMA), "--sigma"),
        (None, (X, DATA, 0.9 * DATA), "--sigma"),
    ],
)
def test_two_readings_are_a_question(read, header, columns, flag):
    with pytest.raises(ValueError, match=f"cannot tell.*{flag}"):
        read(lines(*columns, header=header))


@pytest.mark.slow
def test_drawn_headers_and_layouts_give_the_same_numbers_or_a_question(read):
    rng, answered = np.random.default_rng(12), 0
    for _ in range(300):
        name = str(rng.choice(["I", "flux", "signal", "counts", "y", "rho", "N", "Intensity"]))
        place = str(rng.choice(["x", "r", "position", "R (mm)", "pixel", "b", "offset"]))
        error = str(rng.choice([own for own in ERRORS if "I" not in own] + [f"d{name}"]))
        columns = {place: X, name: DATA}
        noisy = rng.random() < 0.7
        columns |= {error: ERRORS.get(error, SIGMA)} if noisy else {}
        extras = {"index": np.arange(41), "flag": np.arange(41) % 2, "exposure": np.full(41, 30)}
        columns |= {key: own for key, own in extras.items() if rng.random() < 0.25}
        order = rng.permutation(list(columns)) if rng.random() < 0.6 else list(columns)
        frame = pd.DataFrame(columns)[order]
        options = {"sep": str(rng.choice([",", ";", "\t"]))}
        if rng.random() < 0.2:
            content = frame.T.to_csv(header=False, **options)
        else:
            content = frame.to_csv(index=bool(rng.random() < 0.3), **options)
        try:
            table = read(content)
        except ValueError as question:
            assert "cannot tell" in str(question), content[:200]
        else:
            answered += 1
            assert_allclose(table["data"], DATA, err_msg=content[:200])
            check(table, SIGMA if noisy else None)
    assert answered > 240


FRAME = pd.DataFrame(WIDE, X, WAVES)


@pytest.mark.parametrize(
    "content",
    [
        FRAME.to_csv(),
        FRAME.T.to_csv(),
        FRAME.to_csv(index_label="x"),
        FRAME.T.to_csv(index_label="wavelength"),
        FRAME.to_csv(index_label="x (mm)", header=[f"{wave:g} nm" for wave in WAVES]),
        FRAME.to_csv(index_label="0", sep=" "),
    ],
)
def test_wide_tables_keep_both_axes(read, content):
    table = read(content)
    assert_allclose(table["position"], X)
    assert_allclose(table["series"], WAVES)
    assert_allclose(table["data"].transpose("series", ...), WIDE.T)


def test_positions_with_typed_units_do_not_turn_a_wide_table_over(read):
    with pytest.raises(ValueError, match=r"'-2\.0 mm' is not a number|one column|cannot tell"):
        read(FRAME.rename(index="{} mm".format).to_csv(index_label="r"))
    table = read(FRAME.T.rename(index="{} nm".format).to_csv(index_label="r"))
    assert_allclose(table["position"], X)


def test_wide_tables_with_no_header(read):
    for content in (FRAME.to_csv(header=False), lines(*np.column_stack([X, WIDE]))):
        table = read(content)
        assert_allclose(table["position"], X)
        assert_allclose(table["data"], WIDE.T)


def test_a_spectrograph_export_starts_with_the_wavelength(read):
    table = read(FRAME.T.to_csv(header=False))
    assert_allclose(table["series"], WAVES)
    assert_allclose(table["data"], WIDE.T)


def test_an_error_column_for_each_series(read):
    table = read(lines(X, DATA, SIGMA, 2 * DATA, 2 * SIGMA, header="x,I1,dI1,I2,dI2"))
    assert_allclose(table["data"], [DATA, 2 * DATA])
    assert_allclose(table["sigma"], [SIGMA, 2 * SIGMA])


def test_a_long_table_is_a_batch_with_its_labels(read, command, tmp_path):
    shots = ["early"] * 41 + ["late"] * 39
    content = lines(shots, [*X, *X[:39]], [*DATA, *2 * DATA[:39]], header="shot,x,signal")
    table = read(content)
    assert list(table["shot"].values) == ["early", "late"]
    assert_allclose(table["data"], [DATA, [*2 * DATA[:39], np.nan, np.nan]])
    assert read(content, group=False)["data"].shape == (80,)
    assert command("invert", tmp_path / "file", "--no-auto", "-o", tmp_path / "out.csv")[0] == 0
    assert set(pd.read_csv(tmp_path / "out.csv")["shot"]) == {"early", "late"}


def test_a_numeric_header_is_no_sample(read):
    check(read(lines(X, DATA, header="0,1")), None)


def test_a_single_column_is_at_unit_spacing(read):
    table = read(lines(DATA))
    assert_array_equal(table["position"], np.arange(41))
    assert_allclose(table["data"], DATA)


@pytest.mark.parametrize(
    ("header", "delimiter", "labelled"),
    [
        (
            "\\fixlen = T\n| r | flux | e_flux |\n| double | double | double |\n| mm | Jy | Jy |",
            " ",
            0,
        ),
        ("Long Name\tr\tflux\te_flux\nUnits\tmm\tJy\tJy\nComments\t\tshot 3\t", "\t", 1),
    ],
)
def test_ipac_and_origin_headers(read, header, delimiter, labelled):
    table = read(lines(*[[""] * 41] * labelled, X, DATA, SIGMA, header=header, delimiter=delimiter))
    check(table)
    assert (table["position"].attrs["units"], table["data"].attrs["units"]) == ("mm", "Jy")


def test_headings_that_only_number_the_columns_leave_the_third_in_doubt(read):
    with pytest.raises(ValueError, match="cannot tell whether the errors are in 'col3'"):
        read(lines(X, DATA, SIGMA, header="col1,col2,col3"))


def test_a_large_third_column_with_its_own_noise_is_sigma_aloud(read):
    with pytest.warns(nuabel.InversionWarning, match="third column"):
        check(read(lines(X, DATA, 1 + 0.3 * WIDE[:, 0])), 1 + 0.3 * WIDE[:, 0])


@pytest.mark.parametrize("other", [SIGMA, [*SIGMA[:9], "CH1", *SIGMA[10:]]])
def test_with_both_named_a_bare_column_is_neither_sigma_nor_a_fault(read, other):
    check(read(lines(X, DATA, other), coord=1, data=2), None)


@pytest.mark.parametrize(
    ("header", "others"),
    [("err", [[*SIGMA[:9], "oops", *SIGMA[10:]]]), ("err", [-SIGMA]), ("sd,sem", [SIGMA, SIGMA])],
)
def test_with_both_named_unusable_errors_are_a_warning(read, header, others):
    content = lines(X, DATA, *others, header=f"x,signal,{header}")
    with pytest.warns(nuabel.InversionWarning, match="passed over"):
        check(read(content, coord="x", data="signal"), None)
    check(read(content, sigma=False), None)


@pytest.mark.parametrize("above", ["User: lab\nGain:\t3", "Spectrum file\n>>>>>Begin Data<<<<<"])
def test_an_instruments_settings_are_no_header(read, above):
    table = read(lines(X, DATA, header=above, delimiter="\t"))
    check(table, None)
    assert table["data"].long_name == "column 2"


def test_comsol_names_and_units(read):
    header = "% Length unit:  mm\n% r    z    ne (1/m^3) @ t=0.1"
    table = read(lines(X, [5] * 41, DATA, header=header, delimiter="    "))
    check(table, None)
    assert table["position"].units == "mm"
    assert table["data"].attrs == {"long_name": "ne", "units": "1/m^3"}


@pytest.mark.parametrize("mark", ".,")
def test_labview_without_a_column_of_positions(read, mark):
    header = "LabVIEW Measurement\t\nDecimal_Separator\t.\nX0\t-2.0E+0\t\nDelta_X\t0.1\t\n"
    header += "***End_of_Header***\nX_Value\tVoltage\tComment"
    table = read(lines([""] * 41, DATA, header=header, delimiter="\t").replace(".", mark))
    assert_allclose([table["position"], table["data"]], [X, DATA], atol=1e-12)


def test_several_octave_arrays_are_not_joined(read):
    parts = [
        lines(own, header=f"# name: {n}\n# type: matrix") for n, own in (("x", X), ("y", DATA))
    ]
    assert_allclose(read(parts[1])["data"], DATA)
    with pytest.raises(ValueError, match="save -v7"):
        read("".join(parts))


@pytest.mark.parametrize("index", [False, True])
def test_an_image_under_numbered_headings_keeps_its_first_column(read, index):
    table = read(pd.DataFrame(WIDE.T).add_prefix("X").to_csv(index=index))
    assert_allclose(table["data"], WIDE.T)


def test_a_quoted_cell_may_hold_lines_and_later_ones_keep_their_numbers(read):
    content = lines(X, DATA, ['"a, b\n2 more"', *["ok"] * 40], header='"x\n(mm)",signal,note')
    check(read(content), None)
    with pytest.raises(ValueError, match="line 5, column 2"):
        read(content.replace(str(DATA[1]), "oops"))


def test_a_title_beside_the_table_is_no_column(read):
    check(read(lines([""] * 41, X, DATA, header="Scan 12,,\nby me,,\nagain,,\n,x,signal")), None)


def test_a_padded_title_is_no_header_of_an_image(read):
    assert_allclose(read(lines(*WIDE, header="Flat field" + "," * 40))["data"], WIDE.T)


def test_points_between_semicolons_that_may_mark_thousands_are_warned_of(read):
    content = "1.250;2.500\n2.250;3.500\n3.250;1.500\n"
    with pytest.warns(nuabel.InversionWarning, match="--decimal"):
        assert_allclose(read(content)["data"], [2.5, 3.5, 1.5])
    assert_allclose(read(content, decimal=",")["data"], [2500, 3500, 1500])


def test_words_in_an_unused_column_cost_no_row_at_either_end(read):
    check(read(lines(["CH1", *SIGMA[1:-1], "off"], X, DATA), coord=2, data=3), None)
