"""An event under the ℓ² distance as the target (Il Idrissi et al. 2021)."""

import numpy as np

from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.base import Base, Chosen, Redrawn
from pme._estimators.pick_freeze.pairs import Pairs, Scale
from pme._estimators.pick_freeze.requests import Requests
from pme._intervals.jackknife import jackknife_rows, jackknife_variances, standard_errors
from pme._support.blocks import BLOCK
from pme._support.sobol import REPLICATES
from pme._support.types import FloatArray
from pme._targets.failure import Failure
from pme._targets.split import CHOSEN, UNSEEN, Split, systematic


class SquaredEvent:
    """T(A) = ½ E[(h − h')²] / Var(h), where h is a row's probability of the event.

    This class takes the base rows as they come. For a model that can still be run, `OnRareRows`
    is far more precise.
    """

    base_cost = 0

    def __init__(self, base: Base, failure: Failure, draw_count: int) -> None:
        self.base, self._failure, self.cost = base, failure, draw_count
        self._scale, self._pairs = Scale(base.outputs), Pairs(base, draw_count, self._statistic)
        self._variance = jackknife_variances(failure.probability(base.outputs))

    def prepare(self, rows: int) -> None:
        """Do nothing: the base rows are settled."""

    def measure(self, requests: Requests) -> FloatArray:
        """Return total indices, ``(requests, estimates, outputs)``."""
        means = gaps.require_pairs(self._pairs.means(requests), self._variance[0] > 0)
        changes, movement = np.moveaxis(means, 2, 0)
        floors = self._scale.moved(movement[:, :1]) * UNSEEN / requests.counts[:, None, None]
        return np.asarray(np.maximum(changes, floors) / np.maximum(self._variance, 1e-300))

    def index_of(self, Y: FloatArray) -> FloatArray:
        """Return the ``(estimates, outputs)`` total index of pairs that have been run."""
        changes = jackknife_rows(self._changes(self._failure.probability(Y))[0])
        return np.asarray(np.nan_to_num(changes) / np.maximum(self._variance, 1e-300))

    def base_errors(self) -> FloatArray:
        """Return the relative error of each event's variance."""
        return np.asarray(
            standard_errors(self._variance[1:]) / np.maximum(self._variance[0], 1e-300)
        )

    def degrees_of_freedom(self) -> FloatArray:
        """Return the replicates' own, for outcomes have no tails."""
        return np.full(self._variance.shape[1], REPLICATES - 1.0)

    def _statistic(self, redrawn: Redrawn) -> FloatArray:
        changes = gaps.mean(self._changes(self._failure.probability(redrawn.Y)), np.nan)
        return np.stack([changes, self._scale.inner_variance(redrawn)], axis=1)

    def _changes(self, h: FloatArray) -> FloatArray:
        return np.asarray((h[1:] - h[0]) ** 2 / 2)


class OnRareRows(SquaredEvent):
    """The same from rows that are drawn in proportion to h, for the rarer outcome.

    A pair is then as likely as h + h' over the outcome's probability. Where h is 0 or 1, T(A) is
    how often redrawing A undoes the rare outcome, over the probability of the common one.
    """

    def __init__(self, split: Split, draw_count: int, rng: np.random.Generator) -> None:
        count = int(np.clip(4 * split.rare.sum(), BLOCK, CHOSEN)) // REPLICATES
        drawn = [
            rng.permutation(rows[systematic(masses, count, rng)])
            for rows, masses in split.by_replicate(split.rare, rng)
        ]
        chosen = Chosen(split.base, np.transpose(drawn).ravel(), split.output)
        super().__init__(chosen, split.failure, draw_count)
        self._rare_is_failure, self._rare_rows = split.rare_is_failure, split.rare.sum()
        p, blur = split.rarity, float(split.weights @ (split.rare * (1 - split.rare)))
        #: The share of the event's variance that all inputs explain.
        self.explained = max(1 - blur / (p * (1 - p)), 0.0)
        self._variance = np.array([[(1 - p) * self.explained]])

    def base_errors(self) -> FloatArray:
        """Return the relative error that comes of having only so many rare rows."""
        return np.array([self._rare_rows**-0.5])

    def _changes(self, h: FloatArray) -> FloatArray:
        h = h if self._rare_is_failure else 1 - h
        return np.asarray((h[1:] - h[0]) ** 2 / np.maximum(h[1:] + h[0], 1e-300))
