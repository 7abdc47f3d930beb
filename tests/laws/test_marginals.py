"""Labelled and constant inputs, Pearson correlations, and OpenTURNS distributions."""

import pickle

import numpy as np
import pytest
from scipy import stats

import pme
from pme._laws.draws import input_labels

SOIL = {"sand": 0.7, "clay": 0.3}
NORMAL = stats.norm()
INDICES = ("pme", "shapley", "first_order", "total_order")


def pair(r):
    return [[1, r], [r, 1]]


def test_labels_are_codes_in_the_order_given():
    law = pme.Independent(
        {"soil": SOIL, "sky": ["wet", "dry"], "n": {5: 0.25, 2: 0.75, 9: 0}, "g": 9.81}
    )
    X = pickle.loads(pickle.dumps(law)).sample(40_000, rng=0)
    assert X.mean(axis=0) == pytest.approx([0.3, 0.5, 2.75, 9.81], abs=0.02)
    assert set(X[:, 2]) == {2, 5}
    labels = [each if each is None else each.tolist() for each in input_labels(law, 4)]
    assert labels == [["sand", "clay"], ["wet", "dry"], None, None]
    density = np.exp(law.log_density([[1, 0, 5, 9.81], [1, 0, 3, 9.81], [1, 0, 5, 9]]))
    assert density == pytest.approx([0.3 * 0.5 * 0.25, 0, 0])


def test_a_dependent_label_is_a_discrete_input():
    ours = pme.GaussianCopula([SOIL, NORMAL], pair(0.7))
    scipys = pme.GaussianCopula([stats.bernoulli(0.3), NORMAL], pair(0.7))
    X = ours.sample(500, rng=0)
    assert np.array_equal(X, scipys.sample(500, rng=0))
    assert ours.redraw(X, [1], rng=1) == pytest.approx(scipys.redraw(X, [1], rng=1))


@pytest.mark.parametrize(
    ("marginal", "message"),
    [
        ({"a": 0.5, "b": 0.6}, "sum to 1"),
        ({"a": 1.5, "b": -0.5}, "from 0 to 1"),
        ({}, "sum to 1"),
        ({"a": "half"}, "real number"),
        ({np.nan: 1}, "finite"),
        ([0, 10], "for a range"),
        ([], "one or more labels"),
        (["a", "a"], "each label once"),
        (np.inf, "finite"),
    ],
)
def test_bad_listed_values(marginal, message):
    with pytest.raises((TypeError, ValueError), match=rf"marginals\['x'\].* must.*{message}"):
        pme.Independent({"x": marginal})


@pytest.mark.parametrize("df", [None, 3])
@pytest.mark.parametrize("first", [NORMAL, SOIL])
def test_a_constant_gets_nothing_and_changes_nothing(first, df):
    def shares(marginals, correlation, model):
        law = (
            pme.StudentCopula(marginals, correlation, df)
            if df
            else pme.GaussianCopula(marginals, correlation)
        )
        return law, pme.from_model(model, law, method=pme.PickFreeze(), runs=2**14, rng=0)

    plain, without = shares([first, NORMAL], pair(0.5), lambda X: X[:, 0] + X[:, 1] ** 2)
    law, result = shares(
        [first, 9.81, NORMAL],
        [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]],
        lambda X: X[:, 1] * (X[:, 0] + X[:, 2] ** 2),
    )
    for index in INDICES:
        assert getattr(result, index)[1] == 0
        assert getattr(result, index)[[0, 2]] == pytest.approx(getattr(without, index), abs=0.08)
    if first is NORMAL:
        X = law.sample(5, rng=0)
        assert law.log_density(X) == pytest.approx(plain.log_density(X[:, [0, 2]]))


def test_a_constant_tells_nothing_of_a_student_radius():
    law = pme.StudentCopula([stats.t(5), 1.0], np.eye(2), 5)
    X = law.redraw(np.tile([0.0, 1.0], (20_000, 1)), [0], rng=0)
    assert stats.kstest(X[:, 0], stats.t(5).cdf).pvalue > 0.01


def test_a_constant_has_no_correlation():
    with pytest.raises(ValueError, match=r"correlation must be 0 .* constant 'g' and 'x'; got 0.2"):
        pme.GaussianCopula({"x": NORMAL, "g": 9.81}, pair(0.2))


@pytest.mark.parametrize(
    ("marginals", "pearson", "latent"),
    [
        ([NORMAL, stats.norm(1e6, 3)], -0.4, -0.4),
        ([NORMAL, NORMAL], 1, 1),
        ([stats.uniform(), stats.uniform()], 0.6, 2 * np.sin(np.pi / 10)),
        ([stats.lognorm(1), stats.lognorm(1)], -0.3, np.log1p(-0.3 * (np.e - 1))),
        ([{0: 0.5, 1: 0.5}, stats.bernoulli(0.5)], 0.5, np.sin(np.pi / 4)),
    ],
)
def test_pearson_against_closed_forms(marginals, pearson, latent):
    law = pme.GaussianCopula(marginals, pair(pearson), kind="pearson")
    assert law._latent.correlation[0, 1] == pytest.approx(latent, abs=5e-4)


@pytest.mark.parametrize("df", [None, 1, 4])
def test_pearson_is_the_correlation_of_the_sample(df):
    marginals = [stats.expon(), stats.gumbel_r(), stats.poisson(2), 3.0]
    target = np.eye(4)
    target[:3, :3] = [[1, 0, 0.5], [0, 1, -0.3], [0.5, -0.3, 1]]
    law = (
        pme.StudentCopula(marginals, target, df, kind="pearson")
        if df
        else pme.GaussianCopula(marginals, target, kind="pearson")
    )
    X = law.sample(200_000, rng=0)[:, :3]
    assert np.corrcoef(X.T) == pytest.approx(target[:3, :3], abs=0.012)


@pytest.mark.parametrize(
    ("marginal", "message"),
    [
        (stats.lognorm(1), r"from -0.7629 to 0.7629 for 'a' and 'b'.*got 0.9"),
        (stats.t(2), "'a', which has an infinite variance"),
        (stats.cauchy(), "'a', which has an infinite variance"),
        (SOIL, "'a', which has labels"),
    ],
)
def test_pearson_correlations_that_cannot_be(marginal, message):
    with pytest.raises(ValueError, match=message):
        pme.GaussianCopula({"a": marginal, "b": NORMAL}, pair(0.9), kind="pearson")
    pme.GaussianCopula({"a": marginal, "b": NORMAL}, pair(0), kind="pearson")


@pytest.fixture
def ot():
    return pytest.importorskip("openturns")


def test_openturns_marginals_agree_with_scipy(ot):
    correlation = np.eye(4)
    correlation[:3, :3] = 0.4 + 0.6 * np.eye(3)
    ours, scipys = (
        pme.GaussianCopula(marginals, correlation, kind="pearson")
        for marginals in (
            [ot.Gumbel(2, 1), ot.Distribution(ot.LogNormal(0, 1)), ot.Poisson(3), ot.Dirac(2.0)],
            [stats.gumbel_r(1, 2), stats.lognorm(1), stats.poisson(3), 2.0],
        )
    )
    X = pickle.loads(pickle.dumps(ours)).sample(300, rng=0)
    assert pytest.approx(scipys.sample(300, rng=0), abs=1e-5) == X
    assert ours.redraw(X, [1], rng=1) == pytest.approx(scipys.redraw(X, [1], rng=1), abs=1e-5)
    assert ours.sample(0).shape == (0, 4)
    ours, scipys = (
        pme.Independent([ot.Uniform(0, 2), ot.Poisson(3)]),
        pme.Independent([stats.uniform(0, 2), stats.poisson(3)]),
    )
    X = [[1, 2], [3, 2], [1, 2.5]]
    assert ours.log_density(X) == pytest.approx(scipys.log_density(X))


def test_openturns_far_tails(ot):
    law = pme.Independent([ot.Normal(), ot.Pareto(1, 3, 0)])
    Z = np.array([[12.0, 12.0], [-12.0, -12.0]])
    X = law._inputs(Z)
    assert np.isfinite(X).all()
    assert X[:, 0] == pytest.approx(Z[:, 0])
    assert law._bounds(X)[1][:, 0] == pytest.approx(Z[:, 0])


def test_openturns_mixture_with_an_atom(ot):
    rain = ot.Mixture([ot.Dirac(0.0), ot.Exponential(1.0)])
    law = pme.GaussianCopula([rain, NORMAL], pair(0.8))
    X = law.sample(4000, rng=0)
    dry, again = X[:, 0] < 1e-9, law.redraw(X, [1], rng=1)
    assert dry.mean() == pytest.approx(0.5, abs=0.03)
    for rows in (dry, ~dry):
        assert again[rows, 1].mean() == pytest.approx(X[rows, 1].mean(), abs=0.08)


def test_a_multivariate_openturns_distribution_is_refused(ot):
    with pytest.raises(ValueError, match=r"marginals\[0\] must be .* one variable; got one of 2"):
        pme.Independent([ot.Normal(2)])
