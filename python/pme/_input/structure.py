"""Recognising rows that are not independent draws: replicates, clusters and designs.

A continuous value that repeats was not drawn twice by chance, so it shows which rows belong
together. Evidence is then counted by distinct values, and not by rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from pme._input import designs, ties
from pme._input.clusters import Block, are_crossed, find_blocks
from pme._input.replicates import merge_replicates
from pme._input.table import Table
from pme._support.notes import Notes
from pme._support.types import BoolArray, IntArray

#: The regressors allow for this many kinds of group effect: scenarios and policies.
_MOST_GROUPINGS = 2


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

    @property
    def can_be_held_out(self) -> bool:
        """Whether rows that are held out are new draws of the law that matters.

        A design's rows do not follow the law that it presumes. Where scenarios are crossed with
        policies, a new scenario still meets the old policies, which any of their columns names.
        """
        return not self.design and not (len(self.groupings) > 1 and are_crossed(*self.groupings))

    def take(self, rows: IntArray) -> "Structure":
        """Return the structure of some rows."""
        return replace(self, groupings=tuple(ties.codes_of(each[rows]) for each in self.groupings))


def recognise(table: Table, notes: Notes) -> Structure:
    """Find the structure of a table whose replicates are merged, and name it in a note."""
    given = () if table.clusters is None else (table.clusters,)
    tied = ties.tied_columns(table.X)
    if (design := _design(table, tied, notes)) is not None:
        return replace(design, groupings=given or design.groupings)
    blocks = find_blocks(table, tied)
    repeated = np.zeros_like(tied)
    for block in blocks:
        repeated[block.columns] = True
    found = [block for block in blocks if block.clusters is not table.clusters]
    found = found[: _MOST_GROUPINGS - len(given)]
    if found and not given:
        _describe(found, table, notes)
    return Structure(repeated, (*given, *(block.clusters for block in found)))


def warn_of_dependent_rows(table: Table, notes: Notes, misled: str = "neighbours") -> None:
    """Warn an estimator that takes all rows for independent draws, if they are not."""
    silent = Notes(silent=True)
    points = merge_replicates(table, silent)[0]
    found = recognise(points, silent)
    if len(points) < ties.MOST * len(table) or found.groupings or found.design:
        notes.warn(
            f"the rows are replicated, clustered or designed, which misleads the {misled}; the "
            "default method allows for that"
        )


def _design(table: Table, tied: BoolArray, notes: Notes) -> Structure | None:
    """Return the structure of a design that sets all the inputs, if the rows are one."""
    if len(tied) < 2:
        return None
    order, none = np.argsort(table.rows), np.zeros_like(tied)
    if designs.is_efast(table.X, order):
        notes.warn(
            "the rows follow the search curves of eFAST, which say too little about the inputs' "
            "law: the inputs are taken as independent, and the fit is not checked between the "
            "curves"
        )
        return Structure(none, design="swaps")
    if not tied.all():
        return None
    codes = np.column_stack([ties.codes_of(x) for x in table.X.T])
    levels = codes.max(axis=0) + 1
    continuous = ~table.categorical & (levels >= ties.FEWEST_VALUES)
    if designs.is_factorial(codes):
        scenarios = table.X.T[continuous & (levels >= ties.MANY_VALUES)]
        if table.weights is not None or any(ties.look_drawn(np.unique(x)) for x in scenarios):
            return None
        notes.add(
            f"the rows are a full factorial design, {' × '.join(map(str, levels))}: the shares "
            "are for independent inputs that take these levels equally often"
        )
        return Structure(none)
    if designs.is_sweep(table.X, codes):
        notes.warn(
            "the rows change one input at a time about one point, which says little about the "
            "inputs' law and nothing about interactions: the inputs are taken as independent, and "
            "each of their values as equally likely"
        )
        return Structure(continuous, design="sweep")
    return _in_groups(codes, continuous, order, notes)


def _in_groups(
    codes: IntArray, continuous: BoolArray, order: IntArray, notes: Notes
) -> Structure | None:
    """Return the structure of a design that changes one input at a time from many points."""
    groups = designs.trajectories(codes, order)
    if groups is None:
        groups = designs.swaps(codes, continuous)
    if groups is None:
        return None
    count = int(groups.max()) + 1
    kept_whole = count >= ties.FEWEST_VALUES
    notes.add(
        f"the rows change one input at a time in {count} groups, as Morris's and Saltelli's "
        "designs do: the inputs are taken as independent"
        + (", and validation leaves out whole groups" if kept_whole else "")
    )
    _warn_of_few(count, "the inputs", notes)
    even = np.array([ties.is_even(np.bincount(column)) for column in codes.T])
    return Structure(continuous & even, (groups,) if kept_whole else (), "swaps")


def _describe(blocks: list[Block], table: Table, notes: Notes) -> None:
    names = [", ".join(table.columns[at] for at in block.columns) for block in blocks]
    parts = [f"{len(block)} values of {each}" for block, each in zip(blocks, names, strict=True)]
    crossed = len(blocks) > 1 and are_crossed(blocks[0].clusters, blocks[1].clusters)
    notes.add(
        f"the rows come in clusters, {(' crossed with ' if crossed else ' and ').join(parts)}: "
        "evidence on those inputs is counted by their distinct values, and validation leaves out "
        "whole clusters"
    )
    _warn_of_few(len(blocks[-1]), names[-1], notes)


def _warn_of_few(count: int, names: str, notes: Notes) -> None:
    if count < ties.MANY_VALUES:
        notes.warn(
            f"the rows hold only {count} independent draws of {names}, which say little about "
            "their law: the shares are rough"
        )
