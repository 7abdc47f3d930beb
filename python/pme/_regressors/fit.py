"""What the estimator needs of a fitted model."""

import copy
from typing import Protocol

import numpy as np

from pme._laws.population import Population
from pme._support.scaling import variances
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work


class Fit(Protocol):
    """A model of one standardised output."""

    #: The columns that it uses.
    columns: IntArray
    #: Its errors on the first rows of the sample, each from a fit that had not seen the row.
    residuals: FloatArray
    #: Rough seconds for one prediction.
    cost: float

    @property
    def name(self) -> str:
        """What kind of model it is."""

    def predict(self, points: FloatArray, work: Work) -> FloatArray:
        """Return the predictions at points that hold just `columns`."""

    def predict_draws(self, points: FloatArray, numbers: IntArray, work: Work) -> FloatArray:
        """Return at each point the prediction of the posterior draw that its number picks."""
        return self.predict(points, work)

    def draw(self, rng: np.random.Generator, population: Population, y: FloatArray) -> "Fit":
        """Return one posterior draw, which may use inputs that were removed."""
        return self

    def replicate(
        self, population: Population, y: FloatArray, rows: IntArray, seed: int, work: Work
    ) -> "Fit":
        """Return a model that might as well have been fitted, with its errors on some ``rows``.

        A draw's own errors are about the noise. Validation finds larger ones, so the truth lies
        between the two, and the replicate takes a random point there.
        """
        rng = np.random.default_rng(seed)
        drawn = copy.copy(self.draw(rng, population, y))
        rows = rows[: len(self.residuals)]
        seen = np.union1d(rows, np.arange(len(self.residuals)))
        errors = np.zeros(len(y))
        errors[seen] = y[seen] - drawn.predict(population.X[np.ix_(seen, drawn.columns)], work)
        ratio = (self.residuals**2).mean() / max(
            (errors[: len(self.residuals)] ** 2).mean(), 1e-300
        )
        drawn.residuals = errors[rows] * np.sqrt(1 + rng.random() * max(ratio - 1, 0))
        return drawn


class Constant(Fit):
    """The model of an output that no input predicts."""

    name = "a constant"

    def __init__(self, y: FloatArray) -> None:
        self.columns, self.residuals, self.cost = np.zeros(0, dtype=np.intp), y - y.mean(), 0.0

    def predict(self, points: FloatArray, work: Work) -> FloatArray:
        """Return zeros."""
        return np.zeros(len(points))


def q_squared(residuals: FloatArray, y: FloatArray, weights: FloatArray | None = None) -> float:
    """Return the share of variance that is predicted, on the first rows, which have residuals."""
    seen, weights = y[: len(residuals)], None if weights is None else weights[: len(residuals)]
    variance = float(variances(seen, weights))
    return float(1 - np.average(residuals**2, weights=weights) / variance) if variance > 0 else 0.0
