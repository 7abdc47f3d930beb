"""The law that the core fits to a table's inputs, drawn from with NumPy's random numbers.

Checkpoints hold rows from these draws, and pickles hold these attributes.
"""

from functools import cached_property
from typing import Any

import numpy as np

from pme._laws.latent import Latent
from pme._laws.relations import Relation, Relations
from pme._laws.scores import ScoreLaw
from pme._support.blocks import BLOCK
from pme._support.sobol import REPLICATES
from pme._support.types import BoolArray, FloatArray, IntArray


class FittedLaw(ScoreLaw):
    """The law that `_core.describe_law` has ``found``.

    The scores are those of the columns that are no copies. Some are *fresh*, or drawn anew. Others
    take whole rows of the table, and among those, some are redrawn from rows that are *near*.
    """

    def __init__(self, found: dict[str, Any], categorical: BoolArray) -> None:
        originals, self.components = np.array(found["originals"]), np.array(found["components"])
        own, self._places = np.unique(originals, return_index=True)
        self._copies, self._labels = originals[:, None] == originals, self.components[own]
        self._relations = Relations(tuple(Relation(*each) for each in found["relations"]))
        self._fresh = np.isin(np.arange(len(own)), found["fresh"])
        self._near = np.isin(np.arange(len(own)), found["searched"])
        self._kinds = categorical[own] & ~self._fresh
        self._scores, self._weights = found["scores"][:, own], found["weights"]
        #: The rows that may be neighbours, and a place among or beyond them for every row.
        self._pool = tuple(np.array(each, dtype=np.intp) for each in found["pool"])
        self.covariance, self.tables = found["covariance"], found["tables"]
        self.draw_count, self.search_cost = found["draws"], 1e-9 * found["nanoseconds"]
        fresh = self.covariance[np.ix_(self._fresh, self._fresh)]
        self._latent = Latent(fresh if len(fresh) else np.eye(1))
        self.variates = self._latent.variates

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions of columns without those that a known copy or relation determines."""
        return self._relations.moving(~drawn @ self._copies.astype(np.float32) == 0)

    def coordinates(self, variates: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Return a block of rows, given standard normal variates for those drawn anew."""
        Z = np.zeros((BLOCK, len(self._kinds) + 1))
        Z[:, np.flatnonzero(self._fresh)] = self._latent.draw(variates)
        labels = np.where(self._near, -1, self._labels)
        for label in np.unique(labels[~self._fresh])[::-1]:
            columns, rows = np.flatnonzero(labels == label), self._even_rows(rng)
            Z[:, columns], Z[:, -1] = self._scores[np.ix_(rows, columns)], self._pool[1][rows]
        return Z

    def scores_in(self, drawn: BoolArray) -> BoolArray:
        """Return the scores that coalitions of columns draw again."""
        return np.ascontiguousarray(self.moving(drawn)[:, self._places])

    def _neighbourhood(self) -> tuple[FloatArray, list[bool], list[list[int]]]:
        labels = np.unique(self._labels[self._near])
        clusters = [np.flatnonzero(self._labels == label).tolist() for label in labels]
        return np.ascontiguousarray(self._scores[self._pool[0]]), self._kinds.tolist(), clusters

    @cached_property
    def _totals(self) -> FloatArray:
        return np.asarray(np.cumsum(self._weights)[:-1] / self._weights.sum())

    def _even_rows(self, rng: np.random.Generator) -> IntArray:
        """Return a block of the table's rows, by systematic resampling in each replicate."""
        size = BLOCK // REPLICATES
        steps = (np.arange(size)[:, None] + rng.random(REPLICATES)) / size
        return rng.permuted(self._totals.searchsorted(steps), axis=0).ravel()
