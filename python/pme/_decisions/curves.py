"""An input's curve, from pairs of rows that differ in that input alone.

The change of the output is regressed on the change of a spline basis in the input, so its
correlates cannot confound it. The spline is penalised (Eilers and Marx 1996), by as much as
generalised cross-validation asks.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from pme._decisions.inputs import Inputs
from pme._support.types import BoolArray, FloatArray

#: The knots of a curve, which resolve a step to a fortieth of the law, and those of a line.
KNOTS, LINE_KNOTS = 49, 9
#: A curve is shown between this quantile and its complement. Further out, few rows bear it.
TAIL = 0.01
#: The commonest levels of a category that get a value. The others share one, which is not shown.
_MOST_LEVELS = 512
#: The weights of the penalty that are tried, relative to that of the pairs.
_PENALTIES = np.logspace(-8, 6, 29)
#: This share of the pairs' weight keeps the equations regular.
_RIDGE = 1e-10


class Curve(NamedTuple):
    """How an input moves the output from its mean, with a pointwise confidence band."""

    at: NDArray[Any]
    effect: FloatArray
    low: FloatArray
    high: FloatArray

    @property
    def categorical(self) -> bool:
        """Whether it is at labels."""
        return self.at.dtype == object

    def extreme_levels(self, most: int) -> "Curve":
        """Return a category's levels in the order of their effects, without the middle of many."""
        order = np.argsort(self.effect, kind="stable")
        kept = order if len(order) <= most else np.r_[order[: most // 2], order[-(most // 2) :]]
        return Curve(*(each[kept] for each in self))


@dataclass(frozen=True)
class Basis:
    """Hat functions at some knots, or the indicators of some levels. Only some are ``shown``."""

    knots: FloatArray
    shown: BoolArray
    categorical: bool
    #: The knots below this many stand for blanks, and are not joined to the others.
    apart: int = 0

    @classmethod
    def of(cls, inputs: Inputs, column: int, values: FloatArray, count: int) -> "Basis":
        """Return about so many functions for the values of a column."""
        if inputs.labels[column] is not None:
            levels, sizes = np.unique(values, return_counts=True)
            knots = np.sort(levels[np.argsort(-sizes, kind="stable")[:_MOST_LEVELS]])
            return cls(knots, np.ones(len(knots), dtype=bool), categorical=True)
        given = inputs.given(column, values)
        knots = shown = np.unique(given)
        if len(knots) > count:
            # Between even steps in probability and in normal scores, both kinds of law get enough.
            scores = np.linspace(1, -1, count) * special.ndtri(TAIL)
            places = (special.ndtr(scores) + np.linspace(TAIL, 1 - TAIL, count)) / 2
            shown = np.quantile(given, places, method="nearest")
            tails = np.quantile(given, [0, TAIL / 4, 1 - TAIL / 4, 1], method="nearest")
            knots = np.union1d(shown, tails)
        blank = np.setdiff1d(values, given)
        return cls(np.r_[blank, knots], np.isin(np.r_[blank, knots], shown), False, len(blank))

    @property
    def at(self) -> FloatArray:
        """The values at which the curve is shown."""
        return self.knots[self.shown]

    def __call__(self, values: FloatArray) -> FloatArray:
        """Return the ``(values, knots)`` functions. Beyond the knots they go on straight."""
        if self.categorical or len(self.knots) == 1:
            return np.asarray(values[:, None] == self.knots, dtype=np.float64)
        left = np.clip(self.knots.searchsorted(values) - 1, 0, len(self.knots) - 2)
        halves = self.knots / 2
        share = (values / 2 - halves[left]) / (halves[left + 1] - halves[left])
        found, rows = np.zeros((len(values), len(self.knots))), np.arange(len(values))
        found[rows, left], found[rows, left + 1] = 1 - share, share
        return found

    def roughness(self) -> FloatArray:
        """Return the penalty: the squared distance of each knot from its neighbours' line."""
        bends = np.zeros((len(self.knots), len(self.knots)))
        halves = self.knots / 2
        for at in range(self.apart + 1, 0 if self.categorical else len(halves) - 1):
            share = (halves[at] - halves[at - 1]) / (halves[at + 1] - halves[at - 1])
            bends[at, at - 1 : at + 2] = share - 1, 1, -share
        return bends.T @ bends


class Smoother:
    """The penalised regression of some changes, ``(pairs, targets)``, on those of the bases.

    Attributes
    ----------
    coefficients : (functions, targets) array
    deviations : (functions, functions) array
        Columns whose outer products sum to the covariance of the coefficients.
    left : float
        The share of the changes' mean square that the regression leaves.
    """

    def __init__(self, bases: list[Basis], design: FloatArray, changes: FloatArray) -> None:
        gram, total = design.T @ design, float((changes**2).sum())
        size = max(gram.trace() / len(gram), 1e-300)
        penalty = linalg.block_diag(*(basis.roughness() for basis in bases)) * size
        penalty += _RIDGE * size * np.eye(len(gram))
        # In these directions both the pairs and the penalty are diagonal.
        fitted, directions = linalg.eigh(gram, gram + penalty)
        fitted, moments = np.clip(fitted, 0, 1), directions.T @ (design.T @ changes)
        factors = 1 / (fitted + np.outer(_PENALTIES, 1 - fitted))
        squares = total - (2 * factors - fitted * factors**2) @ (moments**2).sum(axis=1)
        free = np.maximum(1 - factors @ fitted / len(design), 1 / len(design))
        best = int((np.maximum(squares, 0) / free**2).argmin())
        left = max(squares[best], 0) / free[best]
        self.coefficients: FloatArray = directions @ (factors[best][:, None] * moments)
        self.deviations: FloatArray = directions * np.sqrt(factors[best] * left / changes.size)
        self.left = min(left / total, 1.0) if total > 0 else 0.0


def banded(at: NDArray[Any], effect: FloatArray, errors: FloatArray, quantile: float) -> Curve:
    """Return a curve with a band of so many standard errors."""
    return Curve(at, effect, effect - quantile * errors, effect + quantile * errors)
