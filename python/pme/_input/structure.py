"""Recognising rows that are not independent draws: replicates, clusters and designs.

A continuous value that repeats was not drawn twice by chance, so it shows which rows belong
together. Evidence is then counted by distinct values, and not by rows.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pme._input.table import Table
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray

#: With fewer distinct values than this, a column's values are its levels, and not a sample.
FEWEST_VALUES = 8
#: With fewer independent draws of some inputs than this, their variances are off by a quarter.
_FEW_DRAWS = 20
#: A pattern must hold for this share of the rows, so that a few failed runs do not hide a design.
_MOST = 0.75


@dataclass(frozen=True)
class Structure:
    """How the rows of a table hang together.

    Attributes
    ----------
    repeated : (columns,) array of bool
        The continuous columns whose values repeat by design.
    groupings : tuple of (rows,) arrays of int
        Partitions of the rows into groups that may share an effect. Validation and resampling take
        whole groups of the first.
    design : {None, "swaps", "sweep"}
        A design that varies inputs on their own, and so presumes that they are independent. In a
        sweep, how often a value occurs says nothing of its probability.
    """

    repeated: BoolArray
    groupings: tuple[IntArray, ...] = ()
    design: str | None = None

    @property
    def clusters(self) -> IntArray | None:
        """The groups that validation and resampling keep whole."""
        return self.groupings[0] if self.groupings else None

    def take(self, rows: IntArray) -> "Structure":
        """Return the structure of some rows."""
        return replace(self, groupings=tuple(_codes(each[rows]) for each in self.groupings))


def merge_replicates(table: Table, notes: Notes) -> tuple[Table, FloatArray]:
    """Make rows with equal inputs one point, with their number in its weight.

    Returns the first row of each point, and the points' mean outputs. Rows of discrete inputs
    repeat by nature, and stay as they are.
    """
    unchanged = table, table.Y
    most = max((len(np.unique(x)) for x in table.X.T[~table.categorical]), default=0)
    if most < FEWEST_VALUES or most == len(table):
        return unchanged
    keys = table.X if table.clusters is None else np.c_[table.X, table.clusters]
    _, first, point = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    first, point = np.sort(first), _codes(first[point])
    # The points would seldom meet if their columns were shuffled, so they do not meet by chance.
    rng = np.random.default_rng(0)
    by_chance = len(table) - len(np.unique(rng.permuted(table.X, axis=0), axis=0))
    drawn = most >= _MOST * len(first) or any(
        _is_uneven(np.unique(x)) for x in table.X.T[~table.categorical]
    )
    sampled = drawn and (table.X.shape[1] > 1 or _is_uneven(np.unique(table.X)))
    surplus = len(table) - len(first)
    if (
        not sampled
        or not surplus
        or (table.X.shape[1] > 1 and most < _MOST * len(first) and surplus < 2 * by_chance)
    ):
        return unchanged

    weights = np.ones(len(table)) if table.weights is None else table.weights
    totals = np.bincount(point, weights)
    shares, points = weights / totals[point], table.take(first)
    means = points.Y + np.column_stack(
        [np.bincount(point, shares * (y / 2 - y[first][point] / 2)) * 2 for y in table.Y.T]
    )
    if np.array_equal(table.Y, points.Y[point]):
        notes.warn(
            f"left out {surplus} rows that are exact copies of others, and kept their count as a weight"
        )
    else:
        notes.add(
            f"the rows are replicated runs at {len(first)} points: each point counts once as "
            "evidence, and the spread of its runs counts as unexplained"
        )
    return replace(points, weights=totals / totals.max() if np.ptp(totals) else None), means


def recognise(table: Table, notes: Notes) -> Structure:
    """Find the structure of a table whose replicates are merged, and name it in a note."""
    codes = np.column_stack([_codes(x) for x in table.X.T])
    levels = codes.max(axis=0) + 1
    repeated = _repeated(table, codes)
    given = () if table.clusters is None else (table.clusters,)
    if (found := _design(table, codes, repeated, notes)) is not None:
        return replace(found, groupings=given or found.groupings)
    if len(levels) > 1 and np.log(levels).sum() < np.log(len(table) + 0.5):
        counts = np.unique(codes, axis=0, return_counts=True)[1]
        if len(counts) == levels.prod() and not np.ptp(counts):
            notes.add(
                f"the rows are a full factorial design, {' × '.join(map(str, levels))}: the shares "
                "are for independent inputs that take these levels equally often"
            )
            return Structure(np.zeros_like(repeated), given)

    blocks = _blocks(codes, repeated)
    if blocks and not given:
        sizes = [int(levels[block[0]]) for block in blocks]
        listed = [", ".join(table.columns[at] for at in block) for block in blocks]
        crossed = " crossed with ".join(
            f"{size} values of {names}" for size, names in zip(sizes, listed, strict=True)
        )
        notes.add(
            f"the rows come in clusters, {crossed}: evidence on those inputs is counted by their "
            "distinct values, and validation leaves out whole clusters"
        )
        _warn_of_few(min(sizes), listed[int(np.argmin(sizes))], notes)
    others = [codes[:, block[0]] for block in blocks]
    return Structure(
        repeated,
        (*given, *(each for each in others if not any(_same(each, by) for by in given)))[:2],
    )


def warn_of_dependent_rows(table: Table, notes: Notes) -> None:
    """Warn an estimator that takes all rows for independent draws, if they are not."""
    silent = Notes(silent=True)
    points = merge_replicates(table, silent)[0]
    found = recognise(points, silent)
    if len(points) < _MOST * len(table) or found.groupings or found.design:
        notes.warn(
            "the rows are replicated, clustered or designed, which misleads the neighbours; the "
            "default method allows for that"
        )


def _repeated(table: Table, codes: IntArray) -> BoolArray:
    """Tell which columns repeat values about evenly, and not merely because they are rounded."""
    counts = [np.bincount(column) for column in codes.T]
    even = np.array([len(each) * (each**2).sum() < 3 * len(codes) ** 2 for each in counts])
    levels = np.array([len(each) for each in counts])
    candidates = even & ~table.categorical & (levels >= FEWEST_VALUES) & (levels < 0.6 * len(codes))
    repeated = np.zeros_like(candidates)
    for block in _same_partitions(codes, candidates):
        # Columns in the same or the opposite order are one quantity, and prove nothing.
        orders = {min(tuple(x[:200]), tuple(x.max() - x[:200])) for x in codes.T[block]}
        repeated[block] = [len(orders) > 1 or _is_uneven(np.unique(table.X[:, at])) for at in block]
    return repeated


def _is_uneven(values: FloatArray) -> bool:
    """Tell whether sorted values are many, and spaced as draws are, and not as rounded ones."""
    gaps = np.diff(values / 2)
    return len(values) >= FEWEST_VALUES and bool(np.median(gaps) > 1.5 * gaps.min())


def _design(table: Table, codes: IntArray, repeated: BoolArray, notes: Notes) -> Structure | None:
    """Recognise the designs that change one input at a time, and eFAST."""
    rows, width = codes.shape
    if width < 2:
        return None
    continuous = ~table.categorical & (codes.max(axis=0) + 1 >= FEWEST_VALUES)
    away = codes != [np.bincount(column).argmax() for column in codes.T]
    alone = away[away.sum(axis=1) == 1]
    if (
        len(alone) >= max(_MOST, 1 - 1 / (width + 3)) * rows
        and alone.any(axis=0).all()
        and continuous.any()
        and away.sum(axis=1).max() == 1
    ):
        notes.warn(
            "the rows change one input at a time about one point, which says little about the "
            "inputs' law and nothing about interactions: the inputs are taken as independent, and "
            "each of their values as equally likely"
        )
        return Structure(continuous, design="sweep")

    order = np.argsort(table.rows)
    if continuous.all() and _is_triangular(table.X[order]):
        notes.warn(
            "the rows follow the search curves of eFAST, which say too little about the inputs' "
            "law: the inputs are taken as independent, and the fit is not checked between the curves"
        )
        return Structure(repeated, design="swaps")
    families = _trajectories(codes, order)
    if families is None and repeated.sum() >= 2:
        families = _swapped(codes, repeated)
    if families is None:
        return None
    count = int(families.max()) + 1
    notes.add(
        f"the rows change one input at a time in {count} groups, as Morris's and Saltelli's designs "
        "do: the inputs are taken as independent, and validation leaves out whole groups"
    )
    _warn_of_few(count, "the inputs", notes)
    return Structure(repeated, (families,) * (count >= FEWEST_VALUES), "swaps")


def _is_triangular(X: FloatArray) -> bool:
    """Tell whether every column goes up and down in equal steps, in the order of the rows."""
    steps = np.diff(X / np.abs(X).max(axis=0), axis=0)
    equal = np.isclose(np.abs(steps[1:]), np.abs(steps[:-1]), rtol=1e-3, atol=0) & (steps[1:] != 0)
    turns = (steps[1:] * steps[:-1] < 0).sum(axis=0)
    return bool((equal.mean(axis=0) > 0.5).all() and (turns >= FEWEST_VALUES).all())


def _trajectories(codes: IntArray, order: IntArray) -> IntArray | None:
    """Return the trajectories, if consecutive rows change each input once in turn."""
    rows, width = codes.shape
    if width < 3 or rows % (width + 1) or rows < 4 * (width + 1):
        return None
    changes = np.diff(codes[order].reshape(-1, width + 1, width), axis=1) != 0
    in_turn = (changes.sum(axis=1) == 1).all() and (changes.sum(axis=2) == 1).all()
    return np.asarray(np.argsort(order) // (width + 1)) if in_turn else None


def _swapped(codes: IntArray, repeated: BoolArray) -> IntArray | None:
    """Return the groups that share values, if most rows differ from another in just one column."""
    rows = len(codes)
    keys = (codes + 1).astype(np.uint64) * np.random.default_rng(0).integers(
        2**63, size=codes.shape[1], dtype=np.uint64
    )
    partnered = []
    for column in keys.T[repeated]:
        others = _codes(keys.sum(axis=1) - column)
        partnered.append(np.bincount(others)[others] > 1)
    if np.any(partnered, axis=0).mean() < _MOST or np.any(partnered, axis=1).mean() < _MOST:
        return None
    shared = codes[:, repeated]
    firsts = [np.unique(column, return_index=True)[1][column] for column in shared.T]
    edges = np.tile(np.arange(rows), len(firsts)), np.concatenate(firsts)
    links = sparse.coo_array((np.ones(len(edges[0])), edges), shape=(rows, rows))
    count, families = csgraph.connected_components(links, directed=False)
    return families.astype(np.intp) if count > 1 else None


def _blocks(codes: IntArray, repeated: BoolArray) -> list[list[int]]:
    """Return the sets of columns that mark clusters, those with the most clusters first.

    A column that marks them on its own must have clusters of one size, or else it may be rounded.
    """
    blocks = [
        block
        for block in _same_partitions(codes, repeated)
        if len(block) > 1
        or (repeated.sum() == 1 and np.bincount(codes[:, block[0]]).min() > 1)
        or not np.ptp(np.bincount(codes[:, block[0]]))
    ]
    return sorted(blocks, key=lambda block: -codes[:, block[0]].max())[:2]


def _same_partitions(codes: IntArray, columns: BoolArray) -> list[list[int]]:
    """Group columns that are constant on the same sets of rows."""
    blocks: dict[bytes, list[int]] = {}
    for at in np.flatnonzero(columns).tolist():
        blocks.setdefault(_canonical(codes[:, at]).tobytes(), []).append(at)
    return list(blocks.values())


def _warn_of_few(count: int, names: str, notes: Notes) -> None:
    if count < _FEW_DRAWS:
        notes.warn(
            f"the rows hold only {count} independent draws of {names}, which say little about "
            "their law: the shares are rough"
        )


def _same(one: IntArray, other: IntArray) -> bool:
    return np.array_equal(_canonical(one), _canonical(other))


def _canonical(codes: IntArray) -> IntArray:
    """Label each group by its first row."""
    return np.unique(codes, return_index=True)[1][codes]


def _codes(values: FloatArray | IntArray) -> IntArray:
    return np.unique(values, return_inverse=True)[1]
