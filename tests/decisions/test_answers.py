"""Curves, interactions, negligible sets and predictions, on each route."""

import copy
import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression

import pme
import wall
from helpers import SAVED, as_version_2, normals

#: Of load, wind, the product and soil.
VARIANCE = 1 + 0.5 + 0.375 + 0.5


def by_design(**options):
    plan = pme.design(wall.LAW, rng=0, **options)
    return plan.analyze(wall.model(plan.X))


ROUTES = {
    "table": lambda: pme.from_data(wall.table(2000, noise=0.1), "stress"),
    "old runs": lambda: pme.from_data(wall.table(300, noise=0), "stress", inputs=wall.LAW),
    "few runs": lambda: pme.from_model(wall.model, wall.LAW, runs=100, rng=0),
    "pick-freeze": lambda: pme.from_model(wall.model, wall.LAW, rng=0),
    "design": lambda: by_design(runs=100),
    "design of pairs": by_design,
}


@pytest.fixture(scope="module", params=ROUTES)
def result(request):
    return ROUTES[request.param]()


def test_curves_are_not_confounded(result):
    for name, truth in wall.CURVES.items():
        at, effect, low, high = result.curve(name)
        assert np.sqrt(np.mean((effect - truth(at)) ** 2) / VARIANCE) < 0.05
        assert ((low <= effect) & (effect <= high)).all()
        assert (high - low).mean() < 0.4
    at, effect, *_ = result.curve("soil")
    assert_allclose(effect, [wall.SOILS[label] for label in at], atol=0.08)


def test_interaction_is_what_the_curves_leave(result):
    assert_allclose(result.interaction, np.array([0, 0, 0.375, 0, 0.375]) / VARIANCE, atol=0.03)


def test_the_negligible_set_and_the_mean(result):
    assert result.negligible(0.05) == ("idle",)
    assert result.negligible(0.2) == ("span", "idle")
    assert result.mean == pytest.approx(10, abs=0.1)


def test_rows_are_predicted_by_name_or_by_position(result):
    rows = wall.table(50, noise=0)
    assert np.abs(result.predict(rows.iloc[:, ::-1]) - rows["stress"]).mean() < 0.06
    assert_array_equal(result.predict(rows.iloc[:, :5].to_numpy()), result.predict(rows))
    assert result.predict(rows.iloc[0].to_dict()) == pytest.approx(result.predict(rows)[:1])


def test_files_and_pickles_keep_all_but_the_fit(result, tmp_path):
    result.save(tmp_path / "result.json")
    for other in pme.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result)):
        for name in result.names:
            for one, two in zip(other.curve(name), result.curve(name), strict=True):
                assert_array_equal(one, two)
        assert_array_equal(other.interaction, result.interaction)
        assert (other.negligible(0.2), other.mean) == (result.negligible(0.2), result.mean)
        with pytest.raises(ValueError, match="no fit: predict and what_if need it"):
            other.what_if(fix=["idle"])
    assert copy.deepcopy(result).predict(wall.table(2)).shape == (2,)


def test_answers_have_the_same_bits_on_any_threads():
    one, other = (pme.from_data(wall.table(200), "stress", threads=count) for count in (1, 2))
    assert one._decisions() == other._decisions()


def test_inputs_that_offset_each_other_cannot_be_fixed_alone():
    cov, beta = np.array([[1, 0.98, 0], [0.98, 1, 0], [0, 0, 1]]), [1, -1, 1]
    law = pme.Gaussian([0, 0, 0], cov)
    X = law.sample(1000, rng=0)
    for result in (
        pme.linear_gaussian(beta, cov),
        pme.from_covariance(np.cov(X.T, X @ beta)),
        pme.from_linear(X, X @ beta),
        pme.from_data(X, X @ beta),
        pme.from_model(lambda X: X @ beta, law, runs=2**14, rng=0),
    ):
        assert result.pme[0] < 0.03
        assert result.negligible(0.03) == ()
        assert_allclose(
            np.diff(result.curve(1).effect) / np.diff(result.curve(1).at), -1, atol=0.05
        )


def test_a_copy_shares_the_curve_of_its_original():
    X = normals(300, 2, 0)[:, [0, 0, 1]]
    result = pme.from_data(X, X[:, 0] + X[:, 2])
    one, other = result.curve(0), result.curve(1)
    assert_allclose(
        one.effect + np.interp(one.at, other.at, other.effect), one.at - X[:, 0].mean(), atol=0.03
    )


def test_a_group_is_fixed_whole_and_has_curves_by_input():
    result = pme.from_data(wall.table(500), "stress", groups={"ground": ["span", "soil"]})
    assert result.interaction[2] == pytest.approx(0.375 / VARIANCE, abs=0.05)
    assert len(result.curve("soil").at) == 3
    with pytest.raises(ValueError, match=r"one input of the group, among \['span', 'soil'\]"):
        result.curve("ground")


def test_several_outputs_share_their_negligible_set(tmp_path):
    X = normals(200, 3)
    with pytest.warns(pme.PmeWarning, match="constant"):
        result = pme.from_data(X, {"a": X[:, 0], "flat": 0 * X[:, 0] + 7, "b": X[:, 1] ** 2})
    result.save(tmp_path / "result.json")
    for each in result, pme.load(tmp_path / "result.json"):
        assert (each.negligible(0.01), each["b"].negligible(0.01)) == (("X3",), ("X1", "X3"))
        assert each.curve("X2").effect.shape == (3, len(each["b"].curve("X2").at))
        assert (each["flat"].mean, each[-1].outputs) == (pytest.approx(7), None)
        assert "variance of b," in repr(each["b"])
    assert_allclose(result.predict([[0.5, 1, 0]]), [[0.5, 7, 1]], atol=0.02)
    assert result["b"].what_if(fix={"X2": 1}).mean == pytest.approx(1, abs=0.02)
    with pytest.raises(KeyError, match="output must be among 'a', 'flat', 'b'"):
        result["c"]


def test_an_event_is_stricter_than_the_variance():
    beta, event = np.array([1, 0.08, 0]), pme.Event(above=2.5)
    law = pme.Gaussian([0, 0, 0], np.eye(3))
    X = law.sample(10**6, rng=0)
    outcomes = X @ beta > 2.5
    loss = (outcomes != (X[:, 0] > 2.5)).mean() / outcomes.var()
    assert pme.linear_gaussian(beta, np.eye(3)).negligible(0.01) == ("X2", "X3")
    for result in (
        pme.linear_gaussian(beta, np.eye(3), event=event),
        pme.from_model(lambda X: X @ beta, law, event=event, rng=0),
    ):
        assert result.negligible(0.85 * loss) == ("X3",)
        assert result.negligible(1.3 * loss) == ("X2", "X3")
        assert not hasattr(result, "interaction")


def test_nothing_is_negligible_where_nothing_is_found():
    with pytest.warns(pme.PmeWarning, match="noise"):
        result = pme.from_data(normals(100, 2), normals(100, 1, seed=5)[:, 0])
    assert result.negligible(0.5) == ()


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda X: pme.from_data(X, X[:, 0], method=pme.Neighbors()), "Neighbors and"),
        (lambda X: pme.from_linear(X, X[:, 0], ranks=True), "ranks=False"),
        (lambda X: pme.from_linear(X, X).aggregate(), "each output has its own"),
        (lambda X: pme.from_linear(X, np.array(list("abc"))[X.argmax(axis=1)]), "each class"),
        (lambda X: pme.load(SAVED / "result-2.json"), "0.2 or earlier"),
    ],
)
def test_results_without_a_fit_say_why(make, reason):
    X = normals(60, 3)
    result = make(X)
    for ask in (
        lambda: result.curve(0),
        result.negligible,
        lambda: result.predict(X),
        result.what_if,
    ):
        with pytest.raises(ValueError, match=reason):
            ask()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.curve("lode"), "name must be among 'load'"),
        (lambda r: r.negligible(1), "tolerance must be a share"),
        (lambda r: r.predict(np.zeros((2, 3))), "a column for each input"),
        (lambda r: r.predict(wall.table(2).drop(columns="wind")), "a column for each input"),
        (lambda r: r.predict(wall.table(2).assign(soil="peat")), "label that the fit knows.*peat"),
        (lambda r: r.predict(wall.table(2).assign(wind=np.nan)), "'wind' of X must be finite"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(pme.from_linear(wall.table(50), "stress"))


def test_a_regressor_that_was_fitted_again_is_noticed(tmp_path):
    X = normals(100, 2)
    model = LinearRegression().fit(X, X[:, 0])
    result = pme.from_data(X, X[:, 0], method=pme.Surrogate(model))
    model.fit(X, X[:, 1])
    with pytest.raises(ValueError, match="predict as it did"):
        result.curve(0)
    with pytest.warns(pme.PmeWarning, match="curves and negligible sets are left out"):
        result.save(tmp_path / "result.json")
    assert pme.load(tmp_path / "result.json").exogenous == ("X2",)


def test_damaged_answers_in_a_file_are_refused(tmp_path):
    pme.linear_gaussian([1, 0], np.eye(2)).save(path := tmp_path / "result.json")
    content = json.loads(path.read_text())
    for change in {"order": [5]}, {"typical": []}, {"outputs": [{}]}, {"players": "ab"}:
        path.write_text(as_version_2(content | {"decisions": content["decisions"] | change}))
        with pytest.raises(ValueError, match="whole pme result"):
            pme.load(path)


@pytest.mark.parametrize("size", [1e-150, 1e150])
def test_units_do_not_matter(size):
    law = pme.Independent([stats.uniform(0, size), stats.norm()])
    X = law.sample(200, rng=0)
    for route in pme.from_data, pme.from_linear:
        result = route(X, 2 * X[:, 0])
        at, effect, *_ = result.curve(0)
        assert_allclose(np.diff(effect) / np.diff(at), 2, atol=0.05)
        assert result.negligible() == ("X2",)


def test_predictions_far_beyond_the_runs_warn():
    X = np.random.default_rng(0).normal(size=(200, 3))
    result = pme.from_data(X[:, :2], X @ [2, 1, 0.3])
    assert result.predict([[2, 0]]) == pytest.approx(4, abs=0.2)
    with pytest.warns(pme.PmeWarning, match="1 of 2 rows lie far beyond the runs in X1:"):
        result.predict([[2, 0], [10, 0]])
