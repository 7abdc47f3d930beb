"""A regression on a table, as a `Fit`. Its curves are its terms, on the scale of its link."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pme._decisions import coefficients
from pme._decisions.coefficients import DRAWS, Terms, mean_of
from pme._decisions.curves import LINE_KNOTS, Basis, Curve, banded
from pme._decisions.inputs import Inputs
from pme._decisions.negligible import Exact, Losses, upper_bound
from pme._estimators.pick_freeze.targets.split import systematic
from pme._input.table import Table
from pme._support.blocks import BLOCK
from pme._support.scaling import Standardizer, constant_columns, variances
from pme._support.types import FloatArray

_SCALES = {"logistic": "log odds", "poisson": "log of the mean"}


class RegressionFit:
    """The regressions of a table, which a function gives without blanks when it is first needed."""

    def __init__(
        self, table: Callable[[], Table], inputs: Inputs, family: str, level: float
    ) -> None:
        self._table, self.inputs, self.family, self._level = table, inputs, family, level
        self.scale = _SCALES.get(family)
        self._fits: dict[int, tuple[FloatArray, Standardizer]] = {}

    @cached_property
    def table(self) -> Table:
        """The rows."""
        return self._table()

    @cached_property
    def terms(self) -> Terms:
        """Their variables."""
        return Terms(self.table, self.inputs)

    @cached_property
    def rows(self) -> FloatArray:
        """Equally likely rows."""
        X, weights, rng = self.table.X, self.table.weights, np.random.default_rng(0)
        if weights is None and len(X) <= BLOCK:
            return X
        order = rng.permutation(len(X))
        return X[
            order[systematic(np.ones(len(X)) if weights is None else weights[order], BLOCK, rng)]
        ]

    def typical(self, column: int) -> float:
        """See `Fit`."""
        return self.inputs.typical(column, self.rows[:, column])

    def predict(self, output: int, X: FloatArray) -> FloatArray:
        """See `Fit`."""
        found, units = self._fit(output)
        return units.backward(mean_of(self.terms.predictor(X, found[:, :1])[:, 0], self.family))

    def curve(self, output: int, column: int) -> Curve:
        """See `Fit`."""
        (found, units), values = self._fit(output), self.rows[:, column]
        at = Basis.of(self.inputs, column, values, LINE_KNOTS).at
        terms = self.terms.of_column(column, at, found)
        terms -= self.terms.of_column(column, values, found).mean(axis=0)
        errors = np.sqrt(((terms[:, 1:] - terms[:, :1]) ** 2).mean(axis=1))
        size, clusters = 1 if self.scale else units.deviation, self.table.clusters
        units_ = len(self.table) if clusters is None else clusters.max() + 1
        quantile = float(
            special.stdtrit(1 / (1 / DRAWS + 1 / max(units_ - 1, 1)), (1 + self._level) / 2)
        )
        return banded(self.inputs.shown(column, at), size * terms[:, 0], size * errors, quantile)

    def interaction(self, output: int, player: int) -> float:
        """See `Fit`."""
        return 0.0

    def losses(self, output: int) -> Losses:
        """See `Fit`."""
        found, units = self._fit(output)
        if not units.deviation:
            return Exact(np.zeros((len(self.inputs.players),) * 2))
        variance = variances(units.forward(self.table.Y[:, [output]]), self.table.weights)[0]
        return _Fixing(self, found, float(np.sqrt(variance)))

    def _fit(self, output: int) -> tuple[FloatArray, Standardizer]:
        """Return the coefficients with their draws, and the units of the output that they fit."""
        if output not in self._fits:
            y = self.table.Y[:, output]
            found, units = (
                np.zeros((self.terms.width + self.terms.levels, 1 + DRAWS)),
                Standardizer(y[0], 0),
            )
            if not constant_columns(y[:, None])[0]:
                least = y.min() if self.family == "logistic" else 0.0
                units = Standardizer(least, y.max() - least) if self.scale else Standardizer.of(y)
                found = coefficients.fit(self.terms, self.table, units.forward(y), self.family)
            self._fits[output] = found, units
        return self._fits[output]


@dataclass(frozen=True)
class _Fixing:
    """The `Losses` of some coefficients and their draws, for an output of this deviation."""

    fit: RegressionFit
    found: FloatArray
    deviation: float

    @cached_property
    def products(self) -> FloatArray:
        """See `Losses`."""
        best, count = self.found[:, :1], len(self.fit.inputs.players)
        plain = self.fit.terms.predictor(self.fit.rows, best)
        changes = np.hstack([self._changes(plain, self._shift(at, best)) for at in range(count)])
        return np.asarray(changes.T @ changes / len(changes))

    def along(self, order: list[int]) -> Iterator[float]:
        """See `Losses`."""
        plain = self.fit.terms.predictor(self.fit.rows, self.found)
        shift = np.zeros_like(plain)
        for player in order:
            shift += self._shift(player, self.found)
            changes = self._changes(plain, shift)
            yield upper_bound(changes[:, 0], changes[:, 1:].T)

    def _shift(self, player: int, found: FloatArray) -> FloatArray:
        fit, shift = self.fit, np.zeros((len(self.fit.rows), found.shape[1]))
        for at in fit.inputs.players.columns[player]:
            terms = fit.terms.of_column(at, np.r_[fit.typical(at), fit.rows[:, at]], found)
            shift += terms[0] - terms[1:]
        return shift

    def _changes(self, plain: FloatArray, shift: FloatArray) -> FloatArray:
        return (
            mean_of(plain + shift, self.fit.family) - mean_of(plain, self.fit.family)
        ) / self.deviation
