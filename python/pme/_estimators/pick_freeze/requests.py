"""Sharing a budget of runs among coalitions."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pme import _core
from pme._support.sobol import REPLICATES
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work


@dataclass(frozen=True)
class Requests:
    """Coalitions to measure, each on ``counts`` consecutive base rows from ``starts`` on."""

    members: BoolArray
    starts: IntArray
    counts: IntArray

    def __len__(self) -> int:
        return len(self.members)

    @classmethod
    def alike(cls, members: BoolArray, count: int) -> "Requests":
        """Return requests that all use the first rows."""
        return cls(members, np.zeros(len(members), np.intp), np.full(len(members), count))

    @classmethod
    def spread(
        cls, members: BoolArray, counts: IntArray, rows: int, rng: np.random.Generator
    ) -> "Requests":
        """Return requests that each use an aligned stretch of the rows, chosen at random.

        Such a stretch of a Sobol' sequence is as even as its start, and the errors of many small
        coalitions then average out.
        """
        return cls(members, rng.integers(rows // counts) * counts, counts)


def power_below(number: float) -> int:
    """Return the largest power of two that is at most the number, or 1."""
    return 1 << max(int(number).bit_length() - 1, 0)


def allot(weights: FloatArray, budget: int, most: int = 2**62) -> IntArray:
    """Return powers of two from 8 up, about in proportion to the weights, within the budget."""
    counts = np.full(len(weights), REPLICATES)
    left, open_ = budget - counts.sum(), weights > 0
    while (open_ := open_ & (counts <= left) & (2 * counts <= most)).any():
        # Double the neediest, and those nearly as needy, as far as the budget goes.
        need = np.where(open_, weights / counts, 0)
        order = np.argsort(-need, kind="stable")[: (need > 0.8 * need.max()).sum()]
        doubled = order[np.cumsum(counts[order]) <= left]
        left -= counts[doubled].sum()
        counts[doubled] *= 2
    return counts


def shapley_weights(members: BoolArray) -> FloatArray:
    """Return the probability that a uniformly random order starts with each coalition."""
    return np.asarray(1 / special.comb(members.shape[1], members.sum(axis=1)))


def proportional_weights(alone: FloatArray, work: Work) -> FloatArray:
    """Return the same under PME's law of orders, by bit mask, from players' values alone.

    The game is taken to be additive. That is rough, so uniformly random orders are mixed in.
    """
    values = np.zeros(1)
    for value in alone:
        values = np.r_[values, values + value]
    uniform = 1 / special.comb(len(alone), np.bitwise_count(np.arange(len(values))))
    return np.asarray(0.7 * _core.prefix_probabilities(values, work) + 0.3 * uniform)
