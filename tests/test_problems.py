"""The catalogue against the papers' closed forms, and the estimators against the catalogue."""

import json
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pme
from helpers import outside_file
from pme import problems

CASES = [
    name for name in problems.__all__ if name not in ("Problem", "suite", "maximum_of_exponentials")
]


@pytest.mark.parametrize("name", CASES)
def test_model_runs_reproduce_the_true_shares(name):
    problem, method = getattr(problems, name)(), pme.PickFreeze(control=False)
    result = pme.from_model(
        problem.model,
        problem.inputs,
        runs=2**18,
        method=method,
        event=problem.event,
        confidence=0.9999,
        rng=0,
    )
    simulated = name in ("robot_arm", "river", "river_flood", "friedman")
    for index in ("pme", "shapley"):
        truth, (low, high) = getattr(problem, index), result.interval(index)
        slack = 0.001 if simulated else 1e-9
        assert ((low - slack <= truth) & (truth <= high + slack)).all()
        assert_allclose(getattr(result, index), truth, atol=0.02)
    assert not result.pme[problem.pme == 0].any()


def test_the_suite_agrees_with_an_independent_simulation():
    suite = problems.suite()
    for name, truth in json.loads(outside_file("true_shares.json").read_text()).items():
        for index, shares in truth.items():
            assert_allclose(getattr(suite[name], index), shares, atol=0.002)


@pytest.mark.parametrize("rho", [-0.5, 0.3, 0.9])
class TestHerinEtAl:
    def test_shapleys_joke(self, rho):
        problem = problems.shapleys_joke(rho)
        assert_allclose([problem.shapley, problem.pme], [[1 - rho**2 / 2, rho**2 / 2], [1, 0]])

    def test_exogenous(self, rho):
        problem = problems.exogenous(rho)
        assert_allclose(
            [problem.shapley, problem.pme], [[0.5 - rho**2 / 4, 0.5, rho**2 / 4], [0.5, 0.5, 0]]
        )

    def test_interaction(self, rho):
        problem, b = problems.interaction(0.3, rho), 0.7
        variance = 2 + b**2 + 2 * b * rho + rho**2
        assert problem.shapley[0] == pytest.approx((3 + rho**2 * b**2 + 2 * rho * b) / 2 / variance)
        assert problem.pme[0] == pytest.approx(2 / (3 + b**2))

    @pytest.mark.parametrize("make", [problems.unbalanced_linear, problems.bijection])
    def test_unbalanced(self, rho, make):
        problem, variance = make(3, rho), 11 + 6 * rho
        assert problem.shapley[1] * variance == pytest.approx(9 + 3 * rho - 4 * rho**2)
        assert problem.pme[1] * variance == pytest.approx(9 * (10 + 6 * rho) / 10)

    def test_ishigami_pme_ignores_the_correlation(self, rho):
        assert_allclose(problems.ishigami(rho).pme, problems.ishigami(0).pme)


def test_il_idrissi_et_al():
    assert_allclose(problems.target_independent(2).shapley, 1 / 3)
    assert problems.target_correlated().shapley[1] == pytest.approx(
        problems.target_correlated().shapley[2]
    )
    assert_allclose(problems.river_flood().shapley, [0.37, 0.31, 0.27, 0.05, 0, 0.01], atol=0.02)


def test_goda_g_function():
    parts = 1 / (3 * np.arange(1, 11) ** 2)
    subsets = [list(each) for size in range(1, 11) for each in combinations(range(10), size)]
    shares = [
        sum(parts[each].prod() / len(each) for each in subsets if j in each) for j in range(10)
    ]
    assert_allclose(problems.sobol_g(range(10)).shapley, shares / np.sum(shares))


class TestOwenAndPrieur:
    def test_fgm_uniform(self):
        variance = 10 / 12 + 3 * 0.5 / 18
        expected = (1 + (1 - 0.25 / 9) * 8 / 12 / variance) / 2
        assert problems.fgm_uniform((3, 1), 0.5).shapley[0] == pytest.approx(expected)

    def test_fgm_exponential(self):
        expected = (1 + (1 - 0.25 / 12) * 8 / (10 + 0.5 * 3 / 2)) / 2
        assert problems.fgm_exponential((3, 1), 0.5).shapley[0] == pytest.approx(expected)

    def test_lognormal(self):
        expected = (1 + (np.exp(2.5**2) - np.exp(2**2)) / np.expm1(7)) / 2
        assert problems.lognormal((2, 1), 0.5).shapley[0] == pytest.approx(expected)

    def test_three_point(self):
        expected = (1 + 0.5 / 1.29 * (0.21 - 0.16 * 9) / (0.7 * 0.8)) / 2
        assert problems.three_point().shapley[0] == pytest.approx(expected)

    def test_maximum_of_exponentials(self):
        expected = 1 - 1 / 2 / 3 - 1 / 2 / 5 + 1 / 3 / 7
        assert problems.maximum_of_exponentials((1, 2, 4)).shapley()[0] == pytest.approx(expected)
