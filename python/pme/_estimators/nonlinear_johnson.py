"""Nonlinear Johnson indices (Iooss and Clouvel 2023), on normal scores.

With W the symmetric root of the scores' correlations, the scores are Z W for independent normal Z.
The Shapley effects α of Z are handed back to the inputs as Johnson's weights are: J = (W∘W) α.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pme._estimators.goda import goda
from pme._input.players import column_names, form_players
from pme._input.table import Table
from pme._laws.copulas import Gaussian
from pme._laws.scores import CELLS
from pme._runs.model import Model
from pme._support.blas import one_thread
from pme._support.notes import Notes
from pme._support.scaling import Levels, constant_columns, size_exponents
from pme._support.types import FloatArray
from pme._support.work import Work

#: By default, this many runs, which leave an error of about 0.01 in all, and at least the second
#: number of paths.
_RUNS, _PATHS = 2**18, 512
#: The linear part is fitted to this many runs for each input, if that is at most a quarter of all.
_PILOT = 16


def default_runs(inputs: int) -> int:
    """Return the runs of a call that sets none."""
    return max(_RUNS, _PATHS * (inputs + 1))


def least_runs(inputs: int) -> int:
    """Return the runs that give the linear part its pilot."""
    return 4 * _PILOT * (inputs + 1)


@dataclass(frozen=True)
class _Decorrelated:
    """The map from independent normal variables to values within the columns' ranges."""

    root: FloatArray
    tables: FloatArray

    @classmethod
    def of(cls, table: Table) -> "_Decorrelated":
        weights = np.ones(len(table)) if table.weights is None else table.weights
        scores, tables = [], []
        for column, category in zip(table.X.T, table.categorical, strict=True):
            values, _, codes = Levels.of(column)
            masses = np.bincount(codes, weights / weights.sum()).astype(np.float64)
            middles = np.clip(np.cumsum(masses) - masses / 2, 1e-12, 1 - 1e-12)
            scores.append(special.ndtri(middles)[codes])
            # Between the values of a category, a count or a level, the model may be undefined.
            if category or 2 * len(values) < len(column) or (values % 1 == 0).all():
                tables.append(values[np.cumsum(masses)[:-1].searchsorted(special.ndtr(CELLS))])
            else:
                between = np.interp(special.ndtr(CELLS), middles, values)
                tables.append(between.clip(values[0], values[-1]))
        varies = ~constant_columns(table.X)
        covariance = np.atleast_2d(np.cov(scores, aweights=weights, bias=True))
        covariance *= np.outer(varies, varies)
        deviations = np.where(varies, np.sqrt(covariance.diagonal()), 1)
        correlation = covariance / np.outer(deviations, deviations)
        np.fill_diagonal(correlation, 1)
        variances, vectors = np.linalg.eigh(correlation)
        root = vectors * np.sqrt(variances.clip(0)) @ vectors.T
        return cls(root * np.outer(varies, varies), np.array(tables))

    def __call__(self, Z: FloatArray) -> FloatArray:
        with one_thread():
            cells = np.rint((Z @ self.root - CELLS[0]) / (CELLS[1] - CELLS[0]))
        places = cells.clip(0, len(CELLS) - 1).astype(np.intp)
        return np.asarray(self.tables[np.arange(len(self.tables)), places])


def nonlinear_johnson(table: Table, model: Model, seed: int, work: Work) -> FloatArray:
    """Return ``(outputs, players)`` indices. Each row sums to 1, or is 0 for a constant output.

    Goda's estimator gives α. The model's linear part in Z is its control variate.
    """
    inputs, width = _Decorrelated.of(table), table.X.shape[1]
    Z = np.random.default_rng([seed, 2]).normal(size=(_PILOT * (width + 1), width))
    Y = model(inputs(Z), work)
    size = np.ldexp(0.5, size_exponents(Y))
    with one_thread():
        slopes = np.linalg.lstsq(Z - Z.mean(axis=0), Y / size - (Y / size).mean(axis=0))[0]

    def with_linear_part(Z: FloatArray, work: Work) -> FloatArray:
        # The last output always varies, so that the estimator never finds all to be constant.
        linear = np.einsum("ri,io->ro", Z, slopes)
        return np.column_stack([model(inputs(Z), work) / size, linear, Z[:, 0]])

    law, players = Gaussian(np.zeros(width), np.eye(width)), column_names(width, None)
    both = Model(with_linear_part, model.left)
    found = goda(both, law, form_players(players, None), None, None, seed, Notes(silent=True))
    effects = np.array([each.indices["shapley"] * each.diagnostics["variance"] for each in found])
    of_model, of_linear = np.split(effects[:-1], 2)
    alpha = np.maximum(of_model - of_linear + slopes.T**2, 0) * of_model.any(axis=1, keepdims=True)
    indices = np.einsum("oz,zi->oi", alpha, inputs.root**2)
    indices /= np.maximum(indices.sum(axis=1, keepdims=True), 1e-300)
    return np.array([np.bincount(table.players.owners, each) for each in indices])
