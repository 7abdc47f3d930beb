"""Designs for each method, their labels, and damaged files."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression

import pme
from helpers import SAVED

NORMALS = pme.Independent([stats.norm()] * 2)
METHODS = pytest.mark.parametrize("method", [pme.PickFreeze(), pme.Goda(), pme.Surrogate()])


def reloaded(design, folder):
    design.save(folder / "plan")
    return pme.load(folder / "plan")


def test_goda_at_any_width(tmp_path):
    inputs, beta = pme.Independent([stats.norm()] * 40), np.r_[3, 2, 1, np.zeros(37)]
    design = reloaded(pme.design(inputs, runs=2**15, method=pme.Goda(), rng=0), tmp_path)
    result = design.analyze(design.X @ beta)
    assert len(design) <= 2**15
    assert (abs(result.shapley - beta**2 / 14) <= 4 * result.sampling_error("shapley")).all()
    run_now = pme.from_model(lambda X: X @ beta, inputs, runs=2**15, method=pme.Goda(), rng=0)
    assert_allclose([result.shapley], [run_now.shapley], atol=1e-12)
    assert result.variance == pytest.approx(run_now.variance)
    with pytest.raises(AttributeError, match="PickFreeze"):
        _ = result.pme


def test_few_runs_take_a_surrogate(tmp_path):
    inputs, beta = pme.Independent([stats.norm()] * 5), np.array([2, 1, 0, 0, 0])
    design = reloaded(pme.design(inputs, runs=60, rng=0), tmp_path)
    Y = np.c_[design.X @ beta, np.full(len(design), np.nan)]
    Y[3] = np.nan
    with pytest.warns(pme.PmeWarning, match="1 of 60 runs failed|missing in every row.*'Y2'"):
        result = design.analyze(Y, missing="drop")
    assert "Surrogate" in result.method
    assert_allclose(result.pme, [beta**2 / 5, 0 * beta], atol=0.02)


@pytest.mark.parametrize(
    ("method", "error", "message"),
    [
        (pme.Surrogate(LinearRegression()), ValueError, "no regressor"),
        (pme.DoubleLoop(), TypeError, "method must be pme.PickFreeze"),
        (pme.PickFreeze(), ValueError, "runs must be at least 24"),
        (pme.PickFreeze(proposal=NORMALS), ValueError, "proposal must be None"),
    ],
)
def test_refused_methods(method, error, message):
    with pytest.raises(error, match=message):
        pme.design(NORMALS, runs=20, method=method)


@METHODS
def test_labels_reach_the_csv_file(method, tmp_path):
    inputs = pme.Independent({"soil": {"clay": 0.3, "=sand": 0.7}, "depth": stats.norm()})
    design = pme.design(inputs, runs=200, method=method, rng=0)
    reloaded(design, tmp_path).to_csv(tmp_path / "rows.csv")
    codes = pd.read_csv(tmp_path / "rows.csv")["soil"].map({"clay": 0, "'=sand": 1})
    assert_array_equal(codes, design.X[:, 0])


def test_a_damaged_byte_is_refused_or_harmless(tmp_path):
    design, path = pme.design(NORMALS, runs=24, rng=0), tmp_path / "plan"
    design.save(path)
    whole = path.read_bytes()
    # The law's tables fill the middle, and one checksum covers each.
    for at in (
        *range(2, 2000, 3),
        *range(2000, len(whole) - 1500, 997),
        *range(len(whole) - 1500, len(whole), 3),
    ):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :])
        try:
            assert_array_equal(pme.load(path).X, design.X)
        except ValueError as error:
            assert "must be a whole pme design" in str(error)  # noqa: PT017
        path.write_bytes(whole[:at])
        with pytest.raises(ValueError, match="must be a whole pme design"):
            pme.load(path)


@METHODS
def test_nonsense_in_the_header_is_refused(method, tmp_path):
    path, runs = tmp_path / "plan.npz", 30 if method == pme.Surrogate() else 2048
    pme.design(NORMALS, runs=runs, method=method, rng=0).save(path)
    with np.load(path) as archive:
        arrays = dict(archive)
    facts = json.loads(str(arrays.pop("header")))
    for nonsense in ("text", -1.5, [None], {"a": 1}):
        changes = [{key: nonsense} for key in (*facts, "labels")]
        inner = facts.get("control", {})
        changes += [{"control": inner | {key: nonsense}} for key in inner]
        for change in changes:
            np.savez(path, header=json.dumps(facts | change), **arrays)
            with pytest.raises(ValueError, match=r"whole pme design|format version"):
                pme.load(path)


def test_a_constant_gets_exact_zeros():
    law = pme.Independent({"a": stats.norm(), "g": 9.81, "b": stats.norm()})
    plan = pme.design(law, runs=4096, rng=0)
    result = plan.analyze(plan.X @ [1, 1, 2])
    assert result.pme[1] == result.shapley[1] == result.first_order[1] == 0


def test_the_runs_of_too_small_a_design_are_not_lost():
    with pytest.warns(pme.PmeWarning, match="60 runs are too few for pick-freeze"):
        design = pme.design(NORMALS, runs=60, method=pme.PickFreeze(), rng=0)
    y = design.X @ [2, 1]
    with pytest.warns(pme.PmeWarning, match=r"too few.*pme.from_data\(design.X, y, inputs=law\)"):
        design.analyze(y)
    assert_allclose(pme.from_data(design.X, y, inputs=NORMALS).pme, [0.8, 0.2], atol=0.01)


def test_the_budget_chooses_the_estimator():
    def method(runs):
        plan = pme.design(NORMALS, runs=runs, rng=0)
        return plan.analyze(plan.X @ [2, 1]).method

    assert method(200).startswith("Surrogate")
    assert method(4096) == "a pick-freeze design"
    with pytest.warns(pme.PmeWarning, match="24 runs will do for 8 inputs only if"):
        pme.design(pme.Gaussian(np.zeros(8), np.eye(8)), runs=24)


class TestExtend:
    LAW = pme.Independent({"a": stats.uniform(-3, 6), "b": stats.poisson(4), "c": ["wet", "dry"]})

    @staticmethod
    def model(X):
        return np.sin(2 * X[:, 0]) + 0.1 * X[:, 0] * X[:, 1] + X[:, 2]

    @pytest.mark.filterwarnings("ignore::pme.PmeWarning")
    def test_more_runs_keep_the_old_and_mend_the_fit(self, tmp_path):
        plan = reloaded(pme.design(self.LAW, runs=16, rng=0), tmp_path)
        y = self.model(plan.X)
        y[3] = np.nan
        larger = reloaded(plan.extend(40, y), tmp_path)
        assert len(larger) == 56
        assert_array_equal(larger.X[:16], plan.X)
        assert_array_equal(larger.X, plan.extend(40, y).X)
        assert not (larger.X[:, 1:] % 1).any()
        assert (np.abs(larger.X[:, 0]) <= 3).all()
        X = self.LAW.sample(1000, rng=1)
        before, after = (
            np.std(each.analyze(self.model(each.X)).predict(X) - self.model(X))
            for each in (plan, larger)
        )
        assert after < before / 4

    def test_an_event_draws_the_rows_to_its_threshold(self):
        plan = pme.design(NORMALS, runs=20, rng=0)
        y = np.exp(plan.X.sum(axis=1) / 4) + 0.1 * np.sin(2 * plan.X[:, 0])
        plain, aimed = (
            plan.extend(12, y, event=event).X[20:].sum(axis=1)
            for event in (None, pme.Event(above=np.e))
        )
        assert np.median(np.abs(aimed - 4)) < np.median(np.abs(plain - 4)) / 2

    @METHODS
    def test_any_design_grows_with_several_outputs(self, method):
        plan = pme.design(NORMALS, runs=200, method=method, rng=0)
        larger = plan.extend(300, plan.X**2)
        assert len(np.unique(larger.X[len(plan) :], axis=0)) == 300
        assert_allclose(larger.analyze(larger.X @ [2, 1]).pme, [0.8, 0.2], atol=0.01)

    def test_what_is_refused(self):
        plan = pme.design(NORMALS, runs=20, rng=0)
        with pytest.raises(ValueError, match="one row for each of the design's 20 runs; got 3"):
            plan.extend(5, [1, 2, 3])
        with pytest.raises(ValueError, match="runs must be at most"):
            plan.extend(10**12, plan.X)
        old = pme.load(SAVED / "design-2.npz")
        with pytest.raises(ValueError, match="must hold its law"):
            old.extend(5, old.X)
