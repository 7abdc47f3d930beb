"""The game of an event on one fitted output.

Few rows fail, so the queries are failures alone, and Markov chains make more of them: each redraws
one player at a time, and keeps the move if the surrogate still fails.
"""

import numpy as np

from pme._estimators.surrogate.variance import Gauge
from pme._laws.population import Population, Queries
from pme._regressors.fit import Fit
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work
from pme._targets import calibrated as calibration
from pme._targets.failure import Outcome

_CHAINS, _SWEEPS = 4096, 8
#: Draws for each query: under the ℓ² distance at most, and under another exactly.
_DRAWS, _SCORING_DRAWS = 8, 12
_FEWEST_SCORED = 200


class SquaredGauge(Gauge):
    """½ E[(h − h')²] for the chances h, up to a factor, from queries drawn in proportion to h."""

    def __init__(self, game: "TargetGame", queries: Queries, work: Work) -> None:
        super().__init__(game.population, game.fit, queries, work)
        self._outcome = game.outcome

    def reduce(self, outputs: FloatArray) -> FloatArray:
        """Turn predictions into values."""
        own = self._outcome.chance(self.own)[:, None]
        new = self._outcome.chance(outputs)
        return np.asarray(((own - new) ** 2 / np.maximum(own + new, 1e-300)).mean(axis=(1, 2)))


class CalibratedGauge(Gauge):
    """Any other distance, from weighted queries: half of the rarer outcome, then the others."""

    def __init__(
        self, game: "TargetGame", queries: Queries, weights: FloatArray, work: Work
    ) -> None:
        super().__init__(game.population, game.fit, queries, work)
        self._outcome, self._weights = game.outcome, weights
        self._failed = (np.arange(len(weights)) < len(weights) / 2) == game.outcome.rare_is_failure
        #: The share that even all inputs leave unexplained.
        self.noise = self._unexplained(self.own[:, None])

    def reduce(self, outputs: FloatArray) -> FloatArray:
        """Turn predictions into values."""
        return np.array([self._unexplained(each) - self.noise for each in outputs])

    def _unexplained(self, outputs: FloatArray) -> float:
        outcome = self._outcome
        margins = outcome.margin(outputs)
        return calibration.unexplained_share(
            outcome.event, margins, self._failed, self._weights, outcome.noise
        )


class TargetGame:
    """Makes the gauges for an event on a fitted output."""

    def __init__(
        self,
        population: Population,
        fit: Fit,
        outcome: Outcome,
        rng: np.random.Generator,
        work: Work,
    ) -> None:
        self.population, self.fit, self.outcome = population, fit, outcome
        predictions = fit.predict(population.X[:, fit.columns], work)
        self._chances = outcome.chance(predictions)
        self._margins = outcome.margin(predictions)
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
            self.explained = 1 - self._calibrated(2 * _CHAINS, rng, work).noise

    def gauge(self, points: int, rng: np.random.Generator, work: Work) -> Gauge:
        """Return a gauge that predicts about this many points for each coalition."""
        if self.outcome.event.distance != "l2":
            return self._calibrated(max(points // _SCORING_DRAWS, _FEWEST_SCORED), rng, work)
        chosen = rng.permutation(_CHAINS)[:points]
        donors = rng.integers(
            len(self.population), size=(len(chosen), min(points // len(chosen), _DRAWS))
        )
        return SquaredGauge(self, Queries(self._rare[chosen], self._origins[chosen], donors), work)

    def _calibrated(self, count: int, rng: np.random.Generator, work: Work) -> CalibratedGauge:
        chosen = rng.permutation(_CHAINS)[: count // 2]
        common, weights = calibration.near_boundary(
            self._margins, 1 - self._chances, len(chosen), rng
        )
        X = np.r_[self._rare[chosen], self.population.X[common]]
        origins = np.r_[self._origins[chosen], common]
        donors = np.tile(rng.integers(len(self.population), size=_SCORING_DRAWS), (len(X), 1))
        weights = np.r_[np.full(len(chosen), self._p / len(chosen)), weights / len(self.population)]
        return CalibratedGauge(self, Queries(X, origins, donors), weights, work)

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
                new = self.outcome.chance(self.fit.predict(offered[:, self.fit.columns], work))
                taken = rng.random(_CHAINS) * chances < new
                self._rare[taken], chances[taken] = offered[taken], new[taken]
