"""Wide problems in which everything depends on everything, and how the time grows."""

import time

import dependent_problems
import numpy as np
from common import THREADS, Targets, best_time, in_new_process
from scipy import stats
from tables import error, from_data

import pme

ROWS = 20_000
targets = Targets()


def analysed(seed, rows=ROWS, **options):
    problem = dependent_problems.problem(seed)
    X, y = problem.sample(rows)
    return best_time(lambda: from_data(X, y, categorical=problem.categorical, **options).pme, 1)


def compare(seeds):
    errors, peaks = [], []
    for seed in seeds:
        problem = dependent_problems.problem(seed)
        (seconds, found), _, megabytes = in_new_process(analysed, seed)
        errors.append(error(found, problem.pme))
        peaks.append(megabytes)
        print(
            f"{problem}: PME error {errors[-1]:.4f}, {seconds:.1f} s, {megabytes:.0f} MB",
            flush=True,
        )
    targets.at_most("mean PME error", np.mean(errors), 0.02)
    targets.at_most("peak MB", max(peaks), 2000)


def held_out():
    compare(dependent_problems.HELD_OUT)


def development():
    compare(dependent_problems.DEVELOPMENT)


def few(X):
    return X[:, 0] + np.sin(X[:, 1]) + 0.5 * X[:, 0] * X[:, 3]


def grows(label, call, sizes, target):
    small, large = (best_time(lambda size=size: call(size), 1)[0] for size in sizes)
    targets.at_most(f"{label}, {large:.1f} s over {small:.1f} s", large / small, target)


def hundred_rows(inputs):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, inputs))
    X[:, 1] += 0.6 * X[:, 0]
    return from_data(X, few(X) + 0.1 * rng.normal(size=100))


def free_model(inputs):
    return pme.from_model(few, pme.Independent([stats.norm()] * inputs), rng=0, threads=THREADS)


def many_levels():
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(size=(100_000, 7)), rng.integers(5000, size=100_000)]
    return pme.from_linear(X, X[:, 0] + rng.normal(size=len(X)), categorical=[7]).r2


def growth():
    grows("100 rows, from 200 to 2000 inputs", hundred_rows, (200, 2000), 15)
    grows("a free model, from 20 to 200 inputs", free_model, (20, 200), 10)
    grows("48 inputs, from 20,000 to 200,000 rows", lambda n: analysed(6, n), (ROWS, 10 * ROWS), 12)
    _, seconds, megabytes = in_new_process(many_levels)
    targets.at_most(f"MB of from_linear with 5000 levels, in {seconds:.2f} s", megabytes, 1000)


def workers():
    """Time 5000 × 48, with intervals and without, on Dask workers of one thread each."""
    from dask.distributed import Client

    for count in (1, 2):
        with Client(n_workers=count, threads_per_worker=1, dashboard_address=None) as client:
            client.run(pme.linear_gaussian, [1], [[1]])  # Imports are not timed.
            for confidence in (None, 0.95):
                start = time.perf_counter()
                analysed(6, 5000, confidence=confidence, executor=client.get_executor(), threads=1)
                print(
                    f"{count} workers, confidence {confidence}: {time.perf_counter() - start:.1f} s"
                )


if __name__ == "__main__":
    targets.run(held_out, development, growth, workers)
