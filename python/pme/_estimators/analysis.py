"""The estimators on a table: one call of the core."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from pme import _core
from pme._adapters.regressor import OwnRegressor
from pme._estimators.direct import Neighbors, ProjectedForest
from pme._estimators.settings import Surrogate
from pme._games.coalitions import Coalitions, enumerates
from pme._games.held_out import HeldOut
from pme._games.shares import Shares, add_diagnostics, fill_constant, from_core
from pme._games.spread import Spread
from pme._input.event import Event, distance, read_targets
from pme._input.outputs import varying_outputs
from pme._input.table import Table, numbered
from pme._laws.stated import StatedLaw
from pme._support import blas, memory
from pme._support.notes import Notes
from pme._support.scaling import constant_columns, means
from pme._support.types import BoolArray, FloatArray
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


@dataclass(frozen=True)
class Surrogates:
    """What the core has fitted to the outputs that are ``varying``, and the others' ``means``."""

    core: _core.Fitted
    varying: BoolArray
    means: FloatArray
    question: Question
    threads: int
    #: The user's own regressor, if that is the surrogate.
    own: OwnRegressor | None = None
    #: Whether the law is stated, and not fitted to the rows.
    stated: bool = False

    @classmethod
    def of(
        cls,
        table: Table,
        question: Question,
        exact: BoolArray,
        law: StatedLaw | None,
        work: Work,
        regressor: object = None,
    ) -> "Surrogates":
        """Fit the outputs of a table, and value no coalition."""
        varying = ~constant_columns(table.Y)
        law_, _, distance_ = _Plugins(law, None, question.event).for_core(work)
        plugins = law_, regressor, distance_
        narrowed = replace(table, Y=table.Y[:, varying], outputs=None)
        core = _core.Fitted(
            narrowed, question, np.flatnonzero(exact[varying]).tolist(), plugins, work
        )
        return cls(core, varying, table.Y[0], question, work.threads, stated=law is not None)

    def among(self, present: BoolArray) -> "Surrogates":
        """Return them among more outputs, of which the new ones are 0."""
        varying, averages = present.copy(), np.zeros(len(present))
        varying[present], averages[present] = self.varying, self.means
        return replace(self, varying=varying, means=averages)

    def what_if(
        self,
        fixed: dict[int, float],
        law: StatedLaw | None,
        event: Event | None,
        names: tuple[str, ...],
        work: Work,
        notes: Notes,
    ) -> "Analysis":
        """Return their analysis with some columns fixed, and under any other law."""
        question = replace(self.question, event=event)
        plugins = _Plugins(law, None, event).for_core(work)
        found, remarks, core = self.core.what_if(list(fixed.items()), question, plugins, work)
        notes.adopt(remarks)
        assert core is not None
        return replace(
            self, core=core, question=question, stated=self.stated or law is not None
        ).concluded(found, names)

    def concluded(self, found: list[dict[str, Any]], names: tuple[str, ...]) -> "Analysis":
        """Return the analysis in which the core has found this."""
        prefitted = self.own is not None and self.own.is_pretrained
        shares = [_shares(each, names, prefitted=prefitted) for each in found]
        if self.question.coalitions == "auto" and any(each.game is None for each in shares):
            values = partial(_total_index, self.core, names, self.threads)
            shares = [replace(each, values=partial(values, at)) for at, each in enumerate(shares)]
        title = f"Surrogate ({', '.join(sorted({each['surrogate'][0] for each in found}))})"
        return Analysis(_with_constants(shares, self.varying, self.means), title, self)


class Analysis(NamedTuple):
    """The shares of each output, the method's title, and any surrogates."""

    shares: list[Shares]
    title: str
    surrogates: Surrogates | None


def analyze(
    table: Table,
    method: Surrogate | Neighbors | ProjectedForest,
    question: Question,
    work: Work,
    notes: Notes,
    law: StatedLaw | None = None,
    exact: BoolArray | None = None,
) -> Analysis:
    """Return the analysis of a table.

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
        found, remarks, core = _core.analyze(
            replace(table, Y=table.Y[:, varying], outputs=outputs),
            None if isinstance(method, Surrogate) else method,
            question,
            [] if exact is None else np.flatnonzero(exact[varying]).tolist(),
            plugins.for_core(work),
            None if work.executor is None else (_Workers(plugins, work), work.shards),
            work,
        )
    notes.adopt(remarks)
    if own is not None:
        own.release(table)
    averages = means(table.Y, table.weights)
    if core is not None:
        surrogates = Surrogates(
            core, varying, averages, question, work.threads, own, law is not None
        )
        return surrogates.concluded(found, table.players.names)
    shares = [_shares(each, table.players.names, prefitted=False) for each in found]
    title = "ProjectedForest()" if method == ProjectedForest() else repr(method)
    return Analysis(_with_constants(shares, varying, averages), title, None)


def in_blocks(table: Table) -> Table:
    """Return the table with blocks as its clusters, if it has coordinates."""
    if table.coordinates is None:
        return table
    return replace(table, clusters=numbered(_core.blocks(table).astype(np.intp)), coordinates=None)


def _with_constants(
    shares: list[Shares], varying: BoolArray, constants: FloatArray
) -> list[Shares]:
    averages = constants.copy()
    averages[varying] = [each.diagnostics["mean"] for each in shares]
    return add_diagnostics(fill_constant(shares, varying), {"mean": averages})


def _total_index(
    core: _core.Fitted, names: tuple[str, ...], threads: int, output: int, members: Collection[str]
) -> float:
    return core.total_index(output, [name in members for name in names], Work(threads))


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
