"""Repeatable base rows of an input law, and their redraws."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pme._input.columns import Labels
from pme._input.players import column_names
from pme._laws.copulas import Copula
from pme._laws.latent import Latent
from pme._laws.marginals import is_whole
from pme._support import checks
from pme._support.blocks import BLOCK, ranges
from pme._support.sobol import NormalSequence, Replicates
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work


@dataclass(frozen=True)
class Points:
    """Rows as the model takes them, X, and as the coordinates Z in which they are redrawn.

    A law that needs more than Z to redraw a row keeps that as its ``state``.
    """

    X: FloatArray
    Z: FloatArray
    state: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, rows: slice | IntArray) -> "Points":
        return Points(self.X[rows], self.Z[rows], None if self.state is None else self.state[rows])

    @classmethod
    def join(cls, parts: list["Points"]) -> "Points":
        """Return the rows of all parts."""
        if len(parts) == 1:
            return parts[0]
        states = [part.state for part in parts if part.state is not None]
        return cls(
            np.concatenate([part.X for part in parts]),
            np.concatenate([part.Z for part in parts]),
            np.concatenate(states) if len(states) == len(parts) else None,
        )


@dataclass(frozen=True)
class Pieces:
    """Stretches of ``counts`` base rows from ``firsts`` on, each with the columns to redraw."""

    drawn: BoolArray
    firsts: IntArray
    counts: IntArray

    def __getitem__(self, pieces: slice | IntArray) -> "Pieces":
        return Pieces(self.drawn[pieces], self.firsts[pieces], self.counts[pieces])

    def __len__(self) -> int:
        return len(self.drawn)

    @property
    def rows(self) -> IntArray:
        """The numbers of all rows, piece after piece. Kept, they would grow with the runs."""
        return ranges(self.firsts, self.counts)


class Draws(Protocol):
    """One design for a law: a sequence of base rows, and random numbers for redrawing each."""

    #: The number of columns that the model is given.
    dimension: int
    #: What its random numbers follow from.
    key: tuple[int, ...]

    def another(self, number: int) -> "Draws":
        """Return an independent design for the same law."""

    def base(self, block: int) -> Points:
        """Return a block of rows."""

    def redraw(self, block: Points, pieces: Pieces, draw_count: int, work: Work) -> list[Points]:
        """Return independent redraws of pieces that lie in this block."""

    def redraw_alike(
        self, points: Points, drawn: BoolArray, counts: IntArray, draw_count: int, work: Work
    ) -> Points:
        """Redraw each row several times, row after row, all with the same random numbers.

        The first ``counts[0]`` rows redraw the columns ``drawn[0]``, and so on.
        """

    def links(self) -> BoolArray:
        """Return which pairs of columns may depend on each other."""
        return np.ones((self.dimension, self.dimension), dtype=bool)

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions of columns without those that the known ones determine."""
        return drawn


class SelfDrawing(ABC):
    """A built-in law that is no copula, and makes its own designs."""

    _labels: tuple[Labels, ...]
    _constant: BoolArray

    @abstractmethod
    def _draws(self, key: tuple[int, ...]) -> Draws:
        """Return the design with this key."""


class LatentDraws(Draws):
    """A built-in law, drawn in its latent variables from scrambled Sobol' sequences.

    Without a ``law``, the model is given the latent variables themselves.
    """

    def __init__(self, latent: Latent, key: tuple[int, ...], law: Copula | None = None) -> None:
        self.latent, self.key, self._law = latent, key, law
        self.dimension = latent.dimension
        # The first half of a row's variates draws it, and the second half redraws it.
        self._variates = Replicates(2 * latent.variates, key)

    def another(self, number: int) -> "LatentDraws":
        """Return an independent design for the same law."""
        return LatentDraws(self.latent, (*self.key, number), self._law)

    def variates(self, block: int) -> FloatArray:
        """Return the standard normal variates behind a block of base rows."""
        return self._variates.block(block)[:, : self.latent.variates]

    def base(self, block: int) -> Points:
        """Return a block of rows."""
        return self.points(self.latent.draw(self.variates(block)))

    def redraw(self, block: Points, pieces: Pieces, draw_count: int, work: Work) -> list[Points]:
        """Return redraws. Those after the first are pseudo-random, to be independent of it."""
        places, size = pieces.rows % BLOCK, self.latent.variates
        variates = [self._variates.block(int(pieces.firsts[0]) // BLOCK)[places, size:]]
        for draw in range(1, draw_count):
            parts = [
                np.random.default_rng([*self.key, first, draw]).normal(size=(count, size))
                for first, count in zip(pieces.firsts, pieces.counts, strict=True)
            ]
            variates.append(np.concatenate(parts))
        before = block[places]
        return [self._moved(before, pieces.drawn, pieces.counts, each, work) for each in variates]

    def redraw_alike(
        self, points: Points, drawn: BoolArray, counts: IntArray, draw_count: int, work: Work
    ) -> Points:
        """Redraw each row several times, with the same evenly spread variates."""
        sequence = NormalSequence(self.latent.variates, np.random.default_rng(self.key))
        variates = np.tile(sequence.rows(0, draw_count), (len(points), 1))
        before = points[np.repeat(np.arange(len(points)), draw_count)]
        return self._moved(before, drawn, counts * draw_count, variates, work)

    def points(self, Z: FloatArray) -> Points:
        """Return the points at these coordinates."""
        return Points(Z if self._law is None else self._law._inputs(Z), Z)

    def locate(self, X: FloatArray) -> Points:
        """Return the points with these inputs."""
        return Points(X, X if self._law is None else self._law._bounds(X)[1])

    def links(self) -> BoolArray:
        """Return which pairs of columns may depend on each other."""
        links = (self.latent.correlation != 0) | (self.latent.df is not None)
        return _unlinked(links, constant_inputs(self._law, self.dimension))

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions of columns without the constants."""
        return _without(drawn, constant_inputs(self._law, self.dimension))

    def _moved(
        self, before: Points, drawn: BoolArray, counts: IntArray, variates: FloatArray, work: Work
    ) -> Points:
        """Return redrawn points, in which an input that has not moved keeps its bits."""
        Z = self.latent.redraw(before.Z, drawn, counts, variates, work)
        return Points(Z if self._law is None else self._law._inputs(Z, before.X, before.Z != Z), Z)


class PlainDraws(Draws):
    """Any other law, through its own two methods. Its coordinates are its inputs."""

    def __init__(self, law: Any, key: tuple[int, ...], dimension: int) -> None:
        self._law, self.key, self.dimension = law, key, dimension

    def another(self, number: int) -> "PlainDraws":
        """Return an independent design for the same law."""
        return PlainDraws(self._law, (*self.key, number), self.dimension)

    def base(self, block: int) -> Points:
        """Return a block of rows."""
        rows = self._law.sample(BLOCK, np.random.default_rng([*self.key, 0, block]))
        X = _checked("sample", rows, (BLOCK, self.dimension))
        return Points(X, X)

    def redraw(self, block: Points, pieces: Pieces, draw_count: int, work: Work) -> list[Points]:
        """Return redraws, from one call of the law for each piece."""
        entries = list(zip(pieces.drawn, pieces.firsts, pieces.counts, strict=True))
        return [
            Points.join(
                [
                    self.redraw_rows(block.X[first % BLOCK :][:count], columns, first, draw)
                    for columns, first, count in entries
                ]
            )
            for draw in range(draw_count)
        ]

    def redraw_alike(
        self, points: Points, drawn: BoolArray, counts: IntArray, draw_count: int, work: Work
    ) -> Points:
        """Redraw each row several times, with a generator in the same state."""
        rows = zip(points.X, np.repeat(drawn, counts, axis=0), strict=True)
        return Points.join(
            [
                self.redraw_rows(np.tile(row, (draw_count, 1)), columns, 0, 0)
                for row, columns in rows
            ]
        )

    def links(self) -> BoolArray:
        """Return which pairs of columns may depend on each other: any that are not constant."""
        return _unlinked(super().links(), constant_inputs(self._law, self.dimension))

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions of columns without the constants."""
        return _without(drawn, constant_inputs(self._law, self.dimension))

    def redraw_rows(self, X: FloatArray, columns: BoolArray, first: int, draw: int) -> Points:
        """Redraw some columns, and check that the law leaves the others alone."""
        rng = np.random.default_rng([*self.key, 1 + draw, first])
        redrawn = _checked(
            "redraw", self._law.redraw(X.copy(), np.flatnonzero(columns).tolist(), rng), X.shape
        )
        moved = (np.abs(redrawn - X) > 1e-6 * np.abs(X).max(axis=0)).any(axis=0) & ~columns
        if moved.any():
            raise checks.invalid(
                "redraw", "change only the columns it is given", f"column {moved.argmax()} changed"
            )
        redrawn = np.where(columns, redrawn, X)
        return Points(redrawn, redrawn)


def input_names(law: Any, names: Iterable[str] | None) -> tuple[str, ...]:
    """Check an input law, and return the names of its inputs."""
    if not all(callable(getattr(law, method, None)) for method in ("sample", "redraw")):
        rule = "be a law such as pme.Independent(...), or have the methods sample and redraw"
        if _is_table(law):
            raise TypeError(
                f"inputs must {rule}; got a table of rows ({type(law).__name__}); for the law of "
                "posterior draws or observed inputs, pass pme.Empirical(rows)"
            )
        raise checks.wrong_type("inputs", rule, law)

    def draw() -> FloatArray:
        rows = law.sample(8, np.random.default_rng(0))
        return checks.floats("the result of sample", rows, ndim=2)

    one = draw()
    if len(one) != 8 or not one.size:
        raise checks.invalid("sample(8, rng)", "return shape (8, inputs)", one.shape)
    if not _is_built_in(law) and not np.array_equal(one, draw()):
        raise ValueError(
            "sample must take all its randomness from rng; got other rows for the same seed"
        )
    return column_names(one.shape[1], getattr(law, "names", None) if names is None else names)


def input_labels(law: Any, count: int) -> tuple[Labels, ...]:
    """Return for each input None, or the labels whose codes 0, 1, ... the law's rows hold."""
    return law._labels if isinstance(law, Copula | SelfDrawing) else (None,) * count


def whole_inputs(law: Any, count: int) -> list[bool]:
    """Tell which inputs of a law are drawn from a distribution of integers."""
    if not isinstance(law, Copula):
        return [False] * count
    return [is_whole(marginal, law._latent) for marginal in law._marginals]


def constant_inputs(law: Any, count: int) -> BoolArray:
    """Tell which inputs a law is known to hold constant."""
    return law._constant if isinstance(law, Copula | SelfDrawing) else np.zeros(count, dtype=bool)


def draws_for(law: Any, dimension: int, seed: int) -> Draws:
    """Return the best design that the law allows."""
    if _is_built_in(law) and isinstance(law, SelfDrawing):
        return law._draws((seed,))
    if _is_built_in(law) and isinstance(law, Copula) and not law._hides_dependence():
        return LatentDraws(law._latent, (seed,), law)
    return PlainDraws(law, (seed,), dimension)


def _is_built_in(law: Any) -> bool:
    """Tell one of pme's own laws. A subclass may draw otherwise, so it is not one."""
    return type(law).__module__ == "pme"


def _is_table(value: Any) -> bool:
    """Tell an array, a dataframe, a dict of columns or a list of rows from other mistakes."""
    if isinstance(value, Mapping | list | tuple):
        parts = list(value.values() if isinstance(value, Mapping) else value)[:1]
        return any(isinstance(part, list | tuple) or hasattr(part, "__array__") for part in parts)
    return hasattr(value, "__array__") or hasattr(value, "columns")


def _unlinked(links: BoolArray, constant: BoolArray) -> BoolArray:
    return np.asarray(links & np.outer(~constant, ~constant) | np.diag(constant))


def _without(drawn: BoolArray, constant: BoolArray) -> BoolArray:
    return drawn & ~constant if constant.any() else drawn


def _checked(method: str, rows: Any, shape: tuple[int, ...]) -> FloatArray:
    array = checks.floats(f"the result of {method}", rows, ndim=2)
    if array.shape != shape:
        raise checks.invalid(method, f"return shape {shape}", array.shape)
    return array
