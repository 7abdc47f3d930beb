"""The law of a table's inputs, fitted to its rows, and draws from it by borrowed residuals.

Inputs fall into independent components. Continuous ones under a Gaussian copula are drawn anew,
which smooths out the accidents of a small sample. Any other component takes whole rows of the
table. To redraw, a row keeps the regression of the drawn normal scores on the known ones, and takes
the residuals of a donor: any other row, or under a non-Gaussian copula a near neighbour.
"""

from functools import cached_property
from typing import Any

import numpy as np

from pme import _core
from pme._laws import smoothing
from pme._laws.dependence import score_covariance
from pme._laws.draws import Pieces, Points
from pme._laws.latent import Latent
from pme._laws.population import Population
from pme._support.blocks import BLOCK, BlockCache
from pme._support.sobol import REPLICATES, Replicates
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: Neighbours are sought among this many rows at most.
_POOL = 2**13
#: Donors for each row where they are neighbours. More would be too far away.
_NEIGHBOURS = 4


class FittedLaw:
    """The law of some ``columns`` of a population, for a model of the ``wanted`` ones.

    Its coordinates are the scores of the columns that are no copies, and the number of the row
    that the non-Gaussian components came from.
    """

    def __init__(self, population: Population, columns: IntArray, wanted: IntArray) -> None:
        found = population.dependence
        own, self._places, self._originals = np.unique(
            found.originals[columns], return_index=True, return_inverse=True
        )
        self.components, self._own_components = found.components[columns], found.components[own]
        self._scores, self._kinds = population.scores[:, own], population.categorical[own]
        self._near = found.non_gaussian[own]
        self._smooth = smooth = smoothing.can_smooth(population)[own]
        together = self._own_components[:, None] == self._own_components
        self._covariance = score_covariance(self._scores, self._kinds, len(population)) * together
        self._latent = None
        if smooth.any():
            correlation = smoothing.correlation(
                self._scores[:, smooth], self._own_components[smooth]
            )
            self._covariance[np.ix_(smooth, smooth)] = correlation
            self._latent = Latent(correlation)
        places = np.searchsorted(own, found.originals[wanted]).tolist()
        self._tables = [
            (
                place,
                *smoothing.value_table(
                    population.X[:, at],
                    self._scores[:, place],
                    categorical=self._kinds[place],
                    smooth=smooth[place],
                ),
            )
            for at, place in zip(wanted, places, strict=True)
        ]
        self.dimension, self.variates = len(wanted), int(smooth.sum())
        self._searched = int(
            (self._near & np.isin(self._own_components, found.components[wanted])).sum()
        )

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_borrower"}

    @property
    def draw_count(self) -> int:
        """The redraws that each row should get. One search finds several neighbours."""
        return _NEIGHBOURS if self._searched else 1

    @property
    def cost(self) -> float:
        """The rough seconds of one redraw: its search, its regression, and the sums."""
        search = min(len(self._scores), _POOL) * 4e-11 * self._searched
        return search + 8e-8 + self.dimension * (1e-8 + 2e-10 * len(self._kinds))

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions of columns, in which a column is known while any copy of it is."""
        copies = self._originals[:, None] == self._originals
        return drawn if copies.sum() == len(copies) else ~drawn @ copies.astype(np.float32) == 0

    def coordinates(self, variates: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Return a block of rows, given standard normal variates for the smooth columns."""
        Z = np.zeros((BLOCK, len(self._kinds) + 1))
        if self._latent is not None:
            Z[:, np.flatnonzero(self._smooth)] = self._latent.draw(variates)
        labels = np.where(self._near, -1, self._own_components)
        for label in np.unique(labels[~self._smooth])[::-1]:
            columns = np.flatnonzero(labels == label)
            Z[:, -1] = rows = self._even_rows(rng)
            Z[:, columns] = self._scores[np.ix_(rows, columns)]
        return Z

    def redraw(
        self,
        Z: FloatArray,
        lent: FloatArray,
        donors: IntArray,
        places: IntArray,
        drawn: BoolArray,
        counts: IntArray,
        work: Work,
    ) -> FloatArray:
        """Return the wanted values, ``(places, draws, wanted)``, for pieces of rows of Z.

        Row i borrows from the rows ``donors[i]`` of ``lent``, but where it needs neighbours.
        """
        drawn = np.ascontiguousarray(self.moving(drawn)[:, self._places])
        loans = Z, lent, donors.astype(np.uintp), places.astype(np.uintp)
        nanoseconds = 1e9 * self.cost * len(places) * donors.shape[1]
        values = self._borrower.redraw(loans, drawn, counts.tolist(), nanoseconds, work)
        return values.reshape(len(places), -1, self.dimension)

    @cached_property
    def _borrower(self) -> _core.Borrower:
        labels = np.unique(self._own_components[self._near])
        clusters = [np.flatnonzero(self._own_components == label).tolist() for label in labels]
        pool = np.ascontiguousarray(self._scores[:_POOL])
        return _core.Borrower(pool, self._covariance, self._kinds.tolist(), clusters, self._tables)

    def _even_rows(self, rng: np.random.Generator) -> IntArray:
        """Return a block of the table's rows. Each replicate has them all about equally often."""
        count, size = len(self._scores), BLOCK // REPLICATES
        steps = (np.arange(size)[:, None] + rng.random(REPLICATES)) * count / size
        return rng.permuted(steps.astype(np.intp), axis=0).ravel()


class FittedDraws:
    """One design for a fitted law. See `Draws`."""

    def __init__(self, law: FittedLaw, key: tuple[int, ...]) -> None:
        self._law, self.key, self.dimension = law, key, law.dimension
        # The first half of a row's variates draws it, and the second half its donor.
        self._variates = Replicates(max(2 * law.variates, 1), key)
        self._donors: BlockCache[FloatArray] = BlockCache()

    def another(self, number: int) -> "FittedDraws":
        """Return an independent design for the same law."""
        return FittedDraws(self._law, (*self.key, number))

    def base(self, block: int) -> Points:
        """Return a block of rows."""
        Z, rows = self._coordinates(block, half=0), np.arange(BLOCK)
        nothing = np.zeros((1, len(self._law.components)), dtype=bool)
        X = self._law.redraw(Z, Z, rows[:, None], rows, nothing, np.array([BLOCK]), Work(1))
        return Points(X[:, 0], Z)

    def redraw(self, block: Points, pieces: Pieces, draw_count: int, work: Work) -> list[Points]:
        """Return redraws, without their coordinates."""
        number = int(pieces.firsts[0]) // BLOCK
        rng = np.random.default_rng([*self.key, 2, number])
        donors = np.column_stack(
            [np.arange(BLOCK), *(rng.permutation(BLOCK) for _ in range(1, draw_count))]
        )
        lent, places = self._lent(number), pieces.rows % BLOCK
        X = self._law.redraw(block.Z, lent, donors, places, pieces.drawn, pieces.counts, work)
        return [Points(X[:, draw], X[:, draw, :0]) for draw in range(draw_count)]

    def redraw_alike(
        self, points: Points, drawn: BoolArray, counts: IntArray, draw_count: int, work: Work
    ) -> Points:
        """Redraw each row several times, with the same evenly spread donors."""
        donors = np.tile(np.arange(draw_count) * REPLICATES, (len(points), 1))
        rows = np.arange(len(points))
        X = self._law.redraw(points.Z, self._lent(0), donors, rows, drawn, counts, work)
        X = X.reshape(-1, self.dimension)
        return Points(X, X[:, :0])

    def links(self) -> BoolArray:
        """Return which pairs of columns may depend on each other."""
        return np.asarray(self._law.components[:, None] == self._law.components)

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions of columns without those that the known ones determine."""
        return self._law.moving(drawn)

    def _lent(self, block: int) -> FloatArray:
        return self._donors.get(block, lambda number: self._coordinates(number, half=1))

    def _coordinates(self, block: int, half: int) -> FloatArray:
        size = self._law.variates
        variates = self._variates.block(block)[:, half * size :][:, :size]
        return self._law.coordinates(variates, np.random.default_rng([*self.key, half, block]))
