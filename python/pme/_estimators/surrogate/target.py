"""The game of an event on one fitted output.

Few rows fail, so the queries are failures alone, and Markov chains make more of them: each redraws
one player at a time, and keeps the move if the surrogate still fails.
"""

import numpy as np

from pme._estimators import calibration
from pme._estimators.surrogate.fit import Fit
from pme._estimators.surrogate.population import Population, Queries
from pme._estimators.surrogate.variance import Meter
from pme._input.event import Event, margin, occurs
from pme._support.scaling import Standardizer
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

_CHAINS, _SWEEPS = 4096, 8
#: Draws for each query: under the ℓ² distance at most, and under another exactly.
_DRAWS, _SCORING_DRAWS = 8, 12
_FEWEST_SCORED = 200


class Outcome:
    """The chance of the rarer outcome, failure or survival, given the surrogate's prediction.

    The surrogate's errors blur the threshold. An output of two values is its own probability.
    """

    def __init__(
        self, event: Event, units: Standardizer, y: FloatArray, residuals: FloatArray
    ) -> None:
        self.event, self._units = event, units
        self.rare_is_failure = bool(occurs(event, units.backward(y)).mean() <= 0.5)
        self.noise = float(residuals.std())
        levels = np.unique(y)
        if len(levels) == 2:
            self._grid, chances = levels, occurs(event, units.backward(levels)).astype(float)
        else:
            errors = np.quantile(residuals, (np.arange(100) + 0.5) / 100)
            bounds = units.forward(
                np.array([b for b in (event.above, event.below) if b is not None])
            )
            crossings = np.subtract.outer(bounds, errors).ravel()
            self._grid = np.unique([crossings - 1e-9, crossings + 1e-9])
            chances = occurs(event, units.backward(np.add.outer(self._grid, errors))).mean(axis=1)
        self._chances = chances if self.rare_is_failure else 1 - chances

    def chance(self, predictions: FloatArray) -> FloatArray:
        """Return the chance of the rarer outcome."""
        return np.asarray(np.interp(predictions, self._grid, self._chances))

    def margin(self, predictions: FloatArray) -> FloatArray:
        """Return how far predictions are inside the event, in standard units."""
        return margin(self.event, self._units.backward(predictions)) / self._units.deviation


class SquaredMeter(Meter):
    """½ E[(h − h')²] for the chances h, up to a factor, from queries drawn in proportion to h."""

    outcome: Outcome

    def reduce(self, outputs: FloatArray) -> FloatArray:
        """Turn predictions into values."""
        own, new = self.outcome.chance(self.own)[:, None], self.outcome.chance(outputs)
        return np.asarray(((own - new) ** 2 / np.maximum(own + new, 1e-300)).mean(axis=(1, 2)))


class CalibratedMeter(Meter):
    """Any other distance, from weighted queries of both outcomes."""

    outcome: Outcome
    failed: BoolArray
    weights: FloatArray

    def unexplained(self, outputs: FloatArray) -> float:
        """Return the share left unexplained, given ``(queries, draws)`` predictions."""
        margins, noise = self.outcome.margin(outputs), self.outcome.noise
        return calibration.unexplained_share(
            self.outcome.event, margins, self.failed, self.weights, noise
        )

    def reduce(self, outputs: FloatArray) -> FloatArray:
        """Turn predictions into values."""
        return np.asarray(
            np.array([self.unexplained(each) for each in outputs])
            - self.unexplained(self.own[:, None])
        )


class TargetGame:
    """Makes the meters for an event on a fitted output."""

    def __init__(
        self,
        population: Population,
        fit: Fit,
        outcome: Outcome,
        rng: np.random.Generator,
        work: Work,
    ) -> None:
        self.population, self.fit, self._outcome = population, fit, outcome
        predictions = fit.predict(population.X[:, fit.columns], work)
        self._chances, self._margins = outcome.chance(predictions), outcome.margin(predictions)
        self._p = float(self._chances.mean())
        self.explained = (
            float(self._chances.var() / (self._p * (1 - self._p))) if 0 < self._p < 1 else 0.0
        )
        if not self.explained:
            return
        self._origins = calibration.systematic(self._chances, _CHAINS, rng)
        self._rare = population.X[self._origins]
        if self._chances.sum() < _CHAINS:
            self._wander(rng, work)
        if outcome.event.distance != "l2":
            meter = self._calibrated(2 * _CHAINS, rng, work)
            self.explained = 1 - meter.unexplained(meter.own[:, None])

    def meter(self, points: int, rng: np.random.Generator, work: Work) -> Meter:
        """Return a meter that predicts about this many points for each coalition."""
        if self._outcome.event.distance != "l2":
            return self._calibrated(max(points // _SCORING_DRAWS, _FEWEST_SCORED), rng, work)
        chosen = rng.permutation(_CHAINS)[:points]
        donors = rng.integers(
            len(self.population), size=(len(chosen), min(points // len(chosen), _DRAWS))
        )
        meter = SquaredMeter(
            self.population,
            self.fit,
            Queries(self._rare[chosen], self._origins[chosen], donors),
            work,
        )
        meter.outcome = self._outcome
        return meter

    def _calibrated(self, count: int, rng: np.random.Generator, work: Work) -> CalibratedMeter:
        chosen = rng.permutation(_CHAINS)[: count // 2]
        common, weights = calibration.near_boundary(
            self._margins, 1 - self._chances, len(chosen), rng
        )
        X, origins = (
            np.r_[self._rare[chosen], self.population.X[common]],
            np.r_[self._origins[chosen], common],
        )
        donors = np.tile(rng.integers(len(self.population), size=_SCORING_DRAWS), (len(X), 1))
        meter = CalibratedMeter(self.population, self.fit, Queries(X, origins, donors), work)
        meter.outcome = self._outcome
        meter.failed = np.repeat(
            [self._outcome.rare_is_failure, not self._outcome.rare_is_failure], len(chosen)
        )
        meter.weights = np.r_[
            np.full(len(chosen), self._p / len(chosen)), weights / len(self.population)
        ]
        return meter

    def _wander(self, rng: np.random.Generator, work: Work) -> None:
        """Take Metropolis steps, which keep the law of the inputs given the rare outcome."""
        population, chances = self.population, self._chances[self._origins]
        everything: IntArray = np.arange(population.X.shape[1])
        draws = _DRAWS if population.clustered(everything) else 1
        for _ in range(_SWEEPS):
            for original in np.unique(population.originals[self.fit.columns]):
                queries = Queries(
                    self._rare, self._origins, rng.integers(len(population), size=(_CHAINS, draws))
                )
                offers = population.redraw(
                    (population.originals == original)[None], queries, everything, work
                )
                offered = offers[0, np.arange(_CHAINS), rng.integers(draws, size=_CHAINS)]
                new = self._outcome.chance(self.fit.predict(offered[:, self.fit.columns], work))
                taken = rng.random(_CHAINS) * chances < new
                self._rare[taken], chances[taken] = offered[taken], new[taken]
