"""The default estimator for a sample, beside prime-importance and pme.Neighbors."""

import warnings
from functools import partial

import numpy as np
from common import Targets, best_time, data_file, in_new_process, misallocated

import pme
from pme import problems

SAMPLES = 10
targets = Targets()
from_data = partial(pme.from_data, progress=False)


def by_prime(X, y):
    import prime

    return np.array(list(prime.fit(X, y).effects.values()))


def suite():
    print("problem      PME error: pme  prime  Neighbors | Shapley error | seconds: pme  prime")
    means, unused, lost, worse = [], [], 0, 0
    for name, problem in problems.suite().items():
        rows = []
        for seed in range(SAMPLES):
            X, y = problem.sample(rng=seed)
            seconds, result = best_time(partial(from_data, X, y), repeats=1)
            peer_seconds, peer = best_time(partial(by_prime, X, y), repeats=1)
            nearest = from_data(X, y, method=pme.Neighbors(noisy=problem.noise > 0))
            errors = [misallocated(each, problem.pme) for each in (result.pme, peer, nearest.pme)]
            rows.append(
                [*errors, misallocated(result.shapley, problem.shapley), seconds, peer_seconds]
            )
            unused += list(result.pme[problem.pme == 0] == 0)
            lost += (result.pme[problem.pme > 0.02] == 0).sum()
        means.append(np.mean(rows, axis=0))
        worse += means[-1][0] > means[-1][2]
        print(
            "{:<20} {:.4f} {:.4f} {:.4f}     | {:.4f}        | {:12.1f} {:5.1f}".format(
                name, *means[-1]
            ),
            flush=True,
        )
    error, peer, nearest, shapley, seconds, peer_seconds = np.mean(means, axis=0)
    print(f"mean PME error: prime {peer:.4f}, Neighbors {nearest:.4f}")
    targets.at_most("mean PME error", error, min(0.02, peer / 2))
    targets.at_most("problems worse than Neighbors", worse, 0)
    targets.at_most("mean Shapley error", shapley, 0.02)
    targets.at_least("share of unused inputs at exactly 0", np.mean(unused), 0.95)
    targets.at_most("inputs above 0.02 that got 0", lost, 0)
    targets.at_most("time over prime's", seconds / peer_seconds, 1)


def real_data():
    import pandas as pd

    if path := data_file("optical_filter.csv"):
        seconds, result = best_time(lambda: from_data(pd.read_csv(path), "Y"), repeats=1)
        top = {result.names[at] for at in np.argsort(result.pme)[-2:]}
        targets.at_most("optical filter, seconds", seconds, 10)
        targets.at_least("of I5 and I9 on top", len(top & {"I5", "I9"}), 2)
    if path := data_file("fire.csv"):
        seconds, result = best_time(
            lambda: from_data(pd.read_csv(path), "Y", categorical=["Fuel"]), 1
        )
        print(f"fire: {seconds:.1f} s, Q² {result.q2:.3f}")


def events():
    problem, errors = problems.river_flood(), []
    for seed in range(SAMPLES):
        result = from_data(*problem.sample(20_000, rng=seed), event=problem.event)
        errors.append(
            [misallocated(result.pme, problem.pme), misallocated(result.shapley, problem.shapley)]
        )
    targets.at_most("river above 54.5, worst PME error", np.max(errors, axis=0)[0], 0.05)
    targets.at_most("river above 54.5, worst Shapley error", np.max(errors, axis=0)[1], 0.05)


def intervals():
    everything, costs = [], []
    for name, problem in problems.suite().items():
        covered, widths = [], []
        for seed in range(SAMPLES):
            X, y = problem.sample(rng=seed)
            seconds, result = best_time(partial(from_data, X, y, confidence=0.95), repeats=1)
            if not seed:
                costs.append(seconds / best_time(partial(from_data, X, y), repeats=1)[0])
            for index in ("pme", "shapley"):
                truth = getattr(problem, index) * problem.explained
                (low, high) = result.interval(index)
                covered += list(((low <= truth) & (truth <= high))[truth > 0.02])
                widths += list((high - low)[truth > 0.02])
        print(
            f"{name:<10} coverage {np.mean(covered):.3f}, width {np.mean(widths):.3f}, cost "
            f"{costs[-1]:.1f}",
            flush=True,
        )
        everything += covered
    targets.at_least("coverage", np.mean(everything), 0.88)
    targets.at_most("cost over the estimate's", max(costs), 10)


def friedman_of(rows):
    problem = problems.friedman()
    X, y = problem.sample(rows, rng=0)
    seconds, result = best_time(lambda: from_data(X, y), repeats=1)
    return seconds, misallocated(result.pme, problem.pme)


def scaling():
    before = None
    for rows in (10_000, 100_000, 1_000_000):
        (seconds, error), _, megabytes = in_new_process(friedman_of, rows)
        print(
            f"friedman, {rows:,} rows: {seconds:.1f} s, {megabytes:.0f} MB, PME error {error:.4f}"
        )
        if before:
            targets.at_most("time over that of a tenth of the rows", seconds / before[0], 15)
            targets.at_most("memory over that of a tenth of the rows", megabytes / before[1], 10)
        before = seconds, megabytes


if __name__ == "__main__":
    warnings.simplefilter("ignore", pme.PmeWarning)
    targets.run(suite, real_data, events, intervals, scaling)
