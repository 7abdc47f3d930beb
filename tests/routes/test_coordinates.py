"""Rows that are near each other in time or space."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import pme
from helpers import assert_same_shares, normals

pytestmark = pytest.mark.filterwarnings("ignore:the surrogate predicts only")


def series(rows, count, memory, seed=0):
    noise = np.random.default_rng(seed).normal(size=(rows + 500, count))
    return signal.lfilter([1], [1, -memory], noise, axis=0)[500:]


def test_slow_inputs_that_do_nothing_get_nothing():
    values = series(730, 6, 0.98)
    frame = pd.DataFrame(values).add_prefix("x").assign(day=pd.date_range("2020", periods=730))
    with pytest.warns(pme.PmeWarning, match="no input predicts"):
        result = pme.from_data(frame, "x5", coordinates="day")
    assert result.exogenous == result.names == ("x0", "x1", "x2", "x3", "x4")


def test_on_a_map_only_the_driver_is_kept_in_any_order_of_rows():
    rng = np.random.default_rng(0)
    sites = rng.random((500, 2))
    kernel = np.exp(-((sites[:, None] - sites) ** 2).sum(axis=2) / 0.045) + 1e-6 * np.eye(500)
    layers = np.linalg.cholesky(kernel) @ rng.normal(size=(500, 5))
    X, y = layers[:, :4], layers[:, 0] + layers[:, 4] + 0.2 * rng.normal(size=500)
    result = pme.from_data(X, y, coordinates=sites)
    assert result.exogenous == ("X2", "X3", "X4")
    assert result.pme[0] == pytest.approx(np.corrcoef(X[:, 0], y)[0, 1] ** 2, abs=0.15)
    assert_same_shares(pme.from_data(X[::-1], y[::-1], coordinates=sites[::-1]), result)


@pytest.mark.usefixtures("few_resamples")
def test_intervals_by_blocks_cover():
    held = 0
    for seed in range(30):
        values = series(365, 3, 0.9, seed)
        result = pme.from_linear(
            values[:, :2], values @ [1, 0.5, 1], coordinates=range(365), confidence=0.95
        )
        low, high = result.interval("lmg")
        held += low[0] <= 1 / 2.25 <= high[0]
    assert held >= 24  # Without blocks, half do.


def test_the_order_of_a_series_brings_a_warning_and_that_of_a_sort_does_not():
    values = series(365, 3, 0.8)
    with pytest.warns(pme.PmeWarning, match="order of time or space: X1, X2 and"):
        pme.from_linear(values[:, :2], values.sum(axis=1))
    X = normals(365, 4, 0.8)
    y = np.sin(2 * X[:, 0]) + X[:, 1] + X[:, 3]
    for keys in ([y], [X[:, 0]], [X[:, 0], X[:, 1] > 0], [X[:, 3]]):
        order = np.lexsort(keys)
        assert pme.from_linear(X[order, :3], y[order]).notes == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coordinates": np.arange(100) % 3}, "at least 8 different times or places; got 3"),
        ({"coordinates": np.arange(99)}, "one entry for each of the 100 rows"),
        ({"coordinates": ["X1", "lat"]}, "a name among 'X1', 'X2'; got 'lat'"),
        ({"coordinates": [np.nan, *range(99)]}, "coordinates must be finite"),
        ({"coordinates": range(100), "clusters": range(100)}, "clusters must be None"),
    ],
)
def test_faults_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        pme.from_data(normals(100, 2), np.arange(100) % 17, **options)
