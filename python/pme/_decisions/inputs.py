"""The inputs of a fit, and the reading of new values of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pme._input.classes import label_of
from pme._input.columns import Labels, RawColumn, split
from pme._input.entries import to_floats
from pme._input.players import Players, column_names, locate
from pme._input.table import Table
from pme._support import checks
from pme._support.types import FloatArray


@dataclass(frozen=True)
class Inputs:
    """The columns of a fit.

    Attributes
    ----------
    columns, labels, players
        As a `Table` has them.
    passed : tuple of str or None
        The columns in the order in which the user passed them, if that may be another.
    blanks : mapping
        For each column of numbers whose blanks were kept, the value that stands for those.
    """

    columns: tuple[str, ...]
    labels: tuple[Labels, ...]
    players: Players
    passed: tuple[str, ...] | None = None
    blanks: Mapping[int, float] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table) -> "Inputs":
        """Return those of a table."""
        blanks = {}
        if table.blank is not None and not table.imputes:
            holed = np.flatnonzero(table.blank.any(axis=0) & ~table.categorical).tolist()
            blanks = {at: float(table.X[table.blank[:, at].argmax(), at]) for at in holed}
        passed = table.source.names if table.source else None
        return cls(table.columns, table.labels, table.players, passed, blanks)

    def given(self, column: int, values: FloatArray) -> FloatArray:
        """Return the values of a column that are not blank, if there are any."""
        kept = values[values != self.blanks.get(column, np.nan)]
        return kept if len(kept) else values

    def typical(self, column: int, values: FloatArray) -> float:
        """Return the median of a number, or the code of the commonest level."""
        if self.labels[column] is None:
            return float(np.quantile(self.given(column, values), 0.5, method="lower"))
        return float(np.bincount(values.astype(np.intp)).argmax())

    def shown(self, column: int, values: FloatArray) -> NDArray[Any]:
        """Return values as the user knows them."""
        labels = self.labels[column]
        return values if labels is None else labels.astype(object)[values.astype(np.intp)]

    def shown_once(self, column: int, value: float) -> Any:
        """Return one such value, as a plain number or label."""
        return self.shown(column, np.array([value])).tolist()[0]

    def read(self, X: Any) -> FloatArray:
        """Return rows as the fit holds them. Columns are matched by name, or else by position."""
        if isinstance(X, Mapping) and all(map(_is_one, X.values())):
            X = {name: [value] for name, value in X.items()}
        carried, columns = split("X", X)
        if carried is None or not set(self.columns) <= set(carried):
            named = carried is not None and self.columns != column_names(len(self.columns), None)
            if named or len(columns) != len(self.columns):
                rule = f"have a column for each input, {checks.describe(list(self.columns))}"
                raise checks.invalid("X", rule, carried or f"{len(columns)} columns")
            carried = self.passed or self.columns
        by_name = dict(zip(carried, columns, strict=True))
        read = [
            self.encoded(f"column {name!r} of X", at, by_name[name])
            for at, name in enumerate(self.columns)
        ]
        if len(lengths := set(map(len, read))) > 1:
            raise checks.invalid("X", "have columns of one length", sorted(lengths))
        return np.column_stack(read)

    def fixed(self, fix: Mapping[Any, Any]) -> dict[int, float]:
        """Return the places and the values of the inputs in a dict."""
        found = {}
        for name, value in fix.items():
            if not _is_one(value):
                raise checks.invalid(f"fix[{name!r}]", "be one value", value)
            at = locate("the keys of fix", [name], self.columns)[0]
            found[at] = float(self.encoded(f"fix[{name!r}]", at, RawColumn(np.array([value])))[0])
        return found

    def encoded(self, title: str, column: int, given: RawColumn) -> FloatArray:
        """Return the numbers or the codes of one input."""
        if (labels := self.labels[column]) is None:
            values = to_floats(title, given, categorical=False)[0]
            values = np.where(np.isnan(values), self.blanks.get(column, np.nan), values)
            for row in np.flatnonzero(~np.isfinite(values))[:1]:
                raise checks.invalid(title, "be finite and not missing", values[row])
            return values
        known = {label_of(label): code for code, label in enumerate(labels.tolist())}
        entries = list(map(label_of, given.values.tolist()))
        if known.keys().isdisjoint(entries) and not any(map(str.isdigit, map(str, known))):
            known = {str(code): code for code in range(len(labels))}  # A law's rows hold codes.
        for entry in (entry for entry in entries if entry not in known):
            rule = f"have a label that the fit knows, {checks.describe(labels.tolist())}"
            raise checks.invalid(title, rule, entry)
        return np.array([known[entry] for entry in entries], dtype=np.float64)


def _is_one(value: Any) -> bool:
    return isinstance(value, str | bytes) or not np.iterable(value)
