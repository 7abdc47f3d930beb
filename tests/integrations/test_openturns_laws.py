"""A joint distribution of OpenTURNS as the inputs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pme
from pme._laws.joint import as_law
from pme._support.notes import Notes

ot = pytest.importorskip("openturns")
CORRELATION = [[1, 0.6, -0.2], [0.6, 1, 0.1], [-0.2, 0.1, 1]]
MARGINALS = [ot.Normal(), ot.Uniform(0, 2), ot.Gumbel(1, 0)]


def test_a_normal_distribution_is_exact():
    joint = ot.Normal([0] * 3, [1] * 3, ot.CorrelationMatrix(CORRELATION))
    joint.setDescription(["a", "b", "c"])
    result = pme.from_model(lambda X: X @ [1, 0, 2], joint, runs=40, rng=0)
    assert (result.exogenous, result.notes) == (("b",), ())
    assert_allclose(result.shapley, pme.linear_gaussian([1, 0, 2], CORRELATION).shapley, atol=0.01)
    assert pme.design(joint, runs=30).names == ("a", "b", "c")
    assert result.what_if(inputs=ot.Normal(3)).variance == pytest.approx(5, rel=0.02)


def test_a_student_copula_keeps_its_parameters():
    joint = ot.JointDistribution(MARGINALS, ot.StudentCopula(4, ot.CorrelationMatrix(CORRELATION)))
    latent = as_law(joint, Notes())._latent
    assert latent.df == 4
    assert_allclose(latent.correlation, CORRELATION, atol=1e-9)


def test_implicit_copulas_and_normal_blocks_are_exact():
    pair = ot.CorrelationMatrix([[1, 0.8], [0.8, 1]])
    student = as_law(ot.Student(5, [0, 0], [1, 2], pair), Notes())._latent
    assert (student.df, student.correlation[0, 1]) == (5, pytest.approx(0.8))
    blocks = ot.BlockIndependentCopula([ot.NormalCopula(pair), ot.IndependentCopula(1)])
    for joint in (
        ot.JointDistribution(MARGINALS, blocks),
        ot.BlockIndependentDistribution([ot.Normal([0, 0], pair), ot.Gumbel(1, 0)]),
    ):
        latent = as_law(joint, Notes())._latent
        assert_allclose(latent.correlation, [[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]], atol=1e-9)


def test_default_names_mean_what_they_do_in_openturns():
    joint = ot.Normal([0] * 3, [1] * 3, ot.CorrelationMatrix(CORRELATION))
    result = pme.from_model(lambda x: x["X1"], joint, named=True, runs=30, rng=0)
    assert result.exogenous == ("X0", "X2")
    X = np.random.default_rng(0).uniform(-4, 4, (60, 3))
    exact = pme.linear_gaussian([1, 0, 0], CORRELATION).shapley
    by_name = pme.from_data({f"X{at}": X[:, at] for at in (2, 1, 0)}, X[:, 0], inputs=joint)
    assert_allclose(by_name.shapley[::-1], exact, atol=0.01)
    by_position = pme.from_data(X, X[:, 0], names=list("abc"), inputs=joint)
    assert_allclose(by_position.shapley, exact, atol=0.01)


def test_any_other_goes_through_its_draws():
    joint = ot.JointDistribution(MARGINALS[:2], ot.ClaytonCopula(2))
    state = list(ot.RandomGenerator.GetState().getBuffer())
    with pytest.warns(pme.PmeWarning, match="pme has no ClaytonCopula"):
        result = pme.from_model(lambda X: X.sum(axis=1), joint, runs=30, rng=0)
    assert list(ot.RandomGenerator.GetState().getBuffer()) == state
    assert result.variance == pytest.approx(np.sum(joint.getCovariance()), rel=0.05)
