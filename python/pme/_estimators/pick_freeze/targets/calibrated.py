"""An event under any other distance as the target, from few draws for each row.

This needs q, the event's probability given the known inputs, where it is close to the overall
probability p. Counting failures would take many times 1/p draws for each row. Instead, a few draws
give each row a score that rises with q, and an isotonic regression of the rows' own outcomes on
that score gives q. If the score ranks rows imperfectly, the error is of second order.
"""

import numpy as np

from pme import _core
from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.base import Base, Chosen
from pme._estimators.pick_freeze.pairs import Scale, batches
from pme._estimators.pick_freeze.requests import Requests
from pme._estimators.pick_freeze.targets.split import CHOSEN, UNSEEN, Split, systematic
from pme._input.event import distance, full_distance, margin
from pme._laws.draws import Pieces
from pme._support.blocks import BLOCK, ranges
from pme._support.sobol import REPLICATES
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: The redraws that are run together.
_BATCH = 4 * BLOCK


class CalibratedEvent:
    """Total indices from weighted rows of both outcomes, and a few redraws of each."""

    base_cost = 0

    def __init__(self, split: Split, draw_count: int, rng: np.random.Generator) -> None:
        self._event, self._probability, self.cost = split.event, split.probability, draw_count
        margins = margin(split.event, split.base.outputs[:, split.output])
        count, sides = CHOSEN // 2 // REPLICATES, []
        order = _bit_reversed(count)
        for side in (split.rare, 1 - split.rare):
            for rows, masses in split.by_replicate(side, rng):
                drawn, weights = _near_boundary(margins[rows], masses, count, rng)
                sides.append((rows[drawn[order]], weights[order]))
        # Each sixteen rows hold one of each outcome for each replicate.
        rows, self._weights = (np.transpose(part).ravel() for part in zip(*sides, strict=True))
        self._failed = (np.arange(CHOSEN) // REPLICATES % 2 == 0) == split.rare_is_failure
        self._chosen = Chosen(split.base, rows, split.output)
        self.base: Base = self._chosen
        self._scale, self._rare_rows = Scale(self.base.outputs), split.rare.sum()

    def prepare(self, rows: int) -> None:
        """Do nothing: the base rows are settled."""

    def base_errors(self) -> FloatArray:
        """Return the relative error that comes of having only so many rare rows."""
        return np.array([self._rare_rows**-0.5])

    def degrees_of_freedom(self) -> FloatArray:
        """Return the replicates' own, for outcomes have no tails."""
        return np.array([REPLICATES - 1.0])

    def measure(self, requests: Requests) -> FloatArray:
        """Return total indices, ``(requests, estimates, 1)``."""
        pieces = Pieces(requests.members, requests.starts, np.minimum(requests.counts, CHOSEN))
        tasks = [pieces[batch] for batch in batches(pieces.counts, max(_BATCH // self.cost, 1))]
        runs = self.cost * int(pieces.counts.sum())
        return self.base.map(CalibratedEvent._measure, self, tasks, runs)[:, :, None]

    def _measure(self, pieces: Pieces, work: Work) -> FloatArray:
        counts, owners = pieces.counts, np.repeat(np.arange(len(pieces)), pieces.counts)
        # Eight rows, the fewest there can be, take both outcomes from half of the replicates.
        steps = ranges(0 * counts, counts) * np.where(counts < 2 * REPLICATES, 2, 1)[owners]
        rows, outputs, size = (pieces.firsts[owners] + steps) % CHOSEN, [], _BATCH // self.cost or 1
        for part in (slice(first, first + size) for first in range(0, len(rows), size)):
            present, lengths = np.unique(owners[part], return_counts=True)
            after = self.base.draws.redraw_alike(
                self._chosen.points[rows[part]], pieces.drawn[present], lengths, self.cost, work
            )
            outputs.append(self.base.run(after.X, work))
        Y = np.concatenate(outputs).reshape(len(rows), self.cost)
        sound = ~np.asarray(np.isnan(Y).all(axis=1))
        if np.isnan(Y).any():
            # A row is scored by its other draws. One without any gets no weight.
            others = np.where(sound, gaps.mean(Y.T), self.base.outputs[rows, 0])
            Y = np.where(np.isnan(Y), others[:, None], Y)
        movement = (((Y - self.base.outputs[rows]) / self._scale.size) ** 2).mean(axis=1)
        moved = self._scale.moved(np.bincount(owners, movement) / counts)
        shares = self._unexplained(Y, rows, counts, work, sound)
        return np.asarray((moved * np.maximum(shares, UNSEEN / counts)).T)

    def _unexplained(
        self,
        Y: FloatArray,
        rows: IntArray,
        counts: IntArray,
        work: Work,
        sound: BoolArray,
    ) -> FloatArray:
        """Return 1 minus the closed target index of each piece, ``(estimates, pieces)``."""
        event, p, failed = self._event, self._probability, self._failed[rows]
        edges = np.cumsum(counts) - counts
        weights = self._weights[rows] * (rows % REPLICATES != np.arange(-1, REPLICATES)[:, None])
        weights *= sound
        # In each piece and estimate, the two outcomes weigh p and 1 − p.
        failing, others = (
            np.repeat(np.add.reduceat(weights * side, edges, axis=1), counts, axis=1)
            for side in (failed, ~failed)
        )
        if not (both := (failing > 0) & (others > 0)).all():
            gaps.require_pairs(np.where(both[0], 0, np.nan), np.array([True]))
            weights, failing, others = (
                np.where(both, each, each[0]) for each in (weights, failing, others)
            )
        weights *= np.where(failed, p / failing, (1 - p) / others)
        q = _core.calibrate(margin(event, Y), failed, weights, counts.tolist(), 0.0, work)
        closed = np.add.reduceat(weights * distance(event, p, q), edges, axis=1)
        unsure = np.add.reduceat(weights * q * (1 - q), edges, axis=1) > 0
        return np.asarray(unsure * (1 - closed / full_distance(event, p)))


def _near_boundary(
    margins: FloatArray, weights: FloatArray, count: int, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """Draw from the rows on one side of an event, and return them with their new weights.

    Rows near the boundary are drawn more often, for they alone tell weak inputs apart.
    """
    order = np.argsort(np.abs(margins), kind="stable")
    priority = 1 / np.sqrt(np.cumsum(weights[order]) + weights.sum() / count)
    drawn = systematic(weights[order] * priority, count, rng)
    return order[drawn], weights.sum() / priority[drawn] / (1 / priority[drawn]).sum()


def _bit_reversed(count: int) -> IntArray:
    """Return an order of a power of two in which every aligned stretch is evenly spread."""
    order = np.zeros(1, dtype=np.intp)
    while len(order) < count:
        order = np.r_[2 * order, 2 * order + 1]
    return order
