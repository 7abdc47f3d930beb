"""What the games need of a fitted model."""

from typing import Protocol

import numpy as np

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

    def refit(self, X: FloatArray, y: FloatArray, work: Work) -> "Fit":
        """Return the model with the same columns and settings, fitted to another sample."""


class Constant:
    """The model of an output that no input predicts."""

    columns = np.zeros(0, dtype=np.intp)
    cost = 0.0
    name = "a constant"

    def __init__(self, y: FloatArray) -> None:
        self.residuals = y - y.mean()

    def predict(self, points: FloatArray, work: Work) -> FloatArray:
        """Return zeros."""
        return np.zeros(len(points))

    def refit(self, X: FloatArray, y: FloatArray, work: Work) -> Fit:
        """Return the constant for another sample."""
        return Constant(y)


def q_squared(residuals: FloatArray, y: FloatArray) -> float:
    """Return the share of variance that is predicted, on the first rows, which have residuals."""
    variance = y[: len(residuals)].var()
    return float(1 - (residuals**2).mean() / variance) if variance > 0 else 0.0
