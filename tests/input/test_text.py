"""One rule for text, in a dataframe and in a file."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import pme
from helpers import normals
from pme._cli.command import main
from pme._input import dates, spelling

A, NOISE, B = normals(120, 3, 0.2).T
B = np.round(900 * B)
Y = A + B / 900 + 0.3 * NOISE
EXPECTED = pme.from_linear(np.c_[A, B], Y).lmg
DAYS = pd.Timestamp("2020-06-01") + pd.to_timedelta(B, "D")
LEVEL = np.arange(120) % 3


@pytest.fixture(params=["dataframe", "file"])
def lmg(request, tmp_path, capsys):
    def of(column, y=Y):
        frame = pd.DataFrame({"a": A, "b": list(column), "y": y})
        if request.param == "dataframe":
            return pme.from_linear(frame, "y").lmg
        frame.to_csv(path := tmp_path / "table.csv", index=False)
        if main([str(path), "--output", "y", "--method", "linear", "--json"]):
            raise ValueError(capsys.readouterr().err)
        return json.loads(capsys.readouterr().out)["lmg"]

    return of


@pytest.mark.parametrize(
    "spell",
    [
        lambda x: f"{x / 10:.1f}%",
        lambda x: f"{x:,.2f}",
        lambda x: f"{x:,.0f}",
        lambda x: f"-${-x:,.2f}" if x < 0 else f"${x:,.2f}",
        lambda x: f"$ ({-x:,.2f})" if x < 0 else f"$ {x:,.2f} ",
        lambda x: f"({-x:.0f})" if x < 0 else f"{x:.0f}",
        lambda x: f"{x:,.2f} €".translate(str.maketrans(",.", ".,")),
        lambda x: f"{abs(x):.0f}{'-' * int(x < 0)}",
        lambda x: f"CHF {x:,.2f}".replace(",", "'"),
        lambda x: f"{x:.1f} kg",
    ],
)
def test_numbers_in_any_dress(lmg, spell):
    assert_allclose(lmg(map(spell, B)), EXPECTED)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%Y-%m-%dT%H:%M:%SZ",
        "%d.%m.%Y",
        "%d/%m/%Y",
        "%m/%d/%y %I:%M %p",
        "%d-%b-%Y",
        "%B %d, %Y",
    ],
)
def test_dates_in_any_dress(lmg, form):
    assert_allclose(lmg(DAYS.strftime(form)), EXPECTED)


@pytest.mark.parametrize(
    "column",
    [
        DAYS,
        DAYS.tz_localize("UTC").tz_convert("Europe/Paris"),
        DAYS.to_period("D"),
        DAYS - DAYS[0],
        [day.date() for day in DAYS],
        pl.Series(DAYS.to_numpy()).cast(pl.Date),
        pa.array(DAYS),
        [(dt.datetime(2000, 1, 1, 12) + dt.timedelta(seconds=x)).time() for x in B],
    ],
)
def test_dates_that_have_a_type(column):
    assert_allclose(pme.from_linear({"a": A, "b": column}, Y).lmg, EXPECTED)


@pytest.mark.parametrize(
    "labels",
    [
        ["EU", "NA", "APAC"],
        ["304", "316L", "6061-T6"],
        ["304", "316", "316L"],
        ["1 - Agree", "2 - Neutral", "3 - Disagree"],
        ["1", "2", "3+"],
        [f"123456789012345678{at}" for at in range(3)],
    ],
)
def test_labels_stay_labels(lmg, labels):
    y = Y + 2 * (LEVEL == 1)
    expected = pme.from_linear(np.c_[A, LEVEL], y, categorical=1).lmg
    assert_allclose(lmg(np.array(labels)[LEVEL], y), expected)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1O.5", *map(str, B[1:])], "must hold numbers; got '1O.5'"),
        (["€5", *(f"${x}" for x in B[1:])], "must hold numbers in one unit"),
        (["5", *(f"{x}%" for x in B[1:])], "must hold numbers in one unit"),
        (
            [f"{at * 7 % 12 + 1}/{at % 11 + 1}/2024" for at in range(120)],
            "tell the day from the month",
        ),
        ([f"{x} ± 0.1" for x in A], "must hold numbers"),
    ],
)
def test_what_is_in_doubt_is_not_guessed(lmg, texts, message):
    with pytest.raises((ValueError, pme.PmeWarning), match=message):
        lmg(texts)


def test_dates_in_order_settle_day_and_month():
    firsts = pd.date_range("2020-01-01", periods=30, freq="MS")
    for form in ("%d/%m/%Y", "%m/%d/%Y"):
        days, unsure = dates.parse_all(list(firsts.strftime(form)))
        assert (days.tolist(), unsure) == ((firsts - pd.Timestamp(0)).days.tolist(), None)


def test_single_cells():
    cells = {
        "12,34,567.5": 1234567.5,
        "(5%)": -0.05,
        "$ -": 0,
        "US$1e3": 1000,
        "5$5": None,
        "(-5)": None,
    }
    assert {cell: spelling.parse(cell, ".") for cell in cells} == cells
    assert dates.parse("1970-01-02 01:30+01:30", day_first=True) == 1
    assert np.isnan(dates.parse("2023-02-29", day_first=True))


@pytest.mark.parametrize("make", [np.array, pl.Series, lambda ids: pd.array(ids, dtype="Int64")])
def test_long_ids_stay_distinct(make):
    ids, y = (1234567890123456789 + LEVEL).tolist(), Y + 2 * (LEVEL == 1)
    expected = pme.from_linear(np.c_[A, LEVEL][1:], y[1:], categorical=1).lmg
    with pytest.warns(pme.PmeWarning, match="dropped 1"):
        result = pme.from_linear({"a": A, "id": make([None, *ids[1:]])}, y, missing="drop")
    assert_allclose(result.lmg, expected)
    assert "category of IDs" in pme.from_linear({"a": A, "id": make(ids)}, y).notes[0]


@pytest.mark.parametrize(
    "column",
    [9.81 * (1 + ulps * 2.2e-16 * NOISE) for ulps in (20, 300)] + [np.float32(9.81 + 5e-7 * NOISE)],
)
def test_a_constant_but_for_rounding(column):
    result = pme.from_linear({"a": A, "b": B, "g": column}, Y)
    assert_allclose(result.lmg, [*EXPECTED, 0])
    assert "taken for a constant" in result.notes[0]


def test_a_column_of_few_digits_zeroes_no_other():
    X = normals(500, 4, 0.98)
    y = X @ [3, 1, 1, 0.5] + 0.1 * normals(500, 1, seed=1)[:, 0]
    faint = 9.81 * (1 + 3e-13 * normals(500, 1, seed=2)[:, 0])
    assert_allclose(
        pme.from_linear(np.c_[X, faint], y).pmvd[:4], pme.from_linear(X, y).pmvd, atol=0.005
    )


def test_labels_of_their_own_in_every_row_get_a_warning():
    with pytest.raises(pme.PmeWarning, match="120 labels in 120 rows"):
        pme.from_data({"a": A, "b": [f"sample {at}" for at in range(120)]}, Y)


def test_a_lazy_query_must_keep_its_order():
    raw = pl.LazyFrame({"site": np.arange(120), "a": A, "b": B, "y": Y})
    assert_allclose(pme.from_linear(raw.select("a", "b"), raw.select("y")).lmg, [EXPECTED])
    grouped = raw.group_by("site").mean().drop("site")
    assert_allclose(pme.from_linear(grouped, "y").lmg, EXPECTED)
    with pytest.raises(ValueError, match="X must give its rows in one order"):
        pme.from_linear(grouped.drop("y"), grouped.select("y"))
