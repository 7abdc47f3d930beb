"""A category of many levels, reduced exactly to a few variables.

Its indicators matter to a regression only through each level's mean of the other variables and of
the outputs. What they span beyond those means is uncorrelated with everything, and is left out.
"""

from dataclasses import dataclass, replace

import numpy as np

from pme._core import SINGULAR
from pme._support.types import BoolArray, FloatArray

#: A direction that sticks out of a basis by less than this moves no weight by more.
_IN_SPAN = 1e-11


@dataclass(frozen=True)
class Levels:
    """How the levels that have rows relate to the variables that stand for them.

    Attributes
    ----------
    owner : int
        The category's player.
    places : (variables,) array of bool
        Those variables, among all.
    basis : (levels, 1 + own variables) array
        The constant and those variables, in terms of the indicators at unit length.
    deviations : (own variables,) array
        The share of each one's deviation that any controls have left.
    """

    owner: int
    places: BoolArray
    basis: FloatArray
    deviations: FloatArray

    def left(self, kept: BoolArray, deviations: FloatArray) -> "Levels":
        """Return the levels of the residuals of the ``kept`` variables."""
        places = self.places[kept]
        return replace(self, places=places, deviations=self.deviations * deviations[places])

    def standardized(self, correlation: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return orthonormal combinations of the standardised indicators.

        They come as ``(levels, combinations)`` weights, with their loadings on the own variables,
        and their covariances. These span a Krylov space: the indicators' correlations, which are a
        diagonal less a matrix of low rank, map it to itself, and so does any function of them.
        """
        loadings = self.basis[:, 1:] * self.deviations
        own = correlation[np.ix_(self.places, self.places)]
        variances = 1 - (self.basis**2).sum(axis=1) + ((loadings @ own) * loadings).sum(axis=1)
        deviations = np.sqrt(np.where(variances > SINGULAR, variances, 0))[:, None]
        scales = 1 / np.where(deviations > 0, deviations, np.inf)
        # The start holds every null vector of the correlations, so that none is blurred.
        weights, block = np.zeros((len(scales), 0)), deviations * self.basis
        while block.size:
            further, sizes = _beyond(weights, block)
            weights = np.c_[weights, further]
            block = (scales**2 - 1) * further * np.minimum(sizes, 1)
        scaled = scales * weights
        loadings, spanned = scaled.T @ loadings, scaled.T @ self.basis
        covariance = scaled.T @ scaled - spanned @ spanned.T + loadings @ own @ loadings.T
        return weights, loadings, covariance


def reduced(shares: FloatArray, covariances: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the `Levels.basis`, and its variables' covariances with some others.

    It takes each level's share of the rows, and its indicator's covariances with those others.
    """
    roots, count = np.sqrt(shares[shares > 0])[:, None], covariances.shape[1]
    loadings = covariances[shares > 0] / roots
    basis = np.linalg.qr(np.c_[roots, loadings])[0]
    basis = np.pad(basis, ((0, 0), (0, count + 1 - basis.shape[1])))
    return basis, basis[:, 1:].T @ loadings


def _beyond(basis: FloatArray, block: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the directions in which a block leaves an orthonormal basis, and how far it does."""
    vectors, sizes, _ = np.linalg.svd(block - basis @ (basis.T @ block), full_matrices=False)
    kept = sizes > _IN_SPAN * max(1.0, np.abs(block).max())
    # Short directions have magnified the rounding, which a second pass removes.
    vectors = vectors[:, kept] - basis @ (basis.T @ vectors[:, kept])
    return np.linalg.qr(vectors)[0], sizes[kept]
