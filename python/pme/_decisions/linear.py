"""A linear function of inputs whose moments are known, as a `Fit`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pme._decisions.curves import LINE_KNOTS, TAIL, Curve
from pme._decisions.inputs import Inputs
from pme._decisions.negligible import Exact, Losses
from pme._estimators.linear.target import GaussianEvent
from pme._input.event import Event, occurs
from pme._support import checks
from pme._support.types import FloatArray

#: The values of a normal output, in its deviations, over which a loss is summed.
_GRID = np.linspace(-12, 12, 9601)


@dataclass(frozen=True)
class LinearFit:
    """``slopes`` gives ``(outputs, columns)`` coefficients, and the outputs have ``spreads``.

    An ``event`` presumes normal inputs.
    """

    inputs: Inputs
    means: FloatArray
    deviations: FloatArray
    correlation: FloatArray
    slopes: Callable[[], FloatArray]
    spreads: FloatArray
    event: Event | None = None
    scale: None = None

    @cached_property
    def coefficients(self) -> FloatArray:
        """The slopes."""
        return self.slopes()

    def typical(self, column: int) -> float:
        """See `Fit`."""
        return float(self.means[column])

    def predict(self, output: int, X: FloatArray) -> FloatArray:
        """See `Fit`."""
        with np.errstate(over="ignore", invalid="ignore"):
            found = np.asarray(X @ self.coefficients[output])
        for row in X[~np.isfinite(found)][:1]:
            raise checks.invalid("X", "give predictions that a float can hold", row.tolist())
        return found

    def curve(self, output: int, column: int) -> Curve:
        """See `Fit`."""
        steps = np.unique(
            np.linspace(1, -1, LINE_KNOTS) * special.ndtri(TAIL) * self.deviations[column]
        )
        effect = steps * self.coefficients[output, column]
        return Curve(self.means[column] + steps, effect, effect, effect)

    def interaction(self, output: int, player: int) -> float:
        """See `Fit`."""
        return 0.0

    def losses(self, output: int) -> Losses:
        """See `Fit`."""
        spread, players = self.spreads[output], self.inputs.players
        standard = self.coefficients[output] * self.deviations / (spread or 1)
        terms = np.zeros((len(players), len(standard)))
        for player, columns in enumerate(map(list, players.columns)):
            terms[player, columns] = standard[columns]
        exact = Exact(terms @ self.correlation @ terms.T)
        if self.event is None or not spread:
            return exact
        return _OfEvent(exact.products, self.event, self.coefficients[output] @ self.means, spread)


@dataclass(frozen=True)
class _OfEvent:
    """The chance that fixing changes the outcome, over the variance of the event's indicator."""

    products: FloatArray
    event: Event
    mean: float
    spread: float

    def along(self, order: list[int]) -> Iterator[float]:
        """See `Losses`."""
        whole = GaussianEvent(self.event, self.mean, self.spread)
        fails = occurs(self.event, self.mean + self.spread * _GRID)
        masses = np.exp(-(_GRID**2) / 2) * (_GRID[1] - _GRID[0]) / np.sqrt(2 * np.pi)
        shared = np.cumsum(self.products[order].sum(axis=1))
        for loss, covariance in zip(Exact(self.products).along(order), shared, strict=True):
            # Given the whole output, what is left of it after fixing is normal.
            deviation = np.sqrt(max(loss - covariance**2, 1e-30))
            chances = whole.probability_at((1 - covariance) * _GRID, deviation)
            changed = masses @ np.where(fails, 1 - chances, chances)
            yield float(changed / whole.probability / (1 - whole.probability)) if loss else 0.0
