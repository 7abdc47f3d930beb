"""The sample of inputs, as a law to redraw from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from pme import _core
from pme._estimators.surrogate.dependence import find_clusters, score_covariance
from pme._support.scaling import mid_ranks
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work


@dataclass(frozen=True)
class Queries:
    """Points to redraw: their inputs, the rows they came from, and ``(points, draws)`` donors."""

    X: FloatArray
    origins: IntArray
    donors: IntArray


class Population:
    """Rows of inputs in random order, with their normal scores and the form of their dependence.

    A resample takes that form from the population it is ``like``.
    """

    def __init__(
        self, X: FloatArray, categorical: BoolArray, owners: IntArray, like: "Population | None" = None
    ) -> None:
        self.X, self.categorical, self.owners = X, categorical, owners
        self.scores = np.empty_like(X)
        for at, column in enumerate(X.T):
            self.scores[:, at] = column if categorical[at] else special.ndtri(mid_ranks(column) / len(X))
        #: For each column, the first one that carries exactly the same information.
        self.originals: IntArray = like.originals if like else _originals(self.scores, categorical)
        self.distinct = self.originals == np.arange(X.shape[1])
        found = like.clusters if like else find_clusters(self.scores, categorical, self.distinct)
        self.clusters: list[int | None] = [found[original] for original in self.originals]
        self._redrawer: _core.Redrawer | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_redrawer": None}

    def __len__(self) -> int:
        return len(self.X)

    def take(self, rows: IntArray) -> "Population":
        """Return the population of some rows."""
        return Population(self.X[rows], self.categorical, self.owners, like=self)

    def drawn(self, members: BoolArray) -> BoolArray:
        """Return the columns that coalitions redraw. A column is known while any copy of it is."""
        drawn = members[:, self.owners]
        for copy in np.flatnonzero(~self.distinct):
            drawn[:, self.originals[copy]] &= drawn[:, copy]
        return drawn[:, self.originals]

    def clustered(self, columns: IntArray) -> int:
        """Return in how many columns, at most, donors for these ones must be near."""
        touched = {self.clusters[column] for column in columns} - {None}
        return sum(cluster in touched for cluster in self.clusters)

    def redraw(self, drawn: BoolArray, queries: Queries, wanted: IntArray, work: Work) -> FloatArray:
        """Return the wanted columns, ``(coalitions, points, draws, wanted)``."""
        if self._redrawer is None:
            covariance = score_covariance(self.scores, self.categorical)
            kinds = self.categorical.tolist()
            self._redrawer = _core.Redrawer(self.X, self.scores, covariance, kinds, self.clusters, work)
        origins, donors = (np.ascontiguousarray(rows, np.uintp) for rows in (queries.origins, queries.donors))
        points = self._redrawer.redraw(np.ascontiguousarray(drawn), queries.X, origins, donors, wanted.tolist(), work)
        return points.reshape(len(drawn), *donors.shape, len(wanted))


def _originals(scores: FloatArray, categorical: BoolArray) -> IntArray:
    """Match columns that are monotone functions of each other, or relabelled categories."""
    seen: dict[tuple[bool, int], int] = {}
    originals = []
    for at, column in enumerate(scores.T):
        levels, first, codes = np.unique(column, return_index=True, return_inverse=True)
        unordered = bool(categorical[at] or len(levels) == 2)
        flipped = len(levels) - 1 - codes
        forms = [first[codes]] if unordered else [codes, flipped]
        originals.append(seen.setdefault((unordered, min(hash(form.tobytes()) for form in forms)), at))
    return np.array(originals)
