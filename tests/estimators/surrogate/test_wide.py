"""Wide nonlinear problems, whose exact shares follow from those of their independent blocks."""

import numpy as np
import pytest
from scipy import linalg
from sklearn.linear_model import LinearRegression

import pme
from helpers import equicorrelated, misallocated, normals
from pme import problems

BLOCKS = [
    problems.interaction(),
    problems.exogenous(),
    problems.lognormal(),
    problems.ishigami(),
] * 2
LAW = [block.inputs.sample(2**17, rng=0) for block in BLOCKS]
SCALES = [1 / block.model(X).std() for block, X in zip(BLOCKS, LAW, strict=True)]
EDGES = np.cumsum([X.shape[1] for X in LAW])[:-1]
PME, SHAPLEY = (
    np.concatenate([getattr(block, index) for block in BLOCKS]) / len(BLOCKS)
    for index in ("pme", "shapley")
)
INPUTS = pme.Gaussian(np.zeros(len(PME)), linalg.block_diag(*(np.cov(X.T).round(2) for X in LAW)))


def model(X):
    return np.dot(SCALES, [b.model(x) for b, x in zip(BLOCKS, np.hsplit(X, EDGES), strict=True)])


def test_a_table_of_blocks():
    X = INPUTS.sample(2000, rng=1)
    result = pme.from_data(X, model(X), groups={"pair": [2, 20]})
    truth = np.r_[PME[:2], PME[2] + PME[20], np.delete(PME, [0, 1, 2, 20])]
    order = [result.names.index(name) for name in ("X1", "X2", "pair")]
    order += [at for at in range(len(truth)) if at not in order]
    # The rows' own error on each block's share of the variance is about 0.025 in all.
    assert misallocated(result.pme[order], truth) < 0.05
    assert not result.pme[order][truth == 0].any()
    assert result.pme.sum() == pytest.approx(result.q2)
    assert result.shapley.sum() == pytest.approx(result.q2)
    # Lattices are far more precise than the sampling of all players would be.
    assert 0 < result.sampling_error("shapley").max() < 0.002


def test_a_model_with_few_runs():
    result = pme.from_model(model, INPUTS, runs=3000, rng=0)
    assert misallocated(result.pme, PME) < 0.03
    assert misallocated(result.shapley, SHAPLEY) < 0.03


def test_splines_as_a_control_for_sampled_coalitions():
    result = pme.from_model(model, INPUTS, runs=2**19, method=pme.PickFreeze(), rng=0)
    assert misallocated(result.pme, PME) < 0.05
    assert misallocated(result.shapley, SHAPLEY) < 0.025
    assert not result.pme[PME == 0].any()


def test_a_pure_interaction_among_many_inputs_is_found():
    X = normals(800, 40, correlation=0)
    result = pme.from_data(X, X[:, 7] * X[:, 31] + X[:, 0])
    assert np.flatnonzero(result.pme).tolist() == [0, 7, 31]
    assert misallocated(result.pme[[0, 7, 31]], np.array([2, 1, 1])) < 0.06


def test_an_additive_regressor_of_the_user_is_split_into_blocks():
    cov, beta = np.kron(np.eye(8), equicorrelated(3, 0.7)), np.tile([1, 0.5, 0], 8)
    inputs, method = pme.Gaussian(np.zeros(24), cov), pme.Surrogate(regressor=LinearRegression())
    X = inputs.sample(1000, rng=0)
    result = pme.from_data(X, X @ beta, inputs=inputs, method=method)
    exact = pme.linear_gaussian(beta, cov)
    assert misallocated(result.pme, exact.pme) < 0.005
    assert misallocated(result.shapley, exact.shapley) < 0.005
    assert result.sampling_error("shapley").max() < 0.0005
