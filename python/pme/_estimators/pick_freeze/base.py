"""The base rows of a pick-freeze design, and their redraws."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pme._laws.draws import Draws, Pieces, Points
from pme._runs.model import Model
from pme._support.blocks import BLOCK, BlockCache, stretches
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

#: Base rows are kept up to this many numbers. Others are made again at need.
_KEPT = 2**20

_Data = TypeVar("_Data")
_Task = TypeVar("_Task")


@dataclass(frozen=True)
class Redrawn:
    """Base rows and their redraws: ``(1 + draws, rows, outputs)``, and a way to the coordinates."""

    Y: FloatArray
    coordinates: Callable[[], FloatArray]


class Base:
    """A model on the rows of a design. Only their outputs are kept for good.

    With an executor, the model runs wherever the ``work`` sends its tasks.
    """

    #: Whether redraws are run in a random order. A model that seeds itself at each call would
    #: otherwise give a row and its redraw the same noise.
    shuffles = False

    def __init__(self, draws: Draws, model: Model, work: Work) -> None:
        self.draws, self.model, self.work = draws, model, work
        self.outputs = np.zeros((0, 0))
        self._blocks: BlockCache[Points] = BlockCache(max(_KEPT // BLOCK // draws.dimension, 4))

    def __len__(self) -> int:
        return len(self.outputs)

    @property
    def weights(self) -> FloatArray:
        """For each row that has been run, the inputs' density over the one it was drawn from."""
        return np.ones(len(self))

    def extend(self, rows: int) -> None:
        """Run the base rows up to this count."""
        if rows <= len(self):
            return
        parts = [self.outputs] if len(self) else []
        for start, stop in stretches(len(self), rows):
            points = self.block(start // BLOCK)[start % BLOCK :][: stop - start]
            parts.append(self.run(points.X, self.work))
        self.outputs = np.concatenate(parts)

    def block(self, number: int) -> Points:
        """Return one block of rows."""
        return self._blocks.get(number, self._make)

    def pick(self, rows: IntArray) -> Points:
        """Return any rows."""
        order = np.argsort(rows, kind="stable")
        groups = np.split(rows[order], np.flatnonzero(np.diff(rows[order] // BLOCK)) + 1)
        parts = [self.block(group[0] // BLOCK)[group % BLOCK] for group in groups]
        return Points.join(parts)[np.argsort(order)]

    def run(self, X: FloatArray, work: Work) -> FloatArray:
        """Return the outputs of any rows."""
        return self.model(X, work)

    def redraw(self, pieces: Pieces, draw_count: int, work: Work) -> list[Points]:
        """Return redraws of pieces that are in the order of their rows."""
        if not pieces.drawn.any():
            return [self.pick(pieces.rows)] * draw_count
        blocks = pieces.firsts // BLOCK
        groups = np.split(np.arange(len(pieces)), np.flatnonzero(np.diff(blocks)) + 1)
        parts = [
            self.draws.redraw(self.block(blocks[group[0]]), pieces[group], draw_count, work)
            for group in groups
        ]
        return [Points.join(list(each)) for each in zip(*parts, strict=True)]

    def redrawn(self, pieces: Pieces, requests: IntArray, draw_count: int, work: Work) -> Redrawn:
        """Redraw and run some pieces, which belong to these ``requests``."""
        after, own = self.redraw(pieces, draw_count, work), self.outputs[pieces.rows % len(self)]
        X = Points.join(after).X
        if self.shuffles:
            key = [zlib.crc32(pieces.drawn.tobytes()), int(pieces.firsts[0])]
            order = np.random.default_rng(key).permutation(len(X))
            Y = self.run(X[order], work)[np.argsort(order)]
        else:
            Y = self.run(X, work)
        return Redrawn(
            np.concatenate([own[None], Y.reshape(draw_count, *own.shape)]),
            lambda: np.array([points.Z for points in (self.pick(pieces.rows), *after)]),
        )

    def map(
        self,
        function: Callable[[_Data, _Task, Work], FloatArray],
        data: _Data,
        tasks: Sequence[_Task],
        runs: int,
    ) -> FloatArray:
        """Return the joined results of tasks that take so many ``runs``, and count those."""
        model, before = self.model, self.model.runs
        with self.work.part(before / model.budget, runs / model.budget):
            results = self.work.map(function, data, tasks)
        model.runs = before + runs
        return np.concatenate(results)

    def _make(self, number: int) -> Points:
        return self.draws.base(number)


class Chosen(Base):
    """Rows picked from a sample, with one output, as the endless base rows of a new design."""

    def __init__(self, sample: Base, rows: IntArray, output: int) -> None:
        super().__init__(sample.draws.another(4), sample.model, sample.work)
        self.points, self._output = sample.pick(rows), output
        self.outputs = sample.outputs[rows][:, [output]]

    def extend(self, rows: int) -> None:
        """Do nothing: the rows repeat."""

    def run(self, X: FloatArray, work: Work) -> FloatArray:
        """Return the one output of any rows."""
        return self.model(X, work)[:, [self._output]]

    def _make(self, number: int) -> Points:
        return self.points[(number * BLOCK + np.arange(BLOCK)) % len(self)]
