"""A few rows that rule a table: wild runs, wild cells of an input, and heavy weights."""

import numpy as np

from pme._input.table import Table
from pme._support.notes import Notes
from pme._support.scaling import effective_rows, extremes, to_unit_size
from pme._support.types import BoolArray, FloatArray, IntArray

#: More rows than this are a regime of the model, not accidents.
_MOST_ROWS = 3
#: However light the tail, a wild row is this many times as far from the median as any other.
_LEAST_RATIO = 10
#: A bound on the rate of false alarms under a power-law tail. Lighter tails give far fewer.
_LEVEL = 0.02
#: The tail is fitted to the farther half of the other rows, within these bounds on their number.
_FEWEST_IN_TAIL, _MOST_IN_TAIL = 5, 30
#: The inner range of so many rows clears any column with a tail like the normal one.
_SCREENED = 1024
#: Weights get a warning if they leave fewer effective rows than this, which give a share to about
#: 0.1, and less than the second share of all rows.
_FEW_EFFECTIVE, _LOST = 100, 0.25


def flag_wild_runs(table: Table, notes: Notes, counts: IntArray | None = None) -> None:
    """Warn of each output whose variance is mostly that of a few wild rows, repeats counted."""
    for at in np.flatnonzero(_may_be_wild(table.Y)).tolist():
        title, y = table.titles[at], table.Y[:, at]
        wild = _beyond_the_tail(y, counts)
        if not len(wild) or (share := _share(y, wild, table.weights)) <= 0.5:
            continue
        listed = _listed(y, wild, table)
        subject = "that row holds" if len(wild) == 1 else "those rows hold"
        notes.warn(
            f"{title} is {listed} (counting from 0), far from all other values: {subject} "
            f"{100 * share:.3g} % of its variance, so the shares say little about the other rows; "
            "correct or leave out any run that went wrong"
        )


def flag_wild_cells(table: Table, notes: Notes) -> None:
    """Name the cells of inputs that lie far from all other values of their column."""
    holed = table.blank is not None and table.blank.any(axis=0)
    for at in np.flatnonzero((_may_be_wild(table.X) | holed) & ~table.categorical).tolist():
        rows = np.arange(len(table))[table.seen(at)]
        if len(wild := rows[_beyond_the_tail(table.X[table.seen(at), at])]):
            x = table.X[:, at]
            notes.add(
                f"{table.columns[at]} is {_listed(x, wild, table)} (counting from 0), far from all "
                "its other values: correct or leave out any cell that is wrong"
            )


def flag_heavy_weights(table: Table, notes: Notes) -> None:
    """Warn if a few rows hold nearly all the weight."""
    rows = len(table) if table.weights is None else effective_rows(table.weights)
    if rows < min(_FEW_EFFECTIVE, _LOST * len(table)):
        notes.warn(
            f"the weights leave {rows:.3g} effective rows of {len(table):,}, so the shares are as "
            "rough as those of so few: trim the largest weights, or draw rows where they are large"
        )


def _listed(values: FloatArray, wild: IntArray, table: Table) -> str:
    wild = wild[np.argsort(table.rows[wild])]
    return " and ".join(f"{values[at]:.6g} in row {table.rows[at]}" for at in wild)


def _may_be_wild(values: FloatArray) -> BoolArray:
    """Rule out columns without finding their medians.

    No row is farther from the median than the range. And wherever the median is, more rows than can
    be wild are at least half of an inner range from it.
    """
    some = np.sort(values[:: len(values) // _SCREENED + 1], axis=0) / 2
    if len(some) <= 2 * _MOST_ROWS:
        return np.ones(values.shape[1], dtype=bool)
    low, high = extremes(values)
    inner = some[-1 - _MOST_ROWS] - some[_MOST_ROWS]
    return np.asarray((high / 2 - low / 2) / _LEAST_RATIO >= inner / 2)


def _beyond_the_tail(y: FloatArray, counts: IntArray | None = None) -> IntArray:
    """Return the rows that are farther from the median than even a power-law tail would put them.

    Under such a tail, with d₁ ≥ d₂ ≥ … the distances, the spacings i log(dᵢ / dᵢ₊₁) are independent
    and exponential with one mean (Rényi's representation, on which Hill's estimator rests). One of
    them exceeds s times the sum of m others with probability (1 + s)⁻ᵐ.
    """
    median = np.quantile(y, 0.5, method="inverted_cdf", weights=counts)
    distances = np.abs(y / 2 - median / 2)
    # Rows at the median say nothing about the tail, and most rows of a rare outcome are there.
    off_centre = int(np.count_nonzero(distances) if counts is None else counts[distances > 0].sum())
    count = min(_MOST_ROWS + _MOST_IN_TAIL + 1, off_centre)
    farthest = np.argpartition(-distances, min(count, len(y)) - 1)[:count]
    farthest = farthest[np.argsort(-distances[farthest])]
    if counts is not None:
        farthest = np.repeat(farthest, np.minimum(counts[farthest], count))[:count]
    gaps = -np.diff(np.log(distances[farthest]))
    spacings = gaps * np.arange(1, count)
    for k in range(_MOST_ROWS, 0, -1):
        m = min((off_centre - k) // 2, _MOST_IN_TAIL)
        if m >= _FEWEST_IN_TAIL and gaps[k - 1] >= np.log(_LEAST_RATIO):
            critical = (_LEVEL / _MOST_ROWS) ** (-1 / m) - 1
            if spacings[k - 1] > critical * spacings[k : k + m].sum():
                return np.unique(farthest[:k])
    return farthest[:0]


def _share(y: FloatArray, rows: IntArray, weights: FloatArray | None) -> float:
    """Return the share of the sum of squares about the mean that some rows hold."""
    scaled = to_unit_size(y)
    squares = (scaled - np.average(scaled, weights=weights)) ** 2
    if weights is not None:
        squares *= weights
    return float(squares[rows].sum() / squares.sum()) if squares.any() else 0.0
