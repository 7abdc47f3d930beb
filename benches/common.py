"""Timing, memory and reporting for the benchmarks."""

import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

THREADS = 2
#: Other people's data sets, which the project does not ship.
DATA = Path(os.environ.get("PME_DATA", Path(__file__).parents[2] / "shared" / "data"))


def best_time(function, repeats=3):
    """Return the shortest time of some calls, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_new_process(function, *arguments):
    """Return the result, seconds and peak resident megabytes of a call in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, arguments).result()


def in_release(function, *arguments):
    """Return the result of a call in a new process, where pme is the one in PME_RELEASE.

    That variable names the folder that holds an earlier release's package. If it is unset, the
    call is skipped and the result is None.
    """
    if not os.environ.get("PME_RELEASE"):
        print("skipped: the release, for PME_RELEASE is unset", flush=True)
        return None
    folder = Path(os.environ["PME_RELEASE"]).resolve()
    if not (folder / "pme" / "__init__.py").exists():
        raise FileNotFoundError(f"PME_RELEASE must hold the package pme; got {folder}")
    sys.path.insert(0, str(folder))  # A new process takes this path before it imports anything.
    try:
        return in_new_process(function, *arguments)[0]
    finally:
        sys.path.remove(str(folder))


def _measured(function, arguments):
    seconds, result = best_time(lambda: function(*arguments), repeats=1)
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, ru_maxrss starts from the parent's peak.
        return result, seconds, int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return result, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def correlated_normals(rows, inputs, correlation=0.5, seed=0):
    rng = np.random.default_rng(seed)
    common, own = rng.normal(size=(rows, 1)), rng.normal(size=(rows, inputs))
    return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own


def misallocated(estimate, truth):
    """Return the share of variance that an estimate, scaled to sum to 1, misplaces."""
    return float(np.abs(estimate / np.sum(estimate) - truth / np.sum(truth)).sum() / 2)


def data_file(name):
    if (DATA / name).exists():
        return DATA / name
    print(f"skipped: {name} is not in PME_DATA")
    return None


class Targets:
    """Prints each figure beside its target. The process fails if one was missed."""

    def __init__(self):
        self.missed = 0

    def at_least(self, label, value, target):
        self._report(label, value, f"at least {target:g}", value >= target)

    def at_most(self, label, value, target):
        self._report(label, value, f"at most {target:.4g}", value <= target)

    def _report(self, label, value, target, met):
        self.missed += not met
        print(f"  {'met   ' if met else 'MISSED'} {label}: {value:.4g} ({target})", flush=True)

    def run(self, *parts):
        """Run the parts that the command line names, or all of them, and exit."""
        wanted = sys.argv[1:] or [part.__name__ for part in parts]
        for name in wanted:
            print(f"== {name}", flush=True)
            {part.__name__: part for part in parts}[name]()
        sys.exit(1 if self.missed else 0)
