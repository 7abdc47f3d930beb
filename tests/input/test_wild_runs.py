"""A few rows that hold most of an output's variance."""

import numpy as np
import pytest

import pme
from pme._input.reading import read_table
from pme._input.wild import _beyond_the_tail, _may_be_wild, flag_wild_runs
from pme._support.notes import Notes

X = np.random.default_rng(0).random((500, 3))
Y = X @ [1, 2, 3]


def changed(y, values):
    y = np.array(y, dtype=float)
    y[list(values)] = list(values.values())
    return y


def told(y, weights=None):
    notes, inputs = Notes(silent=True), np.arange(len(y), dtype=float)
    options = {"names": None, "categorical": None, "groups": None, "missing": "drop"}
    flag_wild_runs(read_table(inputs, y, notes=notes, weights=weights, **options), notes)
    return " ".join(note for note in notes if "far from" in note)


@pytest.mark.parametrize("route", [pme.from_linear, pme.johnson])
def test_the_row_its_value_and_its_share_are_named(route):
    # One row of n holds (n - 1) / n of the sum of squares about the mean.
    message = r"y is 1e\+10 in row 450 \(counting from 0\).* that row holds 99.8 % of its variance"
    with pytest.warns(pme.PmeWarning, match=message):
        route(X, changed(Y, {450: 1e10}))
    route(X, changed(Y, {450: 1e10}), ranks=True)


def test_the_row_is_counted_in_the_data_as_given():
    assert "-999 in row 450 " in told(changed(Y, {3: np.nan, 450: -999}), weights=np.arange(500))


def test_up_to_three_rows_of_any_sizes():
    found = told(changed(Y, {7: 1e6, 3: -1e12, 9: 1e6}))
    assert found.startswith("y is -1e+12 in row 3 and 1e+06 in row 7 and 1e+06 in row 9 (")
    assert not told(changed(Y, dict.fromkeys(range(20), 1e6)))


def test_each_output_is_named():
    assert told(np.c_[Y, changed(Y, {1: 1e3})]).startswith("column 'Y2' of y is 1000 in row 1 ")


@pytest.mark.parametrize(
    ("rest", "wild"),
    [(Y, 1.7e308), (Y * 1e300 - 1.7e308, 1.7e308), (Y * 1e-320, 1e-310), (Y > 4, 9999)],
)
def test_any_scale(rest, wild):
    assert "that row holds 99.8 %" in told(changed(rest, {0: wild}))


def test_a_row_must_hold_most_of_the_variance():
    assert not told(changed(Y, {0: 1e4}), weights=changed(np.ones(500), {0: 1e-9}))
    assert not told(changed(np.tile(Y, 100), {0: 100}))


@pytest.mark.parametrize("rows", [15, 50, 1000])
def test_heavy_tails_are_not_wild(rows):
    rng = np.random.default_rng(0)
    shape = (rows, 500)
    assert told(rng.lognormal(0, 1.5, shape)).count("far from") <= 0.01 * 500
    assert told(rng.standard_cauchy(shape)).count("far from") <= 0.02 * 500


@pytest.mark.parametrize("ones", [0, 1, 2, 3, 4, 12, 499])
def test_rare_outcomes_are_not_wild(ones):
    assert not told(np.arange(500) < ones)


@pytest.mark.parametrize("rows", [2, 3, 10])
def test_tiny_tables_cannot_tell(rows):
    assert not told(changed(Y[:rows], {0: 1e10}))


def test_the_screen_clears_light_tails_and_no_wild_column():
    rng, wild = np.random.default_rng(0), 0
    for rows in (5, 12, 40, 3000):
        values = rng.standard_t(3, (rows, 300)) + rng.normal(size=300) * 100
        values[rng.integers(rows, size=(2, 300)), np.arange(300)] += np.geomspace(1, 1e6, 300)
        found = np.array([len(_beyond_the_tail(column)) > 0 for column in values.T])
        assert _may_be_wild(values)[found].all()
        wild += found.sum()
    assert wild > 100
    assert not _may_be_wild(rng.normal(size=(100_000, 4))).any()
