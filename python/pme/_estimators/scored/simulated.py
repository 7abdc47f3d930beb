"""The simulated closed indices that scores are compared with."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pme._estimators.surrogate.estimator import SurrogateEstimator
from pme._games.game import widened
from pme._games.shares import Shares
from pme._games.source import membership
from pme._input.players import Players
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: Many players are compared as this many groups, whose lattice is quick to simulate.
_GROUPS = 5


@dataclass(frozen=True)
class Simulated:
    """The ``closed`` indices of some subsets of groups, by sorted bit ``masks``.

    Each active player is in one of the ``groups``, and the last mask holds them all.
    """

    groups: IntArray
    masks: IntArray
    closed: FloatArray

    @classmethod
    def of(cls, shares: Shares, names: tuple[str, ...], active: BoolArray) -> "Simulated":
        """Return those that a simulation has valued, with each active player in its own group."""
        count, explained = int(active.sum()), shares.diagnostics["explained"]
        if shares.game is None:
            closed, bits = np.full(1 << count, np.nan), 1 << np.arange(count)
            closed[~bits] = explained - shares.indices["total_order"][active]
            closed[bits] = shares.indices["first_order"][active]
            closed[-1] = explained
            masks = np.flatnonzero(~np.isnan(closed[1:])) + 1
            return cls(np.arange(count), masks, closed[masks])
        # Players that only other outputs need are left unknown.
        kept, masks = active | np.isin(names, shares.game.names), np.arange(1, 1 << count)
        values = widened(shares.game, tuple(compress(names, kept))).values
        spread = membership(masks, count) @ (1 << np.flatnonzero(active[kept]))
        return cls(np.arange(count), masks, explained - values[::-1][spread])

    @classmethod
    def in_groups(
        cls,
        estimator: SurrogateEstimator,
        active: BoolArray,
        strengths: FloatArray,
        effort: float,
        work: Work,
    ) -> "Simulated":
        """Simulate one output among a few groups of its active players.

        They are dealt out by their ``strengths``, so that each group is worth something.
        """
        labels = np.full(len(active), _GROUPS)
        labels[active] = np.argsort(np.argsort(-strengths, kind="stable")) % _GROUPS
        owners = labels[estimator.players.owners]
        columns = tuple(tuple(np.flatnonzero(owners == at).tolist()) for at in np.unique(owners))
        players = Players(tuple(map(str, range(len(columns)))), columns)
        grouped = replace(estimator, players=players, coalitions="all")
        draft = grouped.shares(work, Notes(silent=True), effort)[0]
        found = cls.of(draft, players.names, np.arange(len(players)) < _GROUPS)
        return replace(found, groups=labels[active])

    @property
    def count(self) -> int:
        """The number of groups."""
        return int(self.groups.max()) + 1

    @property
    def known(self) -> BoolArray:
        """The players of the subsets, ``(subsets, players)``."""
        return np.ascontiguousarray(membership(self.masks, self.count)[:, self.groups])

    def at(self, masks: IntArray) -> "Simulated":
        """Return those among some subsets."""
        kept = np.isin(self.masks, masks)
        return replace(self, masks=self.masks[kept], closed=self.closed[kept])
