"""Indices from a table of runs."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal

from pme._estimators.neighbors import NeighborGames, Neighbors
from pme._games.shares import allocate, fill_constant, restore_players
from pme._input.table import read_table, varying_outputs
from pme._results.result import Result
from pme._results.study import Study
from pme._support import checks, memory
from pme._support.notes import Notes
from pme._support.types import Column, Groups
from pme._support.work import Work


def from_data(
    X: Any,
    y: Any,
    *,
    method: Neighbors,
    names: Iterable[str] | None = None,
    categorical: Sequence[Column] | None = None,
    groups: Groups | None = None,
    missing: Literal["raise", "drop"] = "raise",
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Result:
    """Estimate PME and Shapley effects from a sample of inputs and outputs."""
    if not isinstance(method, Neighbors):
        raise checks.wrong_type("method", "be pme.Neighbors(...)", method)
    notes = Notes()
    with Work(threads, executor, progress) as work, work.stage("pme"):
        table = read_table(
            X, y, names=names, categorical=categorical, groups=groups, missing=missing, notes=notes
        )
        varying = varying_outputs(table.Y, table.outputs, notes)
        sample, active = replace(table, Y=table.Y[:, varying]).sorted().without_constants()
        tables = sample.Y.shape[1] * (work.threads + 3)
        memory.require_lattice(len(sample.players), tables=tables, way_out="join inputs in groups")
        lattice = NeighborGames(method, sample, None).lattice(work)
        shares = [allocate(values, sample.players.names, work) for values in lattice]
    shares = [restore_players(each, active, table.players.names) for each in shares]
    study = Study(
        names=table.players.names,
        outputs=table.outputs,
        method=repr(method),
        runs=len(table),
        notes=tuple(notes),
    )
    return Result(fill_constant(shares, varying), study)
