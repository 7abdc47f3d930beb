"""The outputs' variances as the target."""

import numpy as np

from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.base import Base, Redrawn
from pme._estimators.pick_freeze.pairs import Pairs, Scale, inner_variance
from pme._estimators.pick_freeze.requests import Requests
from pme._intervals import jackknife
from pme._support.scaling import constant_columns
from pme._support.types import FloatArray


class Variance:
    """The mean variance of a row's own output and those of its redraws, over that of all rows.

    With one redraw this is Jansen's (1999) estimator, and with more that of Song et al. (2016).
    """

    base_cost = 1

    def __init__(self, base: Base, draw_count: int) -> None:
        self.base, self.cost = base, draw_count
        #: The number of redrawn rows, and their sums of `tail_powers`.
        self._rows, self._tails = 0, np.zeros((2, 1))

    def prepare(self, rows: int) -> None:
        """Make sure of this many base rows."""
        self.base.extend(rows)
        self._scale = Scale(self.base.outputs)
        self._varying = ~constant_columns(gaps.filled(self.base.outputs))
        self._mean = gaps.mean(self.base.outputs / self._scale.size)
        self._variance = jackknife.jackknife_variances(self.base.outputs / self._scale.size)
        self._pairs = Pairs(self.base, self.cost, self._statistic)

    def measure(self, requests: Requests) -> FloatArray:
        """Return total indices, ``(requests, estimates, outputs)``."""
        means = gaps.require_pairs(self._pairs.means(requests), self._varying)
        self._rows += int(requests.counts.sum())
        self._tails = self._tails + np.einsum("r,rpo->po", requests.counts, means[:, 0, :2])
        moved = self._scale.moved(means[:, :1, 2]) & self._varying
        sums = self._estimate(requests, means[:, :, 2:])
        return np.where(moved, sums / np.maximum(self._variance, 1e-300), 0.0)

    def index_of(self, Y: FloatArray) -> FloatArray:
        """Return the ``(estimates, outputs)`` total index of pairs that have been run."""
        changes = jackknife.jackknife_rows(inner_variance(Y / self._scale.size))
        return np.asarray(np.nan_to_num(changes) / np.maximum(self._variance, 1e-300))

    def in_own_units(self) -> FloatArray:
        """Return each output's variance, in its own units squared."""
        return self._scale.in_own_units(self._variance[0] * self._varying)

    def base_errors(self) -> FloatArray:
        """Return the relative error of each output's variance."""
        errors = jackknife.standard_errors(self._variance[1:])
        return np.asarray(errors / np.maximum(self._variance[0], 1e-300))

    def degrees_of_freedom(self) -> FloatArray:
        """Return those of the jackknife, given the tails that the runs have shown."""
        fourth, eighth = self._tails / max(self._rows, 1)
        df = jackknife.degrees_of_freedom(fourth, eighth, len(self.base))
        return np.broadcast_to(df, self._mean.shape)

    def _statistic(self, redrawn: Redrawn) -> FloatArray:
        tails = jackknife.tail_powers(redrawn.Y[1] / self._scale.size - self._mean)
        return np.stack([*tails, *self._quantities(redrawn)], axis=1)

    def _quantities(self, redrawn: Redrawn) -> list[FloatArray]:
        """Return what to average over the rows. The first is the plain inner variance."""
        return [self._scale.inner_variance(redrawn)]

    def _estimate(self, requests: Requests, means: FloatArray) -> FloatArray:
        """Return the mean inner variances, from the means of the quantities along axis 2."""
        return means[:, :, 0]
