"""How a call does its work: threads, executor and progress bar."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from itertools import takewhile
from typing import Any, TypeVar

from pme._support import blas, checks, openmp, remote
from pme._support.forecast import Forecast
from pme._support.quiet import quietly

_Data = TypeVar("_Data")
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

#: Seconds of work before a bar appears.
_BAR_DELAY = 2.0
_BAR_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


class Work:
    """The ``threads``, ``executor`` and ``progress`` of one call. The Rust core reads it too."""

    def __init__(
        self, threads: int | None = None, executor: Executor | None = None, progress: bool = False
    ) -> None:
        if executor is not None and not isinstance(executor, Executor):
            rule = "be a concurrent.futures.Executor (for Dask, client.get_executor())"
            raise checks.wrong_type("executor", rule, executor)
        self.threads = (
            _cores() if threads is None else checks.integer("threads", threads, least=1, most=1024)
        )
        self.executor = executor
        self.simd = os.environ.get("PME_SIMD") or None
        self._visible = checks.flag("progress", progress) and _is_watched()
        self._started = time.monotonic()
        self._title: str | None = None
        self._bar: Any = None
        self._forecast: Forecast | None = None
        self._span = (0.0, 1.0)
        self._worker_threads = 1 if threads is None else self.threads
        self._shipment: remote.Shipment | None = None
        self._guards, self._caller = ExitStack(), threading.get_ident()

    def __reduce__(self) -> tuple[Any, ...]:
        """Give a worker its own threads, and no executor or bar."""
        return Work, (self._worker_threads,)

    def __enter__(self) -> "Work":
        self._guards.enter_context(openmp.safe_after_fork())
        return self

    def __exit__(self, *exception: object) -> None:
        with self._guards:
            self._release()

    def _release(self) -> None:
        if self._shipment is not None:
            self._shipment.close()
        self._shipment = None

    @cached_property
    def shards(self) -> int:
        """The number of parts to cut a job into: one for each worker."""
        return 1 if self.executor is None else remote.count_workers(self.executor)

    def stream(
        self,
        function: Callable[[_Data, _Task, "Work"], _Result],
        data: _Data,
        tasks: Sequence[_Task],
        until: Callable[[], bool] = bool,
    ) -> Iterator[tuple[int, _Result]]:
        """Yield each task's position and ``function(data, task, work)``, as they finish.

        With an executor, ``data`` goes to each worker once for as long as it is the same object.
        Once ``until()`` is true no more tasks start, but those under way are still yielded.
        """
        if self.executor is None:
            for position, task in enumerate(takewhile(lambda _: not until(), tasks)):
                with self.part(position / len(tasks), 1 / len(tasks)):
                    result = function(data, task, self)
                yield position, result
            return
        if self._shipment is None or self._shipment.data is not data:
            self._release()
            self._shipment = remote.Shipment(self.executor, data)
        finished = self._shipment.run(
            partial(_on_worker, function, self._worker_threads, blas.is_limited(self._caller)),
            takewhile(lambda _: not until(), tasks),
        )
        for count, outcome in enumerate(finished, start=1):
            self.report(count / len(tasks))
            yield outcome

    def map(
        self,
        function: Callable[[_Data, _Task, "Work"], _Result],
        data: _Data,
        tasks: Sequence[_Task],
    ) -> list[_Result]:
        """Return the results of `stream`, in the order of the tasks."""
        results = dict(self.stream(function, data, tasks))
        return [results[position] for position in range(len(tasks))]

    @contextmanager
    def stage(self, title: str) -> Iterator[None]:
        """Give the work inside a bar. Within another stage, the outer bar goes on."""
        if self._title is not None:
            yield
            return
        self._title, self._forecast = title, Forecast(title, time.monotonic())
        try:
            yield
        finally:
            if self._bar is not None:
                self._bar.close()
            self._title, self._bar, self._span = None, None, (0.0, 1.0)

    @contextmanager
    def part(self, start: float, width: float) -> Iterator[None]:
        """Let the work inside stand for a part of the current progress.

        It gets the caller's limit on BLAS, even on the thread from which a sampler calls back.
        """
        with blas.one_thread_if(blas.is_limited(self._caller)), self._within(start, width):
            yield

    @contextmanager
    def _within(self, start: float, width: float) -> Iterator[None]:
        outer = self._span
        self._span = (outer[0] + outer[1] * start, outer[1] * width)
        try:
            yield
            self.report(1.0)
        finally:
            self._span = outer

    def steps(self, count: int) -> Iterator[int]:
        """Count like `range`, giving each step an equal part of the current progress."""
        for step in range(count):
            # No limit is taken here: a loop that is left early might hold it for long.
            with self._within(step / count, 1 / count):
                yield step

    def report(self, done: float) -> None:
        """Say which share of the current stage or step is done."""
        if self._title is None or self._forecast is None:
            return
        position = min(self._span[0] + self._span[1] * done, 1.0)
        self._forecast.update(time.monotonic(), position)
        if not self._visible:
            return
        if self._bar is not None:
            self._bar.update(max(position - self._bar.n, 0.0))
        elif time.monotonic() - self._started >= _BAR_DELAY:
            with quietly():  # In a notebook without widgets, tqdm warns and draws text.
                from tqdm.auto import tqdm

            self._bar = tqdm(
                desc=self._title, total=1.0, initial=position, bar_format=_BAR_FORMAT, leave=False
            )


def _on_worker(
    function: Callable[[_Data, _Task, Work], _Result],
    threads: int,
    limited: bool,
    data: _Data,
    task: _Task,
) -> _Result:
    with blas.one_thread_if(limited):
        return function(data, task, Work(threads))


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _is_watched() -> bool:
    """Tell whether this process runs on a terminal or in a notebook."""
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # The stream is None, a stand-in, or closed.
        return False
