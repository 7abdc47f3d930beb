"""Blanks that are imputed, or kept as values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pme
from helpers import assert_same_shares, equicorrelated, normals

X, NOISE = normals(1500, 5), normals(1500, 1, seed=1)[:, 0]
BLANK = np.random.default_rng(2).random(X.shape) < 0.2
HOLED = np.where(BLANK, np.nan, X)
Y = X @ [1, 0.6, 0.4, 0, 0] + NOISE


@pytest.mark.usefixtures("few_resamples")
@pytest.mark.parametrize(
    ("family", "y"),
    [
        ("gaussian", Y),
        ("logistic", Y > 0),
        ("poisson", np.random.default_rng(3).poisson(np.exp(Y / 3))),
    ],
)
def test_a_regression_is_near_that_of_the_whole_table(family, y):
    whole = pme.from_linear(X, y, family=family, confidence=0.95)
    result = pme.from_linear(HOLED, y, family=family, missing="impute", confidence=0.95)
    errors = np.ptp(result.interval("pmvd"), axis=0) / 4
    assert (np.abs(result.pmvd - whole.pmvd) < 2 * errors + 1e-3).all()
    assert (result.runs, result.r2) == (1500, pytest.approx(whole.r2, abs=0.03))
    widths = [np.ptp(each.interval("lmg"), axis=0).sum() for each in (result, whole)]
    assert 1 < widths[0] / widths[1] < 1.6


def test_blanks_that_follow_the_output_bias_nothing():
    holed = X.copy()
    holed[(Y > 0.5) & ~BLANK[:, 0], 0] = np.nan
    result = pme.from_linear(holed, Y, missing="impute")
    assert_allclose(result.pmvd, pme.from_linear(X, Y).pmvd, atol=0.04)
    assert_allclose(pme.johnson(holed, Y, missing="impute"), result.johnson, atol=1e-12)


def test_categories_are_imputed_and_the_order_of_rows_does_not_matter():
    level = np.digitize(X[:, 1], [-0.5, 0.5])
    frame = pd.DataFrame({"a": X[:, 0], "k": np.array(list("uvw"))[level]})
    y, holed = X[:, 0] + 2 * (level == 1) + NOISE, frame.mask(BLANK[:, :2])
    result = pme.from_linear(holed, y, missing="impute")
    assert_allclose(result.pmvd, pme.from_linear(frame, y).pmvd, atol=0.03)
    assert_same_shares(
        pme.from_linear(holed[::-1], y[::-1], missing="impute", threads=1), result, 1e-9
    )


@pytest.mark.slow
def test_an_interaction_survives_imputation():
    def model(X):
        return X[:, 0] * X[:, 1] + X[:, 2]

    law = pme.Gaussian(np.zeros(5), equicorrelated(5, 0.5))
    truth = pme.from_model(model, law, rng=0)
    truth = truth.pme * truth.variance / (truth.variance + 0.25)
    result = pme.from_data(HOLED, model(X) + NOISE / 2, missing="impute", confidence=0.95)
    assert_allclose(result.pme, truth, atol=0.05)
    assert result.exogenous == ("X4", "X5")
    low, high = result.interval()
    assert ((low <= truth) & (truth <= high)).all()
    assert_allclose(result.game.proportional(), result.pme)


@pytest.mark.slow
def test_threads_and_methods_and_a_stated_law():
    rows, y = HOLED[:200, :3], X[:200] @ [1, 1, 0, 0, 0]
    assert_same_shares(*(pme.from_data(rows, y, missing="impute", threads=each) for each in (1, 2)))
    law = pme.Independent([stats.norm()] * 3)
    for options in ({"method": pme.Neighbors()}, {"inputs": law}, {"coalitions": "sampled"}):
        result = pme.from_data(rows, y, missing="impute", **options)
        assert_allclose(result.pme, [0.5, 0.5, 0], atol=0.1)


def test_a_kept_blank_is_a_value():
    holed = np.c_[X[:, 0], HOLED[:, 1]]
    y = X[:, 0] + np.where(BLANK[:, 1], 2, X[:, 1])
    spelt = np.c_[np.nan_to_num(holed), BLANK[:, 1]]
    expected = pme.from_linear(spelt, y, groups={"b": [1, 2]})
    assert_allclose(pme.from_linear(holed, y, missing="keep").lmg, expected.lmg)
    result = pme.from_data(holed, y, missing="keep")
    assert_allclose(result.pme, expected.pmvd, atol=0.04)
    assert "as values of their own" in result.notes[0]


def test_a_kept_label_is_a_level():
    labels = np.array(["u", "v", None])[np.arange(1500) % 3]
    result = pme.from_linear(
        {"a": X[:, 0], "k": labels}, Y + (np.arange(1500) % 3 == 2), missing="keep"
    )
    expected = pme.from_linear(
        np.c_[X[:, 0], np.arange(1500) % 3], Y + (np.arange(1500) % 3 == 2), categorical=1
    )
    assert_allclose(result.lmg, expected.lmg)


@pytest.mark.parametrize("missing", ["impute", "keep"])
def test_what_cannot_be_filled(missing):
    with pytest.warns(pme.PmeWarning) as caught:
        result = pme.from_linear(np.c_[HOLED, X[:, 0] * np.nan], [np.nan, *Y[1:]], missing=missing)
    assert [str(each.message)[:20] for each in caught] == [
        "dropped 1 of 1500 ro",
        "inputs that are blan",
    ]
    assert (result.runs, result.pmvd[-1]) == (1499, 0)
    with pytest.raises(ValueError, match=r"got infinity \(inf\) in row 0"):
        pme.from_linear(np.r_[[[np.inf] * 5], HOLED[1:]], Y, missing=missing)


def test_advice_follows_the_blanks():
    with pytest.warns(pme.PmeWarning) as caught:
        pme.from_linear(HOLED, Y, missing="drop")
    assert 'missing="impute" would use' in str(caught[1].message)
    with pytest.warns(pme.PmeWarning, match='blank whenever .* missing="keep" is right'):
        pme.from_linear(np.c_[X[:, 0], np.where(X[:, 0] > 1, np.nan, X[:, 1])], Y, missing="impute")
    with pytest.raises(ValueError, match="at least 5 values to impute"):
        pme.from_linear(np.c_[X[:, 0], [1, 2, *[np.nan] * 1498]], Y, missing="impute")
