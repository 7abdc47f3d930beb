import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor

import pme
from helpers import assert_same_shares, misallocated, normals, outside_table
from pme import problems

X = normals(600, 4)
NOISE = np.random.default_rng(1).normal(size=600)
LINEAR = X[:, 0] + 2 * X[:, 1]
#: A variance from n rows has a relative error of √(2/n), and so a share at most half of that.
#: Tolerances are three such errors.
TOLERANCE = 1.5 * np.sqrt(2 / 600)


@pytest.mark.parametrize("name", problems.suite())
@pytest.mark.slow
def test_suite(name):
    problem = problems.suite()[name]
    result = pme.from_data(*problem.sample(rng=0))
    assert misallocated(result.pme, problem.pme) < 1.5 * np.sqrt(2 / 1000)
    assert misallocated(result.shapley, problem.shapley) < 1.5 * np.sqrt(2 / 1000)
    assert not result.pme[problem.pme == 0].any()
    assert result.pme[problem.pme > 0.02].all()
    assert result.pme.sum() == pytest.approx(result.q2)
    assert result.unexplained == pytest.approx(1 - problem.explained, abs=0.03)


def test_steps_are_fitted_by_splines():
    def model(X):
        return 2.0 * (X[:, 0] > 0) + (X[:, 1] > 0.5) + 10

    result = pme.from_data(X, model(X))
    inputs = pme.Gaussian(np.zeros(4), 0.5 + 0.5 * np.eye(4))
    truth = pme.from_model(model, inputs, method=pme.PickFreeze(control=False), rng=0)
    assert (result.method, result.exogenous) == ("Surrogate (adaptive splines)", ("X3", "X4"))
    assert misallocated(result.pme, truth.pme) < TOLERANCE


def test_outputs_of_0_and_1():
    result = pme.from_data(X, X[:, 0] + X[:, 1] > 0)
    assert misallocated(result.pme, np.array([1, 1, 0, 0])) < TOLERANCE


def test_categories():
    rng = np.random.default_rng(2)
    used, unused = rng.choice(list("abcd"), 600), rng.choice(list("xyz"), 600)
    effect = pd.Series({"a": -1, "b": 1, "c": -1, "d": 1})[used].to_numpy()
    result = pme.from_data({"x": X[:, 0], "used": used, "unused": unused}, X[:, 0] + effect)
    assert_allclose(result.pme, [0.5, 0.5, 0], atol=TOLERANCE)
    assert result.shapley[2] == 0


def test_heavy_ties():
    grid = np.random.default_rng(3).integers(-2, 3, size=(600, 4))
    result = pme.from_data(grid, grid[:, 0] * grid[:, 1] + grid[:, 2])
    assert result.q2 > 0.99
    assert_allclose(result.pme, [1 / 3, 1 / 3, 1 / 3, 0], atol=TOLERANCE)


def test_dependence_that_is_no_gaussian_copula():
    Z = normals(2000, 8, correlation=0)
    Z[:, 1] = Z[:, 0] ** 2 + 0.5 * Z[:, 1]
    result = pme.from_data(Z, Z[:, 1] + Z[:, 2])
    assert_allclose(result.shapley[:3], np.array([1, 1.25, 1]) / 3.25, atol=TOLERANCE)
    assert_allclose(result.total_order[:3], np.array([0, 0.25, 1]) / 3.25, atol=0.04)


@pytest.mark.parametrize("copy", [np.positive, np.negative, np.exp])
def test_copies_get_equal_shares(copy):
    result = pme.from_data(np.c_[X, copy(X[:, 1])], LINEAR)
    assert result.pme[1] == pytest.approx(result.pme[4]) == pytest.approx(0.4, abs=TOLERANCE)
    assert result.shapley[1] == pytest.approx(result.shapley[4], abs=1e-9)


def test_groups_and_several_outputs():
    result = pme.from_data(X, np.c_[LINEAR, X[:, 3] ** 2], groups={"pair": [0, 1]})
    assert_allclose(result.pme, [[1, 0, 0], [0, 0, 1]], atol=0.01)
    assert (result.exogenous, result.q2.shape) == (("X3",), (2,))


def test_fifty_rows():
    assert pme.from_data(X[:50], LINEAR[:50] + np.sin(X[:50, 1])).exogenous == ("X3", "X4")


@pytest.mark.parametrize("rows", [40, 600])
def test_pure_noise_gives_zeros_and_says_so(rows):
    with pytest.warns(pme.PmeWarning, match="pure noise"):
        result = pme.from_data(X[:rows], NOISE[:rows], confidence=0.9)
    assert (result.explained, len(result.exogenous), result.shapley.any()) == (0, 4, False)


def test_copied_rows_do_not_pass_for_predictions():
    with pytest.warns(pme.PmeWarning) as caught:
        assert pme.from_data(np.tile(X[:80], (2, 1)), np.tile(NOISE[:80], 2)).explained == 0
    assert "left out 80 rows" in str(caught[0].message)


def test_a_poor_fit_warns():
    with pytest.warns(pme.PmeWarning, match="too poor to trust"):
        result = pme.from_data(X, X[:, 0] + 1.5 * NOISE)
    assert result.q2 == pytest.approx(1 / 3.25, abs=0.1)


def test_row_order_threads_and_units_change_nothing():
    y, order = LINEAR + np.sin(2 * X[:, 2]), np.argsort(NOISE)
    result = pme.from_data(X, y, threads=1)
    assert_same_shares(result, pme.from_data(X[order], y[order], threads=3))
    assert_same_shares(result, pme.from_data(X * [1e-8, 1, 1e9, 1], y + 1e7), atol=0.01)


@pytest.mark.slow
def test_optical_filter_has_the_published_order():
    result = pme.from_data(outside_table("optical_filter.csv"), "Y")
    assert {result.names[at] for at in np.argsort(result.pme)[-2:]} == {"I5", "I9"}


@pytest.mark.filterwarnings("ignore:the rows seem to be in the order")
def test_fire_with_a_category():
    result = pme.from_data(outside_table("fire.csv")[::5], "Y", categorical=["Fuel"])
    assert result.q2 > 0.8
    assert result.pme[result.names.index("Fuel")] > 0.02


class TestOwnRegressor:
    y = LINEAR + 0.3 * NOISE

    @pytest.mark.parametrize("fitted", [False, True])
    def test_fitted_or_not(self, fitted):
        model = LinearRegression().fit(X, self.y) if fitted else LinearRegression()
        result = pme.from_data(X, self.y, method=pme.Surrogate(model))
        assert misallocated(result.pme, np.array([1, 4, 0, 0])) < TOLERANCE
        assert result.exogenous == ("X3", "X4")
        assert hasattr(model, "coef_") == bool(result.notes) == fitted

    @pytest.mark.parametrize("fitted", [False, True])
    def test_a_pipeline_sees_names_and_labels(self, fitted):
        frame = pd.DataFrame({"x": X[:, 0], "same": 1.0, "side": np.where(NOISE > 0, "up", "down")})
        y = X[:, 0] + np.sign(NOISE)
        encoder = make_column_transformer((OneHotEncoder(), ["side"]), remainder="passthrough")
        model = make_pipeline(encoder, LinearRegression())
        result = pme.from_data(
            frame, y, method=pme.Surrogate(model.fit(frame, y) if fitted else model)
        )
        assert_allclose(result.pme, [0.5, 0, 0.5], atol=TOLERANCE)

    def test_a_classifier_gives_its_probability(self):
        result = pme.from_data(X, LINEAR > 0, method=pme.Surrogate(LogisticRegression(C=100)))
        assert result.pme[1] > result.pme[0] > 0.1

    @pytest.mark.parametrize("fitted", [False, True])
    def test_a_skewed_input_is_kept(self, fitted):
        Z = np.c_[np.exp(1.5 * X[:200, 0]), X[:200, 1:3]]
        y = Z[:, 0] + Z[:, 1]
        model = LinearRegression().fit(Z, y) if fitted else LinearRegression()
        assert pme.from_data(Z, y, method=pme.Surrogate(model)).exogenous == ("X3",)

    @pytest.mark.parametrize("ones", [17, 20, 21])
    def test_a_classifier_gets_exact_labels(self, ones):
        x, method = np.arange(200.0), pme.Surrogate(LogisticRegression())
        assert pme.from_data(x, x < ones, method=method).q2 > 0.9

    def test_a_fitted_one_must_match_the_table(self):
        frame = pd.DataFrame(X, columns=list("abcd"))
        method = pme.Surrogate(LinearRegression().fit(frame, self.y))
        with pytest.raises(ValueError, match="X must have the regressor's columns"):
            pme.from_data(frame.rename(columns={"d": "D"}), self.y, method=method)
        with pytest.raises(ValueError, match="regressor must predict 2 outputs"):
            pme.from_data(frame, np.c_[self.y, NOISE], method=method)

    def test_a_random_one_is_repeatable(self):
        method = pme.Surrogate(DecisionTreeRegressor(splitter="random"))
        assert_same_shares(*(pme.from_data(X, self.y, method=method) for _ in range(2)))

    def test_bad_ones_are_refused(self):
        class Broken:
            def predict(self, X):
                return np.full(len(X), np.nan)

        with pytest.raises(ValueError, match="regressor's predictions must be finite"):
            pme.from_data(X, self.y, method=pme.Surrogate(Broken()))
        with pytest.raises(TypeError, match="regressor must be an object with a predict"):
            pme.Surrogate(LinearRegression)
