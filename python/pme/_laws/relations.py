"""Columns that others determine exactly, as when fractions sum to 1.

Redrawing such a column alone changes nothing. An estimated law would move it a little, and PME,
a ratio of total indices, would then be a ratio of errors.
"""

from dataclasses import dataclass

import numpy as np

from pme._support.scaling import standardize
from pme._support.types import BoolArray, FloatArray, IntArray

#: The rows that are examined.
_ROWS = 4000
#: The variance of a standardised column's own rounding, at least: that of single precision.
_ROUNDING = 1e-12
#: A column with this many values or more may be rounded. With fewer, they are taken as exact.
_ROUNDED_VALUES = 20
#: A residual counts as rounding up to this many times the variance that rounding gives.
_ALLOWANCE = 2.0
#: Coalitions are examined this many at a time, which bounds the memory.
_BATCH = 1024


@dataclass(frozen=True)
class _Linear:
    """The ``columns`` that are linear in each other, and the variances that count as zero."""

    columns: IntArray
    correlation: FloatArray
    tolerances: FloatArray

    def determined(self, drawn: BoolArray) -> BoolArray:
        """Tell which columns of each coalition have no variance left, given the known ones."""
        known = ~drawn[:, :, None]
        blocks = np.where(known & known.mT, self.correlation, np.eye(len(self.columns)))
        across = known * self.correlation
        explained = (across * np.linalg.solve(blocks, across)).sum(axis=1)
        return np.asarray(self.correlation.diagonal() - explained <= self.tolerances)


@dataclass(frozen=True)
class Relations:
    """Exact linear relations among columns, or among their logarithms, and the pairs they link."""

    found: tuple[_Linear, ...]
    links: BoolArray

    @classmethod
    def of(cls, X: FloatArray, free: BoolArray) -> "Relations":
        """Search the ``free`` columns, if the rows are too many for a relation by chance."""
        X, found = X[:_ROWS], []
        links = np.zeros((len(free), len(free)), dtype=bool)
        for logarithms in (False, True):
            columns = np.flatnonzero(free & (X > 0).all(axis=0) if logarithms else free)
            if (
                len(columns) < 3
                or len(np.unique(X[:, columns], axis=0)) < len(columns) + 3
                or len(X) < 2 * len(columns)
            ):
                continue
            values = np.log(X[:, columns]) if logarithms else X[:, columns]
            standard = standardize(values)
            rounding = np.array([_rounding(x) for x in standard.T])
            correlation = standard.T @ standard / (len(X) - 1) + _ROUNDING * np.eye(len(columns))
            precision = np.linalg.inv(correlation)
            slopes, residuals = precision / precision.diagonal(), 1 / precision.diagonal()
            exact = residuals <= _ALLOWANCE * rounding @ slopes**2
            # A column with no part in a relation may seem to have one, through a huge slope.
            exact &= residuals < 0.01
            if exact.sum() > 1:
                block = np.ix_(exact, exact)
                found.append(_Linear(columns[exact], correlation[block], 4 * residuals[exact]))
                partial = slopes[block] * slopes[block].T
                links[np.ix_(columns[exact], columns[exact])] |= partial > 0.01
        return cls(tuple(found), links)

    def moving(self, drawn: BoolArray) -> BoolArray:
        """Return coalitions of columns without those that the known ones determine."""
        for each in self.found:
            patterns, places = np.unique(drawn[:, each.columns], axis=0, return_inverse=True)
            parts = np.split(patterns, range(_BATCH, len(patterns), _BATCH))
            drawn = drawn.copy()
            drawn[:, each.columns] &= ~np.concatenate([each.determined(part) for part in parts])[
                places
            ]
        return drawn


def _rounding(column: FloatArray) -> float:
    """Return the variance of a column's rounding error, by Sheppard's correction."""
    values = np.unique(column)
    step = np.diff(values).min() if len(values) >= _ROUNDED_VALUES else 0.0
    return float(step**2 / 12 + _ROUNDING)
