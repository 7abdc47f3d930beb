"""Rows of a fitted law as a user's model takes them: with constants, and within the seen range."""

import numpy as np
from scipy.spatial import KDTree

from pme import _core
from pme._input.table import Table
from pme._laws.draws import Draws, Pieces, Points
from pme._laws.fitted import FittedLaw
from pme._laws.scores import ScoreDraws
from pme._support.blocks import BLOCK
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: A row whose scores are this near to those of a row of the sample is that row, rounded to cells.
_SAME_ROW = 0.01


class EmpiricalRows:
    """The fitted ``law`` of the inputs that vary, beside the ``constant`` ones of some ``row``."""

    def __init__(self, table: Table, constant: BoolArray, row: FloatArray) -> None:
        found = _core.describe_law(table, Work())
        self.law, points = FittedLaw(found, table.categorical), found["points"]
        self.varies, self._row = ~constant, row
        self._range = points.min(axis=0), points.max(axis=0)
        self._originals = np.unique(found["originals"])
        self._observed = points[:, self._originals]

    def points(self) -> tuple[FloatArray, FloatArray]:
        """Return the distinct rows that the law was fitted to, and their weights."""
        places = np.flatnonzero(self.varies)[self._originals]
        X = np.tile(self._row, (len(self._observed), 1))
        X[:, places] = self._observed
        X = self.values(self.locate(X))  # This fills in the copies.
        X[:, places] = self._observed
        return X, self.law._weights

    def widen(self, values: FloatArray) -> FloatArray:
        """Return the inputs for the law's values."""
        X = np.tile(self._row, (len(values), 1))
        X[:, self.varies] = np.clip(values, *self._range)
        return X

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions without constants, and without what the known columns determine."""
        moving = np.zeros_like(drawn)
        moving[:, self.varies] = self.law.moving(drawn[:, self.varies])
        return moving

    def draw(self, rows: int, rng: np.random.Generator) -> FloatArray:
        """Return the coordinates of pseudo-random rows."""
        blocks = [
            self.law.coordinates(rng.normal(size=(BLOCK, self.law.variates)), rng)
            for _ in range(max(-(-rows // BLOCK), 1))
        ]
        return np.concatenate(blocks)[:rows]

    def values(self, Z: FloatArray) -> FloatArray:
        """Return the inputs at these coordinates."""
        return self.widen(self._redraws(Z, Z, np.zeros_like(self.varies), 1)[:, 0])

    def redraw(self, X: FloatArray, drawn: BoolArray, rng: np.random.Generator) -> FloatArray:
        """Return a copy of any rows with some columns drawn again."""
        count = self.law.draw_count
        values = self._redraws(self.locate(X), self.draw(len(X), rng), drawn, count)
        chosen = values[np.arange(len(X)), rng.integers(count, size=len(X))]
        moved = self.moving(drawn[None]) | (drawn & ~self.varies)
        return np.where(moved, self.widen(chosen), X)

    def locate(self, X: FloatArray) -> FloatArray:
        """Return the coordinates of any rows."""
        law, X = self.law, X[:, self.varies]
        Z = np.zeros((len(X), len(self._originals) + 1))
        for at, column in enumerate(self._originals):
            if law._fresh[at]:
                _, start, rate, table = law.tables[column]
                cells = table.searchsorted(X[:, column]) + table.searchsorted(X[:, column], "right")
                Z[:, at] = start + np.clip((cells - 1) / 2, 0, len(table) - 1) / rate
            else:
                values, firsts = np.unique(self._observed[:, at], return_index=True)
                Z[:, at] = np.interp(X[:, column], values, law._scores[firsts, at])
        if (near := np.flatnonzero(law._near)).size:
            # A row of the sample must not be its own neighbour. Others get a place beyond the pool.
            pool = KDTree(law._scores[np.ix_(law._pool[0], near)])
            Z[:, -1] = pool.query(Z[:, near], p=np.inf, distance_upper_bound=_SAME_ROW)[1]
        return Z

    def _redraws(
        self, Z: FloatArray, donated: FloatArray, drawn: BoolArray, count: int
    ) -> FloatArray:
        """Return ``count`` redraws of each row, whose donor is the same row of ``donated``."""
        if not len(Z):
            return np.zeros((0, count, self.law.dimension))
        rows = np.arange(len(Z))
        donors, counts = np.tile(rows[:, None], count), np.array([len(Z)])
        return self.law.redraw(Z, donated, donors, rows, drawn[None, self.varies], counts, Work(1))


class EmpiricalDraws(Draws):
    """One design for an empirical law.

    A control variate needs coordinates for redraws too, which the fitted law does not give. So the
    inputs are the coordinates, and base rows carry the law's own as their state.
    """

    def __init__(self, rows: EmpiricalRows, key: tuple[int, ...]) -> None:
        self.rows, self.key, self.dimension = rows, key, len(rows.varies)
        self._fitted = ScoreDraws(rows.law, key)

    def another(self, number: int) -> "EmpiricalDraws":
        """Return an independent design for the same law."""
        return EmpiricalDraws(self.rows, (*self.key, number))

    def base(self, block: int) -> Points:
        """Return a block of rows."""
        points = self._fitted.base(block)
        X = self.rows.widen(points.X)
        return Points(X, X, points.Z)

    def redraw(self, block: Points, pieces: Pieces, draw_count: int, work: Work) -> list[Points]:
        """Return redraws. Rows take turns among their few neighbours, if fewer are asked for."""
        count, varies = max(draw_count, self.rows.law.draw_count), self.rows.varies
        narrowed = Pieces(pieces.drawn[:, varies], pieces.firsts, pieces.counts)
        redraws = self._fitted.redraw(self._own(block), narrowed, count, work)
        values = np.array([each.X for each in redraws])
        turns = np.zeros(BLOCK, dtype=np.intp)
        if count > draw_count:
            number = int(pieces.firsts[0]) // BLOCK
            turns = np.random.default_rng([*self.key, 3, number]).integers(count, size=BLOCK)
        first = turns[pieces.rows % BLOCK]
        rows = np.arange(len(first))
        return [self._points(values[(first + draw) % count, rows]) for draw in range(draw_count)]

    def redraw_alike(
        self, points: Points, drawn: BoolArray, counts: IntArray, draw_count: int, work: Work
    ) -> Points:
        """Redraw each row several times, with the same evenly spread donors."""
        own, drawn = self._own(points), drawn[:, self.rows.varies]
        return self._points(self._fitted.redraw_alike(own, drawn, counts, draw_count, work).X)

    def links(self) -> BoolArray:
        """Return which pairs of columns may depend on each other."""
        links, varies = np.eye(self.dimension, dtype=bool), self.rows.varies
        links[np.ix_(varies, varies)] = self._fitted.links()
        return links

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions of columns without those that the known ones determine."""
        return self.rows.moving(drawn)

    def _own(self, points: Points) -> Points:
        """Return points in the fitted law's coordinates."""
        state = self.rows.locate(points.X) if points.state is None else points.state
        return Points(points.X, state)

    def _points(self, values: FloatArray) -> Points:
        X = self.rows.widen(values)
        return Points(X, X)
