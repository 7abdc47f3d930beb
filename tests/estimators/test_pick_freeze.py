"""The estimators for a model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import pme
from helpers import Counted, assert_same_shares, equicorrelated, misallocated
from pme import problems

PLAIN = pme.PickFreeze(control=False)
COV = equicorrelated(3, 0.6)
INPUTS = pme.Gaussian(np.zeros(3), COV)
NORMALS = pme.Independent([stats.norm()] * 3)


def linear(X):
    return X @ [1.0, 2.0, 0.0]


def run(problem, **options):
    return pme.from_model(problem.model, problem.inputs, event=problem.event, rng=0, **options)


def assert_near(result, truth, tolerance):
    assert misallocated(result.pme, truth.pme) < tolerance
    assert misallocated(result.shapley, truth.shapley) < tolerance
    assert_array_equal(result.pme == 0, truth.pme == 0)


@pytest.mark.parametrize(
    "method", [pme.PickFreeze(), PLAIN, pme.DoubleLoop(), pme.DoubleLoop(2000, 3)]
)
def test_all_four_indices(method):
    result = pme.from_model(linear, INPUTS, runs=2**15, method=method, rng=0)
    assert_same_shares(result, pme.linear_gaussian([1, 2, 0], COV), atol=3 * np.sqrt(2 / 2000))
    assert (result.exogenous, result.explained) == (("X3",), 1)


def test_the_control_variate_lowers_the_error():
    problem = problems.river()
    widths = [
        np.diff(
            run(problem, runs=2**14, method=method, confidence=0.95).interval("shapley"), axis=0
        ).sum()
        for method in (pme.PickFreeze(), PLAIN)
    ]
    assert widths[0] < widths[1] / 2


@pytest.mark.parametrize("runs", [200, 1000, 3333, 20_000])
@pytest.mark.parametrize("event", [None, pme.Event(above=0)])
@pytest.mark.parametrize("method", [pme.PickFreeze(), pme.DoubleLoop(inner=2), pme.Goda()])
@pytest.mark.filterwarnings("ignore::pme.PmeWarning")
def test_runs_are_a_hard_budget(runs, event, method):
    model = Counted(linear)
    result = pme.from_model(model, NORMALS, runs=runs, method=method, event=event, rng=0)
    assert runs / 4 < model.rows == result.runs <= runs


def test_an_unused_and_independent_input_gets_no_shapley_effect():
    for method in (PLAIN, pme.Goda()):
        assert pme.from_model(linear, NORMALS, runs=4096, method=method, rng=0).shapley[2] == 0


def test_an_input_that_matters_rarely_is_not_taken_for_unused():
    result = pme.from_model(lambda X: X[:, 0] + 5.0 * (X[:, 1] > 3), NORMALS, method=PLAIN, rng=0)
    assert result.pme[1] == pytest.approx(25 * 0.00135 / (1 + 25 * 0.00135), abs=0.015)


@pytest.mark.parametrize("seed", range(5))
def test_a_rare_giant_is_not_taken_for_unused(seed):
    inputs = pme.Independent([stats.norm(), stats.bernoulli(0.0005)])
    assert pme.from_model(lambda X: X @ [1, 100], inputs, method=PLAIN, rng=seed).pme[1] > 0.5


def test_rounding_in_single_precision_is_no_effect():
    problem = problems.robot_arm()
    result = pme.from_model(
        lambda X: problem.model(X).astype(np.float32), problem.inputs, method=PLAIN, rng=0
    )
    assert result.exogenous == ("A1",)


def test_singular_inputs_and_groups():
    cov = [[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0.5], [0, 0, 0.5, 1]]
    groups = {"pair": [2, 3]}
    result = pme.from_model(
        lambda X: X @ [1, 0, 1, 1],
        pme.Gaussian(np.zeros(4), cov),
        method=PLAIN,
        groups=groups,
        rng=0,
    )
    assert_near(result, pme.linear_gaussian([1, 0, 1, 1], cov, groups=groups), 0.005)


def test_dependent_discrete_inputs():
    inputs = pme.GaussianCopula([stats.bernoulli(0.5)] * 2, [[1, 0.5], [0.5, 1]])
    result = pme.from_model(lambda X: X[:, 0], inputs, runs=2**15, method=PLAIN, rng=0)
    assert result.first_order[1] == pytest.approx((2 / np.pi * np.arcsin(0.5)) ** 2, abs=0.03)


@pytest.mark.parametrize("method", [pme.PickFreeze(), pme.DoubleLoop(), pme.Goda()])
def test_a_constant_first_step_does_not_spoil_a_time_series(method):
    with pytest.warns(pme.PmeWarning, match="constant outputs.*'Y1'"):
        result = pme.from_model(
            lambda X: np.outer(linear(X), [0, 1e-200, 1e200]) + np.array([7, 0, 0]),
            NORMALS,
            runs=2**14,
            method=method,
            confidence=0.9,
            rng=0,
        )
    assert_allclose(result.shapley, [[0, 0, 0], [0.2, 0.8, 0], [0.2, 0.8, 0]], atol=0.04)


def test_one_seed_gives_one_result_on_any_threads():
    assert_same_shares(
        *(
            pme.from_model(linear, INPUTS, runs=4096, method=pme.PickFreeze(), rng=5, threads=n)
            for n in (1, 3)
        )
    )


@pytest.mark.parametrize("method", [PLAIN, pme.DoubleLoop(), pme.Goda()])
@pytest.mark.filterwarnings("ignore:the runs are too few")
def test_intervals_cover_at_their_level(method):
    problem, covered = problems.sobol_g((0, 1, 3)), []
    for seed in range(60):
        result = pme.from_model(
            problem.model, problem.inputs, runs=2048, method=method, confidence=0.8, rng=seed
        )
        low, high = result.interval("shapley")
        covered += list((low <= problem.shapley) & (problem.shapley <= high))
    assert np.mean(covered) == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / 120))


def test_pme_intervals_are_symmetric_in_the_logit_and_keep_exact_shares():
    result = run(problems.ishigami(), runs=4096, method=PLAIN, confidence=0.95)
    low, high = result.interval("pme")
    middle = (special.logit(low[:3]) + special.logit(high[:3])) / 2
    assert_allclose(special.expit(middle), result.pme[:3])
    assert (low[:3] < high[:3]).all()
    assert low[3] == high[3] == 0
    alone = run(problems.shapleys_joke(), runs=1024, method=pme.PickFreeze(), confidence=0.95)
    assert_array_equal(alone.interval("pme"), [[1, 0], [1, 0]])


@pytest.mark.parametrize("problem", [problems.sobol_g(range(10)), problems.plate_buckling()])
@pytest.mark.parametrize("method", [pme.Goda(), pme.DoubleLoop(orders=500)])
def test_methods_of_random_orders(problem, method):
    result = run(problem, runs=2**19, method=method)
    assert (
        np.abs(result.shapley - problem.shapley) < 5 * result.sampling_error("shapley") + 0.003
    ).all()
    with pytest.raises(AttributeError, match=r"no pme.*PickFreeze"):
        _ = result.pme


class TestEvents:
    @pytest.mark.parametrize("distance", ["l2", "l1"])
    @pytest.mark.parametrize("method", [pme.PickFreeze(), pme.DoubleLoop()])
    def test_gaussian_case(self, distance, method):
        problem = problems.target_exogenous(distance=distance)
        result = run(problem, runs=2**21, method=method)
        assert_near(result, problem, 0.02)
        assert result.probability == pytest.approx(problem.probability, rel=0.03)

    @pytest.mark.parametrize(
        "bounds", [{"above": 12.6}, {"below": 12.6}, {"above": 12, "below": -12}]
    )
    def test_rare_events_by_cross_entropy(self, bounds):
        event = pme.Event(**bounds)
        truth = pme.linear_gaussian([1, 2, 0], COV, event=event)
        result = pme.from_model(linear, INPUTS, runs=2**18, event=event, rng=0)
        assert_near(result, truth, 0.02)
        assert 1 / result.probability - 1 == pytest.approx(1 / truth.probability - 1, rel=0.1)

    def test_own_proposal_and_distance(self):
        event = pme.Event(above=11, distance=lambda p, q: (np.sqrt(p) - np.sqrt(q)) ** 2)
        truth = pme.linear_gaussian([1, 2, 0], COV, event=event)
        method = pme.PickFreeze(proposal=pme.Gaussian([2, 2.5, 2], 2 * COV))
        result = pme.from_model(linear, INPUTS, runs=2**19, method=method, event=event, rng=0)
        assert_near(result, truth, 0.04)
        assert result.probability == pytest.approx(truth.probability, rel=0.1)

    def test_several_outputs(self):
        event = pme.Event(above=1)
        result = pme.from_model(lambda X: X @ [[1, 0], [2, 1], [0, 1]], INPUTS, event=event, rng=0)
        assert_same_shares(
            result, pme.linear_gaussian([[1, 2, 0], [0, 1, 1]], COV, event=event), 0.04
        )

    def test_a_fixed_double_loop_on_several_outputs(self):
        options = {"method": pme.DoubleLoop(outer=200), "event": pme.Event(above=1), "rng": 0}
        assert pme.from_model(lambda X: X[:, :2], INPUTS, **options).exogenous == ("X3",)

    def test_an_output_that_never_fails_is_flagged(self):
        with pytest.warns(pme.PmeWarning, match="no row, or in all, so the shares are 0 for: 'Y1'"):
            pme.from_model(lambda X: X[:, :2] * [1, 9], INPUTS, event=pme.Event(above=9), rng=0)

    def test_a_proposal_must_match_the_inputs(self):
        method = pme.PickFreeze(proposal=pme.Gaussian({"X2": 1, "X1": 0, "X3": 0}, COV))
        with pytest.raises(ValueError, match="proposal must have the inputs' names in order"):
            pme.from_model(linear, INPUTS, method=method, event=pme.Event(above=9))

    def test_an_impossible_event_is_refused(self):
        with pytest.raises(ValueError, match="in no row"):
            pme.from_model(lambda X: np.sin(X[:, 0]), INPUTS, event=pme.Event(above=2), rng=0)


def test_a_constant_model_is_refused_early():
    model = Counted(lambda X: np.ones(len(X)))
    with pytest.raises(ValueError, match="output must vary"):
        pme.from_model(model, INPUTS, runs=8000, method=pme.PickFreeze())
    assert model.rows <= 2000


class Careless:
    def sample(self, n, rng):
        return rng.normal(size=(n, 2))

    def redraw(self, X, columns, rng):
        return self.sample(len(X), rng)


@pytest.mark.parametrize(
    ("inputs", "options", "error", "message"),
    [
        ([stats.norm()], {}, TypeError, "inputs must be a law"),
        (Careless(), {}, ValueError, "redraw must change only the columns"),
        (INPUTS, {"runs": 50, "method": PLAIN}, ValueError, "runs must be at least 56.*got 50"),
        (
            INPUTS,
            {"runs": 1000, "method": pme.DoubleLoop(2000)},
            ValueError,
            "runs must be at least",
        ),
        (INPUTS, {"method": pme.Goda()}, ValueError, "independent players for Goda"),
        (INPUTS, {"method": pme.Neighbors()}, TypeError, "method must be pme.PickFreeze"),
        (INPUTS, {"method": pme.PickFreeze(proposal=INPUTS)}, ValueError, "must go with an event"),
    ],
)
def test_bad_input(inputs, options, error, message):
    with pytest.raises(error, match=message):
        pme.from_model(lambda X: X[:, 0], inputs, **options)


def test_importance_sampling_that_is_not_tried_is_explained():
    law, options = pme.Gaussian([0, 0], np.eye(2)), {"method": pme.PickFreeze(), "rng": 0}
    with pytest.raises(ValueError, match=r"no row.*was not tried.*runs are at least 8208"):
        pme.from_model(lambda X: X[:, 0], law, runs=8000, event=pme.Event(above=5), **options)
    seen = pme.from_model(lambda X: X[:, 0], law, runs=8000, event=pme.Event(above=2.2), **options)
    assert "was not tried" in seen.notes[0]
    rare = pme.from_model(lambda X: X[:, 0], law, runs=8208, event=pme.Event(above=5), **options)
    assert rare.probability == pytest.approx(2.87e-7, rel=0.3)


@pytest.mark.filterwarnings("ignore:the runs are too few:pme.PmeWarning")
@pytest.mark.parametrize("seed", range(3))
def test_coalitions_that_see_no_change_of_outcome_do_not_take_the_pme(seed):
    slopes, event = np.arange(1, 11) / 8, pme.Event(above=1)
    law, exact = (
        pme.Gaussian(np.zeros(10), np.eye(10)),
        pme.linear_gaussian(slopes, np.eye(10), event=event),
    )
    result = pme.from_model(lambda X: X @ slopes, law, runs=2**16, event=event, rng=seed)
    # Most coalitions have 8 rows. The mean error is about 0.035.
    assert np.abs(result.pme - exact.pme).sum() / 2 < 0.08
