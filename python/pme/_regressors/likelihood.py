"""Tuning a Gaussian process by its likelihood.

The covariance is σ² (M + a L + g (1 + a) I): a Matérn 5/2 kernel M with one length scale for each
column, a linear kernel L, and a nugget. σ² and the mean have closed forms.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.linalg import blas, lapack

from pme import _core
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: Bounds on the logarithms of an inverse length scale, of a, and of g.
_INVERSE_LENGTH, _TREND, _NUGGET = (-8.0, 4.0), (-8.0, 10.0), (-23.0, 6.0)
#: Kernel matrices are too small to gain from threads.
_SERIAL = Work(1)


@dataclass(frozen=True)
class Tuning:
    """The logarithms of each column's inverse length scale, of a and of g, and their likelihood."""

    parameters: FloatArray
    likelihood: float = -np.inf

    @classmethod
    def initial(cls, columns: int, roughness: float = 1.0) -> "Tuning":
        """Return a start at which typical rows are well correlated, or less if it is rough."""
        return cls(
            np.r_[
                np.full(columns, np.log(roughness / np.sqrt(columns))),
                -1.0,
                -4.0 if roughness == 1 else -9.0,
            ]
        )

    @property
    def inverse_lengths(self) -> FloatArray:
        """The inverse length scales."""
        return np.exp(self.parameters[:-2])

    @property
    def trend(self) -> float:
        """The variance of each linear coefficient, relative to the Matérn part."""
        return float(np.exp(self.parameters[-2]))

    @property
    def nugget(self) -> float:
        """The variance of the noise, relative to the Matérn part."""
        return float(np.exp(self.parameters[-1])) * (1 + self.trend)

    def only(self, kept: BoolArray) -> "Tuning":
        """Return the parameters of some of the columns."""
        return Tuning(self.parameters[np.r_[kept, True, True]])

    def warm_start(self) -> "Tuning":
        """Return a start for more rows. Where a parameter has vanished, so has its gradient."""
        inverse_lengths = np.maximum(self.parameters[:-2], min(self.parameters[:-2].max(), 0) - 3.5)
        return Tuning(np.r_[inverse_lengths, self.parameters[-2], max(self.parameters[-1], -16)])


def matern(one: FloatArray, other: FloatArray) -> FloatArray:
    """Return the kernel between rows that are already divided by their length scales."""
    rows = np.ascontiguousarray(one)
    others = rows if other is one else np.ascontiguousarray(other)
    return _core.matern_matrix(rows, others, _SERIAL)


class Likelihood:
    """The log likelihood of outputs ``y`` at features ``F``, whose columns have ``owners``."""

    def __init__(self, F: FloatArray, owners: IntArray, y: FloatArray) -> None:
        self._F, self._owners, self._y = F - F.mean(axis=0), owners, y - y.mean()
        self._linear = self._F @ self._F.T

    def of_noise(self) -> float:
        """Return the likelihood that the outputs are pure noise."""
        return -len(self._y) / 2 * float(np.log(max(self._y @ self._y, 1e-300) / len(self._y)))

    def at(self, tuning: Tuning) -> Tuning:
        """Return the same parameters with their likelihood."""
        return Tuning(
            tuning.parameters, -self._loss(tuning.parameters, gradient=False)[0] * len(self._y)
        )

    def maximise(self, start: Tuning, steps: int) -> Tuning:
        """Return better parameters, after about ``steps`` evaluations at most."""
        bounds = [_INVERSE_LENGTH] * (len(start.parameters) - 2) + [_TREND, _NUGGET]
        rows = len(self._y)
        options = {
            "maxfun": steps,
            "maxiter": steps,
            "ftol": 0.01 / rows,
            "gtol": 0.05 / rows,
            "maxcor": 30,
        }
        found = optimize.minimize(
            self._loss,
            start.parameters,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options=options,
        )
        return Tuning(found.x, -found.fun * rows)

    def _loss(self, parameters: FloatArray, gradient: bool = True) -> tuple[float, FloatArray]:
        """Return minus the log likelihood for each row, and its gradient."""
        tuning, y, rows = Tuning(parameters), self._y, len(self._y)
        scaled = np.multiply(self._F, tuning.inverse_lengths[self._owners], order="C")
        covariance = matern(scaled, scaled)
        covariance += tuning.trend * self._linear
        covariance.flat[:: rows + 1] += tuning.nugget
        factor, failed = lapack.dpotrf(covariance.T, lower=False, overwrite_a=True)
        if failed:
            return 1e3, np.zeros_like(parameters)
        weights = lapack.dpotrs(factor, y)[0]
        variance = max(y @ weights, 1e-300) / rows
        loss = float(np.log(variance) / 2 + np.log(factor.diagonal()).mean())
        if not gradient:
            return loss, parameters

        # The derivative along a change dK of the covariance is the sum of W ∘ dK over 2 × rows.
        # Only the lower triangle of W is filled.
        inverse = lapack.dpotri(factor, overwrite_c=True)[0]
        W = blas.dsyr(-1 / variance, weights, a=inverse, overwrite_a=True).T
        by_nugget = tuning.nugget * W.trace()
        linear = 2 * np.vdot(W, self._linear) - W.diagonal() @ self._linear.diagonal()
        by_trend = tuning.trend * (linear + by_nugget / (1 + tuning.trend))
        by_feature = _core.matern_gradient(scaled, W, _SERIAL)
        return loss, np.r_[np.bincount(self._owners, by_feature), by_trend, by_nugget] / (2 * rows)
