"""The law of a sample of inputs, such as posterior draws."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pme._input.columns import RawColumn, as_column
from pme._input.entries import to_floats
from pme._input.labels import read_rows
from pme._input.players import form_players, locate
from pme._input.reading import name_columns
from pme._input.rows import read_weights, warn_of_indexes
from pme._input.table import Table
from pme._laws.draws import SelfDrawing
from pme._laws.empirical_draws import EmpiricalDraws, EmpiricalRows
from pme._support import checks
from pme._support.blas import one_thread
from pme._support.notes import Notes
from pme._support.scaling import constant_columns
from pme._support.types import Column, FloatArray, Seed

#: With fewer rows than this, nothing can be said of their dependence.
_FEWEST_ROWS = 10


class Empirical(SelfDrawing):
    """The law of posterior draws or observed inputs, fitted as `from_data` fits it.

    Rows are drawn from a Gaussian copula where that fits, and otherwise from the sample and its
    nearest neighbours. Every input stays within its observed range. A constraint among several
    inputs, such as a sum, holds only approximately. The law has no density.

    Parameters
    ----------
    draws : (rows, inputs) array_like, dataframe or dict of columns
        At least 10 rows, with nothing missing. A row that repeats, as in a Markov chain, counts as
        a weight. A column may be constant. A category is held as the codes of its sorted labels.
    names : sequence of str, optional
        The names of the columns; by default those that ``draws`` carries.
    categorical : sequence of str or int, optional
        Numeric columns that are labels.
    weights : (rows,) array_like or str, optional
        Weights of the rows, not negative, or the name of the column that holds them.

    Examples
    --------
    >>> from pme import Empirical
    >>> import numpy as np
    >>> draws = np.random.default_rng(0).normal(size=(1000, 2)) @ [[1, 0.5], [0, 1]]
    >>> inputs = Empirical(draws, names=["slope", "offset"])
    >>> inputs.sample(100, rng=0).shape
    (100, 2)
    """

    __module__ = "pme"

    def __init__(
        self,
        draws: Any,
        *,
        names: Iterable[str] | None = None,
        categorical: Sequence[Column] | None = None,
        weights: ArrayLike | str | None = None,
    ) -> None:
        remarks = Notes(silent=True)
        table = _read(draws, names, categorical, weights, remarks)
        for remark in remarks:  # A law has no notes to keep them in.
            Notes().warn(remark)
        self._names, self._labels = table.columns, table.labels
        self._constant = constant_columns(table.X)
        if self._constant.all():
            raise ValueError("draws must have an input that varies; got constant columns only")
        with one_thread():
            varying = table.without_constants()[0].shuffled(np.random.default_rng(0))
            self._rows = EmpiricalRows(varying, self._constant, table.X.min(axis=0))

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the inputs."""
        return self._names

    def __repr__(self) -> str:
        return f"<pme.{type(self).__name__} of {', '.join(self._names)}>"

    def sample(self, n: int, rng: Seed = None) -> FloatArray:
        """Return ``n`` rows, ``(n, inputs)``."""
        rows = self._rows
        return rows.values(rows.draw(checks.integer("n", n, least=0), checks.generator(rng)))

    def redraw(self, X: ArrayLike, columns: Iterable[Column], rng: Seed = None) -> FloatArray:
        """Return a copy of X with ``columns`` drawn again, given the other columns.

        A dataframe is matched by its column names, and comes back in the law's order.
        """
        X = read_rows(X, self._names, None)
        drawn = np.isin(np.arange(X.shape[1]), locate("columns", columns, self._names))
        return self._rows.redraw(X, drawn, checks.generator(rng))

    def _draws(self, key: tuple[int, ...]) -> EmpiricalDraws:
        return EmpiricalDraws(self._rows, key)


def _read(
    draws: Any,
    names: Iterable[str] | None,
    categorical: Sequence[Column] | None,
    weights: Any,
    notes: Notes,
) -> Table:
    """Return the rows of positive weight, as a table whose one output is 0."""
    named = name_columns("draws", draws, names, notes)[0]
    paired: list[tuple[str, RawColumn | None]] = [("weights", as_column(weights))]
    warn_of_indexes([*((f"draws[{name!r}]", named[name]) for name in named), *paired], notes)
    if isinstance(weights, str):
        weights = named.pop(checks.choice("weights", weights, named))
    if not named:
        raise ValueError("draws must have at least one input column; got none")
    inputs, rows = tuple(named), len(next(iter(named.values())).values)
    declared = [] if categorical is None else locate("categorical", categorical, inputs)
    X, labels = np.empty((rows, len(inputs))), []
    for at, (name, column) in enumerate(named.items()):
        title = f"column {name!r} of draws"
        if len(column.values) != rows:
            raise checks.invalid(title, f"have {rows} rows, like the first", len(column.values))
        X[:, at], found = to_floats(title, column, categorical=at in declared or None, notes=notes)
        _require_finite(title, X[:, at])
        labels.append(found)
    masses = np.ones(rows) if weights is None else read_weights("weights", weights, rows)
    _require_finite("weights", masses)
    masses = masses / (masses.max(initial=0) or 1)
    if len(kept := np.flatnonzero(masses)) < _FEWEST_ROWS:
        rule = f"have at least {_FEWEST_ROWS} rows" + " of positive weight" * (weights is not None)
        raise checks.invalid("draws", rule, len(kept))
    return Table(
        X=X[kept],
        Y=np.zeros((len(kept), 1)),
        columns=inputs,
        labels=tuple(labels),
        players=form_players(inputs, None),
        outputs=None,
        rows=kept,
        given_rows=rows,
        weights=None if weights is None else masses[kept],
    )


def _require_finite(title: str, values: FloatArray) -> None:
    for row in np.flatnonzero(~np.isfinite(values))[:1]:
        raise ValueError(
            f"{title} must be finite and not missing; got {values[row]} in row {row} "
            "(counting from 0)"
        )
