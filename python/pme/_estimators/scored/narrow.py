"""The scored game of a few players, with a boosted predictor for every subset."""

from dataclasses import dataclass, replace

import numpy as np

from pme._estimators.scored.game import UNLEARNT, Shape
from pme._estimators.scored.scores import Scorer, Scores
from pme._games.shares import Shares, allocate
from pme._games.source import membership
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray
from pme._support.work import Work

#: Every subset is boosted for up to this many players.
MOST_PLAYERS = 9
#: Subsets × rows are at most the first number, some ten seconds of one core. Below the second, the
#: rows are dealt out to folds again, up to so many times.
_MOST_WORK, _REPEATED, _MOST_REPEATS = 2**23, 2**17, 4


def score_all(scorer: Scorer, work: Work) -> Scores:
    """Return the scores of all subsets, by bit mask."""
    count = 1 << scorer.players
    scorer = replace(scorer, y=scorer.y[: _MOST_WORK // count])
    repeats = int(np.clip(_REPEATED // (count * len(scorer.y)), 1, _MOST_REPEATS))
    return scorer(membership(np.arange(count), scorer.players), work, repeats)


def among(scores: Scores, known: BoolArray) -> Scores:
    """Return those of ``(subsets, players)``."""
    return scores[known @ (1 << np.arange(known.shape[1]))]


@dataclass(frozen=True)
class NarrowGame:
    """The ``scores`` of all subsets, each of which may be ``unlearnt`` below its closed index."""

    scorer: Scorer
    scores: Scores
    shape: Shape
    unlearnt: FloatArray | float = 0.0

    def scores_of(self, known: BoolArray, work: Work) -> Scores:
        """See `ScoredGame`."""
        return among(self.scores, known)

    def shares(self, names: tuple[str, ...], work: Work, notes: Notes) -> Shares:
        """See `ScoredGame`."""
        return allocate(self.shape.lattice(self.scores.closed), names, Work(1))

    def for_intervals(self, work: Work) -> "NarrowGame":
        """See `ScoredGame`."""
        halves = score_all(replace(self.scorer, halves=True), work)
        return replace(self, unlearnt=UNLEARNT * (self.scores.closed - halves.closed))

    def draw(self, names: tuple[str, ...], seed: int, effort: float, work: Work) -> Shares:
        """See `ScoredGame`."""
        rng, errors = np.random.default_rng(seed), self.scores.errors
        changes = errors @ rng.normal(size=errors.shape[1]) + self.unlearnt * rng.normal()
        explained = float(np.clip(self.shape.explained + changes[-1], 0, 1))
        values = replace(self.shape, explained=explained).lattice(self.scores.closed + changes)
        return allocate(values, names, Work(1))
