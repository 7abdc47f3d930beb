"""Failed runs are left out of the means of pick-freeze and of Goda's algorithm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pme
from helpers import assert_same_shares, equicorrelated, misallocated
from pme import problems

pytestmark = pytest.mark.filterwarnings("ignore::pme.PmeWarning")

PLAIN = pme.PickFreeze(control=False)
COV, BETA = equicorrelated(3, 0.5), np.array([1, 2, 0])
INPUTS, NORMALS = pme.Gaussian(np.zeros(3), COV), pme.Independent([stats.norm()] * 3)


def linear(X):
    return 100 + X @ BETA  # A failure that counted as 0 would swamp this.


def failing(model, rate):
    rng = np.random.default_rng(0)

    def run(X):
        Y = model(X)
        return np.where(rng.random(Y.shape) < rate, np.nan, Y)

    return run


def estimate(route, model, inputs, runs=2**15, method=PLAIN, **options):
    if route == "model":
        options |= {"runs": runs, "method": method, "rng": 0}
        return pme.from_model(model, inputs, missing="drop", **options)
    design = pme.design(inputs, runs=runs, method=method, rng=0)
    return design.analyze(model(design.X), missing="drop", **options)


@pytest.mark.parametrize("route", ["model", "design"])
class TestBothRoutes:
    def test_one_percent_on_ishigami(self, route):
        problem = problems.ishigami()
        model = failing(problem.model, 0.01)
        result = estimate(route, model, problem.inputs, method=pme.PickFreeze(), confidence=0.95)
        assert misallocated(result.pme, problem.pme) < 0.03
        assert result.exogenous == ("X4",)
        assert np.isfinite(result.interval("pme")).all()
        assert result.variance == pytest.approx(7.36, rel=0.05)
        assert "runs failed" in " ".join(result.notes)

    @pytest.mark.parametrize("event", [None, pme.Event(above=101)])
    def test_a_fifth_of_the_runs(self, route, event):
        result = estimate(route, failing(linear, 0.2), INPUTS, 2**16, event=event)
        truth = pme.linear_gaussian(BETA, COV, event=event and pme.Event(above=1))
        assert_same_shares(result, truth, atol=0.05)
        assert result.exogenous == ("X3",)
        if event:
            assert result.probability == pytest.approx(truth.probability, abs=0.015)

    def test_goda(self, route):
        result = estimate(route, failing(linear, 0.2), NORMALS, method=pme.Goda())
        assert (abs(result.shapley - [0.2, 0.8, 0]) <= 4 * result.sampling_error("shapley")).all()
        assert result.variance == pytest.approx(5, rel=0.1)

    @pytest.mark.parametrize("method", [pme.PickFreeze(), pme.Goda()])
    @pytest.mark.parametrize("event", [None, pme.Event(above=100)])
    def test_an_output_that_is_always_missing(self, route, method, event):
        def model(X):
            return np.c_[np.full(len(X), np.nan), linear(X)]

        result = estimate(route, model, NORMALS, 4096, method, event=event)
        assert_array_equal(result.shapley[0], 0)
        assert result.shapley[1].sum() == pytest.approx(1)
        assert any("'Y1'" in note for note in result.notes)

    def test_no_pair_is_an_error(self, route):
        with pytest.raises(ValueError, match="must keep a pair of runs"):
            estimate(route, failing(linear, 0.8), INPUTS, runs=120)

    def test_noise_too(self, route):
        rng = np.random.default_rng(1)
        model = failing(lambda X: linear(X) + 2 * rng.normal(size=len(X)), 0.05)
        result = estimate(route, model, NORMALS)
        assert_allclose(result.pme, BETA**2 / 9, atol=0.06)
        assert result.exogenous == ("X3",)


@pytest.mark.parametrize(
    "options",
    [
        {"method": pme.DoubleLoop(inner=6)},
        {"method": pme.PickFreeze(), "coalitions": "sampled"},
        {"event": pme.Event(above=1, distance="l1")},
        {"event": pme.Event(above=10)},
    ],
    ids=["double loop", "sampled", "l1", "rare"],
)
def test_the_other_ways_of_a_model(options):
    result = estimate("model", failing(lambda X: X @ BETA, 0.05), INPUTS, 2**17, **options)
    truth = pme.linear_gaussian(BETA, COV, event=options.get("event"))
    assert misallocated(result.pme, truth.pme) < 0.05
    assert result.exogenous == ("X3",)
    if "event" in options:
        assert result.probability == pytest.approx(truth.probability, rel=0.1)
