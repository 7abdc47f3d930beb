"""The scored game of many players: regressions on their curves, and on boosted teams."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pme import _core
from pme._estimators.scored.game import UNLEARNT, Shape, by_mask
from pme._estimators.scored.scores import Scorer, Scores
from pme._games.driver import Coalitions
from pme._games.shares import Shares, without_negatives
from pme._games.timed import Precision, TimedGames
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: The most players, for the moments grow with their square, and the fewest rows for each. A player
#: has about three curves.
MOST_PLAYERS, ROWS_A_PLAYER = 128, 10
#: The share of the usual cost budget that the allocations get.
_EFFORT = 0.1


def moments_of(scorer: Scorer, work: Work, repeat: int = 0) -> _core.Moments:
    """Fit the curves and the teams."""
    return scorer.sample(work, repeat).moments(scorer.owners.tolist(), work)


def held_out(moments: _core.Moments, known: BoolArray, work: Work) -> Scores:
    """Return the scores of ``(subsets, players)``, as shares of the targets' variance."""
    subsets = np.vstack([np.zeros(known.shape[1], dtype=bool), known])
    return Scores.of(moments.losses(subsets, work).reshape(len(subsets), -1))


@dataclass(frozen=True)
class WideGame:
    """The game of some ``moments``, in which each player ``alone`` keeps its own score.

    For intervals, it also has the moments of predictors that learnt from ``halves``.
    """

    scorer: Scorer
    moments: _core.Moments
    alone: FloatArray
    shape: Shape
    coalitions: Coalitions
    halves: _core.Moments | None = None

    def scores_of(self, known: BoolArray, work: Work) -> Scores:
        """See `ScoredGame`."""
        return held_out(self.moments, known, work).scaled(self.scorer.between)

    def shares(self, names: tuple[str, ...], work: Work, notes: Notes) -> Shares:
        """See `ScoredGame`."""
        source = _Source(self, [(1.0, _on_all_rows(self.moments, work))])
        games = TimedGames(source, self.coalitions, self.scorer.seed, work, _EFFORT)
        return without_negatives(games.shares(names, notes)[0])

    def for_intervals(self, work: Work) -> "WideGame":
        """See `ScoredGame`."""
        return replace(self, halves=moments_of(replace(self.scorer, halves=True), work, repeat=1))

    def draw(self, names: tuple[str, ...], seed: int, effort: float, work: Work) -> Shares:
        """Return the indices from half of the batches, moved along the learning curve."""
        assert self.halves is not None
        rng, whole = np.random.default_rng(seed), _on_all_rows(self.moments, work)
        half = self.moments.regressions(rng.permutation(self.moments.batches) % 2.0, work)
        step = UNLEARNT * rng.normal()
        terms = [(1.0, half), (step, whole), (-step, _on_all_rows(self.halves, work))]
        change = _Source(self, terms).top - _Source(self, [(1.0, whole)]).top
        shape = replace(self.shape, explained=float(np.clip(self.shape.explained + change, 0, 1)))
        source = _Source(replace(self, shape=shape), terms, keeps_alone=False)
        games = TimedGames(source, "auto", seed, work, _EFFORT * effort)
        return without_negatives(games.shares(names, Notes(silent=True))[0])


def _on_all_rows(moments: _core.Moments, work: Work) -> _core.Regressions:
    return moments.regressions(np.ones(moments.batches), work)


@dataclass
class _Source:
    """A game's values by a weighted sum of regressions. See `ValueSource`."""

    game: WideGame
    terms: list[tuple[float, _core.Regressions]]
    keeps_alone: bool = True
    outputs: int = 1
    varies: bool = False
    copies: int = 6

    def __post_init__(self) -> None:
        self.players = self.game.scorer.players

    @cached_property
    def top(self) -> float:
        return float(self._closed(np.ones((1, self.players), dtype=bool), Work(1))[0])

    def lattice_cost(self) -> float:
        return 2.0**self.players * self.value_cost(Precision.BEST)

    def value_cost(self, precision: Precision) -> float:
        # A factorisation of about half of the curves, or a step of one of all.
        curves = self.game.moments.curves
        share = 1 / 6 if precision is Precision.BEST else 1 / self.players
        return 2e-6 + len(self.terms) * share * curves**2 * (3e-9 + 8e-11 * curves)

    def lattice(self, work: Work) -> FloatArray:
        # Each subset then comes before the one without its first player, and shares its work.
        closed = by_mask(lambda members: self._closed(~members, work), self.players)
        return self.game.shape.lattice(closed[::-1])[None]

    def values(
        self, members: BoolArray, streams: IntArray, precision: Precision, output: int, work: Work
    ) -> FloatArray:
        moving = self.game.shape.moving(members)
        return self.game.shape.values(moving, self._closed(~moving, work), self.top)

    def _closed(self, known: BoolArray, work: Work) -> FloatArray:
        nanoseconds = 1e9 * len(known) * self.value_cost(Precision.BEST)
        known = np.ascontiguousarray(known)
        left = [factor * each.left(known, nanoseconds, work) for factor, each in self.terms]
        closed: FloatArray = self.game.scorer.between * (1 - np.sum(left, axis=0))
        if self.keeps_alone:
            single = known.sum(axis=1) == 1
            closed[single] = self.game.alone[known[single].argmax(axis=1)]
        return closed
