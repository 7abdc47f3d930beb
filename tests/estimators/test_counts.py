"""Weights of a regression: counts, or sampling weights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pme
from helpers import normals

CELLS = np.array([[a, b, y] for a in (0, 1) for b in (0, 1) for y in (0, 1)])
COUNTS = np.array([400, 100, 300, 200, 200, 300, 50, 450])
ROWS = CELLS.repeat(COUNTS, axis=0)


@pytest.fixture(autouse=True)
def _few_resamples(monkeypatch):
    monkeypatch.setattr("pme._intervals.bootstrap._MOST", 100)


def fit(rows, **options):
    return pme.from_linear(rows[:, :-1], rows[:, -1], confidence=0.95, threads=1, **options)


def test_counts_are_repeated_rows():
    counted, repeated = fit(CELLS, weights=COUNTS / 2000 * 2000), fit(ROWS)
    assert_allclose(counted.interval("lmg"), repeated.interval("lmg"), atol=0.015)
    assert counted.variance == pytest.approx(ROWS[:, 2].var(ddof=1))
    assert "counts of 2,000 observations" in counted.notes[0]
    assert "weights / weights.sum()" in counted.notes[0]


def test_counts_are_never_expanded():
    low, high = fit(CELLS, weights=COUNTS * 10**10).interval("src")
    assert ((high - low > 4e-7) & (high - low < 1.2e-6)).all()  # About 4 / √(2e13).


def test_sampling_weights_have_no_scale():
    rows, weights = normals(50, 3), np.arange(50) % 4 + 1
    small, large = fit(rows, weights=weights / weights.sum()), fit(rows, weights=weights * 1e300)
    assert_allclose(small.interval("lmg"), large.interval("lmg"))
    assert small.variance == pytest.approx(np.cov(rows[:, 2], aweights=weights))
    assert "sampling weights of 50 observations" in small.notes[0]


def test_clusters_are_drawn_whole_with_their_counts():
    rows, counts, sites = normals(30, 3), np.arange(30) % 4 + 1, np.arange(30) % 10
    counted = fit(rows, weights=counts, clusters=sites)
    repeated = fit(rows.repeat(counts, axis=0), clusters=sites.repeat(counts))
    assert_allclose(counted.interval("lmg"), repeated.interval("lmg"))
    assert not counted.notes


def test_counts_make_up_the_fewest_rows():
    X, y = normals(3, 4), np.arange(3)
    repeated = pme.from_linear(X.repeat(2, axis=0), y.repeat(2))
    assert_allclose(pme.from_linear(X, y, weights=[2, 2, 2]).lmg, repeated.lmg)
    with pytest.raises(ValueError, match=r"at least 5 rows .* got 3"):
        pme.from_linear(X, y, weights=[2.5, 2, 2])


def test_a_value_that_was_seen_often_is_not_wild():
    X, y = normals(60, 2), np.r_[1e4, normals(59, 1, seed=1)[:, 0]]
    assert not pme.from_linear(X, y, weights=np.r_[20, np.ones(59)]).notes
    with pytest.warns(pme.PmeWarning, match="10000 in row 0 "):
        pme.from_linear(X, y, weights=np.r_[2, np.full(59, 3)])
