"""Recognising factorials, eFAST, and the designs that change one input at a time.

``codes`` are the ranks of a table's values among the distinct ones of their column.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pme._input import ties
from pme._support.types import BoolArray, FloatArray, IntArray

#: Fewer groups than this may arise by chance. With two inputs, it takes twice as many.
_FEWEST_GROUPS = 4
#: The share of rows in intact groups. A failed run can break a whole group, and one row in five of
#: a Saltelli sample of three inputs has no partner to begin with.
_INTACT = 0.55
#: eFAST moves one input at least four times as fast as the others. Failed runs blur that.
_FASTER = 3
#: The shortest curve of eFAST in use turns 16 times, and 8 if it has half the usual harmonics.
_FEWEST_TURNS = 7
#: A value belongs to the two halves of a Saltelli group, and in Sobol' points to two more.
_SHARERS = 4


def is_factorial(codes: IntArray) -> bool:
    """Tell whether every combination of levels occurs, and equally often."""
    levels = codes.max(axis=0) + 1
    if np.log(levels).sum() > np.log(len(codes) + 0.5):
        return False
    counts = np.bincount(ties.joint_codes(codes))
    return bool(len(counts) == levels.prod() and not np.ptp(counts))


def is_sweep(X: FloatArray, codes: IntArray) -> bool:
    """Tell whether every row leaves one centre in at most one input."""
    counts = [np.bincount(column) for column in codes.T]
    centre = np.array([each.argmax() for each in counts])
    if ((codes != centre).sum(axis=1) > 1).any():
        return False
    levels = codes.max(axis=0) + 1
    runs = np.concatenate([np.delete(each, each.argmax()) for each in counts])
    dummies = (levels == 2).mean() > 0.5
    if dummies or np.bincount(runs).max() < ties.MOST * len(runs):
        return False
    # Amounts that exclude each other look the same, about zero or about the ends of their ranges.
    values = [np.unique(x) for x in X.T]
    inside = bool(((centre > 0) & (centre < levels - 1)).any())
    at_zero = not any(each[at] for each, at in zip(values, centre, strict=True))
    if inside and not (at_zero and np.ptp(levels)):
        return True
    return not any(ties.is_jagged(_rounded_gaps(each)) for each in values)


def is_efast(X: FloatArray, order: IntArray) -> bool:
    """Tell whether the rows, in this order, make each input in turn swing much the fastest.

    Only the turns count, so the inputs' marginal laws do not matter.
    """
    fastest, rates = set(), []
    for rows in np.array_split(order, X.shape[1]):
        turns = np.array([ties.turns(x) for x in X[rows].T])
        slowest, second, top = np.sort(turns)[[0, -2, -1]]
        if not slowest or top < max(_FEWEST_TURNS, _FASTER * second):
            return False
        fastest.add(turns.argmax())
        rates.append(top)
    return len(fastest) == X.shape[1] and bool(min(rates) >= ties.MOST * max(rates))


def trajectories(codes: IntArray, order: IntArray) -> IntArray | None:
    """Return each row's trajectory, if the rows in this order change each input once and jump."""
    rows, width = codes.shape
    changes = np.diff(codes[order], axis=0) != 0
    jumps = changes.sum(axis=1) != 1
    chains = np.r_[0, jumps.cumsum()]
    steps = np.unique(chains[1:][~jumps] * width + changes[~jumps].argmax(axis=1))
    sizes = np.bincount(chains)
    changed = np.bincount(steps // width, minlength=len(sizes))
    intact = np.count_nonzero((sizes == width + 1) & (changed == width))
    if intact < _fewest_groups(width) or intact * (width + 1) < _INTACT * rows:
        return None
    return np.asarray(chains[np.argsort(order)])


def swaps(codes: IntArray, continuous: BoolArray) -> IntArray | None:
    """Return each row's group, if small groups of one size each vary every input on its own.

    The order of the rows does not matter. Rounded samples also have rows that differ in one input,
    but those form groups of all sizes, or fill a grid.
    """
    width = int(continuous.sum())
    if width < 2:
        return None
    groups = _one_step_apart(codes)
    sizes = np.bincount(groups)
    held = [_holdings(groups, column) for column in codes.T]
    steps = np.column_stack([np.diff(each.indptr) - 1 for each in held])
    typical = np.median(sizes[groups])
    alike = np.minimum(sizes, typical) >= ties.MOST * np.maximum(sizes, typical)
    # A star or a path has one row for each step. Saltelli's cube of three inputs has twice as many.
    intact = alike & (sizes > width * ties.MOST + 1) & (sizes <= 2 * (steps.sum(axis=1) + 1))
    if intact.sum() < _fewest_groups(width) or sizes[intact].sum() < _INTACT * len(codes):
        return None
    if (steps[intact][:, continuous] > 0).mean(axis=0).min() < ties.MOST:
        return None
    holdings = sparse.hstack([held[at] for at in np.flatnonzero(continuous)], format="csc")
    rare = holdings[:, np.diff(holdings.indptr) <= _SHARERS]
    halves = rare @ rare.T >= ties.MOST * width
    return np.asarray(_components(halves)[groups])


def _rounded_gaps(values: FloatArray) -> FloatArray:
    """Return the gaps of sorted values, in which those of an even grid are exactly equal."""
    gaps = np.diff(values / np.abs(values).max())
    return np.asarray(np.round(gaps / gaps.max(), 6))


def _fewest_groups(width: int) -> int:
    return _FEWEST_GROUPS * (2 if width == 2 else 1)


def _one_step_apart(codes: IntArray) -> IntArray:
    """Return the groups of rows that are joined by changes of a single input."""
    rows, width = codes.shape
    factors = np.random.default_rng(0).integers(2**64, size=width, dtype=np.uint64)
    keys = codes.astype(np.uint64) * factors
    hashes = keys.sum(axis=1)
    others = [ties.codes_of(hashes - column) for column in keys.T]
    partners = np.concatenate([ties.first_rows(each)[each] for each in others])
    edges = np.tile(np.arange(rows), width), partners
    return _components(sparse.coo_array((np.ones(len(partners)), edges), shape=(rows, rows)))


def _holdings(groups: IntArray, column: IntArray) -> sparse.csr_array:
    """Return the (groups, values) matrix with 1 where a group holds a value."""
    return sparse.csr_array((np.ones(len(groups)), (groups, column))).sign()


def _components(links: sparse.sparray) -> IntArray:
    return np.asarray(csgraph.connected_components(links, directed=False)[1], dtype=np.intp)
