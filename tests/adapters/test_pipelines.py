"""What a user's pipeline is given, and whether it is taken for fitted."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import (
    TransformedTargetRegressor,
    make_column_selector,
    make_column_transformer,
)
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

import pme
from helpers import normals
from pme._adapters.forms import forms_for, says_fitted
from pme._adapters.regressor import Adapter
from pme._input.reading import read_table
from pme._support.notes import Notes

A, K = normals(120, 1)[:, 0], np.arange(120) % 3
Y = A + np.array([0, 2.0, 0])[K]
TRUTH = [A.var(), 8 / 9] / (A.var() + 8 / 9)
FRAME = pd.DataFrame({"a": A, "soil": pd.Categorical(np.array(["clay", "sand", "rock"])[K])})
PANDAS = pd.DataFrame(
    {
        "single": A.astype(np.float32),
        "levels": pd.Categorical(K, categories=[2, 1, 0, 7], ordered=True),
        "small": (A * 30).astype(np.int8),
        "flag": K == 1,
        "code": np.array(["01", "02", "10"])[K],
        "digits": pd.array(K.astype(str), dtype="string"),
        "objects": pd.Series(np.array(list("xyz"))[K], dtype=object),
        "count": pd.array(K, dtype="Int16"),
        "maybe": pd.array(K == 2, dtype="boolean"),
        "real": pd.array(A, dtype="Float64"),
        "arrow": pd.array(K, dtype="int32[pyarrow]"),
        "money": [Decimal(k) / 4 for k in K.tolist()],
        "same": 5,
    }
)
POLARS = pl.from_pandas(PANDAS.drop(columns="levels")).with_columns(
    kind=pl.col("code").cast(pl.Categorical),
    levels=pl.col("code").cast(pl.Enum(["10", "02", "01", "unused"])),
    wide=pl.col("small").cast(pl.Int128),
)


def presented(X, shift=0.0, **options):
    """Return the rows that a pipeline gets for the table's own, each value moved by ``shift``."""
    options = dict.fromkeys(("names", "categorical", "groups")) | options
    table = read_table(X, Y, missing="raise", notes=Notes(), **options)
    adapter = Adapter.of(table, 0)
    form = forms_for(make_pipeline(LinearRegression()), adapter.source, fitted=False)[0]
    adapter = Adapter(**vars(adapter) | {"form": form})
    return adapter.present(table.X + shift, np.arange(len(table.columns)))


def test_pandas_rows_come_back_as_they_were():
    pd.testing.assert_frame_equal(presented(PANDAS), PANDAS)
    pd.testing.assert_frame_equal(presented(PANDAS, names=PANDAS.columns[::-1]), PANDAS)
    pd.testing.assert_frame_equal(presented({name: PANDAS[name] for name in PANDAS}), PANDAS)
    numbered = PANDAS.set_axis(range(PANDAS.shape[1]), axis=1)
    assert presented(numbered).dtypes.equals(numbered.dtypes)


def test_other_containers_come_back_as_they_were():
    assert presented(POLARS).schema == POLARS.schema
    assert presented(POLARS).equals(POLARS)
    assert presented(pa.table(PANDAS)).equals(pa.table(PANDAS))
    assert presented(np.c_[A, K].astype(np.float32)).dtype == np.float32


def test_values_between_whole_numbers_go_to_the_nearest():
    whole = PANDAS.drop(columns=["single", "real", "money"])
    pd.testing.assert_frame_equal(presented(whole, shift=-0.3), whole)


def by_type():
    encoder = make_column_transformer(
        (OneHotEncoder(), make_column_selector(dtype_include="category")),
        (StandardScaler(), make_column_selector(dtype_include="number")),
    )
    return make_pipeline(encoder, LinearRegression())


@pytest.mark.parametrize(
    "model",
    [
        by_type(),
        by_type().fit(FRAME[["soil", "a"]], Y),
        TransformedTargetRegressor(by_type()),
        GridSearchCV(by_type(), {}, cv=2).fit(FRAME, Y),
    ],
)
def test_a_selector_by_type_finds_its_columns(model):
    result = pme.from_data(FRAME, Y, method=pme.Surrogate(model))
    assert_allclose(result.pme, TRUTH, atol=0.03)


def test_a_pipeline_fitted_on_pandas_takes_an_arrow_table():
    model = make_pipeline(FunctionTransformer(pd.get_dummies), LinearRegression()).fit(FRAME, Y)
    result = pme.from_data(pa.table(FRAME), Y, method=pme.Surrogate(model))
    assert_allclose(result.pme, TRUTH, atol=0.03)


def test_whole_runs_do_not_round_a_stated_law():
    grid = pd.DataFrame({"a": np.arange(120) % 2, "b": A})
    law = pme.Independent({"b": stats.norm(0, 12**-0.5), "a": stats.uniform()})
    method = pme.Surrogate(make_pipeline(StandardScaler(), LinearRegression()))
    with pytest.warns(pme.PmeWarning, match="reaches beyond"):
        result = pme.from_data(grid, grid.a + grid.b, inputs=law, method=method)
    assert_allclose(result.pme, [0.5, 0.5], atol=0.01)


class Product(RegressorMixin, BaseEstimator):
    def __sklearn_is_fitted__(self):
        return True

    def predict(self, X):
        return X[:, 0] * X[:, 1]


def test_a_plain_regressor_gets_floats():
    X = np.random.default_rng(0).integers(100, size=(120, 2), dtype=np.int8)
    assert pme.from_data(X, X.prod(axis=1), method=pme.Surrogate(Product())).q2 == pytest.approx(1)


PROCESS = GaussianProcessRegressor(alpha=1e-6, optimizer=None)


@pytest.mark.parametrize(
    "model",
    [
        PROCESS,
        make_pipeline(StandardScaler(), PROCESS),
        make_pipeline(FunctionTransformer(), make_pipeline("passthrough", PROCESS)),
        make_pipeline(FrozenEstimator(StandardScaler().fit(A[:, None])), PROCESS),
        TransformedTargetRegressor(make_pipeline(PROCESS)),
        GridSearchCV(make_pipeline(PROCESS), {}, cv=2),
    ],
)
def test_fitted_means_that_it_has_learnt(model):
    assert says_fitted(model) is False
    fitted = clone(model).fit(A[:, None], Y)
    assert says_fitted(fitted) is says_fitted(FrozenEstimator(fitted)) is True


def test_a_pipeline_that_ends_in_a_process_is_fitted_here():
    X = normals(40, 2, correlation=0)
    model = make_pipeline(FunctionTransformer(lambda rows: rows[:, :1]), PROCESS)
    result = pme.from_data(X, np.sin(X[:, 0]), method=pme.Surrogate(model))
    assert_allclose(result.pme, [1, 0], atol=0.01)
