"""The mean response of a stochastic model as the target."""

from collections.abc import Sequence

import numpy as np

from pme._estimators.pick_freeze.noise import NEGLIGIBLE, Noise
from pme._estimators.pick_freeze.requests import Requests
from pme._estimators.pick_freeze.targets.squared import SquaredEvent
from pme._estimators.pick_freeze.targets.variance import Variance
from pme._games.shares import Shares
from pme._intervals.jackknife import standard_errors
from pme._support.types import BoolArray, FloatArray, IntArray

#: A used coalition is worth at least this many of its standard errors. It is about the median of
#: a positive quantity whose estimate is 0, and a zero would wipe out the members' PME.
_FLOOR = 0.5
#: The mean response keeps at least this share of the variance, for it divides every value.
_LEAST_SIGNAL = 0.01


class Denoised:
    """Another target, less the noise: that is the total index of the empty coalition.

    ``owners`` has the player of each column of the requests.
    """

    def __init__(self, target: Variance | SquaredEvent, noise: Noise, owners: IntArray) -> None:
        self._target, self._noise = target, noise
        self.base, self.cost, self.base_cost = target.base, target.cost, target.base_cost
        self._unexplained: BoolArray = noise.noisy & ~noise.used.any(axis=0)
        self._used = noise.used[owners] | self._unexplained
        self._shares: FloatArray | None = None

    def prepare(self, rows: int) -> None:
        """Make sure of this many base rows."""
        self._target.prepare(rows)
        self._shares = None

    @property
    def noise_shares(self) -> FloatArray:
        """The noise's share of each variance, ``(estimates, outputs)``."""
        if self._shares is None:
            shares = self._target.index_of(self._noise.repeats) * self._noise.noisy
            self._shares = np.minimum(shares, 1 - _LEAST_SIGNAL)
        return self._shares

    def measure(self, requests: Requests) -> FloatArray:
        """Return total indices of the mean response, ``(requests, estimates, outputs)``."""
        plain, noise = self._target.measure(requests), self.noise_shares
        values = plain - noise
        errors = standard_errors(np.moveaxis(values[:, 1:], 1, 0))[:, None]
        floors = np.maximum(_FLOOR * errors, noise[0] / requests.counts[:, None, None] + 1e-300)
        estimates = np.maximum(values[:, :1], floors)
        # Near the floor, replicates keep their spread as ratios, so that they stay positive too.
        lifted = estimates * np.exp((values - values[:, :1]) / estimates)
        values = np.where((values < floors).any(axis=1, keepdims=True), lifted, values)
        used = (requests.members @ self._used)[:, None]
        return np.where(self._noise.noisy, used * values / (1 - noise), plain)

    def base_errors(self) -> FloatArray:
        """Return the relative error that the base rows and the noise leave in all values."""
        noise = self.noise_shares
        own = standard_errors(noise[1:]) / (1 - noise[0])
        return np.asarray(np.hypot(self._target.base_errors(), own))

    def degrees_of_freedom(self) -> FloatArray:
        """Return those of the other target."""
        return self._target.degrees_of_freedom()

    def of_whole(self, estimates: Sequence[Shares], output: int) -> list[Shares]:
        """Turn an estimate and its replicates into shares of the whole variance, with the noise."""
        if self._unexplained[output]:
            return [each.zeroed() for each in estimates]
        noise = self.noise_shares[:, output]
        factors = 1 - noise * (noise[0] > NEGLIGIBLE)
        return [each.scaled(float(factors[at])) for at, each in enumerate(estimates)]
