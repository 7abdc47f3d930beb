"""Rows that carry a number through their redraws."""

from dataclasses import replace

import numpy as np

from pme._laws.draws import Draws, Pieces, Points
from pme._support.blocks import BLOCK
from pme._support.sobol import REPLICATES
from pme._support.types import BoolArray, IntArray
from pme._support.work import Work


class Numbered(Draws):
    """A design whose rows end in a number, which their redraws keep.

    A model can choose a posterior draw by it. Each number goes to one row of every replicate.
    """

    def __init__(self, draws: Draws) -> None:
        self._draws, self.key, self.dimension = draws, draws.key, draws.dimension

    def another(self, number: int) -> "Numbered":
        """Return an independent design for the same law."""
        return Numbered(self._draws.another(number))

    def base(self, block: int) -> Points:
        """Return a block of rows."""
        # The order is random, for that of a Sobol' sequence would tie the draws to the inputs.
        order = np.random.default_rng([*self.key, 3, block]).permutation(BLOCK // REPLICATES)
        points = self._draws.base(block)
        return replace(points, X=np.c_[points.X, np.repeat(order, REPLICATES)])

    def redraw(self, block: Points, pieces: Pieces, draw_count: int, work: Work) -> list[Points]:
        """Return independent redraws of pieces that lie in this block."""
        redraws = self._draws.redraw(replace(block, X=block.X[:, :-1]), pieces, draw_count, work)
        numbers = block.X[pieces.rows % BLOCK, -1]
        return [replace(each, X=np.c_[each.X, numbers]) for each in redraws]

    def redraw_alike(
        self, points: Points, drawn: BoolArray, counts: IntArray, draw_count: int, work: Work
    ) -> Points:
        """Redraw each row several times, all with the same random numbers."""
        plain = replace(points, X=points.X[:, :-1])
        redraws = self._draws.redraw_alike(plain, drawn, counts, draw_count, work)
        return replace(redraws, X=np.c_[redraws.X, np.repeat(points.X[:, -1], draw_count)])

    def links(self) -> BoolArray:
        """Return which pairs of columns may depend on each other."""
        return self._draws.links()

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions of columns without those that the known ones determine."""
        return self._draws.moving(drawn)
