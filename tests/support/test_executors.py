"""Work on other processes gives the local result."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import LinearRegression

import pme
from helpers import assert_same_shares, normals

pytestmark = [
    pytest.mark.filterwarnings("ignore:the runs are too few"),
    pytest.mark.usefixtures("few_resamples"),
]


X = normals(300, 6)
Y = X[:, 0] + X[:, 1] * X[:, 2]
INPUTS = pme.Gaussian(np.zeros(3), 0.5 + 0.5 * np.eye(3))
from_model = partial(
    pme.from_model,
    inputs=INPUTS,
    runs=2048,
    method=pme.PickFreeze(),
    batch_size=32,
    rng=0,
    confidence=0.9,
)
#: Even without a dashboard, a scheduler takes a port for one, and warns if the usual one is in use.
LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "silence_logs": logging.CRITICAL,
}

LINE = pme.Surrogate(LinearRegression())
CALLS = {
    "query rows": partial(pme.from_data, X, Y, method=pme.Neighbors(), confidence=0.9),
    "trees": partial(pme.from_data, X[:, :3], Y, method=pme.Neighbors()),
    "chains": partial(
        pme.from_data, X[:, :4], Y, method=pme.Neighbors(), coalitions=pme.Sampling(budget=400)
    ),
    "surrogate": partial(pme.from_data, X[:, :4], Y, confidence=0.9),
    "event": partial(pme.from_data, X[:, :3], Y, event=pme.Event(above=1, distance="l1")),
    "regressor": partial(pme.from_data, X[:, :3], X[:, 0] + X[:, 1], method=LINE, confidence=0.9),
    "few runs": partial(
        from_model, lambda X: X[:, 0] + X[:, 1] ** 2, runs=30, method=None, confidence=None
    ),
    "bootstrap": partial(pme.from_linear, X[:, :3], Y, confidence=0.9),
    "model": partial(from_model, lambda X: X[:, 0] + X[:, 1] ** 2),
}


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def cluster():
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as local,
        Client(local) as client,
    ):
        yield client


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "threads":
        with ThreadPoolExecutor(3) as pool:
            yield pool
    elif request.param == "dask":
        yield request.getfixturevalue("cluster").get_executor()
    else:
        yield request.getfixturevalue("processes")


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.slow
def test_the_result_is_the_local_one(call, executor):
    local, remote = call(), call(executor=executor)
    assert_same_shares(local, remote)
    if local.confidence:
        assert_array_equal(local.interval(), remote.interval())


def test_a_fault_on_a_worker_names_its_row(executor):
    class UnpicklableError(Exception):
        def __init__(self, step, reason):
            super().__init__(f"{reason} at step {step}")

    def model(X):
        if (X[:, 0] > 2).any():
            raise UnpicklableError(3, "diverged")
        return X[:, 0]

    messages = []
    for options in ({}, {"executor": executor}):
        with pytest.raises(pme.ModelError, match="diverged") as caught:
            from_model(model, **options)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def traced(folder):
    """Return a model that leaves a file in the folder each time that it is unpickled."""

    class Model:
        def __call__(self, X):
            return X[:, 0]

        def __getstate__(self):
            return str(folder)

        def __setstate__(self, folder):
            Path(folder, f"{os.getpid()}-{time.time_ns()}").touch()

    return Model()


@pytest.mark.parametrize("executor", ["processes", "dask"], indirect=True)
def test_data_goes_to_each_worker_once(executor, tmp_path):
    from_model(traced(tmp_path), executor=executor)
    workers = [path.name.split("-")[0] for path in tmp_path.iterdir()]
    assert 0 < len(workers) == len(set(workers))


def test_workers_that_see_no_shared_file_are_sent_the_data(processes, monkeypatch):
    monkeypatch.setattr(Path, "write_bytes", lambda *_: None)
    assert_same_shares(CALLS["trees"](executor=processes), CALLS["trees"]())


def test_data_that_is_lost_with_all_workers_is_sent_again(cluster, monkeypatch):
    scatter, sent = cluster.scatter, []

    def lose_the_first(*arguments, **options):
        sent.append(scatter(*arguments, **options))
        if len(sent) == 1:
            threading.Timer(0.3, cluster.cancel, [sent[0]]).start()
        return sent[-1]

    def slow(X):
        time.sleep(0.02)
        return X[:, 0] + X[:, 1] * X[:, 2]

    monkeypatch.setattr(cluster, "scatter", lose_the_first)
    assert_same_shares(from_model(slow, executor=cluster.get_executor()), from_model(slow))
    assert len(sent) == 2


def fail_one_fetch(client, monkeypatch, error):
    gather, errors = client._gather, [error]

    async def flaky(*arguments, **options):
        if errors:
            raise errors.pop()
        return await gather(*arguments, **options)

    monkeypatch.setattr(client, "_gather", flaky)
    return errors


def test_a_task_that_is_cancelled_after_it_finished_runs_again(cluster, monkeypatch):
    left = fail_one_fetch(cluster, monkeypatch, CancelledError())
    assert_same_shares(CALLS["trees"](executor=cluster.get_executor()), CALLS["trees"]())
    assert not left


def test_a_result_that_cannot_be_fetched_is_an_error(cluster, monkeypatch):
    fail_one_fetch(cluster, monkeypatch, OSError("the stream is closed"))
    with pytest.raises(OSError, match="stream is closed"):
        CALLS["trees"](executor=cluster.get_executor())


def test_the_options_of_a_dask_executor_hold(cluster, tmp_path):
    address, pid = cluster.run(os.getpid).popitem()
    from_model(traced(tmp_path), executor=cluster.get_executor(workers=[address]))
    assert [path.name.split("-")[0] for path in tmp_path.iterdir()] == [str(pid)]


@pytest.mark.parametrize("route", ["model", "data"])
def test_a_dask_worker_may_die_mid_run(cluster, route, tmp_path):
    here, marker = os.getpid(), tmp_path / "killed"

    class Fatal:
        calls = 0

        def predict(self, X):
            self.calls += os.getpid() != here
            if self.calls == 3 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return X[:, 0] + X[:, 1] * X[:, 2]

    call = partial(from_model, Fatal().predict)
    if route == "data":
        call = partial(pme.from_data, X, Y, method=pme.Surrogate(Fatal()), confidence=0.9)
    cluster.wait_for_workers(2)
    local, remote = call(), call(executor=cluster.get_executor())
    assert marker.exists()
    assert_same_shares(local, remote)
    assert_array_equal(local.interval(), remote.interval())


def test_an_adaptive_cluster_starts_its_first_worker():
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp://", **LOCAL) as local,
        Client(local, set_as_default=False) as client,
    ):
        local.adapt(minimum=0, maximum=1, interval="50ms", wait_count=100)
        assert_same_shares(CALLS["trees"](executor=client.get_executor()), CALLS["trees"]())


@pytest.mark.parametrize("private", ["_client", "_kwargs"])
def test_a_dask_executor_with_other_private_parts_is_used_like_any(
    cluster, private, monkeypatch, tmp_path
):
    address, pid = cluster.run(os.getpid).popitem()
    changed, inner = cluster.get_executor(), cluster.get_executor(workers=[address])
    monkeypatch.delattr(changed, private)
    monkeypatch.setattr(changed, "submit", inner.submit)
    monkeypatch.setattr(cluster, "scatter", lambda *_, **__: pytest.fail("the client was used"))
    assert from_model(traced(tmp_path), executor=changed).pme == pytest.approx([1, 0, 0])
    assert [path.name.split("-")[0] for path in tmp_path.iterdir()] == [str(pid)]


def test_a_dask_executor_that_was_shut_down_takes_no_work(cluster):
    executor = cluster.get_executor()
    executor.shutdown()
    with pytest.raises(RuntimeError, match="after shutdown"):
        CALLS["trees"](executor=executor)


def test_an_executor_needs_only_the_public_interface():
    class Plain(Executor):
        _client = SimpleNamespace(scatter=None)

        def submit(self, function, *arguments):
            future = Future()
            future.set_result(function(*arguments))
            return future

    assert_same_shares(CALLS["trees"](executor=Plain()), CALLS["trees"]())
