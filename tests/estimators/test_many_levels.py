"""A category of many levels, whose indicators a regression never forms."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import pme
from helpers import normals

MEASURES = ("lmg", "pmvd", "johnson", "first_order", "src", "pcc", "spcc", "vif", "r2")


def table(rows=1500, levels=150):
    """Two numbers, a small category, and a large one with uneven levels that all three follow."""
    rng, X = np.random.default_rng(0), normals(rows, 4)
    X[:, 3] = np.unique((levels * rng.random(rows) ** 3).astype(int), return_inverse=True)[1]
    effects = rng.normal(size=(levels, 2))[X[:, 3].astype(int)]
    X[:, 0] += effects[:, 0]
    X[:, 2] = np.digitize(X[:, 2] + effects[:, 1], [-0.5, 0.5])
    y = X[:, 0] - X[:, 1] + (X[:, 2] == 1) + effects.sum(axis=1) + rng.normal(size=rows)
    return X, np.c_[y, y + 2 * X[:, 1]]


def spelt_out(X, first):
    """Return the table with indicators of the levels from the `first` on, and its groups."""
    small, large = (X[:, [at]] == np.unique(X[:, at])[first:] for at in (2, 3))
    edge = 2 + small.shape[1]
    groups = {"small": list(range(2, edge)), "large": list(range(edge, edge + large.shape[1]))}
    return np.c_[X[:, :2], small, large], groups


@pytest.mark.parametrize("controls", [[], ["X1"], ["small"], ["large"], ["X2", "small"]], ids=str)
@pytest.mark.parametrize("weighted", [False, True])
def test_all_measures_are_those_of_the_indicators(controls, weighted):
    X, Y = table()
    weights = np.random.default_rng(1).random(len(X)) + 0.1 if weighted else None
    options = {"names": ["X1", "X2", "small", "large"], "categorical": [2, 3], "weights": weights}
    result = pme.from_linear(X, Y, controls=controls or None, **options)
    for first, measures in ((0, ["johnson"]), (1, set(MEASURES) - {"johnson"})):
        wide, groups = spelt_out(X, first)
        held = [at for name in controls for at in groups.pop(name, [name])]
        plain = pme.from_linear(wide, Y, groups=groups, controls=held or None, weights=weights)
        for measure in measures:
            assert_allclose(getattr(result, measure), getattr(plain, measure), atol=1e-9)


def test_a_nested_category_is_collinear_and_an_unused_one_gets_zero():
    X, Y = table()
    assert pme.from_linear(X, X[:, 0] - X[:, 1], categorical=[2, 3]).exogenous == ("X3", "X4")
    X[:, 2] = X[:, 3] % 3
    wide, groups = spelt_out(X, 0)
    result, plain = (
        pme.from_linear(X, Y, categorical=[2, 3]),
        pme.from_linear(wide, Y, groups=groups),
    )
    assert_allclose([result.lmg, result.johnson], [plain.lmg, plain.johnson], atol=1e-9)
    assert not hasattr(result, "vif")


@pytest.mark.usefixtures("few_resamples")
def test_resamples_may_lack_levels():
    X, Y = table()
    result = pme.from_linear(X, Y[:, 0], categorical=[2, 3], confidence=0.95)
    for measure in ("lmg", "johnson", "vif"):
        low, high = result.interval(measure)
        assert low[1] < high[1] < 1.3 * getattr(result, measure)[1]


def outcome(y, family):
    if family == "poisson":
        return np.random.default_rng(2).poisson(np.exp(y / 4))
    return y > 0 if family == "logistic" else y


@pytest.mark.filterwarnings("ignore::pme.PmeWarning")
@pytest.mark.parametrize("family", ["logistic", "poisson"])
@pytest.mark.parametrize("controls", [[], ["X1"], ["large"]], ids=str)
@pytest.mark.parametrize("nested", [False, True])
def test_newton_steps_absorb_the_levels(family, controls, nested):
    X, Y = table(rows=900, levels=60)
    X[:, 2] = X[:, 3] % 3 if nested else X[:, 2]
    y, weights = outcome(Y[:, 0], family), np.random.default_rng(1).random(len(X)) + 0.1
    options = {"names": ["X1", "X2", "small", "large"], "categorical": [2, 3], "weights": weights}
    result = pme.from_linear(X, y, family=family, controls=controls or None, **options)
    wide, groups = spelt_out(X, 1)
    held = [at for name in controls for at in groups.pop(name, [name])] or None
    plain = pme.from_linear(wide, y, family=family, groups=groups, controls=held, weights=weights)
    assert_allclose(result.game.values, plain.game.values, atol=1e-9)
    for words in ("collinear", "without fail"):
        own, expected = ([n for n in each.notes if words in n] for each in (result, plain))
        assert own == expected or (nested and len(own) == len(expected))


@pytest.mark.filterwarnings("ignore::pme.PmeWarning")
@pytest.mark.usefixtures("few_resamples")
def test_an_absorbed_category_may_be_the_only_input():
    X, Y = table(rows=900, levels=60)
    y, codes = outcome(Y[:, 0], "poisson"), X[:, 3].astype(int)
    result = pme.from_linear(X[:, 3], y, family="poisson", categorical=0, confidence=0.9)
    means = (np.bincount(codes, y) / np.bincount(codes))[codes]
    left, null = (special.kl_div(y, each).sum() for each in (means, y.mean()))
    assert result.r2 == pytest.approx(1 - left / null, abs=1e-9)


@pytest.mark.filterwarnings("ignore::pme.PmeWarning")
@pytest.mark.parametrize("family", ["gaussian", "logistic"])
def test_memory_follows_the_rows_and_not_the_levels(family):
    X, Y = table(rows=20_000, levels=5000)
    tracemalloc.start()
    pme.from_linear(X, outcome(Y, family), categorical=[2, 3], family=family)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * X.nbytes


@pytest.mark.parametrize("effect", [0, 1])
def test_a_crowded_category_wins_nothing_by_chance(effect):
    found = []
    for seed in range(10):
        rng, X = np.random.default_rng(seed), normals(400, 3, 0, seed)
        X[:, 2] = codes = rng.integers(200, size=400)
        y = X[:, 0] + 0.5 * X[:, 1] + effect * rng.normal(size=200)[codes] + rng.normal(size=400)
        with pytest.warns(pme.PmeWarning, match="of any output by chance. That is taken off"):
            found.append(pme.from_linear(X, y, categorical=2).pmvd)
    assert_allclose(
        np.mean(found, axis=0), np.array([1, 0.25, effect]) / (2.25 + effect), atol=0.04
    )
    assert (np.array(found)[:, 2] == 0).sum() == 10 * (1 - effect)
    with pytest.warns(pme.PmeWarning) as caught:
        pme.from_linear(X, y > 0, categorical=2, family="logistic")
    assert "its share is too large" in str(caught[0].message)


def test_a_nearly_saturated_regression_tells_what_chance_explains():
    X = np.random.default_rng(0).normal(size=(21, 16))
    assert "about 75% of any output by chance" in pme.from_linear(X[:, 1:], X[:, 0]).notes[0]
