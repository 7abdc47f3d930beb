"""The user's own regressor as the surrogate."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pme._adapters.forms import Form, forms_for, says_fitted
from pme._input.columns import Labels, RawColumn
from pme._input.containers import Mould, Source, assemble
from pme._input.outputs import read_outputs
from pme._input.players import column_names
from pme._input.table import Table
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import FloatArray
from pme._support.work import Work

#: An executor gets rows to predict in parts of this many.
_PART_ROWS = 8192
#: A few rows show whether a regressor takes a form of them, and cost nothing.
_TRIAL_ROWS = 8


@dataclass(frozen=True)
class Adapter:
    """Presents points to a regressor as the user's own table would be, and reads its answer.

    Attributes
    ----------
    source : Source
        The user's container, without its columns.
    moulds : tuple
        For each column of the container, its place in the table and the way back to its type.
    labels : tuple
        For each column of the table, the labels of its codes if it is a category.
    form : Form
        The container that the regressor gets.
    typical : array
        A value of each, for those that are constant or removed.
    output, outputs : int
        The output's place among the user's, and their number.
    """

    source: Source
    moulds: tuple[tuple[int, Mould], ...]
    labels: tuple[Labels, ...]
    form: Form
    typical: FloatArray
    output: int
    outputs: int

    @classmethod
    def of(cls, whole: Table, output: int) -> "Adapter":
        """Return the adapter of one output of the user's table."""
        source, moulds = whole.source or _source_of_runs(whole), []
        for name, column in zip(source.names, source.columns, strict=True):
            at = whole.columns.index(name)
            rows = whole.rows if whole.source else np.arange(len(whole))
            mould = Mould.of(column, whole.X[:, at], rows, whole.labels[at], stated=source.stated)
            moulds.append((at, mould))
        return cls(
            source=replace(source, columns=()),
            moulds=tuple(moulds),
            labels=whole.labels,
            form=Form(None, tuple(range(len(moulds)))),
            typical=np.quantile(whole.X, 0.5, axis=0, method="lower"),
            output=output,
            outputs=whole.Y.shape[1],
        )

    def present(self, points: FloatArray, columns: list[int]) -> Any:
        """Return full rows, in the regressor's form."""
        rows = np.tile(self.typical, (len(points), 1))
        rows[:, columns] = points
        form, moulds = self.form, [self.moulds[at] for at in self.form.order]
        if form.library is None and form.labelled:
            decoded = [_decoded(rows[:, at], self.labels[at]) for at, _ in moulds]
            numeric = all(column.dtype.kind in "biuf" for column in decoded)
            return np.array(decoded, dtype=np.float64 if numeric else object).T
        if form.library is None:
            return rows.take([at for at, _ in moulds], axis=1)
        typed = [mould(np.ascontiguousarray(rows[:, at]), form.library) for at, mould in moulds]
        return assemble(typed, form.keys, form.library)

    def _numbers(self, classes: NDArray[Any]) -> FloatArray:
        """Return a classifier's two classes as numbers, labels as the output's own were read."""
        if classes.dtype.kind in "biuf":
            return classes.astype(np.float64)
        return read_outputs(classes, 2, Notes(silent=True))[0][:, 0]

    def predict(self, regressor: Any, rows: Any, *, fitted: bool) -> FloatArray:
        """Return the predictions; for a classifier of two numbers, their mean."""
        classes = getattr(regressor, "classes_", ())
        if len(classes) == 2 and hasattr(regressor, "predict_proba"):
            answer = regressor.predict_proba(rows) @ self._numbers(np.asarray(classes))
        else:
            answer = np.asarray(regressor.predict(rows))
        if fitted and self.outputs > 1:
            if answer.shape[1:] != (self.outputs,):
                raise checks.invalid("regressor", f"predict {self.outputs} outputs", answer.shape)
            answer = answer[:, self.output]
        elif answer.shape[1:] == (1,):
            answer = answer[:, 0]
        answer = checks.floats("the regressor's predictions", answer, ndim=1)
        if len(answer) != len(rows):
            raise checks.invalid(
                "regressor", f"predict one value for each of {len(rows)} rows", len(answer)
            )
        return answer


def _decoded(column: FloatArray, labels: Labels) -> NDArray[Any]:
    return column if labels is None else labels[column.astype(np.intp)]


def _source_of_runs(table: Table) -> Source:
    """Return the source of rows that a law drew: an array, or with names or labels a dataframe."""
    columns = tuple(
        RawColumn(_decoded(x, labels)) for x, labels in zip(table.X.T, table.labels, strict=True)
    )
    plain = table.columns == column_names(len(columns), None) and not table.categorical.any()
    return Source("numpy" if plain else "pandas", table.columns, None, None, columns, stated=True)


class OwnRegressor:
    """The user's regressor as the core calls it, for the outputs at some ``places`` of a table."""

    def __init__(self, regressor: Any, table: Table, places: list[int], work: Work) -> None:
        self._regressor, self._work = regressor, work
        self._adapters = [Adapter.of(table, place) for place in places]
        #: The rows of each output's first fit, which has them all.
        self._rows: dict[int, int] = {}
        self.name = type(regressor).__name__
        self.is_classifier = hasattr(regressor, "predict_proba")
        #: Whether the user fitted it. That is known after the first fit.
        self.is_pretrained = False

    def on_worker(self) -> "OwnRegressor":
        """Return a copy that sends nothing on to the executor, which may be its own threads."""
        own = copy.copy(self)
        own._work = Work(1)
        return own

    def train(
        self, output: int, columns: list[int], points: FloatArray, y: FloatArray
    ) -> Callable[[FloatArray], FloatArray]:
        """Return a function that predicts points which hold just those columns."""
        if output not in self._rows:
            self._rows[output] = len(y)
            model = self._first(output, columns, points, y)
            return partial(self._predict, model, validates=False)
        validates = not self.is_pretrained and len(y) < self._rows[output]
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
        if self.is_pretrained:
            return _Model(adapter, self._regressor, columns, prefitted=True)
        from sklearn.base import clone

        model = clone(self._regressor, safe=False)
        if hasattr(model, "get_params") and hasattr(model, "set_params"):
            unseeded = [key for key, value in model.get_params().items() if value is None]
            model.set_params(**{key: 0 for key in unseeded if key.endswith("random_state")})
        model.fit(adapter.present(points, columns), y)
        return _Model(adapter, model, columns, prefitted=False)

    def _first(self, output: int, columns: list[int], X: FloatArray, y: FloatArray) -> "_Model":
        """Return the regressor, fitted by the user or else now, with the first form it takes."""
        from sklearn.exceptions import NotFittedError

        def attempt(*, fitted: bool) -> _Model:
            self.is_pretrained, adapter, errors = fitted, self._adapters[output], []
            for form in forms_for(self._regressor, adapter.source, fitted=fitted):
                shaped = self._adapters[output] = replace(adapter, form=form)
                try:
                    model = self._trained(shaped, columns, X, y)
                    if fitted:
                        self._regressor.predict(shaped.present(X[:_TRIAL_ROWS], columns))
                except Exception as error:  # Each library refuses a container in its own way.
                    errors.append(error)
                else:
                    return model
            raise errors[0]

        said = says_fitted(self._regressor)
        if said is False:
            return attempt(fitted=False)
        try:
            return attempt(fitted=True)
        except Exception as error:
            # Where no convention tells, a regressor is fitted if it can predict.
            unfitted = said is None or isinstance(error, NotFittedError)
            if not (unfitted and hasattr(self._regressor, "fit")):
                raise
        return attempt(fitted=False)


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
