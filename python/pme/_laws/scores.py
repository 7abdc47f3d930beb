"""Laws of scores whose columns are read from tables, and their conditional residual bootstrap.

To redraw, a row keeps the regression of the drawn normal scores on the known ones, and takes the
residuals of a donor: any other row, or in a cluster with a non-Gaussian copula, a neighbour.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from pme import _core
from pme._laws.draws import Draws, LatentDraws, Pieces, Points
from pme._laws.latent import Latent
from pme._support.blocks import BLOCK, BlockCache
from pme._support.sobol import REPLICATES, Replicates
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: Scores are resolved to this many cells, a few thousandths of a deviation each, so that the tables
#: of all columns stay in cache. Those that are drawn anew reach to one row in 300,000.
CELLS = np.linspace(-4.5, 4.5, 2048)
#: Cells of scores would blur a redraw whose variance is below this, that of about ten cells.
_NARROWEST = 0.002
#: The blocks of random numbers that a design keeps: those of the usual base rows.
_KEPT_BLOCKS = 16

#: A score's place, its value at the first cell, the cells in a unit, and a column's value in each.
Table: TypeAlias = tuple[int, float, float, FloatArray]


class ScoreLaw(ABC):
    """The law of some columns, for a model of those that have a table.

    A row's coordinates are its scores, and then the place of the sample's row behind it, if any.
    """

    #: Columns with different numbers are independent.
    components: IntArray
    tables: list[Table]
    #: The scores' covariance, and the standard normal variates behind a row.
    covariance: FloatArray
    variates: int
    #: The redraws that each row should get, and the rough seconds of search for each.
    draw_count = 1
    search_cost = 0.0

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "bootstrap"}

    @property
    def dimension(self) -> int:
        """The number of columns that the model is given."""
        return len(self.tables)

    @property
    def cost(self) -> float:
        """The rough seconds of one redraw: its search, its regression, and the sums."""
        return self.search_cost + 1.5e-7 + self.dimension * (2e-8 + 3e-10 * len(self.covariance))

    @cached_property
    def bootstrap(self) -> _core.Bootstrap:
        """The law in the core."""
        sample, kinds, clusters = self._neighbourhood()
        return _core.Bootstrap(sample, self.covariance, kinds, clusters, self.tables)

    @abstractmethod
    def coordinates(self, variates: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Return a block of rows, given standard normal variates for those drawn anew."""

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions of columns without those that the known ones determine."""
        return drawn

    def scores_in(self, drawn: BoolArray) -> BoolArray:
        """Return the scores that coalitions of columns draw again."""
        return np.ascontiguousarray(drawn)

    def redraw(
        self,
        Z: FloatArray,
        donated: FloatArray,
        donors: IntArray,
        places: IntArray,
        drawn: BoolArray,
        counts: IntArray,
        work: Work,
    ) -> FloatArray:
        """Return the wanted values, ``(places, draws, wanted)``, for pieces of rows of Z.

        Row i has the donors ``donated[donors[i]]``, but where it needs neighbours.
        """
        rows = Z, donated, donors.astype(np.uintp), places.astype(np.uintp)
        nanoseconds = 1e9 * self.cost * len(places) * donors.shape[1]
        scores = self.scores_in(drawn)
        values = self.bootstrap.redraw(rows, scores, counts.tolist(), nanoseconds, work)
        return values.reshape(len(places), -1, self.dimension)

    def _neighbourhood(self) -> tuple[FloatArray, list[bool], list[list[int]]]:
        """Return the rows that may be neighbours, which scores are codes, and the clusters."""
        width = len(self.covariance)
        return np.zeros((1, width)), [False] * width, []


class GaussianScores(ScoreLaw):
    """Some ``columns`` of a Gaussian copula, for a model of the ``wanted`` ones."""

    def __init__(self, draws: LatentDraws, columns: IntArray, wanted: IntArray) -> None:
        links, correlation = draws.links()[np.ix_(columns, columns)], draws.latent.correlation
        self.components = csgraph.connected_components(links, directed=False)[1]
        self.covariance = correlation[np.ix_(columns, columns)] * links
        self._latent, self.variates = Latent(self.covariance), len(columns)
        values = draws.points(np.outer(CELLS, np.ones(draws.dimension))).X
        places = np.searchsorted(columns, wanted).tolist()
        self.tables = [
            (at, CELLS[0], (len(CELLS) - 1) / np.ptp(CELLS), values[:, column].copy())
            for column, at in zip(wanted, places, strict=True)
        ]

    @staticmethod
    def suits(draws: Draws) -> TypeGuard[LatentDraws]:
        """Tell whether these are the draws of a Gaussian copula that cells can resolve."""
        if not isinstance(draws, LatentDraws) or draws.latent.df is not None:
            return False
        return bool(np.linalg.eigvalsh(draws.latent.correlation)[0] > _NARROWEST)

    def coordinates(self, variates: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Return a block of rows, given standard normal variates."""
        return np.pad(self._latent.draw(variates), ((0, 0), (0, 1)))


class ScoreDraws:
    """One design for a law of scores. See `Draws`."""

    def __init__(self, law: ScoreLaw, key: tuple[int, ...]) -> None:
        self.law, self.key, self.dimension = law, key, law.dimension
        # The first half of a row's variates draws it, and the second half its donor.
        self._variates = Replicates(2 * law.variates, key, _KEPT_BLOCKS)
        self._donors: BlockCache[FloatArray] = BlockCache(_KEPT_BLOCKS)

    def another(self, number: int) -> "ScoreDraws":
        """Return an independent design for the same law."""
        return ScoreDraws(self.law, (*self.key, number))

    def base(self, block: int) -> Points:
        """Return a block of rows."""
        Z, rows = self._coordinates(block, half=0), np.arange(BLOCK)
        nothing = np.zeros((1, len(self.law.components)), dtype=bool)
        X = self.law.redraw(Z, Z, rows[:, None], rows, nothing, np.array([BLOCK]), Work(1))
        return Points(X[:, 0], Z)

    def with_donors(self, block: int) -> tuple[FloatArray, FloatArray, NDArray[np.uintp]]:
        """Return a block's coordinates, those of its pool of donors, and each row's donors."""
        donors = self._donors_in(block, self.law.draw_count).astype(np.uintp)
        return self._coordinates(block, half=0), self._coordinates(block, half=1), donors

    def redraw(self, block: Points, pieces: Pieces, draw_count: int, work: Work) -> list[Points]:
        """Return redraws, without their coordinates."""
        number = int(pieces.firsts[0]) // BLOCK
        donors = self._donors_in(number, draw_count)
        donated, places = self._donated(number), pieces.rows % BLOCK
        X = self.law.redraw(block.Z, donated, donors, places, pieces.drawn, pieces.counts, work)
        return [Points(X[:, draw], X[:, draw, :0]) for draw in range(draw_count)]

    def redraw_alike(
        self, points: Points, drawn: BoolArray, counts: IntArray, draw_count: int, work: Work
    ) -> Points:
        """Redraw each row several times, with the same evenly spread donors."""
        donors = np.tile(np.arange(draw_count) * REPLICATES, (len(points), 1))
        rows = np.arange(len(points))
        X = self.law.redraw(points.Z, self._donated(0), donors, rows, drawn, counts, work)
        X = X.reshape(-1, self.dimension)
        return Points(X, X[:, :0])

    def links(self) -> BoolArray:
        """Return which pairs of columns may depend on each other."""
        return np.asarray(self.law.components[:, None] == self.law.components)

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions of columns without those that the known ones determine."""
        return self.law.moving(drawn)

    def _donors_in(self, block: int, draw_count: int) -> IntArray:
        rng = np.random.default_rng([*self.key, 2, block])
        return np.column_stack(
            [np.arange(BLOCK), *(rng.permutation(BLOCK) for _ in range(1, draw_count))]
        )

    def _donated(self, block: int) -> FloatArray:
        return self._donors.get(block, lambda number: self._coordinates(number, half=1))

    def _coordinates(self, block: int, half: int) -> FloatArray:
        size = self.law.variates
        variates = self._variates.block(block)[:, half * size :][:, :size]
        return self.law.coordinates(variates, np.random.default_rng([*self.key, half, block]))
