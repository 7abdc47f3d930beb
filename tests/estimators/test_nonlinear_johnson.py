"""Johnson's weights for a model."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pme
from helpers import Counted, misallocated, normals

X = normals(20_000, 4, correlation=0.6)


def test_a_linear_model_of_normal_inputs_gives_the_linear_weights():
    def model(X):
        return X @ [3, -1, 0.5, 0]

    # Scores and values differ by a small part of the correlations' error, which is 0.005.
    assert_allclose(pme.johnson(X, model=model, runs=4096), pme.johnson(X, model(X)), atol=0.003)


def test_independent_inputs_give_the_shapley_effects():
    problem = pme.problems.sobol_g()
    found = pme.johnson(problem.sample(20_000, rng=0)[0], model=problem.model)
    assert misallocated(found, problem.shapley) < 0.015
    assert found.sum() == pytest.approx(1)


def test_the_model_gets_the_users_types_and_ranges():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.lognormal(size=300), "n": 2 * rng.poisson(3, 300), "g": 9.81})
    table["soil"] = pd.Categorical(np.where(table.x + rng.normal(size=300) > 1, "clay", "sand"))

    def model(rows):
        assert (rows.dtypes == table.dtypes).all()
        assert rows.x.between(table.x.min(), table.x.max()).all()
        assert all(rows[name].isin(table[name]).all() for name in ("n", "g", "soil"))
        return np.log(rows.x) + (rows.soil == "clay")

    found = pme.johnson(table, model=model, runs=2**14)
    assert found[2] == 0
    assert found[1] < 0.02 < found[3] < found[0]


def test_a_model_of_arrays_groups_outputs_and_the_budget():
    model = Counted(lambda X: np.c_[X[:, 0] * X[:, 1], np.ones(len(X))])
    with pytest.warns(pme.PmeWarning, match="constant outputs"):
        found = pme.johnson(pd.DataFrame(X), model=model, runs=5000, groups={"pair": [0, 1]})
    assert found.shape == (2, 3)
    assert found[0, 0] > 0.7
    assert not found[1].any()
    assert 4900 < model.rows <= 5000


def test_an_executor_changes_nothing():
    options = {"model": lambda X: np.sin(X).sum(axis=1), "runs": 2**15}
    with ThreadPoolExecutor(2) as executor:
        assert_array_equal(pme.johnson(X, executor=executor, **options), pme.johnson(X, **options))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, TypeError, "either y or model; got neither"),
        ({"y": X[:, 0], "model": np.sum}, TypeError, "got both"),
        ({"y": X[:, 0], "runs": 9}, ValueError, "runs must be None"),
        ({"model": 3}, TypeError, "model must be callable"),
        ({"model": np.sum, "ranks": True}, ValueError, "ranks must be False"),
        ({"model": np.sum, "runs": 100}, ValueError, "at least 320"),
        ({"model": lambda X: 0 * X[:, 0], "runs": 999}, ValueError, "must vary"),
        ({"model": lambda X: np.where(X[:, 0] > 1, np.nan, 1)}, pme.ModelError, "X1"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        pme.johnson(X, **options)
