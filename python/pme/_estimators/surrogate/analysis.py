"""The default estimator on a table: one call of the core."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from pme import _core
from pme._adapters.regressor import OwnRegressor
from pme._estimators.settings import Surrogate
from pme._games.driver import Coalitions, enumerates
from pme._games.game import adopt
from pme._games.held_out import HeldOut
from pme._games.shares import Shares, fill_constant
from pme._games.spread import Spread
from pme._input.event import Event, distance, read_targets
from pme._input.outputs import varying_outputs
from pme._input.table import Table
from pme._laws.stated import StatedLaw
from pme._support import blas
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


def analyze(
    table: Table,
    method: Surrogate,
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
    own = None if method.regressor is None else OwnRegressor(method.regressor, table, places, work)
    plugins = _Plugins(law, own, question.event)
    outputs = table.outputs and tuple(compress(table.outputs, varying))
    with work.stage("analysis"), blas.one_thread_if(own is not None):
        found, remarks = _core.analyze(
            replace(table, Y=table.Y[:, varying], outputs=outputs),
            question,
            [] if exact is None else np.flatnonzero(exact[varying]).tolist(),
            plugins.for_core(work),
            None if work.executor is None else _Workers(plugins, work),
            work,
        )
    for text, is_warning in remarks:
        (notes.warn if is_warning else notes.add)(text)
    prefitted = own is not None and own.is_pretrained
    shares = [_shares(each, table.players.names, prefitted=prefitted) for each in found]
    kinds = sorted({each["surrogate"] for each in found})
    return fill_constant(shares, varying), f"Surrogate ({', '.join(kinds)})"


def _shares(found: dict[str, Any], names: tuple[str, ...], *, prefitted: bool) -> Shares:
    game, intervals = None, found["intervals"].items()
    if found["game"] is not None:
        players, values = found["game"]
        game = adopt(values, tuple(names[at] for at in players))
    return Shares(
        found["indices"],
        found["diagnostics"],
        game,
        found["errors"],
        intervals={name: (low, high) for name, (low, high, *_) in intervals},
        spreads={
            name: replace(Spread.of(deviations, df), own=own)
            for name, (_, _, deviations, own, df) in intervals
        },
        held_out=HeldOut.of(*found["held_out"], prefitted=prefitted),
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
