"""Inputs that are blank where they do not apply."""

import numpy as np
import pandas as pd
import pytest

import pme
from pme._input.blanks import explain_blanks

RNG = np.random.default_rng(0)
ON, GAMMA, C = RNG.random(400) < 0.5, RNG.random(400), RNG.permutation(400) / 400
TABLE = pd.DataFrame(
    {"kernel": np.where(ON, "rbf", "linear"), "gamma": np.where(ON, GAMMA, np.nan), "C": C}
)
Y = C + ON * (1 + GAMMA)
CAUSE = (
    "column 'gamma' is blank whenever 'kernel' is 'linear': .*only for the remaining ones, so the "
    "share of 'kernel' is wrong; .*fill its blanks with a constant$"
)


def causes(*columns):
    X = np.column_stack(columns).astype(float)
    found = explain_blanks(X, "abcdefgh"[: X.shape[1]], [None] * X.shape[1])
    return list(map(str, found))


def blank(where):
    return np.where(where, np.nan, np.resize(GAMMA, len(where)))


def test_dropping_warns_of_the_cause():
    with pytest.warns(pme.PmeWarning) as caught:
        result = pme.from_data(TABLE, Y, method=pme.Neighbors(), missing="drop")
    assert len(caught) == len(result.notes) == 2
    assert pd.Series(result.notes).str.match(CAUSE).tolist() == [False, True]


def test_the_error_gives_the_cause_and_does_not_advise_to_drop():
    with pytest.raises(ValueError, match=f"'gamma' of X must be finite.*from 0\\); {CAUSE}"):
        pme.from_linear(TABLE, Y)


def test_the_remedy_gives_the_right_share():
    result = pme.from_linear(TABLE.fillna(0.5), Y)
    assert result.first_order[0] == pytest.approx(0.5625 / (0.5625 + 1 / 24 + 1 / 12), abs=0.03)


def test_when_no_row_remains_the_error_gives_the_cause():
    with pytest.warns(pme.PmeWarning), pytest.raises(ValueError, match=f"got 0; {CAUSE}"):
        pme.from_linear(TABLE.assign(degree=blank(ON)), Y, missing="drop")


@pytest.mark.parametrize(
    ("switch", "where", "condition"),
    [
        (ON, ~ON, "0"),
        (np.arange(400) % 5, np.arange(400) % 5 % 2 == 1, "1 or 3"),
        (C, C < 0.25, "below 0.25"),
        (C, C > 0.9, "above 0.9"),
        (C, (C >= 0.4) & (C <= 0.6), "between 0.4 and 0.6"),
        (C, (C < 0.1) | (C > 0.8), "below 0.1 or above 0.8"),
        (ON * (1 + C), ~ON, "0"),
        (ON, ~ON | (C < 0.05), "0"),
        (np.where(C < 0.1, np.nan, ON), ~ON, "0"),
        (np.arange(80_000) % 4, np.arange(80_000) % 4 == 3, "3"),
        (np.arange(20) % 2, np.arange(20) % 2 == 1, "1"),
    ],
)
def test_levels_and_ranges(switch, where, condition):
    noise = np.random.default_rng(1).random(len(switch))
    found = causes(blank(where), noise, switch)
    assert found == [f"column 'a' is blank whenever 'c' is {condition}"]


@pytest.mark.parametrize("gamma", [GAMMA, np.arange(400) % 3])
def test_rows_that_are_equal_by_chance_all_count(gamma):
    assert causes(np.where(ON, gamma, np.nan), ON) == ["column 'a' is blank whenever 'b' is 0"]


def test_the_deciding_column_is_told_from_one_that_follows_it():
    assert causes(blank(~ON), ON + 1.2 * C, ON) == ["column 'a' is blank whenever 'c' is 0"]


@pytest.mark.parametrize(("rows", "copies"), [(8, 1), (30, 1), (300, 1), (60, 5)])
@pytest.mark.parametrize("rate", [0.02, 0.3, 0.9])
def test_blanks_at_random_have_no_cause(rows, copies, rate):
    for rng in map(np.random.default_rng, range(50)):
        X = np.c_[rng.random((rows, 3)), rng.integers([2, 5, 30], size=(rows, 3))]
        X[:, :2][rng.random((rows, 2)) < rate] = np.nan
        assert not causes(X.repeat(copies, axis=0))
