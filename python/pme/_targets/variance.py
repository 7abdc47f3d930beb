"""Measuring total indices of the outputs' variances."""

from typing import Protocol

import numpy as np

from pme._estimators.pick_freeze.pairs import (
    Base,
    Redrawn,
    Scale,
    degrees_of_freedom,
    inner_variance,
    replicate_means,
    tail_sums,
    variance_versions,
    versions,
)
from pme._estimators.pick_freeze.requests import Requests
from pme._laws.draws import REPLICATES
from pme._support.scaling import constant_columns
from pme._support.types import FloatArray


class Meter(Protocol):
    """Measures coalitions on base rows. Requests give coalitions by column."""

    base: Base
    #: The model runs for each row of a request, and for each new base row.
    cost: int
    base_cost: int

    def prepare(self, rows: int) -> None:
        """Make sure of this many base rows."""

    def measure(self, requests: Requests) -> FloatArray:
        """Return total indices, ``(requests, versions, outputs)``."""

    def base_errors(self) -> FloatArray:
        """Return the relative error that the base rows leave in all values of each output."""

    def freedom(self) -> FloatArray:
        """Return, for each output, the degrees of freedom that the replicates' spread is worth."""


def changes(base: Base, requests: Requests) -> FloatArray:
    """Return how much redrawing moves each output, ``(requests, outputs)``; 0 for mere rounding."""
    scale = Scale(base.outputs)
    means = replicate_means(
        base, requests, 1, lambda each: inner_variance(each.Y / scale.size)
    ).mean(axis=1)
    return np.where(means > scale.floor, means, 0.0)


class VarianceMeter:
    """The mean variance of a row's own output and those of its redraws, over that of all rows."""

    base_cost = 1

    def __init__(self, base: Base, draws: int) -> None:
        self.base, self.cost = base, draws
        self._tails: FloatArray = np.zeros((3, 1))

    def prepare(self, rows: int) -> None:
        """Make sure of this many base rows."""
        self.base.extend(rows)
        self._scale = Scale(self.base.outputs)
        self._varying = ~constant_columns(self.base.outputs)
        self._mean = (self.base.outputs / self._scale.size).mean(axis=0)
        self._variance = variance_versions(self.base.outputs / self._scale.size)

    def measure(self, requests: Requests) -> FloatArray:
        """Return total indices, ``(requests, versions, outputs)``."""
        means = versions(replicate_means(self.base, requests, self.cost, self._observe))
        moved = (means[:, :1, 0] > self._scale.floor) & self._varying
        return np.where(
            moved, self._improved(requests, means) / np.maximum(self._variance, 1e-300), 0.0
        )

    def base_errors(self) -> FloatArray:
        """Return the relative error of each output's variance, by the jackknife."""
        spread = np.sqrt((REPLICATES - 1) * self._variance[1:].var(axis=0))
        return np.asarray(spread / np.maximum(self._variance[0], 1e-300))

    def freedom(self) -> FloatArray:
        """Return the degrees of freedom, given the tails that the runs have shown."""
        return np.broadcast_to(degrees_of_freedom(self._tails, len(self.base)), self._mean.shape)

    def _observe(self, redrawn: Redrawn) -> FloatArray:
        self._tails = self._tails + tail_sums(redrawn.Y[1] / self._scale.size - self._mean)
        return self._statistic(redrawn)

    def _statistic(self, redrawn: Redrawn) -> FloatArray:
        """Return ``(rows, quantities, outputs)``. The first quantity is the plain estimate."""
        return inner_variance(redrawn.Y / self._scale.size)[:, None]

    def _improved(self, requests: Requests, means: FloatArray) -> FloatArray:
        return means[:, :, 0]
