"""The core's loops for the surrogate, against plain NumPy and scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import pme
from helpers import normals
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


@pytest.mark.parametrize("cluster", [[], [0, 1, 2, 3], [1, 2]])
def test_redraws_borrow_residuals(cluster, work):
    sample, rng = normals(300, 4), np.random.default_rng(0)
    rows = np.c_[sample, np.arange(300)]
    lent, donors = rng.permutation(rows), rng.integers(300, size=(300, 3))
    cov, cells = np.cov(sample.T) + 0.5, np.linspace(-10, 10, 20_001)
    tables = [(column, -10.0, 1000.0, cells) for column in (3, 0, 1)]
    law = pme._core.Borrower(sample, cov, [False] * 4, [cluster], tables)
    drawn = np.array([[0, 1, 0, 0], [0, 1, 1, 0], [1, 1, 1, 0], [1, 0, 0, 1]], dtype=bool)
    places = rng.integers(300, size=(4, 400))
    loans = rows, lent, donors.astype(np.uintp), places.ravel().astype(np.uintp)
    found = law.redraw(loans, drawn, [400] * 4, 1e7, work).reshape(4, 400, 3, 3)

    for A, at, values in zip(drawn, places, found, strict=True):
        borrowed, metric = lent[donors][:, :, :4], [column for column in cluster if not A[column]]
        if metric and A[np.intersect1d(cluster, [3, 0, 1])].any():
            distances = ((sample[:, None, metric] - sample[:, metric]) ** 2).sum(axis=2)
            borrowed[:, :, cluster] = sample[distances.argsort(axis=1)[:, 1:4]][:, :, cluster]
        slopes = np.linalg.solve(cov[np.ix_(~A, ~A)], cov[np.ix_(~A, A)])
        expected = np.repeat(sample[:, None], 3, axis=1)
        expected[:, :, A] = borrowed[:, :, A] + (expected - borrowed)[:, :, ~A] @ slopes
        assert_allclose(values, expected[at][:, :, [3, 0, 1]], atol=6e-4)
