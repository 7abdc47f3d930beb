"""A stated law, as the core takes it for the millions of runs that a surrogate is given."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pme import _core
from pme._input.columns import are_categorical
from pme._input.players import column_names, form_players
from pme._input.table import Table
from pme._laws.copulas import Copula
from pme._laws.draws import Draws, LatentDraws, PlainDraws, constant_inputs, draws_for, input_labels
from pme._laws.empirical_draws import EmpiricalDraws
from pme._laws.latent import Latent
from pme._laws.marginals import Marginal
from pme._support.types import BoolArray, FloatArray, IntArray, Interval
from pme._support.work import Work

#: Quantiles are tabulated at this many points, evenly in the inverse hyperbolic sine of the latent
#: variable, and out to this probability. Interpolation then errs by about a millionth.
_POINTS, _RAREST = 4097, 1e-15


class StatedLaw(Protocol):
    """A law that can be sent to a worker."""

    def for_core(self, work: Work) -> object:
        """Return the core's form of it."""


def stated_law(law: Any, dimension: int) -> StatedLaw:
    """Return the fastest form that a user's law allows."""
    draws = draws_for(law, dimension, 0)
    if isinstance(draws, LatentDraws):
        return Tabulated.of(draws)
    if isinstance(draws, EmpiricalDraws):
        categorical = are_categorical(input_labels(law, dimension))
        return Sampled(*draws.rows.points(), categorical)
    return Own(law, dimension)


@dataclass(frozen=True)
class Tabulated:
    """A copula whose marginals are tables. They are faster than SciPy's, and can be saved."""

    latent: Latent
    tables: FloatArray
    discrete: BoolArray

    @classmethod
    def of(cls, draws: LatentDraws) -> "Tabulated":
        """Return the tables of a built-in law. A column with few distinct values is discrete."""
        grid = _grid(draws.latent)
        tables = np.ascontiguousarray(draws.points(np.outer(grid, np.ones(draws.dimension))).X.T)
        middle = tables[:, _POINTS // 2 - 256 : _POINTS // 2 + 256]
        return cls(draws.latent, tables, (np.diff(middle) == 0).mean(axis=1) > 0.5)

    def draws(self, key: tuple[int, ...]) -> Draws:
        """Return a design for it."""
        marginals: list[Marginal] = [
            _Table(table, _grid(self.latent), bool(discrete or not (table % 1).any()))
            for table, discrete in zip(self.tables, self.discrete, strict=True)
        ]
        law = Copula(marginals, self.latent, column_names(len(marginals), None))
        return LatentDraws(self.latent, key, law)

    def for_core(self, work: Work) -> object:
        """See `StatedLaw`."""
        latent, discrete = self.latent, self.discrete.tolist()
        tables = self.tables, _end(latent), discrete
        return _core.BuiltInLaw.copula(latent.correlation, latent.df, *tables)


@dataclass
class _Table:
    """A marginal that only draws, from its values at a grid of latent ones."""

    table: FloatArray
    grid: FloatArray
    discrete: bool

    def values(self, z: FloatArray, latent: Latent) -> FloatArray:
        if self.discrete:
            return self.table[self.grid[:-1].searchsorted(z)]
        return np.asarray(np.interp(z, self.grid, self.table))

    def bounds(self, x: FloatArray, latent: Latent) -> Interval:
        raise AssertionError("a design's further rows are drawn, and never located")

    def log_density(self, x: FloatArray) -> FloatArray:
        raise AssertionError("a design's further rows need no density")


def _grid(latent: Latent) -> FloatArray:
    return np.asarray(np.sinh(np.linspace(-1, 1, _POINTS) * _end(latent)))


def _end(latent: Latent) -> float:
    return float(np.arcsinh(-latent.quantile(np.array(_RAREST))))


@dataclass(frozen=True)
class Sampled:
    """The law that is fitted to weighted rows in random order."""

    X: FloatArray
    weights: FloatArray
    categorical: BoolArray

    def draws(self, key: tuple[int, ...]) -> Draws:
        """Return a design whose rows are among its own."""
        return PlainDraws(self, key, len(self.categorical))

    def sample(self, n: int, rng: np.random.Generator) -> FloatArray:
        """Return some of its rows."""
        return self.X[
            rng.choice(len(self.X), n, n > len(self.X), self.weights / self.weights.sum())
        ]

    def for_core(self, work: Work) -> object:
        """See `StatedLaw`."""
        rows, names = len(self.X), column_names(len(self.categorical), None)
        labels = tuple(np.zeros(0) if kind else None for kind in self.categorical)
        about = names, labels, form_players(names, None), None, np.arange(rows), rows
        table = Table(self.X, np.zeros((rows, 1)), *about, weights=self.weights)
        return _core.BuiltInLaw.of_draws(table, work)


@dataclass(frozen=True)
class Own:
    """Any other law, which the core calls back."""

    law: Any
    dimension: int

    def for_core(self, work: Work) -> object:
        """See `StatedLaw`."""
        return self, constant_inputs(self.law, self.dimension).tolist()

    def draw(self, seed: int, block: int) -> FloatArray:
        """Return a block of rows."""
        return PlainDraws(self.law, (seed,), self.dimension).base(block).X

    def redraw(
        self, X: FloatArray, drawn: BoolArray, counts: list[int], seeds: FloatArray
    ) -> FloatArray:
        """Redraw pieces of rows. Each row stands in X once for each of its ``seeds``.

        Rows with the same seeds get the same random numbers, and so need a call each.
        """
        draws, edges, parts = PlainDraws(self.law, (), self.dimension), np.cumsum(counts)[:-1], []
        rows = np.split(X.reshape(*seeds.shape, -1), edges)
        keys: list[IntArray] = np.split(seeds[:, 0].astype(np.intp), edges)
        for piece, columns, own in zip(rows, drawn, keys, strict=True):
            calls = piece if (own == own[0]).all() else [np.concatenate(piece)]
            parts += [
                draws.redraw_rows(each, columns, own[0], 0).X if columns.any() else each
                for each in calls
            ]
        return np.concatenate(parts)
