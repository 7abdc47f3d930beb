"""Categories, codes and numbers in every container."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pme
from helpers import normals
from pme._input.matching import as_law_holds_it
from pme._input.reading import read_table
from pme._support.notes import Notes
from pme.selection import PMESelector

A, K = normals(90, 1)[:, 0], np.arange(90) % 3
Y = A + np.array([0, 3, 0])[K]
AS_CATEGORY = pme.from_linear(np.c_[A, K], Y, categorical=[1]).lmg
AS_NUMBER = pme.from_linear(np.c_[A, K], Y).lmg
FRAME = pd.DataFrame({"a": A, "k": pd.Categorical(K)})
ENCODED = pa.array(K).dictionary_encode()


@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(K),
        pd.Categorical(K.astype(str)),
        pd.CategoricalIndex(K),
        pd.Series(ENCODED, dtype=pd.ArrowDtype(ENCODED.type)),
        ENCODED,
        pa.chunked_array([ENCODED[:40], pa.array(K[40:]).dictionary_encode()]),
        pl.Series(K.astype(str), dtype=pl.Categorical),
        pl.Series(K.astype(str), dtype=pl.Enum(["2", "1", "0"])),
        np.array(["08", "09", "10"])[K],
        np.array([b"08", b"09", b"10"])[K],
        pd.array(np.array(["1_1", "1_2", "2_1"])[K], dtype="string"),
        pa.array(np.array(["001", "01", "1"])[K].tolist(), pa.string_view()),
    ],
)
def test_a_category_or_a_code_in_a_dict(column):
    result = pme.from_linear({"a": A, "k": column}, Y)
    assert_allclose(result.lmg, AS_CATEGORY)
    assert not result.notes


@pytest.mark.parametrize(
    "make", [pa.table, pa.RecordBatch.from_pandas, lambda frame: pa.table(frame).to_reader()]
)
def test_a_category_in_arrow(make):
    result = pme.from_linear(make(FRAME), Y)
    assert result.names == ("a", "k")
    assert_allclose(result.lmg, AS_CATEGORY)


def test_an_index_that_arrow_stored_is_no_input():
    result = pme.from_linear(pa.table(FRAME.assign(y=Y).sort_values("y")), "y")
    assert_allclose(result.lmg, AS_CATEGORY)
    assert "stored pandas index" in result.notes[0]


@pytest.mark.parametrize(
    "texts", [["0", "1", "2"], ["0.0", "0.5", "1e0"], ["-01.0", "00.0", "01.0"]]
)
def test_other_text_that_spells_numbers_gets_a_note(texts):
    frame = FRAME.assign(k=np.array(texts)[K])
    result = pme.from_linear(frame, Y)
    assert_allclose(result.lmg, AS_NUMBER)
    assert "column 'k' of X is text that spells numbers" in result.notes[0]
    assert_allclose(pme.from_linear(frame, Y, categorical=["k"]).lmg, AS_CATEGORY)
    with pytest.warns(pme.PmeWarning, match="spells numbers"):
        pme.Empirical(frame)


@pytest.mark.parametrize("blank", [None, "", "nan"])
def test_a_blank_among_codes_is_missing(blank):
    with pytest.raises(ValueError, match=r"column 'k'.*row 0"):
        pme.from_linear(FRAME.assign(k=[blank, *np.array(["01", "02", "03"])[K[1:]]]), Y)


def test_integers_of_128_bits():
    wide = pl.Series(K).cast(pl.Int128)
    assert_allclose(pme.from_linear(pl.DataFrame({"a": A, "k": wide}), Y).lmg, AS_NUMBER)
    assert_array_equal(*(pme.johnson(A, Y, weights=each) for each in (wide, K)))


def test_text_is_a_law_s_label_before_it_is_a_code():
    options = dict.fromkeys(("names", "categorical", "groups"))
    table = read_table({"k": K.astype(str)}, Y, missing="raise", notes=Notes(), **options)
    held = as_law_holds_it(table, ("k",), (np.array(["2", "1", "0"], dtype=object),))
    assert_array_equal(held.X[:, 0], 2 - K)


def test_the_selector_keeps_categories():
    selector = PMESelector(0.3, method=pme.Neighbors()).fit(FRAME, Y)
    expected = pme.from_data(np.c_[A, K], Y, categorical=[1], method=pme.Neighbors())
    assert_array_equal(selector.scores_, expected.pme)
    assert selector.get_feature_names_out()[-1] == "k"
