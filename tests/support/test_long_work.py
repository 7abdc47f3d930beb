"""Ctrl-C, forks, the GIL and the progress bar."""

import io
import signal
import subprocess
import sys
import time

import pytest

import pme
from helpers import normals

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and POSIX signals")

PRELUDE = """
import os, threading, numpy as np, pme
def data(rows, inputs):
    X = np.random.default_rng(0).normal(size=(rows, inputs))
    return X, np.sin(X).sum(axis=1)
"""

#: Each would run for many minutes.
ENDLESS = {
    "walk": "pme.from_data(*data(20_000, 22), method=pme.Neighbors(), coalitions='all')",
    "trees": "pme.from_data(*data(500_000, 9), method=pme.Neighbors(), coalitions='all')",
    "scan": "pme.from_data(*data(50_000, 40), method=pme.Neighbors())",
    "surrogate": "pme.from_data(*data(5000, 22), coalitions='all')",
    "linear": "pme.from_linear(*data(900, 400), coalitions=pme.Sampling(1e-12, 10**12))",
}


@pytest.mark.parametrize("call", ENDLESS.values(), ids=ENDLESS)
@pytest.mark.slow
def test_ctrl_c_stops_a_call_that_has_released_the_gil(call):
    # The timer's thread can print only while the call does not hold the GIL.
    script = f"{PRELUDE}threading.Timer(2, os.write, (1, b'.')).start()\n{call}"
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.read(1) == b"."
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()


def test_a_process_forked_after_a_call_can_call_again():
    script = f"""{PRELUDE}
call = lambda: pme.from_data(*data(300, 6), method=pme.Neighbors(), threads=2).pme
call_too = lambda: pme.from_data(*data(300, 3), threads=2).pme
before = call(), call_too()
if os.fork() == 0:
    os._exit(0 if (call() == before[0]).all() and (call_too() == before[1]).all() else 1)
assert os.wait()[1] == 0
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


@pytest.mark.parametrize(
    ("terminal", "progress", "slow", "shown"),
    [(1, True, 1, True), (0, True, 1, False), (1, False, 1, False), (1, True, 0, False)],
)
def test_the_bar_needs_a_terminal_and_slow_work(terminal, progress, slow, shown, monkeypatch):
    stderr, clock = io.StringIO(), iter(range(0, 10**9, 3))
    stderr.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stderr)
    monkeypatch.setattr(time, "monotonic", lambda: slow * next(clock))
    X = normals(100, 4)
    pme.from_data(X, X[:, 0], method=pme.Neighbors(), progress=progress)
    assert ("%|" in stderr.getvalue()) == shown


def test_a_forced_lattice_that_cannot_fit_is_refused():
    X = normals(100, 45)
    with pytest.raises(MemoryError, match=r"2\*\*45 coalitions.*coalitions="):
        pme.from_data(X, X[:, 0], method=pme.Neighbors(), coalitions="all")


def test_progress_bears_a_stream_that_cannot_tell_if_it_is_a_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stderr", object())
    assert pme.linear_gaussian([1, 0], [[1, 0], [0, 1]], progress=True).pme.tolist() == [1, 0]
