"""Blanks in inputs that stay in a table: as gaps to impute, or as values of their own."""

from dataclasses import replace

import numpy as np

from pme._input.blanks import explain_blanks
from pme._input.players import Players
from pme._input.table import Table
from pme._support.notes import Notes
from pme._support.scaling import Standardizer
from pme._support.types import BoolArray, FloatArray

#: An input's law cannot be fitted to fewer values than this.
_FEWEST_SEEN = 5


def as_gaps(table: Table, notes: Notes) -> Table:
    """Return the table with its blanks marked for imputing. A typical value holds their places."""
    table, blank = _without_empty(table, notes)
    if not blank.any():
        return table
    for at in np.flatnonzero(blank.any(axis=0) & ((~blank).sum(axis=0) < _FEWEST_SEEN)):
        raise ValueError(
            f"column {table.columns[at]!r} of X must have at least {_FEWEST_SEEN} values to impute "
            f'the others from; got {(~blank[:, at]).sum()}; leave it out, or pass missing="keep"'
        )
    notes.add(
        f"imputed {_counted(blank)} several times over, from each row's other inputs and its "
        "output. That presumes that being blank does not depend on the hidden value itself"
    )
    for cause in explain_blanks(table.X, table.columns, table.labels):
        notes.warn(
            f'{cause}: if it does not apply there, nothing is hidden, and missing="keep" is right'
        )
    typical = np.nanquantile(table.X, 0.5, axis=0, method="lower")
    return replace(table, X=np.where(blank, typical, table.X), blank=blank, imputes=True)


def as_values(table: Table, notes: Notes) -> Table:
    """Return the table with each blank as a level of its own, or as a number below all others."""
    table, blank = _without_empty(table, notes)
    if not blank.any():
        return table
    X, labels = table.X.copy(), list(table.labels)
    for at in np.flatnonzero(blank.any(axis=0)):
        if (own := labels[at]) is None:
            X[blank[:, at], at] = _below(X[~blank[:, at], at])
        else:
            X[blank[:, at], at], labels[at] = len(own), np.array([*own.tolist(), None], object)
    notes.add(
        f"kept {_counted(blank)} as values of their own: an input's share is that of knowing it "
        "where it is given, and of knowing where it is not"
    )
    return replace(table, X=X, labels=tuple(labels), blank=blank)


def with_indicators(table: Table) -> Table:
    """Return the table for a regression, in which a number's kept blanks need a coefficient."""
    if table.blank is None or table.imputes:
        return table
    holed = np.flatnonzero(table.blank.any(axis=0) & ~table.categorical).tolist()
    X, owners = np.c_[table.X, table.blank[:, holed]], table.players.owners
    for at in holed:  # Any constant spans the same. The mean is uncorrelated with the indicator.
        seen = table.X[table.seen(at), at]
        X[table.blank[:, at], at] = seen.mean() if np.ptp(seen) else seen[0]
    owners = np.r_[owners, owners[holed]]
    owned = tuple(tuple(np.flatnonzero(owners == at).tolist()) for at in range(len(table.players)))
    return replace(
        table,
        X=X,
        columns=(*table.columns, *(f"{table.columns[at]} is blank" for at in holed)),
        labels=table.labels + (None,) * len(holed),
        players=Players(table.players.names, owned),
        blank=None,
    )


def _without_empty(table: Table, notes: Notes) -> tuple[Table, BoolArray]:
    """Return the table with constants in the columns that are all blank, and its other blanks."""
    blank = np.isnan(table.X)
    if (empty := np.asarray(blank.all(axis=0))).any():
        listed = ", ".join(repr(table.columns[at]) for at in np.flatnonzero(empty))
        notes.warn(f"inputs that are blank in every row get shares of 0: {listed}")
        labels = tuple(
            None if is_empty else own for own, is_empty in zip(table.labels, empty, strict=True)
        )
        table = replace(table, X=np.where(empty, 0, table.X), labels=labels)
    return table, blank & ~empty


def _counted(blank: BoolArray) -> str:
    return f"{blank.sum():,} blanks in {blank.any(axis=1).sum():,} of {len(blank):,} rows"


def _below(seen: FloatArray) -> float:
    """Return a number that lies a deviation below some others, so that a fit can set it apart."""
    step = Standardizer.of(seen).deviation if np.ptp(seen / 2) else max(abs(seen[0]), 1)
    return max(float(seen.min()) - step, -np.finfo(np.float64).max)
