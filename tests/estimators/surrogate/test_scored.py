"""The game that held-out rows give, and its join with the simulated one."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pme
from helpers import assert_same_shares, misallocated, normals

pytestmark = pytest.mark.filterwarnings("ignore:the surrogate predicts only")


def cycles(rows, extra=0):
    """The output follows a phase, which the time all but fixes in a way that no fitted law sees."""
    rng = np.random.default_rng(0)
    time = rng.random(rows)
    phase = np.cos(20 * np.pi * time) + 0.1 * rng.normal(size=rows)
    X = np.c_[phase, time, rng.normal(size=(rows, 1 + extra))]
    return X, phase + 0.3 * rng.normal(size=rows)


#: The first-order indices of the phase and the time: 0.51 and 0.5, of a variance of 0.6.
PHASE, TIME = 0.85, 0.833


@pytest.fixture(scope="module")
def cyclic():
    return pme.from_data(*cycles(2000), confidence=0.95, threads=2)


def test_a_dependence_that_the_law_misses_is_in_the_shares(cyclic):
    # Ten cycles take some sixty steps to learn, which cost 4 % of what is left.
    assert_allclose(cyclic.first_order[:2], [PHASE, TIME], atol=0.05)
    assert_allclose(cyclic.shapley[:2], [PHASE - TIME / 2, TIME / 2], atol=0.03)
    low, high = cyclic.interval("shapley")
    assert low[1] < TIME / 2 < high[1] < low[1] + 0.15


def test_scoring_keeps_exact_zeros_and_one_game(cyclic):
    assert cyclic.pme[1:].tolist() == cyclic.total_order[1:].tolist() == [0, 0]
    assert cyclic.shapley[2] == 0
    assert_allclose([cyclic.pme.sum(), cyclic.shapley.sum(), cyclic.explained], cyclic.q2)
    assert_allclose(cyclic.game.shapley(), cyclic.shapley, atol=1e-12)


def test_scoring_gives_the_same_bits_anywhere(cyclic):
    with ThreadPoolExecutor(2) as pool:
        other = pme.from_data(*cycles(2000), confidence=0.95, executor=pool, threads=1)
    assert_same_shares(other, cyclic)
    assert np.array_equal(other.interval(), cyclic.interval())


@pytest.mark.parametrize("options", [{"coalitions": "sampled"}, {"groups": {"rest": [1, 2]}}])
def test_sampled_and_grouped_games_are_scored_too(options):
    result = pme.from_data(*cycles(2000), **options)
    assert result.first_order[1] == pytest.approx(TIME, abs=0.06)
    assert result.shapley.sum() == pytest.approx(result.q2, abs=0.01)


def test_each_output_is_checked_on_its_own():
    X, y = cycles(2000)
    result = pme.from_data(X, np.c_[X[:, 2], y])
    assert_allclose(result.shapley[0], [0, 0, 1], atol=0.01)
    assert result.first_order[1, 1] == pytest.approx(TIME, abs=0.04)


def test_an_event_that_the_rows_hold_is_scored():
    chances = stats.norm.sf(0.5, np.cos(np.linspace(0, np.pi, 10_000)), 0.1**0.5)
    result = pme.from_data(*cycles(3000), event=pme.Event(above=0.5))
    exact = chances.var() / (chances.mean() * (1 - chances.mean()))
    assert result.first_order[1] == pytest.approx(exact, abs=0.05)


def test_an_input_that_only_spreads_the_output_counts_for_an_event():
    rng = np.random.default_rng(0)
    X = rng.random((4000, 3))
    y = 0.3 * X[:, 0] + np.where(X[:, 1] > 0.5, 2, 0.1) * rng.normal(size=4000)
    result = pme.from_data(X, y, event=pme.Event(above=1))
    # A third of half of the rows fail.
    assert result.pme[1] == pytest.approx(0.2, abs=0.04)


def wide_cycles(rows, extra):
    """Half of the variance is that of `cycles`. The rest is of an input with many correlates."""
    X, y = cycles(rows, extra)
    X[:, 3:] = X[:, 2:3] + 3 * X[:, 3:]
    return X, y + 0.6**0.5 * X[:, 2]


@pytest.mark.parametrize(("extra", "coalitions"), [(9, "all"), (22, "sampled")])
@pytest.mark.slow
def test_a_wide_table_is_scored_too(extra, coalitions):
    X, y = wide_cycles(2000, extra)
    result = pme.from_data(X, y, confidence=0.95, threads=2)
    assert result.coalitions == coalitions
    # A score's standard error is 0.018, and the cycles cost about 0.03 to learn.
    assert_allclose(result.first_order[:3], [PHASE / 2, TIME / 2, 0.5], atol=0.08)
    assert_allclose(result.shapley[:2], [PHASE / 2 - TIME / 4, TIME / 4], atol=0.04)
    assert_allclose(result.pme[[0, 2]], [PHASE / 2, 0.5], atol=0.04)
    assert not result.pme[3:].any()
    low, high = result.interval("shapley")
    assert low[0] < result.shapley[0] < high[0] < low[0] + 0.15
    # They learn so slowly that half of the rows hide much of that cost from the intervals.
    assert low[1] < TIME / 4 < high[1] + 0.025
    with ProcessPoolExecutor(2) as pool:
        other = pme.from_data(X, y, confidence=0.95, executor=pool, threads=1)
    assert_same_shares(other, result)
    assert np.array_equal(other.interval(), result.interval())


def with_sites(rows, others, sites):
    rng = np.random.default_rng(0)
    X, effects = np.c_[normals(rows, others), rng.permutation(rows) % sites], rng.normal(size=sites)
    return X, X[:, 0] + (effects / effects.std())[X[:, -1].astype(int)]


def test_what_only_trees_find_is_in_the_shares_of_a_wide_table():
    result = pme.from_data(*with_sites(1500, 17, 150), categorical=[17])
    assert_allclose([result.pme[17], result.shapley[17], result.first_order[17]], 0.5, atol=0.06)


def test_on_too_few_rows_for_that_they_correct_first_orders_and_warn():
    with pytest.warns(pme.PmeWarning, match="held-out rows move a simulated first-order index"):
        result = pme.from_data(*wide_cycles(500, extra=55))
    assert 0.1 < result.first_order[1] < TIME / 2


def test_and_there_is_a_warning_of_what_only_trees_find():
    with pytest.warns(pme.PmeWarning, match="boosted trees explain a further"):
        result = pme.from_data(*with_sites(700, 75, 80), categorical=[75])
    assert result.first_order[75] == pytest.approx(0.5, abs=0.1)


def test_exact_copies_get_equal_shares_of_a_scored_game():
    X, y = cycles(2000)
    X[:, 2] = np.exp(X[:, 0])
    result = pme.from_data(X, y)
    assert result.total_order[[0, 2]].tolist() == [0, 0]
    assert result.shapley[0] == pytest.approx(result.shapley[2], abs=0.005)
    assert result.shapley[1] == pytest.approx(TIME / 3, abs=0.03)


def test_a_category_that_fixes_a_number_makes_no_clusters():
    rng, rows = np.random.default_rng(1), 2000
    depot, shop = rng.integers(3, size=rows), rng.integers(70, size=rows)
    km = (np.exp(rng.normal(4, 0.8, 70))[shop] + np.array([0, 3.1, 7.7])[depot]).round(1)
    y = np.log(km) + 0.3 * rng.normal(size=rows)
    result = pme.from_data(np.c_[km, shop, depot], y, categorical=[1, 2])
    by_means = (np.bincount(shop, y) / np.bincount(shop))[shop].var() / y.var()
    assert_allclose(result.first_order[:2], by_means, atol=0.04)
    assert not any("clusters" in note for note in result.notes)


def test_a_policy_s_other_columns_do_not_stand_in_for_it():
    rng = np.random.default_rng(0)
    scenarios, policies = (stats.qmc.LatinHypercube(2, rng=rng).random(n) for n in (40, 20))
    X = np.c_[np.repeat(scenarios, 20, axis=0), np.tile(policies, (40, 1))]
    assert pme.from_data(X, X[:, 0] + X[:, 2]).first_order[3] < 0.05


def board(rows, extra):
    """A map of 6 × 6 squares with effects of their own, beside a line and some correlated noise."""
    rng = np.random.default_rng(0)
    X, effects = rng.random((rows, 3 + extra)), rng.normal(size=(6, 6))
    X[:, 3:] += X[:, 2:3]
    effects = (effects - effects.mean()) / effects.std()
    y = effects[tuple((X[:, :2].T * 6).astype(int))] + 12**0.5 * X[:, 2]
    return X, y + 0.1 * rng.normal(size=rows)


@pytest.mark.parametrize("extra", [1, 8], ids=["narrow", "wide"])
@pytest.mark.slow
def test_a_fine_map_gets_its_share(extra):
    X, y = board(4000, extra)
    result = pme.from_data(X, y)
    squares = (X[:, :2].T * 6).astype(int)
    across, along = ((np.bincount(at, y) / np.bincount(at))[at].var() / y.var() for at in squares)
    line = np.corrcoef(X[:, 2], y)[0, 1] ** 2
    assert "boosted trees" in result.method
    assert result.q2 > 0.9
    assert_allclose(result.first_order[:3], [across, along, line], atol=0.02)
    assert result.shapley[:2].sum() == pytest.approx(0.5, abs=0.07)
    assert result.pme[3:].max() < 0.01


@pytest.mark.slow
def test_so_does_one_of_many_small_towns():
    rng = np.random.default_rng(1)
    X, towns = rng.random((6000, 5)), rng.random((150, 2))
    place = np.exp(-((X[:, None, 3:] - towns) ** 2).sum(axis=2) / 8e-4) @ rng.normal(size=150)
    y = place / place.std() + X[:, :3] @ [2, 2, 2] + 0.3 * rng.normal(size=6000)
    result = pme.from_data(X, y)
    assert result.shapley[3:].sum() == pytest.approx(1 / y.var(), abs=0.07)


@pytest.mark.slow
def test_more_rows_approach_the_truth_under_hidden_regimes():
    rng, n = np.random.default_rng(0), 16_000
    X, sign = rng.normal(size=(n, 5)), rng.choice([-1, 1], n)
    X[:, 4] = 0.9 * sign * X[:, 0] + 0.19**0.5 * X[:, 4]
    X[:, 2] = 0.8 * sign * X[:, 1] + 0.6 * X[:, 2]
    y = 0.7 * X[:, 0] ** 2 + X[:, 1] + np.sin(2 * X[:, 2]) + 0.7 * X[:, 1] * X[:, 3]
    found = pme.from_data(X, y + 0.5 * rng.normal(size=n)).shapley
    assert misallocated(found, np.array([0.238, 0.374, 0.177, 0.086, 0.125])) < 0.03


def test_flags_beside_near_copies_get_no_negative_first_order():
    rng, n = np.random.default_rng(0), 2000
    weekday, season = rng.random(n) < 5 / 7, rng.normal(size=n)
    level = weekday * (1 + 0.1 * rng.normal(size=n)) + 0.3
    stations = level[:, None] * (1 + 0.03 * rng.normal(size=(n, 5)) + 0.03 * season[:, None])
    flags = season[:, None] + 0.5 * rng.normal(size=(n, 3)) > 0
    y = stations @ [1, 1, 1, 8, -8] + 0.3 * rng.normal(size=n)
    assert_allclose(pme.from_data(np.c_[stations, flags], y).first_order[5:], 0.002, atol=0.01)


def test_a_note_tells_where_pme_is_a_ratio_of_errors(cyclic):
    X, y = board(2000, 2)
    X[:, 3:] = X[:, :2] + 1e-3 * X[:, 3:]
    result = pme.from_data(X, y)
    told = [
        any("others can stand in for" in note for note in each.notes) for each in (result, cyclic)
    ]
    assert told == [True, False]
