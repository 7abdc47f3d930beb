"""Telling values that repeat by design from those that repeat because they are rounded."""

import numpy as np
from scipy import special

from pme._support.scaling import mid_ranks
from pme._support.types import BoolArray, FloatArray, IntArray

#: With fewer distinct values than this, a column's values are its levels, and not a sample.
FEWEST_VALUES = 8
#: A pattern must hold for this share, so that a few failed runs do not hide it.
MOST = 0.75
#: Nobody picks this many uneven levels for an input, and this many draws outline its law.
MANY_VALUES = 20
#: If rounding repeats this share of the values, it also fills their grid, which the gaps show.
_REPEATING = 0.6
#: The limit of 1 + the squared coefficient of variation of counts. Exponential ones have 2, and a
#: value that takes much of the probability gives far more.
_UNEVEN = 4
#: The largest share of gaps that may be alike. Draws have 0.05, a Latin hypercube 0.15, and rounded
#: values that mostly repeat have over 0.5.
_ALIKE = 0.3
#: Noise turns at two steps in three, and a smooth curve at hardly any.
_TURNING = 0.35
#: With fewer rows a value than this, rounding leaves holes in its grid, which then looks drawn.
_ROWS_A_VALUE = 3
#: Counts are compared between this many stretches of values, at this level of significance.
_STRETCHES, _LEVEL = 6, 1e-3
#: Values closer than this, relative to the largest, differ by rounding errors alone.
_ERROR = 1e-13


def codes_of(values: FloatArray | IntArray) -> IntArray:
    """Return the rank of each value among the distinct ones."""
    return np.unique(values, return_inverse=True)[1]


def joint_codes(codes: IntArray) -> IntArray:
    """Return one code for each distinct row of codes."""
    joint = np.zeros(len(codes), dtype=np.intp)
    for column in codes.T:
        joint = codes_of(joint * (column.max() + 1) + column)
    return joint


def first_rows(codes: IntArray) -> IntArray:
    """Return the first row of each code."""
    return np.unique(codes, return_index=True)[1]


def tied_columns(X: FloatArray) -> BoolArray:
    """Tell which columns have ties. In a long table, a few ties may go unseen."""
    # If every value occurs twice, a probe of this size holds 200 ties.
    probe = int(20 * np.sqrt(len(X)))
    if probe < len(X):
        X = X[np.random.default_rng(0).choice(len(X), probe, replace=False)]
    ordered = np.sort(X, axis=0)
    return np.asarray((ordered[1:] == ordered[:-1]).any(axis=0))


def is_even(counts: IntArray) -> bool:
    """Tell whether no few values take most of the rows."""
    shares = counts / counts.sum()
    return bool(len(shares) * (shares @ shares) < _UNEVEN)


def mostly_repeat(counts: IntArray) -> bool:
    """Tell whether values with these counts are many, and repeat about evenly."""
    return (
        len(counts) >= FEWEST_VALUES and bool((counts > 1).mean() >= _REPEATING) and is_even(counts)
    )


def look_drawn(values: FloatArray) -> bool:
    """Tell whether sorted distinct values are spaced as draws are, and not as a grid or a scale."""
    if len(values) < FEWEST_VALUES:
        return False
    gaps = np.diff(values / 2)
    alike = np.minimum(gaps[1:], gaps[:-1]) > 0.9 * np.maximum(gaps[1:], gaps[:-1])
    on_grid = max(alike.mean(), (0.99 * gaps <= gaps.min()).mean()) > _ALIKE
    picked = len(values) < MANY_VALUES and bool(
        np.mean([float(f"{value:.2g}") == value for value in values]) >= 0.5
    )
    return is_jagged(gaps) and not on_grid and not picked


def follow_a_density(counts: IntArray) -> bool:
    """Tell whether the counts of sorted values depend on where those lie, as rounding makes them.

    The size of a cluster has nothing to do with its value. The test is by ranks (Kruskal and
    Wallis 1952).
    """
    ranks, stretch = (
        mid_ranks(counts.astype(np.float64)),
        np.arange(len(counts)) * _STRETCHES // len(counts),
    )
    ranks -= ranks.mean()
    between = (np.bincount(stretch, ranks) ** 2 / np.bincount(stretch)).sum()
    return bool(between > special.chdtri(_STRETCHES - 1, _LEVEL) * ranks.var())


def repeats_draws(column: FloatArray) -> bool:
    """Tell whether a column alone shows that each of its values was drawn once for many rows."""
    values, counts = np.unique(column, return_counts=True)
    often = bool(counts.min() > 1 or counts.mean() >= _ROWS_A_VALUE)
    return often and mostly_repeat(counts) and look_drawn(values)


def is_periodic(column: FloatArray) -> bool:
    """Tell whether many values come back but for rounding errors, as the sine of the hour does."""
    halves = np.unique(column) / 2
    return bool((np.diff(halves) < _ERROR * np.abs(halves).max()).mean() > 1 - MOST)


def turns(sequence: FloatArray | IntArray) -> int:
    """Count the changes between rising and falling."""
    rises = (sequence[1:] > sequence[:-1])[sequence[1:] != sequence[:-1]]
    return int(np.count_nonzero(rises[1:] != rises[:-1]))


def is_jagged(sequence: FloatArray | IntArray) -> bool:
    """Tell whether a sequence goes up and down as noise does."""
    return turns(sequence) > _TURNING * max(len(sequence) - 2, 0)


def are_scrambled(one: IntArray, other: IntArray) -> bool:
    """Tell whether two columns' codes at some points are two quantities, and not one curve."""
    return is_jagged(other[np.lexsort([other, one])]) and is_jagged(one[np.lexsort([one, other])])
