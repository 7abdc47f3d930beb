"""Rows with weights, and rows that come in clusters."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pme
from helpers import assert_same_shares, normals
from pme._games.shares import Shares
from pme._input.reading import read_table
from pme._intervals.bootstrap import bootstrap, by_percentiles
from pme._support.notes import Notes
from pme._support.work import Work

X = normals(60, 3)
Y = X @ [1, 2, 0] + np.random.default_rng(1).normal(size=60)
WEIGHTS, SITES = np.arange(60) % 4 * 2.0, np.arange(60) % 5
COLUMNS = {"a": X[:, 0], "w": WEIGHTS, "b": X[:, 1], "site": SITES, "c": X[:, 2], "y": Y}


def read(X=COLUMNS, y="y", names=None, missing="raise", **options):
    notes = Notes(silent=True)
    return read_table(
        X, y, names=names, categorical=None, groups=None, missing=missing, notes=notes, **options
    )


@pytest.mark.parametrize(
    "given",
    [
        {"X": COLUMNS},
        {"X": pd.DataFrame(COLUMNS)},
        {"X": pl.DataFrame(COLUMNS).drop("y"), "y": Y},
        {"X": np.column_stack(list(COLUMNS.values())), "names": list(COLUMNS)},
        {"X": X, "y": Y, "names": list("abc"), "weights": WEIGHTS, "clusters": SITES},
    ],
)
def test_columns_by_name_or_arrays(given):
    table, kept = read(**{"weights": "w", "clusters": "site"} | given), WEIGHTS > 0
    assert table.columns == ("a", "b", "c")
    assert_array_equal(table.X, X[kept])
    assert_array_equal(table.rows, np.flatnonzero(kept))
    assert_array_equal(table.weights, WEIGHTS[kept] / 6)
    assert_array_equal(table.clusters, SITES[kept])


@pytest.mark.parametrize(
    "labels",
    [
        [f"site {at}" for at in SITES],
        SITES + 2**62,
        SITES / 7 - 3,
        np.datetime64("2020-01-01") + SITES,
        pd.Series(pd.to_datetime(SITES, unit="D", utc=True)),
        pd.Categorical(SITES),
        pd.Series([(at, "a") for at in SITES.tolist()]),
        pl.Series(SITES).cast(pl.String).cast(pl.Categorical),
    ],
)
def test_clusters_may_have_any_labels(labels):
    assert_array_equal(read(X, Y, clusters=labels).clusters, SITES)


def test_both_follow_their_rows():
    part = read(weights=WEIGHTS + 2, clusters="site").take(np.array([4, 1, 9]))
    assert_array_equal(part.weights, [0.5, 1, 1])
    assert_array_equal(part.clusters, [1, 0, 1])


def test_the_shuffle_ignores_the_order_even_of_rows_that_differ_only_in_those():
    tables = [
        read(
            X[order % 2], Y[order % 2], weights=WEIGHTS[order] + 1, clusters=SITES[order]
        ).shuffled(np.random.default_rng(0))
        for order in (np.arange(60), np.random.default_rng(0).permutation(60))
    ]
    assert_array_equal(*(table.weights for table in tables))
    assert_array_equal(*(table.clusters for table in tables))
    assert_array_equal(tables[0].clusters, SITES[tables[0].rows])


def test_missing_entries_follow_missing():
    holes = COLUMNS | {"w": np.r_[np.nan, np.ones(59)], "site": ["a", None, *"bc" * 29]}
    with pytest.raises(ValueError, match=r"weights \(column 'w' of X\) must .* row 0"):
        read(holes, weights="w", clusters="site")
    with pytest.raises(ValueError, match=r"clusters must .* row 1"):
        read(X, Y, clusters=holes["site"])
    table = read(holes, weights="w", clusters="site", missing="drop")
    assert_array_equal(table.rows, np.arange(2, 60))
    assert_array_equal(table.clusters, [0, 1] * 29)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "a"}, "weights must not be negative; got -"),
        ({"weights": np.zeros(60)}, "at least 2 rows with a positive weight; got 0"),
        ({"weights": np.full(60, np.nan), "missing": "drop"}, "weights must be finite"),
        ({"X": COLUMNS | {"w": ["x"] * 60}, "weights": "w"}, "weights .* must hold numbers"),
        ({"X": COLUMNS | {"w": [1]}, "weights": "w"}, "weights .* each of the 60 rows; got 1"),
        ({"clusters": [1, 2]}, "clusters must have one entry for each of the 60 rows; got 2"),
        ({"clusters": X}, "clusters must be one column; got 3"),
        ({"clusters": 3}, "clusters must be the name of a column of X, .*; got 3"),
        ({"clusters": "Site"}, "clusters must be an array, or a name among 'a', .*; got 'Site'"),
        ({"weights": "y"}, "weights must name another column than the output; got 'y'"),
        ({"clusters": ["a"] * 60}, "clusters must have at least 2 different labels; got 1"),
        ({"clusters": "site", "weights": SITES == 2}, "at least 2 different labels; got 1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read(**options)


@pytest.mark.parametrize("argument", ["weights", "clusters"])
def test_neighbors_refuses_both(argument):
    with pytest.raises(ValueError, match=f"to go with {argument}; got Neighbors"):
        pme.from_data(X, Y, method=pme.Neighbors(), **{argument: SITES})


def test_linear_routes_take_names():
    expected = pme.from_linear(X, Y, weights=WEIGHTS)
    assert_same_shares(pme.from_linear(COLUMNS, "y", weights="w", clusters="site"), expected)
    found = pme.johnson(pd.DataFrame(COLUMNS).drop(columns="site"), "y", weights="w")
    assert_allclose(found, expected.johnson)


@dataclass
class Mean:
    """The mean of some values as an estimator, which remembers the rows that it was given."""

    values: np.ndarray
    clusters: np.ndarray
    seed: int = 0
    seen: list = field(default_factory=list)

    @property
    def rows(self):
        return len(self.values)

    def shares(self, rows=slice(None)):
        return [Shares({"shapley": self.values[rows].mean(keepdims=True)}, {})]

    def resample(self, rows, seed, seconds, work):
        self.seen.append(rows)
        return self.shares(rows)


def bootstrapped(mean, work):
    return by_percentiles(mean.shares(), bootstrap(mean, 1, work), mean.clusters, 0.95, {})


def test_resamples_take_whole_clusters():
    mean = Mean(Y, SITES)
    with Work(1) as work:
        bootstrapped(mean, work)
    times = np.array([np.bincount(rows, minlength=60) for rows in mean.seen])
    assert_array_equal(times, times[:, SITES])
    assert (times[:, :5].sum(axis=1) == 5).all()


def test_intervals_from_five_clusters_cover():
    covered = []
    with Work(1) as work:
        for seed in range(200):
            values = np.random.default_rng(seed).normal(0.5, 0.02, size=5)[SITES]
            low, high = bootstrapped(Mean(values, SITES, seed), work)[0].intervals["shapley"]
            covered.append(low < 0.5 < high)
    assert 0.9 <= np.mean(covered) <= 0.99


def test_copies_of_a_row_count_once_as_a_cluster():
    alone = pme.from_linear(X, Y, confidence=0.9, threads=1)
    copies = np.arange(60).repeat(5)
    clustered = pme.from_linear(X[copies], Y[copies], clusters=copies, confidence=0.9, threads=1)
    factor = np.sqrt(60 / 59) * stats.t.ppf(0.95, 59) / stats.norm.ppf(0.95)
    for name in ("lmg", "src", "vif"):
        widths = [np.diff(each.interval(name), axis=0) for each in (alone, clustered)]
        assert_allclose(widths[1], factor * widths[0])


def test_two_clusters_give_bounds_within_each_measure_s_range():
    result = pme.from_linear(X, Y, clusters=np.arange(60) > 0, confidence=0.95, threads=1)
    for name, least, most in [("pmvd", 0, 1), ("pcc", -1, 1), ("vif", 1, np.inf)]:
        low, high = result.interval(name)
        assert ((least <= low) & (low <= high) & (high <= most)).all()
