"""A least-squares fit, and what is left of it once the controls are known."""

from dataclasses import dataclass

import numpy as np

from pme._core import SINGULAR
from pme._estimators.linear.model import Regressors
from pme._estimators.linear.moments import Moments
from pme._support.types import FloatArray

#: Where the controls leave a variable less of its variance than this, scaling it back to 1 may
#: lift the rounding of a null eigenvalue above `SINGULAR`.
_LITTLE_LEFT = 1e-2
#: Of collinear inputs, an R² below this is rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Fit:
    """Moments, their variables that are not redundant, and each output's coefficients on those."""

    moments: Moments
    regressors: Regressors
    coefficients: FloatArray

    @classmethod
    def of(cls, moments: Moments) -> "Fit":
        """Return the fit on all variables, those of the controls too."""
        kept = ~moments.redundant
        regressors = Regressors(moments.correlation[np.ix_(kept, kept)], moments.owners[kept])
        with_outputs, resolution = moments.with_outputs[:, kept], moments.resolution
        if moments.roundings is not None:
            sizes = np.abs(regressors.coefficients(with_outputs, resolution))
            resolution = resolution + (sizes * moments.roundings[kept]).max(axis=1, initial=0)
        return cls(moments, regressors, regressors.coefficients(with_outputs, resolution))

    def beyond_controls(self) -> tuple["Fit", FloatArray]:
        """Return the fit on the players' residuals from the controls, and the controls' own R².

        The coefficients stay the same (Frisch–Waugh–Lovell). The residuals are scaled to unit
        variance and the outputs are not, so a coalition A explains R²(A ∪ C) − R²(C).
        """
        moments = self.moments
        if not moments.controlled:
            return self, np.zeros(len(self.coefficients))
        free = moments.owners < moments.owners[-1]
        held, kept = ~free & ~moments.redundant, ~moments.redundant[free]
        values, vectors = np.linalg.eigh(moments.correlation[np.ix_(held, held)])
        whitener = vectors[:, values > SINGULAR] / np.sqrt(values[values > SINGULAR])
        loadings = moments.correlation[np.ix_(free, held)] @ whitener
        deviations, correlation = _standardized(
            moments.correlation[np.ix_(free, free)] - loadings @ loadings.T
        )
        coefficients = self.coefficients[:, : kept.sum()] * deviations[kept]
        with_outputs = coefficients @ correlation[kept]
        if self.regressors.collinear.any():
            # Inputs that add up to a control share its coefficient, and leave only rounding.
            idle = (with_outputs[:, kept] * coefficients).sum(axis=1) < _ROUNDING
            coefficients[idle] = with_outputs[idle] = 0
        owners, levels = moments.owners[free], moments.levels
        levels = levels.left(free, deviations) if levels and levels.owner in owners else None
        rest = Fit(
            Moments(correlation, with_outputs, owners, ~kept, moments.resolution, levels=levels),
            Regressors(correlation[np.ix_(kept, kept)], owners[kept]),
            coefficients,
        )
        return rest, np.minimum(((moments.with_outputs[:, held] @ whitener) ** 2).sum(axis=1), 1)


def _standardized(covariance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the residuals' deviations and correlations. One that is only rounding is inert."""
    left = covariance.diagonal() > SINGULAR
    covariance = covariance * np.outer(left, left)
    if (covariance.diagonal()[left] < _LITTLE_LEFT).any():
        values, vectors = np.linalg.eigh(covariance)
        root = vectors[:, values > SINGULAR] * np.sqrt(values[values > SINGULAR]) * left[:, None]
        covariance = root @ root.T
    deviations = np.sqrt(np.maximum(covariance.diagonal(), 0))
    scales = 1 / np.where(deviations > 0, deviations, np.inf)
    correlation = covariance * np.outer(scales, scales)
    np.fill_diagonal(correlation, 1)
    return deviations, correlation
