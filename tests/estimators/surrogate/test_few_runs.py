"""A surrogate under a stated law: from a model, from old runs, and from a design."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pme
from helpers import Counted, assert_same_shares, equicorrelated, misallocated
from pme import problems
from pme._laws.draws import draws_for
from pme._laws.stated import Tabulated

COV = equicorrelated(3, 0.6)
LAW = pme.Gaussian({"a": 0, "b": 0, "c": 0}, COV)
TRUTH = pme.linear_gaussian([1, 2, 0], COV)


def linear(X):
    return X[:, 0] + 2 * X[:, 1]


def test_the_river_from_sixty_runs():
    river = problems.river()
    model = Counted(river.model)
    result = pme.from_model(model, river.inputs, runs=60, rng=0, confidence=0.95)
    assert (result.method.split()[0], result.runs, model.rows) == ("Surrogate", 60, 60)
    assert misallocated(result.pme, river.pme) < 0.006
    assert result.pme.sum() == pytest.approx(1)
    low, high = result.interval()
    assert ((low <= river.pme) & (river.pme <= high))[river.pme > 0.02].all()
    assert (high - low).max() < 0.05


def test_a_rare_event_from_a_hundred_runs():
    flood = problems.river_flood()
    result = pme.from_model(flood.model, flood.inputs, runs=100, event=flood.event, rng=0)
    assert misallocated(result.pme, flood.pme) < 0.015
    assert result.probability == pytest.approx(flood.probability, rel=0.15)


@pytest.mark.parametrize(("runs", "method"), [(30, "Surrogate"), (2**14, "PickFreeze")])
def test_the_budget_picks_the_method(runs, method):
    result = pme.from_model(linear, LAW, runs=runs, rng=0)
    assert (result.method.split()[0], result.exogenous) == (method, ("c",))
    assert_allclose(result.shapley, TRUTH.shapley, atol=0.01)
    assert result.variance == pytest.approx(7.4, rel=0.02)


def test_too_few_runs_are_refused_before_any():
    model = Counted(linear)
    with pytest.raises(ValueError, match="runs must be at least 12 for a surrogate of 3 inputs"):
        pme.from_model(model, LAW, runs=11)
    assert model.rows == 0


def test_a_poor_fit_warns():
    with pytest.warns(pme.PmeWarning, match="too poor to trust|too few to tell|unrelated"):
        pme.from_model(lambda X: X[:, 0] + np.sin(40 * X[:, 1] * X[:, 2]), LAW, runs=40, rng=0)


def test_outputs_in_another_order_are_named():
    plan = pme.design(LAW, runs=100, method=pme.Surrogate(), rng=0)
    with pytest.warns(pme.PmeWarning) as caught:
        plan.analyze(np.random.default_rng(0).permutation(linear(plan.X)))
    assert any("unrelated to their rows" in str(each.message) for each in caught)


def test_noise_is_unexplained():
    rng = np.random.default_rng(0)
    result = pme.from_model(lambda X: linear(X) + rng.normal(size=len(X)), LAW, runs=500, rng=0)
    assert "noisy" in result.notes[0]
    assert result.explained == pytest.approx(7.4 / 8.4, abs=0.03)
    assert misallocated(result.pme, TRUTH.pme) < 0.05


def test_failed_runs_and_labels():
    law = pme.Independent({"soil": {"clay": 0.5, "sand": 0.5}, "g": 9.81, "x": stats.norm()})

    def model(p):
        y = (p["soil"] == "sand") * 2 + p["x"] + p["g"]
        return {"y": np.where(p["x"] * 1000 % 1 < 0.1, np.nan, y)}

    with pytest.warns(pme.PmeWarning, match="failed"):
        result = pme.from_model(model, law, runs=60, named=True, missing="drop", rng=0)
    assert (result.outputs, result.exogenous) == (("y",), ("g",))
    assert_allclose(result.pme, [[0.5, 0, 0.5]], atol=0.01)


def test_a_checkpoint_resumes_the_sequence(tmp_path):
    def stopping(X):
        if model.rows > 25:
            raise KeyboardInterrupt
        return linear(X)

    options, model = {"runs": 40, "rng": 0, "checkpoint": tmp_path / "runs"}, Counted(stopping)
    with pytest.raises(KeyboardInterrupt):
        pme.from_model(model, LAW, **options)
    paid, model = len(pme.load(tmp_path / "runs")), Counted(linear)
    assert_same_shares(
        pme.from_model(model, LAW, **options), pme.from_model(linear, LAW, runs=40, rng=0)
    )
    assert 0 < paid == 40 - model.rows
    with pytest.raises(ValueError, match="checkpoint must come from a call with the same"):
        pme.from_model(linear, pme.Gaussian(np.ones(3), COV), **options)


@pytest.mark.parametrize(("before", "after"), [(20, 21), (40, 100), (100, 500), (500, 600)])
def test_more_runs_extend_a_checkpoint(before, after, tmp_path):
    options = {"method": pme.Surrogate(), "rng": 0, "checkpoint": tmp_path / "runs"}
    pme.from_model(linear, LAW, runs=before, **options)
    result = pme.from_model(model := Counted(linear), LAW, runs=after, **options)
    assert (model.rows, result.runs) == (after - before, after)
    assert_allclose(result.shapley, TRUTH.shapley, atol=0.01)


class TestOldRuns:
    X = np.random.default_rng(0).uniform(-4, 4, (80, 3))

    def test_the_law_decides_and_columns_match_by_name(self):
        frame = pd.DataFrame(self.X, columns=list("abc"))[["c", "a", "b"]]
        result = pme.from_data(frame, linear(self.X), inputs=LAW)
        assert (result.names, result.exogenous, result.notes) == (("c", "a", "b"), ("c",), ())
        assert_allclose(result.shapley, TRUTH.shapley[[2, 0, 1]], atol=0.005)

    def test_labels_are_matched(self):
        law = pme.Independent({"soil": {"sand": 0.9, "clay": 0.1}, "x": stats.norm()})
        soil = np.where(self.X[:, 0] > 0, "clay", "sand")
        table = {"soil": soil, "x": self.X[:, 1]}
        result = pme.from_data(table, (soil == "clay") * (3 + self.X[:, 1]), inputs=law)
        assert result.variance == pytest.approx(0.1 * 10 - 0.09, rel=0.03)
        with pytest.raises(ValueError, match="'soil' of X must hold the law's labels"):
            pme.from_data(
                table | {"soil": np.where(soil == "clay", "silt", soil)}, self.X[:, 1], inputs=law
            )

    @pytest.mark.parametrize(
        ("X", "message"),
        [(X.clip(0) + 1e-3 * X, "of it in X1"), (X[:, :1] * [1, -1, 1] + 0.02 * X, "combination")],
    )
    def test_a_law_beyond_the_runs_warns(self, X, message):
        with pytest.warns(pme.PmeWarning, match=f"reaches beyond the runs.*{message}"):
            pme.from_data(X, linear(X), inputs=LAW)

    @pytest.mark.parametrize(
        ("X", "options", "message"),
        [
            (X[:, :2], {}, "a column for each of the law's 3 inputs"),
            (X, {"names": ["a", "b", "d"]}, "the names of the law's inputs"),
            (X, {"weights": np.ones(80)}, "weights must be None"),
            (X, {"method": pme.Neighbors()}, "to go with inputs"),
        ],
    )
    def test_refusals(self, X, options, message):
        with pytest.raises(ValueError, match=message):
            pme.from_data(X, linear(X), inputs=LAW, **options)


@pytest.mark.parametrize("law", [LAW, pme.Empirical(LAW.sample(4000, rng=0))])
def test_a_design_through_a_file(law, tmp_path):
    pme.design(law, runs=40, method=pme.Surrogate(), rng=0).save(tmp_path / "plan.npz")
    plan = pme.load(tmp_path / "plan.npz")
    result = plan.analyze(linear(plan.X))
    assert len(plan) == 40
    assert_allclose(result.pme, TRUTH.pme, atol=0.02)


@pytest.mark.parametrize("df", [None, 3])
def test_tabulated_marginals_are_the_stated_ones(df):
    marginals = [stats.lognorm(1), stats.uniform(), stats.poisson(3)]
    law = pme.StudentCopula(marginals[:2], np.eye(2), df) if df else pme.Independent(marginals)
    draws = draws_for(law, len(law.names), 0)
    points = draws.base(0)
    tabulated = Tabulated.of(draws)
    assert tabulated.discrete.tolist() == [False, False, True][: len(law.names)]
    places = np.arcsinh(points.Z) / np.arcsinh(-draws.latent.quantile(np.array(1e-15)))
    grid = np.linspace(-1, 1, tabulated.tables.shape[1])
    X = np.transpose(
        [np.interp(z, grid, own) for z, own in zip(places.T, tabulated.tables, strict=True)]
    )
    assert_allclose(X[:, :2], points.X[:, :2], rtol=1e-4)
    assert (X[:, 2:] != points.X[:, 2:]).sum() < 0.005 * len(X)
