"""Data and measures that several test files use."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
SAVED = ROOT / "tests" / "saved"
DATA = Path(os.environ.get("PME_DATA", ROOT.parent / "shared" / "data"))


def outside_file(name):
    """Return the path of a data set that belongs to other people, or skip the test."""
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not shipped with the project; set PME_DATA to a folder with it")
    return DATA / name


def outside_table(name, **options):
    return pd.read_csv(outside_file(name), **options)


def equicorrelated(inputs, correlation):
    return correlation + (1 - correlation) * np.eye(inputs)


def normals(rows, inputs, correlation=0.5, seed=0):
    root = np.linalg.cholesky(equicorrelated(inputs, correlation))
    return np.random.default_rng(seed).normal(size=(rows, inputs)) @ root.T


def misallocated(estimate, truth):
    """Return the share of variance that an estimate, scaled to sum to 1, misplaces."""
    return np.abs(estimate / np.sum(estimate) - truth / np.sum(truth)).sum() / 2


def assert_same_shares(one, other, atol=0.0):
    for index in ("pme", "shapley", "first_order", "total_order"):
        np.testing.assert_allclose(getattr(one, index), getattr(other, index), rtol=0, atol=atol)


class Counted:
    """A model that records how many rows it was given, and the most at once."""

    def __init__(self, function):
        self.function, self.rows, self.largest = function, 0, 0

    def __call__(self, X):
        count = len(np.atleast_2d(X))
        self.rows, self.largest = self.rows + count, max(self.largest, count)
        return self.function(X)


def as_version_2(content):
    """Return the text of an edited result, in the last format that has no checksum."""
    kept = {key: value for key, value in content.items() if key != "checksum"}
    return json.dumps(kept | {"format_version": 2})
