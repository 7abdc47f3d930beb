"""The exact posterior covariance of a Gaussian process, for samples that are small enough."""

import numpy as np
from scipy import linalg

from pme._regressors.features import Features
from pme._regressors.likelihood import Tuning, matern
from pme._support.types import FloatArray

#: The prior variance of the mean, relative to the Matérn part's: large enough to say nothing.
_MEAN_VARIANCE = 10.0
#: The least nugget, relative to the prior variance, that keeps the factorisation sound.
_JITTER = 1e-11


class Kriging:
    """A tuned process given the rows X, in units of its Matérn part's variance."""

    def __init__(self, features: Features, tuning: Tuning, X: FloatArray) -> None:
        self._features, self._tuning, self._X = features, tuning, X
        prior = self._prior(X, X)
        self.nugget = tuning.nugget + _JITTER * prior.diagonal().max(initial=1) * len(X)
        self._root = linalg.cholesky(prior + self.nugget * np.eye(len(X)), lower=True)

    def covariance(self, one: FloatArray, other: FloatArray) -> FloatArray:
        """Return the posterior covariance between two sets of rows."""
        return np.asarray(self._prior(one, other) - self._whitened(one).T @ self._whitened(other))

    def variance(self, rows: FloatArray) -> FloatArray:
        """Return the posterior variance at each row."""
        F = self._features(rows[:, self._features.columns])
        prior = 1 + _MEAN_VARIANCE + self._tuning.trend * (F**2).sum(axis=1)
        return np.asarray(np.maximum(prior - (self._whitened(rows) ** 2).sum(axis=0), self.nugget))

    def mean(self, rows: FloatArray, y: FloatArray) -> FloatArray:
        """Return the posterior mean at some rows, given the outputs of its own."""
        return np.asarray(
            self._whitened(rows).T @ linalg.solve_triangular(self._root, y, lower=True)
        )

    def scale(self, y: FloatArray, residuals: FloatArray | None = None) -> float:
        """Return the standard deviation of the Matérn part, by maximum likelihood.

        A tuned process is often too sure. So given ``residuals`` from validation, the scale is at
        least that at which the leave-one-out variances would match them.
        """
        inverse = linalg.solve_triangular(self._root, np.eye(len(y)), lower=True)
        variance = ((inverse @ y) ** 2).mean()
        if residuals is not None:
            variance = max(variance, (residuals**2 * (inverse**2).sum(axis=0)).mean())
        return float(np.sqrt(variance))

    def _prior(self, one: FloatArray, other: FloatArray) -> FloatArray:
        F, G = (self._features(rows[:, self._features.columns]) for rows in (one, other))
        scales = self._tuning.inverse_lengths[self._features.owners]
        linear = _MEAN_VARIANCE + self._tuning.trend * F @ G.T
        return np.asarray(matern(F * scales, G * scales) + linear)

    def _whitened(self, rows: FloatArray) -> FloatArray:
        prior = self._prior(self._X, rows)
        return np.asarray(
            linalg.solve_triangular(self._root, prior, lower=True, check_finite=False)
        )
