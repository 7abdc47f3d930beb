"""The limit on BLAS, and OpenMP after a fork."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import ThreadpoolController, threadpool_limits

from pme._support import blas
from pme._support.blas import one_thread
from pme._support.work import Work

forks = pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


def libraries():
    return ThreadpoolController().select(user_api="blas").lib_controllers


def threads(*_):
    return {library.num_threads for library in libraries()}


def limited_threads():
    with one_thread():
        return threads()


@pytest.fixture(autouse=True)
def three_threads():
    """Set a limit of the user's, under which threadpoolctl ignores all other threads."""
    with threadpool_limits(3, "blas"):
        if threads() != {3}:
            pytest.skip("this BLAS has no threads to set")
        yield


@contextmanager
def held_by_another_thread():
    entered, done = threading.Event(), threading.Event()

    def hold():
        with one_thread():
            entered.set()
            done.wait(30)

    with ThreadPoolExecutor(1) as pool:
        held = pool.submit(hold)
        entered.wait(30)
        try:
            yield lambda: (done.set(), held.result())
        finally:
            done.set()


def test_the_limit_holds_in_any_thread():
    assert limited_threads() == {1}
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(limited_threads).result() == {1}
        assert threads() == {3}


def test_the_limit_ends_with_the_last_of_two_blocks():
    with held_by_another_thread() as release, one_thread():
        release()
        assert threads() == {1}
    assert threads() == {3}
    with held_by_another_thread():
        assert limited_threads() == threads() == {1}
    assert threads() == {3}


def test_the_limit_ends_with_an_exception_in_a_loop_that_is_kept():
    steps = Work().steps(2)

    def interrupted():
        with one_thread():
            for _ in steps:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert threads() == {3}


def test_without_the_setter_of_openblas_threadpoolctl_is_used(monkeypatch):
    monkeypatch.setattr(blas, "_OPENBLAS_SETTERS", [])
    assert (limited_threads(), threads()) == ({1}, {3})


def test_a_limit_for_one_thread_is_set_and_restored_in_each(monkeypatch):
    class Local(threading.local):
        filepath, internal_api, num_threads = "local", "mkl", 4

        def set_num_threads(self, count):
            self.num_threads = count

    def callback():
        with work.part(0, 1):
            inside = library.num_threads
        return inside, library.num_threads

    library, work = Local(), Work()
    monkeypatch.setattr(blas, "_libraries", lambda afresh: [library])
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(callback).result() == (4, 4)
        with one_thread():
            assert pool.submit(callback).result() == (1, 4)
            assert library.num_threads == 1
    assert library.num_threads == 4


@forks
def test_a_blas_that_is_loaded_late_is_limited(tmp_path):
    script = f"""
import ctypes, threadpoolctl
from pme._support.blas import one_thread
threads = lambda: [each["num_threads"] for each in threadpoolctl.threadpool_info()]
with one_thread():
    count = len(threads())
ctypes.CDLL({shutil.copy(libraries()[0].filepath, tmp_path / "libopenblas_late.so").as_posix()!r})
threadpoolctl.threadpool_limits(3)
with one_thread():
    assert threads() == [1] * (count + 1)
assert threads() == [3] * (count + 1)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)


@forks
def test_a_fork_keeps_only_the_blocks_of_its_own_thread():
    with held_by_another_thread():
        with one_thread():
            child, inside = os.fork(), threads()
        if not child:
            os._exit((inside, threads(), limited_threads(), threads()) != ({1}, {3}, {1}, {3}))
    assert os.waitpid(child, 0)[1] == 0


@forks
def test_a_worker_has_the_limit_just_while_its_caller_has():
    fork = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(1, fork) as pool, Work(executor=pool) as work:
        with one_thread():
            assert work.map(threads, None, [0]) == [{1}]
        assert work.map(threads, None, [0]) == [{3}]
        with one_thread():
            assert work.map(threads, None, [0]) == [{1}]


OPENMP = """
import ctypes, multiprocessing, signal, numpy as np, threadpoolctl
from concurrent.futures import ProcessPoolExecutor
from sklearn.ensemble import HistGradientBoostingRegressor

def gomp():
    return threadpoolctl.ThreadpoolController().select(prefix="libgomp").lib_controllers[0].dynlib

def model(X):
    # This region names its number of threads. Only the main thread may set a signal's handler.
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    gomp().GOMP_parallel(ctypes.CDLL(None).getpid, None, 2, 0)
    return fitted.predict(X)

def shares(executor=None):
    import pme
    inputs, method = pme.Gaussian([0, 0], np.eye(2)), pme.PickFreeze()
    return pme.from_model(model, inputs, runs=1024, method=method, rng=0, executor=executor).shapley

def surrogate(executor=None):
    import pme
    return pme.from_data(X, y, method=pme.Surrogate(trees()), executor=executor).shapley

def state():
    return gomp().omp_get_max_threads(), gomp().omp_get_max_active_levels()

def pool():
    return ProcessPoolExecutor(1, multiprocessing.get_context("fork"), signal.alarm, (50,))

X = np.random.default_rng(0).normal(size=(100, 2))
y, trees = X @ [1, 2], lambda: HistGradientBoostingRegressor(max_iter=2, learning_rate=0.9)
fitted = trees().fit(X, y)
model(X)
with pool() as early:
    before = early.submit(state).result()
    assert (shares(early) == shares()).all()
    assert (early.submit(shares).result() == shares()).all()
    assert early.submit(state).result() == before
with pool() as late:
    assert np.allclose(surrogate(late), surrogate())
"""


@forks
@pytest.mark.slow
def test_openmp_does_not_hang_in_a_forked_worker():
    import sklearn.ensemble  # noqa: F401

    if not ThreadpoolController().select(prefix="libgomp").lib_controllers:
        pytest.skip("needs GNU OpenMP")
    environment = {**os.environ, "OMP_NUM_THREADS": "2", "OMP_WAIT_POLICY": "passive"}
    subprocess.run([sys.executable, "-c", OPENMP], check=True, timeout=120, env=environment)
