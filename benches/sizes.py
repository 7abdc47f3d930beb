"""The error of PME against rows, noise and runs. It prints the two tables of docs/faq.md."""

import warnings

import numpy as np
from common import THREADS, Targets, misallocated

import pme
from pme import problems

PROBLEMS = (problems.ishigami(), problems.sobol_g(), problems.river(), problems.friedman())
SEEDS = range(5)
#: Shares of the output's variance.
NOISES = (0, 0.2, 0.5)
OPTIONS = {"threads": THREADS, "progress": False}


def from_rows(problem, seed, each, noise):
    rng = np.random.default_rng(seed)
    X = problem.inputs.sample(each * len(problem.names), rng)
    y = problem.model(X)
    y = y + y.std() * np.sqrt(noise / (1 - noise)) * rng.normal(size=len(y))
    return pme.from_data(X, y, **OPTIONS).pme


def from_runs(problem, seed, each):
    budget = each * len(problem.names)
    return pme.from_model(problem.model, problem.inputs, runs=budget, rng=seed, **OPTIONS).pme


def cell(estimate, *arguments):
    """Return the mean error and the worst problem's. An estimate of all zeros misplaces all."""
    errors = np.ones((len(PROBLEMS), len(SEEDS)))
    for row, problem in enumerate(PROBLEMS):
        for seed in SEEDS:
            if (shares := estimate(problem, seed, *arguments)).any():
                errors[row, seed] = misallocated(shares, problem.pme)
    return f"{errors.mean():.3f} ({errors.mean(axis=1).max():.3f})"


def rows():
    for each in (10, 30, 100, 300):
        cells = (cell(from_rows, each, noise) for noise in NOISES)
        print(f"| {each} | {' | '.join(cells)} |", flush=True)


def runs():
    for each in (10, 30, 100, 10_000):
        print(f"| {each:,} | {cell(from_runs, each)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pme.PmeWarning)
    Targets().run(rows, runs)
