"""Removing units and offsets from columns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pme._support.checks import ROUNDING
from pme._support.types import BoolArray, FloatArray, IntArray

#: NumPy reduces a table row by row, which is quick only for rows of about this many numbers.
_LONG_ROW = 512


def extremes(values: FloatArray, *, skip_nan: bool = False) -> tuple[FloatArray, FloatArray]:
    """Return each column's least and greatest value."""
    least, most = (np.fmin, np.fmax) if skip_nan else (np.minimum, np.maximum)
    folds = _LONG_ROW // values.shape[1] if values.ndim == 2 and values.shape[1] > 1 else 0
    if folds > 1 and len(values) >= _LONG_ROW and values.flags.c_contiguous:
        rest, width = len(values) % folds, values.shape[1]
        folded = values[rest:].reshape(-1, folds * width)
        ends = [values[:rest].ravel(), least.reduce(folded), most.reduce(folded)]
        values = np.concatenate(ends).reshape(-1, width)
    return least.reduce(values), most.reduce(values)


def constant_columns(values: FloatArray) -> BoolArray:
    """Tell which columns are constant up to rounding."""
    low, high = (end / 2 for end in extremes(values))
    return np.asarray(high - low <= ROUNDING * np.maximum(np.abs(low), np.abs(high)))


def size_exponents(values: FloatArray) -> IntArray:
    """Return the exponent of the least power of two that exceeds each column in size."""
    low, high = extremes(values)
    return np.asarray(np.frexp(np.maximum(high, -low))[1])


def to_unit_size(values: FloatArray) -> FloatArray:
    """Scale each column exactly, by a power of two, so that its squares stay in range."""
    return np.asarray(np.ldexp(values, -size_exponents(values)))


def variances(values: FloatArray, weights: FloatArray | None = None) -> FloatArray:
    """Return each column's variance under any weights. It is infinite only if it overflows."""
    unit = to_unit_size(values)
    centred = unit - np.average(unit, axis=0, weights=weights)
    with np.errstate(over="ignore"):
        squares = np.average(centred**2, axis=0, weights=weights)
        return np.asarray(np.ldexp(squares, 2 * size_exponents(values)))


def means(values: FloatArray, weights: FloatArray | None = None) -> FloatArray:
    """Return each column's mean under any weights, without overflow. NaN is left out."""
    weights = np.ones(len(values)) if weights is None else weights
    shares = weights / weights.sum()
    if np.isnan(found := np.einsum("i,ij->j", shares, values)).any():
        kept = np.einsum("i,ij->j", shares, ~np.isnan(values))
        found = np.einsum("i,ij->j", shares, np.nan_to_num(values)) / np.where(kept > 0, kept, 1)
    return np.asarray(found)


def effective_rows(weights: FloatArray) -> float:
    """Return the number of equal rows that would give a mean as precisely (Kish 1965)."""
    return float(weights.sum() ** 2 / (weights @ weights))


def mid_ranks(column: FloatArray, weights: FloatArray | None = None) -> FloatArray:
    """Rank the values from 1/2 upwards. Equal values share their mean rank; weights are counts."""
    position = np.unique(column, return_inverse=True)[1]
    counts = np.bincount(position, weights)
    return np.asarray((np.cumsum(counts) - counts / 2)[position])


@dataclass(frozen=True)
class Standardizer:
    """The map between one column's own units and standard ones."""

    mean: float
    deviation: float

    @classmethod
    def of(cls, column: FloatArray) -> "Standardizer":
        """Return the map for a column that varies."""
        size = np.ldexp(0.5, size_exponents(column))
        return cls(float((column / size).mean() * size), float((column / size).std() * size))

    def forward(self, values: FloatArray) -> FloatArray:
        """Return values in standard units."""
        return (values / 2 - self.mean / 2) / self.deviation * 2

    def backward(self, values: FloatArray) -> FloatArray:
        """Return values in the column's own units."""
        with np.errstate(over="ignore"):
            return np.clip(values * self.deviation + self.mean, -1e308, 1e308)


class Levels(NamedTuple):
    """A column's sorted distinct values, the first row of each, and each row's place among them."""

    values: FloatArray
    firsts: IntArray
    codes: IntArray

    @classmethod
    def of(cls, column: FloatArray) -> "Levels":
        """Return what `numpy.unique` would, without the stable sort that makes that slow."""
        order = np.argsort(column := np.ascontiguousarray(column))
        new = np.r_[True, column[order[1:]] != column[order[:-1]]]
        firsts, codes = np.minimum.reduceat(order, np.flatnonzero(new)), np.empty_like(order)
        codes[order] = np.cumsum(new) - 1
        return cls(column[firsts], firsts, codes)
