"""Separation: a combination of the inputs that predicts some rows, or all, without fail."""

import numpy as np

from pme._estimators.glm.design import CONSTANT, Design
from pme._support.types import FloatArray

#: A row is predicted without fail if its margin is above the first of these, and its share of the
#: weight times its odds of failure below the second. Fits take separated rows well beyond both.
_MARGIN, _ODDS = 5.0, 1e-9


def separating(design: Design, margins: FloatArray, weights: FloatArray) -> set[int]:
    """Return the owners of coefficients that only rows predicted without fail bear on.

    ``margins`` are the fitted log odds of what happened. Without separation, even if many rows are
    certain, the others still determine every coefficient.
    """
    odds = np.exp(-np.maximum(margins, 0)) * weights / weights.sum()
    doubtful = design.take((margins <= _MARGIN) | (odds >= _ODDS))
    lost = {design.absorbed.owner} if design.absorbed and doubtful.levels < design.levels else set()
    if not len(doubtful.values):
        return lost | {*design.owners.tolist()} - {CONSTANT}
    if doubtful.null_space.shape[1] <= design.null_space.shape[1]:
        return lost
    # Variables that are collinear in all rows are named only if nothing else separates.
    own = {*design.owners[doubtful.collinear & ~design.collinear].tolist()} - {CONSTANT}
    return lost | (own if max(own, default=-1) >= 0 else doubtful.collinear_owners)
