"""The total-index game of one fitted output."""

import numpy as np

from pme._laws.population import Population, Queries
from pme._regressors.fit import Fit
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: Predictions are made for this many rows of the sample at most.
_MOST_ROWS = 2**16
#: Donors for each query where they are neighbours. More would be too far away.
_NEIGHBOURS = 4
#: Changes in a standardised output below this are rounding, so their squares count as zero.
_NEGLIGIBLE = 1e-11


class Gauge:
    """Values coalitions with one set of queries and donors, common to all of them."""

    def __init__(self, population: Population, fit: Fit, queries: Queries, work: Work) -> None:
        self.population, self.fit, self.queries = population, fit, queries
        self.own = fit.predict(queries.X[:, fit.columns], work)

    def __call__(self, members: BoolArray, work: Work) -> FloatArray:
        """Return the values. A coalition that redraws no column of the model is worth exactly 0."""
        drawn = self.population.drawn(members)
        # Reversed, the known columns grow from one row to the next, as the core prefers.
        moving = np.flatnonzero(drawn[:, self.fit.columns].any(axis=1))[::-1]
        values = np.zeros(len(members))
        if len(moving):
            points = self.population.redraw(drawn[moving], self.queries, self.fit.columns, work)
            outputs = self.fit.predict(points.reshape(-1, points.shape[-1]), work)
            values[moving] = self.reduce(outputs.reshape(points.shape[:-1]))
        return np.where(values > _NEGLIGIBLE**2, values, 0)

    def reduce(self, outputs: FloatArray) -> FloatArray:
        """Turn ``(coalitions, queries, draws)`` predictions into values: the mean variance."""
        changes, draws = outputs - self.own[:, None], outputs.shape[2]
        scatter = (changes**2).sum(axis=2) - changes.sum(axis=2) ** 2 / (draws + 1)
        return np.asarray(scatter.mean(axis=1) / draws)


class VarianceGame:
    """Makes the gauges for the variance of a fitted output."""

    def __init__(self, population: Population, fit: Fit, q2: float, work: Work) -> None:
        self.population, self.fit, self.explained = population, fit, q2
        self._by_output = np.argsort(
            fit.predict(population.X[:_MOST_ROWS, fit.columns], work), kind="stable"
        )

    def gauge(self, points: int, rng: np.random.Generator, work: Work) -> Gauge:
        """Return a gauge that predicts about this many points for each coalition.

        Queries and donors are each spread evenly over the rows, sorted by their prediction.
        """
        rows = len(self._by_output)
        near = bool(self.population.clustered(self.fit.columns))
        draws = _NEIGHBOURS if near else max(points // rows, 1)
        count = min(max(points // draws, 1), rows)

        def spread() -> IntArray:
            return self._by_output[
                ((np.arange(count) + rng.random()) * rows / count).astype(np.intp)
            ]

        origins = spread()
        donors = np.column_stack([rng.permutation(spread()) for _ in range(draws)])
        return Gauge(
            self.population, self.fit, Queries(self.population.X[origins], origins, donors), work
        )
