"""Correcting a model for weights that depend on the output, as in a case-control study.

Such rows follow another conditional law than the one that matters. Weights that depend on the
inputs alone change no conditional mean, and a fit is more precise without them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from pme._laws.population import Population
from pme._regressors.fit import Fit
from pme._regressors.validation import mean_and_error
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

#: Weights depend on the output if they go with the errors by this many standard errors.
_SIGNIFICANT = 3.0
#: The link bends at these quantiles of the predictions. Oversampling bends it most near the ends.
_KNOTS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)


@dataclass
class Reweighted(Fit):
    """An ``unweighted`` model, through a rising link that takes ``values`` at some ``knots``."""

    unweighted: Fit
    knots: FloatArray
    values: FloatArray
    residuals: FloatArray

    def __post_init__(self) -> None:
        self.columns, self.cost = self.unweighted.columns, self.unweighted.cost

    @property
    def name(self) -> str:
        """That of the model within."""
        return self.unweighted.name

    def predict(self, points: FloatArray, work: Work) -> FloatArray:
        """Return the mean predictions at points that hold just the columns in use."""
        return np.interp(self.unweighted.predict(points, work), self.knots, self.values)

    def predict_draws(self, points: FloatArray, numbers: IntArray, work: Work) -> FloatArray:
        """Return those of the posterior draws with some numbers."""
        drawn = self.unweighted.predict_draws(points, numbers, work)
        return np.interp(drawn, self.knots, self.values)

    def draw(self, rng: np.random.Generator, population: Population, y: FloatArray) -> "Reweighted":
        """Return one of those draws."""
        return replace(self, unweighted=self.unweighted.draw(rng, population, y))


def reweight(fit: Fit, population: Population, y: FloatArray) -> Fit:
    """Return a model that was fitted without weights, corrected if they depend on the output.

    The test is that of Pfeffermann and Sverchkov (1999). Weighting by the output tilts each
    conditional law, which makes its mean a rising function of what it was. That function is fitted
    by weighted least squares, to the predictions out of sample.
    """
    errors = fit.residuals
    y, weights = y[: len(errors)], population.weights[: len(errors)]
    if not np.ptp(weights) or not len(fit.columns):
        return fit
    products = (weights - weights.mean()) * (errors - errors.mean())
    covariance, error = mean_and_error(products, population)
    if abs(covariance) <= _SIGNIFICANT * error:
        return fit
    predictions = y - errors
    knots = np.unique(np.quantile(predictions, _KNOTS))
    ramps = ((predictions[:, None] - knots[:-1]) / np.diff(knots)).clip(0, 1)
    design, roots = np.column_stack([np.ones(len(y)), ramps]), np.sqrt(weights)
    least = np.r_[-np.inf, np.zeros(len(knots) - 1)]
    steps = optimize.lsq_linear(design * roots[:, None], y * roots, (least, np.inf), "bvls").x
    values = np.cumsum(steps).clip(y.min(), y.max())
    return Reweighted(fit, knots, values, y - np.interp(predictions, knots, values))
