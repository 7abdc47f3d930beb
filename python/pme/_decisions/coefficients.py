"""The coefficients of a regression in the table's own terms, with draws of their errors.

The largest category's levels take the place of the constant, and are eliminated from the normal
equations. The draws are those of a one-step wild bootstrap (Kline and Santos 2012).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse, special

from pme._core import SINGULAR
from pme._decisions.inputs import Inputs
from pme._input.table import Table
from pme._support import checks
from pme._support.scaling import Standardizer, constant_columns
from pme._support.types import FloatArray, IntArray

#: They give a standard error to a tenth.
DRAWS = 48
#: Rows are expanded in blocks of this many numbers.
_BLOCK = 2**22
#: Newton's method ends where no prediction moves by this much, or after so many steps, by which
#: separated outcomes are certain.
_SETTLED, _MOST_STEPS = 1e-9, 30
#: No step moves a linear predictor by more than this, which keeps the method from overshooting.
_LONGEST_STEP = 4.0
#: Up to so many deviations out, the square of a prediction stays in range.
_FARTHEST = 1e100


class Terms:
    """The variables of each column: a number and any indicator of its blanks, or its levels'."""

    def __init__(self, table: Table, inputs: Inputs) -> None:
        self._inputs = inputs
        sizes = [0 if labels is None else len(labels) for labels in table.labels]
        #: The column whose levels are the constants, if there is a category.
        self.absorbed = int(np.argmax(sizes)) if any(sizes) else None
        self.levels = max(*sizes, 1)
        varies = ~constant_columns(table.X)
        self._units = {
            int(at): Standardizer.of(table.X[:, at])
            for at in np.flatnonzero(varies & ~table.categorical)
        }
        widths = [
            size or (at in self._units) * (1 + (at in inputs.blanks))
            for at, size in enumerate(sizes)
        ]
        widths = [width * (at != self.absorbed) for at, width in enumerate(widths)]
        ends = np.cumsum([0, *widths]).tolist()
        self.width: int = ends[-1]
        self._places = list(map(slice, ends, ends[1:]))

    def of_column(self, column: int, values: FloatArray, coefficients: FloatArray) -> FloatArray:
        """Return a column's part of the linear predictor, for each column of the coefficients."""
        if column == self.absorbed:
            return coefficients[self.width + values.astype(np.intp)]
        return self._variables(column, values) @ coefficients[self._places[column]]

    def predictor(self, X: FloatArray, coefficients: FloatArray) -> FloatArray:
        """Return the linear predictor of rows, for each column of the coefficients."""
        found = coefficients[self.width + self.codes(X)]
        for rows, block in self.blocks(X):
            found[rows] += block @ coefficients[: self.width]
        return found

    def codes(self, X: FloatArray) -> IntArray:
        """Return the constant of each row."""
        return (
            np.zeros(len(X), np.intp)
            if self.absorbed is None
            else X[:, self.absorbed].astype(np.intp)
        )

    def blocks(self, X: FloatArray) -> Iterator[tuple[slice, FloatArray]]:
        """Yield stretches of the rows, with their variables."""
        step = max(_BLOCK // max(self.width, DRAWS), 1)
        for rows in (slice(start, start + step) for start in range(0, len(X), step)):
            yield rows, np.hstack([self._variables(at, x) for at, x in enumerate(X[rows].T)])

    def _variables(self, column: int, values: FloatArray) -> FloatArray:
        width = self._places[column].stop - self._places[column].start
        if column not in self._units:
            return np.asarray(values[:, None] == np.arange(width), dtype=np.float64)
        with np.errstate(over="ignore"):
            standard = self._units[column].forward(values)
        for far in values[np.abs(standard) > _FARTHEST][:1]:
            rule = f"lie within {_FARTHEST:g} deviations of the rows that were fitted"
            raise checks.invalid(f"input {self._inputs.columns[column]!r}", rule, float(far))
        if column not in self._inputs.blanks:
            return standard[:, None]
        blank = values == self._inputs.blanks[column]
        return np.column_stack([standard * ~blank, blank])


def mean_of(predictor: FloatArray, family: str) -> FloatArray:
    """Return the mean output at some linear predictors."""
    if family == "gaussian":
        return predictor
    return np.asarray(
        special.expit(predictor) if family == "logistic" else np.exp(np.minimum(predictor, 300))
    )


def fit(terms: Terms, table: Table, y: FloatArray, family: str) -> FloatArray:
    """Return ``(coefficients, 1 + DRAWS)``: the estimate, and its draws. ``y`` is of unit size."""
    weights = np.ones(len(y)) if table.weights is None else table.weights
    found = np.zeros((terms.width + terms.levels, 1))
    if family == "poisson":
        found[terms.width :] = np.log(np.average(y, weights=weights))
    predictor, equations = terms.predictor(table.X, found)[:, 0], None
    for _ in range(1 if family == "gaussian" else _MOST_STEPS):
        mean = mean_of(predictor, family)
        variance = {"gaussian": 1 + 0 * mean, "logistic": mean * (1 - mean), "poisson": mean}[
            family
        ]
        equations = _Equations(terms, table.X, weights * variance)
        step = equations.solve(
            (weights * (y - mean))[:, None], np.ones((1, 1)), np.zeros(len(y), np.intp)
        )
        change = terms.predictor(table.X, step)[:, 0]
        length = (
            1.0
            if family == "gaussian"
            else _LONGEST_STEP / max(np.abs(change).max(), _LONGEST_STEP)
        )
        found, predictor = found + length * step, predictor + length * change
        if np.abs(change).max() < _SETTLED:
            break
    assert equations is not None
    # A row that its level fits alone has no residual, and takes the others' in its place.
    residuals, codes = y - mean_of(predictor, family), terms.codes(table.X)
    dispersion = (
        weights @ residuals**2 / max(float(weights @ variance), 1e-300)
        if family != "logistic"
        else 1.0
    )
    leverage = np.minimum(1 / np.bincount(codes)[codes] + terms.width / len(y), 1)
    dispersion /= max(1 - leverage.mean(), 1 / len(y))
    scores = weights * np.copysign(
        np.sqrt(residuals**2 + leverage * dispersion * variance), residuals
    )
    scores /= 1 if table.counts is None else np.sqrt(table.counts)
    units = np.arange(len(y)) if table.clusters is None else table.clusters
    signs = (
        np.random.default_rng(0).integers(2, size=(units.max() + 1, DRAWS), dtype=np.int8) * 2 - 1
    )
    return np.hstack([found, found + equations.solve(scores[:, None], signs, units)])


class _Equations:
    """The normal equations under some weights, with the levels eliminated."""

    def __init__(self, terms: Terms, X: FloatArray, weights: FloatArray) -> None:
        self._terms, self._X, codes = terms, X, terms.codes(X)
        self._marks = sparse.csr_array(
            (np.ones(len(X)), codes, np.arange(len(X) + 1)), shape=(len(X), terms.levels)
        )
        self._masses = np.maximum(self._marks.T @ weights, 1e-300)[:, None]
        gram, cross = np.zeros((terms.width,) * 2), np.zeros((terms.levels, terms.width))
        for rows, block in terms.blocks(X):
            weighted = block * weights[rows, None]
            gram += block.T @ weighted
            cross += self._marks[rows].T @ weighted
        self._means = cross / self._masses
        scales = 1 / np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        within = (gram - cross.T @ self._means) * np.outer(scales, scales)
        self._inverse = (
            linalg.pinvh(within, atol=SINGULAR) * np.outer(scales, scales)
            if terms.width
            else within
        )

    def solve(self, scores: FloatArray, signs: Any, units: IntArray) -> FloatArray:
        """Return the steps for a column of scores, times each column of their units' signs."""
        moments = np.zeros((self._terms.width, signs.shape[1]))
        sums = np.zeros((self._terms.levels, signs.shape[1]))
        for rows, block in self._terms.blocks(self._X):
            signed = scores[rows] * signs[units[rows]]
            moments += block.T @ signed
            sums += self._marks[rows].T @ signed
        slopes = self._inverse @ (moments - self._means.T @ sums)
        return np.vstack([slopes, sums / self._masses - self._means @ slopes])
