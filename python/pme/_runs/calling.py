"""Calling the user's model on one batch, here or on a worker."""

import pickle
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pme._runs.outputs import Layout, read_outputs
from pme._support.types import FloatArray
from pme._support.work import Work


@dataclass(frozen=True)
class Function:
    """The user's model, and how to call it."""

    function: Callable[[Any], Any]
    names: tuple[str, ...]
    labels: Sequence[NDArray[Any] | None]
    vectorized: bool
    named: bool
    drops: bool
    whole: Sequence[bool]

    def __call__(self, X: FloatArray) -> Any:
        """Return the model's answer. It gets a copy of the rows, which it may overwrite."""
        if not self.named:
            return self.function(X.copy() if self.vectorized else X[0].copy())
        columns = self.columns(X)
        if self.vectorized:
            return self.function(columns)
        return self.function(
            {
                name: column[0] if column.dtype.kind == "f" else column.item()
                for name, column in columns.items()
            }
        )

    def columns(self, X: FloatArray) -> dict[str, NDArray[Any]]:
        """Return the columns by name, with labels and integers if the model takes those."""
        found = {}
        for name, labels, whole, x in zip(self.names, self.labels, self.whole, X.T, strict=True):
            if self.named and labels is not None:
                found[name] = labels[x.astype(int)]
            else:
                found[name] = x.astype(np.int64) if whole and not (x % 1).any() else x.copy()
        return found


class Fault(NamedTuple):
    """What went wrong in a row, worded to follow "the model"."""

    row: int
    text: str
    cause: Exception | None = None
    advice: str = ""


@dataclass
class Answer:
    """The outputs of a batch's first rows, and its first exception.

    Rows that gave nothing have no layout and no columns.
    """

    parts: list[tuple[Layout | None, FloatArray]] = field(default_factory=list)
    fault: Fault | None = None
    #: Whether Ctrl-C ended the batch. Its finished runs are kept before that is passed on.
    interrupted: bool = False


def evaluate(model: Function, X: FloatArray, work: Work) -> Answer:
    """Run a batch. If the model raises, halve the batch until the offending rows are alone.

    Unless failures are dropped, the first such row ends the batch.
    """
    answer, first_error, done, failures = Answer(), None, 0, 0
    pending = [X] if model.vectorized else list(X[::-1, None])
    while pending:
        rows = pending.pop()
        halves = [rows[len(rows) // 2 :], rows[: len(rows) // 2]]
        # A part that would probably fail, at the rate so far, is halved without being run.
        if len(rows) > 1 and 2 * failures * len(rows) > done:
            pending += halves
            continue
        try:
            returned = model(rows)
        except KeyboardInterrupt:
            answer.interrupted = True
            return answer
        except Exception as error:
            if len(rows) > 1:
                first_error = first_error or error
                pending += halves
                continue
            answer.parts.append((None, np.zeros((1, 0))))
            answer.fault = answer.fault or _fault(model, done, error, "")
            if not model.drops:
                break
            failures += 1
        else:
            answer.parts.append(
                _part(returned, len(rows) if model.vectorized else None, first_error)
            )
        done += len(rows)
    if first_error is not None and answer.fault is None and not model.drops:
        where = f" on {len(X)} rows, but on none alone (see batch_size),"
        answer.fault = _fault(model, 0, first_error, where)
    return answer


def _part(
    returned: Any, rows: int | None, earlier: Exception | None
) -> tuple[Layout | None, FloatArray]:
    try:
        layout, Y = read_outputs(returned, rows)
    except ValueError as error:
        raise error from earlier
    # A model with several outputs may give up on a run with a bare NaN or None.
    return (None, Y[:, :0]) if not layout.shape and np.isnan(Y).all() else (layout, Y)


def _fault(model: Function, row: int, error: Exception, where: str) -> Fault:
    """Pass the exception on too, unless it would not survive the way back from a worker."""
    text, advice = f"raised {type(error).__name__} ({error}){where}", ""
    if not model.named and isinstance(error, IndexError) and "only integers" in str(error):
        advice = "If the model reads its inputs by name, pass named=True"
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError("".join(traceback.format_exception(error)))
    return Fault(row, text, error, advice)
