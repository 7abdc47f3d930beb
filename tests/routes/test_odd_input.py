"""Every public entry point gives a finite result or a clear error, whatever it is fed."""

import contextlib
import inspect
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from scipy import stats

import pme
from pme.selection import PMESelector

pytestmark = pytest.mark.usefixtures("few_resamples")
EXTREMES = [0.0, -1.0, 1e-310, 1e-160, 1e160, 1.7e308, -1.7e308, np.nan, np.inf]
ODD = st.one_of(
    st.sampled_from([None, True, "", "X1", b"x", -1, 0, 1, 2, 10**30, 0.5, 1j, *EXTREMES]),
    st.sampled_from(
        [(), [[]], [[1], [1, 2]], [None], ["X1", "X1"], {}, {"a": 1}, {"a": [0]}, {1}, object()]
    ),
    hnp.arrays(
        hnp.scalar_dtypes() | hnp.unicode_string_dtypes(),
        hnp.array_shapes(min_dims=0, min_side=0, max_side=4),
    ),
)

X = np.random.default_rng(0).normal(size=(24, 2))
Y, COV = X @ [1, 2], np.array([[1, 0.5], [0.5, 1]])
LAW, GAME = pme.Gaussian([0, 0], COV), pme.Game([0, 1, 2, 4])
RESULT, DESIGN = pme.from_linear(X, Y), pme.design(LAW, runs=24, rng=0)
SAMPLED, MARGINALS = pme.SampledGame(lambda members: members.sum(axis=1), 2), [stats.norm()] * 2


def first(X):
    return X[..., 0]


#: Each entry point, with arguments that work.
CALLS = {
    "surrogate": (pme.from_data, {"X": X, "y": Y}),
    "neighbors": (pme.from_data, {"X": X, "y": Y, "method": pme.Neighbors(), "confidence": 0.9}),
    "data event": (pme.from_data, {"X": X, "y": Y, "event": pme.Event(above=0, distance="l1")}),
    "from_linear": (pme.from_linear, {"X": X, "y": Y, "weights": np.ones(24)}),
    "johnson": (pme.johnson, {"X": X, "y": Y}),
    "from_covariance": (pme.from_covariance, {"cov": COV}),
    "linear_gaussian": (
        pme.linear_gaussian,
        {"coefficients": np.ones(2), "cov": COV, "mean": np.zeros(2), "event": pme.Event(above=1)},
    ),
    "from_model": (pme.from_model, {"model": first, "inputs": LAW, "runs": 256, "rng": 0}),
    "model outputs": (
        lambda y: pme.from_model(
            lambda X: np.resize(y, len(X)), LAW, runs=256, method=pme.PickFreeze(), rng=0
        ),
        {"y": Y},
    ),
    "design": (pme.design, {"inputs": LAW, "runs": 64}),
    "analyze": (DESIGN.analyze, {"y": Y}),
    "Game": (
        lambda values, names=None: pme.Game(values, names=names).shapley(),
        {"values": GAME.values},
    ),
    "proportional": (
        lambda values, tol=0: pme.Game(values).proportional(tol),
        {"values": GAME.values},
    ),
    "from_function": (pme.Game.from_function, {"function": len, "players": 2}),
    "lookup": (GAME.__getitem__, {"coalition": "X1"}),
    "weighted_shapley": (GAME.weighted_shapley, {"weights": np.ones(2)}),
    "random_order": (GAME.random_order, {"orders": [[0, 1]], "weights": np.ones(1)}),
    "SampledGame": (pme.SampledGame, {"function": len, "players": 2}),
    "sampled proportional": (SAMPLED.proportional, {}),
    "Independent": (pme.Independent, {"marginals": MARGINALS}),
    "Gaussian": (pme.Gaussian, {"mean": np.zeros(2), "cov": COV}),
    "GaussianCopula": (pme.GaussianCopula, {"marginals": MARGINALS, "correlation": COV}),
    "StudentCopula": (pme.StudentCopula, {"marginals": MARGINALS, "correlation": COV, "df": 3}),
    "sample": (LAW.sample, {"n": 3}),
    "redraw": (LAW.redraw, {"X": X, "columns": [0]}),
    "Event": (pme.Event, {"above": 0}),
    **{
        each.__name__: (each, {})
        for each in (pme.Neighbors, pme.Surrogate, pme.PickFreeze, pme.DoubleLoop, pme.Sampling)
    },
    "interval": (RESULT.sampling_error, {}),
    "curve": (RESULT.curve, {"name": "X1"}),
    "negligible": (RESULT.negligible, {}),
    "predict": (RESULT.predict, {"X": X}),
    "what_if": (RESULT.what_if, {"fix": {"X1": 0}}),
    "fixed value": (lambda value: RESULT.what_if(fix={"X1": value}), {"value": 0}),
    "extend": (DESIGN.extend, {"runs": 4, "y": Y}),
    "to_frame": (RESULT.to_frame, {}),
    "load": (pme.load, {"path": "absent"}),
    "selector": (lambda threshold=0: PMESelector(threshold, method=pme.Neighbors()).fit(X, Y), {}),
}


@st.composite
def spoilt(draw, array):
    """An array of the right shape, scaled, rounded or with extreme entries."""
    array = np.array(array).round(draw(st.sampled_from([0, 9])))
    with np.errstate(all="ignore"):
        array *= draw(st.sampled_from([1, 1, 1e-310, 1e-160, 1e160, 1e307]))
    for at, value in draw(
        st.lists(st.tuples(st.integers(0, array.size - 1), st.sampled_from(EXTREMES)), max_size=2)
    ):
        array.flat[at] = value
    return array


@pytest.mark.parametrize(("function", "good"), CALLS.values(), ids=CALLS)
@settings(max_examples=60)
@given(data=st.data())
@pytest.mark.slow
def test_a_result_or_a_clear_error(function, good, data):
    name = data.draw(
        st.sampled_from(sorted(set(inspect.signature(function).parameters) - {"checkpoint"}))
    )
    near = spoilt(good[name]) if isinstance(good.get(name), np.ndarray) else st.nothing()
    value, result = data.draw(near | ODD), None
    with warnings.catch_warnings(), expect_clear_error():
        warnings.simplefilter("ignore", pme.PmeWarning)
        result = function(**good | {name: value})
    if isinstance(result, pme.Result):
        assert np.isfinite([result.pme, result.shapley]).all()
    elif isinstance(result, np.ndarray):
        assert np.isfinite(result).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pme.from_linear(X, Y, categorical=np.zeros((1, 0))), "categorical must"),
        (lambda: RESULT.what_if(fix={"X1": [[1], [1, 2]]}), "must be one value"),
        (lambda: RESULT.what_if(fix={"X1": 1.7e308}), "'X1' must lie within"),
        (lambda: RESULT.predict([[1.7e308, 0]]), "'X1' must lie within"),
        (lambda: pme.linear_gaussian([2, 1], COV).predict([[1.7e308, 0]]), "X must give"),
        (lambda: pme.Game([0, 1.7e308, -1.7e308, 4e307]).shapley(), "values must be small"),
    ],
)
def test_cases_that_random_draws_seldom_reach(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@contextlib.contextmanager
def expect_clear_error():
    """Pass the errors that state a rule. A Rust panic is none of these kinds."""
    message = " must "
    try:
        yield
    except (TypeError, ValueError, KeyError, MemoryError) as error:
        message = str(error)
    except OSError:
        pass
    assert any(words in message for words in (" must ", "the model ", "this result has no"))
