"""Designs for each method, their labels, and damaged files."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression

import pme

NORMALS = pme.Independent([stats.norm()] * 2)
METHODS = pytest.mark.parametrize("method", [pme.PickFreeze(), pme.Goda(), pme.Surrogate()])


def reloaded(design, folder):
    design.save(folder / "plan")
    return pme.load(folder / "plan")


def test_goda_at_any_width(tmp_path):
    inputs, beta = pme.Independent([stats.norm()] * 40), np.r_[3, 2, 1, np.zeros(37)]
    design = reloaded(pme.design(inputs, runs=2**15, method=pme.Goda(), rng=0), tmp_path)
    result = design.analyze(design.X @ beta)
    assert len(design) <= 2**15
    assert (abs(result.shapley - beta**2 / 14) <= 4 * result.sampling_error("shapley")).all()
    run_now = pme.from_model(lambda X: X @ beta, inputs, runs=2**15, method=pme.Goda(), rng=0)
    assert_allclose([result.shapley], [run_now.shapley], atol=1e-12)
    assert result.variance == pytest.approx(run_now.variance)
    with pytest.raises(AttributeError, match="PickFreeze"):
        _ = result.pme


def test_few_runs_take_a_surrogate(tmp_path):
    inputs, beta = pme.Independent([stats.norm()] * 5), np.array([2, 1, 0, 0, 0])
    design = reloaded(pme.design(inputs, runs=60, rng=0), tmp_path)
    Y = np.c_[design.X @ beta, np.full(len(design), np.nan)]
    Y[3] = np.nan
    with pytest.warns(pme.PmeWarning, match="1 of 60 runs failed|missing in every row.*'Y2'"):
        result = design.analyze(Y, missing="drop")
    assert "Surrogate" in result.method
    assert_allclose(result.pme, [beta**2 / 5, 0 * beta], atol=0.02)


@pytest.mark.parametrize(
    ("method", "error", "message"),
    [
        (pme.Surrogate(LinearRegression()), ValueError, "no regressor"),
        (pme.DoubleLoop(), TypeError, "method must be pme.PickFreeze"),
        (pme.PickFreeze(), ValueError, "runs must be at least 24"),
        (pme.PickFreeze(proposal=NORMALS), ValueError, "proposal must be None"),
    ],
)
def test_refused_methods(method, error, message):
    with pytest.raises(error, match=message):
        pme.design(NORMALS, runs=20, method=method)


@METHODS
def test_labels_reach_the_csv_file(method, tmp_path):
    inputs = pme.Independent({"soil": {"clay": 0.3, "=sand": 0.7}, "depth": stats.norm()})
    design = pme.design(inputs, runs=40, method=method, rng=0)
    reloaded(design, tmp_path).to_csv(tmp_path / "rows.csv")
    codes = pd.read_csv(tmp_path / "rows.csv")["soil"].map({"clay": 0, "'=sand": 1})
    assert_array_equal(codes, design.X[:, 0])


def test_a_damaged_byte_is_refused_or_harmless(tmp_path):
    design, path = pme.design(NORMALS, runs=24, rng=0), tmp_path / "plan"
    design.save(path)
    whole = path.read_bytes()
    for at in range(2, len(whole), 3):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :])
        try:
            assert_array_equal(pme.load(path).X, design.X)
        except ValueError as error:
            assert "must be a whole pme design" in str(error)  # noqa: PT017
        path.write_bytes(whole[:at])
        with pytest.raises(ValueError, match="must be a whole pme design"):
            pme.load(path)


@METHODS
def test_nonsense_in_the_header_is_refused(method, tmp_path):
    path, runs = tmp_path / "plan.npz", 30 if method == pme.Surrogate() else 2048
    pme.design(NORMALS, runs=runs, method=method, rng=0).save(path)
    with np.load(path) as archive:
        arrays = dict(archive)
    facts = json.loads(str(arrays.pop("header")))
    for nonsense in ("text", -1.5, [None], {"a": 1}):
        changes = [{key: nonsense} for key in (*facts, "labels")]
        inner = facts.get("control", {})
        changes += [{"control": inner | {key: nonsense}} for key in inner]
        for change in changes:
            np.savez(path, header=json.dumps(facts | change), **arrays)
            with pytest.raises(ValueError, match=r"whole pme design|format version"):
                pme.load(path)


def test_a_constant_gets_exact_zeros():
    law = pme.Independent({"a": stats.norm(), "g": 9.81, "b": stats.norm()})
    plan = pme.design(law, runs=4096, rng=0)
    result = plan.analyze(plan.X @ [1, 1, 2])
    assert result.pme[1] == result.shapley[1] == result.first_order[1] == 0


def test_the_runs_of_too_small_a_design_are_not_lost():
    design = pme.design(NORMALS, runs=60, rng=0)
    y = design.X @ [2, 1]
    with pytest.warns(pme.PmeWarning, match=r"too few.*pme.from_data\(design.X, y, inputs=law\)"):
        design.analyze(y)
    assert_allclose(pme.from_data(design.X, y, inputs=NORMALS).pme, [0.8, 0.2], atol=0.01)
