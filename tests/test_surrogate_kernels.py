"""The core's loops for the surrogate, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import pme
from helpers import normals
from pme._regressors.likelihood import Likelihood, Tuning, matern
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


def naive_terms(features, factors):
    """Return each term's values, from rows of three factors of ten numbers."""
    columns = np.ones((len(features), len(factors)))
    for at, term in enumerate(factors.reshape(-1, 3, 10)):
        for feature, knot, slope, low, high, *quartic in term[term[:, 0] >= 0]:
            r = np.clip((features[:, int(feature)] - knot) * slope, low, high)
            columns[:, at] *= np.polynomial.polynomial.polyval(r, quartic)
    return columns


def sample_splines(X, y, work, *, groupings=(), probit=False, draws=4):
    views, rows = [[at] for at in range(X.shape[1])], [list(range(len(y) - 50))]
    effort = 2000 * draws, 10**12, draws, 0
    found = pme._core.sample_splines(X, (y, probit), views, list(groupings), rows, effort, work)
    return found.reshape(-1, 34)


def test_spline_sums(work):
    X, which = normals(700, 3), np.random.default_rng(0).integers(4, size=700)
    found = sample_splines(X, np.sin(2 * X[:, 0]) * X[:, 1] + (X[:, 2] > 0), work)
    terms = np.delete(found, [1, 2], axis=1).copy(order="C")
    sums = pme._core.predict_splines(X, terms, which.astype(np.uintp), work)
    weights = found[:, 3] * (which[:, None] == found[:, 0])
    assert_allclose(sums, (naive_terms(X, found[:, 4:]) * weights).sum(axis=1), atol=1e-3)


@pytest.mark.parametrize("ratio", [0.0, 4.0])
def test_spline_coefficients_are_generalised_least_squares(ratio, work):
    X, rng, groups = normals(600, 3), np.random.default_rng(1), np.arange(600) // 6
    y = X[:, 0] + np.abs(X[:, 1]) + 0.2 * rng.normal(size=600)
    y += 0.2 * np.sqrt(ratio) * rng.normal(size=100)[groups]
    found = sample_splines(X, y, work, groupings=[(groups.tolist(), ratio)])
    last = found[found[:, 0] == 3]
    B = naive_terms(X, last[:, 4:])
    for rows, coefficients in ((550, last[:, 1]), (600, last[:, 2])):
        covariance = np.eye(rows) + ratio * (groups[:rows, None] == groups[:rows])
        white = np.linalg.inv(np.linalg.cholesky(covariance))
        exact = np.linalg.lstsq(white @ B[:rows], white @ y[:rows])[0]
        # The prior's ridge moves the fit by a small part of its standard error, which is 0.02.
        assert np.std(B @ (coefficients - exact)) < 0.005


def test_a_probit_recovers_its_latent_slope(work):
    X = normals(4000, 2)
    y = np.sign(2 * X[:, 0] + np.random.default_rng(1).normal(size=4000))
    found = sample_splines(X, y, work, probit=True, draws=8)
    probabilities = special.ndtr(naive_terms(X, found[:, 4:]) @ found[:, 2] / 8)
    assert np.std(probabilities - special.ndtr(2 * X[:, 0])) < 0.02


def test_likelihood_gradient():
    F, start = normals(40, 4), Tuning.initial(3).parameters
    likelihood = Likelihood(F, np.array([0, 1, 1, 2]), np.sin(F).sum(axis=1))
    expected = optimize.approx_fprime(start, lambda p: likelihood.at(Tuning(p)).likelihood)
    assert_allclose(likelihood._derivatives(likelihood._solve(start))[0], expected, atol=1e-4)


def test_newton_steps_reach_the_maximum_of_a_general_optimiser():
    F, start = normals(120, 3), Tuning.initial(3)
    y = np.sin(F[:, 0] * F[:, 1]) + 0.1 * normals(120, 1, seed=1)[:, 0]
    likelihood = Likelihood(F, np.arange(3), y)
    found = likelihood.maximise(start, 25)
    best = optimize.minimize(
        lambda p: -likelihood.at(Tuning(p)).likelihood, start.parameters, bounds=[(-8, 4)] * 5
    )
    assert found.likelihood > -best.fun - 0.5


@pytest.mark.parametrize("cluster", [[], [0, 1, 2, 3], [1, 2]])
def test_redraws_borrow_residuals(cluster, work):
    sample, rng = normals(300, 4), np.random.default_rng(0)
    rows = np.c_[sample, np.arange(300)]
    lent, donors = rng.permutation(rows), rng.integers(300, size=(300, 3))
    cov, cells = np.cov(sample.T) + 0.5, np.linspace(-10, 10, 20_001)
    tables = [(column, -10.0, 1000.0, cells) for column in (3, 0, 1)]
    law = pme._core.Bootstrap(sample, cov, [False] * 4, [cluster], tables)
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
