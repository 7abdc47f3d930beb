"""The families of a generalised linear model: the outputs that each takes, and its words."""

from typing import Literal, TypeAlias

import numpy as np

from pme._input.outputs import output_titles
from pme._input.table import Table
from pme._support import checks
from pme._support.scaling import to_unit_size
from pme._support.types import FloatArray

Family: TypeAlias = Literal["logistic", "poisson"]

METHODS = {"logistic": "logistic regression", "poisson": "Poisson regression"}


def check_outputs(table: Table, family: Family) -> None:
    """Refuse an output that the family cannot take."""
    for title, y in zip(output_titles(table.outputs), table.Y.T, strict=True):
        if family == "poisson" and y.min() < 0:
            raise checks.invalid(title, 'not be negative for family="poisson"', y.min())
        if family == "logistic" and ((y != y.min()) & (y != y.max())).any():
            values = np.unique(y)
            listed = ", ".join([*(f"{value:.15g}" for value in values[:4]), "..."][: len(values)])
            raise ValueError(
                f'{title} must have two values for family="logistic"; got {len(values):,}: {listed}'
            )


def outcomes(Y: FloatArray, family: Family) -> FloatArray:
    """Return ``(outputs, rows)`` outcomes. Neither units nor which value is 1 change a share."""
    values = to_unit_size(Y) if family == "poisson" else Y.min(axis=0) < Y
    return np.ascontiguousarray(values.T, dtype=np.float64)


def margins(y: FloatArray, predictor: FloatArray, family: Family) -> FloatArray:
    """Return the fitted log odds of what happened. No count but 0 can be certain."""
    return np.where(y == 0, -predictor, predictor if family == "logistic" else 0)
