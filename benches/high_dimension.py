"""Sampled coalitions for 40 and 100 inputs, against the exact recursion over class counts."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from common import Targets, best_time, correlated_normals, in_new_process, misallocated
from scipy import special

import pme

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from class_counts import exact_shares

CORRELATION = 0.6
FORTY = (4, 12, 24), (4, 1, 0.3)
targets = Targets()


def errors(result, counts, coefficients):
    truth = exact_shares(counts, coefficients, CORRELATION)
    return {
        "PME": misallocated(result.pme, truth[0]),
        "Shapley": misallocated(result.shapley, truth[1]),
    }


def covariance(inputs):
    return CORRELATION + (1 - CORRELATION) * np.eye(inputs)


def linear_gaussian():
    counts, coefficients = (10, 30, 60), (3, -1, 0.3)
    seconds, result = best_time(
        partial(pme.linear_gaussian, np.repeat(coefficients, counts), covariance(100)), 1
    )
    return seconds, errors(result, counts, coefficients)


def from_data():
    X = correlated_normals(5000, 40, CORRELATION)
    seconds, result = best_time(partial(pme.from_data, X, X @ np.repeat(FORTY[1], FORTY[0])), 1)
    return seconds, errors(result, *FORTY)


def widened_friedman():
    problem, lags = pme.problems.friedman(), np.abs(np.subtract.outer(range(100), range(100)))
    rng = np.random.default_rng(0)
    X = special.ndtr(pme.Gaussian(np.zeros(100), 0.7**lags).sample(2000, rng))
    y = problem.model(X) + problem.noise * rng.normal(size=2000)
    seconds, result = best_time(partial(pme.from_data, X, y), 1)
    truth = np.r_[problem.pme, np.zeros(90)]
    return seconds, {
        "PME": misallocated(result.pme, truth),
        "unused above 0": (result.pme[5:] > 0).sum(),
    }


def from_model(method=None):
    model = partial(np.inner, np.repeat(FORTY[1], FORTY[0]))
    inputs = pme.Gaussian(np.zeros(40), covariance(40))
    seconds, result = best_time(
        partial(pme.from_model, model, inputs, runs=2**22, method=method, rng=0), 1
    )
    return seconds, errors(result, *FORTY)


def check(case, error, most_seconds):
    (seconds, found), _, megabytes = in_new_process(case)
    print(case.__name__)
    for name, value in found.items():
        targets.at_most(name, value, 2 if name == "unused above 0" else error)
    targets.at_most("seconds", seconds, most_seconds)
    targets.at_most("peak MB", megabytes, 2000)


def linear():
    check(linear_gaussian, 0.01, 10)


def data():
    check(from_data, 0.05, 120)
    check(widened_friedman, 0.04, 120)


def model():
    check(from_model, 0.03, 60)


def model_without_control():
    """The model is linear, so the control variate is exact. This shows what the runs alone give."""
    print(from_model(pme.PickFreeze(control=False)))


if __name__ == "__main__":
    targets.run(linear, data, model, model_without_control)
