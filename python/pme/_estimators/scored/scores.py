"""The held-out R² of a predictor for each of some subsets of the players."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pme import _core
from pme._laws.population import Population
from pme._regressors.binned import binned
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: The rows that are scored at most. Their standard errors are about 0.003.
MOST_ROWS = 32_000
#: The fewest and the most folds, and the rows beyond which more than the fewest are not worth it.
#: Each costs as much as a fit, and a long table learns little more from four fifths than from two
#: thirds of its rows.
_FEWEST_FOLDS, _MOST_FOLDS, _FOLD_ROWS = 3, 5, 6000
#: A score shows an effect if it is this many standard errors, and this share of the variance.
_SIGNIFICANT, _NOTICEABLE = 3.0, 0.01


@dataclass(frozen=True)
class Scores:
    """Closed indices, and their ``(subsets, batches)`` errors, whose squares sum to a variance."""

    closed: FloatArray
    errors: FloatArray

    @classmethod
    def of(cls, losses: FloatArray) -> "Scores":
        """Return those of ``(1 + subsets, batches)`` losses, of which the first know no player."""
        total, count = max(losses[0].sum(), 1e-300), losses.shape[1]
        left = losses[1:].sum(axis=1) / total
        # The errors of a ratio of sums, by the delta method.
        errors = (np.outer(left, losses[0]) - losses[1:]) / total * np.sqrt(count / (count - 1))
        return cls(1 - left, errors)

    def __getitem__(self, subsets: IntArray | BoolArray | slice) -> "Scores":
        return Scores(self.closed[subsets], self.errors[subsets])

    @property
    def standard_errors(self) -> FloatArray:
        """That of each index."""
        return np.asarray(np.linalg.norm(self.errors, axis=1))

    @property
    def telling(self) -> BoolArray:
        """Which indices show an effect."""
        return self.closed > np.maximum(_SIGNIFICANT * self.standard_errors, _NOTICEABLE)

    def scaled(self, factor: float) -> "Scores":
        """Return the scores as shares of a variance that is larger by 1 / factor."""
        return Scores(factor * self.closed, factor * self.errors)

    def below_last(self) -> "Scores":
        """Return how far each is below the last: the total index of the players that it lacks."""
        return Scores(self.closed[-1] - self.closed, self.errors[-1] - self.errors)


@dataclass(frozen=True)
class Scorer:
    """Scores subsets of some ``columns`` on the first rows, which have the targets ``y``.

    The targets hold a share ``between`` of the output's variance. Each column has its ``owners``.
    """

    population: Population
    y: FloatArray
    between: float
    columns: IntArray
    owners: IntArray
    seed: int
    #: Whether predictors learn from only half of the rows, which shows what they have yet to learn.
    halves: bool = False

    @property
    def players(self) -> int:
        """The number of players."""
        return int(self.owners.max()) + 1

    @property
    def folds(self) -> int:
        """The number of folds."""
        usual = min(_FEWEST_FOLDS + _FOLD_ROWS // len(self.y), _MOST_FOLDS)
        return 2 if self.halves else int(usual)

    def among(self, players: BoolArray) -> "Scorer":
        """Return the scorer of some players."""
        kept = players[self.owners]
        owners = (np.cumsum(players) - 1)[self.owners[kept]]
        return replace(self, columns=self.columns[kept], owners=owners)

    def sample(self, work: Work, repeat: int = 0) -> _core.Sample:
        """Return the rows in bins and folds. Each ``repeat`` has other folds."""
        seed = (self.seed + repeat) % 2**63
        return binned(self.population, self.y, self.columns, self.folds, seed, work)

    def __call__(self, known: BoolArray, work: Work, repeats: int = 1) -> Scores:
        """Return the scores of ``(subsets, players)``, averaged over ``repeats`` of the folds."""
        each = work.map(partial(Scorer._once, known=known), self, range(repeats))
        closed = np.mean([scores.closed for scores in each], axis=0)
        # Learning a mean for each level costs a known share of what is left, as in Akaike's final
        # prediction error. That is given back, and half of it counts as an error.
        cost = known @ self._level_counts() / len(self.y) * self.folds / (self.folds - 1)
        regained = (1 - closed) * cost / (1 + cost)
        return Scores(closed + regained, np.c_[each[0].errors, regained / 2]).scaled(self.between)

    def _once(self, repeat: int, work: Work, known: BoolArray) -> Scores:
        subsets = np.vstack([np.zeros(self.players, dtype=bool), known])
        losses = self.sample(work, repeat).losses(self.owners.tolist(), subsets, work)
        return Scores.of(losses.reshape(len(subsets), -1))

    def _level_counts(self) -> FloatArray:
        """Return each player's levels, each counted by the share of its mean that is no chance."""
        counts, y = np.zeros(len(self.columns)), self.y - self.y.mean()
        for at in np.flatnonzero(self.population.categorical[self.columns]):
            codes = np.unique(self.population.X[: len(y), self.columns[at]], return_inverse=True)[1]
            between, levels = np.bincount(codes, y) ** 2 @ (1 / np.bincount(codes)), codes.max()
            if between > 0 and 2 * levels < len(y):
                chance = (y @ y - between) * levels / (len(y) - levels - 1)
                counts[at] = levels * max(1 - chance / between, 0)
        return np.asarray(np.bincount(self.owners, counts), dtype=np.float64)
