"""Many levels, many decades, wild cells, telling weights, and values that only look clustered."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pme

pytestmark = pytest.mark.filterwarnings("ignore:the surrogate predicts only")


def level_effects(levels, size):
    effect = np.random.default_rng(0).normal(size=levels)
    return size * (effect - effect.mean()) / effect.std()


@pytest.mark.parametrize(
    ("rows", "levels"), [(3000, 100), pytest.param(20_000, 1000, marks=pytest.mark.slow)]
)
def test_a_category_of_many_levels_gets_its_share(rows, levels):
    rng = np.random.default_rng(1)
    X = np.c_[rng.normal(size=(rows, 3)), rng.permutation(rows) % levels]
    y = X[:, 0] + X[:, 1] + level_effects(levels, 1.5)[X[:, 3].astype(int)]
    result = pme.from_data(X, y + 0.1 * rng.normal(size=rows), categorical=[3])
    assert_allclose(result.pme, np.array([1, 1, 0, 2.25]) / 4.26, atol=0.03)
    assert result.pme[2] == 0 or "depends on X3" in result.notes[0]


@pytest.mark.slow
def test_a_model_s_input_of_many_levels_gets_its_share():
    effect, years = level_effects(300, 0.7), [f"y{i}" for i in range(300)]
    law = pme.Independent({"a": stats.norm(), "b": stats.norm(), "year": years})
    result = pme.from_model(
        lambda X: X[:, 0] + X[:, 1] + effect[X[:, 2].astype(int)], law, runs=10_000, rng=0
    )
    assert_allclose(result.pme, np.array([1, 1, 0.49]) / 2.49, atol=0.02)


@pytest.mark.parametrize(
    ("rows", "decades", "sign"), [(60, 8, 1), (150, 10, -1), (500, 15, 1), (300, -200, 1)]
)
def test_an_input_over_many_decades_gets_the_share_of_its_logarithm(rows, decades, sign):
    rng = np.random.default_rng(1)
    U = rng.random((rows, 3))
    y = 2 * U[:, 0] + U[:, 1] + 0.02 * rng.normal(size=rows)
    result = pme.from_data(np.c_[sign * 10 ** (-decades * U[:, 0]), U[:, 1:]], y)
    assert_allclose(result.pme, pme.from_data(U, y).pme, atol=0.03)


@pytest.mark.parametrize("cell", [1e12, -4321.0, 1e300])
def test_a_wild_cell_is_named_and_moves_no_share(cell):
    rng = np.random.default_rng(2)
    X = rng.normal(size=(1000, 3))
    y = 2 * X[:, 0] + X[:, 1] + 0.2 * rng.normal(size=1000)
    clean = pme.from_data(X, y)
    X[17, 1] = cell
    result = pme.from_data(X, y)
    assert_allclose(result.pme, clean.pme, atol=0.03)
    assert not clean.notes
    for each in result, pme.from_linear(X, y):
        assert f"X2 is {cell:.6g} in row 17" in each.notes[0]


def test_case_control_weights_give_the_population_s_shares():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100_000, 3))
    chances = stats.logistic.cdf(1.5 * X[:, 0] + 0.75 * X[:, 1] - 4)
    y = 1 * (rng.random(len(X)) < chances)
    rows = np.r_[np.flatnonzero(y)[:1000], np.flatnonzero(1 - y)[:1000]]
    result = pme.from_data(X[rows], y[rows], weights=np.where(y[rows], y.mean(), 1 - y.mean()))
    assert result.q2 == pytest.approx(chances.var() / y.var(), abs=0.05)
    assert_allclose(result.pme, [0.13, 0.04, 0], atol=0.04)


def test_oversampling_a_number_s_tail_is_undone():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20_000, 2))
    y = X @ [1, 0.5] + rng.normal(size=len(X))
    chances = np.where(y > 1.5, 0.6, 0.06)
    rows = rng.random(len(X)) < chances
    result = pme.from_data(X[rows], y[rows], weights=1 / chances[rows])
    assert_allclose(result.pme, np.array([1, 0.25]) / 2.25, atol=0.06)


@pytest.mark.parametrize("route", [pme.from_data, pme.from_linear])
def test_few_effective_rows_are_counted_in_a_warning(route):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 2))
    y, weights = (
        X.sum(axis=1) + 0.2 * rng.normal(size=400),
        np.r_[np.full(12, 1.5), np.full(388, 1e-6)],
    )
    with pytest.warns(pme.PmeWarning, match="the weights leave 12 effective rows of 400"):
        route(X, y, weights=weights)
    assert not route(X, y, weights=0.5 + rng.random(400)).notes


def test_rounded_and_converted_values_are_no_clusters():
    rng, n = np.random.default_rng(0), 4000
    celsius = rng.normal(10, 10, (n, 1)) + rng.normal(0, 2, (n, 24))
    whole_c, whole_f = celsius.round() * 1.8 + 32, (celsius * 1.8 + 32).round()
    through_c = ((whole_f - 32) / 1.8).round(1) * 1.8 + 32
    temp = np.median(np.where(rng.random((n, 24)) < 0.5, whole_c, through_c).round(1), axis=1)
    other = rng.normal(size=n)
    assert not pme.from_data(np.c_[temp, other], temp / 18 + other + 0.3 * rng.normal(size=n)).notes


@pytest.mark.filterwarnings("ignore:left out .* exact copies")
def test_stacked_imputations_keep_the_effect_between_rows():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 5))
    y, blank = np.tile(X[:, 0] + rng.normal(size=200), 5), rng.random(X.shape) < 0.15
    stack = np.vstack([np.where(blank, rng.normal(size=X.shape), X) for _ in range(5)])
    options = {"clusters": np.tile(np.arange(200), 5)}
    assert_allclose(
        pme.from_data(stack, y, **options).pme, pme.from_linear(stack, y, **options).pmvd, atol=0.06
    )


class Unfused(pme.Gaussian):
    """The same law, which takes the general path."""


def test_both_paths_estimate_the_posterior_mean_of_the_game():
    cov = np.eye(4)
    cov[0, 3] = cov[3, 0] = 0.8
    rng = np.random.default_rng(0)
    X = rng.multivariate_normal(np.zeros(4), cov, 80)
    y = X[:, 0] + np.sin(2 * X[:, 1]) + 1.2 * rng.normal(size=80)
    fused, general = (
        pme.from_data(X, y, inputs=law(np.zeros(4), cov)) for law in (pme.Gaussian, Unfused)
    )
    assert_allclose(general.pme, fused.pme, atol=0.008)
    assert general.explained == pytest.approx(fused.explained, abs=0.008)
