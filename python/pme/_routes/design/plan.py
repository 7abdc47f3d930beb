"""The design that the user holds."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np

from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.recorded import Layout
from pme._estimators.surrogate.design import extended
from pme._input.event import Event, check_event
from pme._input.outputs import read_outputs
from pme._results.result import Result
from pme._routes.design import storage
from pme._routes.design.analysis import NO_LAW, analyze
from pme._routes.design.content import Content
from pme._support import checks, files
from pme._support.notes import Notes
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work


class Design:
    """Rows to run through a simulator, and what is needed to analyse its outputs. See `design`.

    Examples
    --------
    >>> import pme
    >>> inputs = pme.Gaussian({"a": 0, "b": 0}, [[1, 0.8], [0.8, 1]])
    >>> plan = pme.design(inputs, runs=1024, rng=0)
    >>> plan.names, len(plan.X) <= 1024
    (('a', 'b'), True)
    """

    __module__ = "pme"

    @overload
    def __init__(self, content: Content) -> None: ...

    @overload
    def __init__(
        self,
        X: FloatArray,
        columns: tuple[str, ...],
        players: tuple[str, ...],
        starts: IntArray,
        counts: IntArray,
    ) -> None: ...

    def __init__(  # type: ignore[misc]  # The first place has a name in each form.
        self,
        X: Any = None,
        columns: Any = None,
        players: Any = None,
        starts: Any = None,
        counts: Any = None,
        *,
        content: Content | None = None,
    ) -> None:
        # Version 0.1 takes a pick-freeze design part by part, and version 0.2 any design whole.
        parts = (X, columns, players, starts, counts)
        given = [each for each in (*parts, content) if each is not None]
        whole = X if content is None else content
        if isinstance(whole, Content) and len(given) == 1:
            self._content = whole
        elif content is None and len(given) == len(parts) and not isinstance(X, Content):
            self._content = _from_parts(*parts)
        else:
            kinds = ", ".join(type(each).__name__ for each in given) or "nothing"
            raise TypeError(
                "a Design must be made by pme.design or pme.load, or from all of X, columns, "
                f"players, starts and counts; got {kinds}"
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_content" in state:
            self._content = state["_content"]
            return
        # A pickle of version 0.1 holds a pick-freeze design, part by part.
        parts = ("_X", "_columns", "_players", "_starts", "_counts")
        self._content = _from_parts(*(state[name] for name in parts))

    @property
    def X(self) -> FloatArray:
        """The rows to run, ``(runs, inputs)``, read-only. A labelled input has its codes."""
        rows = self._content.X.view()
        rows.flags.writeable = False
        return rows

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns of `X`."""
        return self._content.columns

    def __len__(self) -> int:
        return len(self._content.X)

    def __repr__(self) -> str:
        return f"<pme.Design of {len(self):,} runs of {', '.join(self.names)}>"

    def analyze(
        self,
        y: Any,
        *,
        event: Event | None = None,
        confidence: float | None = None,
        missing: Literal["raise", "drop"] = "raise",
        threads: int | None = None,
    ) -> Result:
        """Return the indices, given the simulator's outputs.

        Parameters
        ----------
        y : (runs,) or (runs, outputs) array_like or dataframe
            The outputs, in the order of the rows of `X`. An index is not used to align them.
        event : Event, optional
            A distance other than ℓ² needs a design for `Surrogate`, or `from_model`.
        missing : {"raise", "drop"}, default "raise"
            Whether NaN or infinity is an error, or marks a failed run, which is left out of that
            output, or by a surrogate of all. Either way, an output that is missing in every row
            gets zeros and a warning.
        confidence, threads
            As in `from_model`.

        Examples
        --------
        >>> import pme
        >>> inputs = pme.Gaussian({"a": 0, "b": 0}, [[1, 0.8], [0.8, 1]])
        >>> plan = pme.design(inputs, runs=1024, rng=0)
        >>> plan.analyze(2 * plan.X[:, 0]).exogenous
        ('b',)
        """
        event, confidence = check_event(event), checks.confidence(confidence)
        checks.choice("missing", missing, ("raise", "drop"))
        return analyze(self._content, y, event, confidence, missing, Work(threads))

    def extend(self, runs: int, y: Any, *, event: Event | None = None) -> "Design":
        """Return a larger design, whose first rows are these, and whose others help most.

        Run its rows from ``len(self)`` on, and analyse all outputs together. It is a design for
        `Surrogate`, whatever this one is for.

        Parameters
        ----------
        runs : int
            How many rows to add.
        y : (len(self),) or (len(self), outputs) array_like or dataframe
            The outputs so far, with NaN where a run failed.
        event : Event, optional
            Put the rows where they best tell whether this happens.

        Examples
        --------
        >>> import pme
        >>> inputs = pme.Gaussian({"a": 0, "b": 0}, [[1, 0.8], [0.8, 1]])
        >>> plan = pme.design(inputs, runs=20, rng=0)
        >>> len(plan.extend(10, plan.X[:, 0] ** 2))
        30
        """
        content, notes = self._content, Notes()
        runs, event = checks.integer("runs", runs, least=1), check_event(event)
        if (sample := content.sample) is None:
            raise ValueError(f"the design must hold its law to be extended; got none, for {NO_LAW}")
        Y, outputs = read_outputs(y, len(self), notes, "drop")
        X = extended(
            content.X, Y[:, gaps.present_outputs(Y, outputs, notes)], sample.law, runs, event
        )
        return Design(replace(content, X=X, scheme=sample, spare=None))

    def to_csv(self, path: files.PathLike) -> None:
        """Write `X` under a header of names, with every digit that it takes to read it back.

        A labelled input is written as its labels, and one of whole numbers without a point.
        """
        self._write_rows(files.as_path("path", path), 0)

    def _write_rows(self, path: Path, first: int) -> None:
        X = self._content.X
        whole = np.flatnonzero(((X % 1 == 0) & (np.abs(X) < 2**53)).all(axis=0)).tolist()
        texts = {
            at: [
                files.as_csv_text(each) if isinstance(each, str) else each
                for each in labels.tolist()
            ]
            for at, labels in enumerate(self._content.labels)
            if labels is not None
        }
        with files.replacing(path) as file:
            file.write(files.csv_line(map(files.as_csv_text, self.names)).encode())
            for row in X[first:]:
                cells = row.tolist()
                for at in whole:
                    cells[at] = int(cells[at])
                for at, labels in texts.items():
                    cells[at] = labels[int(cells[at])]
                file.write(files.csv_line(cells).encode())

    def save(self, path: files.PathLike) -> None:
        """Write the whole design, for `load`. It is a NumPy ``.npz`` archive without pickles."""
        storage.write(self._content, files.as_path("path", path))


def _from_parts(
    X: FloatArray,
    columns: tuple[str, ...],
    players: tuple[str, ...],
    starts: IntArray,
    counts: IntArray,
) -> Content:
    """Return a design of version 0.1: pick-freeze, without a control, repeats or labels."""
    layout = Layout(len(X), starts, counts, None)
    return Content(X, columns, (None,) * len(columns), players, layout)


def load_design(path: Path) -> Design:
    """Read a file that `Design.save` wrote."""
    return Design(storage.read(path))
