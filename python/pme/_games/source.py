"""What an estimator hands to the allocations."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pme._support.types import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Quota:
    """What one sampler may ask of one game.

    Attributes
    ----------
    values : callable
        From a ``(coalitions, players)`` matrix, and the number of each row's random substream, to
        the values. Noise may differ between substreams, so that it averages out.
    budget : int
        The most coalitions to value.
    varies : bool
        Whether values differ from one substream to another.
    rng : Generator
        The source of the sampler's seed.
    """

    values: Callable[[BoolArray, IntArray], FloatArray]
    budget: int
    varies: bool
    rng: np.random.Generator


@dataclass(frozen=True)
class Sublattice:
    """The ``(estimates, coalitions)`` values of the supersets of some ``idle`` players.

    Those are worth nothing together, so they arrive first, and PME needs no other coalition.
    """

    idle: BoolArray
    values: FloatArray


class Games(Protocol):
    """The total-index games of some outputs, and the effort that each use of them may take.

    An axis of *estimates* holds the estimate, and then its jackknife replicates if there are any.
    """

    @property
    def enumerates(self) -> bool:
        """Whether all coalitions are valued. Then `lattice` is called, and otherwise the rest."""

    def lattice(self) -> Iterable[FloatArray]:
        """Return each output's values by bit mask, ``(estimates, 2**players)``."""

    def edges(self, members: BoolArray) -> FloatArray:
        """Return a few precise values, ``(outputs, estimates, coalitions)``."""

    def for_shapley(self, output: int) -> Quota:
        """Return the quota for random orders, whose many values need only be unbiased."""

    def for_pme(self, output: int, alone: FloatArray) -> Quota | Sublattice | None:
        """Return the way to PME, if it is wanted, given the players' values alone."""

    def common_error(self, output: int) -> float:
        """Return the relative error that all values share, which no sampler can see."""


def membership(masks: IntArray, players: int) -> BoolArray:
    """Return the ``(coalitions, players)`` matrix for bit masks."""
    return np.asarray(masks[:, None] >> np.arange(players) & 1, dtype=bool)


def supersets(fixed: BoolArray) -> BoolArray:
    """Return all coalitions that contain the fixed players, by the bit mask of the others."""
    free = int((~fixed).sum())
    members = np.ones((1 << free, len(fixed)), dtype=bool)
    members[:, ~fixed] = membership(np.arange(1 << free), free)
    return members
