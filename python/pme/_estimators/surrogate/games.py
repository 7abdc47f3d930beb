"""The games of a sample's outputs, through their surrogates."""

from dataclasses import dataclass

import numpy as np

from pme._estimators.surrogate.target import TargetGame
from pme._estimators.surrogate.variance import Gauge, VarianceGame
from pme._games.source import BEST, batches, membership
from pme._input.event import Event
from pme._laws.population import POOL, Population
from pme._regressors.fit import Fit, q_squared
from pme._support.blas import one_thread
from pme._support.scaling import Standardizer
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work
from pme._targets.failure import Outcome

#: The seconds spent on a lattice, for samples of up to this many rows. Larger ones get more.
_SECONDS, _ROWS = 1.5, 2000
#: Points for each coalition: on a lattice at least, for one alone, and for a random order.
_FEWEST_POINTS, _MOST_POINTS, _ORDER_POINTS = 500, 16_000, 48
#: One batch holds about this many numbers.
_BATCH = 2**21
#: The stream of the coalitions of a lattice that PME does not depend on.
_ROUGH = 2**31


@dataclass(frozen=True)
class Output:
    """One output, its units and its surrogate."""

    raw: FloatArray
    units: Standardizer
    fit: Fit

    @property
    def y(self) -> FloatArray:
        """The output in standard units."""
        return self.units.forward(self.raw)


class SurrogateGames:
    """The games of fitted outputs. Each is scaled so that all players are worth what it explains.

    The number of points for each coalition follows from the cost of a prediction. PME depends only
    on the coalitions that hold all removed players, so on a lattice those get more points.
    Players that are unused, and independent of all that are used, are left out.
    """

    varies = converges = True

    def __init__(
        self,
        population: Population,
        outputs: list[Output],
        event: Event | None,
        seed: int,
        effort: float,
        work: Work,
    ) -> None:
        self._population, self._outputs, self._event, self._seed = population, outputs, event, seed
        components = population.dependence.components
        used = np.concatenate([output.fit.columns for output in outputs])
        linked = np.isin(components, components[used]) if len(used) else components == components[0]
        #: Which of the sample's players are in the games.
        self.active = np.bincount(population.owners, linked) > 0
        self.players = int(self.active.sum())
        self.outputs = len(outputs)
        self.rows = len(population)
        self._effort = effort
        with one_thread():
            smoothed = population.smoothed(np.random.default_rng(seed))
        self._games = [self._game(smoothed, output, work) for output in outputs]
        self._gauges: dict[tuple[int, int], tuple[Gauge, float]] = {}

    def take(self, rows: IntArray, effort: float, work: Work) -> "SurrogateGames":
        """Return the games of some rows, with the surrogates fitted again to those."""
        population = self._population.take(rows)
        with one_thread():
            outputs = [
                Output(each.raw[rows], each.units, each.fit.refit(population.X, each.y[rows], work))
                for each in self._outputs
            ]
        return SurrogateGames(
            population, outputs, self._event, self._seed + 1 + int(rows[0]), effort, work
        )

    def lattice_cost(self) -> float:
        """Return the cost of all coalitions."""
        return 2.0**self.players * self.outputs * self.value_cost(_ROUGH)

    def value_cost(self, stream: int) -> float:
        """Return the cost of one coalition, for the dearest output."""
        regression = 2e-5 + 3e-9 * self._population.X.shape[1] ** 2
        return float(
            regression
            + max(self._points(at, stream) * self._point_cost(at) for at in range(self.outputs))
        )

    def lattice(self, work: Work) -> FloatArray:
        """Return all values."""
        masks = np.arange(1 << self.players)
        values = np.empty((self.outputs, 1 << self.players))
        for output in work.steps(self.outputs):
            unused = sum(1 << player for player in np.flatnonzero(~self._used(output)).tolist())
            streams = np.where(masks & unused == unused, BEST, _ROUGH)
            order = np.argsort(streams, kind="stable")
            values[output, order] = self.values(
                membership(order, self.players), streams[order], output, work
            )
        return values

    def values(self, members: BoolArray, streams: IntArray, output: int, work: Work) -> FloatArray:
        """Return some values. Workers each take a share of the coalitions."""
        if not self._games[output].explained > 0:
            return np.zeros(len(members))
        width = len(self._outputs[output].fit.columns) + 4
        parts = batches(
            members, streams, lambda stream: max(_BATCH // width // self._points(output, stream), 4)
        )
        tasks = [(part, stream, output) for part, stream in parts]
        return np.concatenate(work.map(SurrogateGames._measure, self, tasks))

    def _game(
        self, population: Population, output: Output, work: Work
    ) -> VarianceGame | TargetGame:
        if self._event is None:
            q2 = q_squared(output.fit.residuals, output.y) if len(output.fit.columns) else 0.0
            return VarianceGame(population, output.fit, q2, work)
        fit, X = output.fit, self._population.X
        predictions = fit.predict(X[:, fit.columns], work)
        outcome = Outcome(self._event, output.raw, output.units, predictions, fit.residuals)
        return TargetGame(population, output.fit, outcome, np.random.default_rng(self._seed), work)

    def _used(self, output: int) -> BoolArray:
        """Tell which players hold a column of the model, or a copy of one."""
        originals = self._population.originals
        columns = np.isin(originals, originals[self._outputs[output].fit.columns])
        return np.bincount(self._population.owners, columns)[self.active] > 0

    def _point_cost(self, output: int) -> float:
        fit, width = self._outputs[output].fit, self._population.X.shape[1]
        search = min(self.rows, POOL) * 4e-11 * self._population.clustered(fit.columns)
        return float(fit.cost + search + 5e-8 + len(fit.columns) * (1.5e-8 + 2e-10 * width))

    def _points(self, output: int, stream: int) -> int:
        """Return the points for each coalition of a stream."""
        if stream < 0:
            return max(int(_ORDER_POINTS * self._effort), 8)
        free = self.players if stream == _ROUGH else int(self._used(output).sum())
        growth = max(self.rows / _ROWS, 1) ** 0.5 * (1 if self._event is None else 2)
        affordable = _SECONDS * growth / self._point_cost(output) / 2.0 ** min(free, 60)
        if stream == BEST and free > 16:  # Then only a few coalitions are valued in this stream.
            affordable = _MOST_POINTS / 2
        elif stream not in (BEST, _ROUGH):
            affordable = 0
        return int(self._effort * np.clip(affordable, _FEWEST_POINTS, _MOST_POINTS * growth))

    def _gauge(self, output: int, stream: int, work: Work) -> tuple[Gauge, float]:
        """Return a stream's gauge, and the factor that turns its values into shares."""
        if (output, stream) in self._gauges:
            return self._gauges[output, stream]
        game = self._games[output]
        gauge = game.gauge(
            self._points(output, stream), np.random.default_rng([self._seed, stream % 2**32]), work
        )
        if stream < 0:  # Too few points for a ratio of their own, and not asked for again.
            return gauge, self._gauge(output, BEST, work)[1]
        whole = gauge(np.ones((1, len(self.active)), dtype=bool), work)[0]
        self._gauges[output, stream] = gauge, game.explained / whole if whole > 0 else 0.0
        return self._gauges[output, stream]

    def _measure(self, task: tuple[BoolArray, int, int], work: Work) -> FloatArray:
        members, stream, output = task
        gauge, factor = self._gauge(output, stream, work)
        everyone = np.ones((len(members), len(self.active)), dtype=bool)
        everyone[:, self.active] = members
        return factor * gauge(everyone, work)
