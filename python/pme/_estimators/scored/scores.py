"""The held-out R² of a predictor for each of some subsets of the players."""

from dataclasses import dataclass
from functools import partial

import numpy as np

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


@dataclass(frozen=True)
class Scores:
    """Closed indices, and their ``(subsets, batches)`` errors, whose squares sum to a variance.

    Sampled orders leave a further standard error in all of them, the ``scatter``.
    """

    closed: FloatArray
    errors: FloatArray
    scatter: float = 0.0

    def __getitem__(self, subsets: IntArray | BoolArray) -> "Scores":
        return Scores(self.closed[subsets], self.errors[subsets], self.scatter)

    @property
    def standard_errors(self) -> FloatArray:
        """That of each index."""
        return np.asarray(np.hypot(np.linalg.norm(self.errors, axis=1), self.scatter))


@dataclass(frozen=True)
class Scorer:
    """Scores subsets on the first rows of a population, which have the targets ``y``.

    The targets hold a share ``between`` of the output's variance. Each column has its ``owners``.
    """

    population: Population
    y: FloatArray
    between: float
    owners: IntArray
    seed: int

    @property
    def folds(self) -> int:
        """The number of folds."""
        return int(min(_FEWEST_FOLDS + _FOLD_ROWS // len(self.y), _MOST_FOLDS))

    def __call__(
        self,
        known: BoolArray,
        work: Work,
        families: IntArray | None = None,
        repeats: int = 1,
        folds: int | None = None,
    ) -> Scores:
        """Return the scores of ``(subsets, players)``, averaged over ``repeats`` of the folds.

        A subset's predictor starts from those of its own subsets in the same family.
        """
        kin = [0] * len(known) if families is None else families.tolist()
        each = work.map(
            partial(Scorer._once, known=known, kin=kin, folds=folds or self.folds),
            self,
            range(repeats),
        )
        return Scores(np.mean([scores.closed for scores in each], axis=0), each[0].errors)

    def _once(
        self, repeat: int, work: Work, known: BoolArray, kin: list[int], folds: int
    ) -> Scores:
        columns, seed = np.arange(len(self.owners)), (self.seed + repeat) % 2**63
        sample = binned(self.population, self.y, columns, folds, seed, work)
        subsets = np.vstack([np.zeros(known.shape[1], dtype=bool), known])
        losses = sample.losses(self.owners.tolist(), subsets, [0, *kin], work).reshape(
            len(subsets), -1
        )
        total, count = max(losses[0].sum(), 1e-300), losses.shape[1]
        left = losses[1:].sum(axis=1) / total
        # The errors of a ratio of sums, by the delta method.
        errors = (np.outer(left, losses[0]) - losses[1:]) / total * np.sqrt(count / (count - 1))
        # Learning a mean for each level costs a known share of what is left, as in Akaike's final
        # prediction error. That is given back, and half of it counts as an error.
        cost = known @ self._level_counts() / len(self.y) * folds / (folds - 1)
        regained = left * cost / (1 + cost)
        return Scores(
            self.between * (1 - left + regained), self.between * np.c_[errors, regained / 2]
        )

    def _level_counts(self) -> FloatArray:
        """Return each player's levels, each counted by the share of its mean that is no chance."""
        counts, y = np.zeros(len(self.owners)), self.y - self.y.mean()
        for column in np.flatnonzero(self.population.categorical):
            codes = np.unique(self.population.X[: len(y), column], return_inverse=True)[1]
            between, levels = np.bincount(codes, y) ** 2 @ (1 / np.bincount(codes)), codes.max()
            if between > 0 and 2 * levels < len(y):
                chance = (y @ y - between) * levels / (len(y) - levels - 1)
                counts[column] = levels * max(1 - chance / between, 0)
        return np.asarray(np.bincount(self.owners, counts), dtype=np.float64)
