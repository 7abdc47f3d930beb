"""A linear model in standard units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pme import _core
from pme._support import checks
from pme._support.types import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Regressors:
    """Variables of unit variance, their correlations, and the player that owns each.

    Each player's variables are consecutive, in the order of the players.
    """

    correlation: FloatArray
    owners: IntArray

    @cached_property
    def _correlations(self) -> _core.Correlations:
        return _core.Correlations(self.correlation)

    @cached_property
    def collinear(self) -> BoolArray:
        """Which variables are linear functions of the others."""
        return self._correlations.collinear()

    @cached_property
    def precision(self) -> FloatArray:
        """The inverse of the correlations, or their pseudo-inverse."""
        return self._correlations.precision()

    def coefficients(self, correlations: FloatArray, resolution: FloatArray | float) -> FloatArray:
        """Return ``(outputs, variables)`` coefficients, given the correlations with the outputs.

        Those that rounding alone explains are exactly 0. The ``resolution`` is that of the data,
        as a share of each output's standard deviation.
        """
        resolutions = np.broadcast_to(resolution, len(correlations))
        return np.array(list(map(self._correlations.coefficients, correlations, resolutions)))

    def models(self, coefficients: FloatArray) -> list[_core.LinearModel]:
        """Return the model of each row of coefficients."""
        sizes = np.bincount(self.owners).tolist()
        return [_core.LinearModel(self._correlations, sizes, each) for each in coefficients]


def standardized(
    beta: FloatArray, deviations: FloatArray, correlation: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the coefficients in standard units, and the standard deviation of each output."""
    with np.errstate(over="ignore", invalid="ignore"):
        sizes = np.abs(beta * deviations).max(axis=1, keepdims=True)
        scaled = beta * deviations / sizes
        variances = ((scaled @ correlation) * scaled).sum(axis=1, keepdims=True)
    if not (variances > 1e-14).all():
        raise checks.invalid(
            "coefficients", "give each output a positive, finite variance", beta.tolist()
        )
    return scaled / np.sqrt(variances), (sizes * np.sqrt(variances))[:, 0]
