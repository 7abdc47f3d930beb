"""Rows that follow each other in time or space, and so are no independent draws.

In a series, values differ more as rows lie farther apart. A table that is merely sorted has trends
and noise, and second differences of those are as large at one lag as at any other.
"""

import numpy as np

from pme._input.table import Table
from pme._support.notes import Notes
from pme._support.scaling import mid_ranks, to_unit_size
from pme._support.types import BoolArray, FloatArray

#: The rows that are looked at: fewer show nothing, and more add nothing.
_FEWEST_ROWS, _MOST_ROWS = 40, 3000
#: A column varies slowly if its squared differences grow by this factor, as under a lag-one
#: correlation of 0.25, and by this many standard errors of about 2 / √rows on the log scale.
_GROWTH, _SIGNIFICANT = 1.4, 3.0
#: A column that the rows are sorted by, perhaps within groups, has this share of its steps one way.
_SORTED = 0.7
_SELDOM = 0.05
#: The regression that leaves residuals has at least this many rows for each term.
_ROWS_A_TERM = 5
#: Residuals below this share of the variance cannot move a share.
_NEGLIGIBLE = 0.01


def flag_row_order(table: Table, notes: Notes) -> None:
    """Warn if inputs and residuals alike vary slowly from row to row."""
    X, Y = table.X[:_MOST_ROWS], table.Y[:_MOST_ROWS]
    new = np.r_[True, (X[1:] != X[:-1]).any(axis=1)]  # Replicates are one point.
    if table.clusters is not None or table.coordinates is not None or new.sum() < _FEWEST_ROWS:
        return
    X, Y = to_unit_size(X[new]), to_unit_size(Y[new])
    slow = _is_slow(X) & ~table.categorical & ~_is_sorted(X)
    # A design holds most inputs still from one row to the next.
    slow &= (X[1:] != X[:-1]).mean(axis=0) > 0.5
    # Two outcomes that are sorted within groups change both ways, but seldom.
    if not slow.any() or (_is_sorted(Y) | ((Y[1:] != Y[:-1]).mean(axis=0) < _SELDOM)).any():
        return
    residuals = _residuals(X, Y, table.categorical)
    if (_is_slow(residuals) & (residuals.var(axis=0) > _NEGLIGIBLE * Y.var(axis=0))).any():
        names = [table.columns[at] for at in np.flatnonzero(slow)]
        notes.warn(
            f"the rows seem to be in the order of time or space: {', '.join(names[:3])}"
            f"{' and others' * (len(names) > 3)} and what the inputs leave unexplained vary slowly "
            "from row to row. Unrelated inputs may then get shares, the fit looks better than it "
            "is, and intervals are too narrow: pass coordinates, or the row numbers as such"
        )


def _is_sorted(values: FloatArray) -> BoolArray:
    up, down = (values[1:] > values[:-1]).sum(axis=0), (values[1:] < values[:-1]).sum(axis=0)
    return np.asarray((np.maximum(up, down) >= _SORTED * (up + down)) & (up + down > 0))


def _is_slow(values: FloatArray) -> BoolArray:
    """Tell whether second differences grow with the lag: in size, for tails may be long."""

    def size(lag: int) -> FloatArray:
        steps = values[lag:] - values[:-lag]
        return np.asarray(np.abs(steps[lag:] - steps[:-lag]).mean(axis=0))

    least = max(_GROWTH, np.exp(2 * _SIGNIFICANT / np.sqrt(len(values))))
    farther = np.max([size(lag) for lag in {4, len(values) // 20}], axis=0)
    return np.asarray(farther > np.sqrt(least) * size(1))


def _residuals(X: FloatArray, Y: FloatArray, categorical: BoolArray) -> FloatArray:
    """Return what a sum of curves and of levels' effects leaves, or of lines if rows are few."""
    most = len(X) // _ROWS_A_TERM
    lines, others = [np.ones(len(X))], []
    for x, is_category in zip(X.T[:most], categorical, strict=False):
        if is_category:
            levels, counts = np.unique(x, return_counts=True)
            lines += [x == level for level in levels[np.argsort(-counts)[1:most]]]
        else:
            ranks = 2 * mid_ranks(x) / len(x) - 1
            lines.append(x - x.mean())
            others += [ranks, ranks**2, ranks**3]
    terms = np.column_stack([*lines, *others][:most])
    return np.asarray(Y - terms @ np.linalg.lstsq(terms, Y)[0])
