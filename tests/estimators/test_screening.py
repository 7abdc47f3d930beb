"""A wide model, of whose inputs few matter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pme
from helpers import assert_same_shares
from pme._estimators.pick_freeze import stages

COV = np.eye(60)
COV[0, 1] = COV[1, 0] = 0.8
LAW, BETA = pme.Gaussian(np.zeros(60), COV), np.r_[1, 0, np.zeros(57), 2]


def linear(X):
    return X @ BETA


@pytest.mark.parametrize("runs", [None, 2_000_000])
def test_the_runs_follow_the_inputs_that_matter(runs):
    result = pme.from_model(linear, LAW, runs=runs, method=pme.PickFreeze(), rng=0)
    exact = pme.linear_gaussian(BETA, COV)
    assert result.runs <= (runs or 90_000)
    assert_allclose([result.pme, result.shapley], [exact.pme, exact.shapley], atol=0.005)
    assert_array_equal(result.shapley > 0, exact.shapley > 0)
    assert result.game[["X2", "X30", "X60"]] == pytest.approx(0.8, abs=0.005)


@pytest.mark.filterwarnings("ignore:the runs are too few")
def test_an_input_that_acts_rarely_is_not_set_aside():
    law = pme.Gaussian(np.zeros(16), np.eye(16))
    result = pme.from_model(lambda X: X[:, 0] + X[:, 1] + 20 * (X[:, 2] > 3), law, rng=0)
    assert result.shapley[2] > 0.05


@pytest.mark.parametrize("unit", [1, 1e-10])
@pytest.mark.parametrize("screened", [True, False])
def test_a_job_resumes_with_or_without_screening(screened, unit, tmp_path, monkeypatch):
    law = pme.Gaussian(np.zeros(16), unit**2 * np.eye(16))
    options = {"checkpoint": tmp_path / "job", "rng": 0}
    with monkeypatch.context() as patch:
        if not screened:
            patch.setattr(stages, "screen", lambda *_: None)
        first = pme.from_model(lambda X: X[:, 0] * X[:, 5], law, **options)
    again = pme.from_model(lambda X: pytest.fail("a run was paid for again"), law, **options)
    assert_same_shares(again, first, atol=0)
    assert (first.runs < 100_000) == screened
