"""The subsets that are scored: all of them, or the beginnings of sampled orders."""

from dataclasses import dataclass, replace

import numpy as np

from pme._estimators.scored.scores import Scorer, Scores
from pme._estimators.scored.weighing import learning_shares
from pme._games.source import membership
from pme._support.types import BoolArray, IntArray
from pme._support.work import Work

#: All subsets are scored of up to this many players. They cost half as much each as an order's.
_WIDEST_LATTICE = 9
#: Subsets × rows are at most the first number, some ten seconds of one core. Below the second, the
#: rows are dealt out to folds again, up to so many times.
_MOST_WORK, _REPEATED, _MOST_REPEATS = 2**23, 2**17, 4


@dataclass(frozen=True)
class Subsets:
    """Subsets of the ``active`` players, by bit mask. Each row of ``families`` ends in them all."""

    active: BoolArray
    families: IntArray

    @classmethod
    def of(cls, active: BoolArray, seed: int) -> "Subsets":
        """Return the lattice, or a Latin square of orders and their reverses.

        In those, each player comes first twice, and last twice.
        """
        count = int(active.sum())
        if count <= _WIDEST_LATTICE:
            return cls(active, np.arange(1, 1 << count)[None])
        rng = np.random.default_rng([seed, 2])
        rows, columns, symbols = (rng.permutation(count) for _ in range(3))
        orders = symbols[(rows[:, None] + columns) % count]
        return cls(active, np.cumsum(1 << np.r_[orders, orders[:, ::-1]], axis=1))

    @property
    def sampled(self) -> bool:
        """Whether they are orders, and not the lattice."""
        return len(self.families) > 1

    @property
    def masks(self) -> IntArray:
        """The distinct masks in order, after that of no player."""
        return np.union1d(0, self.families)

    def score(self, scorer: Scorer, work: Work, folds: int | None = None) -> Scores:
        """Return the scores of `masks`.

        Orders differ in how well they come to predict, which would swamp the small gains of their
        last players. So each is stretched to end at the mean of all, and that mean's error is kept.
        """
        count, length = self.families.shape
        known = np.zeros((self.families.size, len(self.active)), dtype=bool)
        known[:, self.active] = membership(self.families.ravel(), int(self.active.sum()))
        scorer = replace(scorer, y=scorer.y[: _MOST_WORK // len(known)])
        repeats = int(np.clip(_REPEATED // (len(known) * len(scorer.y)), 1, _MOST_REPEATS))
        raw = scorer(known, work, np.repeat(np.arange(count), length), repeats, folds)

        closed, errors = raw.closed.reshape(count, -1), raw.errors.reshape(count, length, -1)
        ends, reach = closed[:, -1:], learning_shares(closed, np.bitwise_count(self.families))
        closed = closed + reach * (ends.mean() - ends)
        errors = errors + reach[:, :, None] * (errors[:, -1].mean(axis=0) - errors[:, -1:])
        places = np.searchsorted(self.masks, self.families.ravel())
        means = np.zeros((len(self.masks), 1 + errors.shape[2]))
        np.add.at(means, places, np.c_[closed.ravel(), errors.reshape(len(places), -1)])
        means /= np.bincount(places).clip(1)[:, None]
        return Scores(means[:, 0], means[:, 1:], float(ends.std() / np.sqrt(count)))
