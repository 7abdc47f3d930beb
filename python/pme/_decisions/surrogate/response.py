"""One output's surrogate, others that the runs allow as well, and rows of their law."""

from itertools import chain

import numpy as np

from pme import _core
from pme._decisions.inputs import Inputs
from pme._estimators.analysis import Surrogates
from pme._support.scaling import variances
from pme._support.types import FloatArray
from pme._support.work import Work

#: The other fits that show a surrogate's error, and the rows that each is given. They give a
#: standard error to a sixth. Those of a user's regressor cost a fit each, and are fewer.
_DRAWS, _OWN_DRAWS, DRAW_ROWS = 20, 8, 1024
#: Errors are those of a sample of at most this many runs.
_MOST_RUNS = 10**6


class Response:
    """The surrogate at one ``place``. ``totals`` are the players' total indices, if known."""

    def __init__(
        self,
        surrogates: Surrogates,
        place: int,
        inputs: Inputs,
        totals: FloatArray | None,
        *,
        exact: bool,
    ) -> None:
        self.core, self.place, self.inputs = surrogates.core, place, inputs
        self.question, self.work = surrogates.question, Work(surrogates.threads)
        self.totals = np.zeros(len(inputs.players)) if totals is None else totals
        self.known, self.exact = totals is not None, exact
        draws = _DRAWS if surrogates.own is None else _OWN_DRAWS
        self.best, *self.draws = self.core.predictors(place, draws, self.work)
        self.columns = sorted({*chain(*(each.columns for each in (self.best, *self.draws)))})
        self.rows = self.core.rows(self.columns)
        self.q2, noise = self.core.accuracy(place)
        predicted = self.best.predict(self._own(self.best, self.rows), self.work)
        unit = float(np.abs(predicted).max()) or 1.0
        spread = unit * float(np.sqrt(variances(predicted[:, None] / unit)[0]))
        #: All predictions are in units of the output's standard deviation.
        self.deviation = float(np.hypot(spread, noise)) or 1.0
        runs = len(self.core.runs([], _MOST_RUNS))
        self.slope_error = noise / np.sqrt(runs)
        #: The rows that the law is known from.
        self.law_rows = np.inf if surrogates.stated else runs

    def _own(self, predictor: _core.Predictor, rows: FloatArray) -> FloatArray:
        return rows[:, np.searchsorted(self.columns, predictor.columns).astype(np.intp)]

    def predict(self, predictor: _core.Predictor, rows: FloatArray) -> FloatArray:
        """Return predictions in standard deviations, of rows that hold the `columns`."""
        return predictor.predict(self._own(predictor, rows), self.work) / self.deviation
