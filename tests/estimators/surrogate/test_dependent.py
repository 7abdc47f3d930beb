"""Wide tables in which everything depends on everything."""

import pickle

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

import pme
from helpers import equicorrelated, misallocated, normals

BETA = np.r_[np.linspace(1, 0.3, 12), np.zeros(12)]
COV = equicorrelated(24, 0.5)
EXACT = pme.linear_gaussian(BETA, COV)
COALITIONS = ["X1"], ["X1", "X2", "X20"], [f"X{at}" for at in range(3, 25)], ["X13", "X24"], []


def table(rows=4000):
    Z = normals(rows, 24, 0.5)
    return np.exp(Z / 2), Z @ BETA, Z


def test_skewed_inputs_under_a_gaussian_copula():
    X, y, _ = table()
    result = pme.from_data(X, y)
    # The rows' own error in the correlations misplaces about 0.015.
    assert misallocated(result.pme, EXACT.pme) < 0.03
    assert misallocated(result.shapley, EXACT.shapley) < 0.02
    assert not result.pme[12:].any()
    assert result.sampling_error("shapley").max() < 0.002
    for members in COALITIONS:
        assert result.game[members] == pytest.approx(EXACT.game[members], rel=0.12)
    assert not hasattr(pickle.loads(pickle.dumps(result)), "game")


def test_unused_categories_do_not_blur_pme():
    X, y, Z = table()
    X[:, 18:] = np.digitize(Z[:, 18:], [-1, 0, 1])
    result = pme.from_data(X, y, categorical=range(18, 24))
    assert misallocated(result.pme, EXACT.pme) < 0.03
    assert result.pme.sum() == pytest.approx(result.explained)
    # A category tells nearly as much as the number that it was cut from.
    assert (result.shapley[18:] > 0.7 * EXACT.shapley[18:]).all()
    assert result.game[COALITIONS[2]] == pytest.approx(EXACT.game[COALITIONS[2]], abs=0.03)


def test_a_note_tells_where_such_a_law_is_not_checked():
    _, y, Z = table(1000)
    X = np.c_[Z[:, :18], np.digitize(Z[:, 18:], [-1, 0, 1])]
    for categorical, told in ((range(18, 24), True), (None, False)):
        method, rows = pme.Surrogate(LinearRegression()), X if told else Z
        notes = pme.from_data(rows, y, categorical=categorical, method=method).notes
        assert any("beyond a Gaussian copula" in note for note in notes) == told


def test_a_wide_linear_game_is_valued_on_demand():
    beta, cov = np.arange(1.0, 41), equicorrelated(40, 0.5)
    for event in (None, pme.Event(above=500)):
        result = pme.linear_gaussian(beta, cov, event=event)
        pair = pme.linear_gaussian(beta, cov, event=event, groups={"pair": [3, 30]})
        assert result.game[[3, "X31"]] == pytest.approx(pair.total_order[3])
    with pytest.raises(KeyError, match="X41"):
        result.game["X41"]


def test_far_more_inputs_than_rows():
    X = normals(120, 900, 0)
    result = pme.from_data(X, X[:, 7] + X[:, 7] * X[:, 600] + X[:, 300])
    assert set(np.flatnonzero(result.pme > 0.05)) == {7, 300, 600}
