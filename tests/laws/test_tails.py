"""Far tails of other libraries' distributions, against formulas that keep their digits."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import pme

Z = np.array([4.5, 6, 6.8, 7.5, 8.2, 9, 12, 20])
Q = special.ndtr(-Z)
GAMMA = stats.gamma(16, -4, 0.25)


class DensityOnly(stats.rv_continuous):
    def _pdf(self, x):
        return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


class NoDensity(stats.rv_continuous):
    def _cdf(self, x):
        return special.expit(x)

    def _sf(self, x):
        return special.expit(-x)


class Logistic(stats.rv_continuous):
    def _pdf(self, x):
        return np.exp(-abs(x)) / (1 + np.exp(-abs(x))) ** 2


class Halving(stats.rv_discrete):
    def _pmf(self, k):
        return 0.5**k


def inputs(marginal, z):
    return pme.Independent([marginal])._inputs(np.asarray(z, float)[:, None])[:, 0]


def bounds(marginal, x):
    return [end[:, 0] for end in pme.Independent([marginal])._bounds(x[:, None])]


def rice_above(x):
    return stats.ncx2.sf(x**2, 2, 1)


#: A distribution, the side of its tail, and the probability beyond x.
TAILS = {
    "pearson3": (lambda: stats.pearson3(0.5), 1, GAMMA.sf),
    "pearson3, mirrored": (lambda: stats.pearson3(-0.5), -1, lambda x: GAMMA.sf(-x)),
    "pearson3, to an end it hides": (lambda: stats.pearson3(-0.5), 1, lambda x: GAMMA.cdf(-x)),
    "f": (lambda: stats.f(5, 10), 1, lambda x: special.betainc(5, 2.5, 2 / (2 + x))),
    "rice": (lambda: stats.rice(1), 1, rice_above),
    "rice, tiny": (lambda: stats.rice(1, scale=1e-9), 1, lambda x: rice_above(x * 1e9)),
    "to zero": (stats.halfnorm, -1, lambda x: special.erf(x / np.sqrt(2))),
    "heavy": (lambda: stats.foldcauchy(0), 1, lambda x: 2 / np.pi * np.arctan(1 / x)),
    "a density only": (DensityOnly(), 1, lambda x: special.ndtr(-x)),
    "a density only, below": (DensityOnly(), -1, special.ndtr),
    "no density": (NoDensity(), 1, lambda x: special.expit(-x)),
    "new style": (lambda: stats.make_distribution(stats.rice)(b=1), 1, rice_above),
    "folded": (lambda: abs(stats.Normal()), -1, lambda x: special.erf(x / np.sqrt(2))),
    "a search that fails": (Logistic(), 1, lambda x: special.expit(-x)),
    "mixture": (
        lambda: stats.Mixture([stats.Normal(), stats.Normal(mu=3, sigma=2)]),
        1,
        lambda x: (special.ndtr(-x) + special.ndtr((3 - x) / 2)) / 2,
    ),
}


@pytest.mark.parametrize(("make", "sign", "beyond"), TAILS.values(), ids=TAILS)
def test_a_far_tail_has_its_probability(make, sign, beyond):
    law = pme.Independent([make()])
    X = law._inputs(sign * Z[:, None])
    assert_allclose(beyond(X[:, 0]), Q, rtol=1e-4)
    assert_allclose(law._bounds(X)[1][:, 0], sign * Z, atol=1e-4)


def test_a_density_that_drops_to_a_thin_tail():
    law = stats.rv_histogram(([1, 0, 1e-20], [-3, -2, -1, 0]), density=True)
    assert_allclose(-2 - inputs(law, Z[:2]), Q[:2], rtol=1e-4)
    assert_allclose(-1e-20 * inputs(law, Z[-2:]), Q[-2:], rtol=1e-4)


def test_a_rare_event_is_that_of_the_same_law_under_another_name():
    event = pme.Event(above=float(GAMMA.isf(1e-9)))
    gamma, pearson = (
        pme.from_model(
            lambda X: X[:, 0] + 0.1 * X[:, 1],
            pme.Independent([law, stats.norm()]),
            runs=2**15,
            event=event,
            rng=0,
        )
        for law in (GAMMA, stats.pearson3(0.5))
    )
    z, weights = special.roots_hermitenorm(40)
    exact = weights @ GAMMA.sf(event.above - 0.1 * z) / weights.sum()
    assert pearson.probability == pytest.approx(exact, rel=0.1)
    assert_allclose(pearson.pme, gamma.pme, atol=1e-3)


@pytest.mark.parametrize(
    "law", [stats.pearson3(0.5), stats.rice(1), stats.arcsine(), stats.uniform(-1, 2)]
)
def test_draws_that_were_right_keep_their_bits(law):
    z = np.linspace(-6.2, 6.2, 63)
    assert_array_equal(
        inputs(law, z), np.where(z > 4, law.isf(special.ndtr(-z)), law.ppf(special.ndtr(z)))
    )


def test_a_draw_does_not_depend_on_earlier_ones_nor_on_a_pickle():
    law = pme.Independent([stats.rice(1)])
    fresh = pickle.dumps(law)
    alone = [law._inputs(np.array([[z]])).item() for z in Z]
    assert_array_equal(pickle.loads(pickle.dumps(law))._inputs(Z[:, None])[:, 0], alone)
    assert len(pickle.dumps(law)) == len(fresh)


#: A distribution, the side of its tail, and the probability beyond the atom k.
ATOMS = {
    "poisson": (stats.poisson(3), 1, lambda k: special.pdtrc(k, 3)),
    "poisson, below": (stats.poisson(900), -1, lambda k: special.pdtr(k - 1, 900)),
    "shifted": (stats.poisson(3, loc=0.1), 1, lambda k: special.pdtrc(np.round(k - 0.1), 3)),
    "binomial": (stats.binom(500, 0.1), 1, stats.binom(500, 0.1).sf),
    "long": (stats.geom(1e-4), 1, lambda k: np.exp(k * np.log1p(-1e-4))),
    "heavy": (stats.zipf(12), 1, lambda k: special.zeta(12, k + 1) / special.zeta(12)),
    "a subclass": (Halving(a=1), 1, lambda k: 0.5**k),
}


@pytest.mark.parametrize(("law", "sign", "beyond"), ATOMS.values(), ids=ATOMS)
def test_a_far_atom_is_the_first_with_so_little_beyond_it(law, sign, beyond):
    k = inputs(law, sign * Z)
    assert (beyond(k) <= Q * (1 + 1e-6)).all()
    assert (beyond(k - sign) > Q * (1 - 1e-6)).all()
    inner, outer = bounds(law, k)[::sign]
    assert_allclose(special.ndtr(-sign * outer), beyond(k), rtol=1e-4)
    assert_allclose(special.ndtr(-sign * inner), beyond(k - sign), rtol=1e-4)


@pytest.mark.parametrize("seventh", [1 / 7, 0.142857])
def test_listed_atoms_do_not_wrap_round(seventh):
    listed = stats.rv_discrete(values=(np.arange(1, 9), [seventh] * 7 + [0]))
    z = [-30, 0, 5, 6, 8.3, 30]
    assert inputs(listed, z).tolist() == [1, 4, 7, 7, 7, 7]
    assert inputs(listed(loc=0.5), z).tolist() == [1.5, 4.5, 7.5, 7.5, 7.5, 7.5]


@pytest.mark.parametrize(
    "law", [{0: 1.0, 5: 1e-20}, stats.rv_discrete(values=([0, 5], [1, 1e-20]))]
)
def test_a_rare_last_atom_has_its_probability(law):
    edge = -special.ndtri(1e-20)
    assert inputs(law, [edge - 0.01, edge + 0.01]).tolist() == [0, 5]
    assert bounds(law, np.array([5.0]))[0] == pytest.approx(edge)


def test_a_class_is_known_by_what_it_does_and_not_by_its_name():
    class DiscreteDistribution(DensityOnly):
        pass

    class Counts:
        def __getattr__(self, name):
            if name not in ("cdf", "sf", "ppf", "isf", "pmf", "logpmf"):
                raise AttributeError(name)
            return getattr(stats.poisson(3), name)

    law = pme.Independent([DiscreteDistribution(), Counts()])
    assert law.log_density([[0, 2]]) == pytest.approx(np.log(4.5 * np.exp(-3) / np.sqrt(2 * np.pi)))


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs new-style discrete variables")
def test_a_new_style_discrete_variable():
    new = stats.make_distribution(stats.poisson)(mu=3)
    assert_array_equal(inputs(new, Z), inputs(stats.poisson(3), Z))


def test_openturns_far_tails_have_their_probability():
    ot = pytest.importorskip("openturns")
    for law, beyond in (
        (ot.Pareto(1, 3, 0), lambda x: x**-3),
        (ot.Rice(1, 1), rice_above),
        (ot.Gumbel(1, 0), stats.gumbel_r.sf),
        (ot.Normal(), stats.norm.sf),
    ):
        x = inputs(law, Z)
        assert_allclose(beyond(x), Q, rtol=1e-4, err_msg=str(law))
        assert_allclose(bounds(law, x)[1], Z, atol=1e-4, err_msg=str(law))
