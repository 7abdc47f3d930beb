"""Stochastic models, outputs out of order, and too few runs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import pme
from helpers import Counted, assert_same_shares, misallocated
from pme import problems

PLAIN = pme.PickFreeze(control=False)
NORMALS = pme.Independent([stats.norm()] * 4)
BETA = np.array([1, 0.5, 0, 0])
ROUTES = pytest.mark.parametrize("route", ["model", "design"])


def estimate(route, model, inputs=NORMALS, runs=2**15, method=PLAIN, rng=0, **options):
    if route == "model":
        return pme.from_model(model, inputs, runs=runs, method=method, rng=rng, **options)
    design = pme.design(inputs, runs=runs, method=method, rng=rng)
    return design.analyze(model(design.X), **options)


def noisy(mean, deviation=1.0, seed=1):
    rng = np.random.default_rng(seed)
    return lambda X: mean(X) + deviation * rng.normal(size=len(X))


def linear(X):
    return X @ BETA


@ROUTES
def test_noise_is_unexplained_and_zeros_are_kept(route):
    result = estimate(route, noisy(linear), confidence=0.999)
    low, high = result.interval("pme")
    assert (low <= BETA**2 / 2.25).all()
    assert (high >= BETA**2 / 2.25).all()
    assert result.exogenous == ("X3", "X4")
    # The noise is measured on over 2000 pairs: 0.44 √(2 / 2000) = 0.014.
    assert result.pme.sum() == pytest.approx(result.explained) == pytest.approx(5 / 9, abs=0.05)
    assert result.variance == pytest.approx(2.25, rel=0.07)
    assert "stochastic" in result.notes[0]


@ROUTES
def test_a_third_of_noise_on_ishigami(route):
    problem = problems.ishigami()
    model = noisy(problem.model, np.sqrt(7.36 / 2))
    result = estimate(route, model, problem.inputs, method=pme.PickFreeze())
    assert misallocated(result.pme, problem.pme) < 0.05
    assert result.exogenous == ("X4",)


@ROUTES
def test_a_weak_input_is_not_zeroed(route):
    result = estimate(route, noisy(lambda X: X @ [1, 1, 0.25, 0]))
    assert result.exogenous == ("X4",)
    assert (result.game.values[[1, 2, 4]] > 0).all()


@ROUTES
@pytest.mark.filterwarnings("ignore:the runs are too few")
def test_an_input_that_only_scales_the_noise_is_unused(route):
    rng = np.random.default_rng(0)
    result = estimate(route, lambda X: linear(X) + X[:, 2] * rng.normal(size=len(X)))
    assert result.exogenous == ("X3", "X4")
    assert result.explained == pytest.approx(5 / 9, abs=0.08)


@ROUTES
def test_outputs_of_zero_and_one(route):
    rng = np.random.default_rng(0)
    result = estimate(route, lambda X: 1.0 * (rng.random(len(X)) < special.ndtr(X[:, 0])))
    # The probability is uniform, so its variance is 1/12 of the outcome's 1/4.
    assert_allclose(result.pme, [1 / 3, 0, 0, 0], atol=0.06)
    assert result.exogenous == ("X2", "X3", "X4")


def test_a_model_that_seeds_itself():
    result = estimate("model", lambda X: linear(X) + np.random.default_rng(0).normal(size=len(X)))
    assert_allclose(result.pme, BETA**2 / 2.25, atol=0.06)


def test_rounding_that_differs_with_the_batch_is_no_noise():
    result = estimate("model", noisy(linear, 1e-9), runs=8192)
    assert (result.explained, result.notes, result.exogenous) == (1, (), ("X3", "X4"))


@ROUTES
def test_each_output_has_its_own_noise_and_zeros(route):
    model = noisy(linear)
    result = estimate(route, lambda X: np.c_[model(X), X[:, 1] + X[:, 2]])
    assert_array_equal(result.pme == 0, [[0, 0, 1, 1], [1, 0, 0, 1]])
    assert_allclose(result.explained, [5 / 9, 1], atol=0.06)


@ROUTES
def test_an_event_under_noise(route):
    result = estimate(route, noisy(linear), runs=2**16, event=pme.Event(above=0))
    # Two outputs with correlation r have signs with correlation 2 asin(r) / π.
    whole, first, second = 2 / np.pi * np.arcsin(np.array([1.25, 1, 0.25]) / 2.25)
    assert_allclose(result.total_order, [whole - second, whole - first, 0, 0], atol=0.06)
    assert result.explained == pytest.approx(whole, abs=0.05)
    assert result.exogenous == ("X3", "X4")
    assert result.variance == pytest.approx(0.25, abs=1e-3)


@pytest.mark.filterwarnings("ignore:the runs are too few")
def test_another_distance_warns_of_noise():
    with pytest.warns(pme.PmeWarning, match="stochastic.*only the l2 distance"):
        estimate("model", noisy(linear), runs=2**13, event=pme.Event(above=0, distance="l1"))


@pytest.mark.filterwarnings("ignore::pme.PmeWarning")
def test_noise_on_sampled_coalitions():
    result = estimate("model", noisy(linear), runs=2**17, coalitions="sampled")
    assert_allclose([result.pme, result.shapley], [BETA**2 / 2.25] * 2, atol=0.05)
    assert result.exogenous == ("X3", "X4")


@ROUTES
def test_goda_leaves_noise_unexplained(route):
    with pytest.warns(pme.PmeWarning, match="stochastic"):
        result = estimate(route, noisy(linear), method=pme.Goda())
    # 512 repeats: 0.44 √(2 / 512) = 0.028.
    assert result.shapley.sum() == pytest.approx(result.explained) == pytest.approx(5 / 9, abs=0.09)
    assert_allclose(result.shapley, BETA**2 / 2.25, atol=0.05)


@pytest.mark.parametrize("runs", [120, 136, 200, 320, 500, 1000])
@pytest.mark.parametrize("event", [None, pme.Event(above=0)])
@pytest.mark.parametrize("method", [PLAIN, pme.DoubleLoop(inner=2), pme.Goda()])
@pytest.mark.filterwarnings("ignore::pme.PmeWarning")
def test_noise_keeps_to_the_budget(runs, event, method):
    model, runs = Counted(noisy(linear)), runs + (168 if event else 0)
    result = estimate("model", model, runs=runs, method=method, event=event)
    assert model.rows == result.runs <= runs
    assert np.isfinite(result.shapley).all()


class TestOrder:
    def test_files_sorted_as_text(self):
        design = pme.design(NORMALS, runs=2048, method=pme.PickFreeze(), rng=0)
        y = pd.Series(linear(design.X)).iloc[sorted(range(len(design)), key=str)]
        with pytest.warns(pme.PmeWarning) as caught:
            result = design.analyze(y)
        assert ["sort_index" in str(each.message) for each in caught] == [True, False]
        assert "unrelated to their rows" in result.notes[1]
        assert design.analyze(y.sort_index()).exogenous == ("X3", "X4")

    @pytest.mark.parametrize("method", [PLAIN, pme.Goda()])
    @pytest.mark.parametrize("disorder", [np.sort, np.flip, np.random.default_rng(0).permutation])
    def test_a_model_that_permutes_its_batch(self, disorder, method):
        with pytest.warns(pme.PmeWarning, match="unrelated to their rows"):
            estimate("model", lambda X: disorder(linear(X)), runs=8192, method=method)

    @ROUTES
    @pytest.mark.parametrize("deviation", [0, 0.05])
    def test_pure_interaction_is_no_disorder(self, route, deviation):
        inputs = pme.Independent([stats.uniform(-1, 2)] * 3)
        result = estimate(route, noisy(lambda X: X.prod(axis=1), deviation), inputs, 2**14)
        assert_allclose(result.pme, result.explained / 3, atol=0.04)


@ROUTES
def test_too_few_runs_warn(route):
    river = problems.river()
    with pytest.warns(pme.PmeWarning, match=r"too few for pick-freeze.*pme.Surrogate\(\)"):
        estimate(route, river.model, river.inputs, runs=504)
    assert estimate(route, river.model, river.inputs, runs=2**15).notes == ()


def test_a_noisy_design_survives_a_file(tmp_path):
    design = pme.design(NORMALS, runs=2**14, method=pme.PickFreeze(), rng=0)
    design.save(tmp_path / "plan")
    y = noisy(linear)(design.X)
    assert_same_shares(pme.load(tmp_path / "plan").analyze(y), design.analyze(y))
