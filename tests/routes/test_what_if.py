"""Scenarios, and the intervals of a probability."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pme
import wall
from helpers import equicorrelated, normals

BETA, COV = np.array([2.0, -1, 1]), equicorrelated(3, 0.5)
NORMAL = pme.Gaussian([0, 0, 0], COV)
X = NORMAL.sample(4000, rng=0)


@pytest.fixture(scope="module")
def planned():
    plan = pme.design(wall.LAW, runs=80, rng=0)
    return plan.analyze(wall.model(plan.X))


@pytest.mark.parametrize(
    "make",
    [
        lambda: pme.linear_gaussian(BETA, COV),
        lambda: pme.from_covariance(np.cov(X.T, X @ BETA)),
        lambda: pme.from_linear(X, X @ BETA),
        lambda: pme.from_data(X, X @ BETA),
        lambda: pme.from_model(lambda X: X @ BETA, NORMAL, runs=30, rng=0),
        lambda: pme.from_model(lambda X: X @ BETA, NORMAL, rng=0),
    ],
)
def test_fixing_is_not_conditioning(make):
    after, truth = make().what_if(fix={"X1": 0.4}), pme.linear_gaussian(BETA[1:], COV[1:, 1:])
    assert after.variance == pytest.approx(truth.variance, rel=0.05)
    assert getattr(after, "mean", 0.8) == pytest.approx(0.8, abs=0.04)
    assert_allclose(after.shapley, [0, *truth.shapley], atol=0.02)
    assert after.pme[0] == after.shapley[0] == 0
    assert after.notes[0].startswith("what if X1 = 0.4")


def test_another_law_in_another_order_and_an_event(planned):
    marginals = wall.MARGINALS | {"load": stats.norm(0.3, 0.5), "soil": {"rock": 0.8, "sand": 0.2}}
    law = pme.Independent(dict(reversed(marginals.items())))
    rows = law.sample(10**6, rng=0)[:, ::-1]
    rows[:, 4] = 2 * (rows[:, 4] == 0)
    y, after = wall.model(rows), planned.what_if(inputs=law)
    assert (after.mean, after.variance**0.5) == pytest.approx((y.mean(), y.std()), abs=0.05)
    assert after.names == planned.names
    event = after.what_if(event=pme.Event(above=12.5))
    assert event.probability == pytest.approx((y > 12.5).mean(), rel=0.08)


@pytest.mark.parametrize("kind", ["dependent labels", "draws"])
def test_laws_that_are_no_tables(planned, kind):
    correlation = np.eye(5)
    correlation[[0, 4], [4, 0]] = 0.4
    law = pme.GaussianCopula(dict(reversed(wall.MARGINALS.items())), correlation)
    y = wall.model(law.sample(10**5, rng=0)[:, ::-1])
    if kind == "draws":
        draws = wall.table(2000, noise=0)
        law, y = pme.Empirical(draws.iloc[:, 4::-1]), draws["stress"]
    assert planned.what_if(inputs=law).variance == pytest.approx(y.var(), rel=0.06)


def test_scenarios_add_up_and_have_their_own_answers(planned):
    after = planned.what_if(fix={"soil": "sand"})
    assert after.negligible(0.01) == ("span", "idle", "soil")
    none = after.what_if(fix=["load", "wind", "span"])
    assert (none.variance, none.mean) == pytest.approx((0, 10.5), abs=0.05)
    assert none.pme.tolist() == [0] * 5


def test_noise_stays():
    y = X @ BETA + normals(4000, 1, seed=1)[:, 0]
    for route in pme.from_data, pme.from_linear:
        after = route(X, y).what_if(fix={"X1": 0})
        assert (after.variance, after.explained) == pytest.approx((2, 0.5), rel=0.08)
        risk = after.what_if(event=pme.Event(above=2)).probability
        assert risk == pytest.approx(stats.norm.sf(2**0.5), rel=0.15)


def test_exact_coefficients_under_any_law():
    after = pme.linear_gaussian(BETA, COV).what_if(inputs=pme.Independent([stats.expon()] * 3))
    assert (after.mean, after.variance) == pytest.approx((2, 6), rel=0.02)


def test_extrapolation_warns(planned):
    with pytest.warns(pme.PmeWarning, match="scenario reaches beyond the runs.*100% of it in load"):
        planned.what_if(fix={"load": 9})
    rows = normals(500, 8, 0)
    rows[:, 1] = rows[:, 0] + 0.1 * rows[:, 1]
    with pytest.warns(pme.PmeWarning, match="no run has such a combination"):
        pme.from_linear(rows, rows.sum(axis=1)).what_if(fix={"X1": 0})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "must be given fix, inputs or event"),
        ({"fix": {"lode": 1}}, "keys of fix must be among"),
        ({"fix": {"load": np.nan}}, r"fix\['load'\] must be finite"),
        ({"fix": {"load": [1, 2]}}, "must be one value"),
        ({"fix": {"soil": "peat"}}, "label that the fit knows"),
        ({"fix": 3}, "fix must be a dict"),
        ({"inputs": NORMAL}, "inputs must be a law of"),
        ({"event": 3}, "event must be a pme.Event"),
    ],
)
def test_bad_scenarios(planned, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        planned.what_if(**options)


class TestProbability:
    EVENT, P = pme.Event(above=3.0), stats.norm.sf(3 / (BETA @ COV @ BETA) ** 0.5)

    def test_a_table_has_the_binomial_interval(self):
        y = X[:500] @ BETA
        result = pme.from_data(X[:500], y, method=pme.Neighbors(), event=self.EVENT, confidence=0.9)
        exact = stats.binomtest(int((y > 3).sum()), 500).proportion_ci(0.9)
        assert result.interval("probability") == pytest.approx(exact, rel=0.01)

    @pytest.mark.parametrize("method", [pme.PickFreeze(), pme.Surrogate()])
    def test_a_model_and_a_design_cover(self, method):
        runs, options = (
            30 if method == pme.Surrogate() else 2**14,
            {"event": self.EVENT, "confidence": 0.99},
        )
        plan = pme.design(NORMAL, runs=runs, method=method, rng=0)
        for result in (
            plan.analyze(plan.X @ BETA, **options),
            pme.from_model(lambda X: X @ BETA, NORMAL, runs=runs, method=method, rng=0, **options),
        ):
            low, high = result.interval("probability")
            assert 0.7 * self.P < low < self.P < high < 1.4 * self.P

    def test_an_event_beyond_all_runs(self):
        plan = pme.design(pme.Gaussian(np.zeros(4), np.eye(4)), runs=60, rng=0)
        s = plan.X @ [0.7, 0.5, 0.4, 0.3]
        with pytest.warns(pme.PmeWarning, match="lies beyond all runs"):
            result = plan.analyze(s, event=pme.Event(above=s.max() + 1), confidence=0.95)
        # The model may leap just past the largest run, or never rise further.
        assert result.interval("probability") == pytest.approx((0, stats.norm.sf(s.max())), rel=0.2)

    def test_it_needs_a_level(self):
        with pytest.raises(ValueError, match="pass confidence"):
            pme.linear_gaussian(BETA, COV, event=self.EVENT).interval("probability")


def test_an_exact_fit_has_intervals_near_its_error():
    cov, beta = equicorrelated(8, 0.4), np.arange(8.0)
    plan = pme.design(pme.Gaussian(np.zeros(8), cov), runs=80, rng=0)
    low, high = plan.analyze(plan.X @ beta, confidence=0.99).interval("shapley")
    truth = pme.linear_gaussian(beta, cov).shapley
    assert ((low <= truth) & (truth <= high)).sum() >= 7
    assert (high - low).max() < 0.012
