"""The estimators on a table: one call of the core."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from pme import _core
from pme._adapters.regressor import OwnRegressor
from pme._estimators.direct import Neighbors, ProjectedForest
from pme._estimators.settings import Surrogate
from pme._games.coalitions import Coalitions, enumerates
from pme._games.held_out import HeldOut
from pme._games.shares import Shares, fill_constant, from_core
from pme._games.spread import Spread
from pme._input.event import Event, distance, read_targets
from pme._input.outputs import varying_outputs
from pme._input.table import Table
from pme._laws.stated import StatedLaw
from pme._support import blas, memory
from pme._support.notes import Notes
from pme._support.types import BoolArray
from pme._support.work import Work


@dataclass(frozen=True)
class Question:
    """The checked options of a call. The core reads them."""

    event: Event | None
    confidence: float | None
    coalitions: Coalitions
    seed: int

    @property
    def memory(self) -> float:
        """The bytes that lattices may take."""
        return memory.for_lattices()


def analyze(
    table: Table,
    method: Surrogate | Neighbors | ProjectedForest,
    question: Question,
    work: Work,
    notes: Notes,
    law: StatedLaw | None = None,
    exact: BoolArray | None = None,
) -> tuple[list[Shares], str]:
    """Return the shares of each output, and the method's title.

    Under a stated ``law``, those of an output that is an ``exact`` function of the inputs sum to 1.
    """
    if law is None:
        varying = read_targets(table.Y, question.event, table.outputs, notes)[1]
    else:
        table.require_rows(2, "that did not fail")
        varying = varying_outputs(table.Y, table.outputs, notes)
    places = np.flatnonzero(varying).tolist()
    # A forced lattice that cannot fit is refused before any fitting.
    players = len(table.without_constants()[0].players) if question.coalitions == "all" else 0
    enumerates(question.coalitions, players, len(places), copies=4, affordable=True)
    regressor = method.regressor if isinstance(method, Surrogate) else None
    own = None if regressor is None else OwnRegressor(regressor, table, places, work)
    plugins = _Plugins(law, own, question.event)
    outputs = table.outputs and tuple(compress(table.outputs, varying))
    with work.stage("analysis"), work.part(0, 1), blas.one_thread_if(own is not None):
        found, remarks, games = _core.analyze(
            replace(table, Y=table.Y[:, varying], outputs=outputs),
            None if isinstance(method, Surrogate) else method,
            question,
            [] if exact is None else np.flatnonzero(exact[varying]).tolist(),
            plugins.for_core(work),
            None if work.executor is None else (_Workers(plugins, work), work.shards),
            work,
        )
    notes.adopt(remarks)
    prefitted = own is not None and own.is_pretrained
    shares = [_shares(each, table.players.names, prefitted=prefitted) for each in found]
    if games is not None and question.coalitions == "auto":
        values = partial(_total_index, games, table.players.names, work.threads)
        shares = [replace(each, values=partial(values, at)) for at, each in enumerate(shares)]
    if isinstance(method, Surrogate):
        title = f"Surrogate ({', '.join(sorted({each['surrogate'][0] for each in found}))})"
    else:
        title = "ProjectedForest()" if method == ProjectedForest() else repr(method)
    return fill_constant(shares, varying), title


def _total_index(
    games: _core.Games, names: tuple[str, ...], threads: int, output: int, members: Collection[str]
) -> float:
    return games.total_index(output, [name in members for name in names], Work(threads))


def _shares(found: dict[str, Any], names: tuple[str, ...], *, prefitted: bool) -> Shares:
    intervals, surrogate = found["intervals"].items(), found["surrogate"]
    return replace(
        from_core(found, names),
        intervals={name: (low, high) for name, (low, high, *_) in intervals},
        spreads={
            name: replace(Spread.of(deviations, df), own=own)
            for name, (_, _, deviations, own, df) in intervals
        },
        held_out=surrogate and HeldOut.of(*surrogate[1:], prefitted=prefitted),
    )


@dataclass(frozen=True)
class _Plugins:
    """What the core may call back. Workers get a copy."""

    law: StatedLaw | None
    regressor: OwnRegressor | None
    event: Event | None

    def for_core(self, work: Work) -> tuple[object, object, object]:
        event = self.event
        own = partial(distance, event) if event and callable(event.distance) else None
        return self.law and self.law.for_core(work), self.regressor, own


@dataclass(frozen=True)
class _Job:
    """A job of the core, which a worker reads once."""

    content: bytes
    plugins: _Plugins

    @cached_property
    def _read(self) -> _core.Job:
        plugins = replace(
            self.plugins, regressor=(own := self.plugins.regressor) and own.on_worker()
        )
        return _core.Job(self.content, plugins.for_core(Work(1)))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self.content, self.plugins)

    def run(self, task: bytes, work: Work) -> bytes:
        return self._read.run(task, work)


class _Workers:
    """Gives the core's tasks to the executor. A job that comes again is not sent again."""

    def __init__(self, plugins: _Plugins, work: Work) -> None:
        self._last, self._work = _Job(b"", plugins), work

    def __call__(self, job: bytes, tasks: list[bytes], start: float, width: float) -> list[bytes]:
        if job != self._last.content:
            self._last = replace(self._last, content=job)
        with self._work.part(start, width):
            return self._work.map(_Job.run, self._last, tasks)
