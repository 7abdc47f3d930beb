"""Outputs of three or more labels, and censored ones."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression

import pme
from helpers import assert_same_shares, normals

X = normals(600, 3, 0)
KIND = np.where(X[:, 0] > 0, 0, np.where(X[:, 1] > 0, 1, 2))
NAMES = np.array(["car", "bus", "bike"])
#: The first class has a variance of 1/4, all from X1. The others have 3/16, half from each.
EXACT = [0.7, 0.3, 0]


@pytest.fixture(scope="module")
def result():
    return pme.from_data(X, NAMES[KIND], confidence=0.95)


def test_the_shares_are_of_the_summed_variance(result, tmp_path):
    assert (result.outputs, result.exogenous) == (None, ("X3",))
    assert_allclose(result.pme, EXACT, atol=0.04)
    assert result.variance == pytest.approx(np.eye(3)[KIND].var(axis=0).sum())
    low, high = result.interval()
    assert ((low - 0.02 <= EXACT) & (high + 0.02 >= EXACT)).all()  # Edges blur a fit.
    assert (high - low < 0.2).all()
    assert result.difference(0, 1)[1] > 0
    result.save(tmp_path / "result.json")
    assert_same_shares(pme.load(tmp_path / "result.json"), result)
    assert result.plot(pytest.importorskip("matplotlib.figure").Figure().subplots(), kind="fit")


def test_they_do_not_depend_on_the_codes(result):
    assert_same_shares(pme.from_data(X, pd.Categorical(np.array([1, 0, 2])[KIND])), result, 1e-12)
    frame = pd.DataFrame(X).add_prefix("x").assign(y=np.array([7, 9, 8])[KIND])
    assert_same_shares(pme.from_data(frame, "y", categorical=["y"]), result, 1e-12)


def test_a_regression_equals_the_aggregate_of_the_indicators():
    expected = pme.from_linear(X, np.eye(3)[KIND]).aggregate()
    mixed = pme.from_linear(X, {"level": X[:, 2], "mode": NAMES[KIND]})
    assert mixed.outputs == ("level", "mode")
    assert_allclose(mixed.lmg, [pme.from_linear(X, X[:, 2]).lmg, expected.lmg])
    assert_allclose(pme.johnson(X, NAMES[KIND]), expected.johnson, atol=1e-9)
    with pytest.raises(AttributeError, match="each class has its own"):
        _ = mixed.src


def test_codes_that_are_read_as_numbers_are_named():
    with pytest.warns(pme.PmeWarning, match="codes of unordered classes"):
        pme.from_linear(X, KIND)
    assert "read as numbers" in pme.from_linear(X, np.digitize(X[:, 0], [-1, 1])).notes[0]


@pytest.mark.parametrize("y", [KIND, NAMES[KIND]])
@pytest.mark.filterwarnings("ignore:the surrogate predicts only")
def test_a_classifier_makes_any_labels_classes(y):
    classifier = LogisticRegression(C=1e4, max_iter=1000).fit(X, y)
    result = pme.from_data(X, y, method=pme.Surrogate(classifier))
    assert_allclose(result.pme / result.explained, EXACT, atol=0.04)


@pytest.mark.parametrize(
    "make",
    [
        lambda labels, order: pd.Categorical(labels, order, ordered=True),
        lambda labels, order: pl.Series(labels, dtype=pl.Enum(order)),
        lambda labels, order: pa.array(pd.Categorical(labels, order, ordered=True)),
    ],
)
def test_an_ordered_rating_counts_in_steps(make):
    order, steps = ["poor", "fair", "good", "best"], np.digitize(X @ [1, 0.5, 0], [-1, 0, 1])
    result = pme.from_linear(X, make(np.array(order)[steps], order))
    assert_allclose(result.src, pme.from_linear(X, steps).src)
    assert "from 0 for 'poor' to 3 for 'best'" in result.notes[0]


def test_refusals():
    with pytest.raises(ValueError, match="event must be None for an output of classes"):
        pme.from_data(X, NAMES[KIND], event=pme.Event(above=0))
    with pytest.raises(ValueError, match="y must have numbers or two labels"):
        pme.from_linear(X, NAMES[KIND], family="logistic")
    with pytest.raises(ValueError, match="600 labels in 600 rows"):
        pme.from_linear(X, [f"remark {at}" for at in range(600)])


def test_a_censored_output_is_named():
    event, time = X[:, 0] > 0, np.exp(X[:, 1])
    with pytest.raises(ValueError, match="y must not be censored"):
        pme.from_data(X, np.rec.fromarrays([event, time], names="fstat,lenfol"))
    with pytest.warns(pme.PmeWarning, match="'time' seems to be censored"):
        pme.from_linear(X, {"time": time, "status": event})
