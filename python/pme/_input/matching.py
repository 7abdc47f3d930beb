"""Matching a table's columns to the inputs of a stated law."""

from dataclasses import replace

import numpy as np

from pme._input.columns import Labels
from pme._input.players import Players, column_names
from pme._input.table import Table
from pme._support import checks
from pme._support.types import FloatArray


def as_law_holds_it(table: Table, names: tuple[str, ...], labels: tuple[Labels, ...]) -> Table:
    """Return the table with the law's order of columns and its codes. Players keep their order.

    Columns are matched by name if both sides have names, and otherwise by position.
    """
    unnamed = column_names(len(names), None)
    if len(table.columns) != len(names):
        rule = f"have a column for each of the law's {len(names)} inputs, {names}"
        raise checks.invalid("X", rule, table.columns)
    order = list(range(len(names)))
    if sorted(names) == sorted(table.columns):
        order = [table.columns.index(name) for name in names]
    elif unnamed not in (names, table.columns):
        raise checks.invalid("X", f"have the names of the law's inputs, {names}", table.columns)
    X = np.column_stack(
        [
            _recoded(table.columns[at], table.X[:, at], table.labels[at], wanted)
            for at, wanted in zip(order, labels, strict=True)
        ]
    )
    owned = tuple(tuple(sorted(map(order.index, each))) for each in table.players.columns)
    return replace(
        table,
        X=X,
        columns=tuple(table.columns[at] for at in order),
        labels=labels,
        players=Players(table.players.names, owned),
    )


def _recoded(name: str, column: FloatArray, own: Labels, wanted: Labels) -> FloatArray:
    """Return a column of numbers or codes as the law holds it."""
    if own is None and wanted is None:
        return column
    found, codes = np.unique(column, return_inverse=True)
    values = (found if own is None else own[found.astype(np.intp)]).tolist()
    if wanted is None:
        return checks.floats(f"column {name!r} of X, a number in the law,", values, ndim=1)[codes]
    known = {label: code for code, label in enumerate(wanted.tolist())}
    if not any(value in known for value in values):
        known = {code: code for code in range(len(wanted))}  # The law's own rows hold codes.
    for value in values:
        if value not in known:
            rule = f"hold the law's labels, {wanted.tolist()}"
            raise checks.invalid(f"column {name!r} of X", rule, value)
    return np.array([known[value] for value in values], dtype=np.float64)[codes]
