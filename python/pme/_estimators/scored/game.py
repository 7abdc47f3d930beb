"""From scores to a total-index game that keeps what is known of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pme import _core
from pme._estimators.scored.scores import Scores
from pme._games.shares import Shares
from pme._games.source import membership
from pme._laws.fitted import FittedLaw
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: The coalitions of a lattice that are valued at a time.
_BATCH = 2**14
#: What predictors have yet to learn is about this many times what they learn as their rows grow
#: from half to four fifths: 1.7 if the error falls with the rows, and 3.8 if with their root.
UNLEARNT = 2.5


class ScoredGame(Protocol):
    """A game that held-out rows give, among the players that tell anything about the target."""

    def scores_of(self, known: BoolArray, work: Work) -> Scores:
        """Return the held-out scores of ``(subsets, players)``."""

    def shares(self, names: tuple[str, ...], work: Work, notes: Notes) -> Shares:
        """Return the indices."""

    def for_intervals(self, work: Work) -> "ScoredGame":
        """Return the game with what `draw` needs, from predictors that learn from half the rows."""

    def draw(self, names: tuple[str, ...], seed: int, effort: float, work: Work) -> Shares:
        """Return the indices that other rows, or predictors that had learnt all, might give."""


@dataclass(frozen=True)
class Shape:
    """What is known of a game besides its scores.

    Attributes
    ----------
    law, owners
        The law of the players' columns, which knows their copies and exact relations.
    needed : (players,) array of bool
        The players that the surrogate uses, or that the rows show to matter.
    explained : float
        What all players are worth.
    resolution : float
        The standard error of a small total index.
    """

    law: FittedLaw
    owners: IntArray
    needed: BoolArray
    explained: float
    resolution: float

    @staticmethod
    def probes(used: BoolArray) -> BoolArray:
        """Return the subsets that `of` needs: all but each player, those in use, and all."""
        return np.vstack([~np.eye(len(used), dtype=bool), used, np.ones_like(used)])

    @classmethod
    def of(
        cls, law: FittedLaw, owners: IntArray, used: BoolArray, explained: float, probes: Scores
    ) -> "Shape":
        """Return the shape, given the players that the surrogate uses and the scores of `probes`.

        The spread of an output may depend on other players, and so may an event.
        """
        totals = probes.below_last()
        alone, rest = totals[:-2], totals.telling[-2]
        needed = used | (alone.telling if (alone.telling & ~used).any() else rest)
        resolution = np.quantile(alone.standard_errors, 0.25)  # Strong players have larger ones.
        return cls(law, owners, needed, explained, max(float(resolution), 1e-12))

    def moving(self, members: BoolArray) -> BoolArray:
        """Return coalitions without the members that the other players determine exactly."""
        columns = self.law.moving(members[:, self.owners])
        return np.asarray(columns @ (self.owners[:, None] == np.arange(members.shape[1])))

    def values(self, moving: BoolArray, closed: FloatArray, top: float) -> FloatArray:
        """Return total indices, given the closed index of the other players, and that of all."""
        players = moving.shape[1]
        sizes = (players - moving.sum(axis=1)).astype(np.uintp)
        values = _core.total_indices(closed, sizes, (top, players), self.explained, self.resolution)
        return np.asarray(values * (moving & self.needed).any(axis=1))

    def lattice(self, closed: FloatArray) -> FloatArray:
        """Return the game by bit mask, given the closed index of every subset."""
        players, closed = len(self.needed), _core.monotone(np.r_[0.0, closed[1:]])

        def values(members: BoolArray) -> FloatArray:
            moving = self.moving(members)
            return self.values(moving, closed[~moving @ (1 << np.arange(players))], closed[-1])

        return by_mask(values, players)


def by_mask(function: Callable[[BoolArray], FloatArray], players: int) -> FloatArray:
    """Return a function of ``(coalitions, players)`` on the lattice, in bounded memory."""
    starts = range(0, 1 << players, _BATCH)
    masks = (np.arange(start, min(start + _BATCH, 1 << players)) for start in starts)
    return np.concatenate([function(membership(each, players)) for each in masks])
