"""The core's single pass over redraws and predictions, against the two done apart.

That both give the posterior mean of the game, where draws differ, is tested in the crate.
"""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from helpers import normals
from pme import _core
from pme._estimators.pick_freeze.base import Base
from pme._estimators.pick_freeze.pairs import Pairs, inner_variance
from pme._estimators.pick_freeze.requests import Requests
from pme._estimators.pick_freeze.targets.fused import FusedBase, FusedVariance
from pme._laws.empirical import Empirical
from pme._laws.scores import ScoreDraws
from pme._runs.model import Model
from pme._support.work import Work

MEMBERS = np.r_[np.eye(7), np.tri(7), [[0, 1, 0, 1, 1, 0, 1]]].astype(bool)
REQUESTS = Requests(MEMBERS, np.arange(15) * 256, np.tile([32, 256, 4096], 5))


@pytest.fixture(scope="module")
def table():
    """A curved pair, a category, and correlated columns of which one is skewed."""
    X, rng = normals(400, 7), np.random.default_rng(0)
    X[:, 0] = rng.normal(size=400)
    X[:, 1], X[:, 2] = X[:, 0] ** 2 + 0.5 * rng.normal(size=400), rng.integers(3, size=400)
    y = np.sin(X[:, 0]) * X[:, 3] + (X[:, 2] == 1) + X[:, [1, 4, 5, 6]] @ [0.5, 1, -1, 1]
    X[:, 4] = np.exp(X[:, 4])
    return X, (y - y.mean()) / y.std(), 0.1 * rng.normal(size=400)


@pytest.fixture(scope="module")
def law(table):
    return Empirical(table[0], categorical=[2])._rows.law


# Without noise, a process has large weights, and is evaluated in double precision.
@pytest.fixture(scope="module", params=["splines", "probit", "single", "double"])
def fit(request, table):
    X, y, noise = table
    if request.param in ("splines", "probit"):
        y = y + noise if request.param == "splines" else np.sign(y - np.median(y))
        return _core.Surrogate.splines(X, list(range(7)), y, Work())
    return _core.Surrogate.process(X, y + noise * (request.param == "single"), True, Work())


@pytest.mark.parametrize("level", _core.SIMD_LEVELS)
def test_it_gives_the_inner_variances_of_the_general_estimator(law, fit, level, monkeypatch):
    monkeypatch.setenv("PME_SIMD", level)
    assert law.draw_count > 1
    model = Model(lambda X, work: fit.predict(X, work)[:, None])
    base = Base(ScoreDraws(law, (3,)), model, Work())
    fused = FusedVariance(FusedBase(fit, law, (3,), Work()))
    base.extend(8192)
    fused.prepare(8192)
    plain = Pairs(base, law.draw_count, lambda redrawn: inner_variance(redrawn.Y)).means(REQUESTS)
    assert plain[:, 0].max() > 0.5
    # In single precision, a few rows fall into the next cell, or find another of two neighbours.
    assert_allclose(fused.inner_variances(REQUESTS), plain, rtol=3e-3, atol=1e-5)


def test_threads_and_workers_get_the_same_bits(law, fit):
    one, three = (FusedBase(fit, law, (3,), Work(threads)) for threads in (1, 3))
    task = law.scores_in(MEMBERS), np.tile([5, 200], (len(MEMBERS), 1)), 8192
    sums = one.sums(task, Work(1))
    assert_array_equal(three.sums(task, Work(3)), sums)
    assert_array_equal(pickle.loads(pickle.dumps(one)).sums(task, Work(2)), sums)


def test_rows_beyond_the_base_are_refused(law, fit):
    base = FusedBase(fit, law, (0,), Work())
    with pytest.raises(ValueError, match="requests must match"):
        base.sums((MEMBERS[:1], np.array([[128, 1]]), 4096), Work())
