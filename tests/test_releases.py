"""How each release read ordinary tables. What one of them read stays read in the same way."""

import warnings
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nuabel

X = np.linspace(-10, 10, 41)
CLEAN = 1000 * np.exp(-(X**2) / 15)
E = 4 + 0.02 * CLEAN
A, B, C = CLEAN + E * np.random.default_rng(0).normal(size=(3, 41))
N, SHARE, FLAT = np.arange(41), 1 + 0.2 * np.abs(A), np.full(41, 5.0)
RUNS = ["A"] * 41 + ["B"] * 41, [*X, *X], [*A, *B]
FRAME = np.random.default_rng(1).normal(CLEAN, 5, (12, 41))
BOTH, FIRST, SECOND = ("d6b2dd9", "f8a7a22"), ("d6b2dd9",), ("f8a7a22",)


class Case(NamedTuple):
    releases: tuple  # that gave this reading, when given no options
    header: str | None
    columns: tuple
    reading: tuple  # the positions, the data and sigma
    options: dict = {}  # noqa: RUF012, what gives the same reading today
    delimiter: str = ","


CASES = {
    "two bare": Case(BOTH, None, (X, A), (X, A, None)),
    "three bare": Case(BOTH, None, (X, A, E), (X, A, E), delimiter=" "),
    "constant errors": Case(BOTH, None, (X, A, FLAT), (X, A, FLAT)),
    "errors of a fifth": Case(FIRST, None, (X, A, SHARE), (X, A, SHARE)),
    "smooth errors of a third": Case(FIRST, None, (X, A, E + CLEAN / 3), (X, A, E + CLEAN / 3)),
    "named errors of a fifth": Case(FIRST, "x,signal,sigma", (X, A, SHARE), (X, A, SHARE)),
    "named": Case(BOTH, "r (mm);signal (V);error (V)", (X, A, E), (X, A, E), delimiter=";"),
    "reordered": Case(BOTH, "err\tcounts\tradius", (E, A, X), (X, A, E), delimiter="\t"),
    "commented": Case(BOTH, "# shot: 3\n# x I I_err", (X, A, E), (X, A, E), delimiter=" "),
    "titled": Case(BOTH, "Scan 12\n\nx,y", (X, A), (X, A, None)),
    "colons in names": Case(BOTH, "A: x,B: signal", (X, A), (X, A, None)),
    "row numbers": Case(BOTH, ",x,signal", (N, X, A), (X, A, None)),
    "ditto marks": Case(BOTH, "x,signal,note", (X, A, ['"'] * 41), (X, A, None)),
    "weight as data": Case(FIRST, "x,weight", (X, A), (X, A, None)),
    "numbered weight": Case(FIRST, "index,x,weight", (N, X, A), (X, A, None)),
    "variance as data": Case(FIRST, "a,var", (X, A), (X, A, None)),
    "surface density": Case(SECOND, "R,Sigma", (X, A), (X, A, None)),
    "variance": Case(SECOND, "x,signal,variance", (X, A, E**2), (X, A, E)),
    "family": Case(SECOND, "x,I1,I2", (X, A, B), (X, [A, B], None)),
    "numbered columns": Case(SECOND, "V1,V2,V3,V4", (X, A, B, C), (X, [A, B, C], None)),
    "bare batch": Case(SECOND, None, (X, A, B, C), (X, [A, B, C], None)),
    "long": Case(SECOND, "run,x,signal", RUNS, (X, [A, B], None)),
    "long, pooled": Case(FIRST, "run,x,signal", RUNS, (*RUNS[1:], None), {"group": False}),
    "image": Case(BOTH, None, FRAME.T, (N, FRAME, None)),
    "wide": Case(SECOND, None, (X, *FRAME), (X, FRAME, None)),
    "wide, as an image": Case(
        FIRST, None, (X, *FRAME), (N[:13], np.c_[X, FRAME.T], None), {"layout": "image"}
    ),
}


def check(case, path, **options):
    rows = (case.delimiter.join(map(str, row)) for row in zip(*case.columns, strict=True))
    path.write_text("\n".join(filter(None, (case.header, *rows))) + "\n")
    with warnings.catch_warnings(action="ignore"):
        table = nuabel.read(path, **options)
    for name, expected in zip(("position", "data", "sigma"), case.reading, strict=True):
        assert (name in table.variables) == (expected is not None)
        if expected is not None:
            assert table[name].shape == np.shape(expected)
            assert_allclose(table[name], expected)


@pytest.mark.parametrize("name", CASES)
def test_a_table_is_read_as_a_release_read_it(name, tmp_path):
    check(CASES[name], tmp_path / "table", **CASES[name].options)
