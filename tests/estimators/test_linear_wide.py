"""Wide linear models: their own samplers, and uncorrelated blocks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

import pme
from class_counts import exact_shares
from helpers import assert_same_shares, equicorrelated, misallocated, normals
from pme import _core

INDICES = ("pme", "shapley", "first_order", "total_order")
QUICK, LOOSE = pme.Sampling(standard_error=0.003), pme.Sampling(standard_error=0.01)


def chain(inputs, correlation):
    return correlation ** np.abs(np.subtract.outer(range(inputs), range(inputs)))


def unstructured(inputs, seed=0):
    return np.cov(normals(2 * inputs, inputs, 0.2, seed).T)


def near_copies(inputs, gap):
    pairs = np.kron(equicorrelated(inputs // 2, 0.3), np.ones((2, 2)))
    return (1 - gap) * pairs + gap * np.eye(inputs)


def coefficients(inputs):
    return np.random.default_rng(inputs).normal(size=inputs)


def joint(beta, cov, noise=1.0):
    return np.block([[cov, (cov @ beta)[:, None]], [cov @ beta, beta @ cov @ beta + noise]])


def assert_agrees(sampled, exact, atol=1e-9):
    for index in INDICES:
        gaps = np.abs(getattr(sampled, index) - getattr(exact, index))
        assert (gaps <= 6 * sampled.sampling_error(index) + atol).all(), index


@pytest.mark.parametrize("level", _core.SIMD_LEVELS)
def test_groups_and_zeros_against_the_lattice_at_every_level(level, monkeypatch):
    beta, cov = coefficients(20) * (np.arange(20) % 6 > 0), unstructured(20)
    groups = {"mixed": [0, 3, 17], "unused": [6, 12], "pair": [4, 5]}
    exact = pme.linear_gaussian(beta, cov, groups=groups)
    monkeypatch.setenv("PME_SIMD", level)
    sampled = pme.linear_gaussian(beta, cov, groups=groups, coalitions=QUICK)
    assert_agrees(sampled, exact)
    assert sampled.exogenous == ("unused", "X19")


@pytest.mark.parametrize("cov", [chain(20, 0.8), near_copies(20, 1e-6)], ids=["chain", "copies"])
def test_strong_correlations_against_the_lattice(cov):
    sampled = pme.linear_gaussian(coefficients(20), cov, coalitions=QUICK)
    # The errors cannot show a role that is too rare for any chain to have met it.
    assert_agrees(sampled, pme.linear_gaussian(coefficients(20), cov), atol=1e-4)
    assert sampled.sampling_error("pme").max() <= QUICK.standard_error


def test_tiny_coefficients_keep_their_tiny_shares():
    beta, cov = np.r_[coefficients(6), 1e-9, 1e-30, 1e-200], equicorrelated(9, 0.4)
    sampled = pme.linear_gaussian(beta, cov, coalitions=QUICK)
    assert_allclose(sampled.pme, pme.linear_gaussian(beta, cov).pme, rtol=0.2)


def test_categories_and_several_outputs():
    X = normals(200, 6)
    X[:, 1] = np.digitize(X[:, 1], [-1, 0, 1])
    Y = np.c_[X @ coefficients(6) + (X[:, 1] == 2), X[:, 0] + normals(200, 1, seed=1)[:, 0]]
    sampled = pme.from_linear(X, Y, categorical=[1], coalitions=QUICK)
    exact = pme.from_linear(X, Y, categorical=[1])
    assert_agrees(sampled, exact)
    assert_allclose([sampled.pcc, sampled.vif], [exact.pcc, exact.vif])


def test_a_wide_model_against_class_counts():
    counts, values = (10, 90), (2, -0.4)
    result = pme.linear_gaussian(np.repeat(values, counts), equicorrelated(100, 0.6))
    truth = exact_shares(counts, values, 0.6)
    assert misallocated(result.pme, truth[0]) < 0.01
    assert misallocated(result.shapley, truth[1]) < 0.01


def test_the_same_bits_on_any_threads():
    arguments = coefficients(35), chain(35, 0.9)
    assert_same_shares(
        *(pme.linear_gaussian(*arguments, coalitions=LOOSE, threads=n) for n in (1, 3))
    )


def test_budgets_and_targets():
    arguments = coefficients(30), unstructured(30)
    with pytest.warns(pme.PmeWarning, match="budget of 15,000 values ended"):
        result = pme.linear_gaussian(*arguments, coalitions=pme.Sampling(1e-9, 15_000))
    assert len(result.notes) == 2
    with pytest.raises(ValueError, match="budget must be at least 14400 for this game; got 9000"):
        pme.linear_gaussian(*arguments, coalitions=pme.Sampling(budget=9000))


def test_a_default_target_that_is_far_off_brings_a_note():
    result = pme.linear_gaussian(
        coefficients(30), chain(30, 0.9), coalitions=pme.Sampling(budget=15_000)
    )
    assert any("may still misplace over 1% of the proportional" in note for note in result.notes)


@pytest.mark.parametrize("gap", [0, 2e-10])
def test_singular_and_nearly_singular_matrices_against_the_lattice(gap):
    cov = equicorrelated(9, 0.5)[np.ix_(*[[0, *range(9)]] * 2)] + gap * np.eye(10)
    sampled = pme.linear_gaussian(np.r_[1e-3, 1e-3, 1:9], cov, coalitions="sampled")
    assert_agrees(sampled, pme.linear_gaussian(np.r_[1e-3, 1e-3, 1:9], cov), atol=1e-5)


def test_few_used_inputs_have_an_exact_pme():
    beta, cov = np.r_[coefficients(8), np.zeros(24)], unstructured(32)
    result = pme.linear_gaussian(beta, cov)
    assert_allclose(result.pme[:8], pme.linear_gaussian(beta[:8], cov[:8, :8]).pme, atol=1e-12)
    assert_array_equal(result.pme[8:], 0)
    assert not result.sampling_error("pme").any()
    assert result.coalitions == "sampled"


def test_the_bootstrap_samples_too():
    X = normals(100, 5)
    y = X @ coefficients(5) + normals(100, 1, seed=1)[:, 0]
    options = {"confidence": 0.9, "coalitions": pme.Sampling(budget=400), "threads": 1}
    low, high = pme.from_linear(X, y, **options).interval("pmvd")
    exact = pme.from_linear(X, y).pmvd
    assert ((low < exact) & (exact < high) & (high - low < 0.3)).all()


class TestBlocks:
    blocks = tuple(unstructured(6, seed) for seed in range(10))
    cov = block_diag(*blocks)
    beta = coefficients(60) * (np.arange(60) % 7 > 0) * (np.arange(60) < 54)

    def expected(self, index):
        parts = [
            getattr(pme.linear_gaussian(beta, cov), index) * (beta @ cov @ beta)
            for beta, cov in zip(self.beta.reshape(10, 6)[:9], self.blocks, strict=False)
        ]
        return np.concatenate([*parts, np.zeros(6)]) / (self.beta @ self.cov @ self.beta)

    @pytest.mark.parametrize("route", ["coefficients", "covariance"])
    def test_exact_in_any_order_and_despite_rounding(self, route):
        order = np.random.default_rng(0).permutation(60)
        turn = np.linalg.qr(normals(60, 60))[0]
        cov = (turn.T @ (turn @ self.cov @ turn.T) @ turn)[np.ix_(order, order)]
        if route == "coefficients":
            result = pme.linear_gaussian(self.beta[order], cov)
        else:
            result = pme.from_covariance(joint(self.beta[order], cov))
        for index in INDICES:
            expected = self.expected(index)[order] * result.explained
            assert_allclose(getattr(result, index), expected, rtol=0, atol=1e-12)
            assert not result.sampling_error(index).any()
        assert_array_equal(result.pme == 0, self.beta[order] == 0)

    def test_the_result_says_what_it_is(self, tmp_path):
        pme.linear_gaussian(self.beta, self.cov).save(tmp_path / "result.json")
        result = pme.load(tmp_path / "result.json")
        assert result.coalitions == "sampled"
        assert "uncorrelated blocks" in result.notes[0]
        with pytest.raises(AttributeError, match="exact, but only the coalitions within each"):
            _ = result.game

    def test_coalitions_keep_their_meaning(self):
        assert pme.linear_gaussian(self.beta[:12], self.cov[:12, :12]).game.values.size == 2**12
        assert pme.linear_gaussian(self.beta, self.cov, coalitions=LOOSE).coalitions == "sampled"
        with pytest.raises(MemoryError):
            pme.linear_gaussian(self.beta, self.cov, coalitions="all")

    def test_groups_and_weak_correlations_join_blocks(self):
        cov = self.cov.copy()
        cov[13, 19] = cov[19, 13] = 1e-6
        result = pme.linear_gaussian(self.beta, cov, groups={"both": [1, 8]})
        part = pme.linear_gaussian(self.beta[:12], cov[:12, :12], groups={"both": [1, 8]})
        assert_allclose(result.pme[:11] / result.pme[:11].sum(), part.pme, atol=1e-12)
        part = pme.linear_gaussian(self.beta[12:24], cov[12:24, 12:24])
        assert_allclose(result.pme[11:23] / result.pme[11:23].sum(), part.pme, atol=1e-12)

    def test_singular_blocks(self):
        cov = block_diag(np.ones((2, 2)), np.ones((3, 3)), np.eye(30))
        result = pme.linear_gaussian(np.r_[3, 1, 0.1, 0.2, -0.3, np.ones(30)], cov)
        assert_allclose(result.pme * 46, np.r_[8, 8, 0, 0, 0, np.ones(30)])

    def test_only_a_large_block_that_is_used_is_sampled(self, tmp_path):
        cov = block_diag(self.blocks[0], equicorrelated(30, 0.5))
        beta = np.c_[[coefficients(6)] * 2, np.outer([0, 1], np.ones(30))]
        pme.linear_gaussian(beta, cov).save(tmp_path / "result.json")
        result = pme.load(tmp_path / "result.json")
        assert result.coalitions == "sampled"
        assert_array_equal(result.sampling_error("pme")[:, :6], 0)
        assert_allclose(result.pme.sum(axis=1), 1)
        assert_allclose(result.pme[1, 6:], 465 / 30 / result.variance[1])
