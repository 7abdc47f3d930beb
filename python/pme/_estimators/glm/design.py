"""The variables of a generalised linear model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pme._core import SINGULAR
from pme._estimators.linear.sample import Sample
from pme._support import checks
from pme._support.scaling import to_unit_size
from pme._support.types import BoolArray, FloatArray, IntArray

#: A row this many typical deviations out can hide the slope of all others from Newton's method.
_WILDEST = 1e10
#: A combination of variables that is this close to 0 is null as exactly as rounding allows.
_EXACT = 1e-12
#: The owners of the constant and of the controls.
CONSTANT, CONTROLS = -2, -1


@dataclass(frozen=True)
class Absorbed:
    """A category of many levels, which has no variables: each row's level, and its owner."""

    codes: IntArray
    owner: int

    @property
    def place(self) -> int:
        """That of its owner among the design's sizes."""
        return self.owner - CONTROLS


@dataclass(frozen=True)
class Design:
    """``(rows, variables)`` values, and their owners in rising order: the constant comes first."""

    values: FloatArray
    owners: IntArray
    absorbed: Absorbed | None = None

    @classmethod
    def of(cls, sample: Sample, names: tuple[str, ...]) -> "Design":
        """Return the variables about their medians, in units of a typical deviation.

        Unlike a mean and a variance, those leave the other rows their digits beside a wild one.
        """
        variables, owners, large = sample.variables()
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
                raise checks.invalid(f"{name} in X", f"{rule}, for Newton's method", wild)
            values[:, at] = column / typical
        design = cls(values, np.r_[CONSTANT, owners[order]])._exactly_collinear()
        if large is None:
            return design
        codes, owner = large
        return replace(design, absorbed=Absorbed(codes, owner if owner < len(names) else CONTROLS))

    @property
    def sizes(self) -> list[int]:
        """How many variables are in every fit, and then how many each player owns."""
        places = np.maximum(self.owners, CONTROLS) - CONTROLS
        least = self.absorbed.place + 1 if self.absorbed else 0
        return [int(size) for size in np.bincount(places, minlength=least)]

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
    def within(self) -> FloatArray:
        """What is left of `gram` within the levels of any absorbed category."""
        if self.absorbed is None:
            return self.gram
        lengths = np.linalg.norm(self.values, axis=1, keepdims=True)
        sums = [np.bincount(self.absorbed.codes, each) for each in (self.values / lengths**2).T]
        rows = self.values - (np.array(sums) / sums[0]).T[self.absorbed.codes]
        rows /= lengths * self._products[1]
        return np.asarray(rows.T @ rows)

    @cached_property
    def null_space(self) -> FloatArray:
        """An orthonormal basis of the null space of `within`, ``(variables, dimensions)``."""
        values, vectors = np.linalg.eigh(self.within)
        return np.asarray(vectors[:, values <= SINGULAR])

    @property
    def collinear(self) -> BoolArray:
        """Which variables are linear functions of the others."""
        return np.asarray((self.null_space**2).sum(axis=1) > 1e-8)

    @property
    def collinear_owners(self) -> set[int]:
        """The owners of those, and that of the absorbed category if it determines any."""
        owners = {*self.owners[self.collinear].tolist()} - {CONSTANT}
        if owners and self.absorbed:
            plain = replace(self, absorbed=None).null_space
            if self.null_space.shape[1] > plain.shape[1] + 1:  # It always determines the constant.
                owners.add(self.absorbed.owner)
        return owners

    @property
    def levels(self) -> int:
        """The number of absorbed levels."""
        return int(self.absorbed.codes.max(initial=-1)) + 1 if self.absorbed else 0

    def take(self, rows: BoolArray) -> "Design":
        """Return the design of some rows. Levels that they lack are left out."""
        if rows.all():
            return self
        if absorbed := self.absorbed:
            codes = np.unique(absorbed.codes[rows], return_inverse=True)[1]
            absorbed = replace(absorbed, codes=codes)
        return Design(self.values[rows], self.owners, absorbed)

    def predictor(self, coefficients: FloatArray) -> FloatArray:
        """Return the linear predictor. The effects of any levels follow the coefficients."""
        slopes, effects = np.split(coefficients, [len(self.owners)])
        return self.values @ slopes + (effects[self.absorbed.codes] if self.absorbed else 0)

    def _exactly_collinear(self) -> "Design":
        """Make near copies exact ones, or their tiny difference would decide their PMVD."""
        null, norms = self.null_space * self.collinear[:, None], self._products[1]
        excess = self.values @ (null / norms[:, None])
        if not (np.abs(excess) * norms.min() > _EXACT).any():
            return self
        return Design(self.values - excess @ (null.T * norms), self.owners)
