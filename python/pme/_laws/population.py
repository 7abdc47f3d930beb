"""The rows of a table's inputs, with their normal scores and the form of their dependence."""

import numpy as np
from scipy import special

from pme._laws.dependence import Dependence
from pme._support.scaling import mid_ranks
from pme._support.types import BoolArray, FloatArray, IntArray


class Population:
    """Rows of inputs in random order. A category's score is its code."""

    def __init__(
        self, X: FloatArray, categorical: BoolArray, dependence: Dependence | None = None
    ) -> None:
        self.X, self.categorical = X, categorical
        self.scores = np.empty_like(X)
        for at, column in enumerate(X.T):
            self.scores[:, at] = (
                column if categorical[at] else special.ndtri(mid_ranks(column) / len(X))
            )
        self.dependence = dependence or Dependence.of(self.scores, categorical)
        self.distinct = self.dependence.originals == np.arange(X.shape[1])

    def __len__(self) -> int:
        return len(self.X)

    def take(self, rows: IntArray) -> "Population":
        """Return the population of some rows."""
        return Population(self.X[rows], self.categorical, self.dependence)
