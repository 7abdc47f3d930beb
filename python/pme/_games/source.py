"""What an estimator hands to the allocations."""

from collections.abc import Callable
from itertools import pairwise
from typing import Protocol

import numpy as np

from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: A value is asked for in a numbered *stream*. An estimator may use other rows or random numbers
#: in each, so that its noise averages out. Stream 0 is for the few values that stand alone and need
#: all the precision there is. Positive streams are Markov chains, which need fair precision.
#: Negative streams are random orders: there are many, and they need only be unbiased.
BEST, CHAIN, ORDER = 0, 1, -1


class GameSource(Protocol):
    """The total-index games of some outputs, which can be valued in full or on demand.

    Costs are rough seconds on one core. They follow from sizes alone, never from a clock, so that
    one seed gives one result.
    """

    players: int
    outputs: int
    #: Whether values differ from stream to stream.
    varies: bool

    def lattice_cost(self) -> float:
        """Return the cost of `lattice`."""

    def value_cost(self, stream: int) -> float:
        """Return the cost of one coalition in `values`."""

    def lattice(self, work: Work) -> FloatArray:
        """Return all values by bit mask, ``(outputs, 2**players)``."""

    def values(self, members: BoolArray, streams: IntArray, output: int, work: Work) -> FloatArray:
        """Return one game's values for the rows of a ``(coalitions, players)`` matrix.

        Most rows contain the row before them, which an estimator can use to save work.
        """


def batches(
    members: BoolArray, streams: IntArray, most: Callable[[int], int]
) -> list[tuple[BoolArray, int]]:
    """Cut coalitions into consecutive batches of one stream, of at most ``most(stream)`` rows."""
    edges = [0, *(np.flatnonzero(np.diff(streams)) + 1).tolist(), len(streams)]
    parts = []
    for start, end in pairwise(edges):
        stream = int(streams[start])
        size = most(stream)
        parts += [(members[at : min(at + size, end)], stream) for at in range(start, end, size)]
    return parts


def membership(masks: IntArray, players: int) -> BoolArray:
    """Return the ``(coalitions, players)`` matrix for bit masks."""
    return np.asarray(masks[:, None] >> np.arange(players) & 1, dtype=bool)


def supersets(fixed: BoolArray) -> BoolArray:
    """Return all coalitions that contain the fixed players, by the bit mask of the others."""
    free = int((~fixed).sum())
    members = np.ones((1 << free, len(fixed)), dtype=bool)
    members[:, ~fixed] = membership(np.arange(1 << free), free)
    return members
