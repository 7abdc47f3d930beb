"""Outputs of two labels."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import pme
from helpers import assert_same_shares, normals

X = normals(60, 2)
HAPPENS = X @ [1, 2] > 0
WORDS = np.where(HAPPENS, "yes", "no").tolist()
EXPECTED = pme.from_linear(X, HAPPENS)


@pytest.mark.parametrize(
    "y",
    [
        WORDS,
        tuple(WORDS),
        *(np.array(WORDS, dtype=dtype) for dtype in ("U", "S", "O", "T")),
        *(pd.Series(WORDS, dtype=dtype) for dtype in (object, "string", "category")),
        pd.Categorical(WORDS, categories=["yes", "unused", "no"]),
        *(pl.Series(WORDS, dtype=d) for d in (pl.String, pl.Categorical, pl.Enum(["yes", "no"]))),
        pa.array(WORDS),
        pa.chunked_array([pa.array(WORDS).dictionary_encode()]),
    ],
)
def test_every_container(y):
    for result in (
        pme.from_linear(X, y),
        pme.from_linear({"a": X[:, 0], "b": X[:, 1], "y": y}, "y"),
    ):
        assert_array_equal(result.src, EXPECTED.src)
        assert result.notes == ("y has two labels: 'yes' counts as 1, and 'no' as 0",)


@pytest.mark.parametrize(
    ("one", "zero"),
    [
        *((word, "zero") for word in ("Yes", "TRUE", "y", "T", "On", "pass", "Success")),
        ("wet", "dry"),
        ("X2", "X1"),
        (">50K", "<=50K"),
    ],
)
def test_which_label_is_one(one, zero):
    result = pme.from_linear(X, np.where(HAPPENS, one, zero).tolist())
    assert_array_equal(result.src, EXPECTED.src)
    assert f"{one!r} counts as 1" in result.notes[0]


def test_case_and_blanks_make_no_new_label():
    y = [word.upper() + " " if at % 2 else word for at, word in enumerate(WORDS)]
    assert_array_equal(pme.from_linear(X, y).src, EXPECTED.src)


def test_a_category_of_numbers_keeps_them_unless_a_level_is_a_word():
    assert pme.from_linear(X, pd.Series(HAPPENS * 5, dtype="category")).notes == ()
    mixed = pd.Series(np.where(HAPPENS, "1+", "0"), dtype="category")
    assert_array_equal(pme.from_linear(X, mixed).src, EXPECTED.src)


def test_every_route():
    assert_array_equal(pme.johnson(X, WORDS), EXPECTED.johnson)
    assert_same_shares(*(pme.from_data(X, y, method=pme.Neighbors()) for y in (WORDS, HAPPENS)))
    design = pme.design(pme.Independent([stats.norm()] * 2), runs=8192, rng=0)
    happens = design.X @ [1, 2] > 0
    result = design.analyze(np.where(happens, "pass", "fail").tolist())
    assert_same_shares(result, design.analyze(happens))
    assert "'pass' counts as 1" in result.notes[0]


def test_among_several_outputs():
    with pytest.warns(pme.PmeWarning, match="constant outputs.*'never'"):
        result = pme.from_linear(X, {"level": X[:, 0], "flood": WORDS, "never": ["no"] * 60})
    np.testing.assert_allclose(result.src[1], EXPECTED.src)
    assert result.notes[0].startswith("column 'flood' of y has two labels")


@pytest.mark.parametrize("make", [list, np.array, pd.Series])
@pytest.mark.parametrize("blank", [None, np.nan, ""])
def test_missing_labels_follow_missing(make, blank):
    y = make([blank, *WORDS[1:]])
    with pytest.raises(ValueError, match=r"y must be finite and not missing.*row 0"):
        pme.from_linear(X, y)
    with pytest.warns(pme.PmeWarning, match="dropped 1 of 60"):
        result = pme.from_linear(X, y, missing="drop")
    assert_same_shares(result, pme.from_linear(X[1:], HAPPENS[1:]))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([*X[1:, 0], "failed"], "y must hold numbers; got 'failed' in row 59$"),
        (["1.5"] * 59 + ["failed"], "y must hold numbers; got 'failed' in row 59$"),
        (["yes"] * 60, "the output must vary"),
        (WORDS[1:], "y must have the same length.*got 59"),
        (["X1", "X3"], "y must be among 'X1', 'X2'.*got 'X3'"),
    ],
)
def test_faults_are_named(y, message):
    with pytest.raises(ValueError, match=message):
        pme.from_linear(X, y)
