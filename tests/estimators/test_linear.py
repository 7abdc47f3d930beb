import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pme
from helpers import assert_same_shares, equicorrelated, normals, outside_table

X = normals(300, 7)
Y = X @ [1, -2, 0.5, 0, 3, 1, 0.1] + normals(300, 1, seed=1)[:, 0]
MEASURES = ("lmg", "pmvd", "johnson", "src", "pcc", "spcc", "vif", "r2")


def residual(X, y):
    design = np.c_[np.ones(len(X)), X]
    return y - design @ np.linalg.lstsq(design, y)[0]


def naive_game(X, y, owners):
    def r2(known):
        return 1 - residual(X[:, np.isin(owners, known)], y).var() / y.var()

    return pme.Game.from_function(r2, max(owners) + 1).dual().values


def assert_same_measures(one, other, atol=1e-10):
    for name in MEASURES:
        assert_allclose(getattr(one, name), getattr(other, name), rtol=0, atol=atol)


def test_swiss():
    result = pme.from_linear(outside_table("swiss.csv", index_col=0), "Fertility")
    expected = [
        [0.05709122, 0.17117303, 0.26013468, 0.10557015, 0.11276592],
        [0.04478517, 0.04446868, 0.37981877, 0.13433174, 0.10333064],
        [0.04841690, 0.15470825, 0.27196411, 0.11468003, 0.11696572],
    ]
    assert_allclose([result.lmg, result.pmvd, result.johnson], expected, rtol=0, atol=1e-7)


def test_two_input_formulas():
    b1, b2, r, noise = 2.0, -0.7, 0.6, 1.3
    a, b, c = b1**2, 2 * b1 * b2 * r, b2**2
    variance, cross = a + b + c + noise, [b1 + r * b2, b2 + r * b1]
    result = pme.from_covariance([[1, r, cross[0]], [r, 1, cross[1]], [*cross, variance]])
    assert result.lmg[0] == pytest.approx((a + b / 2 + r**2 / 2 * (c - a)) / variance)
    assert result.pmvd[0] == pytest.approx(a * (1 + b / (a + c)) / variance)
    assert_allclose(result.johnson, result.lmg)


@pytest.mark.parametrize(
    "inputs", [X, np.c_[X[:, :6], X[:, 0] - X[:, 3]]], ids=["regular", "singular"]
)
@pytest.mark.parametrize(
    ("groups", "owners"),
    [(None, range(7)), ({"a": [0, 3, 5], "b": [2, 6]}, [0, 1, 2, 0, 3, 0, 2])],
)
def test_the_game_matches_one_regression_for_each_coalition(inputs, groups, owners):
    assert_allclose(
        pme.from_linear(inputs, Y, groups=groups).game.values,
        naive_game(inputs, Y, owners),
        atol=1e-11,
    )


def test_a_threaded_lattice_matches_direct_solves():
    wide = normals(100, 17)
    y = wide @ np.arange(17) + Y[:100]
    result = pme.from_linear(wide, y, threads=3)
    masks = np.random.default_rng(0).integers(2**17, size=50)
    left = [residual(wide[:, mask >> np.arange(17) & 1 == 0], y).var() for mask in [0, *masks]]
    assert_allclose(result.game.values[masks], (left[1:] - left[0]) / y.var(), atol=1e-12)
    assert_same_shares(result, pme.from_linear(wide, y, threads=1))


def test_classical_measures_follow_their_definitions():
    result = pme.from_linear(X, Y)
    slopes = np.linalg.lstsq(np.c_[X, np.ones(300)], Y)[0][:7]
    assert_allclose(result.src, slopes * X.std(axis=0) / Y.std())
    for j in range(7):
        own, others = residual(np.delete(X, j, 1), X[:, j]), residual(np.delete(X, j, 1), Y)
        expected = (
            np.corrcoef(own, others)[0, 1],
            np.corrcoef(own, Y)[0, 1],
            X[:, j].var() / own.var(),
        )
        assert_allclose([result.pcc[j], result.spcc[j], result.vif[j]], expected)
    assert_allclose(result.johnson, pme.johnson(X, Y))
    assert result.johnson.sum() == pytest.approx(result.r2)


def test_a_covariance_gives_what_its_sample_does():
    cov = np.cov(np.c_[Y, X].T)
    assert_same_measures(pme.from_covariance(cov, output=0), pme.from_linear(X, Y))
    assert pme.from_covariance(cov, ["y", "c"], names=list("yabcdefg")).lmg.shape == (2, 6)


def test_weights_count_like_repeated_rows():
    weights = np.random.default_rng(0).integers(4, size=300)
    for ranks in (False, True):
        repeated = pme.from_linear(X.repeat(weights, axis=0), Y.repeat(weights), ranks=ranks)
        assert_same_measures(pme.from_linear(X, Y, weights=weights, ranks=ranks), repeated)


def test_ranks():
    ranked = pme.from_linear(stats.rankdata(X, axis=0), stats.rankdata(Y))
    assert_same_measures(pme.from_linear(np.exp(X), Y**3, ranks=True), ranked)


def test_a_category_is_one_player_whatever_its_labels():
    codes = np.digitize(X[:, 4], [-1, 0, 1])
    result = pme.from_linear(np.c_[codes, X[:, :2]], Y, categorical=[0])
    assert_allclose(
        result.game.values,
        naive_game(np.c_[np.eye(4)[codes], X[:, :2]], Y, [0, 0, 0, 0, 1, 2]),
        atol=1e-12,
    )
    assert_same_measures(
        result, pme.from_linear(np.c_[(codes + 2) % 4, X[:, :2]], Y, categorical=[0])
    )


def test_several_outputs():
    assert_allclose(pme.from_linear(X, np.c_[Y, Y**2]).pmvd[1], pme.from_linear(X, Y**2).pmvd)


@pytest.mark.parametrize("offset", [0, 1e7])
@pytest.mark.parametrize("inputs", [X, np.c_[X, X[:, 0]]], ids=["regular", "singular"])
def test_a_zero_coefficient_gives_exactly_zero(inputs, offset):
    assert pme.from_linear(inputs, X[:, :3] @ [1, 2, 3] + offset).exogenous == (
        "X4",
        "X5",
        "X6",
        "X7",
    )


def test_units_change_nothing():
    scaled = X * [1e-8, 1, 1e150, 1, 1e-150, 1, 1] + [0, 1e5, 0, 0, 0, 0, 0]
    assert_same_measures(pme.from_linear(scaled, Y + 1e7), pme.from_linear(X, Y), atol=1e-8)


def test_copies_get_equal_shares_and_undefined_measures_say_why():
    result = pme.from_linear(np.c_[X, -3 * X[:, 1]], Y)
    for measure in (result.lmg, result.pmvd, result.johnson):
        assert measure[1] == pytest.approx(measure[7])
    with pytest.raises(
        AttributeError, match="no vif: it is undefined, because X2, X8 are collinear"
    ):
        _ = result.vif


def test_bootstrap_intervals_have_the_width_of_the_sampling_error():
    def sample(seed):
        Z = normals(200, 3, seed=seed)
        return Z[:, :2], Z @ [1, 2, 1]

    spread = np.std([pme.from_linear(*sample(seed)).lmg for seed in range(200)], axis=0)
    low, high = pme.from_linear(*sample(0), confidence=0.95).interval("lmg")
    assert_allclose(high - low, 2 * 1.96 * spread, rtol=0.3)


class TestLinearGaussian:
    cov = np.array([[1, 0, 0, 0], [0, 1, 0, 0.8], [0, 0, 1, 0], [0, 0.8, 0, 1]])

    @pytest.mark.parametrize(
        ("distance", "shapley", "shares"),
        [
            ("l2", [0.072622, 0.461507, 0.386248, 0.079623], [0.139792, 0.493027, 0.367181, 0]),
            ("l1", [0.046375, 0.404279, 0.288157, 0.261189], [0.019394, 0.714520, 0.266085, 0]),
            (
                lambda p, q: abs(p - q),
                [0.046375, 0.404279, 0.288157, 0.261189],
                [0.019394, 0.714520, 0.266085, 0],
            ),
        ],
    )
    def test_target_indices(self, distance, shapley, shares):
        event = pme.Event(below=-10, distance=distance)
        result = pme.linear_gaussian([1, 6, 4, 0], self.cov, mean=[0, 1, 0, 9], event=event)
        assert_allclose([result.shapley, result.pme], [shapley, shares], rtol=0, atol=2e-6)
        assert (result.probability, result.exogenous) == (pytest.approx(0.01398278), ("X4",))

    def test_tiny_coefficients_keep_their_digits(self):
        result = pme.linear_gaussian([1, 1e-12, 0], equicorrelated(3, 0.9))
        assert_allclose(result.pme, [1, 1e-24, 0], rtol=1e-9)

    def test_a_constant_output_among_several_is_flagged(self):
        with pytest.warns(pme.PmeWarning, match="constant outputs.*'Y1'"):
            assert_allclose(
                pme.linear_gaussian([[0, 0], [1, 2]], np.eye(2)).pme, [[0, 0], [0.2, 0.8]]
            )

    def test_perfectly_correlated_inputs_share_alike(self):
        assert_array_equal(pme.linear_gaussian([1, 0], np.ones((2, 2))).pme, [0.5, 0.5])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pme.from_linear(X[:6], Y[:6]), "at least 8 rows for a regression on 7 inputs"),
        (lambda: pme.johnson(X[:6], Y[:6]), "at least 8 rows"),
        (lambda: pme.from_linear(X, Y, weights=-np.ones(300)), "weights must not be negative"),
        (lambda: pme.from_linear(X, Y, weights=[1]), "each of the 300 rows; got 1"),
        (lambda: pme.from_covariance([[1, 2], [2, 1]]), "between -1 and 1"),
        (lambda: pme.from_covariance([[1, 0], [0, -1]]), "no negative variance"),
        (lambda: pme.from_covariance(np.eye(2), output=2), "output must be among.*got 2"),
        (lambda: pme.linear_gaussian([0, 0], np.eye(2)), "positive, finite variance"),
        (lambda: pme.linear_gaussian([1], [[1]], event=pme.Event(above=99)), "neither impossible"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.usefixtures("few_resamples")
def test_intervals_do_not_depend_on_the_order_of_the_rows():
    X = normals(60, 3)
    y = X[:, 0] + X[:, 1] * X[:, 2]
    one, other = (pme.from_linear(X[::step], y[::step], confidence=0.9) for step in (1, -1))
    assert_allclose(one.interval("lmg"), other.interval("lmg"), atol=1e-12)
