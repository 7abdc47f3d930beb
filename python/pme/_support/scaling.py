"""Removing units and offsets from columns."""

import numpy as np

from pme._support.checks import ROUNDING
from pme._support.types import BoolArray, FloatArray


def constant_columns(values: FloatArray) -> BoolArray:
    """Tell which columns are constant up to rounding."""
    low, high = values.min(axis=0) / 2, values.max(axis=0) / 2
    return np.asarray(high - low <= ROUNDING * np.maximum(np.abs(low), np.abs(high)))


def to_unit_size(values: FloatArray) -> FloatArray:
    """Scale each column by a power of two, which is exact, so that no square over- or underflows."""
    _, exponents = np.frexp(np.maximum(values.max(axis=0), -values.min(axis=0)))
    return np.asarray(np.ldexp(values, -exponents))


def standardize(values: FloatArray) -> FloatArray:
    """Give each column a mean of 0 and a sample variance of 1. Constant columns become 0."""
    scaled = to_unit_size(values)
    scaled -= scaled.mean(axis=0)
    spread = np.where(constant_columns(values), np.inf, scaled.std(axis=0, ddof=1))
    scaled /= spread
    return scaled


def mid_ranks(column: FloatArray) -> FloatArray:
    """Rank the values from 1/2 upwards. Equal values share their mean rank."""
    _, position, counts = np.unique(column, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[position])
