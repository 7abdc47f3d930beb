"""The rows of a table's inputs, with their normal scores and the form of their dependence."""

from functools import cached_property

import numpy as np
from scipy import special

from pme._input.structure import Structure
from pme._laws.dependence import Dependence, Evidence, originals_of
from pme._laws.relations import Relations
from pme._support.scaling import Levels, effective_rows
from pme._support.types import BoolArray, FloatArray, IntArray


class Population:
    """Rows of inputs in random order, with any weights. A category's score is its code.

    Copies and exact relations are facts of the whole table, which a part of it takes from there.
    Where the law is not that of the rows, ``stated`` is a sample of it.
    """

    def __init__(
        self,
        X: FloatArray,
        categorical: BoolArray,
        weights: FloatArray | None = None,
        structure: Structure | None = None,
        whole: "Population | None" = None,
        stated: FloatArray | None = None,
    ) -> None:
        self.X, self.categorical, self.stated = X, categorical, stated
        self.weights = np.ones(len(X)) if weights is None else weights / weights.mean()
        self.structure = structure or Structure(np.zeros_like(categorical))
        self.levels, scores = [Levels.of(column) for column in X.T], []
        for column, levels, kind in zip(X.T, self.levels, categorical, strict=True):
            masses = np.bincount(levels.codes, self.weights)
            ranks = np.clip(np.cumsum(masses) - masses / 2, 0.25, len(X) - 0.25) / len(X)
            scores.append(column if kind else special.ndtri(ranks)[levels.codes])
        self.scores = np.ascontiguousarray(np.transpose(scores))
        self.originals: IntArray = (
            whole.originals if whole else originals_of(self.levels, categorical)
        )
        self.distinct = self.originals == np.arange(X.shape[1])
        free = self.distinct & ~categorical & ~self.structure.repeated & (not self.structure.design)
        self.relations: Relations = whole.relations if whole else Relations.of(X, free)

    def __len__(self) -> int:
        return len(self.X)

    @cached_property
    def dependence(self) -> Dependence:
        """The form of the dependence among the columns."""
        if self.structure.design:
            return Dependence.none(self.originals)
        evidence = Evidence(self.scores, self.weights, self.structure)
        return Dependence.of(evidence, self.categorical, self.originals, self.relations.links)

    def marginal(self, column: int) -> tuple[FloatArray, FloatArray, float]:
        """Return a column's distinct values, their probabilities, and the draws they are worth."""
        values, _, codes = self.levels[column]
        masses, found = np.bincount(codes, self.weights).astype(np.float64), self.structure
        if found.design == "sweep" or (found.design and found.repeated[column]):
            masses = np.ones(len(values))
        draws = masses if found.repeated[column] else self.weights
        return values, masses / masses.sum(), effective_rows(draws)

    def take(self, rows: IntArray) -> "Population":
        """Return the population of some rows."""
        structure = self.structure.take(rows)
        return Population(self.X[rows], self.categorical, self.weights[rows], structure, self)
