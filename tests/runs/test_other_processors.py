"""A checkpoint resumes on another instruction set. `.ci/arm python` tries another architecture."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pme
import portable
from helpers import Counted, assert_same_shares
from pme._runs.checkpoint import Checkpoint
from pme._runs.outputs import Layout


@pytest.mark.parametrize("job", portable.JOBS)
def test_no_run_is_paid_for_again(job, tmp_path, monkeypatch):
    first = portable.run(job, tmp_path)
    content = (tmp_path / job).read_bytes()
    monkeypatch.setenv("PME_SIMD", "baseline")
    again = portable.run(job, tmp_path, portable.never)
    assert_allclose(again.shapley, first.shapley, atol=portable.TOLERANCE)
    assert (tmp_path / job).read_bytes() == content
    assert len(pme.load(tmp_path / job)) == first.runs


@pytest.mark.slow
def test_a_sampled_job_changes_its_processor_at_every_stop(tmp_path, monkeypatch):
    def stop_after(runs):
        def stopping(X):
            if counted.rows >= runs:
                raise KeyboardInterrupt
            return counted(X)

        with pytest.raises(KeyboardInterrupt):
            portable.run("sampled", tmp_path, stopping)

    counted = Counted(portable.model)
    monkeypatch.setenv("PME_SIMD", "baseline")
    stop_after(60_000)
    monkeypatch.delenv("PME_SIMD")
    stop_after(90_000)
    monkeypatch.setenv("PME_SIMD", "baseline")
    finished = portable.run("sampled", tmp_path, counted)
    assert counted.rows == finished.runs
    monkeypatch.delenv("PME_SIMD")
    assert_same_shares(portable.run("sampled", tmp_path, portable.never), finished, atol=1e-12)


def test_estimates_return_only_for_the_same_runs_and_evidence(tmp_path):
    evidence, old, new = np.array([0.5, np.nan]), np.ones((2, 3)), np.zeros((2, 3))
    with Checkpoint(tmp_path / "runs", 2, 0, seeded=True) as store:
        store.as_estimated(8, evidence, old)
        store.record(np.array([8]), np.ones((1, 2)), np.ones((1, 1)), Layout(()))
    with Checkpoint(tmp_path / "runs", 2, 0, seeded=True) as store:
        assert_array_equal(store.as_estimated(8, evidence * (1 + 1e-12), new), old)
        assert_array_equal(store.as_estimated(8, evidence * 1.001, new), new)
        assert_array_equal(store.as_estimated(9, evidence, new), new)
        assert_array_equal(store.as_estimated(8, evidence, new[:1]), new[:1])
