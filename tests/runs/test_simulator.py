"""Calling the model, checkpoints, and designs for outside simulators."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import pme
from helpers import Counted, assert_same_shares, misallocated
from pme import problems

pytestmark = pytest.mark.filterwarnings("ignore:the runs are too few")

INPUTS = pme.Gaussian({"a": 0, "b": 0}, [[1, 0.5], [0.5, 1]])


def model(X):
    return X[..., 0] + X[..., 1] ** 2


def estimate(model, **options):
    options = {"runs": 2000, "method": pme.PickFreeze(control=False), "rng": 0} | options
    return pme.from_model(model, INPUTS, **options)


def test_batches_are_bounded_and_change_nothing():
    counted = Counted(model)
    assert_same_shares(estimate(counted, batch_size=7), estimate(model, vectorized=False))
    assert counted.largest == 7


def test_a_model_may_overwrite_its_argument():
    def careless(X):
        y = model(X)
        X[:] = 0
        return y

    assert_same_shares(estimate(careless), estimate(model))


def raising(X):
    if (X[..., 0] > 2).any():
        raise ZeroDivisionError("diverged")
    return model(X)


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (raising, r"raised ZeroDivisionError \(diverged\)"),
        (lambda X: np.where(X[..., 0] > 2, np.nan, model(X)), "returned NaN"),
    ],
)
def test_a_fault_names_its_row(faulty, message, vectorized):
    seen = []
    estimate(lambda X: seen.extend(X) or model(X))
    row = np.argmax(np.array(seen)[:, 0] > 2)
    with pytest.raises(pme.ModelError, match=f"{message} in row {row}, where a=2.") as caught:
        estimate(faulty, vectorized=vectorized)
    assert list(caught.value.inputs.values()) == seen[row].tolist()


@pytest.mark.parametrize("faulty", [np.sum, np.transpose, lambda X: None])
def test_outputs_of_the_wrong_shape(faulty):
    with pytest.raises(ValueError, match="model must map 8 rows to shape"):
        estimate(faulty)


def test_a_fault_of_the_batch_alone_is_not_swallowed():
    with pytest.raises(pme.ModelError, match=r"on \d+ rows, but on none alone \(see batch_size"):
        estimate(lambda X: model(X) + 0 // (len(X) <= 8))


class TestCheckpoint:
    def test_a_killed_job_resumes_and_repeats_no_run(self, tmp_path):
        script = """
import os, sys, pme
done = 0
def model(x):
    global done
    if (done := done + 1) > 700:
        os._exit(9)
    return x[0] + x[1] ** 2
inputs = pme.Gaussian({"a": 0, "b": 0}, [[1, 0.5], [0.5, 1]])
pme.from_model(model, inputs, runs=2000, vectorized=False, checkpoint=sys.argv[1], rng=0,
               method=pme.PickFreeze())
"""
        path, counted = tmp_path / "runs", Counted(model)
        assert subprocess.run([sys.executable, "-c", script, path]).returncode == 9
        with path.open("ab") as file:
            file.write(b"half a record")
        resumed = estimate(counted, method=pme.PickFreeze(), checkpoint=path, rng=None)
        assert_same_shares(resumed, estimate(model, method=pme.PickFreeze()))
        assert counted.rows == resumed.runs - 700
        assert_same_shares(
            resumed, estimate(lambda X: 1 / 0, method=pme.PickFreeze(), checkpoint=path)
        )

    def test_runs_before_a_fault_are_kept(self, tmp_path):
        with pytest.raises(pme.ModelError) as caught:
            estimate(raising, checkpoint=tmp_path / "runs")
        counted = Counted(model)
        assert (
            estimate(counted, checkpoint=tmp_path / "runs").runs - counted.rows == caught.value.row
        )

    @pytest.mark.parametrize("other", [{"rng": 1}, {"runs": 9000}])
    def test_another_job_is_refused_and_nothing_is_lost(self, other, tmp_path):
        estimate(model, checkpoint=tmp_path / "runs")
        before = (tmp_path / "runs").read_bytes()
        with pytest.raises(ValueError, match="checkpoint must come from a call with the same"):
            estimate(model, checkpoint=tmp_path / "runs", **other)
        assert (tmp_path / "runs").read_bytes() == before

    def test_another_file_is_not_overwritten(self, tmp_path):
        (tmp_path / "thesis").write_text("Chapter 1")
        with pytest.raises(ValueError, match="must be a whole pme checkpoint"):
            estimate(model, checkpoint=tmp_path / "thesis")
        assert (tmp_path / "thesis").read_text() == "Chapter 1"


class TestDesign:
    def test_through_files_and_another_day(self, tmp_path):
        problem = problems.ishigami()
        design = pme.design(problem.inputs, rng=0)
        design.save(tmp_path / "plan")
        design.to_csv(tmp_path / "rows.csv")
        rows = pd.read_csv(tmp_path / "rows.csv", dtype=str).map(float)
        assert_array_equal(rows, design.X)
        assert (tuple(rows), len(rows) <= 2**16) == (problem.names, True)
        result = pme.load(tmp_path / "plan").analyze(
            problem.model(rows.to_numpy()), confidence=0.95
        )
        assert_same_shares(result, design.analyze(problem.model(design.X)))
        assert misallocated(result.pme, problem.pme) < 0.04
        assert result.exogenous == ("X4",)

    def test_events_groups_and_several_outputs(self):
        cov, options = 0.5 + 0.5 * np.eye(3), {"groups": {"pair": [0, 2]}}
        design = pme.design(pme.Gaussian(np.zeros(3), cov), rng=0, **options)
        beta, event = np.array([[1, 2, 0], [1, 0, 3]]), pme.Event(above=1)
        truth = pme.linear_gaussian(beta, cov, event=event, **options)
        assert_same_shares(design.analyze(design.X @ beta.T, event=event), truth, atol=0.02)

    def test_wrong_outputs_are_refused(self):
        design = pme.design(INPUTS, runs=96, rng=0)
        with pytest.raises(ValueError, match="each of the design's 96 runs; got 95"):
            design.analyze(np.arange(95))
        with pytest.raises(ValueError, match="finite; got nan in row 3"):
            design.analyze(np.where(np.arange(96) == 3, np.nan, 1))

    def test_a_name_is_no_formula(self, tmp_path):
        pme.design(pme.Independent({"=1+1": stats.norm(), "a,b": stats.norm()}), runs=32).to_csv(
            tmp_path / "x"
        )
        assert (tmp_path / "x").read_text().startswith('\'=1+1,"a,b"\n')


class TestDesignSharesTheEngine:
    def test_a_weak_input_gets_no_zero_by_chance(self):
        inputs, event = pme.Gaussian(np.zeros(4), np.eye(4)), pme.Event(above=3)
        for seed in range(10):
            plan = pme.design(inputs, runs=16_384, rng=seed)
            assert plan.analyze(plan.X @ [1, 1, 0.05, 0], event=event).exogenous == ("X4",)

    def test_the_control_variate_survives_a_file(self, tmp_path):
        problem = pme.problems.river()
        plan = pme.design(problem.inputs, runs=16_384, rng=0)
        plan.save(tmp_path / "plan.npz")
        result = pme.load(tmp_path / "plan.npz").analyze(problem.model(plan.X))
        assert_same_shares(result, plan.analyze(problem.model(plan.X)))
        # Without a control, 256 rows for each coalition misplace about 0.03.
        assert misallocated(result.shapley, problem.shapley) < 0.005

    def test_model_design_and_table_agree_on_an_event(self):
        problem = pme.problems.target_exogenous()
        options = {"event": problem.event, "confidence": 0.99}
        plan = pme.design(problem.inputs, runs=2**18, rng=0)
        results = [
            pme.from_model(problem.model, problem.inputs, rng=0, **options),
            plan.analyze(problem.model(plan.X), **options),
            pme.from_data(*problem.sample(4000, rng=0), **options),
        ]
        for index in ("pme", "shapley"):
            low, high = np.transpose([result.interval(index) for result in results], (1, 0, 2))
            assert (low.max(axis=0) <= high.min(axis=0)).all()
            assert (high - low).max() < 0.25
