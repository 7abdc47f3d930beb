"""The user's sample, checked and turned into arrays."""

from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from pme._input.columns import Labels, are_categorical
from pme._input.containers import Source
from pme._input.outputs import Asked, output_titles
from pme._input.players import Players
from pme._support.scaling import constant_columns
from pme._support.types import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Table:
    """A sample. Every cell holds a finite number.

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
    weights : (rows,) array or None
        The weights of the rows. All are positive, and the largest is 1.
    clusters : (rows,) array of int or None
        The cluster of each row. The codes run from 0 without gaps, in the order of sorted labels.
    counts : (rows,) array of int or None
        The weights as they were given, if all are whole numbers.
    source : Source or None
        The inputs as the user passed them, if the user did.
    blank : (rows, columns) array of bool or None
        The inputs that were blank. X has a value of their own there, unless the table ``imputes``.
    coordinates : (rows, axes) array or None
        The time or the place of each row.
    asked : Asked or None
        The user's outputs, if some are classes. ``outputs`` then names their indicators.
    refusal : str or None
        The error that blanks deserve, unless the user's regressor takes them.
    output : str or None
        The name of a single output, if it has one.
    """

    X: FloatArray
    Y: FloatArray
    columns: tuple[str, ...]
    labels: tuple[Labels, ...]
    players: Players
    outputs: tuple[str, ...] | None
    rows: IntArray
    given_rows: int
    weights: FloatArray | None = None
    clusters: IntArray | None = None
    counts: IntArray | None = None
    source: Source | None = field(default=None, repr=False)
    blank: BoolArray | None = None
    imputes: bool = False
    coordinates: FloatArray | None = None
    asked: Asked | None = None
    refusal: str | None = None
    output: str | None = None

    def __len__(self) -> int:
        return len(self.X)

    @property
    def categorical(self) -> BoolArray:
        """Which columns are categories."""
        return are_categorical(self.labels)

    @property
    def titles(self) -> list[str]:
        """What messages call each column of Y."""
        return output_titles(self.outputs)

    def seen(self, column: int) -> BoolArray | slice:
        """Return the rows in which an input is not blank."""
        return slice(None) if self.blank is None else ~self.blank[:, column]

    def take(self, rows: IntArray) -> "Table":
        """Return the table of some rows, with weights scaled and clusters numbered anew."""
        return replace(
            self,
            X=self.X[rows],
            Y=self.Y[rows],
            rows=self.rows[rows],
            weights=None if self.weights is None else relative(self.weights[rows]),
            clusters=None if self.clusters is None else numbered(self.clusters[rows]),
            counts=None if self.counts is None else self.counts[rows],
            source=None,
            blank=None if self.blank is None else self.blank[rows],
            coordinates=None if self.coordinates is None else self.coordinates[rows],
        )

    def shuffled(self, rng: np.random.Generator) -> "Table":
        """Return the rows in a random order that does not depend on their present one."""
        return self.take(rng.permutation(self._order()))

    def sorted(self) -> "Table":
        """Return the rows in the order of their values, and clusters numbered as they come."""
        table = self.take(self._order())
        if table.clusters is None:
            return table
        firsts = np.unique(table.clusters, return_index=True)[1]
        return replace(table, clusters=numbered(firsts[table.clusters]))

    def _order(self) -> IntArray:
        ranks = np.zeros(len(self), dtype=np.intp)
        about_rows = [each for each in (self.weights, self.clusters) if each is not None]
        for column in (*self.X.T, *self.Y.T, *about_rows):
            within = np.unique(column, return_inverse=True)[1]
            ranks = np.unique(ranks * len(self) + within, return_inverse=True)[1]
            if ranks.max() == len(self) - 1:
                break
        return np.argsort(ranks)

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
            blank=None if self.blank is None else self.blank[:, varies],
            source=None,
        )
        return narrowed, active

    def require_rows(self, least: int, reason: str) -> None:
        """Raise an error unless there are enough rows."""
        if len(self) < least:
            raise ValueError(f"X must have at least {least} rows {reason}; got {len(self)}")


def relative(weights: FloatArray) -> FloatArray:
    """Return weights whose largest is 1."""
    return np.asarray(weights / weights.max(initial=0))


def numbered(codes: FloatArray | IntArray) -> IntArray:
    """Return codes that run from 0 without gaps."""
    return np.unique(codes, return_inverse=True)[1]
