"""Separation: a combination of the inputs that predicts some rows, or all, without fail."""

import numpy as np

from pme._estimators.glm.design import Design
from pme._support.types import BoolArray, FloatArray

#: A row is predicted without fail if its margin is above the first of these, and its share of the
#: weight times its odds of failure below the second. Fits take separated rows well beyond both.
_MARGIN, _ODDS = 5.0, 1e-9


def separating(design: Design, margins: FloatArray, weights: FloatArray) -> BoolArray:
    """Tell which variables have a coefficient that only rows predicted without fail bear on.

    ``margins`` are the fitted log odds of what happened. Without separation, even if many rows are
    certain, the others still determine every coefficient.
    """
    odds = np.exp(-np.maximum(margins, 0)) * weights / weights.sum()
    doubtful = design.take((margins <= _MARGIN) | (odds >= _ODDS))
    free, collinear = doubtful.null_space, design.null_space
    if free.shape[1] <= collinear.shape[1]:
        return np.zeros(len(design.owners), dtype=bool)
    # Variables that are collinear in all rows are named only if nothing else separates.
    own = doubtful.collinear & ~design.collinear
    return own if (design.owners[own] >= 0).any() else doubtful.collinear
