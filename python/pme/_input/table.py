"""The user's sample, checked and turned into arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from pme._input.columns import Labels, RawColumn, split, to_floats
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
    labels : tuple
        For each column, the labels of its codes; None for a number.
    players : Players
        The columns, grouped.
    outputs : tuple of str or None
        The names of the outputs; None for a single output that was given as one column.
    rows : (rows,) array of int
        The position of each row in the user's data.
    given_rows : int
        The number of rows in the user's data.
    """

    X: FloatArray
    Y: FloatArray
    columns: tuple[str, ...]
    labels: tuple[Labels, ...]
    players: Players
    outputs: tuple[str, ...] | None
    rows: IntArray
    given_rows: int

    def __len__(self) -> int:
        return len(self.X)

    @property
    def categorical(self) -> BoolArray:
        """Which columns are categories."""
        return np.array([labels is not None for labels in self.labels])

    def take(self, rows: IntArray) -> "Table":
        """Return the table of some rows."""
        return replace(self, X=self.X[rows], Y=self.Y[rows], rows=self.rows[rows])

    def shuffled(self, rng: np.random.Generator) -> "Table":
        """Return the rows in a random order that does not depend on their present one."""
        ranks = np.zeros(len(self), dtype=np.intp)
        for column in (*self.X.T, *self.Y.T):
            within = np.unique(column, return_inverse=True)[1]
            ranks = np.unique(ranks * len(self) + within, return_inverse=True)[1]
            if ranks.max() == len(self) - 1:
                break
        return self.take(rng.permutation(np.argsort(ranks)))

    def without_constants(self) -> tuple["Table", BoolArray]:
        """Return the table of the columns that vary, and which players still have a column."""
        varies = ~constant_columns(self.X)
        if not varies.any():
            raise ValueError("X must have an input that varies; got constant columns only")
        if varies.all():
            return self, np.ones(len(self.players), dtype=bool)
        players, active = self.players.restricted(varies)
        narrowed = replace(
            self,
            X=np.ascontiguousarray(self.X[:, varies]),
            columns=tuple(compress(self.columns, varies)),
            labels=tuple(compress(self.labels, varies)),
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
    """Check and read a sample. ``y`` holds the outputs, or names columns of X."""
    checks.choice("missing", missing, ("raise", "drop"))
    labels, inputs, outputs, responses = _separate(X, y, names)
    if not inputs:
        raise ValueError("X must have at least one input column; got none")
    titles = [f"column {name!r} of X" for name in labels] + _output_titles(outputs)
    for title, column in zip(titles, inputs + responses, strict=True):
        if len(column.values) != len(inputs[0].values):
            rule = f"have the same length as {titles[0]}, {len(inputs[0].values)} rows"
            raise checks.invalid(title, rule, len(column.values))

    declared = [] if categorical is None else locate("categorical", categorical, labels)
    Y, _ = _stack(titles[len(inputs) :], responses, [False] * len(responses))
    if (
        isinstance(X, np.ndarray)
        and X.shape[1:] == (len(inputs),)
        and X.dtype.kind == "f"
        and not declared
    ):
        # Column by column, a large array would be read many times slower.
        codes: tuple[Labels, ...] = (None,) * len(inputs)
        values = checks.floats("X", X, ndim=2, finite=False)
    else:
        values, codes = _stack(
            titles, inputs, [at in declared or None for at in range(len(inputs))]
        )

    rows = _complete_rows(values, Y, titles, missing, notes)
    table = Table(
        X=values[rows] if len(rows) < len(Y) else values,
        Y=Y[rows],
        columns=labels,
        labels=codes,
        players=form_players(labels, groups),
        outputs=outputs,
        rows=rows,
        given_rows=len(Y),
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
    flag_constant(constant, outputs, notes)
    return ~constant


def flag_constant(constant: BoolArray, outputs: Sequence[str] | None, notes: Notes) -> None:
    """Warn of the outputs that are constant, if any are."""
    if outputs is not None and constant.any():
        listed = ", ".join(map(repr, compress(outputs, constant)))
        notes.warn(f"constant outputs have no variance to share, so their shares are 0: {listed}")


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
    return labels, inputs, *_split_outputs(y)


def _split_outputs(y: Any) -> tuple[tuple[str, ...] | None, list[RawColumn]]:
    names, responses = split("y", y)
    if not responses:
        raise ValueError("y must have at least one output column; got none")
    if len(responses) == 1 and checks.dimensions(y) == 1:
        return None, responses
    return names or output_names(len(responses)), responses


def _output_titles(outputs: tuple[str, ...] | None) -> list[str]:
    return ["y"] if outputs is None else [f"column {name!r} of y" for name in outputs]


def read_outputs(y: Any, rows: int) -> tuple[FloatArray, tuple[str, ...] | None]:
    """Return the finite ``(rows, outputs)`` outputs of a design, and their names."""
    outputs, responses = _split_outputs(y)
    for title, column in zip(_output_titles(outputs), responses, strict=True):
        if len(column.values) != rows:
            raise checks.invalid(
                title, f"have one row for each of the design's {rows} runs", len(column.values)
            )
    Y = _stack(_output_titles(outputs), responses, [False] * len(responses))[0]
    for row, at in np.argwhere(~np.isfinite(Y))[:1]:
        raise ValueError(
            f"{_output_titles(outputs)[at]} must be finite; got {Y[row, at]} in row {row} "
            "(counting from 0)"
        )
    return Y, outputs


def output_names(count: int) -> tuple[str, ...]:
    """Return Y1, Y2, ..., for outputs that carry no names."""
    return tuple(f"Y{position + 1}" for position in range(count))


def _stack(
    titles: list[str], columns: list[RawColumn], categorical: Sequence[bool | None]
) -> tuple[FloatArray, tuple[Labels, ...]]:
    values, codes = np.empty((len(columns), len(columns[0].values))), []
    for at, column in enumerate(columns):
        values[at], labels = to_floats(titles[at], column, categorical=categorical[at])
        codes.append(labels)
    return np.ascontiguousarray(values.T), tuple(codes)


def _complete_rows(
    X: FloatArray, Y: FloatArray, titles: list[str], missing: str, notes: Notes
) -> IntArray:
    complete = np.isfinite(X).all(axis=1) & np.isfinite(Y).all(axis=1)
    if not complete.all():
        if missing == "raise":
            row = int(complete.argmin())
            values = np.r_[X[row], Y[row]]
            at = int(np.isfinite(values).argmin())
            got = "NaN" if np.isnan(values[at]) else f"infinity ({values[at]})"
            raise ValueError(
                f"{titles[at]} must be finite and not missing; got {got} in row {row} (counting "
                'from 0); missing="drop" leaves such rows out'
            )
        notes.warn(f"dropped {(~complete).sum()} of {len(X)} rows with NaN or infinite values")
    return np.flatnonzero(complete)
