"""Choosing and fitting the default surrogate of one output."""

import numpy as np

from pme._laws.population import Population
from pme._regressors.fit import Constant, Fit, q_squared
from pme._regressors.selection import Stepwise
from pme._regressors.trees import Booster
from pme._regressors.tuning import Tuner
from pme._regressors.validation import folds
from pme._support.scaling import mid_ranks
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

#: Tables wider than this are screened before a Gaussian process is tuned.
_WIDE = 20
#: The probability that screening lets a column without effect through, and that one is taken back.
_SCREENING_LEVEL, _RECALL_LEVEL = 0.02, 1e-4
#: With fewer rows than this for each column, leaving one out flatters the tuned process.
_ROWS_PER_COLUMN = 25
#: Trees are not tried where the process leaves less than this unexplained.
_NEARLY_EXACT = 0.005
#: They are not grown further if their first rounds leave this many times the process's error.
_OUTCLASSED = 2.0


def fit_default(population: Population, y: FloatArray, work: Work) -> Fit:
    """Return a Gaussian process or boosted trees, whichever predicts unseen rows better."""
    X, kinds, columns = population.X, population.categorical, np.flatnonzero(population.distinct)
    process = _fit_process(population, y, columns, work)
    if len(y) < _ROWS_PER_COLUMN * len(columns) and len(process.columns):
        process.residuals = np.concatenate(
            [
                _errors(population.take(train), y[train], X[held], y[held], work)
                for train, held in folds(len(y))
            ]
        )
    if q_squared(process.residuals, y) > 1 - _NEARLY_EXACT:
        return process

    booster = Booster(X, kinds, y, columns, work)
    if _error_ratio(booster.residuals, process.residuals) > _OUTCLASSED:
        return process
    booster.grow()
    if _error_ratio(booster.residuals, process.residuals) > 1.15:
        return process
    booster.remove_unneeded()
    if not len(booster.columns):
        return process if len(process.columns) else Constant(y)
    return booster.fit() if _error_ratio(booster.residuals, process.residuals) < 0.97 else process


def _fit_process(population: Population, y: FloatArray, columns: IntArray, work: Work) -> Fit:
    X, kinds = population.X, population.categorical
    stepwise = Stepwise(population.scores, kinds, columns)
    chosen = _screen(stepwise, y) if len(columns) > _WIDE else columns
    fit: Fit = Constant(y)
    if len(chosen):
        tuner = Tuner(X, kinds, y, chosen)
        tuner.remove_unneeded()
        fit = tuner.fit()
    if len(fit.columns) == len(columns):
        return fit

    # Tuning saw a few hundred rows. All of them may show a weak effect that those did not.
    errors = y[: stepwise.rows] - fit.predict(X[: stepwise.rows, fit.columns], work)
    missed = stepwise.additions(errors, fit.columns, _RECALL_LEVEL)
    if not len(missed):
        return fit
    wider = Tuner(X, kinds, y, np.union1d(fit.columns, missed)).fit()
    return wider if _error_ratio(wider.residuals, fit.residuals) < 1 else fit


def _screen(stepwise: Stepwise, y: FloatArray) -> IntArray:
    """Return the columns that move the output's mean or, as pure interactions do, its spread."""
    by_mean = stepwise.additions(y, np.zeros(0, dtype=np.intp), _SCREENING_LEVEL)
    spread = mid_ranks(np.abs(y[: stepwise.rows] - np.median(y)))
    return np.union1d(by_mean, stepwise.additions(spread, by_mean, _SCREENING_LEVEL / 4))


def _errors(
    population: Population, y: FloatArray, X_new: FloatArray, y_new: FloatArray, work: Work
) -> FloatArray:
    fit = _fit_process(population, y, np.flatnonzero(population.distinct), work)
    return y_new - fit.predict(X_new[:, fit.columns], work)


def _error_ratio(one: FloatArray, other: FloatArray) -> float:
    """Compare squared errors on the rows that both have. The very largest are capped."""
    rows = min(len(one), len(other))
    squares = np.array([one[:rows], other[:rows]]) ** 2
    totals = np.minimum(squares, np.quantile(squares, 0.995)).sum(axis=1)
    return float(totals[0] / max(totals[1], 1e-300))
