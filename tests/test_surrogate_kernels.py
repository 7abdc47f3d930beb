"""The core's loops for the surrogate, against plain NumPy and scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import pme
from helpers import normals
from pme._laws.dependence import score_covariance
from pme._laws.population import Population, Queries
from pme._regressors.likelihood import Likelihood, Tuning, matern
from pme._regressors.trees import Forest
from pme._support.work import Work


@pytest.fixture(params=pme._core.SIMD_LEVELS)
def work(request, monkeypatch):
    monkeypatch.setenv("PME_SIMD", request.param)
    return Work()


@pytest.mark.parametrize("centres", [1, 32, 77])
def test_matern_sums(centres, work):
    points = normals(700, 5) * np.geomspace(1e-3, 300, 700)[:, None]
    C, weights = normals(centres, 5, seed=1), normals(centres, 1, seed=2)[:, 0]
    assert_allclose(
        pme._core.matern(points, C, weights, work), matern(points, C) @ weights, atol=1e-11
    )


def test_forest_predicts_as_scikit_learn_does(work):
    X, new = normals(500, 3), normals(301, 3, seed=1)
    forest = Forest(X, np.zeros(3, bool), np.sign(X[:, 0]) * X[:, 1]).grow(20)
    assert_allclose(forest.predict(new, work), forest._model.predict(new), atol=1e-7)


def test_likelihood_gradient():
    F, start = normals(40, 4), Tuning.initial(3).parameters
    loss = Likelihood(F, np.array([0, 1, 1, 2]), np.sin(F).sum(axis=1))._loss
    assert_allclose(loss(start)[1], optimize.approx_fprime(start, lambda p: loss(p)[0]), atol=1e-5)


@pytest.mark.parametrize("irregular", [False, True])
def test_redraws_borrow_residuals(irregular, work):
    X, rng = normals(300, 4), np.random.default_rng(0)
    if irregular:
        X[:, 1] += 3 * X[:, 0] ** 2
    population = Population(X, np.zeros(4, bool), np.arange(4))
    assert_array_equal(population.dependence.irregular, irregular)
    Z, cov = population.scores, score_covariance(population.scores, np.zeros(4, bool), 300)
    drawn = np.array([[1, 1, 1, 0], [0, 1, 1, 0], [0, 1, 0, 0], [1, 0, 0, 1]], dtype=bool)
    random = rng.integers(300, size=(300, 3))
    found = population.redraw(drawn, Queries(X, np.arange(300), random), np.arange(4), work)

    for A, points in zip(drawn, found, strict=True):
        distances = ((Z[:, None, ~A] - Z[:, ~A]) ** 2).sum(axis=2) + np.diag(np.full(300, np.inf))
        donors = distances.argsort(axis=1)[:, :3] if irregular else random
        fitted = Z[:, ~A] @ np.linalg.solve(cov[np.ix_(~A, ~A)], cov[np.ix_(~A, A)])
        scores = fitted[:, None] + (Z[:, A] - fitted)[donors]
        assert (points[:, :, ~A] == X[:, None, ~A]).all()
        for place, column in enumerate(np.flatnonzero(A)):
            nearest = np.abs(scores[:, :, place, None] - np.sort(Z[:, column])).argmin(axis=2)
            ranks = np.searchsorted(np.sort(X[:, column]), points[:, :, column])
            # The core resolves scores to a cell, so a level may be off by one.
            assert np.mean(np.abs(np.sort(ranks) - np.sort(nearest)) <= 1) > 0.99
