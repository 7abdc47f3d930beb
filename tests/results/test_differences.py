"""Intervals for the difference between two players."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pme
from helpers import SAVED, normals

PROBLEM = pme.problems.exogenous()
UNIFORMS = pme.Independent([stats.uniform()] * 3)
X, Y = PROBLEM.sample(200, rng=0)


def analysed(**options):
    design = pme.design(PROBLEM.inputs, runs=2048, rng=0)
    return design.analyze(PROBLEM.model(design.X), **options)


ROUTES = {
    "surrogate": lambda **options: pme.from_data(X, Y, **options),
    "neighbors": lambda **options: pme.from_data(X, Y, method=pme.Neighbors(), **options),
    "forest": lambda **options: pme.from_data(X, Y, method=pme.ProjectedForest(), **options),
    "linear": lambda **options: pme.from_linear(X, Y + normals(200, 1)[:, 0], **options),
    "model": lambda **options: pme.from_model(PROBLEM.model, PROBLEM.inputs, rng=0, **options),
    "goda": lambda **options: pme.from_model(
        PROBLEM.model, UNIFORMS, runs=2048, method=pme.Goda(), rng=0, **options
    ),
    "design": analysed,
}


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_has_them_and_keeps_them(route, tmp_path):
    result = ROUTES[route](confidence=0.95)
    estimate, low, high = found = result.difference("X1", "X2", index="shapley")
    assert estimate == result.shapley[0] - result.shapley[1]
    widths = np.subtract(*result.interval("shapley")[::-1])[:2]
    assert 0.2 * widths.min() < high - low < 1.5 * widths.sum()
    assert result.difference(1, 0, "shapley") == (-estimate, -high, -low)
    result.save(tmp_path / "result.json")
    for again in (pme.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert again.difference("X1", "X2", "shapley") == found


def test_two_shares_of_a_fixed_sum_err_against_each_other():
    law = pme.Independent([stats.uniform()] * 2)
    result = pme.from_model(
        lambda X: X @ [1, 2], law, runs=2048, method=pme.PickFreeze(control=False), confidence=0.9
    )
    _, low, high = result.difference("X1", "X2", "shapley")
    assert_allclose(high - low, np.subtract(*result.interval("shapley")[::-1]).sum())


def test_goda_covers_the_truth():
    covered = []
    for seed in range(100):
        options = {"runs": 512, "method": pme.Goda(), "confidence": 0.95, "rng": seed}
        result = pme.from_model(lambda X: X @ [1, 2, 2], UNIFORMS, **options)
        _, low, high = result.difference("X2", "X1", "shapley")
        covered.append(low < 1 / 3 < high)
    assert np.mean(covered) > 0.88  # Three standard errors of 100 trials.


def test_the_bootstrap_has_the_width_of_the_sampling_law():
    def fitted(seed, **options):
        X = normals(300, 3, seed=seed)
        return pme.from_linear(
            X, X @ [1, 0.8, 0] + normals(300, 1, seed=999 + seed)[:, 0], **options
        )

    spread = np.std([np.subtract(*fitted(seed).lmg[:2]) for seed in range(100)])
    _, low, high = fitted(0, confidence=0.95).difference(0, 1, "lmg")
    assert (high - low) / 2 / 1.96 == pytest.approx(spread, rel=0.25)


def test_several_outputs_and_constants(tmp_path):
    with pytest.warns(pme.PmeWarning, match="constant"):
        result = pme.from_data(
            np.c_[np.ones(200), X], np.c_[Y, 0 * Y], method=pme.Neighbors(), confidence=0.9
        )
    result.save(tmp_path / "result.json")
    estimate, low, high = pme.load(tmp_path / "result.json").difference("X2", "X1")
    assert_allclose(estimate, result.pme[:, 1])
    assert low[0] < estimate[0] < high[0]
    assert low[1] == high[1] == 0


def test_a_result_of_format_2_opens_whole():
    result = pme.load(SAVED / "result-2.json")
    estimate, low, high = result.difference("a", "b", "lmg")
    assert_allclose(estimate, result.lmg[:, 0] - result.lmg[:, 1])
    assert (low < estimate).all()
    assert_allclose(high - estimate, estimate - low)


def test_refusals():
    result = pme.load(SAVED / "result-2.json")
    with pytest.raises(ValueError, match=r"saved or pickled by pme 0\.1"):
        pme.load(SAVED / "result-1.json").difference("a", "b")
    with pytest.raises(ValueError, match=r"pass confidence=0\.95"):
        pme.from_linear(X, Y).difference(0, 1)
    with pytest.raises(ValueError, match="b must be another player"):
        result.difference("a", 0)
    with pytest.raises(ValueError, match="'z'"):
        result.difference("z", "a")
    with pytest.raises(TypeError, match="a must be a player's name"):
        result.difference(["a", "b"], "c")
