"""From scores to a total-index game that keeps what is known of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from pme._estimators.scored.kriging import kriged
from pme._estimators.scored.scores import Scorer, Scores
from pme._estimators.scored.subsets import Subsets
from pme._estimators.scored.weighing import learning_shares
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

#: Inputs that the surrogate does not use count as used if they add this many standard errors, and
#: this share of the variance. The spread of an output may depend on them, and so may an event.
SIGNIFICANT, NOTICEABLE = 3.0, 0.01
#: What predictors have yet to learn is about this many times what they learn as their rows grow
#: from half to four fifths: 1.7 if the error falls with the rows, and 3.8 if with their root.
_UNLEARNT = 2.5


@dataclass(frozen=True)
class ScoredGame:
    """The ``scores`` of some ``subsets`` of the players.

    Attributes
    ----------
    moving : (2**players,) array of int
        For each coalition, its members that the other players do not determine exactly.
    used : int
        The mask of the players that the surrogate uses.
    explained : float
        What all players are worth.
    unlearnt : array or None
        For intervals, how far each score may be below its closed index.
    """

    scorer: Scorer
    subsets: Subsets
    scores: Scores
    moving: IntArray
    used: int
    explained: float
    unlearnt: FloatArray | None = None

    @cached_property
    def masks(self) -> IntArray:
        """The bit masks of the subsets that have scores."""
        return self.subsets.masks

    @property
    def players(self) -> int:
        """The number of players."""
        return int(self.subsets.active.sum())

    @cached_property
    def values(self) -> FloatArray:
        """The total-index game, by bit mask."""
        return self._game(self.scores.closed, self.explained)

    @cached_property
    def needed(self) -> int:
        """The mask of the players that the surrogate uses, or that the rows show to matter."""
        everyone, needed = (1 << self.players) - 1, self.used
        for player in range(self.players):
            needed |= 1 << player if self._matters(1 << player) else 0
        return everyone if self._matters(everyone & ~needed) else needed

    def with_learning_error(self, work: Work) -> "ScoredGame":
        """Return the game with what `draw` needs, from predictors that learn from half the rows."""
        halves = self.subsets.score(self.scorer, work, folds=2)
        return replace(self, unlearnt=_UNLEARNT * (self.scores.closed - halves.closed))

    def draw(self, rng: np.random.Generator) -> FloatArray:
        """Return a game that other rows, or predictors that had learnt all, might have given."""
        changes = self.scores.errors @ rng.normal(size=self.scores.errors.shape[1])
        if self.unlearnt is not None:
            changes += self.unlearnt * rng.normal()
        explained = float(np.clip(self.explained + changes[-1], 0, 1))
        return self._game(self.scores.closed + changes, explained)

    def _loss_without(self, coalitions: IntArray) -> Scores:
        """Return the raw total indices of coalitions whose complements have been scored."""
        rest = self.scores[np.searchsorted(self.masks, self.masks[-1] ^ coalitions)]
        top = self.scores
        return Scores(top.closed[-1] - rest.closed, top.errors[-1] - rest.errors, top.scatter)

    def _matters(self, coalition: int) -> bool:
        if self.masks[-1] ^ coalition not in self.masks:
            return False
        loss = self._loss_without(np.array([coalition]))
        return bool(loss.closed[0] > max(SIGNIFICANT * loss.standard_errors[0], NOTICEABLE))

    def _game(self, closed: FloatArray, explained: float) -> FloatArray:
        # The resolution of small values. Those of strong players have larger errors.
        noise = np.quantile(self._loss_without(1 << np.arange(self.players)).standard_errors, 0.25)
        if self.subsets.sampled:
            closed = kriged(self.masks, closed, self.players)
        # Of the two monotone envelopes, the upper leaves ties, and the lower passes on the learning
        # errors of larger subsets. Their mean has half of each, and one column keeps its own score.
        sizes, middle = np.bitwise_count(np.arange(len(closed))), _rising(closed) / 2
        middle -= _rising(-closed[::-1])[::-1] / 2
        closed = _rising(np.where(sizes == 1, closed, middle).clip(0) * (sizes > 0))
        # The surrogate's lead over the predictor of all players is a learning error.
        closed += (explained - closed[-1]) * learning_shares(closed, sizes)
        values = _positive(explained - closed[::-1], max(float(noise), 1e-12)).clip(max=explained)
        values[-1] = explained
        return np.asarray(values[self.moving] * (self.moving & self.needed != 0))


def _rising(values: FloatArray) -> FloatArray:
    """Return the least game above this one in which no player lowers a value."""
    values = values.copy()
    for player in range(len(values).bit_length() - 1):
        pairs = values.reshape(-1, 2, 1 << player)
        np.maximum(pairs[:, 0], pairs[:, 1], out=pairs[:, 1])
    return values


def _positive(estimates: FloatArray, noise: float) -> FloatArray:
    """Return the posterior means of values that are not negative, under a flat prior.

    PME rests on ratios of total indices. Those that the rows cannot tell from 0 thus come out
    alike, and not in a ratio of errors.
    """
    return np.asarray(
        estimates
        + noise * np.sqrt(2 / np.pi) / special.erfcx(-(estimates / noise).clip(max=10) / 2**0.5)
    )
