"""Sampled coalitions: the samplers, and every route on them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pme
from class_counts import exact_shares
from helpers import Counted, assert_same_shares, equicorrelated, misallocated, normals


def assert_within_error(shares, errors, exact):
    """Errors come from as few as 8 replicates, so the ratios follow Student's law."""
    ratios = (shares - exact) / (errors + 1e-12)
    assert np.abs(ratios).max() < 6
    assert np.sqrt(np.mean(ratios**2)) < 2


def on_demand(game):
    return lambda members: game.values[members @ (1 << np.arange(len(game.names)))]


def test_class_counts_match_the_lattice():
    exact = pme.linear_gaussian([3, 3, -1, -1, -1, 0.3], equicorrelated(6, 0.6))
    assert_allclose(exact_shares((2, 3, 1), (3, -1, 0.3), 0.6), [exact.pme, exact.shapley])


@pytest.mark.parametrize("route", ["linear", "neighbors"])
def test_sampled_and_exact_agree_at_18_inputs(route):
    X = normals(120, 18)
    y = X @ np.linspace(-1, 2, 18) + normals(120, 1, seed=1)[:, 0]

    def estimate(coalitions):
        if route == "linear":
            return pme.from_linear(X, y, coalitions=coalitions)
        return pme.from_data(X, y, method=pme.Neighbors(), coalitions=coalitions)

    exact, sampled = estimate("all"), estimate(pme.Sampling(budget=20_000))
    assert (exact.coalitions, sampled.coalitions) == ("all", "sampled")
    assert_allclose(sampled.total_order, exact.total_order, atol=1e-6)
    assert_allclose(sampled.first_order, exact.first_order, atol=1e-6)
    for index in ("pme", "shapley"):
        assert_within_error(
            getattr(sampled, index), sampled.sampling_error(index), getattr(exact, index)
        )
    with pytest.raises(AttributeError, match='pass coalitions="all"'):
        _ = sampled.game


def test_zero_coalitions_and_rivals():
    """X1 and X2 are copies, so there are two largest zero coalitions. X6 and X7 are unused."""
    rows = normals(50, 6)[:, [0, 0, 1, 2, 3, 4, 5]]
    exact = pme.linear_gaussian([3, 0, 1, 1, 2, 0, 0], np.cov(rows.T))
    estimate = pme.SampledGame(on_demand(exact.game), 7).proportional(rng=0)
    assert_array_equal(estimate.shares[5:], 0)
    assert_within_error(estimate.shares, estimate.standard_errors, exact.pme)
    assert estimate.standard_errors.max() < 0.02


def test_a_zero_by_chance_does_not_wipe_out_its_members():
    game = pme.Game([0, 1, 1, 0, 1, 1, 1, 3])
    assert_allclose(pme.SampledGame(on_demand(game), 3).proportional(rng=0).shares, 1, atol=0.05)


@pytest.mark.parametrize("allocation", ["shapley", "proportional"])
def test_budgets_targets_and_batches(allocation):
    weights = np.linspace(1, 2, 70)
    function = Counted(lambda members: (members @ weights / weights.sum()) ** 3)
    sample = getattr(pme.SampledGame(function, 70), allocation)
    with pytest.warns(pme.PmeWarning, match="budget of 150,000 values ended"):
        estimate = sample(sampling=pme.Sampling(1e-12, 150_000), rng=0)
    assert function.rows - 1 == estimate.evaluations <= 150_000
    assert function.largest > 100
    assert estimate.shares.sum() == pytest.approx(1)
    assert sample(sampling=pme.Sampling(0.01), rng=0).standard_errors.max() <= 0.01
    with pytest.raises(ValueError, match=r"budget must be at least \d+ for this game; got 100"):
        sample(sampling=pme.Sampling(budget=100))


def test_chains_that_disagree_are_reported():
    """Either team is nearly worthless without the other, and no single move swaps them."""
    team = np.arange(12) < 6

    def value(members):
        mixed = members[:, team].any(axis=1) & members[:, ~team].any(axis=1)
        return members.sum(axis=1) * np.where(mixed, 1, 1e-9)

    with pytest.warns(pme.PmeWarning, match="chains.*disagree"):
        pme.SampledGame(value, 12).proportional(rng=0)


def test_faults_of_the_function_come_through():
    with pytest.raises(ZeroDivisionError):
        pme.SampledGame(lambda members: [1 / (len(members) == 1)], 3).shapley()
    with pytest.raises(ValueError, match=r"finite values; got nan for \['b'\]"):
        pme.SampledGame(lambda members: np.where(members[:, 0], 1, np.nan), ["a", "b"]).shapley()


def test_seventy_inputs_switch_to_sampling():
    counts, coefficients = (10, 20, 40), (3, -1, 0.3)
    result = pme.linear_gaussian(np.repeat(coefficients, counts), equicorrelated(70, 0.6))
    truth = exact_shares(counts, coefficients, 0.6)
    assert result.coalitions == "sampled"
    assert_within_error(result.pme, result.sampling_error("pme"), truth[0])
    assert_within_error(result.shapley, result.sampling_error("shapley"), truth[1])


def test_sampling_gives_the_same_bits_on_any_threads():
    options = {"coalitions": pme.Sampling(budget=5000), "event": pme.Event(above=3)}
    cov = equicorrelated(9, 0.3)
    assert_same_shares(*(pme.linear_gaussian(range(9), cov, threads=n, **options) for n in (1, 3)))


def test_a_wide_table_is_screened_and_pme_needs_no_chains():
    X = normals(500, 24, correlation=0.3)
    result = pme.from_data(X, X[:, 3] + 2 * X[:, 21] + X[:, 7] * X[:, 8])
    assert (result.coalitions, len(result.exogenous)) == ("sampled", 20)
    assert not result.sampling_error("pme").any()
    assert result.shapley.sum() == pytest.approx(result.explained)


@pytest.mark.parametrize("method", [pme.Surrogate(), pme.Neighbors()])
def test_streams_of_other_rows_agree_with_the_lattice(method):
    X = normals(1500, 4)
    exact, sampled = (
        pme.from_data(X, X @ [1, 2, 3, 1], method=method, coalitions=c)
        for c in ("all", pme.Sampling(budget=1500))
    )
    for index in ("pme", "shapley"):
        assert_within_error(
            getattr(sampled, index), sampled.sampling_error(index) + 0.002, getattr(exact, index)
        )


class TestModel:
    cov = equicorrelated(24, 0.4)
    inputs = pme.Gaussian(np.zeros(24), cov)

    def test_many_inputs_all_used(self):
        beta = np.repeat([3, 0.5], [4, 20])
        model = Counted(lambda X: X @ beta)
        result = pme.from_model(model, self.inputs, runs=300_000, confidence=0.95, rng=0)
        truth = exact_shares((4, 20), (3, 0.5), 0.4)
        assert (result.coalitions, model.rows <= 300_000) == ("sampled", True)
        assert_within_error(result.pme, result.sampling_error("pme"), truth[0])
        assert_within_error(result.shapley, result.sampling_error("shapley"), truth[1])

    @pytest.mark.parametrize("event", [None, pme.Event(above=3)])
    @pytest.mark.filterwarnings("ignore:the runs are too few")
    def test_many_inputs_few_used(self, event):
        def model(X):
            return X[:, 0] ** 2 + X[:, 1] * X[:, 2]

        result = pme.from_model(model, self.inputs, runs=2**19, event=event, rng=0)
        few = pme.from_model(
            model, pme.Gaussian(np.zeros(3), self.cov[:3, :3]), runs=2**19, event=event, rng=0
        )
        assert len(result.exogenous) == 21
        assert misallocated(result.pme[:3], few.pme) < 0.04

    def test_forced_on_a_nonlinear_model_with_two_outputs(self):
        problem = pme.problems.ishigami()
        result = pme.from_model(
            lambda X: np.outer(problem.model(X), [1, -2]),
            problem.inputs,
            runs=2**20,
            coalitions="sampled",
            rng=0,
        )
        for index in ("pme", "shapley"):
            assert_within_error(
                getattr(result, index),
                result.sampling_error(index) + 0.002,
                getattr(problem, index),
            )

    @pytest.mark.parametrize("seed", range(2))
    def test_a_weak_input_gets_no_zero_for_want_of_rows(self, seed):
        inputs, event = pme.Gaussian(np.zeros(8), np.eye(8)), pme.Event(above=2)
        options = {"runs": 100_000, "event": event, "coalitions": "sampled", "rng": seed}
        with pytest.warns(pme.PmeWarning, match="only 8 rows for each sampled coalition"):
            result = pme.from_model(lambda X: X @ np.repeat([1, 0.1], 4), inputs, **options)
        assert result.pme.all()

    @pytest.mark.parametrize(
        "options",
        [
            {"runs": 200_000},
            {"runs": 400_000, "event": pme.Event(above=0)},
            {"coalitions": pme.Sampling(budget=100)},
        ],
    )
    def test_a_budget_that_is_too_small_is_refused_before_it_is_spent(self, options):
        model = Counted(lambda X: X[:, :4])
        with pytest.raises(ValueError, match="must be at least"):
            pme.from_model(model, self.inputs, **{"method": pme.PickFreeze()} | options)
        assert model.rows <= 8


def test_neighbours_sample_several_outputs():
    X = normals(60, 5)
    options = {"method": pme.Neighbors(), "coalitions": pme.Sampling(budget=2000)}
    both = pme.from_data(X, X[:, :2], **options)
    assert_allclose(both.pme[1], pme.from_data(X, X[:, 1], **options).pme, atol=1e-6)
