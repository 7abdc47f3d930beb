"""LightGBM, XGBoost and CatBoost as surrogates, and fitted models in general."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline

import pme
from helpers import assert_same_shares, normals

A, B, NOISE = normals(600, 3, 0).T
K = np.arange(600) % 3 + 1
FRAME = pd.DataFrame({"flow rate": A, "b": B, "k": pd.Categorical(K)})
Y = A + 2 * (K == 2) + 0.1 * NOISE
EXACT = np.array([1, 0, 8 / 9]) / (17 / 9)
pytestmark = pytest.mark.filterwarnings("ignore:the surrogate predicts only")


def explained(model, X=FRAME, y=Y, **options):
    return pme.from_data(X, y, method=pme.Surrogate(model), threads=1, **options)


def estimator(library, kind="Regressor"):
    module = pytest.importorskip(library)
    if library == "lightgbm":
        return getattr(module, f"LGBM{kind}")(n_estimators=50, num_leaves=6, n_jobs=1, verbose=-1)
    if library == "xgboost":
        return getattr(module, f"XGB{kind}")(
            n_estimators=30, max_depth=3, n_jobs=1, enable_categorical=True
        )
    options = {"thread_count": 1, "verbose": 0, "allow_writing_files": False, "cat_features": ["k"]}
    return getattr(module, f"CatBoost{kind}")(iterations=40, depth=3, learning_rate=0.3, **options)


def booster(model):
    return model.booster_ if hasattr(model, "booster_") else model.get_booster()


@pytest.mark.parametrize("library", ["lightgbm", "xgboost", "catboost"])
@pytest.mark.parametrize("fitted", [False, True])
def test_estimators_with_their_own_categories(library, fitted):
    model = estimator(library)
    result = explained(model.fit(FRAME, Y) if fitted else model, FRAME[["k", "b", "flow rate"]])
    assert_allclose(result.pme[::-1], EXACT, atol=0.05)
    assert any("already fitted" in note for note in result.notes) == fitted


@pytest.mark.parametrize("library", ["lightgbm", "xgboost"])
def test_a_booster_gives_what_its_estimator_does(library):
    model = estimator(library).fit(FRAME, Y)
    turned = FRAME[["k", "b", "flow rate"]]
    assert_same_shares(explained(booster(model), turned), explained(model, turned))
    plain = estimator(library).fit(np.c_[A, B, K], Y)
    assert_allclose(explained(booster(plain), FRAME.assign(k=K)).pme, EXACT, atol=0.05)


@pytest.mark.parametrize("library", ["lightgbm", "xgboost"])
def test_text_reaches_a_booster_as_its_categories(library):
    text = FRAME.assign(k=np.array(list("_uvw"))[K])
    model = estimator(library).fit(text.astype({"k": "category"}), Y)
    assert_allclose(explained(model, text).pme, EXACT, atol=0.05)


@pytest.mark.parametrize("library", ["lightgbm", "xgboost", "catboost"])
def test_classifiers_of_three_classes(library):
    kind = np.where(A > 0, 0, np.where(B > 0, 1, 2))
    model = estimator(library, "Classifier").fit(FRAME, kind)
    result = explained(model, y=kind)
    assert_allclose(result.pme, [0.7, 0.3, 0], atol=0.06)
    if library != "catboost":
        assert_same_shares(explained(booster(model), y=np.array(list("pqr"))[kind]), result, 1e-6)


def test_a_fitted_catboost_is_not_fitted_again():
    assert explained(estimator("catboost").fit(FRAME, A + 2 / 3)).pme[2] == 0


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        lambda: HistGradientBoostingRegressor(max_iter=30, max_depth=3, learning_rate=0.3),
        lambda: make_pipeline(SimpleImputer(), LinearRegression()),
    ],
)
def test_a_model_that_takes_nan_gets_it(make, fitted, as_array):
    X = pd.DataFrame({"a": A, "b": np.where(K == 1, np.nan, B)})
    X, y = X.to_numpy() if as_array else X, A + B
    result = explained(make().fit(X, y) if fitted else make(), X, y)
    assert result.runs == 600
    assert_allclose(result.pme, [1 / 2, 1 / 3], atol=0.07)


@pytest.mark.parametrize("model", [LinearRegression(), LinearRegression().fit(np.c_[A, B], Y)])
def test_one_that_does_not_gets_the_usual_refusal(model):
    X = np.c_[A, np.where(np.arange(600) == 300, np.nan, B)]
    with pytest.raises(
        ValueError, match=r"'X2' of X must be finite.*row 300.*LinearRegression fails"
    ):
        explained(model, X, A + B)
    assert explained(model, X, Y, missing="impute").runs == 600


def test_a_fitted_model_keeps_what_it_uses_or_says_so():
    X = normals(400, 3, 0, seed=1)
    model = LinearRegression().fit(X, X @ [1, 0.3, 0.01])
    result = explained(model, X, X[:, 0] + 2 * NOISE[:400])
    assert result.exogenous == ("X3",)
    assert "does use X3" in result.notes[0]


def test_a_model_on_another_scale_is_recalibrated():
    X = normals(3000, 2, 0)
    index = X @ [2, 1]
    failed = index + np.random.default_rng(1).logistic(size=3000) > 4
    for y, model, other in (
        (failed, LogisticRegression(class_weight="balanced").fit(X, failed), LogisticRegression()),
        (np.exp(index / 5), LinearRegression().fit(X, index / 5), None),
    ):
        with pytest.warns(pme.PmeWarning, match="was recalibrated"):
            result = explained(model, X, y, confidence=0.9)
        expected = explained(other and other.fit(X, y), X, y).pme
        assert_allclose(result.pme, expected, atol=0.03)
        assert ((result.interval()[0] <= expected) & (expected <= result.interval()[1])).all()


def test_a_model_of_something_else_is_blamed():
    with pytest.warns(pme.PmeWarning, match="the fitted regressor does not predict"):
        explained(LinearRegression().fit(np.c_[A, B], -A), np.c_[A, B], A)
