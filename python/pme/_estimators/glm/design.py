"""The variables and outcomes of a logistic regression."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pme._core import SINGULAR
from pme._estimators.linear.sample import Sample
from pme._input.outputs import output_titles
from pme._input.table import Table
from pme._support import checks
from pme._support.scaling import to_unit_size
from pme._support.types import BoolArray, FloatArray, IntArray

#: A row this many typical deviations out can hide the slope of all others from Newton's method.
_WILDEST = 1e10
#: A combination of variables that is this close to 0 is null as exactly as rounding allows.
_EXACT = 1e-12
#: The owners of the constant and of the controls.
CONSTANT, CONTROLS = -2, -1


def require_two_values(table: Table) -> None:
    """Refuse an output with more than two values. Which one counts as 1 changes no share."""
    for title, y in zip(output_titles(table.outputs), table.Y.T, strict=True):
        if ((y != y.min()) & (y != y.max())).any():
            values = np.unique(y)
            listed = ", ".join(f"{value:.15g}" for value in values[:4]) + ", ..." * (
                len(values) > 4
            )
            raise ValueError(
                f'{title} must have two values for family="logistic"; got {len(values):,}: {listed}'
            )


@dataclass(frozen=True)
class Design:
    """``(rows, variables)`` values, and their owners in rising order: the constant comes first."""

    values: FloatArray
    owners: IntArray

    @classmethod
    def of(cls, sample: Sample, names: tuple[str, ...]) -> "Design":
        """Return the variables about their medians, in units of a typical deviation.

        Unlike a mean and a variance, those leave the other rows their digits beside a wild one.
        """
        variables, owners = sample.variables()
        owners = np.where(owners < len(names), owners, CONTROLS)
        order = np.argsort(owners, kind="stable")
        values = np.ones((len(variables), len(order) + 1))
        for at, source in enumerate(order, start=1):
            column = to_unit_size(variables[:, source])
            column -= np.quantile(column, 0.5, method="lower")
            sizes = np.abs(column[column != 0])
            typical = np.quantile(sizes, 0.5, method="lower")
            if sizes.max() > _WILDEST * typical:
                name = repr(names[owners[source]]) if owners[source] >= 0 else "a control"
                rule = f"lie within {_WILDEST:g} typical deviations of its median"
                wild = float(variables[np.abs(column).argmax(), source])
                raise checks.invalid(f"{name} in X", f"{rule}, for a logistic fit", wild)
            values[:, at] = column / typical
        return cls(values, np.r_[CONSTANT, owners[order]])._exactly_collinear()

    @property
    def sizes(self) -> list[int]:
        """How many variables are in every fit, and then how many each player owns."""
        return [int(size) for size in np.bincount(np.maximum(self.owners, CONTROLS) - CONTROLS)]

    @cached_property
    def _products(self) -> tuple[FloatArray, FloatArray]:
        rows = self.values / np.linalg.norm(self.values, axis=1, keepdims=True)
        gram = rows.T @ rows
        norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        return gram / np.outer(norms, norms), norms

    @property
    def gram(self) -> FloatArray:
        """The cosines between variables, once rows have equal lengths, which keeps the rank."""
        return self._products[0]

    @cached_property
    def null_space(self) -> FloatArray:
        """An orthonormal basis of the null space of `gram`, ``(variables, dimensions)``."""
        values, vectors = np.linalg.eigh(self.gram)
        return np.asarray(vectors[:, values <= SINGULAR])

    @property
    def collinear(self) -> BoolArray:
        """Which variables are linear functions of the others."""
        return np.asarray((self.null_space**2).sum(axis=1) > 1e-8)

    def take(self, rows: BoolArray) -> "Design":
        """Return the design of some rows."""
        return self if rows.all() else Design(self.values[rows], self.owners)

    def _exactly_collinear(self) -> "Design":
        """Make near copies exact ones, or their tiny difference would decide their PMVD."""
        null, norms = self.null_space * self.collinear[:, None], self._products[1]
        excess = self.values @ (null / norms[:, None])
        if not (np.abs(excess) * norms.min() > _EXACT).any():
            return self
        return Design(self.values - excess @ (null.T * norms), self.owners)
