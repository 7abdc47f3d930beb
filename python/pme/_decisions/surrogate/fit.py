"""The surrogates of all outputs, as a `Fit`."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from pme._decisions.curves import LINE_KNOTS, Basis, Curve
from pme._decisions.inputs import Inputs
from pme._decisions.negligible import Exact, Losses
from pme._decisions.surrogate.curves import Curves
from pme._decisions.surrogate.losses import Fixing
from pme._decisions.surrogate.response import Response
from pme._estimators.analysis import Surrogates
from pme._estimators.surrogate.runs import REACH_RUNS
from pme._games.shares import Shares
from pme._input.columns import are_categorical
from pme._support.notes import Notes
from pme._support.scaling import extremes
from pme._support.types import FloatArray, Interval
from pme._support.work import Work

#: A row is far beyond the runs by this share of their range. New rows of their own law seldom are.
_REACH = 0.25


class SurrogateFit:
    """Surrogates that may be ``fitting`` only when first asked for, and the result's shares."""

    scale = None

    def __init__(
        self, fitting: Callable[[], Surrogates], inputs: Inputs, shares: Sequence[Shares]
    ) -> None:
        self._fitting, self.inputs = fitting, inputs
        self._totals = [each.indices.get("total_order") for each in shares]
        self._exact = [each.is_exact for each in shares]
        self._responses: dict[int, tuple[Curves, Fixing]] = {}
        #: For the columns of a surrogate, half of the bounds beyond which a row is far out.
        self._reaches: dict[tuple[int, ...], Interval] = {}

    @cached_property
    def _surrogates(self) -> Surrogates:
        return self._fitting()

    def surrogates(self) -> Surrogates:
        """Return what the core has fitted."""
        if self._surrogates.own is not None:
            self._surrogates.own.require_unchanged()
        return self._surrogates

    def typical(self, column: int) -> float:
        """See `Fit`."""
        return self.inputs.typical(column, self._surrogates.core.rows([column])[:, 0])

    def predict(self, output: int, X: FloatArray) -> FloatArray:
        """See `Fit`."""
        fitted = self.surrogates()
        if (place := self._place(output)) is None or not len(X):
            return np.full(len(X), fitted.means[output])
        work = Work(fitted.threads)
        predictor = fitted.core.predictors(place, 0, work)[0]
        rows = X[:, predictor.columns]
        self._warn_if_far(rows, predictor.columns)
        return predictor.predict(rows, work)

    def curve(self, output: int, column: int) -> Curve:
        """See `Fit`."""
        if (response := self._response(output)) is not None:
            return response[0].curve(column)
        at = Basis.of(
            self.inputs, column, self._surrogates.core.rows([column])[:, 0], LINE_KNOTS
        ).at
        return Curve(self.inputs.shown(column, at), *np.zeros((3, len(at))))

    def interaction(self, output: int, player: int) -> float:
        """See `Fit`."""
        response = self._response(output)
        return 0.0 if response is None else response[0].interaction(player)

    def losses(self, output: int) -> Losses:
        """See `Fit`."""
        response = self._response(output)
        return Exact(np.zeros((len(self.inputs.players),) * 2)) if response is None else response[1]

    def _warn_if_far(self, rows: FloatArray, columns: list[int]) -> None:
        if (key := tuple(columns)) not in self._reaches:
            low, high = extremes(self._surrogates.core.runs(columns, REACH_RUNS) / 2)
            categorical = are_categorical([self.inputs.labels[at] for at in columns])
            room = np.where(categorical, np.inf, _REACH * (high - low))
            self._reaches[key] = low - room, high + room
        low, high = self._reaches[key]
        if (beyond := np.asarray((rows / 2 < low) | (rows / 2 > high))).any():
            names = [self.inputs.columns[at] for at in np.compress(beyond.any(axis=0), columns)]
            Notes().warn(
                f"{beyond.any(axis=1).sum():,} of {len(rows):,} rows lie far beyond the runs in "
                f"{', '.join(names)}: there the surrogate levels off or extrapolates, unchecked"
            )

    def _place(self, output: int) -> int | None:
        """Return that of an output among those that were fitted."""
        varying = self._surrogates.varying
        return int(varying[:output].sum()) if varying[output] else None

    def _response(self, output: int) -> tuple[Curves, Fixing] | None:
        fitted = self.surrogates()
        if (place := self._place(output)) is not None and output not in self._responses:
            response = Response(
                fitted, place, self.inputs, self._totals[output], exact=self._exact[output]
            )
            self._responses[output] = Curves(response), Fixing(response)
        return self._responses.get(output)
