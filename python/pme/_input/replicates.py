"""Merging rows that repeat the same inputs by design."""

from dataclasses import replace

import numpy as np
from scipy import special

from pme._input import ties
from pme._input.clusters import fixed_by_categories
from pme._input.table import Table
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray

#: A surrogate needs this many points. Fewer stay as rows.
_FEWEST_POINTS = 10
#: Repeats are by design if chance gives as many with less than this probability.
_LEVEL = 1e-3
#: The points that are searched for neighbours: enough for their share to within 0.04.
_PROBES = 200
#: Above this share of points with a neighbour, the inputs may lie on a curve or fill a grid.
_CROWDED = 0.25
#: One or two values with more rows than this are special, like a filled-in mean, and not copied.
_MOST_COPIES = 5


def merge_replicates(table: Table, notes: Notes) -> tuple[Table, FloatArray]:
    """Make rows with equal inputs one point, with their number in its weight.

    Returns the first row of each point, and the points' mean outputs. Rows of discrete or rounded
    inputs repeat by nature, and stay as they are. So do equal rows in different clusters.
    """
    point = _points(table)
    if point is None:
        return table, table.Y
    points = table.take(ties.first_rows(point))
    weights = np.ones(len(table)) if table.weights is None else table.weights
    totals = np.bincount(point, weights)
    shares = weights / totals[point]
    # Halves cannot overflow, and differences leave the mean of equal runs exact.
    offsets = table.Y / 2 - points.Y[point] / 2
    shifts = np.column_stack([np.bincount(point, shares * each) for each in offsets.T])
    if offsets.any():
        notes.add(
            f"the rows are replicated runs at {len(points)} points: each point counts once as "
            "evidence, and the spread of its runs counts as unexplained"
        )
    else:
        notes.warn(
            f"left out {len(table) - len(points)} rows that are exact copies of others, and kept "
            "their count as a weight"
        )
    relative = totals / totals.max() if np.ptp(totals) else None
    return replace(points, weights=relative), (points.Y / 2 + shifts) * 2


def _points(table: Table) -> IntArray | None:
    """Return each row's point, numbered in the order of the rows, if there are replicates."""
    if any(len(np.unique(x)) == len(table) for x in table.X.T):
        return None
    codes = np.column_stack([ties.codes_of(x) for x in table.X.T])
    continuous = ~table.categorical & (codes.max(axis=0) + 1 >= ties.FEWEST_VALUES)
    continuous[continuous] = [not ties.is_periodic(x) for x in table.X.T[continuous]]
    if not continuous.any():
        return None
    point = ties.joint_codes(codes)
    if fixed_by_categories(table, point) or not _by_design(table.X, codes, continuous, point):
        return None
    if table.clusters is not None:
        point = ties.joint_codes(np.c_[point, table.clusters])
    first = ties.first_rows(point)
    return ties.codes_of(first[point]) if len(first) < len(table) else None


def _by_design(X: FloatArray, codes: IntArray, continuous: BoolArray, point: IntArray) -> bool:
    """Tell whether rows meet at their points by design, and not by chance."""
    first, counts = ties.first_rows(point), np.bincount(point)
    if not _FEWEST_POINTS <= len(counts) < len(X):
        return False
    levels = codes.max(axis=0) + 1
    finest = int(np.argmax(levels * continuous))
    drawn = ties.repeats_draws(X[:, finest])
    fills_grid = np.log(levels).sum() < np.log(len(counts) + 0.5)
    if fills_grid:
        return drawn and len(levels) == 1
    equal_counts = np.bincount(counts)[2:].max() >= max(ties.MOST * len(counts), _FEWEST_POINTS)
    if equal_counts or (drawn and ties.mostly_repeat(counts)):
        return True
    # Zero and the ends of a range may have a probability of their own.
    at = codes[first, finest]
    telling = (counts > 1) & (X[first, finest] != 0) & (at > 0) & (at < levels[finest] - 1)
    repeats = len(np.unique(at[telling]))
    if not repeats or (repeats <= 2 and counts[telling].max() > _MOST_COPIES):
        return False
    return _beyond_chance(codes[first], continuous, finest, repeats)


def _beyond_chance(points: IntArray, continuous: BoolArray, finest: int, repeats: int) -> bool:
    """Tell whether distinct points lie too far apart for so many to repeat by chance.

    Chance meetings are counted twice: as if the columns were independent, and from the points that
    nearly meet, which allows for dependence.
    """
    size = len(points)
    if not any(ties.are_scrambled(points[:, finest], other) for other in points.T[continuous]):
        return False
    pairs = size * (size - 1) / 2
    tied = np.array([(each @ each - size) / 2 for each in map(np.bincount, points.T)]) / pairs
    with np.errstate(under="ignore"):
        expected = pairs * tied.prod()
    crowded = _crowded_share(points, finest)
    if crowded > _CROWDED or np.count_nonzero(tied == 0) < 2:
        expected += crowded * size
    return bool(special.pdtrc(repeats - 1, expected) < _LEVEL)


def _crowded_share(points: IntArray, finest: int) -> float:
    """Return the share of points that have another within one rank in every column."""
    points = points[np.argsort(points[:, finest], kind="stable")]
    columns, found = np.ascontiguousarray(points.T), []
    for probe in points[:: -(-len(points) // _PROBES)]:
        near = np.arange(*np.searchsorted(columns[finest], probe[finest] + np.array([-1, 2])))
        for column, code in zip(columns, probe, strict=True):
            near = near[np.abs(column[near] - code) <= 1]
        found.append(len(near) > 1)
    return float(np.mean(found))
