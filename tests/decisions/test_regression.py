"""A regression's curves and predictions, against plain fits."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pme
import wall
from helpers import normals

TABLE = wall.table(400).assign(site=np.arange(400) % 5, weight=1 + np.arange(400) % 3)
OUTPUTS = {
    "gaussian": TABLE["stress"],
    "logistic": 1.0 * (TABLE["stress"] > 10),
    "poisson": np.exp(TABLE["stress"] / 4) // 1,
}


@pytest.mark.parametrize("family", OUTPUTS)
def test_the_fit_and_its_errors_are_those_of_statsmodels(family):
    api = pytest.importorskip("statsmodels.api")
    X, y = TABLE[["load", "wind", "soil", "site"]], OUTPUTS[family]
    result = pme.from_linear(
        X, y, family=family, categorical=["site"], controls=["wind"], weights=TABLE["weight"]
    )
    design = api.add_constant(
        pd.get_dummies(X, columns=["soil", "site"], drop_first=True, dtype=float)
    )
    rows = np.repeat(np.arange(400), TABLE["weight"])
    kind = getattr(api.families, {"logistic": "Binomial"}.get(family, family.title()))()
    fit = api.GLM(y.to_numpy()[rows], design.to_numpy()[rows], kind).fit(cov_type="HC0")
    assert_allclose(result.predict(X), fit.predict(design.to_numpy()), rtol=1e-6)
    for place, name in enumerate(["load", "wind"], start=1):
        at, effect, low, high = result.curve(name)
        assert_allclose(np.diff(effect) / np.diff(at), fit.params[place], rtol=1e-6)
        # 48 draws give a standard error to a tenth.
        assert (high - low)[-1] / 4 / (at[-1] - X[name].mean()) == pytest.approx(
            fit.bse[place], rel=0.35
        )
    assert not result.interaction.any()


@pytest.mark.parametrize("missing", ["keep", "impute"])
def test_blanks(missing):
    X = normals(500, 3)
    y, blank = 2 * X[:, 0] + X[:, 1], np.arange(500) % 5 == 0
    y = y + 0.1 * normals(500, 1, seed=3)[:, 0]
    X[blank, 0] = np.nan
    for route in pme.from_linear, pme.from_data:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pme.PmeWarning)
            result = route(X, y, missing=missing)
        at, effect, *_ = result.curve(0)
        assert at[0] >= np.nanmin(X[:, 0])
        assert np.polyfit(at, effect, 1)[0] == pytest.approx(2, abs=0.35)
        if missing == "keep":
            assert np.isfinite(result.predict(X[:5])).all()


def test_a_large_array_that_was_changed_is_noticed():
    X = normals(100_000, 3)
    result = pme.from_linear(X, X[:, 0] + X[:, 1])
    X *= 2
    with pytest.raises(ValueError, match="X must stay as it was"):
        result.curve(0)
