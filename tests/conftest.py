import os

import pytest
from hypothesis import HealthCheck, settings

# The tests run two at a time; idle BLAS threads would spin on the other's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def few_resamples(monkeypatch):
    monkeypatch.setattr("pme._intervals.bootstrap._MOST", 100)
