"""The law of posterior draws or observed inputs."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pme
from pme._laws.draws import input_labels

COV = np.array([[1, 0.5, 0.6], [0.5, 2, 0], [0.6, 0, 1]])
BETA = np.array([1.0, 1.0, 0.0])
OPTIONS = {"method": pme.PickFreeze(), "runs": 2**14, "rng": 0}


def normal_draws(rows=4000):
    return np.random.default_rng(0).multivariate_normal(np.zeros(3), COV, rows)


def curved_draws():
    a, noise = np.random.default_rng(0).normal(size=(2, 4000))
    return np.c_[a, a**2 + 0.5 * noise]


@pytest.mark.parametrize("event", [None, pme.Event(above=2), pme.Event(above=2, distance="l1")])
def test_normal_draws_give_the_exact_shares(event):
    law = pme.Empirical(np.c_[1e6 * normal_draws(), np.full(4000, 7.0)])
    options = OPTIONS | {"runs": 2**16 if event else 2**14}
    result = pme.from_model(lambda X: X[:, :3] @ BETA / 1e6, law, event=event, **options)
    exact = pme.linear_gaussian(BETA, COV, event=event)
    assert result.pme[:3] == pytest.approx(exact.pme, abs=0.04)
    assert result.shapley[:3] == pytest.approx(exact.shapley, abs=0.04)
    assert result.exogenous == ("X3", "X4")
    assert result.shapley[3] == result.first_order[3] == result.total_order[3] == 0


def test_a_design():
    plan = pme.design(pme.Empirical(normal_draws()), runs=2**14, rng=0)
    assert plan.analyze(plan.X @ BETA).pme == pytest.approx(
        pme.linear_gaussian(BETA, COV).pme, abs=0.04
    )


def test_a_curved_law():
    draws = curved_draws()

    def model(X):
        assert ((draws.min(axis=0) <= X) & (draws.max(axis=0) >= X)).all()
        return X[:, 1]

    result = pme.from_model(model, pme.Empirical(draws), **OPTIONS)
    assert result.pme == pytest.approx([0, 1])
    assert result.first_order[0] == pytest.approx(2 / 2.25, abs=0.03)


@pytest.mark.parametrize("observed", [False, True])
def test_redraws_follow_the_curve(observed):
    law = pickle.loads(pickle.dumps(pme.Empirical(curved_draws(), names=["a", "b"])))
    X = curved_draws() if observed else law.sample(5000, rng=0)
    again = law.redraw(X, ["b"], rng=1)
    assert np.array_equal(again[:, 0], X[:, 0])
    assert np.array_equal(again, law.redraw(X, [1], rng=1))
    assert not np.array_equal(again, law.redraw(X, [1], rng=2))
    before, after = (each[:, 1] - each[:, 0] ** 2 for each in (X, again))
    assert after.std() == pytest.approx(0.5, abs=0.06)
    assert abs(np.corrcoef(before, after)[0, 1]) < 0.1
    assert law.sample(0).shape == law.redraw(X[:0], [0]).shape == (0, 2)


def test_redraws_of_normal_draws_keep_their_law():
    law = pme.Empirical(normal_draws())
    X = law.redraw(law.sample(20_000, rng=0), [0, 2], rng=1)
    assert np.cov(X.T) == pytest.approx(COV, abs=0.1)


def test_categories_become_labels():
    rng = np.random.default_rng(0)
    soil = rng.choice(["sand", "clay"], 2000, p=[0.7, 0.3])
    frame = pd.DataFrame({"soil": soil, "depth": 3 * (soil == "sand") + rng.normal(size=2000)})
    law = pme.Empirical(frame.assign(site="here", zone=rng.choice([4, 8], 2000)), categorical=[3])
    assert law.names == ("soil", "depth", "site", "zone")
    labels = [each if each is None else each.tolist() for each in input_labels(law, 4)]
    assert labels == [["clay", "sand"], None, ["here"], [4, 8]]
    for columns in ([0], [1], [0, 1, 2, 3]):
        X = law.redraw(law.sample(8000, rng=0), columns, rng=1)
        assert X.mean(axis=0) == pytest.approx([0.7, 2.1, 0, 0.5], abs=0.1)
        assert X[X[:, 0] == 1, 1].mean() == pytest.approx(3, abs=0.15)


def test_repeated_rows_are_weights():
    draws = normal_draws(500)
    counts = 1 + 3 * (draws[:, 0] > 0)
    for law in (
        pme.Empirical(np.repeat(draws, counts, axis=0)),
        pme.Empirical(draws, weights=counts),
        pme.Empirical(np.c_[draws, counts], weights="X4"),
    ):
        X = law.sample(20_000, rng=0)
        assert X.mean(axis=0) == pytest.approx(np.average(draws, 0, counts), abs=0.05)
        assert (law.redraw(X, [0], rng=1) != X)[:, 0].mean() > 0.95


def test_a_gibbs_chain_is_not_taken_for_a_design():
    rng, chain = np.random.default_rng(0), np.zeros((6000, 2))
    for step in range(1, len(chain)):
        chain[step] = chain[step - 1]
        chain[step, step % 2] = 0.8 * chain[step, 1 - step % 2] + 0.6 * rng.normal()
    X = pme.Empirical(chain).sample(10_000, rng=0)
    assert np.corrcoef(X.T)[0, 1] == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize(
    ("draws", "options", "message"),
    [
        (np.ones((20, 2)), {}, "draws must have an input that varies"),
        (np.eye(3), {}, "draws must have at least 10 rows; got 3"),
        (np.r_[np.arange(20), np.nan], {}, "'X1' of draws must be finite.*row 20"),
        ({"a": range(20), "b": range(19)}, {}, "'b' of draws must have 20 rows"),
        (np.arange(20), {"weights": np.zeros(20)}, "rows of positive weight; got 0"),
        (np.arange(20), {"weights": -np.ones(20)}, "weights must not be negative"),
        (np.arange(20), {"weights": "w"}, "weights must be one of 'X1'; got 'w'"),
    ],
)
def test_bad_draws(draws, options, message):
    with pytest.raises(ValueError, match=message):
        pme.Empirical(draws, **options)


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, np.ndarray.tolist, lambda X: {"a": X}])
def test_rows_as_inputs_suggest_the_empirical_law(form):
    with pytest.raises(TypeError, match=r"inputs must be a law.*pme\.Empirical"):
        pme.from_model(lambda X: X[:, 0], form(normal_draws(20)), **OPTIONS)
