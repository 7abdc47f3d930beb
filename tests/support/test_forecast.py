"""The early warning of a call that will take hours."""

import time

import pytest

import pme
from pme._support.forecast import Forecast


def test_a_slow_pace_warns_once_and_a_pause_does_not():
    forecast = Forecast("analysis", 0)
    for now, done in [(5, 0.1), (25, 0.3), (600, 0.3), (601, 0.301), (612, 0.4), (623, 0.401)]:
        forecast.update(now, done)
    with pytest.warns(pme.PmeWarning, match=r"analysis may take 3\.3 more hours.*groups"):
        forecast.update(633, 0.4015)
    forecast.update(700, 0.402)


def test_a_costly_model_is_told_of_after_its_first_runs(monkeypatch):
    law = pme.Gaussian([0, 0], [[1, 0], [0, 1]])
    runs = []
    monkeypatch.setattr(time, "monotonic", lambda: 60.0 * len(runs))
    with pytest.raises(pme.PmeWarning, match=r"model runs may take .* fewer runs or an executor"):
        pme.from_model(lambda x: runs.append(x) or x[0], law, vectorized=False)
    assert len(runs) < 100
