"""Running the user's model within its budget, and dealing with runs that fail."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pme._runs.calling import Answer, Fault, Function, evaluate
from pme._runs.checkpoint import Checkpoint
from pme._runs.failures import FailureLog
from pme._runs.model import Model
from pme._runs.outputs import Layout
from pme._runs.sample import RunSample
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: A model whose first so many runs all fail is taken to be broken.
_FIRST_RUNS = 32


class ModelError(ValueError, RuntimeError):
    """The model raised an exception, or returned NaN or infinity.

    Attributes
    ----------
    row : int
        The number of the run, counting from 0.
    inputs : dict
        The inputs of that run, by name.

    Examples
    --------
    >>> import pme
    >>> inputs = pme.Gaussian([0, 0], [[1, 0.8], [0.8, 1]])
    >>> try:
    ...     pme.from_model(lambda X: X[:, 0] * float("nan"), inputs, rng=0)
    ... except pme.ModelError as error:
    ...     print(error.row, list(error.inputs))
    0 ['X1', 'X2']
    """

    __module__ = "pme"

    row: int
    inputs: dict[str, Any]


class _Request:
    """The rows that an estimator has asked for, and what is known of them so far."""

    def __init__(self, X: FloatArray, width: int) -> None:
        self.X, self.Y = X, np.full((len(X), width), np.nan)
        self.done = np.zeros(len(X), dtype=bool)
        self.faults: list[Fault] = []
        self.stopped = False

    def fill(self, rows: IntArray, Y: FloatArray) -> None:
        self.done[rows] = True
        if Y.shape[1] > self.Y.shape[1]:
            self.Y = np.full((len(self.X), Y.shape[1]), np.nan)
        if Y.shape[1]:
            self.Y[rows] = Y


class Simulator(Model):
    """Runs the model in batches, counts the runs, and keeps those that are paid for.

    An output that has been NaN in every run, beside others that have not, comes back as 0.
    """

    def __init__(
        self,
        model: Callable[[Any], Any],
        names: tuple[str, ...],
        *,
        budget: int,
        vectorized: bool,
        batch_size: int,
        checkpoint: Checkpoint | None,
        work: Work,
        drops: bool = False,
        named: bool = False,
        labels: Sequence[NDArray[Any] | None] | None = None,
        whole: Sequence[bool] | None = None,
    ) -> None:
        super().__init__(self._run, budget)
        self.drops = drops
        self._model = Function(
            model,
            names,
            labels or [None] * len(names),
            vectorized,
            named,
            drops,
            whole or [False] * len(names),
        )
        self._batch_size, self._checkpoint, self._work = batch_size, checkpoint, work
        self._layout = checkpoint.layout if checkpoint else None
        width = len(checkpoint.given) if checkpoint else 0
        #: For each output, whether a run has given it, and how many runs were read as 0 until then.
        self._given, self._zeros = np.zeros(width, dtype=bool), np.zeros(width, dtype=np.int64)
        self._first_row = np.zeros(0)
        self._failures = FailureLog(len(names))
        self.sample = RunSample()

    def as_recorded(self, X: FloatArray) -> FloatArray:
        """Return ``X``, with the rows that the checkpoint holds under the coming run numbers."""
        return X if self._checkpoint is None else self._checkpoint.as_recorded(self.runs, X)

    def as_estimated(self, evidence: FloatArray, estimates: FloatArray) -> FloatArray:
        """Return ``estimates``, or those that the checkpoint holds for the runs so far."""
        if self._checkpoint is None:
            return estimates
        return self._checkpoint.as_estimated(self.runs, evidence, estimates)

    def report(self, notes: Notes) -> None:
        """Warn of failed runs, and of outputs that no run gave."""
        if self._checkpoint is not None and not self._checkpoint.locked:
            notes.add("the checkpoint's file system has no locks, so keep other jobs off the file")
        titles = np.array(self.outputs or ["Y"], dtype=object)
        if not self._given.all():
            absent = titles[~self._given].tolist()
            notes.warn(f"{_listed(absent)} missing in every run, and read as the constant 0")
        late = self._given & (self._zeros > 0)
        if late.any():
            notes.warn(
                f"{_listed(titles[late].tolist())} missing in the first {self._zeros[late].min()} "
                "runs, and read as 0 there, but not in all later ones: do not trust those shares"
            )
        self._failures.report(self._model.names, self._model.labels, notes)

    def _run(self, X: FloatArray, _: Work) -> FloatArray:
        assert len(X) <= self.left, "an estimator has overspent its budget"
        request = _Request(X, len(self._given))
        if not len(X):
            return request.Y
        if not self.runs:
            self._first_row = X[0].copy()
        if self._checkpoint is not None:
            self._recall(self._checkpoint, request)
        due = np.flatnonzero(~request.done)
        batches = [
            due[start : start + self._batch_size] for start in range(0, len(due), self._batch_size)
        ]
        with self._work.part(self.runs / self.budget, len(X) / self.budget):
            tasks = [X[rows] for rows in batches]
            for at, answer in self._work.stream(
                evaluate, self._model, tasks, until=lambda: request.stopped
            ):
                self._accept(batches[at], answer, request)
                if answer.interrupted:
                    raise KeyboardInterrupt
        if request.stopped:
            raise self._error(request)
        self.outputs = (self._layout or Layout.of_width(len(self._given))).titles
        Y = request.Y
        Y[np.isinf(Y)] = np.nan
        if not self._given.all():
            self._zeros += len(X) * ~self._given
            Y[np.ix_(~np.isnan(Y).all(axis=1), ~self._given)] = 0
        self.sample.add(X, Y, self.budget)
        if self.drops:
            self._failures.add(X, np.isnan(Y).any(axis=1))
        return Y

    def _recall(self, checkpoint: Checkpoint, request: _Request) -> None:
        """Take the runs that the checkpoint has, but for failed ones that are to be made again."""
        known, Y = checkpoint.recall(self.runs, request.X)
        rows = np.flatnonzero(known)
        if not len(rows):
            return
        if self.drops:
            # A job that never got a number was broken, and its model may have been mended since.
            again = np.full(len(rows), not self.runs and not np.isfinite(Y).any())
        else:
            again = _failed(Y, checkpoint.given | (self._given if Y.size else False))
        if again.any():
            checkpoint.repeat(self.runs + int(rows[again][0]))
        if not again.all():
            request.fill(rows[~again], Y[~again])
            self._judge(rows[~again], request)

    def _accept(self, rows: IntArray, answer: Answer, request: _Request) -> None:
        """Keep a batch's runs, failed or not."""
        start = 0
        for layout, group in groupby(answer.parts, key=lambda part: part[0]):
            Y = np.concatenate([outputs for _, outputs in group])
            Y = Y if layout is None else self._aligned(layout, Y)
            own, start = rows[start : start + len(Y)], start + len(Y)
            if self._checkpoint is not None:
                self._checkpoint.record(self.runs + own, request.X[own], Y, self._layout)
            request.fill(own, Y)
        if answer.fault is not None:
            fault = answer.fault._replace(row=int(rows[answer.fault.row]))
            request.faults = [min([fault, *request.faults], key=lambda each: each.row)]
            request.stopped |= not self.drops
        if not answer.interrupted:
            self._judge(rows[:start], request)

    def _aligned(self, layout: Layout, Y: FloatArray) -> FloatArray:
        if not len(self._given):
            self._given, self._zeros = (
                np.zeros(layout.width, bool),
                np.zeros(layout.width, np.int64),
            )
        if layout.width != len(self._given) and self._layout is None:
            rule = f"return as many outputs as its checkpoint has, {len(self._given)}"
            raise checks.invalid("model", rule, layout.width)
        known = self._layout or layout
        Y = known.align(layout, Y)
        self._layout = known if known.names else layout
        return Y

    def _judge(self, rows: IntArray, request: _Request) -> None:
        """Note which outputs some new rows give, and stop if their failures demand it."""
        Y = request.Y[rows]
        if self._given.all() and Y.size and np.isfinite(Y).all():
            return
        new = ~np.isnan(Y).all(axis=0) & ~self._given
        self._given |= new
        if self.drops:
            first = slice(_FIRST_RUNS)
            if not self.runs and request.done[first].all():
                broken = not np.isfinite(request.Y[first]).any()
                request.stopped = broken and not np.isfinite(request.Y).any()
        elif new.any():
            # The earlier runs that lacked these outputs are now known to have failed.
            earlier = _failed(request.Y[request.done], self._given)
            request.stopped |= self.runs > 0 or bool(earlier.any())
        else:
            request.stopped |= bool(_failed(Y, self._given).any())

    def _error(self, request: _Request) -> ModelError:
        """Return the error for the first run that failed."""
        failed = np.flatnonzero(request.done & _failed(request.Y, self._given))
        faults = request.faults + [
            Fault(
                int(row), "returned infinity" if np.isinf(request.Y[row]).any() else "returned NaN"
            )
            for row in failed[:1]
        ]
        if self._zeros[self._given].any():
            fault, number, x = Fault(0, "returned NaN"), 0, self._first_row
        else:
            fault = min(faults, key=lambda each: each.row)
            number, x = self.runs + fault.row, request.X[fault.row]
        inputs = {name: column.item() for name, column in self._model.columns(x[None]).items()}
        listed = ", ".join(f"{name}={value!r}" for name, value in inputs.items())
        message = f"the model {fault.text} in row {number}, where {listed}"
        if self.drops:
            message += f"; all of its first {request.done[:_FIRST_RUNS].sum()} runs failed"
        elif self._checkpoint is not None:
            message += "; the finished runs are in the checkpoint"
        advice = fault.advice or (
            "" if self.drops else 'To leave out such runs, pass missing="drop"'
        )
        error = ModelError(f"{message}. {advice}" if advice else message)
        error.row, error.inputs, error.__cause__ = number, inputs, fault.cause
        return error


def _failed(Y: FloatArray, given: BoolArray) -> BoolArray:
    """Tell which rows give nothing, or lack an output that others have given."""
    return np.asarray((~np.isfinite(Y) & given).any(axis=1) | np.isnan(Y).all(axis=1))


def _listed(outputs: list[str]) -> str:
    if len(outputs) == 1:
        return f"the output {outputs[0]} is"
    more = f" and {len(outputs) - 5} more" if len(outputs) > 5 else ""
    return f"the outputs {', '.join(outputs[:5])}{more} are"
