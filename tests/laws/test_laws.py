import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pme
from pme import problems

ROWS = 20_000
R = np.array([[1, 0.7, 0.3], [0.7, 1, -0.2], [0.3, -0.2, 1]])
CONTINUOUS = [stats.gumbel_r(1, 2), stats.truncnorm(-1, 2), stats.Normal(mu=3, sigma=2)]
DISCRETE = [stats.poisson(1.5), stats.bernoulli(0.3), stats.expon()]
LAWS = {
    "independent": pme.Independent(
        [*CONTINUOUS[:2], stats.rv_discrete(values=([1, 5], [0.4, 0.6]))]
    ),
    "gaussian": pme.Gaussian([1, 2, 3], R * np.outer([1, 2, 3], [1, 2, 3])),
    "singular": pme.Gaussian([0, 0, 0], [[1, 0, 1], [0, 1, 1], [1, 1, 2]]),
    "copula": pme.GaussianCopula(CONTINUOUS, R),
    "student": pme.StudentCopula(CONTINUOUS, R, df=3),
    "discrete": pme.GaussianCopula(DISCRETE, R),
    "discrete student": pme.StudentCopula(DISCRETE, R, df=4),
    "robot arm": problems.robot_arm().inputs,
}


def features(X):
    ranks = stats.rankdata(X, axis=0) / len(X) - 0.5
    return np.c_[ranks, np.abs(ranks)]


@pytest.mark.parametrize("columns", [[-1], [0], [-3, -2]])
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_a_redraw_keeps_the_joint_law_and_the_other_columns(law, columns):
    X = law.sample(ROWS, 0)
    new, fresh = law.redraw(X, columns, 1), law.sample(ROWS, 2)
    assert_array_equal(np.delete(new, columns, axis=1), np.delete(X, columns, axis=1))
    for column in columns:
        assert stats.ks_2samp(new[:, column], fresh[:, column]).pvalue > 1e-3
    moments = [features(each).T @ features(each) / ROWS for each in (new, fresh)]
    assert_allclose(*moments, atol=4 * np.sqrt(2 / ROWS) / 12)


def test_a_redraw_forgets_the_old_value_given_discrete_inputs():
    X = LAWS["discrete"].sample(ROWS, 0)
    new = LAWS["discrete"].redraw(X, [2], 1)
    cell = (X[:, 0] == 1) & (X[:, 1] == 0)
    assert stats.ks_2samp(X[cell, 2], new[cell, 2]).pvalue > 1e-3
    assert abs(stats.spearmanr(X[cell, 2], new[cell, 2])[0]) < 4 / np.sqrt(cell.sum())


def test_gaussian_conditional_law():
    new = pme.Gaussian([0, 1], [[4, 1.2], [1.2, 1]]).redraw(np.full((ROWS, 2), 2.0), ["X2"], 0)
    assert stats.kstest(new[:, 1], stats.norm(1.6, 0.8).cdf).pvalue > 1e-3


def test_a_column_that_the_others_determine_stays():
    X = LAWS["singular"].sample(100, 0)
    assert_allclose(LAWS["singular"].redraw(X, [1], 1), X, atol=1e-12)


@pytest.mark.parametrize("df", [None, 2])
@pytest.mark.parametrize(
    ("kind", "measure"), [("spearman", stats.spearmanr), ("kendall", stats.kendalltau)]
)
def test_rank_correlations(df, kind, measure):
    matrix, marginals = [[1, -0.6], [-0.6, 1]], CONTINUOUS[:2]
    law = (
        pme.StudentCopula(marginals, matrix, df, kind=kind)
        if df
        else pme.GaussianCopula(marginals, matrix, kind=kind)
    )
    assert measure(*law.sample(200_000, 0).T)[0] == pytest.approx(-0.6, abs=3 / np.sqrt(200_000))


def test_densities():
    X = LAWS["gaussian"].sample(5, 0)
    expected = stats.multivariate_normal([1, 2, 3], R * np.outer([1, 2, 3], [1, 2, 3])).logpdf(X)
    assert_allclose(LAWS["gaussian"].log_density(X), expected)
    student = pme.StudentCopula([stats.t(3)] * 3, R, df=3)
    assert_allclose(
        student.log_density(X), stats.multivariate_t(shape=R, df=3).logpdf(X), rtol=1e-7
    )


def test_a_dataframe_is_matched_by_name():
    frame = pd.DataFrame(R, columns=list("abc")).iloc[::-1, ::-1]
    named = pme.GaussianCopula(dict(zip("abc", CONTINUOUS, strict=True)), frame)
    assert_array_equal(named.sample(5, 0), LAWS["copula"].sample(5, 0))


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.eye(2), r"have shape \(3, 3\)"),
        (2 * R, "1 on its diagonal; got 2.0"),
        (np.triu(R), r"be symmetric; got correlations of 0.7 at \[0, 1\]"),
        (np.where(R == 0.7, 1.2, R), r"between -1 and 1.*got 1.2 at \[0, 1\]"),
        (1.9 * np.eye(3) - 0.9, "positive semi-definite; got an eigenvalue of -0.8"),
        (np.where(R == 0.3, np.nan, R), r"finite; got nan at \[0, 2\]"),
    ],
)
def test_what_is_no_correlation_matrix(matrix, message):
    with pytest.raises(ValueError, match=f"correlation must.*{message}"):
        pme.GaussianCopula(CONTINUOUS, matrix)


@pytest.mark.parametrize("marginal", ["norm", stats.gamma, stats.norm(0, -1), stats.norm([0, 1])])
def test_what_is_no_marginal(marginal):
    with pytest.raises((TypeError, ValueError), match=r"marginals\['a'\] must be one SciPy"):
        pme.Independent({"a": marginal})
