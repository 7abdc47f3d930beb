"""The user's own regressor as the surrogate."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pme._adapters.adapter import Adapter
from pme._adapters.boosters import as_estimator
from pme._adapters.forms import forms_for, says_fitted
from pme._input.table import Table
from pme._support import checks
from pme._support.types import FloatArray
from pme._support.work import Work

#: An executor gets rows to predict in parts of this many.
_PART_ROWS = 8192
#: A few rows show whether a regressor takes a form of them, and cost nothing.
_TRIAL_ROWS = 8
#: Predictions that move by less than this share of their size have moved by rounding.
_DRIFT = 1e-5


class OwnRegressor:
    """The user's regressor as the core calls it, for the outputs at some ``places`` of a table."""

    def __init__(self, regressor: Any, table: Table, places: list[int], work: Work) -> None:
        self._regressor, self._work = as_estimator(regressor), work
        self._adapters = [Adapter.of(table, place) for place in places]
        self._refusal = table.refusal
        #: The rows of each output's first fit, which has them all.
        self._rows: dict[int, int] = {}
        self._witness: tuple[FloatArray, FloatArray] | None = None
        self.name = type(regressor).__name__
        self.is_classifier = hasattr(regressor, "predict_proba")
        #: Whether the user fitted it.
        self.is_pretrained = self._predicts(table)

    def release(self, table: Table) -> None:
        """Give up the call's executor, and remember how a fitted regressor predicts a few rows."""
        self._work = Work(1)
        if self.is_pretrained:
            rows = table.X[:_TRIAL_ROWS].copy()
            self._witness = rows, self._predicted(rows)

    def require_unchanged(self) -> None:
        """Refuse a fitted regressor that no longer predicts as it did in the analysis."""
        if self._witness is not None:
            rows, before = self._witness
            if not np.allclose(self._predicted(rows), before, 0, _DRIFT * np.abs(before).max()):
                rule = "predict as it did in the analysis; if it was fitted again, analyse it again"
                raise checks.invalid("regressor", rule, self._regressor)

    def _predicted(self, rows: FloatArray) -> FloatArray:
        return self.train(0, [*range(rows.shape[1])], rows, rows[:, 0])(rows)

    def on_worker(self) -> "OwnRegressor":
        """Return a copy that sends nothing on to the executor, which may be its own threads."""
        own = copy.copy(self)
        own._work = Work(1)
        return own

    def train(
        self, output: int, columns: list[int], points: FloatArray, y: FloatArray
    ) -> Callable[[FloatArray], FloatArray]:
        """Return a function that predicts points which hold just those columns."""
        if self.is_pretrained:
            model = _Model(self._adapters[output], self._regressor, columns, prefitted=True)
            return partial(self._predict, model, validates=False)
        if output not in self._rows:
            self._rows[output] = len(y)
            model = self._first(
                output, lambda own: self._trained(own, columns, points, y), fitted=False
            )
            return partial(self._predict, model, validates=False)
        validates = len(y) < self._rows[output]
        with _naming_validation(validates):
            model = self._trained(self._adapters[output], columns, points, y)
        return partial(self._predict, model, validates=validates)

    def _predict(self, model: "_Model", points: FloatArray, *, validates: bool) -> FloatArray:
        parts = np.split(points, range(_PART_ROWS, len(points), _PART_ROWS))
        with _naming_validation(validates), self._work.part(0, 0):
            if len(parts) == 1:
                return model.predict(points, self._work)
            return np.concatenate(self._work.map(_Model.predict, model, parts))

    def _trained(
        self, adapter: Adapter, columns: list[int], points: FloatArray, y: FloatArray
    ) -> "_Model":
        from sklearn.base import clone

        try:
            model = clone(self._regressor, safe=False)
        except RuntimeError:  # CatBoost copies its lists, which `clone` takes for a fault.
            model = copy.deepcopy(self._regressor)
        if hasattr(model, "get_params") and hasattr(model, "set_params"):
            unseeded = [key for key, value in model.get_params().items() if value is None]
            model.set_params(**{key: 0 for key in unseeded if key.endswith("random_state")})
        model.fit(adapter.present(points, columns), y)
        return _Model(adapter, model, columns, prefitted=False)

    def _predicts(self, table: Table) -> bool:
        """Tell whether the user has fitted the regressor, and if so find the form that it takes."""
        from sklearn.exceptions import NotFittedError

        if (said := says_fitted(self._regressor)) is False:
            return False
        holed = [] if table.blank is None else table.blank.argmax(axis=0)
        rows, columns = (
            np.vstack([table.X[:_TRIAL_ROWS], table.X[holed]]),
            [*range(table.X.shape[1])],
        )

        def trial(adapter: Adapter) -> _Model:
            answer = np.asarray(self._regressor.predict(adapter.present(rows, columns)))
            if adapter.blanks and answer.dtype.kind == "f":
                checks.floats("its predictions", answer.ravel(), ndim=1)
            return _Model(adapter, self._regressor, columns, prefitted=True)

        try:
            for output in range(len(self._adapters)):
                self._first(output, trial, fitted=True)
        except Exception as error:
            # Where no convention tells, a regressor is fitted if it can predict.
            unfitted = said is None or isinstance(error, NotFittedError)
            if not (unfitted and hasattr(self._regressor, "fit")):
                raise
            return False
        return True

    def _first(
        self, output: int, attempt: Callable[[Adapter], "_Model"], *, fitted: bool
    ) -> "_Model":
        """Return the model of the first form of rows in which an attempt succeeds."""
        adapter, errors = self._adapters[output], []
        for form in forms_for(self._regressor, adapter.source, fitted=fitted):
            try:
                model = attempt(replace(adapter, form=form))
            except Exception as error:  # Each library refuses a container in its own way.
                errors.append(error)
            else:
                self._adapters[output] = model.adapter
                return model
        if not adapter.blanks:
            raise errors[0]
        refusal = self._refusal or 'regressor must take blanks to go with missing="keep"'
        said = str(errors[0]).partition("\n")[0]
        raise ValueError(
            f"{refusal}; given the blanks, {self.name} fails with: {said}"
        ) from errors[0]


@dataclass(frozen=True)
class _Model:
    """A fitted regressor of some columns."""

    adapter: Adapter
    regressor: Any
    columns: list[int]
    prefitted: bool

    def predict(self, points: FloatArray, work: Work) -> FloatArray:
        rows = self.adapter.present(points, self.columns)
        return self.adapter.predict(self.regressor, rows, fitted=self.prefitted)


@contextmanager
def _naming_validation(validates: bool) -> Iterator[None]:
    """Tell why a regressor that works on all rows may fail on some."""
    try:
        yield
    except ValueError as error:
        if not validates:
            raise
        raise ValueError(
            "regressor must bear cross-validation, in which a rare category may be unseen "
            f'(for an encoder, handle_unknown="ignore"); got: {error}'
        ) from error
