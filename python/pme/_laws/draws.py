"""Repeatable rows and redraws from an input law.

Row i belongs to replicate i mod 8. Replicates are independent, which gives the intervals.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pme._input.players import column_names
from pme._laws.copulas import Copula
from pme._support import checks
from pme._support.sobol import NormalSequence
from pme._support.types import BoolArray, FloatArray, IntArray

REPLICATES = 8
#: Rows are made in blocks of this many, which bounds the memory in use.
BLOCK = 4096


@dataclass(frozen=True)
class Points:
    """Rows of inputs X, and the same rows as Z, the coordinates in which they are redrawn."""

    X: FloatArray
    Z: FloatArray

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, rows: slice | IntArray) -> "Points":
        return Points(self.X[rows], self.Z[rows])

    @classmethod
    def join(cls, parts: list["Points"]) -> "Points":
        """Return the rows of all parts."""
        return cls(
            np.concatenate([part.X for part in parts]), np.concatenate([part.Z for part in parts])
        )


class Draws(Protocol):
    """One design: a sequence of base rows, and a source of randomness for redrawing each."""

    dimension: int
    #: What its random numbers follow from.
    key: tuple[int, ...]

    def another(self, number: int) -> "Draws":
        """Return an independent design for the same law."""

    def base(self, block: int) -> FloatArray:
        """Return the coordinates of a block of rows."""

    def redraw(self, Z: FloatArray, columns: BoolArray, first: int, draw: int) -> FloatArray:
        """Redraw some columns of the rows from number ``first`` on, which lie within one block."""

    def redraw_alike(self, Z: FloatArray, columns: BoolArray, draws: int) -> FloatArray:
        """Redraw each row several times, row after row, all with the same random numbers."""

    def points(self, Z: FloatArray, before: Points | None = None) -> Points:
        """Return the points at these coordinates. What is as it was ``before`` keeps its bits."""

    def locate(self, X: FloatArray) -> Points:
        """Return the points with these inputs."""

    def links(self) -> BoolArray:
        """Return which pairs of columns may depend on each other."""


class LatentDraws:
    """A built-in law, drawn in its latent variables from scrambled Sobol' sequences."""

    def __init__(self, law: Copula, key: tuple[int, ...]) -> None:
        self._law, self.key, self.latent = law, key, law._latent
        self.dimension = self.latent.dimension
        self._sequences: list[NormalSequence] = []
        self._blocks: dict[int, FloatArray] = {}

    def another(self, number: int) -> "LatentDraws":
        """Return an independent design for the same law."""
        return LatentDraws(self._law, (*self.key, number))

    def shocks(self, block: int) -> FloatArray:
        """Return the normal shocks behind a block of base rows."""
        return self._block(block)[:, : self.latent.shocks]

    def base(self, block: int) -> FloatArray:
        """Return the coordinates of a block of rows."""
        return self.latent.draw(self.shocks(block))

    def redraw(self, Z: FloatArray, columns: BoolArray, first: int, draw: int) -> FloatArray:
        """Redraw some columns. Later draws are independent, as the inner variance needs."""
        if draw:
            shocks = np.random.default_rng([*self.key, first, draw]).normal(
                size=(len(Z), self.latent.shocks)
            )
        else:
            shocks = self._block(first // BLOCK)[first % BLOCK :][: len(Z), self.latent.shocks :]
        return self.latent.redraw(Z, columns, shocks)

    def redraw_alike(self, Z: FloatArray, columns: BoolArray, draws: int) -> FloatArray:
        """Redraw each row several times, with the same evenly spread shocks."""
        shocks = NormalSequence(self.latent.shocks, np.random.default_rng(self.key)).rows(0, draws)
        return self.latent.redraw(
            np.repeat(Z, draws, axis=0), columns, np.tile(shocks, (len(Z), 1))
        )

    def points(self, Z: FloatArray, before: Points | None = None) -> Points:
        """Return the points at these coordinates."""
        X = (
            self._law._inputs(Z)
            if before is None
            else self._law._inputs(Z, before.X, before.Z != Z)
        )
        return Points(X, Z)

    def locate(self, X: FloatArray) -> Points:
        """Return the points with these inputs."""
        return Points(X, self._law._bounds(X)[1])

    def links(self) -> BoolArray:
        """Return which pairs of columns may depend on each other."""
        return np.asarray((self.latent.correlation != 0) | (self.latent.df is not None))

    def _block(self, block: int) -> FloatArray:
        if not self._sequences:
            generators = np.random.default_rng(self.key).spawn(REPLICATES)
            self._sequences = [NormalSequence(2 * self.latent.shocks, rng) for rng in generators]
        if block not in self._blocks:
            if len(self._blocks) >= 4:
                del self._blocks[next(iter(self._blocks))]
            size = BLOCK // REPLICATES
            replicates = [
                sequence.rows(block * size, (block + 1) * size) for sequence in self._sequences
            ]
            self._blocks[block] = np.stack(replicates, axis=1).reshape(BLOCK, -1)
        return self._blocks[block]


class PlainDraws:
    """Any other law, through its own two methods."""

    def __init__(self, law: Any, key: tuple[int, ...], dimension: int) -> None:
        self._law, self.key, self.dimension = law, key, dimension

    def another(self, number: int) -> "PlainDraws":
        """Return an independent design for the same law."""
        return PlainDraws(self._law, (*self.key, number), self.dimension)

    def base(self, block: int) -> FloatArray:
        """Return a block of rows."""
        rows = self._law.sample(BLOCK, np.random.default_rng([*self.key, 0, block]))
        return _checked("sample", rows, (BLOCK, self.dimension))

    def redraw(self, Z: FloatArray, columns: BoolArray, first: int, draw: int) -> FloatArray:
        """Redraw some columns, and check that the law leaves the others alone."""
        rng = np.random.default_rng([*self.key, 1 + draw, first])
        redrawn = _checked(
            "redraw", self._law.redraw(Z.copy(), np.flatnonzero(columns).tolist(), rng), Z.shape
        )
        moved = (np.abs(redrawn - Z) > 1e-6 * np.abs(Z).max(axis=0)).any(axis=0) & ~columns
        if moved.any():
            raise checks.invalid(
                "redraw", "change only the columns it is given", f"column {moved.argmax()} changed"
            )
        return np.where(columns, redrawn, Z)

    def redraw_alike(self, Z: FloatArray, columns: BoolArray, draws: int) -> FloatArray:
        """Redraw each row several times, with a generator in the same state."""
        return np.concatenate([self.redraw(np.tile(row, (draws, 1)), columns, 0, 0) for row in Z])

    def points(self, Z: FloatArray, before: Points | None = None) -> Points:
        """Return the points, whose coordinates are their inputs."""
        return Points(Z, Z)

    def locate(self, X: FloatArray) -> Points:
        """Return the points with these inputs."""
        return Points(X, X)

    def links(self) -> BoolArray:
        """Return that any column may depend on any other."""
        return np.ones((self.dimension, self.dimension), dtype=bool)


def input_names(law: Any, names: Iterable[str] | None) -> tuple[str, ...]:
    """Check an input law, and return the names of its inputs."""
    if not all(callable(getattr(law, method, None)) for method in ("sample", "redraw")):
        rule = "be a law such as pme.Independent(...), or have the methods sample and redraw"
        raise checks.wrong_type("inputs", rule, law)
    one, again = (
        checks.floats("the result of sample", law.sample(8, np.random.default_rng(0)), ndim=2)
        for _ in range(2)
    )
    if len(one) != 8 or not one.size:
        raise checks.invalid("sample(8, rng)", "return shape (8, inputs)", one.shape)
    if not np.array_equal(one, again):
        raise ValueError(
            "sample must take all its randomness from rng; got other rows for the same seed"
        )
    return column_names(one.shape[1], getattr(law, "names", None) if names is None else names)


def draws_for(law: Any, dimension: int, seed: int) -> Draws:
    """Return the best design that the law allows."""
    built_in = isinstance(law, Copula) and type(law).__module__ == "pme"
    if built_in and not law._hides_dependence():
        return LatentDraws(law, (seed,))
    return PlainDraws(law, (seed,), dimension)


def _checked(method: str, rows: Any, shape: tuple[int, ...]) -> FloatArray:
    array = checks.floats(f"the result of {method}", rows, ndim=2)
    if array.shape != shape:
        raise checks.invalid(method, f"return shape {shape}", array.shape)
    return array
