"""A result's curves, interactions and negligible sets: found on demand, or kept in a file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, Protocol

import numpy as np

from pme._decisions.curves import Curve
from pme._decisions.fit import Fit
from pme._decisions.negligible import Path
from pme._support import blas, checks
from pme._support.types import FloatArray
from pme._support.work import Work

_PARTS = ("effect", "low", "high")


class Answers(Protocol):
    """What is known of the outputs of a result, by their places."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The inputs."""

    @property
    def players(self) -> tuple[tuple[int, ...], ...]:
        """The columns of each player."""

    @property
    def scale(self) -> str | None:
        """What curves are in, unless that is the output's own unit."""

    def typical(self, column: int) -> Any:
        """Return the number or the label at which a negligible input is fixed."""

    def curve(self, output: int, column: int) -> Curve:
        """Return a column's curve."""

    def interaction(self, output: int) -> FloatArray:
        """Return the part of each player's total index that its curves leave."""

    def path(self, outputs: tuple[int, ...]) -> Path:
        """Return the order in which to fix players, for one output or for all."""


class Live:
    """The answers of a fit. Each is found once."""

    def __init__(self, fit: Fit, *, progress: bool) -> None:
        self.fit, self.progress = fit, progress
        self.columns, self.players = fit.inputs.columns, fit.inputs.players.columns
        self.scale = fit.scale
        self._paths: dict[tuple[int, ...], Path] = {}
        self._open = False

    @contextmanager
    def working(self) -> Iterator[None]:
        """Keep what any call promises: safety after a fork, and the same bits on any threads."""
        if self._open:
            yield
            return
        with Work(1), blas.one_thread():
            self._open = True
            try:
                yield
            finally:
                self._open = False

    def typical(self, column: int) -> Any:
        """See `Answers`."""
        with self.working():
            return self.fit.inputs.shown_once(column, self.fit.typical(column))

    def curve(self, output: int, column: int) -> Curve:
        """See `Answers`."""
        with self.working():
            return self.fit.curve(output, column)

    def interaction(self, output: int) -> FloatArray:
        """See `Answers`."""
        with self.working(), Work(1, None, self.progress) as work, work.stage("curves"):
            return np.array(
                [self.fit.interaction(output, at) for at in work.steps(len(self.players))]
            )

    def path(self, outputs: tuple[int, ...]) -> Path:
        """See `Answers`."""
        if outputs not in self._paths:
            with self.working(), Work(1, None, self.progress) as work, work.stage("fixing"):
                losses = [self.fit.losses(outputs[at]) for at in work.steps(len(outputs))]
                self._paths[outputs] = Path.of(losses)
        return self._paths[outputs]

    def predict(self, outputs: Sequence[int], X: Any) -> FloatArray:
        """Return the ``(rows, outputs)`` predictions of the user's rows."""
        rows = self.fit.inputs.read(X)
        with self.working():
            return np.column_stack([self.fit.predict(output, rows) for output in outputs])


class Kept:
    """Answers as `content` gives them. Nothing in those is trusted until it has been checked."""

    def __init__(self, content: dict[str, Any], players: int, outputs: int) -> None:
        self.columns = checks.names("columns", content["columns"])
        self.players = tuple(tuple(_places(each, len(self.columns))) for each in content["players"])
        self.scale = content["scale"] and str(content["scale"])
        self._typical, found = list(content["typical"]), content["outputs"]
        self._curves = [list(map(_curve, each["curves"])) for each in found]
        self._interactions = [
            checks.floats("interaction", each["interaction"], ndim=1).reshape(players)
            for each in found
        ]
        self._paths = [_path(each, players) for each in (*found, content)]
        widths = {len(self.columns), len(self._typical), *map(len, self._curves)}
        if len(widths) > 1 or (len(self.players), len(found)) != (players, outputs):
            raise checks.invalid(
                "decisions", "have an entry for each input and output", sorted(widths)
            )

    def typical(self, column: int) -> Any:
        """See `Answers`."""
        return self._typical[column]

    def curve(self, output: int, column: int) -> Curve:
        """See `Answers`."""
        return self._curves[output][column]

    def interaction(self, output: int) -> FloatArray:
        """See `Answers`."""
        return self._interactions[output]

    def path(self, outputs: tuple[int, ...]) -> Path:
        """See `Answers`."""
        return self._paths[outputs[0] if len(outputs) == 1 else -1]


def content(answers: Answers, outputs: tuple[int, ...]) -> dict[str, Any]:
    """Return all answers for some outputs, in types that JSON has."""
    columns = range(len(answers.columns))

    def of_output(output: int) -> dict[str, Any]:
        interaction = answers.interaction(output).tolist()
        curves = [answers.curve(output, at) for at in columns]
        listed = [
            {
                "labels" if each.categorical else "at": list(map(_plain, each.at.tolist())),
                **{name: getattr(each, name).tolist() for name in _PARTS},
            }
            for each in curves
        ]
        return {"curves": listed, "interaction": interaction} | vars(answers.path((output,)))

    with answers.working() if isinstance(answers, Live) else nullcontext():
        return {
            "columns": list(answers.columns),
            "players": list(map(list, answers.players)),
            "scale": answers.scale,
            "typical": [_plain(answers.typical(at)) for at in columns],
            "outputs": list(map(of_output, outputs)),
        } | vars(answers.path(outputs))


def _plain(label: Any) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    return label if label is None or isinstance(label, str | int | float) else str(label)


def _places(entries: Any, count: int) -> list[int]:
    return [checks.integer("a position", entry, least=0, most=count - 1) for entry in entries]


def _path(entry: dict[str, Any], players: int) -> Path:
    order = _places(entry["order"], players)
    return Path(
        order, checks.floats("losses", entry["losses"], ndim=1).reshape(len(order)).tolist()
    )


def _curve(entry: dict[str, Any]) -> Curve:
    at = (
        np.fromiter(entry["labels"], object)
        if "labels" in entry
        else checks.floats("at", entry["at"], ndim=1)
    )
    return Curve(
        at, *(checks.floats(name, entry[name], ndim=1).reshape(len(at)) for name in _PARTS)
    )
