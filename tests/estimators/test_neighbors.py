import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pme
from helpers import assert_same_shares, normals, outside_table

X = normals(200, 5)
Y = X[:, 0] + X[:, 1] * X[:, 2]


def estimate(X, y, k=3, scale="standard", noisy=False, **options):
    return pme.from_data(X, y, method=pme.Neighbors(k, scale, noisy), **options)


def naive_game(X, y, k, owners, noisy):
    remaining = [1.0]
    for mask in range(1, 2 ** (max(owners) + 1)):
        points = X[:, [mask >> owner & 1 == 1 for owner in owners]]
        nearest = ((points[:, None] - points) ** 2).sum(axis=2).argsort(axis=1)[:, :k]
        remaining.append(y[nearest].var(axis=1, ddof=1).mean() / y.var(ddof=1))
    remaining[-1] *= noisy
    return np.array(remaining[::-1]) - remaining[-1]


def test_optical_filter_matches_r_sensitivity():
    result = estimate(outside_table("optical_filter.csv"), "Y", k=6, scale="none")
    expected = outside_table("optical_filter_expected.csv")
    assert result.names == tuple(expected["input"])
    assert_allclose(result.pme, expected["pme"], rtol=0, atol=1e-5)
    assert_allclose(result.shapley, expected["shapley"], rtol=0, atol=1e-5)


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("level", pme._core.SIMD_LEVELS)
def test_game_matches_a_naive_search(level, noisy, monkeypatch):
    monkeypatch.setenv("PME_SIMD", level)
    result = estimate(X, Y, k=4, scale="none", noisy=noisy, groups={"pair": [1, "X5"]})
    assert result.names == ("X1", "pair", "X3", "X4")
    assert_allclose(result.game.values, naive_game(X, Y, 4, [0, 1, 2, 3, 1], noisy), atol=1e-6)
    assert result.pme.sum() == pytest.approx(result.explained)


def test_three_point_law_sorted_by_output_gives_theorem_3_of_owen_and_prieur():
    p, levels = np.array([0.5, 0.3, 0.2]), np.array([0.0, 1.0, 3.0])
    point = np.repeat([0, 1, 2], (p * 100_000).astype(int))
    result = estimate(np.column_stack([point == 1, point == 2]), levels[point])
    spreads = p[1:] * (1 - p[1:]) * levels[1:] ** 2
    ratio = (spreads[0] - spreads[1]) / np.prod(1 - p[1:]) / levels[point].var()
    assert result.shapley[0] == pytest.approx((1 + p[0] * ratio) / 2, abs=1e-4)


def test_row_order_changes_no_bit_even_with_ties():
    order = np.argsort(Y)
    assert_same_shares(estimate(X.round(), Y), estimate(X.round()[order], Y[order]))


@pytest.mark.parametrize("inputs", [X, X.round(1)], ids=["continuous", "tied"])
def test_units_and_offsets_change_nothing(inputs):
    changed = inputs * [1e-8, 1, 1e200, -3, 1e-200] + [0, 1e6, 0, 0, 0]
    assert_same_shares(estimate(inputs, Y), estimate(changed, Y + 1e7), atol=1e-6)
    assert_same_shares(estimate(inputs, Y), estimate(inputs, Y * 1e-250), atol=1e-6)


def test_ranks_ignore_increasing_transforms():
    assert_same_shares(estimate(X, Y, scale="rank"), estimate(np.exp(3 * X), Y, scale="rank"))


def test_a_category_is_a_group_of_dummies():
    codes = np.random.default_rng(1).integers(4, size=len(X))
    coded = estimate(np.c_[X, codes * 10], Y + codes, scale="none", categorical=[5])
    dummies = np.c_[X, np.eye(4)[codes] / np.sqrt(2)]
    grouped = estimate(dummies, Y + codes, scale="none", groups={"X6": [5, 6, 7, 8]})
    assert_same_shares(coded, grouped, atol=1e-6)


def test_several_outputs_equal_single_ones():
    outputs = np.column_stack([Y, X[:, 4], np.exp(Y)])
    together = estimate(X, outputs)
    assert together.outputs == ("Y1", "Y2", "Y3")
    assert_array_equal(together.explained, [1, 1, 1])
    assert_allclose(together.pme, [estimate(X, y).pme for y in outputs.T], atol=1e-6)


def test_a_constant_input_gets_zero_and_changes_nothing_else():
    result, plain = estimate(np.insert(X, 2, 0.1, axis=1), Y), estimate(X, Y)
    assert result.exogenous == ("X3",)
    assert_array_equal(result.shapley, np.insert(plain.shapley, 2, 0))
    assert_allclose(result.game.proportional(), result.pme, rtol=1e-12)


def test_threads_change_no_bit():
    assert_same_shares(estimate(X, Y, threads=1), estimate(X, Y, threads=3))


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"k": 1}, ValueError, "k must be at least 2; got 1"),
        ({"k": 2.5}, TypeError, "k must be an integer; got 2.5"),
        ({"k": 200}, ValueError, "at least 201 rows for k=200 neighbours; got 200"),
        ({"scale": "unit"}, ValueError, "scale must be one of 'standard', 'rank', 'none'"),
        ({"noisy": "no"}, TypeError, "noisy must be True or False"),
        ({"threads": 0}, ValueError, "threads must be at least 1; got 0"),
    ],
)
def test_bad_settings(settings, error, message):
    with pytest.raises(error, match=message):
        estimate(X, Y, **settings)


@pytest.mark.parametrize("coalitions", ["all", "sampled"])
def test_noise_that_is_shared_out_gets_a_note(coalitions):
    noise = normals(200, 1, seed=1)[:, 0]
    (note,) = estimate(X[:, :3], noise, coalitions=coalitions).notes
    left = 1 - naive_game(X[:, :3], noise, 3, [0, 1, 2], noisy=True)[-1]
    assert float(note.split("%")[0].split()[-1]) == pytest.approx(100 * min(left, 1), abs=5)
    assert not estimate(X[:, :3], Y, coalitions=coalitions).notes
