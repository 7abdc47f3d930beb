"""An event under the ℓ² distance as the target (Il Idrissi et al. 2021)."""

import numpy as np

from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.base import Base, Chosen, Redrawn
from pme._estimators.pick_freeze.pairs import Pairs, Scale
from pme._estimators.pick_freeze.requests import Requests
from pme._estimators.pick_freeze.targets.split import CHOSEN, UNSEEN, Split, systematic
from pme._input.event import Event
from pme._intervals.jackknife import jackknife_rows, jackknife_variances, standard_errors
from pme._support.blocks import BLOCK
from pme._support.sobol import REPLICATES
from pme._support.types import FloatArray


class SquaredEvent:
    """T(A) = ½ E[(h − h')²] / Var(h), where h is the event's indicator.

    This class takes the base rows as they come. For a model that can still be run, `OnRareRows`
    is far more precise.
    """

    base_cost = 0

    def __init__(self, base: Base, event: Event, draw_count: int) -> None:
        self.base, self._event, self.cost = base, event, draw_count
        self._scale, self._pairs = Scale(base.outputs), Pairs(base, draw_count, self._statistic)
        self._variance = jackknife_variances(gaps.indicator(event, base.outputs))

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
        changes = jackknife_rows(self._changes(gaps.indicator(self._event, Y))[0])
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
        changes = gaps.mean(self._changes(gaps.indicator(self._event, redrawn.Y)), np.nan)
        return np.stack([changes, self._scale.inner_variance(redrawn)], axis=1)

    def _changes(self, h: FloatArray) -> FloatArray:
        return np.asarray((h[1:] - h[0]) ** 2 / 2)


class OnRareRows(SquaredEvent):
    """The same from rows that have the rarer outcome.

    T(A) is then how often redrawing A undoes that outcome, over the probability of the common one.
    """

    def __init__(self, split: Split, draw_count: int, rng: np.random.Generator) -> None:
        count = int(np.clip(4 * split.rare.sum(), BLOCK, CHOSEN)) // REPLICATES
        drawn = [
            rng.permutation(rows[systematic(masses, count, rng)])
            for rows, masses in split.by_replicate(split.rare, rng)
        ]
        chosen = Chosen(split.base, np.transpose(drawn).ravel(), split.output)
        super().__init__(chosen, split.event, draw_count)
        self._rare_rows = split.rare.sum()
        self._variance = np.array([[1 - split.rarity]])

    def base_errors(self) -> FloatArray:
        """Return the relative error that comes of having only so many rare rows."""
        return np.array([self._rare_rows**-0.5])

    def _changes(self, h: FloatArray) -> FloatArray:
        return np.asarray((h[1:] - h[0]) ** 2)
