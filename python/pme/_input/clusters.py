"""Finding columns that are constant on the same sets of rows: sites, scenarios and policies."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from pme._input import ties
from pme._input.table import Table
from pme._support.types import BoolArray, IntArray

#: Rounding gives some clusters the same value, so two columns of theirs may have this many times as
#: many pairs of values as the finer has values. Unrelated columns have far more.
_SPLIT = 1.5
#: The rows that rule out most pairs of columns before all rows are read.
_PROBES = 200
#: Rows of one cluster share another column too, this much more often than rows of two.
_SHARED = 0.4
#: Two policies are a switch, whatever the number of columns that describe them.
_FEWEST_POLICIES = 3


@dataclass(frozen=True)
class Block:
    """Continuous columns, and the cluster of each row, within which they are constant."""

    columns: IntArray
    clusters: IntArray

    def __len__(self) -> int:
        return int(self.clusters.max()) + 1


def find_blocks(table: Table, tied: BoolArray) -> list[Block]:
    """Return the blocks among the ``tied`` columns, those with the most clusters first."""
    columns = np.flatnonzero(tied & ~table.categorical)
    if not len(columns):
        return []
    codes = np.column_stack([ties.codes_of(table.X[:, at]) for at in columns])
    repeating = np.array([ties.mostly_repeat(np.bincount(each)) for each in codes.T])
    repeating &= [not ties.is_periodic(table.X[:, at]) for at in columns]
    columns, codes = columns[repeating], codes[:, repeating]
    partitions = [
        ties.joint_codes(codes[:, members])
        for members in _linked(codes)
        if len(members) > 1 or _shows_clusters(table, columns[members[0]])
    ]
    partitions = [each for each in partitions if ties.mostly_repeat(np.bincount(each))]
    partitions = [each for each in partitions if not fixed_by_categories(table, each)]
    partitions.sort(key=lambda each: -each.max())
    blocks, free = [], np.ones(len(columns), dtype=bool)
    for clusters in ([] if table.clusters is None else [table.clusters]) + partitions:
        within = free & (codes == codes[ties.first_rows(clusters)[clusters]]).all(axis=0)
        if within.any():
            blocks.append(Block(columns[within], clusters))
            free &= ~within
    if len(blocks) == 1 and tied.all():
        blocks += _policies(table, blocks[0])
    return sorted(blocks, key=len, reverse=True)


def are_crossed(one: IntArray, other: IntArray) -> bool:
    """Tell whether most clusters of one kind meet most clusters of the other."""
    cells = ties.joint_codes(np.c_[one, other]).max() + 1
    return bool(cells >= ties.MOST * (one.max() + 1) * (other.max() + 1))


def _shows_clusters(table: Table, column: int) -> bool:
    """Tell whether one column's values were each drawn once for many rows.

    Rounding in other units, or to several grids, also leaves uneven gaps. But its counts follow
    the column's density, and rows that it ties have nothing else in common.
    """
    if not ties.repeats_draws(table.X[:, column]):
        return False
    own = ties.codes_of(table.X[:, column])
    if not ties.follow_a_density(np.bincount(own)):
        return True
    order = np.argsort(own, kind="stable")
    pairs, others = own[order][1:] == own[order][:-1], np.delete(table.X, column, axis=1)[order]
    tied = (others[1:] == others[:-1])[pairs].mean(axis=0)
    # Rows of neighbouring values tie too, in any column that merely follows this one.
    nearby = (others[1:] == others[:-1])[~pairs].mean(axis=0)
    return bool((tied - nearby > _SHARED).any())


def fixed_by_categories(table: Table, partition: IntArray) -> bool:
    """Tell whether values repeat because they describe levels, as a shop's distance does.

    The user has then named the units as an input, so the question is about those very units.
    """
    if not table.categorical.any():
        return False
    cells = ties.joint_codes(table.X[:, table.categorical].astype(np.intp))
    leaders = ties.first_rows(cells)
    return len(leaders) < ties.MOST * len(cells) and bool(
        (partition == partition[leaders[cells]]).all()
    )


def _linked(codes: IntArray) -> list[IntArray]:
    """Group the columns that take their values together."""
    width = codes.shape[1]
    links = np.zeros((width, width), dtype=bool)
    for one, column in enumerate(codes.T):
        leaders = ties.first_rows(column)[column[-_PROBES:]]
        follows = (codes[-_PROBES:] == codes[leaders]).mean(axis=0) > 1 / _SPLIT
        for other in map(int, np.flatnonzero(follows)):
            if other != one and not links[other, one]:
                links[one, other] = _go_together(codes[:, [one, other]])
    count, labels = csgraph.connected_components(links, directed=False) if width else (0, [])
    return [np.flatnonzero(labels == label) for label in range(count)]


def _go_together(pair: IntArray) -> bool:
    """Tell whether two columns repeat the same few pairs of values, which lie on no curve."""
    joint = ties.joint_codes(pair)
    points = pair[ties.first_rows(joint)]
    return (
        len(points) <= _SPLIT * (pair.max() + 1)
        and ties.mostly_repeat(np.bincount(joint))
        and ties.are_scrambled(*points.T)
    )


def _policies(table: Table, scenarios: Block) -> list[Block]:
    """Return the block of a few policies, if each is run once in most scenarios.

    So few values prove nothing on their own. It is the crossing that shows the design.
    """
    codes = np.column_stack([ties.codes_of(x) for x in table.X.T])
    leaders = ties.first_rows(scenarios.clusters)[scenarios.clusters]
    varying = (codes != codes[leaders]).any(axis=0)
    policies = ties.joint_codes(codes[:, varying])
    least = max(ties.MOST * (policies.max() + 1), _FEWEST_POLICIES)
    columns = np.flatnonzero(varying & ~table.categorical & (codes.max(axis=0) + 1 >= least))
    once = ties.joint_codes(np.c_[scenarios.clusters, policies]).max() + 1 == len(table)
    if len(columns) > 1 and once and are_crossed(scenarios.clusters, policies):
        return [Block(columns, policies)]
    return []
