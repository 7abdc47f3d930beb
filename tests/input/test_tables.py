"""The forms that a sample may take, and the faults that it may have."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pme
from helpers import assert_same_shares, normals

X = (normals(60, 3) * 10).round()
Y = X[:, 0] + X[:, 1]
COLUMNS = {"a": X[:, 0], "b": X[:, 1], "c": X[:, 2], "y": Y}
LABELS = np.array(["low", "mid", "high"])[np.arange(60) % 3]


def estimate(X, y, **options):
    return pme.from_data(X, y, method=pme.Neighbors(), **options)


def changed(array, at, value):
    array = array.astype(type(value) if isinstance(value, float) else object)
    array[at] = value
    return array


@pytest.mark.parametrize(
    "inputs",
    [
        np.asfortranarray(X),
        np.repeat(X, 2, axis=1)[:, ::2],
        *(X.astype(dtype) for dtype in (np.int8, np.float32, ">f8", np.longdouble, object)),
        X.tolist(),
        pd.DataFrame(X),
        pd.DataFrame(X).astype("Int64"),
    ],
)
def test_arrays_in_any_layout(inputs):
    result = estimate(inputs, Y.tolist())
    assert result.names == ("X1", "X2", "X3")
    assert_same_shares(result, estimate(X, Y))


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table])
def test_frames_carry_names_and_categories(make):
    result = estimate(make({**COLUMNS, "kind": LABELS}), "y")
    assert (result.names, result.outputs) == (("a", "b", "c", "kind"), None)
    codes = np.unique(LABELS, return_inverse=True)[1]
    assert_same_shares(result, estimate(np.c_[X, codes], Y, categorical=[3]))


@pytest.mark.parametrize("library", [pd, pl])
def test_outputs_as_series_frames_or_names(library):
    frame = library.DataFrame(COLUMNS)
    assert estimate(frame[["a", "b"]], frame["y"]).pme.shape == (2,)
    assert estimate(frame[["a", "b"]], frame[["y"]]).pme.shape == (1, 2)
    assert estimate(frame, ["y", "c"]).outputs == ("y", "c")


def test_dropping_rows_warns_with_the_count():
    holed = np.ma.masked_array(changed(X, (3, 1), np.inf), mask=np.arange(180).reshape(60, 3) == 0)
    with pytest.warns(pme.PmeWarning, match="dropped 3 of 60 rows") as caught:
        result = estimate(holed, changed(Y, 5, None), missing="drop")
    assert caught[0].filename == __file__
    assert result.runs == 57
    assert_same_shares(result, estimate(np.delete(X, [0, 3, 5], 0), np.delete(Y, [0, 3, 5])))


def test_a_constant_output_among_several_is_flagged():
    with pytest.warns(pme.PmeWarning, match="constant outputs.*'Y1'"):
        result = estimate(X, np.c_[np.ones(60), Y])
    np.testing.assert_array_equal(result.pme, [np.zeros(3), estimate(X, Y).pme])


@pytest.mark.parametrize(
    ("inputs", "output", "options", "message"),
    [
        (changed(X, (7, 1), np.nan), Y, {}, "column 'X2' of X must be finite.*NaN in row 7"),
        (X, changed(Y, 2, -np.inf), {}, r"y must be finite.*infinity \(-inf\) in row 2"),
        (pl.DataFrame({"k": [None, *LABELS[1:]]}), Y, {}, "column 'k'.*row 0"),
        (changed(X, (4, 0), "lost"), Y, {}, "'X1' of X must hold numbers; got 'lost' in row 4"),
        (X, Y[:-1], {}, "y must have the same length.*60 rows; got 59"),
        (X[:1], Y[:1], {}, "at least 2 rows"),
        (X[:, :0], Y, {}, "at least one input"),
        (X[:, :, None], Y, {}, r"got shape \(60, 3, 1\)"),
        (X * 0, Y, {}, "an input that varies"),
        (X, (X[:, 0] / 7 + 0.1) - X[:, 0] / 7 + 5, {}, "output must vary; got a constant, 5.1"),
        (pd.DataFrame(X, columns=["a", "b", "a"]), Y, {}, "duplicate names; got 'a' 2 times"),
        (X, Y, {"names": ["a", "b"]}, "one entry for each of the 3 inputs"),
        (COLUMNS, "z", {}, "y must be among 'a', 'b', 'c', 'y'.*got 'z'"),
        (X, Y, {"categorical": [3]}, "categorical must be among.*got 3"),
        (X, Y, {"groups": {"g": [0, 1], "h": [1]}}, "at most once; got 'X2'"),
        (X, Y, {"groups": {"X3": [0, 1]}}, "duplicate names; got 'X3'"),
        (X, Y, {"missing": "skip"}, "missing must be one of"),
    ],
)
def test_faults_are_named(inputs, output, options, message):
    with pytest.raises(ValueError, match=message):
        estimate(inputs, output, **options)


@pytest.mark.parametrize("inputs", [X + 1j, None])
def test_what_is_no_table_of_numbers_is_refused(inputs):
    with pytest.raises(TypeError, match="X must"):
        estimate(inputs, Y)
