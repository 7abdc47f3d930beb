"""Calling the user's model."""

import pickle
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pme._input.table import output_names
from pme._runs.checkpoint import Checkpoint
from pme._runs.model import Model
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work


class ModelError(ValueError, RuntimeError):
    """The model raised an exception, or returned NaN or infinity.

    Attributes
    ----------
    row : int
        The number of the run, counting from 0.
    inputs : dict
        The inputs of that run, by name.
    """

    __module__ = "pme"

    row: int
    inputs: dict[str, float]


@dataclass(frozen=True)
class _Function:
    function: Callable[[FloatArray], Any]
    vectorized: bool


@dataclass(frozen=True)
class _Answer:
    """The outputs of a batch's first rows, and the exception that stopped it, if one did."""

    parts: list[FloatArray]
    fault: str | None = None
    error: Exception | None = None


class Simulator(Model):
    """Runs the model in batches, counts the runs, and keeps those that are paid for."""

    def __init__(
        self,
        model: Callable[[FloatArray], Any],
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
    ) -> None:
        super().__init__(self._run, budget)
        self.drops, self._named, self._labels = drops, named, labels
        self._model, self._names = _Function(model, vectorized), names
        self._batch_size, self._checkpoint, self._work = batch_size, checkpoint, work
        #: The shape of one run's outputs.
        self.shape = checkpoint.shape if checkpoint else None

    def report(self, notes: Notes) -> None:
        """Warn of failed runs, and of outputs that no run gave."""

    def _run(self, X: FloatArray, _: Work) -> FloatArray:
        assert len(X) <= self.left, "an estimator has overspent its budget"
        finished: list[tuple[IntArray, FloatArray]] = []
        due = np.arange(len(X))
        if self._checkpoint is not None:
            known, outputs = self._checkpoint.recall(self.runs, X)
            finished = [(due[known], outputs)] if known.any() else []
            due = due[~known]
        batches = [
            due[start : start + self._batch_size] for start in range(0, len(due), self._batch_size)
        ]
        errors: list[ModelError] = []
        with self._work.part(self.runs / self.budget, len(X) / self.budget):
            tasks = [X[rows] for rows in batches]
            for at, reply in self._work.stream(
                _evaluate, self._model, tasks, until=lambda: bool(errors)
            ):
                finished += self._accept(batches[at], X, reply, errors)
        if errors:
            raise min(errors, key=lambda error: error.row)
        Y = np.empty((len(X), finished[0][1].shape[1]))
        for rows, outputs in finished:
            Y[rows] = outputs
        self.outputs = output_names(self.shape[0]) if self.shape else None
        return Y

    def _accept(
        self, rows: IntArray, X: FloatArray, reply: _Answer, errors: list[ModelError]
    ) -> list[tuple[IntArray, FloatArray]]:
        """Keep a batch's sound runs, and add its first fault to ``errors``."""
        done = sum(map(len, reply.parts))
        if reply.fault is not None:
            errors.append(self._error(reply.fault, rows[done % len(rows)], X, reply.error))
        if not done:
            return []
        for part in reply.parts:
            self.shape = part.shape[1:] if self.shape is None else self.shape
            if part.shape[1:] != self.shape:
                raise checks.invalid(
                    "model", f"return outputs of one shape, {self.shape}", part.shape[1:]
                )
        rows, Y = rows[:done], np.concatenate(reply.parts)
        flat = Y.reshape(done, -1)
        sound = np.isfinite(flat).all(axis=1)
        if not sound.all():
            value = "NaN" if np.isnan(flat[sound.argmin()]).any() else "infinity"
            errors.append(self._error(f"returned {value}", rows[sound.argmin()], X, None))
        if self._checkpoint is not None and sound.any():
            self._checkpoint.record(self.runs + rows[sound], X[rows[sound]], Y[sound])
        return [(rows, flat)]

    def _error(self, fault: str, row: int, X: FloatArray, cause: Exception | None) -> ModelError:
        inputs = dict(zip(self._names, X[row].tolist(), strict=True))
        listed = ", ".join(f"{name}={value!r}" for name, value in inputs.items())
        kept = "" if self._checkpoint is None else "; the finished runs are in the checkpoint"
        error = ModelError(f"the model {fault} in row {self.runs + row}, where {listed}{kept}")
        error.row, error.inputs, error.__cause__ = self.runs + int(row), inputs, cause
        return error


def _evaluate(model: _Function, X: FloatArray, work: Work) -> _Answer:
    """Run a batch. If the model raises, halve the batch until the first offending row is alone."""
    parts: list[FloatArray] = []
    first_error = None
    pending = [X] if model.vectorized else list(X[::-1, None])
    while pending:
        rows = pending.pop()
        try:
            answer = (
                model.function(rows.copy())
                if model.vectorized
                else [model.function(rows[0].copy())]
            )
        except Exception as error:
            if len(rows) == 1:
                return _failed(parts, error, "")
            first_error = first_error or error
            pending += [rows[len(rows) // 2 :], rows[: len(rows) // 2]]
        else:
            parts.append(_checked(answer, len(rows), first_error))
    if first_error is not None:
        return _failed(
            parts, first_error, f" on {len(X)} rows, but on none alone (see batch_size),"
        )
    return _Answer(parts)


def _failed(parts: list[FloatArray], error: Exception, where: str) -> _Answer:
    """Pass the exception on too, unless it would not survive the way back from a worker."""
    fault = f"raised {type(error).__name__} ({error}){where}"
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return _Answer(parts, fault, RuntimeError("".join(traceback.format_exception(error))))
    return _Answer(parts, fault, error)


def _checked(answer: Any, rows: int, earlier: Exception | None) -> FloatArray:
    shape = np.shape(answer) if checks.dimensions(answer) is not None else None
    if shape is None or shape[:1] != (rows,) or len(shape) > 2 or 0 in shape:
        raise ValueError(
            f"model must map {rows} rows to shape ({rows},) or ({rows}, outputs); got shape "
            f"{shape}. If it takes one row at a time, pass vectorized=False"
        ) from earlier
    return checks.floats("the model's outputs", answer, ndim=len(shape), finite=False).copy()
