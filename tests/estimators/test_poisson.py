"""Poisson regression, against refits by statsmodels."""

import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from numpy.testing import assert_allclose

import pme
from helpers import normals
from refits import assert_equals_refits, poisson, refitted, tables

pytest.importorskip("statsmodels")


def counts(rows=400, level=0.0):
    X = normals(rows, 3)
    return X, np.random.default_rng(1).poisson(np.exp(level + X @ [0.6, 0.3, 0]))


@settings(max_examples=25)
@given(tables())
def test_all_subsets_equal_refits(table):
    X, y, options, players, controls = table
    assume(len(y) > 12)
    y = np.random.default_rng(0).poisson(np.exp((y - y.mean()) / y.std()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Both warn of levels that have only zeros.
        result = pme.from_linear(X, y, family="poisson", **options)
        assert_equals_refits(result, *refitted(poisson, players, controls, y, options["weights"]))


def test_rates_weighted_by_exposure_are_counts_with_an_offset():
    import statsmodels.api as sm

    X, rng = normals(500, 2), np.random.default_rng(2)
    exposure = rng.uniform(0.1, 5, 500)
    y = rng.poisson(exposure * np.exp(X @ [0.5, 0.2]))
    fit = sm.GLM(y, sm.add_constant(X), sm.families.Poisson(), exposure=exposure).fit()
    result = pme.from_linear(X, y / exposure, family="poisson", weights=exposure)
    assert result.r2 == pytest.approx(1 - fit.deviance / fit.null_deviance, abs=1e-7)
    assert "Poisson regression" in repr(result)
    assert "deviance R2" in repr(result)


@pytest.mark.parametrize("level", [-3.0, 15.0])
def test_rare_and_huge_counts(level):
    X, y = counts(2000, level)
    result = pme.from_linear(X, y, family="poisson")
    assert_equals_refits(result, *refitted(poisson, list(X.T), [], y))
    assert_allclose(pme.from_linear(X, y * 1e290, family="poisson").lmg, result.lmg, atol=1e-9)


def test_a_perfect_fit_gives_an_unused_input_zero():
    X, _ = counts()
    result = pme.from_linear(X, np.exp(X @ [0.6, 0.3, 0]), family="poisson")
    assert (result.r2, result.exogenous, result.notes) == (pytest.approx(1), ("X3",), ())


def test_a_level_of_zeros_is_named():
    X, y = counts()
    X[:, 2] = np.arange(len(y)) % 3
    with pytest.warns(pme.PmeWarning, match="X3 can tell without fail that y is 0"):
        result = pme.from_linear(X, y * (X[:, 2] > 0), family="poisson", categorical=[2])
    assert not hasattr(result, "johnson")


@pytest.mark.usefixtures("few_resamples")
def test_intervals_hold_the_shares_of_many_rows():
    truth = pme.from_linear(*counts(100_000), family="poisson").lmg
    X, y = counts(8000)
    parts = zip(np.split(X, 20), np.split(y, 20), strict=True)
    results = (pme.from_linear(*part, family="poisson", confidence=0.9) for part in parts)
    low, high = np.stack([result.interval("lmg") for result in results], axis=1)
    assert 0.75 < ((low < truth) & (truth < high)).mean() < 0.99


def test_a_negative_count_is_refused():
    X, y = counts()
    with pytest.raises(ValueError, match='y must not be negative for family="poisson"; got -1'):
        pme.from_linear(X, y - 1, family="poisson")
