"""Models as they are: named inputs and outputs, and runs that fail."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import pme
from helpers import Counted, assert_same_shares
from pme._runs.checkpoint import Checkpoint
from pme._runs.failures import report_failures
from pme._runs.simulator import Simulator
from pme._support.notes import Notes
from pme._support.work import Work

INPUTS = pme.Gaussian({"a": 0, "b": 0}, [[1, 0.5], [0.5, 1]])
X = np.random.default_rng(0).random((1024, 2))
WORK = Work(1)

pytestmark = pytest.mark.filterwarnings("ignore::pme.PmeWarning")


def estimate(model, **options):
    options = {"runs": 512, "method": pme.PickFreeze(control=False), "rng": 0} | options
    return pme.from_model(model, INPUTS, threads=1, **options)


def simulator(model, **options):
    options = {"vectorized": True, "batch_size": 256, "checkpoint": None} | options
    return Simulator(model, ("a", "b"), budget=10**6, work=WORK, **options)


def notes_of(runs):
    runs.report(notes := Notes(silent=True))
    return notes


def total(X):
    return X[..., 0] + X[..., 1]


def raising(X, above=0.99):
    if (X[..., 0] > above).any():
        raise ZeroDivisionError("diverged")
    return total(X)


class TestNames:
    @pytest.mark.parametrize("vectorized", [True, False])
    def test_inputs_by_name(self, vectorized):
        result = estimate(lambda p: p["a"] + p["b"], named=True, vectorized=vectorized)
        assert_same_shares(result, estimate(total))
        with pytest.raises(pme.ModelError, match="pass named=True"):
            estimate(lambda p: p["a"], vectorized=vectorized)

    @pytest.mark.parametrize("vectorized", [True, False])
    def test_labels(self, vectorized):
        options = {"labels": (np.array(["clay", "sand"]), None), "vectorized": vectorized}
        runs = simulator(lambda p: (p["a"] == "sand") * p["b"], named=True, **options)
        assert runs(np.array([[0, 2.0], [1, 3]]), WORK).tolist() == [[0], [3]]

    @pytest.mark.parametrize("form", ["dict", "pandas", "polars", "row dict", "row series"])
    def test_outputs_by_name_in_any_order(self, form, tmp_path):
        make = dict if "dict" in form else pd.Series if "series" in form else None
        make, calls = make or pytest.importorskip(form).DataFrame, []

        def model(X):
            calls.append(None)
            items = [("u", X[..., 0]), ("v", total(X))]
            return make(dict(items if len(calls) % 2 else items[::-1]))

        options = {"vectorized": "row" not in form, "checkpoint": tmp_path / "runs"}
        for result in (estimate(model, **options), estimate(lambda X: 1 / 0, **options)):
            assert result.outputs == ("u", "v")
            assert_same_shares(result, estimate(lambda X: np.c_[X[:, 0], total(X)]))

    def test_other_names_are_refused(self):
        with pytest.raises(ValueError, match="the same outputs in every run"):
            estimate(lambda x: {"u" if x[0] > 0 else "v": x[0]}, vectorized=False)

    def test_several_axes(self):
        result = estimate(lambda X: X[:, :, None] * np.ones(2))
        assert result.outputs == ("Y[0,0]", "Y[0,1]", "Y[1,0]", "Y[1,1]")
        assert estimate(lambda X: {"u": total(X), "v": X}).outputs == ("u", "v[0]", "v[1]")


class TestFailures:
    @pytest.mark.parametrize("vectorized", [True, False])
    @pytest.mark.parametrize(
        "model", [raising, lambda X: np.where(X[..., 0] > 0.99, np.inf, total(X))]
    )
    def test_they_come_back_as_nan(self, model, vectorized):
        runs, failed = simulator(model, drops=True, vectorized=vectorized), X[:, 0] > 0.99
        assert_array_equal(runs(X, WORK)[:, 0], np.where(failed, np.nan, total(X)))
        count, region = notes_of(runs)
        assert count.startswith(f"{failed.sum()} of 1024 runs failed")
        assert f"where a is {X[failed, 0].min():.4g} or more" in region
        with pytest.raises(pme.ModelError, match='missing="drop"'):
            simulator(model, vectorized=vectorized)(X, WORK)

    @pytest.mark.parametrize("above", [0.999, 0.99, 0.9, 0.5])
    def test_halving_repeats_few_rows(self, above):
        given = []
        simulator(lambda X: given.append(len(X)) or raising(X, above), drops=True)(X, WORK)
        assert sum(given) <= 5 * len(X)

    def test_a_bare_nan_stands_for_all_outputs(self):
        runs = simulator(
            lambda x: None if x[0] > 0.6 else {"u": x[0], "v": x[1]}, drops=True, vectorized=False
        )
        assert_array_equal(runs(X, WORK), np.where(X[:, :1] > 0.6, np.nan, X))

    def test_a_broken_model_stops_early_and_may_be_mended(self, tmp_path):
        calls, options = [], {"missing": "drop", "vectorized": False, "checkpoint": tmp_path / "x"}
        with pytest.raises(pme.ModelError, match=r"all of its first \d+ runs failed") as caught:
            estimate(lambda x: calls.append(x) or 1 / 0, **options)
        assert isinstance(caught.value.__cause__, ZeroDivisionError)
        assert len(calls) <= 32
        assert_same_shares(estimate(total, **options), estimate(total, missing="drop"))

    def test_only_a_resume_that_raises_pays_for_them_again(self, tmp_path):
        def resume(model, drops, later):
            with Checkpoint(tmp_path / "runs", 2, 0, seeded=True) as store:
                runs = simulator(counted := Counted(model), drops=drops, checkpoint=store)
                return np.isnan(runs(X, WORK)).sum(), len(runs(later, WORK)), counted.rows

        failures = resume(raising, True, X[:3] / 2)[0]
        assert np.isnan(pme.load(tmp_path / "runs").y).sum() == failures > 0
        assert resume(total, True, X[:3] / 2) == (failures, 3, 0)
        # The mended outputs may lead an estimator to other rows.
        assert resume(total, False, X[:3] / 3) == (0, 3, failures + 3)
        assert resume(total, False, X[:3] / 3) == (0, 3, 0)
        assert np.isfinite(pme.load(tmp_path / "runs").y).sum() == len(X) + 6

    def test_random_failures_on_shared_values_gather_nowhere(self):
        rng, alarms = np.random.default_rng(0), 0
        for _ in range(100):
            rows = np.tile(rng.random((200, 3)), (8, 1))
            rows[:, 2] = rows[:, 2] > 0.8
            report_failures(
                rows, np.tile(rng.random(200) < 0.03, 8), "abc", notes := Notes(silent=True)
            )
            alarms += len(notes) > 1
        assert alarms <= 1

    def test_a_range_and_a_label_are_named(self):
        report_failures(X, abs(X[:, 1] - 0.5) < 0.05, "ab", notes := Notes(silent=True))
        assert "b is between 0.45" in notes[1]
        rows, labels = np.c_[X[:, 0] > 0.7, X[:, 1]], (np.array(["clay", "sand"]), None)
        failed = (rows[:, 0] == 1) & (np.arange(len(X)) % 8 == 0)
        report_failures(rows, failed, "ab", notes := Notes(silent=True), labels=labels)
        assert "a is 'sand'" in notes[1]


class TestAnOutputThatIsAlwaysMissing:
    @pytest.mark.parametrize("missing", ["raise", "drop"])
    def test_it_does_not_sink_the_others(self, missing, tmp_path):
        options = {"missing": missing, "checkpoint": tmp_path / "runs"}
        first = estimate(lambda X: {"u": total(X), "v": np.nan * X[:, 0]}, **options)
        for result in (first, estimate(lambda X: 1 / 0, **options)):
            assert_array_equal(result.pme, estimate(lambda X: np.c_[total(X), 0 * total(X)]).pme)
            assert any("output v is missing in every run" in note for note in result.notes)

    @pytest.mark.parametrize("split", [0, 4])
    def test_a_later_number_makes_its_gaps_failures(self, split):
        rows = X[np.argsort(X[:, 0])]

        def run(**options):
            runs = simulator(
                lambda X: np.c_[X[:, 0], np.where(X[:, 0] > 0.5, 1, np.nan)], **options
            )
            runs(rows[:split], WORK)
            return runs, runs(rows[split:], WORK)

        with pytest.raises(pme.ModelError, match="returned NaN in row 0"):
            run()
        runs, Y = run(drops=True)
        assert_array_equal(np.isnan(Y), np.c_[0 * Y[:, 0], rows[split:, 0] <= 0.5])
        assert any("do not trust" in note for note in notes_of(runs)) == (split > 0)


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("grade", [stats.randint(0, 3), {0: 0.5, 2: 0.5}])
def test_integers_reach_a_named_model_as_integers(grade, vectorized):
    def model(inputs):
        assert np.asarray(inputs["slack"]).dtype == float
        return np.array([0.0, 5.0, 4.0])[inputs["grade"]] + inputs["slack"]

    law = pme.Independent({"grade": grade, "slack": {0.0: 0.5, 1.0: 0.5}})
    options = {"named": True, "vectorized": vectorized, "runs": 4096, "rng": 0}
    assert pme.from_model(model, law, **options).pme[0] == pytest.approx(0.945, abs=0.02)


@pytest.mark.parametrize("method", [None, pme.Surrogate(), pme.Goda()])
def test_an_absurd_budget_is_refused_at_once(method):
    with pytest.raises(ValueError, match=r"runs must be at most [\d,]+ .*memory"):
        pme.from_model(np.sum, pme.Independent([stats.norm()] * 3), method=method, runs=10**14)


@pytest.mark.parametrize(("offset", "step"), [(10**7, 1), (5 * 10**6, 0.5)])
def test_counts_with_a_large_offset_keep_their_shares(offset, step):
    def model(X):
        return offset + step * (np.round(4 * X[:, 0]) + np.round(X[:, 1]))

    result = pme.from_model(model, pme.Independent([stats.norm()] * 2), runs=8192, rng=0)
    assert result.pme == pytest.approx([0.937, 0.063], abs=0.01)
