"""Arguments that carry the same labels in different orders."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression

import pme
from helpers import normals

ABC, CAB = list("abc"), list("cab")
COV = pd.DataFrame([[1, 0.5, 0], [0.5, 4, -3], [0, -3, 9.0]], index=ABC, columns=ABC)
CORRELATION = COV / np.outer([1, 2, 3], [1, 2, 3])
BETA, MEAN = pd.Series({"c": 0.0, "a": 1, "b": 2}), pd.Series({"b": 1.0, "c": 100, "a": 0})
EVENT = pme.Event(above=5)
EXACT = pme.linear_gaussian([1, 2, 0], COV.to_numpy(), mean=[0, 1, 100], event=EVENT)
X = pd.DataFrame(normals(80, 3, correlation=0), columns=ABC)
Y = X.a + 2 * X.b


def by_name(result):
    return pd.Series(np.ravel(result.pme), result.names)[ABC].to_numpy()


@pytest.mark.parametrize(
    ("beta", "cov", "options"),
    [
        (BETA, COV, {}),
        (dict(BETA), COV, {"mean": dict(MEAN)}),
        (BETA.to_frame().T, COV, {}),
        ([BETA], COV, {}),
        (pl.DataFrame(dict(BETA)), pl.from_pandas(COV), {}),
        (BETA, pa.table(COV.reset_index(drop=True)), {}),
        (BETA, COV.loc[CAB], {}),
        (BETA, COV[CAB], {}),
        (BETA, COV, {"names": ["b", "c", "a"]}),
        ([0, 1, 2], COV, {"names": CAB}),
        (BETA, COV.to_numpy(), {"names": ABC}),
        (dict(BETA), COV.loc[CAB, CAB].to_numpy(), {}),
        (BETA, COV.set_axis(range(3), axis=1), {"names": ABC}),
    ],
)
def test_a_linear_model_is_matched_by_label(beta, cov, options):
    result = pme.linear_gaussian(beta, cov, event=EVENT, **{"mean": MEAN} | options)
    assert_allclose(by_name(result), EXACT.pme, atol=1e-9)
    assert_allclose(result.probability, EXACT.probability)


def test_whole_numbers_are_labels_too():
    years = {"a": 2001, "b": 2002, "c": 2003}
    result = pme.linear_gaussian(BETA.rename(years), COV.rename(index=years, columns=years))
    assert result.exogenous == ("X3",)


@pytest.mark.parametrize("index", [None, list("xyz"), [2, 0, 1]])
def test_other_labels_go_by_position(index):
    result = pme.linear_gaussian(pd.Series([1, 2, 0], index), COV, names=list("uvw"))
    assert (result.exogenous, result.notes) == (("w",), ())


def test_doubtful_labels_are_told():
    with pytest.warns(pme.PmeWarning, match="coefficients has the labels.*by position"):
        pme.linear_gaussian(BETA.rename({"c": "C"}), COV)
    with pytest.warns(pme.PmeWarning, match=r"labels \[2, 0, 1\]"):
        pme.linear_gaussian(pd.Series([0, 1, 2], [2, 0, 1]), pd.DataFrame(COV.to_numpy()))
    with pytest.raises(ValueError, match=r"coefficients must have the keys \['a', 'b', 'c'\]"):
        pme.linear_gaussian({"a": 1, "b": 2, "C": 0}, COV)


def test_a_covariance_is_matched_by_label():
    cov, expected = X.assign(y=Y).cov(), pme.from_linear(X, Y)
    for result in (
        pme.from_covariance(cov.iloc[::-1]),
        pme.from_covariance(cov, names=CAB),
        pme.from_covariance(cov, "y", names=["y", *CAB]),
    ):
        assert_allclose(by_name(result), expected.pme, atol=1e-12)
        assert result.variance == pytest.approx(Y.var())
    assert pme.from_covariance(cov, names=list("uvw")).exogenous == ("w",)
    with pytest.warns(pme.PmeWarning, match="output=-1 counts among names, which gives 'b'"):
        pme.from_covariance(cov, names=["y", *CAB])


@pytest.mark.parametrize("mean", [MEAN, dict(MEAN)])
@pytest.mark.parametrize("cov", [COV, COV.loc[CAB], COV[CAB]])
def test_a_gaussian_is_matched_by_label(mean, cov):
    law, truth = pme.Gaussian(mean, cov), stats.multivariate_normal([0, 1, 100], COV)
    rows = X.add([0, 1, 100])
    assert_allclose(law.log_density(rows[["b", "a", "c"]]), truth.logpdf(rows))


@pytest.mark.parametrize("make", [pme.GaussianCopula, lambda *both: pme.StudentCopula(*both, 4)])
def test_a_copula_is_matched_by_label(make):
    marginals = dict.fromkeys(ABC, stats.norm())
    expected = make(marginals, CORRELATION.to_numpy()).sample(5, 0)
    assert_array_equal(make(marginals, CORRELATION.loc[CAB, ABC[::-1]]).sample(5, 0), expected)


def test_rows_to_redraw_are_matched_by_label():
    for law in (pme.Gaussian(MEAN, COV), pme.Empirical(X)):
        assert_array_equal(law.redraw(X[CAB], ["b"], 0), law.redraw(X.to_numpy(), ["b"], 0))


def test_a_law_without_names_remembers_its_labels():
    law = pme.Gaussian(pd.Series(0.0, CAB), np.diag([1, 4, 1]))
    method = pme.Surrogate(LinearRegression())
    result = pme.from_data(X * [2, 1, 1], X.a * 2 + 2 * X.b, inputs=law, method=method)
    assert_allclose(by_name(result), [0.5, 0.5, 0], atol=0.01)


def test_names_in_another_order_do_not_rename():
    result = pme.from_linear(X, Y, names=CAB)
    assert (result.names, result.exogenous) == (tuple(CAB), ("c",))
    assert pme.from_linear(X, Y, names=list("bcd")).exogenous == ("d",)
    with pytest.warns(pme.PmeWarning, match="another order"):
        law = pme.Empirical(X.add([0, 0, 100]), names=CAB)
    assert law.sample(9, 0)[:, 0].min() > 90


def test_names_in_another_order_do_not_rename_a_law():
    law = pme.Independent(dict.fromkeys(ABC, stats.norm()))
    with pytest.warns(pme.PmeWarning, match="each keeps its name"):
        result = pme.from_model(
            lambda x: x["a"], law, names=CAB, named=True, runs=2048, rng=0, method=pme.PickFreeze()
        )
    assert_array_equal(by_name(result), [1, 0, 0])
    with pytest.warns(pme.PmeWarning, match="each keeps its name"):
        assert pme.design(law, names=CAB, runs=512).names == tuple(ABC)


@pytest.mark.parametrize("make", [dict, pd.Series])
def test_a_game_s_weights_are_matched_by_label(make):
    assert_allclose(
        pme.Game([0, 0, 0, 4], names=["a", "b"]).weighted_shapley(make({"b": 3, "a": 1})), [1, 3]
    )


@pytest.mark.parametrize(
    ("title", "arguments"),
    [
        ("y", {"y": Y[::-1]}),
        ("column 'z' of y", {"y": {"y": Y, "z": Y[::-1]}}),
        ("weights", {"weights": Y.abs()[::-1]}),
        ("clusters", {"clusters": (Y > 0)[::-1]}),
        (r"X\['b'\]", {"X": {"a": X.a, "b": X.b[::-1]}}),
    ],
)
def test_rows_stay_paired_by_position_with_a_warning(title, arguments):
    with pytest.warns(pme.PmeWarning, match=rf"the index of {title} holds.*y.loc\[X.index\]"):
        result = pme.from_linear(**{"X": X, "y": Y} | arguments)
    if title == "y":
        assert_array_equal(result.lmg, pme.from_linear(X, Y.to_numpy()[::-1]).lmg)


def test_indexes_that_agree_or_differ_altogether_are_no_matter():
    assert not pme.from_linear(X[::-1], Y[::-1], weights=pd.array(np.ones(80))).notes
    assert not pme.from_linear(X, Y.set_axis(range(100, 180))).notes


def test_a_design_sees_shuffled_series_in_a_dict():
    plan = pme.design(pme.Gaussian([0, 0], np.eye(2)), runs=512, rng=0)
    y = pd.Series(plan.X.sum(axis=1), np.arange(len(plan))[::-1])
    with pytest.warns(pme.PmeWarning, match="sort_index"):
        plan.analyze({"y": y})
