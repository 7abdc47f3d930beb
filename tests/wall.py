"""A small study whose answers are known: a sum of curves, and one product of two inputs."""

import numpy as np
import pandas as pd
from scipy import stats

import pme

CORRELATION = np.eye(5)
CORRELATION[[0, 1, 0, 3], [1, 0, 3, 0]] = 0.6
MARGINALS = {
    "load": stats.norm(),
    "wind": stats.norm(),
    "span": stats.uniform(-1, 2),
    "idle": stats.norm(),
    "soil": {"sand": 0.5, "clay": 0.25, "rock": 0.25},
}
LAW = pme.GaussianCopula(MARGINALS, CORRELATION)
SOILS = {"sand": 0.0, "clay": -1.0, "rock": 1.0}
#: The product has the mean 0 given either factor, so it is in no curve.
CURVES = {
    "load": lambda x: x,
    "wind": lambda x: -0.5 * (x**2 - 1),
    "span": lambda x: 0 * x,
    "idle": lambda x: 0 * x,
}


def model(X):
    soil = np.array(list(SOILS.values()))[X[:, 4].astype(int)]
    return 10 + X[:, 0] - 0.5 * (X[:, 1] ** 2 - 1) + 1.5 * X[:, 2] * soil + soil


def table(rows, noise=0.3):
    X = LAW.sample(rows, rng=0)
    frame = pd.DataFrame(X, columns=LAW.names)
    frame["soil"] = np.array(list(SOILS))[X[:, 4].astype(int)]
    return frame.assign(stress=model(X) + noise * np.random.default_rng(1).normal(size=rows))
