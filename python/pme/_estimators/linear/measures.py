"""The measures of a regression that need no game."""

import numpy as np

from pme._core import SINGULAR
from pme._estimators.linear.model import Regressors
from pme._estimators.linear.moments import Moments
from pme._support.types import FloatArray

#: These need each input to have a part of its own, which a collinear input has not.
NEED_FULL_RANK = ("src", "pcc", "spcc", "vif")
#: The least and greatest values of the measures that are no shares.
RANGES = {"src": (-np.inf, np.inf), "pcc": (-1.0, 1.0), "spcc": (-1.0, 1.0), "vif": (1.0, np.inf)}


def johnson_weights(moments: Moments) -> FloatArray:
    """Return ``(outputs, players)`` relative weights, (H∘H)(H⁺r)² with H² the correlations.

    A player gets the sum over its variables. All levels of a category count, so none is special.
    """
    values, vectors = np.linalg.eigh(moments.correlation)
    null = int((values <= SINGULAR).sum())
    roots, vectors = np.sqrt(values[null:]), vectors[:, null:]
    loadings = (moments.with_outputs @ vectors / roots) @ vectors.T
    vectors *= np.sqrt(roots)
    root = vectors @ vectors.T
    return np.array(
        [np.bincount(moments.owners, each) for each in loadings**2 @ np.square(root, out=root)]
    )


def classical(
    regressors: Regressors, coefficients: FloatArray, total: FloatArray, r2: float
) -> dict[str, FloatArray]:
    """Return SRC, PCC, SPCC and VIF for one output, given its total-order indices.

    A player of several variables has no sign. Its SRC is the deviation of its part of the fit, and
    its VIF the generalised one of Fox and Monette (1992).
    """
    src, vif = [], []
    for player in range(len(total)):
        own = np.flatnonzero(regressors.owners == player)
        block, beta = np.ix_(own, own), coefficients[own]
        if len(own) == 1:
            src.append(beta[0])
            vif.append(regressors.precision[block].item())
        else:
            src.append(np.sqrt(beta @ regressors.correlation[block] @ beta))
            vif.append(np.linalg.det(regressors.correlation[block] @ regressors.precision[block]))
    # In a perfect fit, an input with a coefficient of 0 gets a PCC of 0.
    partial = total / np.where(total > 0, total + max(1 - r2, 0), 1)
    signs = np.sign(src)
    return {
        "src": np.array(src),
        "pcc": signs * np.sqrt(partial),
        "spcc": signs * np.sqrt(total),
        "vif": np.array(vif),
    }
