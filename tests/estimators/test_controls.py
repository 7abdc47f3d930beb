import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import pme
from helpers import as_version_2, assert_same_shares, equicorrelated, normals
from refits import assert_equals_refits, least_squares, refitted, tables

X = normals(200, 5)
Y = X @ [1, -2, 0.5, 1, 0] + np.random.default_rng(1).normal(size=200)


@settings(max_examples=40)
@given(tables())
def test_shares_equal_those_of_plain_refits(table):
    X, y, options, players, controls = table
    result = pme.from_linear(X, y, **options)
    assert_equals_refits(result, *refitted(least_squares, players, controls, y, options["weights"]))
    assert result.johnson.sum() == pytest.approx(result.explained, abs=1e-9)
    if options.pop("categorical") is None:
        cov = np.cov(X.T, y, aweights=options.pop("weights"))
        assert_same_shares(pme.from_covariance(cov, **options), result, atol=1e-8)


def test_the_other_measures():
    options = {"groups": {"pair": [0, 2]}}
    result, whole = (
        pme.from_linear(X, Y, controls="X2", **options),
        pme.from_linear(X, Y, **options),
    )
    assert (result.names, result.controls) == (("pair", "X4", "X5"), ("X2",))
    for index in ("src", "pcc", "spcc", "vif", "total_order"):
        np.testing.assert_allclose(getattr(result, index), np.delete(getattr(whole, index), 1))
    for figure in ("r2", "unexplained", "variance"):
        assert getattr(result, figure) == pytest.approx(getattr(whole, figure))
    design, ones = np.c_[np.ones(200), X[:, 1]], np.ones(200)
    left = [each - least_squares(design, each, ones)[1] for each in (*np.delete(X, 1, 1).T, Y)]
    johnson = pme.johnson(np.transpose(left[:-1]), left[-1], groups={"pair": [0, 1]})
    np.testing.assert_allclose(result.johnson, johnson * (1 - result.controlled))


@pytest.mark.usefixtures("few_resamples")
def test_ranks_and_intervals():
    result = pme.from_linear(X[:, :3], Y, controls=[1], ranks=True)
    ranked = stats.rankdata(X[:, :3], axis=0), stats.rankdata(Y)
    assert_same_shares(result, pme.from_linear(*ranked, controls=[1]), atol=1e-12)
    result = pme.from_linear(X[:, :3], Y, controls=[1], confidence=0.9)
    for index in ("lmg", "pmvd", "johnson", "src"):
        low, high = result.interval(index)
        assert ((low < getattr(result, index)) & (getattr(result, index) < high)).all()


def test_an_unused_input_keeps_its_exact_zero():
    near = np.c_[X, X[:, 0] + 1e-3 * X[::-1, 0]]
    result = pme.from_linear(near, near @ [1, 2, 0, 1, 0, 3], controls=[0])
    assert result.exogenous == ("X3", "X5")


def test_collinear_and_constant_controls():
    expected = pme.from_linear(X, Y, controls=[0])
    result = pme.from_linear(np.c_[X, 2 * X[:, 0], np.ones(200)], Y, controls=[0, 5, 6])
    assert_same_shares(result, expected, atol=1e-12)
    np.testing.assert_allclose([result.src, result.vif], [expected.src, expected.vif])
    result = pme.from_linear(np.c_[X, np.ones(200)], Y, controls=[-1])
    assert_same_shares(result, pme.from_linear(X, Y))
    assert result.controlled == 0
    result = pme.from_linear(np.c_[X, 2 * X[:, 0]], Y, controls=[0])
    assert result.lmg[-1] == pytest.approx(0, abs=1e-15)
    assert result.exogenous == ("X6",)
    with pytest.raises(AttributeError, match="X6, the controls are collinear"):
        _ = result.src


def test_inputs_that_are_copies_only_beside_a_control():
    small = 1e-4 * X[:, 1]
    result = pme.from_linear(
        np.c_[X[:, 0], X[:, 0] + small, 3 * X[:, 0] - small, X[:, 2]], Y, controls=[0]
    )
    assert result.pmvd[0] == pytest.approx(result.pmvd[1], abs=1e-6)
    assert result.r2 == pytest.approx(pme.from_linear(X[:, :3], Y).r2, abs=1e-6)


def test_a_control_splits_a_wide_problem_into_blocks():
    within, beta = np.kron(np.eye(10), equicorrelated(4, 0.5)), np.arange(40.0) % 7
    mixing = np.block([[np.eye(40), np.ones((40, 1))], [np.zeros(40), 1], [beta, 5]])
    cov = mixing @ np.block([[within, np.zeros((40, 1))], [np.zeros(40), 1]]) @ mixing.T
    result, expected = pme.from_covariance(cov, controls=[40]), pme.linear_gaussian(beta, within)
    assert not result.sampling_error("pme").any()
    assert result.controlled == pytest.approx(25 / cov[-1, -1])
    np.testing.assert_allclose(result.pmvd, expected.pme * result.explained, atol=1e-12)
    sampled = pme.from_linear(X, Y, controls=[0], coalitions="sampled")
    assert_same_shares(sampled, pme.from_linear(X, Y, controls=[0]), atol=0.005)


def test_what_they_explain_is_shown_and_kept(tmp_path):
    result = pme.from_linear(X, np.c_[Y, X[:, 0] + X[::-1, 0]], controls=[3, 0])
    result.save(path := tmp_path / "result.json")
    for kept in (pme.load(path), pickle.loads(pickle.dumps(result))):
        assert kept.controls == ("X1", "X4")
        assert kept.controlled.tolist() == result.controlled.tolist()
        assert repr(kept) == repr(result)
    one = result.aggregate()
    assert one.controlled == pytest.approx(np.average(result.controlled, weights=result.variance))
    for shown in (repr(one), one._repr_html_()):
        assert f"by the controls {one.controlled:.4g}" in shown
        assert "controls: X1, X4" in shown

    pme.from_linear(X, Y, controls=[]).save(path)
    content = json.loads(path.read_text())
    del content["controls"], content["quantity"]
    path.write_text(as_version_2(content))
    assert pme.load(path).controls == ()
    with pytest.raises(AttributeError, match="pass controls="):
        _ = pme.load(path).controlled


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controls": ["age"]}, "controls must be among 'X1', .*; got 'age'"),
        ({"controls": range(6)}, "controls must leave an input to get a share"),
        ({"controls": range(5)}, "controls must leave an input that varies"),
        ({"controls": [0], "groups": {"g": [0, 1]}}, "no column of the group 'g'; got 'X1'"),
    ],
)
def test_refusals(options, message):
    inputs = np.c_[X, np.ones(200)]
    with pytest.raises(ValueError, match=message):
        pme.from_linear(inputs, Y, **options)
    with pytest.raises(ValueError, match=message):
        pme.from_covariance(np.cov(inputs.T, Y), **options)
