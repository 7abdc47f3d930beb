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
    if (levels := moments.levels) is None:
        root, loadings = _orthogonalised(moments.correlation, moments.with_outputs)
        weights = loadings**2 @ np.square(root, out=root)
        return np.array([np.bincount(moments.owners, each) for each in weights])
    # The other variables are orthogonalised beside some combinations of the levels, and the results
    # are then spread over those levels. The category has whatever the others do not.
    own, correlation = levels.places, moments.correlation
    combinations, on_own, covariance = levels.standardized(correlation)
    cross, count = on_own @ correlation[np.ix_(own, ~own)], len(covariance)
    root, loadings = _orthogonalised(
        np.block([[covariance, cross], [cross.T, correlation[np.ix_(~own, ~own)]]]),
        np.c_[moments.with_outputs[:, own] @ on_own.T, moments.with_outputs[:, ~own]],
    )
    root, loadings = (
        np.c_[each[:, :count] @ combinations.T, each[:, count:]] ** 2
        for each in (root[count:], loadings)
    )
    weights = loadings @ root.T
    weights = np.c_[weights, np.maximum(loadings.sum(axis=1) - weights.sum(axis=1), 0)]
    owners = np.r_[moments.owners[~own], levels.owner]
    return np.array([np.bincount(owners, each) for each in weights])


def _orthogonalised(correlation: FloatArray, with_outputs: FloatArray) -> tuple[FloatArray, ...]:
    """Return H, and H⁺r for each output."""
    values, vectors = np.linalg.eigh(correlation)
    null = int((values <= SINGULAR).sum())
    roots, vectors = np.sqrt(values[null:]), vectors[:, null:]
    loadings = (with_outputs @ vectors / roots) @ vectors.T
    vectors *= np.sqrt(roots)
    return vectors @ vectors.T, loadings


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
