"""The sample of inputs, as a law to redraw from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from pme import _core
from pme._laws.dependence import Dependence, score_covariance
from pme._laws.smoothing import smooth
from pme._support.scaling import mid_ranks
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: Neighbours are sought among this many rows at most.
POOL = 2**13


@dataclass(frozen=True)
class Queries:
    """Points to redraw: their inputs, the rows they came from, and ``(points, draws)`` donors."""

    X: FloatArray
    origins: IntArray
    donors: IntArray


class Population:
    """Rows of inputs in random order, with their normal scores and the form of their dependence.

    The first ``real`` rows stand for those of the sample; any others repeat them, or are made up.
    """

    def __init__(
        self,
        X: FloatArray,
        categorical: BoolArray,
        owners: IntArray,
        dependence: Dependence | None = None,
        real: int | None = None,
    ) -> None:
        self.X, self.categorical, self.owners, self.real = X, categorical, owners, real or len(X)
        self.scores = np.empty_like(X)
        for at, column in enumerate(X.T):
            self.scores[:, at] = (
                column if categorical[at] else special.ndtri(mid_ranks(column) / len(X))
            )
        self.dependence = dependence or Dependence.of(self.scores, categorical)
        self.originals = self.dependence.originals
        self.distinct = self.originals == np.arange(X.shape[1])
        self._redrawer: _core.Redrawer | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_redrawer": None}

    def __len__(self) -> int:
        return len(self.X)

    def take(self, rows: IntArray) -> "Population":
        """Return the population of some rows."""
        return Population(self.X[rows], self.categorical, self.owners, self.dependence)

    def smoothed(self, rng: np.random.Generator) -> "Population":
        """Return a population with the accidents of a small sample smoothed out."""
        X = smooth(self.X, self.scores, self.categorical, self.dependence, rng)
        return (
            self
            if X is self.X
            else Population(X, self.categorical, self.owners, self.dependence, len(self))
        )

    def drawn(self, members: BoolArray) -> BoolArray:
        """Return the columns that coalitions redraw. A column is known while any copy of it is."""
        drawn = members[:, self.owners]
        for copy in np.flatnonzero(~self.distinct):
            drawn[:, self.originals[copy]] &= drawn[:, copy]
        return drawn[:, self.originals]

    def clustered(self, columns: IntArray) -> int:
        """Return in how many columns, at most, donors for these ones must be near."""
        components, irregular = self.dependence.components, self.dependence.irregular
        return int((irregular & np.isin(components, components[columns])).sum())

    def redraw(
        self, drawn: BoolArray, queries: Queries, wanted: IntArray, work: Work
    ) -> FloatArray:
        """Return the wanted columns, ``(coalitions, points, draws, wanted)``."""
        if self._redrawer is None:
            covariance = score_covariance(self.scores, self.categorical, self.real)
            found = zip(self.dependence.components.tolist(), self.dependence.irregular, strict=True)
            clusters = [component if irregular else None for component, irregular in found]
            kinds, pool = self.categorical.tolist(), min(self.real, POOL)
            self._redrawer = _core.Redrawer(
                self.X, self.scores, covariance, kinds, clusters, pool, work
            )
        origins, donors = (
            np.ascontiguousarray(rows, np.uintp)
            for rows in (queries.origins % self.real, queries.donors)
        )
        points = self._redrawer.redraw(
            np.ascontiguousarray(drawn), queries.X, origins, donors, wanted.tolist(), work
        )
        return points.reshape(len(drawn), *donors.shape, len(wanted))
