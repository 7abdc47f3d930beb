"""The user's sample, checked and turned into arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from pme._input.columns import RawColumn, split, to_floats
from pme._input.players import Players, column_names, form_players, locate
from pme._support import checks
from pme._support.notes import Notes
from pme._support.scaling import constant_columns
from pme._support.types import BoolArray, Column, FloatArray, Groups, IntArray


@dataclass(frozen=True)
class Table:
    """A sample without missing values.

    Attributes
    ----------
    X : (rows, columns) array
        The inputs. A category is stored as whole-number codes.
    Y : (rows, outputs) array
        The outputs.
    columns : tuple of str
        The names of the input columns.
    categorical : (columns,) array of bool
        Which columns are categories.
    players : Players
        The columns, grouped.
    outputs : tuple of str or None
        The names of the outputs; None for a single output that was given as one column.
    rows : (rows,) array of int
        The position of each row in the user's data.
    """

    X: FloatArray
    Y: FloatArray
    columns: tuple[str, ...]
    categorical: BoolArray
    players: Players
    outputs: tuple[str, ...] | None
    rows: IntArray

    def __len__(self) -> int:
        return len(self.X)

    def take(self, rows: IntArray) -> "Table":
        """Return the table of some rows."""
        return replace(self, X=self.X[rows], Y=self.Y[rows], rows=self.rows[rows])

    def sorted(self) -> "Table":
        """Return the rows in an order that depends on their values alone."""
        ranks = np.zeros(len(self), dtype=np.intp)
        for column in (*self.X.T, *self.Y.T):
            within = np.unique(column, return_inverse=True)[1]
            ranks = np.unique(ranks * len(self) + within, return_inverse=True)[1]
            if ranks.max() == len(self) - 1:
                break
        return self.take(np.argsort(ranks))

    def without_constants(self) -> tuple["Table", BoolArray]:
        """Return the table of the columns that vary, and which players still have a column."""
        varies = ~constant_columns(self.X)
        if not varies.any():
            raise ValueError("X must have an input that varies; got constant columns only")
        players, active = self.players.restricted(varies)
        narrowed = replace(
            self,
            X=np.ascontiguousarray(self.X[:, varies]),
            columns=tuple(compress(self.columns, varies)),
            categorical=self.categorical[varies],
            players=players,
        )
        return narrowed, active

    def require_rows(self, least: int, reason: str) -> None:
        """Raise an error unless there are enough rows."""
        if len(self) < least:
            raise ValueError(f"X must have at least {least} rows {reason}; got {len(self)}")


def read_table(
    X: Any,
    y: Any,
    *,
    names: Iterable[str] | None,
    categorical: Sequence[Column] | Column | None,
    groups: Groups | None,
    missing: str,
    notes: Notes,
) -> Table:
    """Check the arguments that describe a sample. ``y`` holds the outputs, or names columns of X."""
    checks.choice("missing", missing, ("raise", "drop"))
    labels, inputs, outputs, responses = _separate(X, y, names)
    if not inputs:
        raise ValueError("X must have at least one input column; got none")
    if not responses:
        raise ValueError("y must have at least one output column; got none")
    titles = [f"column {name!r} of X" for name in labels]
    titles += ["y"] if outputs is None else [f"column {name!r} of y" for name in outputs]
    for title, column in zip(titles, inputs + responses, strict=True):
        if len(column.values) != len(inputs[0].values):
            rule = f"have the same length as {titles[0]}, {len(inputs[0].values)} rows"
            raise checks.invalid(title, rule, len(column.values))

    declared = [] if categorical is None else locate("categorical", categorical, labels)
    kinds = [True if at in declared else None for at in range(len(inputs))]
    values = np.empty((len(inputs[0].values), len(titles)), order="F")
    coded = np.zeros(len(titles), dtype=bool)
    for at, column in enumerate(inputs + responses):
        kind = kinds[at] if at < len(inputs) else False
        values[:, at], coded[at] = to_floats(titles[at], column, categorical=kind)

    rows = _complete_rows(values, titles, missing, notes)
    if len(rows) < len(values):
        values = values[rows]
    table = Table(
        X=np.ascontiguousarray(values[:, : len(inputs)]),
        Y=np.ascontiguousarray(values[:, len(inputs) :]),
        columns=labels,
        categorical=coded[: len(inputs)],
        players=form_players(labels, groups),
        outputs=outputs,
        rows=rows,
    )
    table.require_rows(2, "without missing values")
    return table


def varying_outputs(Y: FloatArray, outputs: Sequence[str] | None, notes: Notes) -> BoolArray:
    """Tell which outputs have a variance to share. The others are flagged; none is an error."""
    constant = constant_columns(Y)
    if constant.all():
        raise ValueError(
            f"the output must vary; got a constant, {Y[0, 0]:.15g} in every row up to rounding"
        )
    if outputs is not None and constant.any():
        listed = ", ".join(repr(outputs[at]) for at in np.flatnonzero(constant))
        notes.warn(f"constant outputs have no variance to share, so their shares are 0: {listed}")
    return ~constant


def _separate(
    X: Any, y: Any, names: Iterable[str] | None
) -> tuple[tuple[str, ...], list[RawColumn], tuple[str, ...] | None, list[RawColumn]]:
    """Return the names and columns of the inputs, and those of the outputs."""
    carried, inputs = split("X", X)
    by_name = isinstance(y, list | tuple) and y and all(isinstance(name, str) for name in y)
    if isinstance(y, str) or by_name:
        labels = column_names(len(inputs), carried if names is None else names)
        positions = locate("y", y, labels)
        outputs = checks.names("y", [labels[at] for at in positions])
        others = [at for at in range(len(inputs)) if at not in positions]
        return (
            tuple(labels[at] for at in others),
            [inputs[at] for at in others],
            outputs if by_name else None,
            [inputs[at] for at in positions],
        )
    labels = column_names(len(inputs), carried if names is None else names)
    titles, responses = split("y", y)
    if len(responses) == 1 and np.ndim(y) == 1:
        return labels, inputs, None, responses
    return labels, inputs, titles or output_names(len(responses)), responses


def output_names(count: int) -> tuple[str, ...]:
    """Return Y1, Y2, ..., for outputs that carry no names."""
    return tuple(f"Y{position + 1}" for position in range(count))


def _complete_rows(values: FloatArray, titles: list[str], missing: str, notes: Notes) -> IntArray:
    finite = np.isfinite(values)
    complete = finite.all(axis=1)
    if not complete.all():
        if missing == "raise":
            row = int(complete.argmin())
            at = int(finite[row].argmin())
            got = "NaN" if np.isnan(values[row, at]) else f"infinity ({values[row, at]})"
            raise ValueError(
                f"{titles[at]} must be finite and not missing; got {got} in row {row} (counting "
                'from 0); missing="drop" leaves such rows out'
            )
        notes.warn(f"dropped {(~complete).sum()} of {len(values)} rows with NaN or infinite values")
    return np.flatnonzero(complete)
