import pickle
from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pme


@st.composite
def games(draw, zeros=True):
    """Monotone games of two to five players."""
    players = draw(st.integers(2, 5))
    step = st.floats(0.01, 1) | st.just(0.0) if zeros else st.floats(0.01, 1)
    values = [0.0]
    for mask in range(1, 2**players):
        below = max(values[mask ^ 1 << j] for j in range(players) if mask >> j & 1)
        values.append(below + draw(step))
    return pme.Game(values)


def without(game, name):
    return pme.Game.from_function(game.__getitem__, [each for each in game.names if each != name])


@given(games())
def test_allocations_are_efficient(game):
    weights = np.arange(1, len(game.names) + 1)
    for shares in (game.shapley(), game.proportional(), game.weighted_shapley(weights)):
        assert shares.sum() == pytest.approx(game.values[-1])


@given(games(), st.randoms())
def test_allocations_follow_the_players_when_reordered(game, random):
    order = random.sample(range(len(game.names)), len(game.names))
    reordered = pme.Game.from_function(game.__getitem__, [game.names[at] for at in order])
    assert_allclose(reordered.shapley(), game.shapley()[order], atol=1e-12)
    assert_allclose(reordered.proportional(), game.proportional()[order], atol=1e-12)


@given(games())
def test_duality(game):
    assert_allclose(game.dual().dual().values, game.values, atol=1e-12)
    assert_allclose(game.dual().shapley(), game.shapley(), atol=1e-12)
    assert game.dual()["X1"] == pytest.approx(game[game.names] - game[game.names[1:]])


@given(games(zeros=False))
def test_equal_proportional_gains(game):
    first, second = game.proportional()[:2]
    alone = without(game, "X2").proportional()[0] / without(game, "X1").proportional()[0]
    assert first / second == pytest.approx(alone)


@given(games())
def test_proportional_value_is_the_limit_over_all_orders(game):
    orders = list(permutations(game.names))
    weights = [
        1 / np.prod([game[order[: end + 1]] or 1e-20 for end in range(len(order))])
        for order in orders
    ]
    assert_allclose(game.proportional(), game.random_order(orders, weights), atol=1e-9)


@given(games())
def test_dividends_give_values_and_interactions(game):
    masks, dividends = np.arange(len(game.values)), game.dividends()
    assert_allclose([dividends[masks & a == masks].sum() for a in masks], game.values, atol=1e-12)
    assert_array_equal(np.diag(game.interactions()), game.shapley())
    for i, j in combinations(range(len(game.names)), 2):
        both = masks[masks >> i & masks >> j & 1 == 1]
        expected = (dividends[both] / (np.bitwise_count(both) - 1)).sum()
        assert game.interactions()[[i, j], [j, i]] == pytest.approx(expected, abs=1e-12)


@given(games())
def test_weighted_shapley_draws_the_last_arrival_by_weight(game):
    weights = np.arange(1.0, len(game.names) + 1)
    orders = np.array(list(permutations(range(len(weights)))))
    chances = (weights[orders] / weights[orders].cumsum(axis=1)).prod(axis=1)
    assert_allclose(game.weighted_shapley(weights), game.random_order(orders, chances), atol=1e-12)


def test_proportional_shapley_splits_by_values_alone():
    game = pme.Game([0, 1, 2, 3, 3, 4, 5, 12])
    assert_allclose(game.proportional_shapley(), [2, 4, 6])


def test_a_zero_by_chance_does_not_wipe_out_its_members():
    assert_allclose(pme.Game([0, 1, 1, -0.1, 1, 1, 1, 3]).proportional(), [1, 1, 1])


def test_tolerance_decides_what_is_zero():
    game = pme.Game([0, 1e-9, 0.5, 1])
    assert game.proportional()[0] > 0
    assert_array_equal(game.proportional(tol=1e-8), [0, 1])


def test_values_are_copied_read_only_and_picklable():
    values = np.array([0.0, 1, 2, 4])
    game = pickle.loads(pickle.dumps(pme.Game(values, names=["a", "b"])))
    values[1] = 7
    assert (game["a"], game[[1]], game["b", "a"], game[()]) == (1, 2, 4, 0)
    with pytest.raises(ValueError, match="read-only"):
        game.values[1] = 7


GAME = pme.Game([0, 0, 2, 4])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: pme.Game([0, 1, 2]), ValueError, r"2\*\*d entries.*3 entries"),
        (lambda: pme.Game([1, 2]), ValueError, "empty coalition; got 1"),
        (lambda: pme.Game([0, np.nan]), ValueError, "finite; got NaN at position 1"),
        (lambda: pme.Game([0, 1], names=["a", "b"]), ValueError, "names must have one entry"),
        (lambda: pme.Game.from_function(len, 50), MemoryError, r"2\*\*50"),
        (lambda: pme.Game.from_function(str, 2), TypeError, r"function\(\(0,\)\) must be a real"),
        (lambda: pme.Game([0, -1]).proportional(), ValueError, "at least 0.*got -1"),
        (lambda: GAME["c"], KeyError, "among 'X1', 'X2'.*got 'c'"),
        (lambda: GAME[3], TypeError, r"game.values\[mask\]"),
        (lambda: GAME.proportional(-1), ValueError, "tol must"),
        (lambda: GAME.weighted_shapley([1, 0]), ValueError, "weights must be positive"),
        (GAME.proportional_shapley, ValueError, "0 for player 0"),
        (lambda: GAME.random_order([[0, 0]]), ValueError, "each player once"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_dict_of_coalitions():
    by_name = pme.Game({("b",): 3, "a": 1, frozenset("ab"): 8})
    assert (by_name.names, by_name.values.tolist()) == (("b", "a"), [0, 3, 1, 8])
    by_position = pme.Game({(): 0, (1, 0): 8, (1,): 3, (0,): 1}, names=["a", "b"])
    assert by_position.shapley().tolist() == [3, 5]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({(0,): 1, (1,): 2}, "have all 3 coalitions"),
        ({(): 0, (0,): 1, (1,): 2}, r"got none for \('X1', 'X2'\)"),
        ({(): 1, (0,): 1}, "subtract its value"),
        ({(0,): 1, (0, 1): 2, (1, 0): 2}, "each coalition once"),
        ({(0,): np.nan}, "must be finite"),
        ({}, "have a coalition"),
        ({(1,): 1, (2,): 3, (1, 2): 8}, "numbered from 0"),
        ({1: 1}, "tuple or a frozenset"),
    ],
)
def test_a_dict_that_is_no_game(values, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pme.Game(values)
