"""The law of a table's inputs, fitted to its rows, and draws from it by borrowed residuals.

Inputs fall into independent components. A lone column, and continuous ones under a Gaussian copula,
are drawn anew, which smooths out the accidents of a small sample. Any other component takes whole
rows of the table. To redraw, a row keeps the regression of the drawn normal scores on the known
ones, and takes the residuals of a donor: any other row, or under a non-Gaussian copula a neighbour.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from pme import _core
from pme._laws.dependence import Evidence, regularised, score_covariance
from pme._laws.draws import Pieces, Points
from pme._laws.latent import Latent
from pme._laws.population import Population
from pme._laws.quantiles import smooth_quantiles, step_quantiles
from pme._support.blocks import BLOCK, BlockCache
from pme._support.sobol import REPLICATES, Replicates
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: Neighbours are sought among this many rows at most.
_POOL = 2**13
#: Donors for each row where they are neighbours. More would be too far away.
_NEIGHBOURS = 4
#: Scores are resolved to this many cells, a few thousandths of a deviation each, so that the tables
#: of all columns stay in cache. Those that are drawn anew reach to one row in 300,000.
_CELLS = np.linspace(-4.5, 4.5, 2048)
#: The blocks of random numbers that a design keeps: those of the usual base rows.
_KEPT_BLOCKS = 16
#: A column is continuous if two rows tie less often than this.
_TIES = 0.02
#: A discrete number is drawn from a latent normal too if its correlations are below this. That
#: understates them by a fifth at most, which then moves no share by more than 0.01.
_WEAK = 0.12


class FittedLaw:
    """The law of some ``columns`` of a population, for a model of the ``wanted`` ones.

    The model is also given a uniform variable that is never redrawn, with which it may pick one of
    its posterior draws. The coordinates are the scores of the columns that are no copies, the score
    of that variable, and the place in the pool of the row behind the non-Gaussian components.
    """

    def __init__(self, population: Population, columns: IntArray, wanted: IntArray) -> None:
        found, originals = population.dependence, population.originals
        self._relations, self._columns, self._width = population.relations, columns, len(originals)
        self._copies = originals[columns, None] == originals[columns]
        own, self._places = np.unique(originals[columns], return_index=True)
        self.components, self._labels = found.components[columns], found.components[own]
        self._near = found.non_gaussian[own]
        self._searched = int((self._near & np.isin(self._labels, found.components[wanted])).sum())

        marginals = [population.marginal(at) for at in own]
        copied = np.bincount(originals)[own] > 1
        continuous = (
            ~population.categorical[own]
            & ~copied
            & (
                population.structure.repeated[own]
                | [each @ each < _TIES + 1 / draws for _, each, draws in marginals]
            )
        )
        alone = np.bincount(self._labels)[self._labels] == 1
        strongest = np.abs(found.correlation[np.ix_(own, own)] - np.eye(len(own))).max(axis=0)
        latent = continuous | (~population.categorical[own] & ~copied & (strongest < _WEAK))
        self._fresh = alone | ~np.isin(self._labels, self._labels[~latent | self._near])
        self._kinds = population.categorical[own] & ~self._fresh
        self._scores, self._weights = population.scores[:, own], population.weights
        self._pool = _pool(population, self._near & population.structure.repeated[own])

        # The last variable is the model's own.
        covariance = score_covariance(self._scores, self._kinds, self._weights)
        covariance = regularised(covariance, len(population)) * (
            self._labels[:, None] == self._labels
        )
        self._covariance, fresh = np.eye(len(own) + 1), np.flatnonzero(np.r_[self._fresh, True])
        self._covariance[:-1, :-1] = np.where(
            self._fresh, found.correlation[np.ix_(own, own)] * self._fresh[:, None], covariance
        )
        self._latent = Latent(self._covariance[np.ix_(fresh, fresh)])

        places = np.searchsorted(own, originals[wanted]).tolist()
        self._tables = [
            _table(at, *_values(population, column, self._fresh[at], continuous[at]))
            for column, at in zip(wanted, places, strict=True)
        ]
        self._tables.append(_table(len(own), _CELLS, special.ndtr(_CELLS)))
        self.dimension, self.variates = len(self._tables), len(fresh)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_borrower"}

    @property
    def draw_count(self) -> int:
        """The redraws that each row should get. One search finds several neighbours."""
        return _NEIGHBOURS if self._searched else 1

    @property
    def cost(self) -> float:
        """The rough seconds of one redraw: its search, its regression, and the sums."""
        search = len(self._pool[0]) * 4e-11 * self._searched
        return search + 1.5e-7 + self.dimension * (2e-8 + 3e-10 * len(self._kinds))

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions of columns without those that a known copy or relation determines."""
        copied = self._copies.sum() > len(self._copies)
        if copied:
            drawn = ~drawn @ self._copies.astype(np.float32) == 0
        if self._relations.found:
            everything = np.ones((len(drawn), self._width), dtype=bool)
            everything[:, self._columns] = drawn
            drawn = self._relations.moving(everything)[:, self._columns]
        return drawn

    def coordinates(self, variates: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Return a block of rows, given standard normal variates for those drawn anew."""
        Z = np.zeros((BLOCK, len(self._kinds) + 2))
        Z[:, np.flatnonzero(np.r_[self._fresh, True])] = self._latent.draw(variates)
        labels = np.where(self._near, -1, self._labels)
        for label in np.unique(labels[~self._fresh])[::-1]:
            columns, rows = np.flatnonzero(labels == label), self._even_rows(rng)
            Z[:, columns], Z[:, -1] = self._scores[np.ix_(rows, columns)], self._pool[1][rows]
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
        drawn = np.ascontiguousarray(np.pad(self.moving(drawn)[:, self._places], ((0, 0), (0, 1))))
        loans = Z, lent, donors.astype(np.uintp), places.astype(np.uintp)
        nanoseconds = 1e9 * self.cost * len(places) * donors.shape[1]
        values = self._borrower.redraw(loans, drawn, counts.tolist(), nanoseconds, work)
        return values.reshape(len(places), -1, self.dimension)

    @cached_property
    def _borrower(self) -> _core.Borrower:
        labels = np.unique(self._labels[self._near])
        clusters = [np.flatnonzero(self._labels == label).tolist() for label in labels]
        pool, kinds = (
            np.pad(self._scores[self._pool[0]], ((0, 0), (0, 1))),
            [*self._kinds.tolist(), False],
        )
        return _core.Borrower(
            np.ascontiguousarray(pool), self._covariance, kinds, clusters, self._tables
        )

    @cached_property
    def _totals(self) -> FloatArray:
        return np.asarray(np.cumsum(self._weights)[:-1] / self._weights.sum())

    def _even_rows(self, rng: np.random.Generator) -> IntArray:
        """Return a block of the table's rows, by systematic resampling in each replicate."""
        size = BLOCK // REPLICATES
        steps = (np.arange(size)[:, None] + rng.random(REPLICATES)) / size
        return rng.permuted(self._totals.searchsorted(steps), axis=0).ravel()


def _pool(population: Population, repeated: BoolArray) -> tuple[IntArray, IntArray]:
    """Return the rows that may be neighbours, and a place among or beyond them for every row.

    A row is not its own neighbour. Where several ``repeated`` columns are searched, nor are the
    others of its cluster, which would make those columns seem to determine each other.
    """
    rows = Evidence(population.scores, population.weights, population.structure).typical_rows()
    units = population.structure.clusters
    if units is None or repeated.sum() < 2:
        units = np.arange(len(population))
    rows = rows[np.sort(np.unique(units[rows], return_index=True)[1])][:_POOL]
    places = len(rows) + np.arange(len(population))
    places[units[rows]] = np.arange(len(rows))
    return rows, places[units]


def _values(
    population: Population, column: int, fresh: bool, continuous: bool
) -> tuple[FloatArray, FloatArray]:
    """Return even cells of a score, and a column's value in each. A copy shares that score."""
    original = population.originals[column]
    if fresh and continuous:
        return _CELLS, smooth_quantiles(*population.marginal(original), _CELLS)
    firsts = np.unique(population.X[:, original], return_index=True)[1]
    values, scores = population.X[firsts, column], population.scores[firsts, original]
    if fresh:
        return _CELLS, step_quantiles(
            values, population.marginal(original)[1], special.ndtr(_CELLS)
        )
    count = int(np.ptp(scores)) + 1 if population.categorical[original] else len(_CELLS)
    cells = np.linspace(scores[0], scores[-1], count)
    return cells, values[np.searchsorted((scores[1:] + scores[:-1]) / 2, cells)]


def _table(
    column: int, cells: FloatArray, values: FloatArray
) -> tuple[int, float, float, FloatArray]:
    return column, cells[0], (len(cells) - 1) / (np.ptp(cells) or 1), values


class FittedDraws:
    """One design for a fitted law. See `Draws`."""

    def __init__(self, law: FittedLaw, key: tuple[int, ...]) -> None:
        self._law, self.key, self.dimension = law, key, law.dimension
        # The first half of a row's variates draws it, and the second half its donor.
        self._variates = Replicates(2 * law.variates, key, _KEPT_BLOCKS)
        self._donors: BlockCache[FloatArray] = BlockCache(_KEPT_BLOCKS)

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
