"""Tables that are small, noisy, weighted, skewed or constrained."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression, LogisticRegression

import pme
from helpers import equicorrelated, misallocated, normals

pytestmark = pytest.mark.filterwarnings("ignore:the surrogate predicts only")


def test_noise_gives_no_false_zeros():
    beta, cov = np.array([5, 4, 3, 3, 2, 2, 0, 0.0]), equicorrelated(8, 0.4)
    truth = pme.linear_gaussian(beta, cov).pme
    for seed in range(2):
        X, rng = normals(400, 8, 0.4, seed), np.random.default_rng(10 + seed)
        y = X @ beta + np.sqrt(beta @ cov @ beta) * rng.normal(size=400)
        shares = pme.from_data(X, y).pme
        assert shares[truth > 0.05].all()
        assert misallocated(shares, truth) < misallocated(pme.from_linear(X, y).pme, truth) + 0.05


def test_a_weak_signal_is_not_called_noise():
    rng = np.random.default_rng(8)
    X = rng.normal(size=(100, 3))
    result = pme.from_data(X, 0.5 * X[:, 0] + rng.normal(size=100), confidence=0.95)
    assert result.pme[0] > 0.7 * result.explained > 0
    assert result.interval()[1][0] > 0.2


@pytest.mark.parametrize("regressor", [None, LinearRegression()])
def test_a_removed_input_gets_an_upper_bound(regressor):
    X = normals(600, 3)
    y = X[:, 0] + X[:, 1] + 0.5 * np.random.default_rng(1).normal(size=600)
    result = pme.from_data(X, y, confidence=0.95, method=pme.Surrogate(regressor))
    low, high = result.interval()
    assert result.pme[2] == low[2] == 0 < high[2] < 0.02
    assert (low[:2] < 1.5 / 3.25).all()
    assert (high[:2] > 1.5 / 3.25).all()


def test_a_yes_no_output_shares_out_its_probability():
    X, rng = normals(1500, 3, correlation=0), np.random.default_rng(1)
    result = pme.from_data(
        X, np.where(4 * X[:, 0] + 2 * X[:, 1] > rng.normal(size=1500), "yes", "no")
    )
    # The noise is a third input of an event, and is always redrawn.
    game = pme.linear_gaussian([4, 2, 1], np.eye(3), event=pme.Event(above=0)).game
    assert result.explained == pytest.approx(1 - game["X3"], abs=0.04)
    assert_allclose(
        result.total_order,
        [game["X1", "X3"] - game["X3"], game["X2", "X3"] - game["X3"], 0],
        atol=0.05,
    )


def test_a_classifier_that_was_fitted_on_labels():
    X = normals(400, 2)
    y = np.where(X[:, 0] > 0, "pass", "reject")
    result = pme.from_data(X, y, method=pme.Surrogate(LogisticRegression(C=100).fit(X, y)))
    assert result.pme[0] > 0.9


def test_a_classifier_on_replicated_runs():
    X = np.repeat(normals(300, 2, correlation=0), 3, axis=0)
    y = 3 * X[:, 0] > np.random.default_rng(1).logistic(size=900)
    result = pme.from_data(X, y, method=pme.Surrogate(LogisticRegression()))
    assert result.exogenous == ("X2",)
    # E[p(1 - p)] is 0.115 for this logistic model, of a variance of 1/4.
    assert result.explained == pytest.approx(0.54, abs=0.12)


@pytest.mark.parametrize("curved", [False, True])
def test_weights_give_the_shares_under_their_law(curved):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 3)) * [2, 1, 1]
    weights = np.exp(-3 * X[:, 0] ** 2 / 8)  # To a standard normal law.
    if curved:
        X[:, 2] = X[:, 1] ** 2 + X[:, 2]
        weights *= 1 + 3 * (X[:, 1] > 0)
    result = pme.from_data(X, X[:, 0] + X[:, 1], weights=weights)
    variance = 1 - curved * 0.6**2 * 2 / np.pi
    assert result.first_order[0] == pytest.approx(1 / (1 + variance), abs=0.04)
    assert result.exogenous == ("X3",)


@pytest.mark.parametrize("decimals", [16, 3])
def test_fractions_that_sum_to_one(decimals):
    X = np.random.default_rng(0).dirichlet([2, 2, 2], 600).round(decimals)
    result = pme.from_data(X, X @ [3, 1, 0])
    # Conditional means are linear, so the linear formulas are exact.
    truth = pme.linear_gaussian([3, 1, 0], 1.5 * np.eye(3) - 0.5)
    assert not result.total_order.any()
    assert_allclose(result.pme, truth.pme, atol=0.04)


def test_only_exact_relations_fix_a_column():
    X = np.exp(normals(500, 4))
    X = np.c_[X, X[:, 0] / X[:, 1], X[:, 2] + X[:, 3] + 0.01 * normals(500, 1, seed=1)[:, 0]]
    law = pme.Empirical(X)
    moves = [(law.redraw(X, [at], rng=0) != X).any() for at in range(6)]
    assert moves == [0, 0, 1, 1, 0, 1]
    assert (law.redraw(X, [0, 4], rng=0) != X).any(axis=0).tolist() == [1, 0, 0, 0, 1, 0]


def test_a_skewed_output_does_not_swing_with_the_seed():
    X = np.random.default_rng(0).uniform([1, 0, 1, 0], [100, 1, 1.2, 1], (1000, 4))
    X[:, 1] = X[:, 1] < 0.5
    y = (2 * X[:, 1] - 0.5) * X[:, 2] / X[:, 0]
    # The factors are independent, so two moments of each give the first-order indices.
    sign, low, high = 2 * X[:, 1] - 0.5, X[:, 0].min(), X[:, 0].max()
    inverse = (high - low) ** 2 / (low * high * np.log(high / low) ** 2)
    ratios = np.array([inverse, (sign**2).mean() / sign.mean() ** 2, 1.0028, 1])
    for seed in range(2):
        result = pme.from_data(X, y, rng=seed)
        assert_allclose(result.first_order, (ratios - 1) / (ratios.prod() - 1), atol=0.02)
        assert result.exogenous == ("X4",)


def test_an_output_that_is_always_missing_does_not_sink_the_others():
    X = normals(100, 2)
    with pytest.warns(pme.PmeWarning, match="missing in every row|constant outputs") as caught:
        result = pme.from_data(X, np.c_[X[:, 0], np.full(100, np.nan)])
    assert "missing in every row get shares of 0: 'Y2'" in str(caught[0].message)
    assert_allclose(result.pme, [[1, 0], [0, 0]], atol=1e-6)


def test_one_wild_run_is_named():
    X = np.random.default_rng(0).random((200, 3))
    y = np.where(np.arange(200) == 150, 1e10, X @ [1, 2, 3])
    with pytest.warns(pme.PmeWarning) as caught:
        pme.from_data(X, y)
    assert "row 150" in str(caught[0].message)
