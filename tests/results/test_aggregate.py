"""A result's variance, and its aggregate over outputs."""

import json

import numpy as np
import pytest

import pme
from helpers import as_version_2

COV = [[1, 0.5, 0], [0.5, 1, 0.3], [0, 0.3, 1]]
BETA = np.array([[1.0, 2, 0], [3, -1, 0]])
RNG = np.random.default_rng(0)
X = RNG.multivariate_normal(np.zeros(3), COV, 200)
Y = X @ BETA.T + RNG.normal(size=(200, 2))


def test_variance_of_the_linear_routes(few_resamples):
    assert pme.linear_gaussian(BETA, COV).variance == pytest.approx([7, 7])
    assert pme.from_linear(X, Y).variance == pytest.approx(Y.var(axis=0, ddof=1))
    assert pme.from_covariance(np.cov(X.T, Y[:, 0])).variance == pytest.approx(Y[:, 0].var(ddof=1))
    weights = np.arange(200.0) / 7
    assert pme.from_linear(X, Y[:, 0], weights=weights, confidence=0.9).variance == pytest.approx(
        np.cov(Y[:, 0], aweights=weights)
    )
    assert pme.linear_gaussian(BETA[0], COV, event=pme.Event(above=0)).variance == 0.25


def test_results_without_a_variance_say_why(tmp_path):
    with pytest.raises(ValueError, match=r"no variance: .*ranks"):
        pme.from_linear(X, Y, ranks=True).aggregate()
    with pytest.raises(ValueError, match=r'no variance: .*"l2"'):
        pme.linear_gaussian(BETA, COV, event=pme.Event(above=0, distance="l1")).aggregate()
    pme.from_linear(X, Y).save(path := tmp_path / "result.json")
    content = json.loads(path.read_text())
    del content["variance"]
    path.write_text(as_version_2(content))
    with pytest.raises(AttributeError, match=r"no variance: .*pme 0\.1"):
        pme.load(path).aggregate()


@pytest.mark.parametrize("y", [Y, Y[:, 0], Y * [1e200, 1], Y[:, 0] * 1e200])
def test_variance_is_saved_even_if_it_overflows(y, tmp_path):
    result = pme.from_linear(X, y)
    result.save(tmp_path / "result.json")
    assert np.array_equal(pme.load(tmp_path / "result.json").variance, result.variance)


def test_an_overflowing_variance_cannot_weigh():
    with pytest.raises(ValueError, match=r"variance must be finite.*inf"):
        pme.from_linear(X, Y * [1e200, 1]).aggregate()


def test_aggregate_weighs_by_variance(tmp_path, few_resamples):
    with pytest.warns(pme.PmeWarning, match="constant"):
        result = pme.from_linear(X, np.c_[np.ones(200), Y * [1, 3]], confidence=0.9)
    result.aggregate().save(tmp_path / "whole.json")
    weights = result.variance / result.variance.sum()
    assert weights[0] == 0
    for whole in (result.aggregate(), pme.load(tmp_path / "whole.json")):
        assert whole.outputs is None
        assert whole.aggregate() is whole
        for name in ("pme", "shapley", "first_order", "total_order", "johnson", "explained", "r2"):
            assert getattr(whole, name) == pytest.approx(weights @ getattr(result, name))
        assert whole.variance == pytest.approx(result.variance.sum())
        assert "comparable units" in repr(whole)
        for name, reason in {"src": "averaged", "vif": "averaged", "game": "mean"}.items():
            with pytest.raises(AttributeError, match=f"no {name}: .*{reason}"):
                getattr(whole, name)
        with pytest.raises(ValueError, match=r"no intervals: .*variances that weigh"):
            whole.interval()


def test_aggregate_keeps_zeros_and_adds_sampling_errors():
    result = pme.linear_gaussian(BETA, COV, coalitions="sampled")
    whole = result.aggregate()
    assert whole.exogenous == ("X3",)
    assert whole.coalitions == "sampled"
    errors = result.sampling_error("shapley")
    assert whole.sampling_error("shapley") == pytest.approx(errors.mean(axis=0))


def test_aggregate_of_one_listed_output_drops_only_its_axis():
    whole = pme.from_linear(X, Y[:, :1]).aggregate()
    assert whole.src.shape == whole.pme.shape == (3,)


@pytest.mark.parametrize("distance", ["l1", "l2"])
def test_only_a_squared_event_has_a_variance(distance):
    law, event = pme.Gaussian([0, 0], np.eye(2)), pme.Event(above=0, distance=distance)
    design = pme.design(law, runs=20, rng=0)
    for result in (
        pme.from_data(X, Y[:, 0], event=event, method=pme.Neighbors(10)),
        pme.from_model(lambda X: X[:, 0], law, runs=8192, event=event, rng=0),
        design.analyze(design.X[:, 0], event=event),
    ):
        assert hasattr(result, "variance") == (distance == "l2")
