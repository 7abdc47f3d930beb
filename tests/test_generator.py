"""The benchmarks' generator of problems gives exact answers."""

import importlib.util
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import pme

_spec = importlib.util.spec_from_file_location(
    "generator", Path(__file__).parents[1] / "benches" / "generator.py"
)
generator = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(generator)


@pytest.mark.parametrize("kind", generator.KINDS["law"])
def test_redrawing_keeps_the_joint_law(kind):
    rng, rows = np.random.default_rng(1), 20_000
    law = generator._law(kind, 6, rng)
    X = law.sample(rows, rng)

    def moments(table):
        scores = np.tanh((table - X.mean(axis=0)) / X.std(axis=0))
        features = np.column_stack([np.ones(rows), scores, scores**2])
        return features.T @ features / rows, (features**2).T @ features**2 / rows

    before, squares = moments(X)
    for columns in ([0], [1, 4], [0, 2, 3, 5], [1, 2, 3, 4, 5]):
        redrawn = law.redraw(X, columns, rng)
        assert np.flatnonzero((redrawn != X).any(axis=0)).tolist() == columns
        errors = np.sqrt(2 * (squares - before**2) / rows)
        assert (np.abs(moments(redrawn)[0] - before) <= 4.5 * errors).all()


def test_the_truth_agrees_with_the_closed_form():
    cov, slopes = 0.6 ** np.abs(np.arange(4)[:, None] - np.arange(4)), np.array([1, 0, -0.5, 0.8])
    law = generator.Mixture([1], np.zeros((1, 4)), cov[None], ["lognormal"] * 4)
    truth = generator.true_shares(lambda X: np.log(X) @ slopes, law, runs=2**18)
    exact = pme.linear_gaussian(slopes, cov)
    assert truth["pme"] == pytest.approx(exact.pme, abs=0.01)
    assert truth["shapley"] == pytest.approx(exact.shapley, abs=0.01)
    assert truth["pme"][1] == 0


@pytest.mark.parametrize("first", [0, 1007])
def test_consecutive_seeds_are_balanced(first):
    for factor, values in generator.KINDS.items():
        counts = Counter(generator.kinds_of(seed)[factor] for seed in range(first, first + 36))
        assert counts == dict.fromkeys(values, 36 // len(values))
