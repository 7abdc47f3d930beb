"""A linear model in standard units, and its game."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pme import _core
from pme._games.timed import Precision
from pme._support import checks
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: Correlations with an eigenvalue below this are singular, and such a pivot is null.
SINGULAR = 1e-10
#: In a singular model, total indices are differences. Those below this share of R² are rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Regressors:
    """Variables of unit variance, their correlations, and the player that owns each.

    Each player's variables are consecutive, in the order of the players.
    """

    correlation: FloatArray
    owners: IntArray

    @cached_property
    def _spectrum(self) -> tuple[FloatArray, FloatArray]:
        values, vectors = np.linalg.eigh(self.correlation)
        return values, vectors

    @cached_property
    def collinear(self) -> BoolArray:
        """Which variables are linear functions of the others."""
        values, vectors = self._spectrum
        return np.asarray((vectors[:, values <= SINGULAR] ** 2).sum(axis=1) > 1e-8)

    @cached_property
    def precision(self) -> FloatArray:
        """The inverse of the correlations, or their pseudo-inverse."""
        values, vectors = self._spectrum
        whitener = vectors[:, values > SINGULAR] / np.sqrt(values[values > SINGULAR])
        return np.asarray(whitener @ whitener.T)

    def coefficients(self, correlations: FloatArray, resolution: FloatArray | float) -> FloatArray:
        """Return ``(outputs, variables)`` coefficients, given the correlations with the outputs.

        Those that rounding alone explains are exactly 0. The ``resolution`` is that of the data,
        as a share of each output's standard deviation.
        """
        coefficients = correlations @ self.precision
        coefficients += (correlations - coefficients @ self.correlation) @ self.precision
        size = 1 + np.abs(coefficients).sum(axis=1, keepdims=True)
        rounding = 8 * np.finfo(float).eps * size * np.abs(self.precision).sum(axis=0)
        rounding += np.reshape(resolution, (-1, 1)) * np.sqrt(self.precision.diagonal())
        return np.where(np.abs(coefficients) > rounding, coefficients, 0.0)


class LinearGames:
    """The total-index games of ``(outputs, variables)`` coefficients.

    T(A) is the quadratic form of A's coefficients in the inverse of A's block of the precision
    matrix, free of cancellation. Without a precision matrix, it is R²(D) − R²(D∖A).
    """

    varies, copies = False, 1

    def __init__(self, regressors: Regressors, coefficients: FloatArray) -> None:
        self._singular = bool(regressors.collinear.any())
        sizes = np.bincount(regressors.owners)
        self.players = len(sizes)
        self.outputs = len(coefficients)
        self._variables = len(regressors.owners)
        # The walk visits its first players most often, so the small ones go there.
        self._order = np.argsort(sizes, kind="stable")
        variables = np.argsort(np.argsort(self._order)[regressors.owners], kind="stable")
        matrix = regressors.correlation if self._singular else regressors.precision
        vectors = coefficients @ regressors.correlation if self._singular else coefficients
        self._matrix = np.ascontiguousarray(matrix[np.ix_(variables, variables)])
        self._vectors = np.ascontiguousarray(vectors[:, variables])
        self._sizes = sizes[self._order].tolist()

    def lattice_cost(self) -> float:
        """Return the cost of all coalitions, with that of their allocations."""
        return (
            2.0**self.players * self.outputs * (3e-8 + 3e-9 * (self._variables / self.players) ** 3)
        )

    def value_cost(self, precision: Precision) -> float:
        """Return the cost of one rank-one update, with that of asking for it."""
        return 1e-6 + 3e-10 * self._variables**3 / self.players

    def lattice(self, work: Work) -> FloatArray:
        """Return all values."""
        lattices = [self._lattice(self._form(output), work) for output in work.steps(self.outputs)]
        return lattices[0][None] if self.outputs == 1 else np.array(lattices)

    def values(
        self, members: BoolArray, streams: IntArray, precision: Precision, output: int, work: Work
    ) -> FloatArray:
        """Return some values, by rank-one updates along each order."""
        form, members = self._form(output), members[:, self._order]
        if not self._singular:
            return form.selected(np.ascontiguousarray(members), work)
        # Reversed, the complements grow from one row to the next.
        known = np.vstack([~members[::-1], np.ones(self.players, dtype=bool)])
        return _dual(form.selected(np.ascontiguousarray(known), work))[1:]

    def _form(self, output: int) -> _core.QuadraticForm:
        tolerance = SINGULAR if self._singular else 0.0
        return _core.QuadraticForm(self._matrix, self._vectors[output], self._sizes, tolerance)

    def _lattice(self, form: _core.QuadraticForm, work: Work) -> FloatArray:
        values = _dual(form.lattice(work)) if self._singular else form.lattice(work)
        if (np.diff(self._order) > 0).all():
            return values
        # One axis for each player, the last player first, as in the bits of a mask.
        axes = (self.players - 1 - np.argsort(self._order))[::-1]
        return values.reshape((2,) * self.players).transpose(axes).ravel()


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


def _dual(closed: FloatArray) -> FloatArray:
    """Return the last value minus each one, in reverse."""
    total = closed[-1] - closed[::-1]
    total[total < _ROUNDING * closed[-1]] = 0
    return np.asarray(total)
