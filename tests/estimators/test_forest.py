"""The projected forest against exact answers. The core's tests hold the projection's oracle."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pme
from pme import problems
from pme._cli.command import main

INDICES = ("pme", "shapley", "first_order", "total_order")
SMALL = pme.ProjectedForest(trees=32)


def forest(X, y, **options):
    return pme.from_data(X, y, **{"method": SMALL, **options})


def uniform(rows, columns):
    return np.random.default_rng(0).random((rows, columns))


def assert_same(result, other):
    for index in INDICES:
        assert_array_equal(getattr(result, index), getattr(other, index))


@pytest.mark.parametrize("coalitions", ["all", pme.Sampling(budget=300)])
def test_all_indices_are_near_those_of_a_linear_gaussian_model(coalitions):
    X, y = problems.exogenous().sample(1500, rng=0)
    exact = pme.linear_gaussian([1, 1, 0], np.cov(X.T))
    result = forest(X, y, coalitions=coalitions)
    for index in INDICES:
        assert_allclose(getattr(result, index), getattr(exact, index), atol=0.03)
    assert result.exogenous == ("X3",)
    assert result.total_order[2] == 0
    assert_allclose([result.pme.sum(), result.shapley.sum(), result.explained], result.q2)


def test_the_game_is_monotone_and_noise_is_left_unexplained():
    X = uniform(1000, 4)
    X[:, 3] += X[:, 0]
    signal = 2 * X[:, 0] + X[:, 1]
    result = forest(X, signal + np.random.default_rng(1).normal(0, signal.std() / 2, 1000))
    assert result.q2 == pytest.approx(0.8, abs=0.05)
    assert_allclose(result.pme, [0.64, 0.16, 0, 0], atol=0.05)
    cube = result.game.values.reshape((2,) * 4)
    assert cube.min() == 0
    assert all((np.diff(cube, axis=axis) >= 0).all() for axis in range(4))


def test_a_dependence_without_correlation_gives_a_shapley_effect_and_no_pme():
    x = 2 * uniform(1000, 1)[:, 0] - 1
    # |x| explains the term in x², which is 4/45 of a variance of 4/45 + 1/3.
    result = forest(np.column_stack([x, np.abs(x)]), x + x**2)
    assert_allclose(result.first_order, [1, 4 / 19], atol=0.04)
    assert_allclose(result.pme, [1, 0], atol=0.01)


def test_categories_groups_and_constants():
    X = uniform(1500, 4)
    codes = (6 * X[:, 0]).astype(int)
    columns = {"kind": np.array(list("abcdef"))[codes], "u": X[:, 1], "v": X[:, 2], "w": X[:, 3]}
    y = codes % 2 + X[:, 1] + X[:, 2]
    result = forest({**columns, "same": np.ones(1500)}, y, groups={"uv": ["u", "v"]})
    assert_allclose(result.shapley, [0.6, 0.4, 0, 0], atol=0.04)


def test_a_category_with_a_label_for_each_few_rows_is_not_taken_for_a_cause():
    X = uniform(600, 2)
    result = forest(np.column_stack([X[:, 0], (200 * X[:, 1]) // 1]), X[:, 0], categorical=[1])
    assert_allclose(result.pme, [1, 0], atol=0.01)


def test_copies_of_an_input_share_its_pme():
    X = uniform(600, 2)
    with pytest.warns(pme.PmeWarning, match="as well from 'X1' as from 'X3'"):
        result = forest(np.c_[X, -X[:, 0]], X[:, 0] + X[:, 1] / 2)
    assert result.pme[0] == pytest.approx(result.pme[2], abs=0.02)
    assert_array_equal(result.total_order[[0, 2]], 0)


@pytest.mark.parametrize("coalitions", ["auto", pme.Sampling(budget=300)])
def test_several_outputs_each_get_their_own_forest(coalitions):
    X, noise = uniform(400, 3), np.random.default_rng(1).normal(size=400)
    table = {"a": X[:, 0], "b": X[:, 1], "c": X[:, 2], "fixed": np.ones(400), "noise": noise}
    table |= {"first": X[:, 0] ** 2, "last": -X[:, 2]}
    with pytest.warns(pme.PmeWarning) as caught:
        result = forest(table, ["fixed", "first", "noise", "last"], coalitions=coalitions)
    assert any("no input predicts output 'noise'" in str(each.message) for each in caught)
    assert_allclose(result.pme, [[0, 0, 0], [1, 0, 0], [0, 0, 0], [0, 0, 1]], atol=0.01)


def test_an_event_is_shared_by_its_indicator():
    X = uniform(1000, 3)
    y, event = np.minimum(X[:, 0], X[:, 1]), pme.Event(above=0.5)
    result = forest(X, y, event=event)
    assert_allclose(result.shapley, [0.5, 0.5, 0], atol=0.04)
    in_sample = np.corrcoef(y > 0.5, X.T > 0.5)[0, 1:] ** 2
    assert_allclose(result.first_order, in_sample, atol=0.03)
    with pytest.raises(ValueError, match=r"distance must be 'l2' .*; got 'l1'"):
        forest(X, y, event=pme.Event(above=0.5, distance="l1"))


def test_intervals_hold_the_truth_and_survive_a_file(tmp_path):
    problem = problems.exogenous()
    result = forest(*problem.sample(400, rng=0), confidence=0.95)
    result.save(tmp_path / "result.json")
    for index in ("pme", "shapley"):
        low, high = pme.load(tmp_path / "result.json").interval(index)
        assert ((low <= getattr(problem, index)) & (getattr(problem, index) <= high)).all()
        assert (high - low).max() < 0.35


@pytest.mark.parametrize("coalitions", ["all", pme.Sampling(budget=300)])
def test_threads_workers_units_and_the_order_of_rows_change_no_bit(coalitions):
    X, y = problems.exogenous().sample(300, rng=0)
    result = forest(X, y, coalitions=coalitions, threads=1)
    assert_same(result, forest(np.exp(X[::-1]), y[::-1], coalitions=coalitions, threads=3))
    with ThreadPoolExecutor(2) as executor:
        assert_same(result, forest(X, y, coalitions=coalitions, executor=executor))


def test_warnings():
    X, noise = uniform(400, 2), np.random.default_rng(1).normal(size=400)
    with pytest.warns(pme.PmeWarning, match="pure noise"):
        result = forest(X, noise, confidence=0.9)
    assert not any(getattr(result, index).any() for index in INDICES)
    with pytest.warns(pme.PmeWarning, match="forest predicts only"):
        forest(X, 3 * X[:, 0] + noise)
    with pytest.warns(pme.PmeWarning, match="misleads the forest"):
        forest(np.repeat(X, 2, axis=0), np.repeat(X[:, 0], 2))
    with pytest.warns(pme.PmeWarning, match="100 rows are few"):
        forest(X[:100], X[:100, 0])


def test_sampled_shares_of_a_sum():
    X = uniform(300, 3)
    result = forest(X, X.sum(axis=1), coalitions=pme.Sampling(budget=2000))
    assert_allclose(np.array([result.shapley, result.pme]) / result.q2, 1 / 3, atol=0.08)


def test_refusals():
    X = uniform(30, 2)
    for argument in ("weights", "clusters", "inputs"):
        with pytest.raises(ValueError, match=f"to go with {argument}; got ProjectedForest"):
            forest(X, X[:, 0], **{argument: np.arange(30)})
    with pytest.raises(ValueError, match="at least 40 rows for a forest; got 30"):
        forest(X, X[:, 0], confidence=0.9)
    with pytest.raises(ValueError, match=r"trees must .*; got 3"):
        pme.ProjectedForest(trees=3)
    assert pickle.loads(pickle.dumps(SMALL)) == SMALL


def test_the_command(tmp_path, capsys):
    X, path = uniform(300, 2), tmp_path / "runs.csv"
    np.savetxt(path, np.c_[X, X[:, 0] ** 2], delimiter=",", header="a,b,y", comments="")
    arguments = [str(path), "--output", "y", "--method", "forest"]
    assert main([*arguments, "--json"]) == 0
    assert "ProjectedForest()" in capsys.readouterr().out
    assert main([*arguments, "--weights", "b"]) == 2
    assert "surrogate or linear to go with --weights" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:the forest predicts only")
def test_the_interval_of_a_missed_input_holds_its_share():
    X = np.random.default_rng(0).normal(size=(1000, 5))
    result = forest(X, X[:, 0] + X[:, 1] * X[:, 2] + 0.2 * X[:, 3], confidence=0.95)
    assert result.pme[3] == 0
    for index in INDICES:
        assert result.interval(index)[1][3] > 0.04 / 2.04
    assert result.difference("X4", "X5")[2] > 0.04 / 2.04
