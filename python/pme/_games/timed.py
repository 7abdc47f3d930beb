"""The games of estimators whose only cost is time: neighbours and linear models."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Protocol

import numpy as np

from pme._games import driver
from pme._games.driver import Coalitions, chain_values, order_values
from pme._games.sampled import default_budget
from pme._games.shares import Shares
from pme._games.source import Quota, Sublattice, supersets
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: The seconds of one core up to which a lattice is preferred to any sampling. By default, each
#: sampler may spend a third of it.
COST_BUDGET = 30.0
#: Beyond the budget, a lattice may still cost this many times the least sampling, for it is exact.
_EXACTNESS = 4
#: The most free players for which PME is taken from the supersets of the zero coalition.
_LARGEST_SUBLATTICE = 20


class Precision(Enum):
    """What a value is for, and so how precise it must be."""

    BEST = "one of a few values that stand alone"
    CHAIN = "a step of a Markov chain, whose law noise would bias"
    ORDER = "a step along one of many random orders, which need only be unbiased"


class ValueSource(Protocol):
    """The total-index games of some outputs, which can be valued in full or on demand.

    Costs are rough seconds on one core. They follow from sizes alone, never from a clock, so that
    one seed gives one result.
    """

    players: int
    outputs: int
    #: Whether values differ from one random substream to another.
    varies: bool
    #: How many copies of its lattice it holds at once.
    copies: int

    def lattice_cost(self) -> float:
        """Return the cost of `lattice`."""

    def value_cost(self, precision: Precision) -> float:
        """Return the cost of one coalition in `values`."""

    def lattice(self, work: Work) -> FloatArray:
        """Return all values by bit mask, ``(outputs, 2**players)``."""

    def values(
        self, members: BoolArray, streams: IntArray, precision: Precision, output: int, work: Work
    ) -> FloatArray:
        """Return one game's values for the rows of a ``(coalitions, players)`` matrix.

        Most rows contain the row before them, which an estimator can use to save work.
        """


@dataclass(frozen=True)
class TimedGames:
    """A source's games, within a share ``effort`` of the cost budget. See `Games`."""

    source: ValueSource
    coalitions: Coalitions
    seed: int
    work: Work
    effort: float = 1.0

    @cached_property
    def enumerates(self) -> bool:
        """Whether all coalitions are valued."""
        source, players = self.source, self.source.players
        sampling = chain_values(players) * source.value_cost(Precision.CHAIN)
        sampling += order_values(players) * source.value_cost(Precision.ORDER)
        allowed = source.outputs * max(self.effort * COST_BUDGET, _EXACTNESS * sampling)
        affordable = players < 60 and source.lattice_cost() <= allowed
        return driver.enumerates(
            self.coalitions, players, source.outputs, copies=source.copies, affordable=affordable
        )

    def shares(self, names: tuple[str, ...], notes: Notes) -> list[Shares]:
        """Return the shares of each output."""
        by_output = driver.share_out(self, names, self.coalitions, self.work, notes)
        return [estimates[0] for estimates in by_output]

    def lattice(self) -> Iterable[FloatArray]:
        """Return each output's values."""
        return (values[None] for values in self.source.lattice(self.work))

    def edges(self, members: BoolArray) -> FloatArray:
        """Return a few precise values of each output."""
        with self.work.part(0, 0):
            return np.array([[self._best(members, at)] for at in range(self.source.outputs)])

    def for_shapley(self, output: int) -> Quota:
        """Return the quota for random orders."""
        return self._quota(output, Precision.ORDER, order_values(self.source.players))

    def for_pme(self, output: int, alone: FloatArray) -> Quota | Sublattice:
        """Return the lattice of the players that are worth something, if chains cost no less."""
        idle = alone <= 0
        if idle.any() and self._best(idle[None], output)[0] > 0:
            idle = np.zeros_like(idle)
        free = int((~idle).sum())
        chains = chain_values(free) * self.source.value_cost(Precision.CHAIN)
        allowed = max(self.effort * COST_BUDGET, chains) / self.source.value_cost(Precision.BEST)
        if self.coalitions != "auto" or free > _LARGEST_SUBLATTICE or 2**free > allowed:
            return self._quota(output, Precision.CHAIN, chain_values(free) + len(idle))
        return Sublattice(idle, np.r_[0.0, self._best(supersets(idle)[1:], output)][None])

    def common_error(self, output: int) -> float:
        """Return 0: the error of the rows is left to the intervals."""
        return 0.0

    def _best(self, members: BoolArray, output: int) -> FloatArray:
        streams = np.zeros(len(members), dtype=np.intp)
        return self.source.values(members, streams, Precision.BEST, output, self.work)

    def _quota(self, output: int, precision: Precision, fewest: int) -> Quota:
        affordable = int(self.effort * COST_BUDGET / 3 / self.source.value_cost(precision))
        budget = driver.sampling_of(self.coalitions).budget or max(
            fewest, min(affordable, default_budget(self.source.players))
        )
        spent = 0

        def values(members: BoolArray, streams: IntArray) -> FloatArray:
            nonlocal spent
            with self.work.part(spent / budget, len(members) / budget):
                spent += len(members)
                return self.source.values(members, streams, precision, output, self.work)

        rng = np.random.default_rng([self.seed, precision is Precision.CHAIN])
        return Quota(values, budget, self.source.varies, rng)
