"""Rows as the user's regressor takes them, and its answers as numbers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pme._adapters.forms import Form
from pme._input.classes import label_of
from pme._input.columns import Labels, RawColumn
from pme._input.containers import Mould, Source, assemble
from pme._input.outputs import read_outputs
from pme._input.players import column_names
from pme._input.table import Table
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import FloatArray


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
    blanks : tuple
        Each column whose blanks are kept, and the range of values that stand for them.
    classes, label
        If the output is the indicator of a class: all classes, and that one.
    """

    source: Source
    moulds: tuple[tuple[int, Mould], ...]
    labels: tuple[Labels, ...]
    form: Form
    typical: FloatArray
    output: int
    outputs: int
    blanks: tuple[tuple[int, float, float], ...] = ()
    classes: tuple[str, ...] = ()
    label: str | None = None

    @classmethod
    def of(cls, whole: Table, output: int) -> "Adapter":
        """Return the adapter of one output of the user's table."""
        source, moulds = whole.source or _source_of_runs(whole), []
        for name, column in zip(source.names, source.columns, strict=True):
            at = whole.columns.index(name)
            rows = whole.rows if whole.source else np.arange(len(whole))
            used = whole.seen(at) if whole.imputes else slice(None)
            x, labels = whole.X[used, at], whole.labels[at]
            moulds.append((at, Mould.of(column, x, rows[used], labels, stated=source.stated)))
        classes, label, outputs = tuple[str, ...](), None, whole.Y.shape[1]
        if (asked := whole.asked) is not None:
            at, places = next(each for each in enumerate(asked.places) if output < each[1].stop)
            classes = asked.classes[at] or ()
            label = classes[output - places.start] if classes else None
            output, outputs = at, len(asked.classes)
        return cls(
            source=replace(source, columns=()),
            moulds=tuple(moulds),
            labels=whole.labels,
            form=Form(None, tuple(range(len(moulds)))),
            typical=np.quantile(whole.X, 0.5, axis=0, method="lower"),
            output=output,
            outputs=outputs,
            blanks=_blank_ranges(whole),
            classes=classes,
            label=label,
        )

    def present(self, points: FloatArray, columns: list[int]) -> Any:
        """Return full rows, in the regressor's form."""
        rows = np.tile(self.typical, (len(points), 1))
        rows[:, columns] = points
        form, moulds = self.form, [self.moulds[at] for at in self.form.order]
        for at, low, high in self.blanks if form.library is None else ():
            if not (form.labelled and self.labels[at] is not None):
                rows[(low <= rows[:, at]) & (rows[:, at] <= high), at] = np.nan
        if form.library is None and form.labelled:
            decoded = [_decoded(rows[:, at], self.labels[at]) for at, _ in moulds]
            numeric = all(column.dtype.kind in "biuf" for column in decoded)
            return np.array(decoded, dtype=np.float64 if numeric else object).T
        if form.library is None:
            return rows.take([at for at, _ in moulds], axis=1)
        typed = [mould(np.ascontiguousarray(rows[:, at]), form.library) for at, mould in moulds]
        for place, (at, mould) in enumerate(moulds if form.typed else ()):
            if self.labels[at] is not None:
                typed[place] = mould.as_category(typed[place])
        return assemble(typed, form.keys, form.library)

    def _numbers(self, classes: NDArray[Any]) -> FloatArray:
        """Return a classifier's two classes as numbers, labels as the output's own were read."""
        if classes.dtype.kind in "biuf":
            return classes.astype(np.float64)
        return read_outputs(classes, 2, Notes(silent=True))[0][:, 0]

    def predict(self, regressor: Any, rows: Any, *, fitted: bool) -> FloatArray:
        """Return the predictions; for a classifier of two numbers, their mean."""
        if fitted and self.label is not None and self.outputs == 1:
            return self._probability(regressor, rows, self.label)
        classes = getattr(regressor, "classes_", None)
        classes = () if classes is None else classes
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

    def _probability(self, classifier: Any, rows: Any, label: str) -> FloatArray:
        """Return that of one class, by a classifier of several that the user fitted."""
        answer = np.asarray(getattr(classifier, "predict_proba", classifier.predict)(rows))
        classes = getattr(classifier, "classes_", None)
        if classes is None:
            classes = np.arange(max(answer.shape[-1] * (answer.ndim > 1), len(self.classes)))
        known = [str(label_of(each)).casefold() for each in np.asarray(classes).tolist()]
        own = [each.casefold() for each in self.classes]
        if set(own).isdisjoint(known) and known == [str(at) for at in range(len(own))]:
            # XGBoost and bare boosters know only codes, which an encoder gives to sorted labels.
            known = [each.casefold() for each in sorted(self.classes)]
        if label.casefold() not in known:
            raise checks.invalid("y", f"have the classifier's classes, {known}", label)
        place = known.index(label.casefold())
        if answer.ndim == 2 and answer.shape[1] == len(known):
            return checks.floats("the classifier's probabilities", answer[:, place], ndim=1)
        return np.asarray(answer.ravel() == np.asarray(classes)[place], dtype=np.float64)


def _blank_ranges(table: Table) -> tuple[tuple[int, float, float], ...]:
    """Return the values that are nearer to a column's kept blank than to any other."""
    if table.blank is None or table.imputes:
        return ()
    ranges = []
    for at in np.flatnonzero(table.blank.any(axis=0)).tolist():
        own, seen = table.X[table.blank[:, at].argmax(), at], table.X[table.seen(at), at]
        ranges.append(
            (at, own, own) if table.categorical[at] else (at, -np.inf, own / 2 + seen.min() / 2)
        )
    return tuple(ranges)


def _decoded(column: FloatArray, labels: Labels) -> NDArray[Any]:
    return column if labels is None else labels[column.astype(np.intp)]


def _source_of_runs(table: Table) -> Source:
    """Return the source of rows that a law drew: an array, or with names or labels a dataframe."""
    columns = tuple(
        RawColumn(_decoded(x, labels)) for x, labels in zip(table.X.T, table.labels, strict=True)
    )
    plain = table.columns == column_names(len(columns), None) and not table.categorical.any()
    return Source("numpy" if plain else "pandas", table.columns, None, None, columns, stated=True)
